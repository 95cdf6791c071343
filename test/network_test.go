package test

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// private serves a zone that the public world does not have, or has otherwise.
func private(t *testing.T, zone testnet.Zone) *ts.Upstream {
	zone.Records = "www A 10.0.0.1"
	world := testnet.MustNew(time.Now(), zone)
	return ts.Listen(t, world, world.Only(zone.Name))
}

func TestPrivateZonesBehindTheirOwnForwardLines(t *testing.T) {
	lines := []string{"cache", ts.ValidateWith("insecure corp.example.com")}
	for _, zone := range []string{"corp.example.com.", "split.example.com.", "lan.", "internal."} {
		lines = append(lines, "forward "+zone+" "+private(t, testnet.Zone{Name: zone, Unsigned: true}).Addr())
	}
	s := ts.NewUpstream(t).Start(ts.Block(append(lines, ts.Forward)...))
	s.Expect("missing.example.com A", ts.SecureNX)
	s.Expect("missing A", ts.SecureNX)
	s.Expect("www.corp.example.com A", ts.Insecure)
	s.Expect("www.internal A", ts.Insecure)
	s.Expect(www, ts.Secure)

	s = ts.NewUpstream(t).Start(ts.Block(append(lines, ts.Forward)...))
	ts.ExpectError(t, s.Expect("www.split.example.com A", ts.Failed), dns.ExtendedErrorCodeRRSIGsMissing, `"insecure split.example.com."`)
	ts.ExpectError(t, s.Expect("www.lan A", ts.Failed), dns.ExtendedErrorCodeRRSIGsMissing, `"insecure lan."`)
	s.Expect("missing.lan A", ts.SecureNX)
}

func TestASignedZoneBehindItsOwnForwardLine(t *testing.T) {
	child := ts.Listen(t, ts.World(), ts.World().Only("example.com."))
	s := ts.NewUpstream(t).Start(ts.Block(ts.Validate, "forward example.com "+child.Addr(), ts.Forward))
	s.Expect(www, ts.Secure)
	s.Expect("missing.example.com A", ts.SecureNX)
	s.Expect("example.com DS", ts.Secure)
}

func TestABlockForOneZone(t *testing.T) {
	own := "forward . " + ts.Listen(t, ts.World(), ts.World().Only("example.com.")).Addr()
	block := func(lines ...string) string { return ts.BlockFor("example.com:PORT", lines...) }
	for name, corefile := range map[string]string{
		"keys through a plain block":      block(ts.Validate, own) + ts.Block(ts.Forward),
		"keys through a validating block": block("cache", ts.Validate, own) + ts.Block("chain", "cache", ts.Validate, ts.Forward),
		"its own anchor":                  block("dnssecvalidate {\ntrust_anchor "+ts.World().Anchor("example.com.")+"\n}", own),
		"a recursive upstream":            block(ts.Validate, ts.Forward),
		"the second key of a block":       ts.BlockFor("example.org:PORT example.com:PORT", ts.Validate, own) + ts.Block(ts.Forward),
	} {
		t.Run(name, func(t *testing.T) {
			s := ts.NewUpstream(t).Start(corefile)
			s.Expect(www, ts.Secure)
			s.Expect("missing.example.com A", ts.SecureNX)
		})
	}
	t.Run("no route", func(t *testing.T) {
		s := ts.NewUpstream(t).Start(block(ts.Validate, own))
		ts.ExpectError(t, s.Expect(www, ts.Failed), dns.ExtendedErrorCodeNoReachableAuthority, "no route", "trust_anchor")
	})
}

func TestItStartsAndServesLocalNamesWhileTheUpstreamIsDown(t *testing.T) {
	up := ts.NewUpstream(t)
	corefile := up.Fill(ts.Block("hosts {\n10.0.0.1 db.cluster.example\nfallthrough\n}", ts.Validate, ts.Forward))
	ts.Check(t, up.Close())
	s := ts.Start(t, corefile)
	s.Expect("db.cluster.example A", ts.Insecure)
	ts.ExpectError(t, s.Expect("www.example.org A", ts.Failed), dns.ExtendedErrorCodeNetworkError, "upstream")
	_, err := up.Listen()
	ts.Check(t, err)
	s.Expect(www, ts.Secure)
}

func TestAStrippingUpstreamIsBlamedAtStart(t *testing.T) {
	lines := ts.CaptureLog(t)
	up := ts.NewUpstream(t)
	up.SetHook(testnet.Strips)
	s := up.Start(ts.Block(ts.Validate, ts.Forward))
	ts.Eventually(t, "the gauge", func() bool { return s.Metric("coredns_dnssecvalidate_upstream_stripping") == 1 })
	ts.ExpectError(t, s.Expect(www, ts.Failed), dns.ExtendedErrorCodeRRSIGsMissing, "upstream strips")
	ts.Eventually(t, "one log line", func() bool { return len(lines.Lines("[ERROR] plugin/dnssecvalidate: The upstream strips")) == 1 })
}

func TestAnchorStateSurvivesAReload(t *testing.T) {
	root, next := ts.World().Zone("."), testnet.NewKey(dns.ECDSAP256SHA256, testnet.KSK)
	root.Standby = []*testnet.Key{next}
	world, dir := ts.World().With(time.Now(), root), t.TempDir()
	up := ts.Listen(t, world, world)
	corefile := up.Fill(ts.Block("root "+dir, ts.ValidateWith("anchor_state state.json"), ts.Forward))
	s := ts.Start(t, corefile)
	pending := func() bool {
		return s.Metric("coredns_dnssecvalidate_trust_anchors", fmt.Sprint("tag=", next.Tag()), "state=pending") == 1
	}
	ts.Eventually(t, "the new key", pending)
	up.SetHook(testnet.Silent)
	ts.Check(t, s.Reload(corefile))
	ts.Eventually(t, "the new key, from the file", pending)
	if text, err := os.ReadFile(filepath.Join(dir, "state.json")); err != nil || !bytes.Contains(text, []byte(`"pending"`)) {
		t.Errorf("the state file: %v\n%s", err, text)
	}
}

func TestReloadAndShutdownLeaveNoGoroutine(t *testing.T) {
	up := ts.NewUpstream(t)
	corefile := up.Fill(ts.Block("keytagsignal {\ncollect example.com\n}", "chain", "cache", ts.Validate, ts.Forward))
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	ts.Check(t, err)
	defer taken.Close()
	ours := func() (stacks []string) {
		buf := make([]byte, 8<<20)
		return slices.DeleteFunc(strings.Split(string(buf[:runtime.Stack(buf, true)]), "\n\n"), func(stack string) bool {
			return !regexp.MustCompile(`trustchain/(chain|dnssecvalidate|keytagsignal|internal/(validator|trust|upstream|downstream|corefile))`).MatchString(stack)
		})
	}

	s := ts.Start(t, corefile)
	for range 3 {
		s.TCP().Expect(deep, ts.Secure, from("."))
		ts.Check(t, s.Reload(corefile))
		_, port, _ := net.SplitHostPort(taken.Addr().String())
		if s.Reload(strings.Replace(corefile, "PORT", port, 1)) == nil {
			t.Fatal("a reload onto a port that is taken has succeeded")
		}
	}
	s.Expect(www, ts.Secure)
	if len(ours()) == 0 {
		t.Fatal("the pattern finds no goroutine of a running server")
	}
	ts.Check(t, s.Stop())
	ts.Eventually(t, "our goroutines to end", func() bool { return len(ours()) == 0 })
	if got := s.Metric("coredns_dnssecvalidate_trust_anchors"); got != 0 {
		t.Errorf("%v anchors are still reported", got)
	}
}

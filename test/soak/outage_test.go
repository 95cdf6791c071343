//go:build soak

package soak

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

var outageDuration = flag.Duration("outage-duration", time.Minute, "how long each outage of TestABrokenTLD lasts")

const (
	tld = "info."
	// tldTTL, in seconds, is that of all that the TLD and its domains say.
	tldTTL = 5
	// knownDomains fit in the server's small cache. Every second one is signed.
	knownDomains = 60
	staleCuts    = "coredns_dnssecvalidate_stale_cuts"
)

func shortLived(name string) testnet.Zone {
	return testnet.Zone{Name: name, TTL: tldTTL, NegativeTTL: tldTTL}
}

// domains makes zones under the TLD, and the truth about a new name in each.
func domains(prefix string, count int) (zones []testnet.Zone, truths []truth) {
	for i := range count {
		zone := shortLived(fmt.Sprint(prefix, i, ".", tld))
		zone.Records, zone.Unsigned = "*.wild A 192.0.2.2\n*.forged A 192.0.2.2", i%2 == 1
		want := truth{"?.wild." + zone.Name, ts.Secure, "192.0.2.2"}
		if zone.Unsigned {
			want.verdict = ts.Insecure
		}
		zones, truths = append(zones, zone), append(truths, want)
	}
	return zones, truths
}

func failing(truths []truth) (failed []truth) {
	for _, want := range truths {
		failed = append(failed, truth{want.name, ts.Failed, ""})
	}
	return failed
}

func TestABrokenTLD(t *testing.T) {
	knownZones, known := domains("known", knownDomains)
	newZones, unknown := domains("new", 10)
	world := ts.World().With(time.Now(), slices.Concat(knownZones, newZones, []testnet.Zone{shortLived(tld)})...)
	badSignatures, expired, newKeys := shortLived(tld), shortLived(tld), shortLived(tld)
	badSignatures.Fault, expired.Fault = testnet.BadSignature, testnet.Expired
	newKeys.Keys = []*testnet.Key{testnet.NewKey(dns.ECDSAP256SHA256, testnet.KSK)}
	for what, zone := range map[string]testnet.Zone{"bad signatures": badSignatures, "expired signatures": expired, "keys without a DS": newKeys} {
		t.Run(what, func(t *testing.T) {
			n := &night{up: ts.Listen(t, world, world), known: known, unknown: unknown}
			n.up.SetRecording(false)
			n.server = start(t, n.up, n.up.Addr())
			n.pass(t, world.With(time.Now(), zone))
		})
	}
}

// night is one outage of the TLD, of whose domains the server has met only the known ones.
type night struct {
	*server
	up             *ts.Upstream
	known, unknown []truth
	// retries counts the queries for the DS of a known domain during the outage.
	retries atomic.Int64
}

// pass keeps up the load on the known domains from before the outage until after it.
func (n *night) pass(t *testing.T, broken *testnet.World) {
	for _, want := range n.known {
		n.Expect(strings.Replace(want.name, "?", "first", 1)+" A", want.verdict)
	}
	var known, elsewhere tally
	stop := every(50, func() { known.ask(t, n.Addr, n.known); elsewhere.ask(t, n.Addr, mixed[:4]) })
	defer stop()
	n.endure(t, broken)
	n.mend(t)
	stop()
	known.expect(t, "known domains", 1)
	elsewhere.expect(t, "other top-level domains", 1)
}

func (n *night) endure(t *testing.T, broken *testnet.World) {
	n.up.SetSource(testnet.SourceFunc(func(q testnet.Query) *dns.Msg {
		switch {
		case q.Name == tld && q.Type == dns.TypeDS:
			return n.up.World.Reply(q) // the root has not changed
		case q.Type == dns.TypeDS && dns.CountLabel(q.Name) == 2 && strings.HasPrefix(q.Name, "known"):
			n.retries.Add(1)
		case q.Type == dns.TypeA && strings.Contains(q.Name, ".forged."):
			return forge(q, broken.Reply(q))
		}
		return broken.Reply(q)
	}))
	refused := failing(n.unknown)
	for i := 0; i < knownDomains; i += 2 {
		refused = append(refused, truth{fmt.Sprint("?.forged.known", i, ".", tld), ts.Failed, ""})
	}
	var others tally
	stop := every(10, func() { others.ask(t, n.Addr, refused) })
	defer stop()
	// Each half outlasts the TTLs, and the server's look for outages to log.
	half := max(*outageDuration/2, 3*tldTTL*time.Second)
	time.Sleep(half)
	if lines := strings.Count(n.Log(), "The domains under "+tld); lines != 1 {
		t.Errorf("the log tells of the outage %d times", lines)
	}
	n.expectStale(t, "before a reload")
	n.reload()
	n.expectStale(t, "just after it")
	time.Sleep(half)
	stop()
	others.expect(t, "new domains and forgeries", 1)
	n.expectStale(t, "at the end")
	retries := n.retries.Load()
	t.Logf("%d queries for the DS of %d known domains in %v", retries, knownDomains, 2*half)
	// An attempt is a query without CD and one with it.
	if most := 2 * knownDomains * int64(2*half/limits.StaleRetryMin); retries > most {
		t.Errorf("the broken parent may get %d queries", most)
	}
}

func (n *night) expectStale(t *testing.T, when string) {
	t.Helper()
	if stale := n.read(staleCuts); stale < knownDomains {
		t.Errorf("%s, %.0f stale cuts are counted for %d known domains", when, stale, knownDomains)
	}
}

func (n *night) mend(t *testing.T) {
	n.up.SetSource(n.up.World)
	mended := time.Now()
	for n.read(staleCuts) > 0 || slices.ContainsFunc(n.unknown, n.fails) {
		if time.Since(mended) > 2*limits.FailureMax {
			t.Fatalf("the TLD is mended, and %.0f cuts are stale or a new domain fails", n.read(staleCuts))
		}
		time.Sleep(time.Second)
	}
	t.Logf("all was fresh %v after the TLD was mended", time.Since(mended).Round(time.Second))
	var calm tally
	for range 100 {
		calm.ask(t, n.Addr, n.unknown)
	}
	calm.expect(t, "new domains afterwards", 1)
}

func (n *night) fails(want truth) bool {
	return !resolves(n.Addr, strings.Replace(want.name, "?", randomLabel(), 1))
}

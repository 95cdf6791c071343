package test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	_ "github.com/coredns/coredns/core/plugin"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

const www = "www.example.com A"

func resolver(t *testing.T, options ...string) (*ts.Upstream, *ts.Server) {
	t.Helper()
	up := ts.NewUpstream(t)
	return up, up.Start(ts.Block("cache", ts.ValidateWith(options...), ts.Forward))
}

// withAndWithoutCache runs a test in both shapes of block: the plugin finishes its replies in different places.
func withAndWithoutCache(t *testing.T, test func(t *testing.T, cache string)) {
	for _, cache := range []string{"cache", "# no cache"} {
		t.Run(cache, func(t *testing.T) { test(t, cache) })
	}
}

func TestEachStateReachesTheClient(t *testing.T) {
	withAndWithoutCache(t, func(t *testing.T, cache string) {
		s := ts.NewUpstream(t).Start(ts.Block(cache, ts.Validate, ts.Forward))
		for _, c := range []struct {
			question, verdict string
			code              uint16
			zone              string
		}{
			{question: www, verdict: ts.Secure},
			{question: "WwW.Deep.Sub.Example.COM AAAA", verdict: ts.Secure},
			{question: "across.example.com A", verdict: ts.Secure},
			{question: "big.example.com TXT", verdict: ts.Secure},
			{question: "missing.nsec3.com A", verdict: ts.SecureNX},
			{question: "tounsigned.example.com A", verdict: ts.Insecure},
			{question: "missing.unsigned.net A", verdict: ts.InsecureNX},
			{"www.unsupported.com A", ts.Insecure, dns.ExtendedErrorCodeUnsupportedDNSKEYAlgorithm, "unsupported.com."},
			{"www.badsig.com A", ts.Failed, dns.ExtendedErrorCodeDNSBogus, "badsig.com."},
			{"tobogus.example.com A", ts.Failed, dns.ExtendedErrorCodeDNSBogus, "badsig.com."},
			{"www.expired.com A", ts.Failed, dns.ExtendedErrorCodeSignatureExpired, "expired.com."},
			{"www.wrongds.com A", ts.Failed, dns.ExtendedErrorCodeDNSKEYMissing, "wrongds.com."},
		} {
			for range 2 { // the second comes from a cache
				reply := s.TCP().Expect(c.question, c.verdict)
				if errs := edns.Errors(edns.Options(reply)); c.zone == "" && len(errs) > 0 || len(errs) > 1 {
					t.Errorf("%s: extended errors %v", c.question, errs)
				} else if c.zone != "" {
					ts.ExpectError(t, reply, c.code, "zone "+c.zone)
				}
				if c.verdict == ts.Failed && len(reply.Answer)+len(reply.Ns) > 0 {
					t.Errorf("SERVFAIL with data:\n%v", reply)
				}
			}
		}
	})
}

func TestHeaderBits(t *testing.T) {
	withAndWithoutCache(t, func(t *testing.T, cache string) {
		up := ts.NewUpstream(t)
		up.SetHook(func(_ testnet.Query, m *dns.Msg) *dns.Msg { m.AuthenticatedData = true; return m })
		s := up.Start(ts.Block(cache, ts.Validate, ts.Forward))
		for _, c := range []struct {
			question, verdict string
			records           int
			edits             []ts.Edit
		}{
			{www, ts.Insecure, 1, []ts.Edit{ts.NoDO}},
			{www, ts.Secure, 1, []ts.Edit{ts.NoDO, ts.AD}},
			{www, ts.Secure, 1, []ts.Edit{ts.NoEDNS, ts.AD}},
			{www, ts.Secure, 2, nil},
			{"www.unsigned.com A", ts.Insecure, 1, nil},
			{"www.badsig.com A", ts.Insecure, 2, []ts.Edit{ts.CD}},
			{"www.badsig.com A", ts.Failed, 0, nil},
			{"www.badsig.com A", ts.Insecure, 2, []ts.Edit{ts.CD}},
			{"missing.compact.com A", ts.InsecureNX, 0, []ts.Edit{ts.NoEDNS}},
			{"www.example.com NXNAME", "FORMERR", 0, nil},
		} {
			query, reply := ts.Query(c.question, c.edits...), s.Expect(c.question, c.verdict, c.edits...)
			if len(reply.Answer) != c.records || reply.CheckingDisabled != query.CheckingDisabled || edns.DO(reply) != edns.DO(query) ||
				(reply.IsEdns0() == nil) != (query.IsEdns0() == nil) || !reply.RecursionAvailable {
				t.Errorf("%v\ngot\n%v", query, reply)
			}
		}
	})
}

func TestNamesOutsideZonesAreForwardedWithoutAD(t *testing.T) {
	up := ts.NewUpstream(t)
	up.SetHook(func(_ testnet.Query, m *dns.Msg) *dns.Msg { m.AuthenticatedData = true; return m })
	s := up.Start(ts.Block(strings.Replace(ts.Validate, " {", " example.com {", 1), ts.Forward))
	s.Expect(www, ts.Secure)
	s.Expect("www.badsig.com A", ts.Insecure)
}

func TestTransfersAndOtherClassesPassThrough(t *testing.T) {
	record := testnet.Records("badsig.com. TXT untouched")
	up := ts.Listen(t, ts.World(), testnet.SourceFunc(func(q testnet.Query) *dns.Msg {
		m := new(dns.Msg).SetReply(q.Msg)
		m.Answer = record
		return m
	}))
	s := up.Start(ts.Block("keytagsignal", "chain", ts.Validate, ts.Forward))
	for name, edit := range map[string]ts.Edit{
		"IXFR":   func(m *dns.Msg) { m.Question[0].Qtype = dns.TypeIXFR },
		"CHAOS":  func(m *dns.Msg) { m.Question[0].Qclass = dns.ClassCHAOS },
		"NOTIFY": func(m *dns.Msg) { m.Opcode = dns.OpcodeNotify },
	} {
		if reply := s.TCP().Expect("badsig.com TXT", ts.Insecure, edit); len(reply.Answer) != 1 {
			t.Errorf("%s: got\n%v", name, reply)
		}
	}
}

func TestClassANYLosesTheUpstreamsAD(t *testing.T) {
	up := ts.NewUpstream(t)
	up.SetHook(func(_ testnet.Query, m *dns.Msg) *dns.Msg { m.AuthenticatedData = true; return m })
	reply := up.Start(ts.Block(ts.Validate, ts.Forward)).Ask("www.badsig.com A", func(m *dns.Msg) { m.Question[0].Qclass = dns.ClassANY })
	if reply.AuthenticatedData || len(up.Matching(testnet.For("www.badsig.com.", 0))) != 1 {
		t.Errorf("got\n%v", reply)
	}
}

func TestAClientThatGivesUpLeavesNoFailureBehind(t *testing.T) {
	up := ts.NewUpstream(t)
	s := up.Start(ts.Block("cancel 300ms", "cache", ts.Validate, ts.Forward))
	up.SetHook(testnet.Silent)
	s.Expect("www.internal A", ts.Failed)
	s.Expect(www, ts.Failed)
	up.SetHook(nil)
	if got := s.Metric("coredns_cache_entries") + s.Metric("coredns_dnssecvalidate_cache_entries", "cache=failures"); got != 0 {
		t.Errorf("%v failures are kept", got)
	}
}

func TestASmallBufferGetsWhatFits(t *testing.T) {
	records := "$TTL 300\n"
	for i := range 12 {
		records += fmt.Sprintf("srv SRV 0 0 80 h%d\nh%[1]d AAAA 2001:db8::%[1]d\n", i)
	}
	world := ts.World().With(time.Now(), testnet.Zone{Name: "unsigned.com.", Unsigned: true, Records: records})
	withAndWithoutCache(t, func(t *testing.T, cache string) {
		up := ts.Listen(t, world, world)
		up.SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
			for i := 0; q.Type == dns.TypeSRV && i < 12; i++ {
				m.Extra = append(m.Extra, world.Ask(fmt.Sprintf("h%d.unsigned.com.", i), dns.TypeAAAA).Answer...)
			}
			return m
		})
		s := up.Start(ts.Block(cache, ts.Validate, ts.Forward))
		s.Expect("missing.rsa.com A", ts.InsecureNX, ts.NoEDNS)
		s.Expect("big.example.com TXT", "NOERROR TC", ts.NoEDNS)
		if reply := s.Expect("srv.unsigned.com SRV", ts.Insecure, ts.NoDO); len(reply.Extra) != 13 {
			t.Errorf("the addresses are lost:\n%v", reply)
		}
		if reply := s.Expect("srv.unsigned.com SRV", ts.Insecure, ts.NoEDNS); len(reply.Answer) != 12 {
			t.Errorf("the answer is cut:\n%v", reply)
		}
	})
}

func TestABackslashInCAASurvives(t *testing.T) {
	_, s := resolver(t)
	for range 2 {
		if got := s.Expect("caa.example.com CAA", ts.Secure).Answer[0].(*dns.CAA).Value; got != `a\b` {
			t.Errorf("got the value %q", got)
		}
	}
}

func TestTheUpstreamsOwnErrorReachesTheClient(t *testing.T) {
	up, s := resolver(t)
	up.SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
		if q.Type == dns.TypeA {
			m.Rcode, m.Answer = dns.RcodeNameError, nil
			ts.With(&dns.EDNS0_EDE{InfoCode: dns.ExtendedErrorCodeBlocked, ExtraText: "on a\x1b list"})(m)
		}
		return m
	})
	for range 2 {
		ts.ExpectError(t, s.Expect(www, ts.Failed), dns.ExtendedErrorCodeBlocked, "on a list")
		ts.ExpectError(t, s.Expect("www.unsigned.com A", ts.InsecureNX), dns.ExtendedErrorCodeBlocked)
	}
}

func TestMetricsMetadataAndTheLog(t *testing.T) {
	lines := ts.CaptureLog(t)
	up := ts.NewUpstream(t)
	s := up.Start(ts.Block("metadata", `log . "{name} is {/dnssecvalidate/state} ({/dnssecvalidate/reason}) via {/forward/upstream}"`, "cache", ts.Validate, ts.Forward))
	for range 2 {
		s.Expect(www, ts.Secure)
		s.Expect("www.unsigned.com A", ts.Insecure)
		s.Expect("www.badsig.com A", ts.Failed)
	}
	for text, count := range map[string]int{
		"www.example.com. is secure (-)":                            2,
		"www.example.com. is secure (-) via " + up.Addr():           1,
		"www.unsigned.com. is insecure (zone unsigned.com.: its de": 2,
		"www.badsig.com. is bogus (zone badsig.com.: ":              2,
		"Refused www.badsig.com. A with EDE 6: zone badsig.com.: ":  1,
	} {
		ts.Eventually(t, text, func() bool { return len(lines.Lines(text)) == count })
	}
	tag := fmt.Sprint("tag=", up.World.KSK(".").Tag())
	for _, c := range []struct {
		want   float64
		series []string
	}{
		{1, []string{"results_total", "state=secure"}},
		{1, []string{"results_total", "state=insecure"}},
		{1, []string{"results_total", "state=bogus"}},
		{1, []string{"failures_total", "ede=6"}},
		{3, []string{"duration_seconds"}},
		{float64(len(up.Matching(testnet.For("", dns.TypeDS)))), []string{"upstream_queries_total", "type=DS"}},
		{1, []string{"cache_entries", "cache=failures"}},
		{1, []string{"trust_anchors", "zone=.", tag, "state=valid"}},
		{0, []string{"upstream_stripping"}},
	} {
		if got := s.Metric("coredns_dnssecvalidate_"+c.series[0], c.series[1:]...); got != c.want {
			t.Errorf("%v is %v, want %v", c.series, got, c.want)
		}
	}
	if got := s.Metric("coredns_dnssecvalidate_signature_checks_total"); got < 6 {
		t.Errorf("%v signature checks for a chain of six", got)
	}
}

func TestPermissiveServesAndReports(t *testing.T) {
	lines := ts.CaptureLog(t)
	_, s := resolver(t, "permissive")
	reply := s.Expect("www.badsig.com A", ts.Insecure, ts.NoDO, ts.AD)
	ts.ExpectError(t, reply, dns.ExtendedErrorCodeDNSBogus)
	if len(reply.Answer) != 1 || len(lines.Lines("Would refuse www.badsig.com. A")) != 1 || s.Metric("coredns_dnssecvalidate_failures_total") != 1 {
		t.Errorf("got\n%v\nand the log\n%v", reply, lines)
	}
}

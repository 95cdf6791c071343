package main

import (
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

func underCom(zones string) string { return ".(anchor DNSKEY com.(DS DNSKEY " + zones + "))" }

// honest is what any faithful server must lead to.
var honest = []struct {
	line    string
	code    int
	outline string
	says    string
}{
	{"www.example.com", exitSecure, underCom("example.com.(DS DNSKEY A)"), "www.example.com. 192.0.2.1"},
	{"www.sub.example.com aaaa", exitSecure, underCom("example.com.(DS DNSKEY sub.example.com.(DS DNSKEY AAAA))"), "AAAA is secure"},
	{"www.rsa.com TYPE1", exitSecure, underCom("rsa.com.(DS DNSKEY A)"), "RSASHA256 KSK (linked)"},
	{"big.example.com TXT", exitSecure, underCom("example.com.(DS DNSKEY TXT)"), "and 4 more"},
	{"example.com DS", exitSecure, underCom("DS"), "DS example.com."},
	{"example.com DNSKEY", exitSecure, underCom("example.com.(DS DNSKEY DNSKEY)"), "257 3 13"},
	{"unsigned.com DS", exitSecure, underCom("<unsigned delegation>"), "NSEC unsigned.com. to"},
	{". DS", exitSecure, ".(anchor DNSKEY <no data>)", "is secure, NOERROR"},
	{"missing.nsec3.com", exitSecure, underCom("nsec3.com.(DS DNSKEY <name error>)"), "2 iterations signed by"},
	{"missing.compact.com", exitSecure, underCom("compact.com.(DS DNSKEY <compact name error>)"), "is secure"},
	{"x.wild.example.com", exitSecure, underCom("example.com.(DS DNSKEY A <wildcard answer>)"), "NSEC *.wild.example.com."},
	{"www.moved.example.com", exitSecure,
		".(anchor DNSKEY com.(DS DNSKEY example.com.(DS DNSKEY DNAME)) net.(DS DNSKEY example.net.(DS DNSKEY A)))", "via www.example.net."},
	{"dangling.example.com", exitSecure,
		".(anchor DNSKEY com.(DS DNSKEY example.com.(DS DNSKEY CNAME)) net.(DS DNSKEY example.net.(DS DNSKEY <name error>)))", "secure, NXDOMAIN"},

	{"tosigned.unsigned.com", exitInsecure, underCom("unsigned.com.(<unsigned delegation> CNAME○) example.com.(DS DNSKEY A)"), "has no DS"},
	{"missing.unsigned.com", exitInsecure, underCom("unsigned.com.(<unsigned delegation> A○)"), "missing.unsigned.com. NXDOMAIN"},
	{"www.unsigned.net", exitInsecure, ".(anchor DNSKEY net.(DS DNSKEY unsigned.net.(<opt-out>○ A○)))", "opt-out span"},
	{"www.island.com", exitInsecure, underCom("island.com.(<unsigned delegation> A○)"), "left, not checked"},
	{"www.unsupported.com", exitInsecure, underCom("unsupported.com.(DS A○)"), "algorithm 200 SHA256 (ignored)"},
	{"www.rsa.com -disable RSASHA256", exitInsecure, underCom("rsa.com.(DS A○)"), "sign with algorithm 13"},
	{"db.corp.internal", exitInsecure, "internal.(A○)", "exempt by default"},
	{"tobogus.example.com -insecure badsig.com", exitInsecure, underCom("example.com.(DS DNSKEY CNAME)") + " badsig.com.(A○)", "exempt by -insecure"},

	{"www.expired.com", exitBogus, underCom("expired.com.(DS DNSKEY! A·)"), "expired 1h ago ◀ breaks here"},
	{"www.wrongds.com", exitBogus, underCom("wrongds.com.(DS DNSKEY! A·)"), "(matches no key)"},
	{"tobogus.example.com", exitBogus, underCom("example.com.(DS DNSKEY CNAME) badsig.com.(DS DNSKEY A!)"), "badsig.com. keys secure"},
	{"missing.badsig.com", exitBogus, underCom("badsig.com.(DS DNSKEY <unproved>!)"), "insecure badsig.com. until"},
	{"www.example.com -time 2040-01-01T00:00:00Z", exitBogus, ".(anchor DNSKEY! A·)", "not valid at the time for which they were judged"},
	{"www.example.com -time 2020-01-01T00:00:00Z", exitBogus, ".(anchor DNSKEY! A·)", "starts in"},
}

func (r *rig) expect(line string, code int, want, says string) {
	r.t.Helper()
	got, tree, _ := r.run(line)
	if shape := outline(r.report(line).Zones); got != code || shape != want {
		r.t.Errorf("%s:\n got %d %s\nwant %d %s\n%s", line, got, shape, code, want, tree)
	}
	contains(r.t, tree, says)
}

func TestThroughAPlainResolver(t *testing.T) {
	r := newRig(t, world())
	for _, c := range honest {
		r.expect(c.line, c.code, c.outline, c.says)
	}
}

// Our own server answers CHAIN queries, and refuses those for bogus names.
func TestThroughAValidatingChainServer(t *testing.T) {
	up := ts.Listen(t, world(), world())
	server := up.Start(ts.Block("chain\n", "cache\n", ts.ValidateWith("validation_time "+epoch.Format(time.RFC3339)), ts.Forward))
	r := newRig(t, world())
	r.connect = newSockets
	at := "@" + server.Addr + " "
	for _, c := range honest {
		r.expect(at+c.line, c.code, c.outline, c.says)
	}
	for line, want := range map[string]string{
		"www.deep.sub.example.com": "used", "www.expired.com": "declined", "db.internal": "not needed", "www.example.com -nochain": "off",
	} {
		if got := r.report(at + line).Chain; got != want {
			t.Errorf("%s: CHAIN is %q, want %q", line, got, want)
		}
	}
	if rep := r.report(at + "www.deep.sub.example.com"); len(rep.Lookup.Queries) != 2 || len(rep.Setup.Queries) != 1 {
		t.Errorf("want the chain and the root's keys after one probe, got %+v after %+v", rep.Lookup, rep.Setup)
	}
	contains(t, strings.Join(r.report(at+"www.expired.com").Remarks, " "), "EDE 7 (Signature Expired): zone expired.com.")
}

func TestFaultsOfTheServer(t *testing.T) {
	strip := func(m *dns.Msg) { testnet.StripDNSSEC(m) }
	fail := func(m *dns.Msg) { m.Rcode, m.Answer, m.Ns = dns.RcodeServerFailure, nil, nil }
	damage := func(m *dns.Msg) { testnet.Damage(m.Answer...) }
	const www = "www.example.com."
	for name, c := range map[string]struct {
		hook          testnet.Hook
		code          int
		outline, says string
	}{
		"all stripped":    {on("", 0, strip), exitBogus, ".(anchor stop! A·)", "Add proofs_from, with a resolver that passes DNSSEC records on"},
		"answer stripped": {on(www, dns.TypeA, strip), exitBogus, underCom("example.com.(DS DNSKEY <no data> A!)"), `add "insecure www.example.com."`},
		"DS damaged":      {on("example.com.", dns.TypeDS, damage), exitBogus, underCom("example.com.(DS! A·)"), "insecure example.com. until"},
		"keys unsigned":   {on("example.com.", dns.TypeDNSKEY, strip), exitBogus, underCom("example.com.(DS DNSKEY! A·)"), "DNSKEY has no signature"},
		"keys withheld":   {on("example.com.", dns.TypeDNSKEY, fail), exitUnreachable, underCom("example.com.(DS stop! A·)"), "example.com. DNSKEY with SERVFAIL"},
		"no answer":       {on(www, dns.TypeA, fail), exitUnreachable, "", "Check that the server recurses"},
		"silence":         {func(testnet.Query, *dns.Msg) *dns.Msg { return nil }, exitUnreachable, "", "server no reply in time"},
	} {
		t.Run(name, func(t *testing.T) {
			w := world()
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t, w)
				r.link.SetHook(c.hook)
				r.expect(www, c.code, c.outline, c.says)
			})
		})
	}
}

func TestAMendedReplyLeavesNoMark(t *testing.T) {
	r := newRig(t, world())
	var once sync.Once
	r.link.SetHook(on("www.example.com.", dns.TypeA, func(m *dns.Msg) { once.Do(func() { testnet.Damage(m.Answer...) }) }))
	if got := outline(r.report("www.example.com").Zones); strings.ContainsAny(got, "!✗") || !strings.HasSuffix(got, " A)))") {
		t.Errorf("got %s", got)
	}
}

func TestAnAliasLoopEnds(t *testing.T) {
	r := newRig(t, testnet.MustNew(epoch, testnet.Zone{Name: "com.", Records: "a CNAME b\nb CNAME a"}))
	r.expect("a.com", exitUnreachable, underCom("CNAME CNAME stop!"), "undo an alias loop")
}

func TestAnchors(t *testing.T) {
	r := newRig(t, world())
	r.anchor = ""
	r.expect("www.example.com", exitBogus, ".(anchor DNSKEY! A·)", "20326 RSASHA256 SHA256 (matches no key)")
	file := ts.WriteFile(t, "island.key", world().KSK("island.com.").DNSKEY("island.com.").String())
	r.expect("www.island.com -anchors "+file, exitSecure, "island.com.(anchor DNSKEY A)", "KSK (linked)")
}

// Each delay is the same, so the clock is an independent count of the round trips.
func TestCountsAgreeWithTheWire(t *testing.T) {
	for _, line := range []string{"www.deep.sub.example.com", "across.example.com", "www.unsigned.com", "www.expired.com", "db.internal"} {
		w := world()
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, w)
			r.link.SetDelay(100 * time.Millisecond)
			start := time.Now()
			rep := r.report(line + " -nochain")
			if waited := int(time.Since(start) / (100 * time.Millisecond)); rep.Lookup.RoundTrips != waited || len(rep.Lookup.Queries) != len(r.link.Queries()) {
				t.Errorf("%s: reported %+v, but waited %d times for %v", line, rep.Lookup, waited, r.link.Queries())
			}
		})
	}
}

func TestDiscoveryHandshakesAndLossAreCounted(t *testing.T) {
	w := world()
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, w)
		r.settle = time.Millisecond
		rep := r.report("www.example.com")
		probes := r.link.Matching(testnet.For(".", dns.TypeNS))
		if len(probes) == 0 || len(rep.Setup.Queries) != len(probes) || len(rep.Lookup.Queries) != len(r.link.Queries())-len(probes) ||
			rep.Lookup.RoundTrips != 2 || rep.Chain != "not offered" {
			t.Errorf("reported %+v for %v", rep, r.link.Queries())
		}
		if got := r.report("db.internal -nochain -tcp").Lookup; got.RoundTrips != 2 || got.Queries[0].Transport != "tcp" {
			t.Errorf("over a new connection: %+v", got)
		}
		var lost atomic.Bool
		r.link.SetHook(func(_ testnet.Query, reply *dns.Msg) *dns.Msg {
			if !lost.Swap(true) {
				return nil
			}
			return reply
		})
		if rep := r.report("www.example.com -nochain"); rep.State != secure || rep.Lookup.RoundTrips != 4 {
			t.Errorf("after a lost datagram: %+v", rep)
		}
	})
}

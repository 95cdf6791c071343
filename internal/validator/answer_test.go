package validator_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

const (
	secureA   = "secure NOERROR A"
	insecureA = "insecure NOERROR A"
	www       = "www A 192.0.2.1\n"
)

func TestHonestAnswers(t *testing.T) {
	scenarios := map[string]scenario{}
	for asked, want := range map[string]string{
		"www.example.com A":          secureA,
		"WwW.eXample.COM A":          secureA,
		"www.example.net A":          secureA,
		"www.example.org A":          secureA,
		"www.rsa.com A":              secureA,
		"www.deep.sub.example.com A": secureA,
		"big.example.com TXT":        "secure NOERROR TXT",
		"caa.example.com CAA":        "secure NOERROR CAA",
		"www.example.com ANY":        "secure NOERROR A AAAA",
		"www.example.com NSEC":       "secure NOERROR NSEC",
		"www.example.com RRSIG":      "insecure NOERROR",
		"example.com DS":             "secure NOERROR DS",
		"example.com DNSKEY":         "secure NOERROR DNSKEY",
		". DNSKEY":                   "secure NOERROR DNSKEY",
		". DS":                       "secure NOERROR",
		"missing A":                  "secure NXDOMAIN",

		"alias.example.com A":        "secure NOERROR CNAME A",
		"alias.example.com CNAME":    "secure NOERROR CNAME",
		"alias.example.com ANY":      "secure NOERROR CNAME",
		"alias.example.com DS":       "secure NOERROR CNAME",
		"alias.example.com TXT":      "secure NOERROR CNAME",
		"across.example.com A":       "secure NOERROR CNAME A",
		"dangling.example.com A":     "secure NXDOMAIN CNAME",
		"tounsigned.example.com A":   "insecure NOERROR CNAME A",
		"tosigned.unsigned.com A":    "insecure NOERROR CNAME A",
		"tobogus.example.com A":      "bogus (6 badsig.com.)",
		"host.old.example.com A":     "secure NOERROR DNAME CNAME A",
		"host.old.example.com CNAME": "secure NOERROR DNAME CNAME",
		"old.example.com DNAME":      "secure NOERROR DNAME",
		"old.example.com A":          "secure NOERROR",
		"x.moved.example.com A":      "secure NXDOMAIN DNAME CNAME",
		"host.old.unsigned.com A":    "insecure NOERROR DNAME CNAME A",

		"www.unsigned.com A":     insecureA,
		"www.unsigned.net A":     insecureA,
		"www.island.com A":       insecureA,
		"missing.unsigned.com A": "insecure NXDOMAIN",
		"missing.island.com A":   "insecure NXDOMAIN",
		"www.unsigned.com TXT":   "insecure NOERROR",
		"www.unsupported.com A":  "insecure (1 unsupported.com.) NOERROR A",
		"unsigned.com DS":        "secure NOERROR",
		"unsigned.net DS":        "insecure NOERROR",
		"missing.net A":          "insecure NXDOMAIN",
		"net TXT":                "secure NOERROR",

		"www.badsig.com A":     "bogus (6 badsig.com.)",
		"missing.badsig.com A": "bogus (6 badsig.com.)",
		"www.expired.com A":    "bogus (7 expired.com.)",
		"www.wrongds.com A":    "bogus (9 wrongds.com.)",
		"wrongds.com DS":       "secure NOERROR DS",
	} {
		scenarios[asked] = scenario{ask(asked, want), ask(asked, want)}
		scenarios[asked+" by CHAIN"] = scenario{chaining, aggressive, discover, ask(asked, want), ask(asked, want)}
	}
	play(t, scenarios)
}

func TestDelegations(t *testing.T) {
	zone := func(z testnet.Zone) step {
		z.Name, z.Records = "a.com", www
		return publish(z)
	}
	p256, ed := testnet.NewKey(dns.ECDSAP256SHA256, testnet.KSK), testnet.NewKey(dns.ED25519, testnet.KSK)
	disable := func(r *rig) { r.config.Algorithms.Disabled = []uint8{dns.ED25519} }
	reverse := strings.Repeat("1.", 20) + "ip6.arpa"
	play(t, map[string]scenario{
		"unknown digest":     {zone(testnet.Zone{Fault: testnet.UnsupportedDigest}), ask("www.a.com A", "insecure (2 a.com.) NOERROR A")},
		"not yet valid":      {zone(testnet.Zone{Fault: testnet.NotYetValid}), ask("www.a.com A", "bogus (8 a.com.)")},
		"P-384":              {zone(testnet.Zone{Algorithm: dns.ECDSAP384SHA384}), ask("www.a.com A", secureA)},
		"disabled algorithm": {disable, ask("www.example.org A", "insecure (1 example.org.) NOERROR A")},
		"the other algorithm still counts": {
			disable, zone(testnet.Zone{Keys: []*testnet.Key{ed, p256}}), ask("www.a.com A", secureA),
			tamper("a.com SOA", answer(func(w *testnet.World) []dns.RR { return w.SignWith(ed, "a.com", w.Ask("a.com", dns.TypeSOA).Answer[0]) })),
			ask("a.com SOA", "bogus (9 a.com.)"),
		},
		"one valid path is enough": {
			zone(testnet.Zone{Keys: []*testnet.Key{ed, p256}}),
			tamper("a.com DNSKEY", func(_ *testnet.World, m *dns.Msg) { testnet.Damage(testnet.Find(m, "", dns.TypeRRSIG)[0]) }),
			ask("www.a.com A", secureA),
		},
		"signed below unsigned": {publish(testnet.Zone{Name: "a.unsigned.com", Records: www}), ask("www.a.unsigned.com A", insecureA)},
		"unsigned below bogus": {
			publish(testnet.Zone{Name: "a.wrongds.com", Records: www, Unsigned: true}), ask("www.a.wrongds.com A", "bogus (9 wrongds.com.)"),
		},
		"cuts below empty non-terminals": {
			publish(testnet.Zone{Name: "a.b.c.com", Records: www}, testnet.Zone{Name: "a.b.c.net", Records: www, Unsigned: true}),
			ask("www.a.b.c.com A", secureA), ask("www.a.b.c.net A", insecureA), ask("b.c.net A", "insecure NOERROR"),
		},
		"half a proof for those in an opt-out span": {
			publish(testnet.Zone{Name: "a.b.h.net", Records: www, Unsigned: true}),
			hook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
				if q.Name == "h.net." || q.Name == "b.h.net." {
					m.Ns = standard().Ask("net", dns.TypeTXT).Ns // only the apex's record
				}
				return m
			}),
			refused("h.net DS", fault.DenialUnproved), ask("www.a.b.h.net A", insecureA), refused("b.h.net DS", fault.DenialUnproved),
		},
		"a cut below an alias": {
			publish(testnet.Zone{Name: "a.alias.example.com", Records: www, Unsigned: true}), ask("www.a.alias.example.com A", insecureA),
		},
		"twenty labels between cuts": {
			publish(testnet.Zone{Name: "ip6.arpa"}, testnet.Zone{Name: reverse, Records: "* PTR a.", Unsigned: true}),
			ask(strings.Repeat("2.", 12)+reverse+" PTR", "insecure NOERROR PTR"),
		},
	})
}

func TestAliases(t *testing.T) {
	long := strings.Repeat(strings.Repeat("x", 60)+".", 3)
	play(t, map[string]scenario{
		"a chain that stops short is followed up": {
			tamper("across.example.com", drop("www.example.net", 0)),
			ask("across.example.com A", "secure NOERROR CNAME A"), sentFor("www.example.net A", 1),
		},
		"a missing denial is followed up": {
			tamper("dangling.example.com", answer(answerTo("dangling.example.com CNAME"))),
			ask("dangling.example.com A", "secure NXDOMAIN CNAME"),
		},
		"the order does not matter": {
			tamper("", func(_ *testnet.World, m *dns.Msg) { slices.Reverse(m.Answer); slices.Reverse(m.Ns) }),
			ask("alias.moved.example.com A", "secure NOERROR DNAME CNAME CNAME A"), sentFor("www.example.net A", 0),
		},
		"the CNAME of a DNAME is our own": {
			tamper("host.old.example.com", answer(answerTo("old.example.com DNAME"), plain("host.old.example.com. CNAME www.unsigned.com."))),
			ask("host.old.example.com A", "secure NOERROR DNAME CNAME A"), sentFor("host.ent.example.com A", 1),
		},
		"a DNAME that overflows": {
			publish(testnet.Zone{Name: "a.com", Records: "@ DNAME " + long}), ask(long[61:]+"a.com A", "secure YXDOMAIN DNAME"),
		},
		"an unsigned alias cannot vouch for a signed target": {
			tamper("", drop("www.example.com", dns.TypeRRSIG)), refused("tosigned.unsigned.com A", fault.NoDSUnproved),
		},
		"nor deny it": {
			tamper("tosigned.unsigned.com", deny(dns.RcodeNameError, authorityOf("missing.unsigned.com A")), addAnswer(answerTo("tosigned.unsigned.com CNAME"))),
			ask("tosigned.unsigned.com A", "bogus (6 example.com.)"),
		},
		"two targets": {
			tamper("x.example.com", answer(signedBy("example.com", "x.example.com. CNAME a.\nx.example.com. CNAME b."))),
			ask("x.example.com A", "bogus (24 x.example.com.)"),
		},
	})
}

func TestWhatTheClientGets(t *testing.T) {
	stray := plain("www.example.net. A 203.0.113.1")
	play(t, map[string]scenario{
		"strays are dropped": {
			tamper("www.example.com", addAnswer(stray, answerTo("example.com A")), addAuthority(plain("example.com. NS evil.")), addExtra(stray)),
			ask("www.example.com A", secureA), authority(""), additional(""),
		},
		"a denial keeps only its proof": {
			tamper("www.example.com", addAuthority(stray, denialsOf("example.net"), answerTo("example.com NS"))),
			ask("www.example.com TXT", "secure NOERROR"), authority("SOA NSEC"),
		},
		"an SOA that fails is dropped": {
			tamper("www.example.com", damage(dns.TypeSOA)), ask("www.example.com TXT", "secure NOERROR"), authority("NSEC"),
		},
		"unsigned extras stay, unless they should be signed": {
			tamper("a.unsigned.com", answer(plain("a.unsigned.com. MX 1 www.unsigned.com.\na.unsigned.com. MX 2 www.example.net.")),
				addAuthority(plain("unsigned.com. NS ns.invalid.\ncom. NS evil.")), addExtra(stray, answerTo("www.unsigned.com AAAA"), answerTo("unsigned.com A"))),
			ask("a.unsigned.com MX", "insecure NOERROR MX"), authority(""), additional("AAAA"),
		},
		"an unsigned denial keeps an SOA of any owner": {
			tamper("a.unsigned.com", deny(dns.RcodeNameError, plain("com. SOA a. a. 1 1 1 1 1"))),
			ask("a.unsigned.com A", "insecure NXDOMAIN"), authority("SOA"),
			tamper("a.unsigned.com", deny(dns.RcodeSuccess, plain("balancer.example. SOA a. a. 1 1 1 1 1"))),
			ask("a.unsigned.com A", "insecure NOERROR"), authority("SOA"),
			tamper("a.net", damage(dns.TypeSOA)), ask("a.net A", "insecure NXDOMAIN"), signatures(len(standard().Ask("a.net", dns.TypeA).Ns) / 2),
			tamper("a.x.compact.com A", deny(dns.RcodeNameError, plain("x.compact.com. SOA a. a. 1 1 1 1 1"))), ask("a.x.compact.com A", "insecure NXDOMAIN"), authority("SOA"),
		},
		"but not another zone's proof, or a DS": {
			tamper("x.unsigned.com", addAuthority(func(w *testnet.World) []dns.RR {
				return w.SignWith(stranger, "unsigned.com", testnet.Records("www.example.com. NSEC z.example.com. A")...)
			})), ask("x.unsigned.com A", "insecure NXDOMAIN"), authority("SOA"),
			tamper("a.unsigned.com", answer(plain("a.unsigned.com. MX 1 unsigned.com.")), addExtra(plain("unsigned.com. DS 1 13 2 00"))),
			ask("a.unsigned.com MX", "insecure NOERROR MX"), additional(""),
		},
		"an insecure wildcard keeps its proof": {
			exempt("example.com"), ask("x.wild.island.com A", insecureA), authority("NSEC"), ask("x.wild.example.com A", insecureA), authority("NSEC"),
		},
		"repeats and strangers' signatures are dropped": {
			tamper("www.example.com A", addAnswer(signedBy("nsec3.com", "www.example.com. A 192.0.2.1"))), ask("www.example.com A", secureA),
			expect("records", 2, func(r *rig) int { return len(r.result.Answer) }),
			tamper("www.example.com A", badSignatures(20), func(_ *testnet.World, m *dns.Msg) { slices.Reverse(m.Answer) }),
			ask("www.example.com A", secureA), signatures(8),
		},
		"DO": {
			ask("a.wild.example.com A", secureA), authority("NSEC"), signatures(2),
			ask("a.wild.example.com A +nodo", secureA), authority(""), signatures(0),
			ask("missing.example.com A +nodo", "secure NXDOMAIN"), authority("SOA"), signatures(0),
			ask("www.example.com NSEC +nodo", "secure NOERROR NSEC"), signatures(0),
			ask("www.example.com RRSIG +nodo", "insecure NOERROR"), signatures(2),
			ask("example.com DNSKEY +nodo", "secure NOERROR DNSKEY"), signatures(0),
		},
		"CD": {
			ask("www.badsig.com A", "bogus (6 badsig.com.)"),
			ask("www.badsig.com A +cd", "unchecked NOERROR A"), sent(1), checked(0), signatures(1),
			ask("www.badsig.com A +cd +nodo", "unchecked NOERROR A"), signatures(0),
		},
		"every upstream query has DO, and the first no CD": {
			ask("www.example.com A +nodo", secureA),
			sentWhere("otherwise", 0, func(q testnet.Query) bool { return q.Msg.CheckingDisabled || !q.Msg.IsEdns0().Do() }),
		},
		"the rcode comes from the proof": {
			tamper("", rcode(dns.RcodeNameError)), ask("www.example.com A", secureA), ask("ent.example.com A", "secure NOERROR"),
			tamper("", rcode(dns.RcodeSuccess)), ask("missing.example.com A", "secure NXDOMAIN"),
		},
		"a backslash survives": {
			ask("caa.example.com CAA", "secure NOERROR CAA"),
			expect("the value is on the wire", true, func(r *rig) bool {
				wire, err := (&dns.Msg{Answer: r.result.Answer}).Pack()
				return err == nil && strings.Contains(string(wire), `issuea\b`)
			}),
		},
	})
}

func TestTTLs(t *testing.T) {
	setTTL := func(rrtype uint16, ttl uint32) edit {
		return func(_ *testnet.World, m *dns.Msg) {
			for _, rr := range testnet.Find(m, "", rrtype) {
				rr.Header().Ttl = ttl
			}
		}
	}
	play(t, map[string]scenario{
		"as received":        {tamper("", setTTL(0, 7)), ask("www.example.com A", secureA), ttl(7)},
		"zero":               {tamper("", setTTL(0, 0)), ask("www.deep.sub.example.com A", secureA), ttl(0)},
		"the original":       {tamper("", setTTL(0, 99999)), ask("host.old.example.com A", "secure NOERROR DNAME CNAME A"), ttl(3600)},
		"the signature's":    {tamper("", setTTL(dns.TypeRRSIG, 9)), ask("www.example.com A", secureA), ttl(9)},
		"the top bit":        {tamper("", setTTL(dns.TypeA, 1<<31)), ask("www.example.com A", secureA), ttl(0)},
		"a denial":           {tamper("", setTTL(0, 99999)), ask("missing.example.com A", "secure NXDOMAIN"), ttl(300)},
		"a wildcard's proof": {ask("a.wild.example.com A", secureA), ttl(300)},
		"the SOA's minimum": {
			tamper("missing.example.com A", drop("example.com", dns.TypeSOA), addAuthority(signedBy("example.com", "example.com. 300 SOA a. a. 1 1 1 1 11"))),
			ask("missing.example.com A", "secure NXDOMAIN"), ttl(11),
		},
		"until expiry, and no grace": {
			publish(testnet.Zone{Name: "a.com", Records: www, Lifetime: time.Minute}),
			ask("www.a.com A", secureA), ttl(60), after(61 * time.Second), ask("www.a.com A", "bogus (7 a.com.)"),
		},
		"an inception an hour ahead": {
			publish(testnet.Zone{Name: "a.com", Records: www, Fault: testnet.NotYetValid}),
			after(23*time.Hour - 10*time.Second), ask("www.a.com A", "bogus (8 a.com.)"), after(10 * time.Second), ask("www.a.com A", secureA),
		},
		"validation_time": {
			func(r *rig) { r.config.SignatureTime = epoch.Add(-2 * time.Hour) }, after(365 * 24 * time.Hour), ask("www.expired.com A", secureA),
		},
		"the root's dates point at the clock": {after(31 * 24 * time.Hour), ask("www.example.com A", "bogus (7 .)"), says("clock")},
	})
}

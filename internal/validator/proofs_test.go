package validator_test

import (
	"context"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

// ownResolver strips DNSSEC records, and has these records in place of the public ones.
func ownResolver(private string) step {
	records := &dns.Msg{Answer: testnet.Records(private)}
	return at("own", hook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
		found := append(testnet.Find(records.Copy(), q.Name, dns.TypeCNAME), testnet.Find(records.Copy(), q.Name, q.Type)...)
		if len(found) > 0 {
			m.Rcode, m.Answer, m.Ns = dns.RcodeSuccess, found, nil
			if alias, ok := found[0].(*dns.CNAME); ok {
				m.Answer = append(m.Answer, testnet.Find(records.Copy(), alias.Target, q.Type)...)
			}
		}
		return testnet.StripDNSSEC(m)
	}))
}

func address(want string) step {
	return expect("address", want, func(r *rig) string {
		for _, rr := range r.result.Answer {
			if a, ok := rr.(*dns.A); ok {
				return a.A.String()
			}
		}
		return ""
	})
}

const privateView = `
db.corp.                 A     10.0.0.1
db.prod.unsigned.com.    A     10.0.0.2
db.prod.example.com.     A     10.0.0.3
www.example.org.         A     10.0.0.4
tounsigned.example.com.  CNAME www.unsigned.com.
www.unsigned.com.        A     10.0.0.5
www.example.net.         A     203.0.113.1
`

// TestBehindAResolverThatStrips holds for a fallback under the sequential policy as it does for proofs_from.
func TestBehindAResolverThatStrips(t *testing.T) {
	scenarios := map[string]scenario{}
	for layout, sources := range map[string]step{"proofs_from": repeat(1, line(".", "own"), proofsFrom("public")), "fallback": line(".", "own", "public")} {
		start := func(settings ...step) step {
			return repeat(1, guessing, sources, ownResolver(privateView), repeat(1, settings...), maintain)
		}
		slow := repeat(1, at("own", delay(roundTrip)), at("public", delay(roundTrip)))
		for name, steps := range map[string]scenario{
			"good names cost the resolver one query each": {
				start(ownResolver("")), goodNames, ask("www.compact.com A", secureA), at("own", sent(1)), ask("missing.compact.com A +nodo", "secure NXDOMAIN"), at("own", sent(1)),
			},
			"broken ones fail for their own cause": {start(), ask("www.badsig.com A", "bogus (6 badsig.com.)"), ask("www.expired.com A", "bogus (7 expired.com.)")},
			"a private zone under an unsigned domain": {
				start(), ask("db.prod.unsigned.com A", insecureA), address("10.0.0.2"), at("public", sawNo("db", "prod")),
			},
			"one under a signed domain": {
				start(), refused("db.prod.example.com A", fault.Unsigned), says(`"insecure prod.example.com."`), at("public", sawNo("db")),
			},
			"one under a private top-level domain": {
				start(), refused("db.corp A", fault.Unsigned), says(`"insecure corp."`), at("public", sawNo("db")), ask("a.b.corp A", "secure NXDOMAIN"), at("public", sawNo("a", "b")),
			},
			"an exempt one": {
				start(exempt("prod.example.com")), ask("db.prod.example.com A", insecureA), at("public", sent(0)),
				ask("prod.example.com DS", "insecure NXDOMAIN"), at("public", sawNo("prod")),
			},
			"its trial stays inside too": {
				start(exempt("prod.example.com")), func(r *rig) {
					zone := dnsname.MustParse("prod.example.com")
					r.observe(func(v *validator.Validator) { r.result = v.Rehearse(context.Background(), zone, zone, dns.TypeSOA) })
				},
				at("public", sawNo("prod")), expect("the state", validator.Indeterminate, func(r *rig) validator.State { return r.result.State }),
			},
			"a private anchor's keys stay inside": {
				publish(testnet.Zone{Name: "lan", Records: www, Fault: testnet.NoDS}), start(anchored("lan")), at("public", sawNo("lan")),
			},
			"a private address for a signed name": {start(), refused("www.example.org A", fault.Contradicted), says("contradicts"), says(`"insecure www.example.org."`)},
			"another public address gives way":    {start(), ask("www.example.net A", secureA), address("192.0.2.1")},
			"an unsigned target keeps its address": {
				start(), ask("tounsigned.example.com A", "insecure NOERROR CNAME A"), address("10.0.0.5"), at("own", sent(1)),
			},
			"permissive gives the resolver's word, and the verdict": {
				start(permissive), ask("www.example.org A +nodo", "bogus (6 example.org.) NOERROR A"), address("10.0.0.4"),
				ask("www.example.com A +nodo", secureA), at("own", sent(1)), ask("www.example.net A", "unchecked NOERROR A"), address("203.0.113.1"),
			},
			"a client that validates gets signatures": {start(), ask("www.example.com A +cd", "unchecked NOERROR A"), signatures(1)},
			"round trips": {
				start(), ask("com SOA", "secure NOERROR SOA"), slow, ask("db.prod.unsigned.com A", insecureA), took(roundTrip),
				ask("www.example.com A", secureA), took(2 * roundTrip), ask("alias.example.com A", "secure NOERROR CNAME A"), took(roundTrip),
			},
			"without the source, known unsigned zones go on": {
				start(), ask("unsigned.com A", insecureA), at("public", silence("")), ask("db.prod.unsigned.com A", insecureA), took(0),
				ask("a.internal A", "insecure NXDOMAIN"), ask("www.example.com A", "indeterminate (23 example.com.)"),
				expect("the server", "public", func(r *rig) string { return r.result.Failure.Server }),
			},
			"once it stops, the source is left alone": {
				start(), at("own", honest), after(10 * time.Second), maintain, ask("www.example.com A", secureA), at("public", sent(0)),
			},
		} {
			scenarios[layout+"/"+name] = steps
		}
		for name, c := range map[string]struct {
			block edit
			lacks fault.Cause
		}{
			"NXDOMAIN":               {deny(dns.RcodeNameError), fault.UnsignedDenial},
			"no data":                {deny(dns.RcodeSuccess), fault.UnsignedDenial},
			"0.0.0.0":                {answer(plain("www.example.com. A 0.0.0.0")), fault.Unsigned},
			"an alias to a sinkhole": {answer(plain("www.example.com. CNAME sink.internal.\nsink.internal. A 127.0.0.1")), fault.Unsigned},
		} {
			for filter, cause := range map[string]fault.Cause{"that strips": fault.Contradicted, "with signatures": c.lacks} {
				blocking := at("own", under(".", func(w *testnet.World, q testnet.Query, m *dns.Msg) *dns.Msg {
					if q.Name == "www.example.com." && q.Type == dns.TypeA {
						c.block(w, m)
					}
					if filter == "that strips" {
						strip(w, m)
					}
					return m
				}))
				scenarios[layout+"/"+name+" from a filter "+filter] = scenario{sources, blocking, refused("www.example.com A", cause), warm}
			}
		}
	}
	proofs := repeat(1, line(".", "own"), proofsFrom("public"))
	scenarios["proofs_from is no fallback"] = scenario{
		proofs, at("own", faults["fails"]), ask("db.unsigned.com A", "indeterminate (22 db.unsigned.com.)"), at("public", sawNo("db")),
	}
	scenarios["the error names proofs_from"] = scenario{proofs, ownResolver(""), maintain, at("public", silence("")), ask("com A", "indeterminate (23 com.)"), says("proofs_from")}
	scenarios["a narrower line's names are not taken there"] = scenario{
		line("prod.example.com", "inner"), proofs, ownResolver(""), at("inner", tamper("", answer(plain("db.prod.example.com. A 10.0.0.1")))),
		refused("db.prod.example.com A", fault.NoDSUnproved), at("public", sawNo("db", "prod")),
	}
	scenarios["a name that went out encrypted is not repeated in clear text"] = scenario{
		line(".", "tls", "clear"), func(r *rig) { r.lines[0].Sources[0].Encrypted = true }, guessing,
		refused("www.badsig.com A", fault.SignatureMismatch), at("clear", sawNo("badsig")),
		at("tls", faults["fails"]), ask("www.example.com A", "indeterminate (22 www.example.com.)"), at("clear", sawNo("example")),
	}
	play(t, scenarios)
}

func TestACopyOverrulesNoUnsignedName(t *testing.T) {
	proofs := repeat(1, guessing, line(".", "own"), proofsFrom("public"))
	optOut := publish(testnet.Zone{Name: "a.com", Records: www, Denial: testnet.OptOut})
	private := "db.a.com. A 10.0.0.1\nx.db2.a.com. A 10.0.0.1"
	delegated := publish(testnet.Zone{Name: "ad.example.com", Records: "@ A 10.0.0.1\ndc A 10.0.0.2", Unsigned: true})
	// The zone's name servers are inside, so a public resolver has its denial of a DS and nothing else.
	unreachable := at("public", hook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
		if dns.IsSubDomain("ad.example.com.", q.Name) && q.Type != dns.TypeDS {
			return nil
		}
		return m
	}))
	play(t, map[string]scenario{
		"opt-out, no stripping":  {optOut, tamper("db.a.com A", answer(plain("db.a.com. A 10.0.0.1"))), ask("db.a.com A", insecureA)},
		"opt-out, a label lower": {optOut, proofs, ownResolver(private), maintain, ask("x.db2.a.com A", insecureA)},
		"opt-out":                {optOut, proofs, ownResolver(private), maintain, ask("db.a.com A", insecureA)},
		"apex, after a host":     {delegated, proofs, ownResolver(""), unreachable, maintain, ask("dc.ad.example.com A", insecureA), ask("ad.example.com A", insecureA)},
		"apex":                   {delegated, proofs, ownResolver(""), unreachable, maintain, ask("ad.example.com A", insecureA)},
	})
}

func TestAResolverWithoutTheRootsKeysStrips(t *testing.T) {
	scenarios := map[string]scenario{}
	for name, code := range map[string]int{"SERVFAIL": dns.RcodeServerFailure, "NOTIMP": dns.RcodeNotImplemented, "REFUSED": dns.RcodeRefused, "silence": -1, "NOERROR": dns.RcodeSuccess} {
		own := at("own", hook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
			if q.Type == dns.TypeDNSKEY && code < 0 {
				return nil
			} else if q.Type == dns.TypeDNSKEY {
				deny(code)(nil, m)
			}
			return testnet.StripDNSSEC(m)
		}))
		scenarios[name] = scenario{guessing, line(".", "own"), proofsFrom("public"), own, maintain, after(time.Minute), maintain, ask("www.example.com A", secureA)}
	}
	play(t, scenarios)
}

// A signed name sends each resolver to one of two unsigned CDNs, and only one of them has IPv6.
func TestAliasesToTwoCDNsAgree(t *testing.T) {
	own := at("own", hook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
		if q.Name == "tounsigned.example.com." && q.Type != dns.TypeDS {
			other := standard().Ask("unsigned.net.", q.Type)
			m.Answer, m.Ns = append(testnet.Records("tounsigned.example.com. CNAME unsigned.net."), other.Answer...), other.Ns
		}
		return testnet.StripDNSSEC(m)
	}))
	start := repeat(1, guessing, line(".", "own"), proofsFrom("public"), own, maintain)
	play(t, map[string]scenario{
		"A":    {start, ask("tounsigned.example.com A", "insecure NOERROR CNAME A")},
		"AAAA": {start, ask("tounsigned.example.com AAAA", "insecure NOERROR CNAME AAAA")},
	})
}

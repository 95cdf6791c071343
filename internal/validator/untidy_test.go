package validator_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

// under changes the replies to every question at or below a zone.
func under(zone string, change func(*testnet.World, testnet.Query, *dns.Msg) *dns.Msg) step {
	return func(r *rig) {
		world := r.world
		r.link.SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
			if dns.IsSubDomain(dns.Fqdn(zone), q.Name) {
				return change(world, q, m)
			}
			return m
		})
	}
}

// onDS has the DS question of some names fail: with an rcode, or for dropped with silence.
func onDS(rcode int, names ...string) step {
	return hook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
		switch {
		case q.Type != dns.TypeDS || !slices.Contains(names, strings.TrimSuffix(q.Name, ".")):
			return m
		case rcode == dropped:
			return nil
		}
		return new(dns.Msg).SetRcode(q.Msg, rcode)
	})
}

func TestANeedlessQuestionNeitherFailsNorDelays(t *testing.T) {
	scenarios := map[string]scenario{}
	slow := repeat(1, warm, delay(roundTrip))
	for name, rcode := range map[string]int{"SERVFAIL": dns.RcodeServerFailure, "silence": dropped} {
		scenarios["an island below an unsigned zone/"+name] = scenario{
			publish(testnet.Zone{Name: "island.unsigned.com", Records: www}), slow, onDS(rcode, "island.unsigned.com"),
			ask("www.island.unsigned.com A", insecureA), took(2 * roundTrip),
		}
		scenarios["a label that is no cut, above a signed zone/"+name] = scenario{
			publish(testnet.Zone{Name: "a.b.example.com", Records: www}), slow, onDS(rcode, "b.example.com"), ask("www.a.b.example.com A", secureA),
			expect("at most one more round trip for each retry", true, func(r *rig) bool { return r.took <= 4*roundTrip }),
		}
		scenarios["or above an unsigned one/"+name] = scenario{
			publish(testnet.Zone{Name: "a.b.example.com", Records: www, Unsigned: true}), slow, onDS(rcode, "b.example.com"), ask("www.a.b.example.com A", insecureA),
		}
		scenarios["a needed one fails/"+name] = scenario{
			slow, onDS(rcode, "unsigned.com"), func(r *rig) { r.resolve(question("www.unsigned.com A")) },
			expect("state", validator.Indeterminate, func(r *rig) validator.State { return r.result.State }),
		}
	}
	nibbles := func(n int) string { return strings.Repeat("1.", n) + "compact.com" }
	// The online signer says that the names between its apex and the child do not exist.
	denyAbove := func(child string, w *testnet.World, q testnet.Query, m *dns.Msg) {
		if q.Name != "compact.com." && q.Name != child+"." && dns.IsSubDomain(q.Name, child+".") {
			deny(dns.RcodeSuccess, signedBy("compact.com", fmt.Sprintf(`%s NSEC \000.%[1]s RRSIG NSEC TYPE128`, q.Name)))(w, m)
		}
	}
	for _, labels := range []int{2, 12, 28} {
		child := nibbles(labels)
		zone := publish(testnet.Zone{Name: child, Unsigned: true, Records: "* PTR a."})
		scenarios[fmt.Sprint("a reverse zone that answers only PTR, at ", labels)] = scenario{
			zone, delay(roundTrip), under(child, func(_ *testnet.World, q testnet.Query, m *dns.Msg) *dns.Msg {
				if q.Type == dns.TypePTR || q.Type == dns.TypeDS && q.Name == child+"." {
					return m
				}
				return nil
			}), ask(nibbles(32)+" PTR", "insecure NOERROR PTR"),
		}
		scenarios[fmt.Sprint("empty non-terminals denied with NXNAME, ", labels)] = scenario{
			zone, under("compact.com", func(w *testnet.World, q testnet.Query, m *dns.Msg) *dns.Msg { denyAbove(child, w, q, m); return m }),
			ask(nibbles(32)+" PTR", "insecure NOERROR PTR"),
		}
	}
	play(t, scenarios)
}

func TestAVerdictDoesNotDependOnTheCache(t *testing.T) {
	first, second, zsk := testnet.SeededKey("first", testnet.KSK), testnet.SeededKey("second", testnet.KSK), testnet.SeededKey("zsk", testnet.ZSK)
	keysBy := func(ksk *testnet.Key) step {
		return tamper("a.com DNSKEY", answer(func(w *testnet.World) []dns.RR {
			return w.SignWith(ksk, "a.com", ksk.DNSKEY("a.com"), zsk.DNSKEY("a.com"))
		}))
	}
	const old = "old.sub.example.com A"
	fromTheParent := tamper(old, answer(signedBy("example.com", "old.sub.example.com. A 192.0.2.1")))
	child := func(z testnet.Zone) step { z.Name, z.Records = "sub.example.com", www; return publish(z) }
	var nested []testnet.Zone
	for i := range 25 {
		nested = append(nested, testnet.Zone{Name: strings.Repeat("a.", i+1) + "com", Keys: []*testnet.Key{stranger}})
	}
	play(t, map[string]scenario{
		"two signers": {
			publish(testnet.Zone{Name: "a.com", Records: www, Keys: []*testnet.Key{first, second, zsk}}),
			keysBy(first), ask("www.a.com A", secureA), keysBy(second), ask("a.com DNSKEY", "secure NOERROR DNSKEY"),
			keysBy(stranger), refused("a.com DNSKEY", fault.UnknownKey),
		},
		"a split zone, cold": {fromTheParent, ask(old, secureA)},
		"warm":               {ask("www.sub.example.com A", secureA), fromTheParent, ask(old, secureA)},
		"unsigned":           {child(testnet.Zone{Unsigned: true}), ask("www.sub.example.com A", insecureA), fromTheParent, ask(old, secureA)},
		"broken":             {child(testnet.Zone{Fault: testnet.WrongDS}), refused("www.sub.example.com A", fault.NoKeyForDS), fromTheParent, ask(old, secureA)},
		"anchored":           {anchored("sub.example.com"), fromTheParent, refused(old, fault.ForeignSignature)},
		"a key replaced early, with many clients": {
			warm, after(5 * time.Second), publish(testnet.Zone{Name: "example.com", Records: "* A 192.0.2.1", Keys: []*testnet.Key{stranger}}),
			delay(roundTrip), together(20, "%d.example.com A", secureA), sentFor("example.com DNSKEY", 1),
		},
		"a parent's key replaced early": {
			warm, after(5 * time.Second), publish(testnet.Zone{Name: "com", Keys: []*testnet.Key{stranger}}), ask("www.rsa.com A", secureA),
		},
		"a spent budget is one query's alone": {
			publish(nested...), delay(roundTrip), func(r *rig) {
				var both sync.WaitGroup
				for range 2 {
					both.Go(func() { r.validator().Resolve(context.Background(), question(nested[24].Name+" SOA")) })
				}
				both.Wait()
				for _, zone := range nested {
					ask(zone.Name+" NS", "secure NOERROR NS")(r)
				}
			},
		},
	})
}

func TestWhatWeCannotJudgeArrives(t *testing.T) {
	two := func(zone string) step {
		return tamper("two."+zone+" A", answer(plain(fmt.Sprintf("two.%s. CNAME www.unsigned.net.\ntwo.%[1]s. CNAME www.island.com.", zone)), answerTo("www.unsigned.net A")))
	}
	records := func(want int) step { return expect("records", want, func(r *rig) int { return len(r.result.Answer) }) }
	oldServer := func(rcode int) step {
		return under("internal", func(_ *testnet.World, q testnet.Query, m *dns.Msg) *dns.Msg {
			switch {
			case q.Msg.IsEdns0() == nil:
				answer(plain("db.internal. A 10.0.0.1"))(nil, m)
				return m
			case rcode == dropped:
				return nil
			}
			return new(dns.Msg).SetRcode(q.Msg, rcode).SetEdns0(512, false)
		})
	}
	ownName := deny(dns.RcodeNameError, signedBy("example.com", "a.example.com. NSEC a.example.com. A RRSIG NSEC"))
	service := func(rdata, extra string) step {
		return tamper("www.unsigned.com HTTPS", answer(plain("www.unsigned.com. HTTPS "+rdata)), addExtra(plain(extra)))
	}
	play(t, map[string]scenario{
		"two unsigned CNAMEs": {two("unsigned.com"), ask("two.unsigned.com A", "insecure NOERROR CNAME A"), records(3)},
		"two exempt ones":     {two("internal"), ask("two.internal A", "insecure NOERROR CNAME A"), records(3)},
		"which cannot deny a signed name": {
			tamper("two.internal A", answer(plain("two.internal. CNAME missing.example.com.\ntwo.internal. CNAME www.example.com."))),
			ask("two.internal A", "insecure NOERROR CNAME"), authority(""),
		},
		"NOTIMP to EDNS":  {oldServer(dns.RcodeNotImplemented), ask("db.internal A", "insecure NOTIMP"), sent(1), ask("db.internal A +noedns +nodo", insecureA), sent(1)},
		"FORMERR to EDNS": {oldServer(dns.RcodeFormatError), ask("db.internal A", "insecure FORMERR")},
		"silence to EDNS": {oldServer(dropped), ask("db.internal A +noedns +nodo", insecureA), took(0)},
		"an alias out of such a zone is still checked": {
			aliasOut("www.example.com."), ask("out.internal A +noedns +nodo", "insecure NOERROR CNAME A"), sentFor("out.internal", 1),
			aliasOut("www.badsig.com."), ask("out.internal A +noedns +nodo", "bogus (6 badsig.com.)"),
		},
		"the addresses of a service": {
			service("1 .", "www.unsigned.com. A 192.0.2.1"), ask("www.unsigned.com HTTPS", "insecure NOERROR HTTPS"), additional("A"),
			service("0 a.unsigned.com.", "a.unsigned.com. HTTPS 1 b.unsigned.com.\nb.unsigned.com. AAAA ::1"),
			ask("www.unsigned.com HTTPS", "insecure NOERROR HTTPS"), additional("HTTPS AAAA"),
		},
		"an NSEC that points at its own name": {
			aggressive, tamper("", func(w *testnet.World, m *dns.Msg) {
				if q := m.Question[0]; q.Qtype == dns.TypeTXT || q.Qtype == dns.TypeAAAA {
					ownName(w, m)
				}
			}),
			ask("a.example.com TXT", "secure NOERROR"), refused("www.example.com AAAA", fault.DenialUnproved), refused("x.a.example.com TXT", fault.DenialUnproved),
		},
	})
}

func TestCostlyProofsAreChecked(t *testing.T) {
	// An old record of the zone, which matches the apex and covers everything else.
	old := func(iterations uint16) edit {
		hash := dns.HashName("example.com.", dns.SHA1, iterations, "")
		return deny(dns.RcodeSuccess, signedBy("example.com", fmt.Sprintf("%s.example.com. NSEC3 1 0 %d - %[1]s NS SOA RRSIG DNSKEY", hash, iterations)))
	}
	downgrade := func(name string) step {
		return under(name, func(w *testnet.World, q testnet.Query, m *dns.Msg) *dns.Msg {
			if q.Type == dns.TypeDS {
				old(500)(w, m)
			} else {
				answer(plain(q.Name+" A 203.0.113.1"))(w, m)
			}
			return m
		})
	}
	zone := func(iterations uint16) step {
		return publish(testnet.Zone{Name: "a.com", Denial: testnet.NSEC3, Iterations: iterations, Records: www}, testnet.Zone{Name: "b.a.com", Unsigned: true, Records: www})
	}
	play(t, map[string]scenario{
		"a name stays signed":  {downgrade("www.example.com"), refused("www.example.com A", fault.Unsigned)},
		"a child stays signed": {downgrade("sub.example.com"), refused("www.sub.example.com A", fault.Unsigned)},
		"a false denial":       {zone(500), tamper("www.a.com A", deny(dns.RcodeNameError, denialsOf("a.com"))), refused("www.a.com A", fault.DenialUnproved)},
		"2500":                 {zone(2500), ask("www.b.a.com A", "insecure (27 a.com.) NOERROR A"), ask("x.a.com A", "insecure (27 a.com.) NXDOMAIN")},
		"2501":                 {zone(2501), ask("www.b.a.com A", "bogus (27 a.com.)"), ask("www.a.com A", secureA)},
		"iterations are paid for": {
			publish(testnet.Zone{Name: "a.com", Denial: testnet.NSEC3, Iterations: 2500, Records: strings.Repeat("x.", 20) + "x A 192.0.2.1"}),
			overBudget(strings.Repeat("x.", 22)+"a.com A", limits.Hashes, "NSEC3 hashes"),
		},
	})
}

// RFC 4592 §4.1. The label count of its signatures leaves the asterisk out.
func TestAZoneWhoseApexIsAWildcardName(t *testing.T) {
	play(t, map[string]scenario{"validates": {
		publish(testnet.Zone{Name: "*.rsa.com", Records: www}), ask("www.*.rsa.com A", secureA), ask("*.rsa.com SOA", "secure NOERROR SOA"),
	}})
}

func TestNoClaimOfMoreTypesOutlivesTheirRecords(t *testing.T) {
	const typesAnswered = 21 // RFC 10029
	more := func(w *testnet.World, m *dns.Msg) {
		m.Answer = append(m.Answer, w.Ask(m.Question[0].Name, dns.TypeAAAA).Answer...)
		m.IsEdns0().Option = []dns.EDNS0{&dns.EDNS0_LOCAL{Code: typesAnswered, Data: []byte{0, byte(dns.TypeAAAA)}}}
	}
	options := func(want int) step { return expect("options", want, func(r *rig) int { return len(r.result.Options) }) }
	play(t, map[string]scenario{
		"signed":   {tamper("www.example.com A", more), ask("www.example.com A", secureA), options(0)},
		"unsigned": {tamper("www.unsigned.com A", more), ask("www.unsigned.com A", insecureA), options(0)},
		"exempt, and so as it came": {
			exempt("example.com"), tamper("www.example.com A", more), ask("www.example.com A", "insecure NOERROR A AAAA"), options(1),
		},
	})
}

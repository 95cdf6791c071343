package validator_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

var denials = map[string]testnet.Denial{"NSEC": testnet.NSEC, "NSEC3": testnet.NSEC3, "opt-out": testnet.OptOut, "compact": testnet.Compact}

// proofs publishes a.com., which needs every kind of proof.
func proofs(denial testnet.Denial) step {
	return publish(
		testnet.Zone{Name: "a.com", Denial: denial, Salt: "AB", Iterations: 1, Records: www + `
alias CNAME www
host.ent A 192.0.2.1
*.wild A 192.0.2.2
own.wild TXT x
host.ent.wild A 192.0.2.3
host.*.empty A 192.0.2.4
*.to CNAME www
old DNAME ent`},
		testnet.Zone{Name: "signed.a.com", Records: www}, testnet.Zone{Name: "signed.wild.a.com", Records: www},
		testnet.Zone{Name: "unsigned.a.com", Records: www, Unsigned: true},
	)
}

func TestProofs(t *testing.T) {
	const noData, nameError = "secure NOERROR", "secure NXDOMAIN"
	scenarios := map[string]scenario{}
	for name, c := range map[string]struct {
		asked, want string
		optOut      bool // the name lies in an opt-out span, where there are such
	}{
		"name error":               {"missing.a.com A", nameError, true},
		"name error, deep":         {"x.y.ent.a.com A", nameError, true},
		"name error, last":         {"zzz.a.com A", nameError, true},
		"name error below a name":  {"x.own.wild.a.com A", nameError, true},
		"no data":                  {"www.a.com TXT", noData, false},
		"no data at the apex":      {"a.com A", noData, false},
		"no DS":                    {"www.a.com DS", noData, false},
		"no data beside wildcard":  {"own.wild.a.com A", noData, false},
		"empty non-terminal":       {"ent.a.com A", noData, false},
		"empty non-terminal, ANY":  {"ent.a.com ANY", noData, false},
		"wildcard":                 {"x.y.wild.a.com A", secureA, true},
		"the wildcard itself":      {"*.wild.a.com A", secureA, false},
		"wildcard alias":           {"x.to.a.com A", "secure NOERROR CNAME A", true},
		"wildcard no data":         {"x.wild.a.com TXT", noData, true},
		"empty wildcard":           {"x.empty.a.com A", noData, true},
		"DS of an unsigned child":  {"unsigned.a.com DS", noData, true},
		"unsigned delegation":      {"www.unsigned.a.com A", insecureA, false},
		"unsigned delegation's NS": {"unsigned.a.com NS", "insecure NOERROR NS", false},
	} {
		for kind, denial := range denials {
			want := c.want
			if c.optOut && denial == testnet.OptOut {
				want = "in" + want
			}
			scenarios[name+"/"+kind] = scenario{proofs(denial), aggressive, repeat(2, ask(c.asked+" +nodo", want))}
		}
	}
	scenarios["compact denial keeps NOERROR beside its proof"] = scenario{ask("missing.compact.com A", noData), authority("SOA NSEC")}
	scenarios["an apex without its SOA bit"] = scenario{
		ask("compact.com A", secureA), tamper("compact.com", deny(dns.RcodeSuccess, signedBy("compact.com", `compact.com. NSEC \000.compact.com. RRSIG NSEC`))),
		ask("compact.com TXT", noData), refused("compact.com DS", fault.UnsignedDenial),
	}
	island := publish(testnet.Zone{Name: "a.com", Denial: testnet.Compact, Fault: testnet.NoDS, Records: www})
	scenarios["compact denial that is not validated"] = scenario{
		island, ask("x.a.com A +nodo", "insecure NXDOMAIN"), ask("x.a.com A", "insecure NOERROR"), ask("www.a.com TXT +nodo", "insecure NOERROR"),
		ask("x.compact.com A +nodo +cd", "unchecked NXDOMAIN"), ask("x.compact.com A +cd", "unchecked NOERROR"),
	}
	play(t, scenarios)
}

// TestFalseProofs offers every genuine denial record of the zone for something that is false.
func TestFalseProofs(t *testing.T) {
	all, soa, wildcard := denialsOf("a.com"), answerTo("a.com SOA"), answerTo("*.wild.a.com A")
	scenarios := map[string]scenario{}
	for _, kind := range []string{"NSEC", "NSEC3", "opt-out"} {
		add := func(name, asked string, cause fault.Cause, edits ...edit) {
			scenarios[name+"/"+kind] = scenario{proofs(denials[kind]), tamper(asked, edits...), refused(asked, cause)}
		}
		for name, asked := range map[string]string{
			"data": "www.a.com A", "ANY": "www.a.com ANY", "an alias": "alias.a.com A", "a DS": "signed.a.com DS",
			"a child's apex": "signed.a.com SOA", "a child's data": "www.signed.a.com A", "below a DNAME": "host.old.a.com A",
		} {
			add("no "+name, asked, fault.DenialUnproved, deny(dns.RcodeSuccess, soa, all))
			add("no name for "+name, asked, fault.DenialUnproved, deny(dns.RcodeNameError, soa, all))
		}
		wildcardAt := func(names ...string) {
			for _, name := range names {
				add("wildcard at "+name, name+".a.com A", fault.WildcardUnproved, answer(wildcard.as(name+".a.com.")), addAuthority(all))
			}
		}
		wildcardAt("own.wild", "ent.wild", "www.signed.wild")
		add("damaged proof", "www.a.com TXT", fault.SignatureMismatch, damage(dns.TypeNSEC), damage(dns.TypeNSEC3))
		add("no proof", "www.a.com A", fault.UnsignedDenial, deny(dns.RcodeNameError, soa))
		add("another zone's proof", "www.a.com A", fault.UnsignedDenial, deny(dns.RcodeNameError, soa, denialsOf("example.com"), denialsOf("nsec3.com")))
		add("the parent's proof", "www.a.com A", fault.DenialUnproved, deny(dns.RcodeNameError, answerTo("com SOA"), denialsOf("com")))
		// In an opt-out span, anything may be said without AD.
		if kind != "opt-out" {
			wildcardAt("x.own.wild", "x.ent.wild")
			add("wildcard without proof", "x.wild.a.com A", fault.WildcardUnproved, answer(wildcard.as("x.wild.a.com.")))
			add("no wildcard", "x.wild.a.com A", fault.DenialUnproved, deny(dns.RcodeNameError, soa, all))
			add("no wildcard alias", "x.to.a.com TXT", fault.DenialUnproved, deny(dns.RcodeSuccess, soa, all))
		}
	}
	scenarios["an expanded NSEC"] = scenario{
		proofs(testnet.NSEC), tamper("own.wild.a.com", deny(dns.RcodeSuccess, soa, answerTo("*.wild.a.com NSEC").as(`\000.wild.a.com.`))),
		refused("own.wild.a.com TXT", fault.DenialUnproved),
		tamper("host.*.empty.a.com", deny(dns.RcodeSuccess, soa, signedBy("a.com", "*.empty.a.com. NSEC zz.a.com. TXT RRSIG NSEC").as("host.*.empty.a.com."))),
		refused("host.*.empty.a.com A", fault.DenialUnproved),
	}
	play(t, scenarios)
}

// TestEveryRecordOfAProofCounts takes each record out of an honest proof in turn.
func TestEveryRecordOfAProofCounts(t *testing.T) {
	scenarios := map[string]scenario{}
	for asked, cause := range map[string]fault.Cause{
		"missing.example.com A": fault.DenialUnproved, "missing.nsec3.com A": fault.DenialUnproved, "x.wild.nsec3.com TXT": fault.DenialUnproved,
		// These have one record.
		"x.wild.example.com TXT": fault.UnsignedDenial, "missing.compact.com A": fault.UnsignedDenial,
	} {
		for i, rr := range honestReply(standard(), asked).Ns {
			if h := rr.Header(); h.Rrtype == dns.TypeNSEC || h.Rrtype == dns.TypeNSEC3 {
				scenarios[fmt.Sprint(asked, i)] = scenario{tamper(asked, drop(h.Name, h.Rrtype)), refused(asked, cause)}
			}
		}
	}
	play(t, scenarios)
}

func TestIterations(t *testing.T) {
	zone := func(iterations uint16) step {
		return publish(testnet.Zone{Name: "a.com", Denial: testnet.NSEC3, Iterations: iterations, Records: www},
			testnet.Zone{Name: "b.a.com", Unsigned: true, Records: www},
			testnet.Zone{Name: "unsigned.ent.a.com", Unsigned: true, Records: www}, testnet.Zone{Name: "signed.ent.a.com", Records: www})
	}
	const signed = "www.signed.ent.a.com A"
	play(t, map[string]scenario{
		"150": {zone(150), ask("missing.a.com A", "secure NXDOMAIN")},
		"151": {
			zone(151), ask("missing.a.com A", "insecure (27 a.com.) NXDOMAIN"), ask("www.a.com A", secureA),
			ask("www.b.a.com A", "insecure (27 a.com.) NOERROR A"),
		},
		"a signed child stays secure": {zone(151), ask("www.unsigned.ent.a.com A", "insecure (27 a.com.) NOERROR A"), ask(signed, secureA)},
		"whatever is said from above": {
			zone(151), ask(signed, secureA), tamper(signed, answer(plain("ent.a.com. DNAME unsigned.com."))), refused(signed, fault.Unsigned),
			tamper("signed.ent.a.com A", answer(func(w *testnet.World) []dns.RR {
				return w.SignWith(stranger, "ent.a.com", testnet.Records("signed.ent.a.com. A 203.0.113.1")...)
			})), refused("signed.ent.a.com A", fault.SignerIsNoZone),
		},
		"only once the record is verified": {zone(151), tamper("", damage(dns.TypeNSEC3)), ask("missing.a.com A", "bogus (6 a.com.)")},
		"no excuse for a bad signature":    {zone(151), tamper("", damage(dns.TypeA)), ask("www.a.com A", "bogus (6 a.com.)")},
	})
}

func TestAggressiveDenial(t *testing.T) {
	const nameError = "secure NXDOMAIN"
	miss := ask("m1.example.com A", nameError)
	// With the apex alone, one record denies everything.
	bare := func(denial testnet.Denial) step { return publish(testnet.Zone{Name: "a.com", Denial: denial}) }
	play(t, map[string]scenario{
		"NSEC":  {aggressive, miss, ask("m2.example.com A", nameError), sent(0), authority("SOA NSEC NSEC"), signatures(3)},
		"NSEC3": {aggressive, bare(testnet.NSEC3), ask("x.a.com A", nameError), ask("y.z.a.com A", nameError), sent(0), authority("SOA NSEC3")},
		"no data": {
			aggressive, ask("www.example.com TXT", "secure NOERROR"), ask("www.example.com MX +nodo", "secure NOERROR"), sent(0), authority("SOA"),
			ask("www.example.com A", secureA),
		},
		"an alias's target": {aggressive, miss, tamper("a.com", answer(signedBy("com", "a.com. CNAME m2.example.com."))), ask("a.com A", nameError+" CNAME"), sent(1)},
		"off":               {miss, ask("m2.example.com A", nameError), sent(1)},
		"not with CD":       {aggressive, miss, ask("m2.example.com A +cd", "unchecked NXDOMAIN"), sent(1)},
		"not a signal":      {aggressive, miss, ask("_ta-0001.example.com NULL", nameError), sent(1)},
		"not permissive":    {aggressive, permissive, miss, ask("m2.example.com A", nameError), sent(1)},
		"not opt-out":       {aggressive, bare(testnet.OptOut), ask("a.com A", "secure NOERROR"), ask("x.a.com A", "insecure NXDOMAIN"), sent(1)},
		"not compact":       {aggressive, ask("www.compact.com TXT", "secure NOERROR"), ask("www.compact.com MX", "secure NOERROR"), sent(1)},
		"not a wildcard":    {aggressive, ask("x.wild.example.com TXT", "secure NOERROR"), ask("y.wild.example.com A", secureA)},
		"not a DNAME":       {aggressive, ask("old.example.com A", "secure NOERROR"), ask("host.old.example.com A", "secure NOERROR DNAME CNAME A")},
		"not a delegation": {
			aggressive, ask("f.com A", nameError), ask("unsigned.com DS", "secure NOERROR"),
			ask("unsigned.com A", insecureA), ask("www.expired.com A", "bogus (7 expired.com.)"),
		},
		"not what failed": {
			aggressive, tamper("m1.example.com", drop("example.com", dns.TypeNSEC)), refused("m1.example.com A", fault.DenialUnproved),
			ask("m2.example.com A", nameError), sent(1),
		},
		"the TTL runs down": {
			aggressive, miss, after(100 * time.Second), ask("m2.example.com A", nameError), ttl(200),
			after(200 * time.Second), ask("m3.example.com A", nameError), sent(1),
		},
		"a newer record displaces those of names that are gone": {
			aggressive, publish(testnet.Zone{Name: "a.com", Records: "m A 192.0.2.1"}), ask("m.a.com TXT", "secure NOERROR"),
			bare(testnet.NSEC), ask("b.a.com A", nameError), ask("m.a.com TXT", nameError), sent(0),
		},
		"each record has its own end": {
			aggressive, miss, after(200 * time.Second), ask("www.example.com TXT", "secure NOERROR"),
			ask("m2.example.com A", nameError), ttl(100), after(100 * time.Second), ask("m3.example.com A", nameError), sent(1),
		},
		"three hours at most": {
			aggressive, publish(testnet.Zone{Name: "a.com", TTL: 86400, NegativeTTL: 86400}),
			ask("x.a.com A", nameError), ask("y.a.com A", nameError), ttl(3 * 3600),
		},
		"an exempt zone is not hidden": {
			aggressive, exempt("m2.example.com"), miss, tamper("m2.example.com", answer(plain("m2.example.com. A 10.0.0.1"))), ask("m2.example.com A", insecureA),
			ask("intern A", nameError), tamper("a.internal", answer(plain("a.internal. A 10.0.0.1"))), ask("a.internal A", insecureA),
		},
		"nor one with its own anchor": {
			aggressive, ask("corn A", nameError), publish(testnet.Zone{Name: "corp", Records: www}), anchored("corp"), ask("www.corp A", secureA),
		},
	})
}

// Some online signers deny empty non-terminals with NXNAME, so that says nothing about the names below.
func TestNXNAMEAboveASignedNameDoesNotDenyIt(t *testing.T) {
	// forge denies every address without a proof, and strips the replies about one more name.
	forge := func(stripped string) step {
		return under("ent.compact.com", func(w *testnet.World, q testnet.Query, m *dns.Msg) *dns.Msg {
			switch {
			case q.Name == "ent.compact.com.":
				deny(dns.RcodeSuccess, signedBy("compact.com", `ent.compact.com. NSEC \000.ent.compact.com. RRSIG NSEC TYPE128`))(w, m)
			case q.Type == dns.TypeA:
				deny(dns.RcodeNameError)(w, m)
			case q.Name == stripped:
				strip(w, m)
			}
			return m
		})
	}
	play(t, map[string]scenario{
		"a name of the zone": {forge(""), refused("host.ent.compact.com A", fault.UnsignedDenial)},
		"a signed child": {
			publish(testnet.Zone{Name: "c.ent.compact.com", Records: www}), forge("c.ent.compact.com."), refused("www.c.ent.compact.com A", fault.UnsignedByParent),
		},
	})
}

func TestAKeptNameErrorEndsWithItsFirstSignature(t *testing.T) {
	shortSOA := under("x.example.com", func(w *testnet.World, q testnet.Query, m *dns.Msg) *dns.Msg {
		if q.Type != dns.TypeDS {
			deny(dns.RcodeNameError)(w, m)
			return m
		}
		soa := testnet.Find(m, "", dns.TypeSOA)[0]
		testnet.Drop(m, "", dns.TypeSOA)
		m.Ns = append(m.Ns, soa, w.ZSK("example.com").Sign("example.com.", epoch, epoch.Add(10*time.Second), soa))
		return m
	})
	play(t, map[string]scenario{
		"the SOA's": {
			shortSOA, ask("a.x.example.com A", "secure NXDOMAIN"), after(time.Minute), ask("b.x.example.com A", "secure NXDOMAIN"),
			expect("its signatures hold", true, func(r *rig) bool { return r.result.SignatureLife >= 0 }),
		},
	})
}

func TestAKeptNameErrorDoesNotSpeakForANewZone(t *testing.T) {
	play(t, map[string]scenario{
		"an unsigned one": {
			tamper("a.new.com A", deny(dns.RcodeNameError)), ask("a.new.com A", "secure NXDOMAIN"), honest,
			after(time.Minute), publish(testnet.Zone{Name: "new.com", Unsigned: true}), ask("x.new.com A", "insecure NXDOMAIN"),
		},
	})
}

// A client without DO does not get the NSEC record, and would take what is left for a proved denial.
func TestANYIsNotDeniedByTheNamesOwnNSEC(t *testing.T) {
	play(t, map[string]scenario{
		"without DO": {
			tamper("www.example.com ANY", answer(answerTo("www.example.com NSEC"))),
			expect("secure and empty", false, func(r *rig) bool {
				result := r.resolve(question("www.example.com ANY +nodo"))
				return result.State == validator.Secure && len(result.Answer) == 0
			}),
		},
	})
}

func TestWhatIsReusedStillHolds(t *testing.T) {
	wildcard := func(denial testnet.Denial) step {
		return publish(testnet.Zone{Name: "a.com", Denial: denial, Records: "* A 192.0.2.1"})
	}
	play(t, map[string]scenario{
		"a range ends with the keys that signed it": {
			aggressive, ask("m1.example.com A", "secure NXDOMAIN"), after(limits.Recheck),
			publish(testnet.Zone{Name: "example.com", Records: www + "m2 A 192.0.2.1", Keys: []*testnet.Key{stranger}}),
			ask("www.example.com A", secureA), ask("m2.example.com A", secureA),
		},
		// NULL is always asked upstream, so the two proofs replace both ranges by ones that opt out.
		"a wildcard does not reach into an opt-out span": {
			aggressive, wildcard(testnet.NSEC3), ask("x.a.com A", secureA),
			wildcard(testnet.OptOut), ask("a.com NULL", "secure NOERROR"), ask("*.a.com NULL", "secure NOERROR"),
			ask("y.a.com A", insecureA), sent(1),
		},
	})
}

package validator_test

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

func TestGuessesSaveTheSecondRoundTrip(t *testing.T) {
	scenarios := map[string]scenario{}
	for asked, c := range map[string]struct {
		want    string
		queries int
	}{
		"www.example.com A": {secureA, 5}, "example.com A": {secureA, 5}, "www.deep.sub.example.com A": {secureA, 9},
		"www.unsigned.com A": {insecureA, 5}, "missing.nsec3.com A": {"secure NXDOMAIN", 5}, "www.a.co.uk A": {secureA, 7},
	} {
		scenarios[asked] = scenario{
			guessing, publish(testnet.Zone{Name: "uk"}, testnet.Zone{Name: "a.co.uk", Records: www}), maintain, delay(roundTrip),
			ask(asked, c.want), took(roundTrip), sent(c.queries),
		}
	}
	play(t, scenarios)
}

func TestGuessesAreThrifty(t *testing.T) {
	var used, wasted atomic.Int64
	counting := func(r *rig) {
		used.Store(0)
		wasted.Store(0)
		r.config.CountGuesses = func(u, w int) { used.Add(int64(u)); wasted.Add(int64(w)) }
	}
	counted := func(want string) step {
		return expect("used and wasted", want, func(*rig) string { return fmt.Sprint(used.Load(), wasted.Load()) })
	}
	// each asks for so many names, and holds the queries for all of them to a limit.
	each := func(names int, asked, want string, most int) step {
		return func(r *rig) {
			total := 0
			for i := range names {
				ask(fmt.Sprintf(asked, i), want)(r)
				total += len(r.link.Queries())
			}
			expect(fmt.Sprint(total, " queries are at most ", most), true, func(*rig) bool { return total <= most })(r)
		}
	}
	var unsignedNumbered []testnet.Zone
	for i := range 20 {
		unsignedNumbered = append(unsignedNumbered, testnet.Zone{Name: fmt.Sprint(i, ".net."), Unsigned: true})
	}
	chain := []string{"shop.example.org.", "shop.eu.cdn.unsigned.com.", "e1.a.b.unsigned.net.", "e2.c.d.island.com."}
	aliased := tamper(chain[0]+" A", answer(signedBy("example.org", chain[0]+" CNAME "+chain[1]),
		plain(chain[1]+" CNAME "+chain[2]+"\n"+chain[2]+" CNAME "+chain[3]+"\n"+chain[3]+" A 192.0.2.1")))
	play(t, map[string]scenario{
		"counted":               {guessing, counting, maintain, ask("www.unsigned.com A", insecureA), counted("3 1")},
		"not in a known zone":   {guessing, warm, ask("a.b.wild.example.com A", secureA), sent(1)},
		"nor an unsigned one":   {guessing, ask("unsigned.com A", insecureA), ask("a.b.wild.unsigned.com A", insecureA), sent(1)},
		"nor for exempt names":  {guessing, exempt("badsig.com"), ask("www.badsig.com A", insecureA), sent(1)},
		"nor with CD":           {guessing, ask("www.example.com A +cd", "unchecked NOERROR A"), sent(1)},
		"nor with CHAIN":        {guessing, chaining, discover, ask("www.example.com A", secureA), sent(1)},
		"nor for a private TLD": {guessing, maintain, ask("www.example.corp A", "secure NXDOMAIN"), sent(1)},
		"nor when off":          {maintain, delay(roundTrip), ask("www.example.com A", secureA), took(2 * roundTrip)},
		"never waited for":      {guessing, delay(roundTrip), silence("unsigned.com DNSKEY"), ask("www.unsigned.com A", insecureA), took(roundTrip), sentFor("unsigned.com DNSKEY", 1)},
		"useless ones stop, and useful ones come back": {
			guessing, publish(numbered...), warm, each(300, "www.nope%d.com A", "secure NXDOMAIN", 400), each(59, "%d.com SOA", "secure NOERROR SOA", 59*3),
			delay(roundTrip), ask("59.com SOA", "secure NOERROR SOA"), took(roundTrip),
		},
		"no key set under a parent whose children are seldom signed": {
			guessing, publish(unsignedNumbered...), maintain, each(20, "%d.net SOA", "insecure NOERROR SOA", 52), ask("www.unsigned.net A", insecureA), sentFor("unsigned.net DNSKEY", 0),
			delay(roundTrip), ask("www.example.net A", secureA), took(2 * roundTrip),
		},
		"at most 16 at once": {
			guessing, publish(numbered...), warm, delay(time.Second), func(r *rig) {
				r.link.Reset()
				for i := range 60 {
					go r.validator().Resolve(context.Background(), question(fmt.Sprintf("%d.com SOA", i)))
				}
				synctest.Wait()
			}, sent(60 + limits.Guesses),
		},
		"none while queries go unanswered": {
			guessing, warm, silence(""), ask("www.rsa.com A", "indeterminate (23 www.rsa.com.)"),
			ask("www.nsec3.com A", "indeterminate (23 www.nsec3.com.)"), sentFor("nsec3.com", 0),
		},
		"a chain of four names": {guessing, maintain, aliased, ask(chain[0]+" A", "insecure NOERROR CNAME CNAME CNAME A"), sent(12)},
	})
}

func TestCachedWildcards(t *testing.T) {
	reuse := func(d time.Duration) step { return func(r *rig) { r.config.Reuse, r.config.Wildcards = d, true } }
	ranges := func(want bool) step {
		return expect("has ranges", want, func(r *rig) bool { return r.validator().Status().Ranges > 0 })
	}
	scenarios := map[string]scenario{
		"with its proof and its name": {
			aggressive, ask("a.wild.example.com A", secureA), ask("B.c.wild.example.com A", secureA), sent(0), authority("NSEC"), signatures(2),
			expect("owner", "b.c.wild.example.com.", func(r *rig) string { return r.result.Answer[1].Header().Name }),
			ask("d.wild.example.com A +nodo", secureA), sent(0), signatures(0),
		},
		"not without the word for it": {func(r *rig) { r.config.Reuse = limits.Reuse }, ask("a.wild.example.com A", secureA), ask("b.wild.example.com A", secureA), sent(1)},
		"not one that is tailored to a subnet": {
			aggressive, tamper("a.wild.example.com A", func(_ *testnet.World, m *dns.Msg) {
				m.IsEdns0().Option = []dns.EDNS0{&dns.EDNS0_SUBNET{Code: dns.EDNS0SUBNET, Family: 1, SourceNetmask: 24, SourceScope: 24, Address: []byte{192, 0, 2, 0}}}
			}), ask("a.wild.example.com A", secureA), ask("b.wild.example.com A", secureA), sent(1),
		},
		"not for a name with a line of its own": {
			aggressive, line("b.wild.example.com", "own"), line(".", "public"), ask("a.wild.example.com A", secureA), ask("b.wild.example.com A", secureA), at("own", sent(1)),
		},
		"not another type": {aggressive, ask("a.wild.example.com A", secureA), ask("b.wild.example.com TXT", "secure NOERROR"), sent(1)},
		"an alias": {
			aggressive, proofs(testnet.NSEC), ask("x.to.a.com A", "secure NOERROR CNAME A"), ask("y.to.a.com TXT", "secure NOERROR CNAME"), sentFor("y.to.a.com", 0),
		},
		"not opt-out": {aggressive, proofs(testnet.OptOut), ask("x.wild.a.com A", insecureA), ask("x.wild.a.com A", insecureA), sent(1)},
		"not compact": {aggressive, ask("x.wild.compact.com A", secureA), ask("y.wild.compact.com A", secureA), sent(1)},
		"for 30 seconds": {
			reuse(limits.Reuse), ask("a.wild.example.com A", secureA), ask("m1.example.com A", "secure NXDOMAIN"), after(20 * time.Second),
			ask("b.wild.example.com A", secureA), sent(0), ttl(10), ask("m2.example.com A", "secure NXDOMAIN"), sent(0), ttl(10), maintain, ranges(true),
			after(10 * time.Second), maintain, ranges(false), ask("c.wild.example.com A", secureA), sent(1), ask("m3.example.com A", "secure NXDOMAIN"), sent(1),
		},
	}
	for _, kind := range []string{"NSEC", "NSEC3"} {
		scenarios["not past a name or a cut/"+kind] = scenario{
			aggressive, proofs(denials[kind]), func(r *rig) {
				for i := range 60 {
					ask(fmt.Sprintf("%c%d.wild.a.com A", 'a'+i%26, i), secureA)(r)
				}
			},
			ask("x.wild.a.com A", secureA), sent(0),
			ask("own.wild.a.com A", "secure NOERROR"), ask("x.own.wild.a.com A", "secure NXDOMAIN"), ask("ent.wild.a.com A", "secure NOERROR"),
			ask("x.signed.wild.a.com A", "secure NXDOMAIN"),
		}
	}
	play(t, scenarios)
}

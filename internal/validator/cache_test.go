package validator_test

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

// together asks at once, each question with its number in place of %d, and wants one outline for all.
func together(clients int, asked, want string) step {
	return func(r *rig) {
		results := make([]validator.Result, clients)
		r.observe(func(v *validator.Validator) {
			var all sync.WaitGroup
			for i := range results {
				all.Go(func() { results[i] = v.Resolve(context.Background(), question(fmt.Sprintf(asked, i))) })
			}
			all.Wait()
		})
		for _, r.result = range results {
			if got := outline(r.result); got != want {
				r.failf("%s: got %q, want %q", asked, got, want)
			}
		}
	}
}

// numbered is the zones 0.com. to 59.com.
var numbered = func() (zones []testnet.Zone) {
	for i := range 60 {
		zones = append(zones, testnet.Zone{Name: fmt.Sprintf("%d.com", i), Keys: []*testnet.Key{stranger}})
	}
	return zones
}()

func TestRoundTrips(t *testing.T) {
	scenarios := map[string]scenario{}
	for asked, want := range map[string]string{
		"www.example.com A":          secureA,
		"www.deep.sub.example.com A": secureA,
		"missing.nsec3.com A":        "secure NXDOMAIN",
		"www.unsigned.com A":         insecureA,
		"a.b.c.wild.unsigned.net A":  insecureA,
		"missing.unsigned.com A":     "insecure NXDOMAIN",
		"www.island.com A":           insecureA,
		"across.example.com A":       "secure NOERROR CNAME A",
		"dangling.example.com A":     "secure NXDOMAIN CNAME",
		"tounsigned.example.com A":   "insecure NOERROR CNAME A",
	} {
		scenarios[asked] = scenario{delay(roundTrip), ask(asked, want), took(2 * roundTrip), ask(asked, want), sent(1), checked(0)}
		scenarios[asked+" by CHAIN"] = scenario{chaining, discover, delay(roundTrip), ask(asked, want), sent(1), ask(asked, want), sent(1), checked(0)}
	}
	play(t, scenarios)
}

func TestSharedFetches(t *testing.T) {
	eachOnce := repeat(1, sentFor(". DNSKEY", 1), sentFor("com DS", 1), sentFor("com DNSKEY", 1))
	play(t, map[string]scenario{
		"signed":   {delay(roundTrip), together(50, "%d.wild.example.com A", secureA), eachOnce, sent(55), took(2 * roundTrip)},
		"unsigned": {delay(roundTrip), together(50, "%d.unsigned.com A", "insecure NXDOMAIN"), eachOnce, sentFor("unsigned.com DS", 1)},
		"the fetch outlives its client": {
			delay(roundTrip), func(r *rig) {
				ctx, cancel := context.WithTimeout(context.Background(), 3*roundTrip/2)
				go func() { defer cancel(); r.validator().Resolve(ctx, question("example.com A")) }()
			},
			after(roundTrip / 4), ask("www.example.com A", secureA), eachOnce,
		},
	})
}

func TestCaches(t *testing.T) {
	newKeys := func(r *rig) {
		publish(testnet.Zone{Name: "example.com", Records: www + "@ A 192.0.2.1", Keys: []*testnet.Key{stranger}})(r)
	}
	play(t, map[string]scenario{
		"keys last their TTL": {warm, after(time.Hour - time.Second), warm, sent(1), after(time.Second), warm, sent(6)},
		"or that of their DS": {
			tamper("example.com DS", func(_ *testnet.World, m *dns.Msg) { m.Answer[0].Header().Ttl = 10 }),
			warm, after(10 * time.Second), warm, sentFor("example.com DS", 1),
		},
		"a day at most": {
			publish(testnet.Zone{Name: "a.com", TTL: 7 * 86400, Records: www}), ask("www.a.com A", secureA),
			after(23 * time.Hour), ask("www.a.com A", secureA), sent(1), after(time.Hour), ask("www.a.com A", secureA), sentFor("a.com DNSKEY", 1),
		},
		"an unsigned cut lasts as long as its proof": {
			ask("www.unsigned.com A", insecureA), publish(testnet.Zone{Name: "unsigned.com", Records: www}),
			after(299 * time.Second), ask("www.unsigned.com A", insecureA), sent(1), after(time.Second), ask("www.unsigned.com A", secureA),
		},
		"keys replaced early are fetched again": {warm, newKeys, after(5 * time.Second), ask("www.example.com A", secureA)},
		"a zone that goes unsigned": {
			warm, publish(testnet.Zone{Name: "example.com", Records: www, Unsigned: true}), after(5 * time.Second), ask("www.example.com A", insecureA),
		},
		"or back into its parent": {
			ask("www.sub.example.com A", secureA), after(5 * time.Second), func(r *rig) {
				keys := func(zone string) []*testnet.Key { return []*testnet.Key{r.world.KSK(zone), r.world.ZSK(zone)} }
				r.link.SetSource(testnet.MustNew(epoch, testnet.Zone{Name: "example.com", Records: "www.sub A 192.0.2.1", Keys: keys("example.com")}))
			}, ask("www.sub.example.com A", secureA),
		},
		"a name that becomes a zone": {
			tamper("www.new.example.com A", answer()), refused("www.new.example.com A", fault.UnsignedDenial), honest, after(5 * time.Second),
			publish(testnet.Zone{Name: "new.example.com", Records: www}), ask("www.new.example.com A", secureA),
		},
		"or an unsigned one": {
			tamper("www.new.example.com A", answer()), refused("www.new.example.com A", fault.UnsignedDenial), honest, after(5 * time.Second),
			publish(testnet.Zone{Name: "new.example.com", Records: www, Unsigned: true}), ask("www.new.example.com A", insecureA),
		},
		"but not for every bad answer": {
			refused("www.badsig.com A", fault.SignatureMismatch), after(5 * time.Second), refused("a.badsig.com A", fault.SignatureMismatch), sentFor("badsig.com DNSKEY", 1),
			refused("b.badsig.com A", fault.SignatureMismatch), sentFor("badsig.com DNSKEY", 0),
		},
		"and good keys outlast a failed fetch": {
			warm, after(5 * time.Second), tamper("", damage(0)), refused("www.example.com A", fault.SignatureMismatch), honest, warm, sent(1),
		},
		"a new anchor voids what the old one vouched for": {
			warm, func(r *rig) {
				if err := r.config.Anchors.AddRecord(stranger.DS("com").String()); err != nil {
					r.failf("%v", err)
				}
			}, ask("example.com A", "bogus (9 com.)"),
		},
		"a signature is checked once": {
			warm, ask("m1.example.com A", "secure NXDOMAIN"), checked(3), ask("m2.example.com A", "secure NXDOMAIN"), checked(0),
		},
		"and only for the data that it signed": {
			ask("www.example.com A", secureA),
			tamper("www.example.com A", func(_ *testnet.World, m *dns.Msg) { m.Answer[0] = testnet.Records(forged)[0] }), refused("www.example.com A", fault.SignatureMismatch),
		},
		"and only while it is valid": {
			ask("www.example.com A", secureA), after(31 * 24 * time.Hour), publish(),
			tamper("www.example.com A", answer(func(*testnet.World) []dns.RR { return standard().Ask("www.example.com", dns.TypeA).Answer })),
			ask("www.example.com A", "bogus (7 example.com.)"),
		},
		"results share nothing with the caches": {
			aggressive, repeat(3, ask("m.example.com A", "secure NXDOMAIN"), ttl(300), authority("SOA NSEC NSEC"), func(r *rig) {
				for _, rr := range r.records() {
					*rr.Header() = dns.RR_Header{}
				}
			}),
		},
		"capacity": {
			aggressive, publish(numbered...), func(r *rig) { r.config.Capacity = 10 },
			func(r *rig) {
				for _, zone := range numbered {
					repeat(1, ask("x."+zone.Name+" A", "secure NXDOMAIN"), refused(zone.Name+".badsig.com A", fault.SignatureMismatch))(r)
				}
				s := r.validator().Status()
				if sizes := []int{s.Cuts, s.Failures, s.Signatures, s.Ranges}; slices.Max(sizes) > 10 || slices.Min(sizes) == 0 {
					r.failf("cache sizes: %+v", s)
				}
			},
		},
	})
}

func TestRefresh(t *testing.T) {
	// running has the background work go on for a time.
	running := func(d time.Duration) step {
		return func(r *rig) {
			ctx, cancel := context.WithTimeout(context.Background(), d)
			defer cancel()
			r.observe(func(v *validator.Validator) { v.Run(ctx) })
		}
	}
	unsigned := ask("www.unsigned.com A", insecureA)
	play(t, map[string]scenario{
		"the anchor's keys at start": {maintain, sent(1), warm, sentFor(". DNSKEY", 0), maintain, sent(0)},
		"keys in use": {
			warm, warm, running(50 * time.Minute), sentFor("example.com", 0), running(11 * time.Minute), sentFor("example.com DNSKEY", 1), warm, sent(1),
		},
		"unsigned cuts in use": {unsigned, unsigned, running(301 * time.Second), unsigned, sent(1)},
		"many at once": {
			publish(numbered...), repeat(2, together(len(numbered), "%d.com SOA", "secure NOERROR SOA")), running(61 * time.Minute),
			together(len(numbered), "%d.com SOA", "secure NOERROR SOA"), sent(len(numbered)),
		},
		"not keys used once": {warm, running(2 * time.Hour), sentFor("example.com", 0)},
		"not for ever":       {warm, warm, running(2 * time.Hour), sentFor("example.com DNSKEY", 1), running(2 * time.Hour), sentFor("example.com", 0)},
		"a failed refresh harms nobody": {
			warm, warm, after(55 * time.Minute), tamper("", damage(0)), maintain, honest, warm, sent(1),
		},
	})
}

func TestRollover(t *testing.T) {
	const day = 24 * time.Hour
	old, next, zsk := standard().KSK("."), stranger, standard().ZSK(".")
	root := func(standby []*testnet.Key, keys ...*testnet.Key) step {
		return publish(testnet.Zone{Name: ".", Keys: append(keys, zsk), Standby: standby, Lifetime: 100 * day})
	}
	follow := func(r *rig) {
		r.config.Anchors.Follow(filepath.Join(t.TempDir(), "state"))
		r.validator()
	}
	trusts := func(keys ...*testnet.Key) step {
		var tags []uint16
		for _, key := range keys {
			tags = append(tags, key.Tag())
		}
		slices.Sort(tags)
		return expect("anchors", fmt.Sprint(tags), func(r *rig) string { return fmt.Sprint(r.validator().AnchorTags(dnsname.Root)) })
	}
	days := func(n int) step { return repeat(n, after(day), maintain) }
	announce := root([]*testnet.Key{next}, old)
	play(t, map[string]scenario{
		"with no client at all": {
			follow, announce, maintain, days(29), trusts(old), days(1), trusts(old, next),
			root(nil, next, old.Revoked()), days(1), trusts(next), warm,
			root(nil, old), after(day), refused("example.com A", fault.NoKeyForAnchor),
		},
		"hourly at this TTL": {follow, maintain, after(59 * time.Minute), maintain, sent(0), after(time.Minute), maintain, sentFor(". DNSKEY", 1)},
		"not unless asked":   {announce, maintain, days(31), trusts(old)},
		"a forged set starts no hold-down": {
			follow, maintain, root([]*testnet.Key{old}, next), days(31), trusts(old), logged("pending", 0),
		},
		"the last key revoked": {
			follow, maintain, warm, root(nil, old.Revoked()), after(time.Hour), maintain, trusts(), logged("[ERROR] Every trust anchor", 1),
			ask("example.com A", "indeterminate (5 .)"), ask("www.unsigned.com A", "indeterminate (5 .)"),
		},
	})
}

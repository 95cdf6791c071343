package validator_test

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"
	"pgregory.net/rapid"

	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

func staleKeys(r *rig) { r.config.StaleKeys = limits.StaleKeys }

func outages(want string) step {
	return expect("outages", want, func(r *rig) (text string) {
		for _, o := range r.validator().Status().Outages {
			text += fmt.Sprintf("%s %d stale, %d failing", o.Zone, o.Stale, o.Failing)
		}
		return text
	})
}

func TestKnownDomainsOutlastABrokenParent(t *testing.T) {
	const ttl = time.Hour
	known := repeat(1, staleKeys, ask("www.sub.example.com A", secureA), ask("unsigned.com A", insecureA))
	goOn := repeat(1, ask("www.example.com A", secureA), ask("missing.sub.example.com A", "secure NXDOMAIN"), ask("www.unsigned.com A", insecureA))
	broken := hook(testnet.SignsBadly("com."))
	newKeys := func(zone string, ksk *testnet.Key) step {
		return publish(testnet.Zone{Name: zone, Records: www, Keys: []*testnet.Key{ksk, testnet.SeededKey("new", testnet.ZSK)}})
	}
	var old *testnet.World
	keepOld := func(r *rig) { old = r.world }
	scenarios := map[string]scenario{
		"new domains fail, and the operator is told once": {
			known, broken, after(ttl), goOn, ask("www.rsa.com A", "bogus (6 com.)"),
			expect("the zone to exempt", "com.", func(r *rig) string { return r.result.Failure.Exemptible().String() }),
			refused("www.nsec3.com A", fault.SignatureMismatch), outages("com. 2 stale, 2 failing"), repeat(3, after(5*time.Second), maintain), logged("under com.", 1),
		},
		"one bad upstream earns no such advice": {
			line(".", "bad", "down"), at("bad", broken), at("down", faults["fails"]), ask("www.rsa.com A", "bogus (6 com.)"),
			expect("a zone to exempt", false, func(r *rig) bool { return r.result.Failure.Exemptible() != "" }), outages(""),
		},
		"forgeries are refused": {
			known, after(ttl), hook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
				if q.Name == "www.example.com." {
					answer(plain(forged))(nil, m)
				}
				return testnet.SignsBadly("com.")(q, m)
			}), refused("www.example.com A", fault.NoDSUnproved), warm,
		},
		"clients do not wait for the parent, which is tried ever less often": {
			known, broken, after(ttl), goOn, goOn, sentFor("unsigned.com DS", 0),
			func(r *rig) {
				tries := 0
				for range 120 {
					repeat(1, after(time.Second), ask("www.unsigned.com A", insecureA), sent(1), maintain)(r)
					tries += min(1, len(r.link.Matching(matching("unsigned.com DS"))))
				}
				expect("tries in two minutes", 5, func(*rig) int { return tries })(r)
			},
		},
		"a parent that has healed wins": {
			known, broken, after(ttl), goOn, goOn, honest, newKeys("unsigned.com", stranger), tamper("www.unsigned.com", strip),
			after(5 * time.Second), maintain, refused("www.unsigned.com A", fault.NoDSUnproved), outages(""),
		},
		"a zone may roll its own keys meanwhile": {
			known, after(ttl), func(r *rig) { newKeys("example.com", r.world.KSK("example.com"))(r) }, broken, ask("www.example.com A", secureA),
		},
		"for three days past the TTL": {known, broken, after(ttl + limits.StaleKeys - time.Hour), goOn, after(time.Hour), refused("www.example.com A", fault.SignatureMismatch)},
		"and not past a signature": {
			func(r *rig) { r.config.StaleKeys = 1000 * 24 * time.Hour }, warm, ask("unsigned.com A", insecureA), broken,
			after(29 * 24 * time.Hour), publish(), warm, ask("unsigned.com A", insecureA),
			after(24*time.Hour + time.Second), refused("www.example.com A", fault.SignatureMismatch), refused("www.unsigned.com A", fault.SignatureMismatch),
		},
		"not when off": {warm, broken, after(ttl), refused("www.example.com A", fault.SignatureMismatch)},
		"a replaced DS never comes back": {
			known, keepOld, after(ttl), newKeys("example.com", stranger), hook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
				if q.Name == "example.com." && q.Type == dns.TypeDS {
					return m
				}
				return old.Reply(q)
			}), refused("www.example.com A", fault.NoKeyForDS), after(time.Minute),
			hook(func(q testnet.Query, _ *dns.Msg) *dns.Msg { return testnet.SignsBadly("com.")(q, old.Reply(q)) }), refused("www.example.com A", fault.SignatureMismatch), refused("www.sub.example.com A", fault.SignatureMismatch),
		},
	}
	scenarios["nor what a withdrawn key has signed"] = scenario{
		known, after(ttl), func(r *rig) { newKeys("example.com", r.world.KSK("example.com"))(r) }, ask("www.example.com A", secureA),
		onDS(dns.RcodeServerFailure, "sub.example.com"), ask("www.sub.example.com A", "indeterminate (22 sub.example.com.)"),
	}
	for name, breaks := range map[string]step{
		"bad signatures": broken, "SERVFAIL": onDS(dns.RcodeServerFailure, "example.com", "unsigned.com"), "silence": onDS(dropped, "example.com", "unsigned.com"),
		"a broken rollover": func(r *rig) {
			rolled := r.world.With(time.Now(), testnet.Zone{Name: "com", Keys: []*testnet.Key{stranger}})
			r.link.SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
				if q.Name == "com." && q.Type == dns.TypeDS {
					return m
				}
				return rolled.Reply(q)
			})
		},
	} {
		scenarios[name] = scenario{known, after(ttl), breaks, goOn}
	}
	play(t, scenarios)
}

func TestOlderEvidenceNeverDisplacesNewer(t *testing.T) {
	// change replaces a zone a day later. From then on, the old world can be replayed.
	change := func(before, now testnet.Zone, old **testnet.World) step {
		return repeat(1, staleKeys, publish(before), func(r *rig) { *old = r.world }, after(24*time.Hour), publish(now), ask("www.a.com A", secureA))
	}
	signed := func(ksk *testnet.Key, zsk string) testnet.Zone {
		return testnet.Zone{Name: "a.com", Records: www, Keys: []*testnet.Key{ksk, testnet.SeededKey(zsk, testnet.ZSK)}}
	}
	ksk := testnet.SeededKey("first", testnet.KSK)
	scenarios := map[string]scenario{}
	for name, c := range map[string]struct {
		before testnet.Zone
		cause  fault.Cause
	}{
		"a proof of no DS": {testnet.Zone{Name: "a.com", Records: www, Unsigned: true}, fault.NoDSUnproved},
		"a DS":             {signed(stranger, "old"), fault.UnknownKey},
		"a key set":        {signed(ksk, "old"), fault.UnknownKey},
	} {
		for when, wait := range map[string]time.Duration{"within the TTL": time.Minute, "after it": 2 * time.Hour} {
			var old *testnet.World
			scenarios[name+" "+when] = scenario{
				change(c.before, signed(ksk, "new"), &old), after(wait),
				hook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
					if dns.IsSubDomain("a.com.", q.Name) {
						return old.Reply(q)
					}
					return m
				}),
				refused("www.a.com A", c.cause), honest, ask("a.com SOA", "secure NOERROR SOA"),
			}
		}
	}
	scenarios["a newer proof of no DS does"] = scenario{
		staleKeys, publish(signed(ksk, "new")), ask("www.a.com A", secureA), after(time.Minute),
		publish(testnet.Zone{Name: "a.com", Records: www, Unsigned: true}), ask("www.a.com A", insecureA),
	}
	play(t, scenarios)
}

// recording keeps, for each question, every reply that an upstream has given.
type recording struct {
	mu      sync.Mutex
	replies map[string][]*dns.Msg
}

// TestAColdValidatorAcceptsWhatStaleKeysDo breaks a zone while time passes. Whatever is accepted then,
// a validator that knows nothing accepts from a replay of the replies that were good when they came.
func TestAColdValidatorAcceptsWhatStaleKeysDo(t *testing.T) {
	acceptedStale := 0
	rapid.Check(t, func(t *rapid.T) {
		rapid.SyncTest(t, func(t *rapid.T) {
			defer drain()
			h := drawHierarchy(t)
			t.Log(h)
			r, good := newRig(t, h.world), recording{replies: map[string][]*dns.Msg{}}
			r.config.StaleKeys = rapid.SampledFrom([]time.Duration{limits.StaleKeys, 1000 * 24 * time.Hour}).Draw(t, "stale_keys")
			var broken string // no reply that it has signed comes through
			r.link.SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
				before := m.Copy()
				if testnet.SignsBadly(broken)(q, m).String() == before.String() {
					good.mu.Lock()
					defer good.mu.Unlock()
					good.replies[q.String()] = append(good.replies[q.String()], before)
				}
				return m
			})
			questions := []validator.Question{h.drawQuestion(t), h.drawQuestion(t), h.drawQuestion(t)}
			for round := range 5 {
				for _, q := range questions {
					result := r.resolve(q)
					if result.Failure != nil || len(r.validator().Status().Outages) == 0 {
						continue
					}
					acceptedStale++
					cold := newRig(t, h.world)
					cold.link.SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
						if all := good.replies[q.String()]; len(all) > 0 {
							return all[len(all)-1].Copy()
						}
						return new(dns.Msg).SetRcode(q.Msg, dns.RcodeServerFailure)
					})
					if got, want := outline(result), outline(cold.resolve(q)); got != want {
						cold.failf("round %d, %s %s: by stale keys %q, cold %q", round, q.Text, dns.Type(q.Type), got, want)
					}
				}
				// The zones go on signing, so only the recorded signatures run out.
				broken = rapid.SampledFrom(h.world.Zones()).Draw(t, "broken")
				after(rapid.SampledFrom([]time.Duration{2 * time.Hour, 48 * time.Hour, 12 * 24 * time.Hour, 40 * 24 * time.Hour}).Draw(t, "pause"))(r)
				publish()(r)
			}
		})
	})
	if acceptedStale == 0 {
		t.Error("no answer rested on stale keys")
	}
}

func TestAnOldOptOutProofUnsignsNothing(t *testing.T) {
	var old *testnet.World
	known := repeat(1, staleKeys, publish(testnet.Zone{Name: "a.net", Records: www, Unsigned: true}), func(r *rig) { old = r.world },
		after(24*time.Hour), publish(testnet.Zone{Name: "a.net", Records: www}), ask("www.a.net A", secureA), after(2*time.Hour))
	replay := func(below bool) step {
		return hook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
			if !dns.IsSubDomain("a.net.", q.Name) {
				return m
			}
			if below && q.Type == dns.TypeDS {
				m.Rcode, m.Answer, m.Ns = dns.RcodeSuccess, nil, old.Ask("a.net.", dns.TypeDS).Ns
				return m
			}
			return old.Reply(q)
		})
	}
	play(t, map[string]scenario{
		"only for the zone's own DS": {known, replay(false), refused("www.a.net A", fault.NoDSUnproved)},
		"for the DS of www too":      {known, replay(true), refused("www.a.net A", fault.NoDSUnproved)},
	})
}

func TestAWithdrawnKeyStaysOutUnderANewDS(t *testing.T) {
	var old *testnet.World
	ksk, second := testnet.SeededKey("k", testnet.KSK), testnet.SeededKey("k2", testnet.KSK)
	zone := func(keys ...*testnet.Key) step { return publish(testnet.Zone{Name: "a.com", Records: www, Keys: keys}) }
	withdrawn, current := testnet.SeededKey("old", testnet.ZSK), testnet.SeededKey("new", testnet.ZSK)
	start := repeat(1, staleKeys, zone(ksk, withdrawn), func(r *rig) { old = r.world }, after(24*time.Hour), zone(ksk, current), ask("www.a.com A", secureA), after(2*time.Hour))
	replay := hook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
		if dns.IsSubDomain("a.com.", q.Name) && q.Type != dns.TypeDS {
			return old.Reply(q)
		}
		return m
	})
	play(t, map[string]scenario{
		"as it is":      {start, replay, refused("www.a.com A", fault.UnknownKey)},
		"a DS is added": {start, zone(ksk, second, current), replay, refused("www.a.com A", fault.Outdated)},
	})
}

func TestTwoSignersKeepTheirOwnTimes(t *testing.T) {
	kskA, kskB := testnet.SeededKey("a", testnet.KSK), testnet.SeededKey("b", testnet.KSK)
	zskA, zskB, next := testnet.SeededKey("za", testnet.ZSK), testnet.SeededKey("zb", testnet.ZSK), testnet.SeededKey("zc", testnet.ZSK)
	// The parent has a DS for each signer. B dates its signatures further back than A.
	from := func(backdated time.Duration, keys []*testnet.Key, standby ...*testnet.Key) step {
		return func(r *rig) {
			signer := r.world.With(time.Now().Add(-backdated), testnet.Zone{Name: "a.com", Records: www, Keys: keys, Standby: standby})
			r.link.SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
				if dns.IsSubDomain("a.com.", q.Name) && q.Type != dns.TypeDS {
					return signer.Reply(q)
				}
				return m
			})
		}
	}
	start := repeat(1, staleKeys, publish(testnet.Zone{Name: "a.com", Records: www, Keys: []*testnet.Key{kskA, kskB, zskA}}),
		from(0, []*testnet.Key{kskA, zskA}, zskB), ask("www.a.com A", secureA), after(2*time.Hour))
	const week = 7 * 24 * time.Hour
	play(t, map[string]scenario{
		"is no outage":    {start, from(week, []*testnet.Key{kskB, zskB}, zskA), ask("www.a.com A", secureA), outages("")},
		"B rolls its key": {start, from(week, []*testnet.Key{kskB, zskB}, zskA, next), ask("www.a.com A", secureA), after(2 * time.Hour), from(week, []*testnet.Key{kskB, next}, zskA), ask("www.a.com A", secureA)},
	})
}

func TestOneLostPacketIsNoOutage(t *testing.T) {
	play(t, map[string]scenario{"two upstreams": {
		staleKeys, line(".", "a", "b"), ask("unsigned.com A", insecureA), after(10 * time.Minute), at("a", silence("unsigned.com DS")),
		ask("www.unsigned.com A", insecureA), at("a", honest), repeat(24, after(5*time.Second), maintain), outages(""),
	}})
}

package validator_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"
	"pgregory.net/rapid"

	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

// faults are the ways in which an upstream can be bad.
var faults = map[string]step{
	"strips":   tamper("", strip),
	"forges":   tamper("", damage(0)),
	"lags":     func(r *rig) { r.link.SetSource(r.world.With(epoch.Add(-100 * 24 * time.Hour))) },
	"refuses":  tamper("", deny(dns.RcodeRefused)),
	"fails":    tamper("", deny(dns.RcodeServerFailure)),
	"is quiet": silence(""),
}

var goodNames = repeat(1,
	ask("www.deep.sub.example.com A", secureA), ask("missing.nsec3.com A", "secure NXDOMAIN"), ask("across.example.com A", "secure NOERROR CNAME A"),
	ask("www.example.org A", secureA), ask("www.unsigned.net A", insecureA), ask("www.rsa.com A", secureA),
)

func condition(addr, what string, want bool, holds func(upstream.Condition) bool) step {
	return expect(addr+" "+what, want, func(r *rig) bool {
		return slices.ContainsFunc(r.validator().Status().Upstreams, func(c upstream.Condition) bool { return c.Addr == addr && holds(c) })
	})
}

func avoided(addr string, want bool) step {
	return condition(addr, "is avoided", want, func(c upstream.Condition) bool { return c.Avoided })
}

func neverSays(text string) step {
	return expect("the reason or the log says "+text, false, func(r *rig) bool { return strings.Contains(reason(r.result)+r.log.String(), text) })
}

func badReplies(addr string, want bool) step {
	return condition(addr, "has given bad replies", want, func(c upstream.Condition) bool { return c.BadReplies > 0 })
}

func TestOneBadUpstreamCostsNoName(t *testing.T) {
	two := line(".", "bad", "good")
	scenarios := map[string]scenario{}
	for name, goesBad := range faults {
		survives := repeat(1, at("bad", goesBad), goodNames, ask("www.wrongds.com A", "bogus (9 wrongds.com.)"), neverSays("clock"), neverSays("insecure "))
		scenarios[name+", among upstreams that are alike"] = scenario{two, alike, survives}
		if name != "refuses" {
			scenarios[name] = scenario{two, survives}
		}
		if name != "is quiet" { // forward's own health checks deal with that
			scenarios[name+", and is named once"] = scenario{
				two, alike, at("bad", goesBad), repeat(5, goodNames, after(time.Minute), maintain),
				badReplies("bad", true), badReplies("good", false), logged("The upstream bad ", 1),
				expect("Stripping", false, func(r *rig) bool { return r.validator().Status().Stripping }),
			}
		}
	}
	scenarios["one that strips keeps its questions, and is asked for evidence again when it stops"] = scenario{
		two, at("bad", faults["strips"]), goodNames, avoided("bad", true), ask("www.compact.com A", secureA), at("bad", sent(1)),
		at("bad", honest), after(10 * time.Second), maintain, avoided("bad", false), ask("www.island.com A", insecureA), at("good", sent(0)),
	}
	scenarios["the first one's refusal is the answer"] = scenario{
		two, at("bad", faults["refuses"]), ask("www.example.com A", "unchecked REFUSED"), at("good", sent(0)),
	}
	scenarios["and so is everybody's"] = scenario{
		two, alike, at("bad", faults["refuses"]), at("good", faults["refuses"]), ask("www.example.com A", "unchecked REFUSED"),
	}
	scenarios["a broken zone discredits nobody"] = scenario{
		two, repeat(5, refused("www.badsig.com A", fault.SignatureMismatch), after(time.Minute)), badReplies("bad", false), badReplies("good", false),
	}
	scenarios["nor does one that is down"] = scenario{
		two, at("bad", faults["fails"]), at("good", faults["fails"]), ask("com A", "indeterminate (22 com.)"), at("bad", sent(2)), at("good", sent(1)), badReplies("bad", false),
	}
	scenarios["a bad one's word is not kept while the good one is down"] = scenario{
		two, at("bad", faults["lags"]), at("good", faults["fails"]), refused("www.example.com A", fault.Expired), neverSays("clock"),
		at("good", honest), after(limits.Outage), ask("www.example.com A", secureA),
	}
	scenarios["a bad one cannot spend the good one's budget"] = scenario{
		two, at("bad", tamper("www.example.com A", badSignatures(9))), ask("www.example.com A", secureA),
	}
	scenarios["all strip"] = scenario{
		two, at("bad", faults["strips"]), at("good", faults["strips"]), refused("www.example.com A", fault.Stripped), says("strips"), logged("[ERROR]", 1),
		expect("Stripping", true, func(r *rig) bool { return r.validator().Status().Stripping }),
	}
	scenarios["a name stays on its line"] = scenario{
		line("internal", "private"), two, at("private", faults["fails"]), ask("db.internal A", "indeterminate (22 db.internal.)"), at("bad", sent(0)), at("good", sent(0)),
	}
	scenarios["a slow name stays with the first upstream"] = scenario{two, warm, at("bad", delay(1500*time.Millisecond)), ask("www.example.com A", secureA), at("good", sent(0))}
	scenarios["CHAIN needs every upstream of the line"] = scenario{
		chainAuto, two, at("good", chainUpstream), maintain, chainIs(false), warm, at("bad", withOption(edns.CodeChain, 0)),
		at("bad", chainUpstream), after(time.Minute), discover, ask("www.nsec3.com A", secureA), at("bad", withOption(edns.CodeChain, 1), sent(1)),
	}
	scenarios["no TLD that exists is offered for exemption"] = scenario{tamper("com DS", strip), refused("www.example.com A", fault.UnsignedByParent), neverSays("insecure ")}
	play(t, scenarios)
}

func TestPoorPaths(t *testing.T) {
	loseUDPOver := func(size int) step {
		return hook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
			if !q.TCP && m.Len() > size {
				return nil
			}
			return m
		})
	}
	losesUDP := func(want bool) step {
		return condition("link", "loses UDP", want, func(c upstream.Condition) bool { return c.LosesUDP })
	}
	overUDP := func(want int) step { return sentWhere("over UDP", want, func(q testnet.Query) bool { return !q.TCP }) }
	large := publish(testnet.Zone{Name: "a.com", Records: "* TXT " + strings.Repeat(strings.Repeat("x", 250)+" ", 6) + "\nsmall A 192.0.2.1"})
	play(t, map[string]scenario{
		"large replies are lost": {
			warm, loseUDPOver(512), ask("www.rsa.com A", secureA), losesUDP(false), maintain, losesUDP(true), logged("get lost", 1),
			ask("missing.rsa.com A", "secure NXDOMAIN"), took(0), overUDP(0),
			honest, after(time.Hour), goodNames, losesUDP(false), ask("www.example.com A", secureA), overUDP(1),
		},
		"small ones too, so it is not their size": {warm, loseUDPOver(0), ask("www.rsa.com A", "indeterminate (23 rsa.com.)"), maintain, losesUDP(false)},
		"a moment's loss moves nothing": {
			warm, loseUDPOver(512), ask("www.rsa.com A", secureA), honest, maintain, losesUDP(false), logged("get lost", 0),
		},
		"of many lost datagrams, one is repeated over TCP": {
			warm, hook(testnet.Silent), together(20, "www.example.com A %d", "indeterminate (23 www.example.com.)"), sent(2*20 + 2),
		},
		"TCP fails in turn": {
			warm, loseUDPOver(512), ask("www.rsa.com A", secureA), maintain, losesUDP(true), hook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
				if q.TCP {
					return nil
				}
				return m
			}), ask("www.example.com A", secureA), losesUDP(false),
		},
		"late keys serve the next try": {
			patient, delay(2600 * time.Millisecond), ask("www.example.com A", "indeterminate (23 .)"), after(time.Second), ask("www.example.com A", secureA), sent(1),
		},
		"an outage is soon forgotten": {
			faults["fails"], repeat(40, ask("www.example.com A", "indeterminate (22 www.example.com.)"), after(time.Second)),
			honest, after(limits.Outage), ask("www.example.com A", secureA),
		},
		"that of keys too": {
			onDS(dns.RcodeServerFailure, "com"), repeat(40, ask("www.example.com A", "indeterminate (22 com.)"), after(time.Second)),
			honest, after(limits.Outage), ask("www.example.com A", secureA),
		},
		"a zone of large replies is asked over TCP": {
			large, ask("1.a.com TXT", "secure NOERROR TXT"), ask("2.a.com TXT", "secure NOERROR TXT"), overUDP(1),
			ask("3.a.com TXT", "secure NOERROR TXT"), sent(1), overUDP(0), ask("small.a.com A", secureA), ask("small.a.com A", secureA), overUDP(1),
		},
		"so is a large key set": {
			publish(testnet.Zone{Name: ".", Standby: []*testnet.Key{standard().KSK("rsa.com"), standard().ZSK("rsa.com"), standard().KSK("rsa.com").Revoked(), standard().ZSK("rsa.com").Revoked()}}),
			maintain, sent(2), after(time.Hour), maintain, sent(1), overUDP(0),
		},
	})
}

func TestTheCDBit(t *testing.T) {
	validating := func(zones ...string) step {
		return hook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
			if !q.Msg.CheckingDisabled && slices.ContainsFunc(zones, func(zone string) bool { return dns.IsSubDomain(zone, q.Name) }) && q.Type != dns.TypeDS {
				deny(dns.RcodeServerFailure)(nil, m)
			}
			return m
		})
	}
	dns64 := hook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
		if q.Type == dns.TypeAAAA && !q.Msg.CheckingDisabled && len(m.Answer) == 0 {
			answer(plain(q.Name+" AAAA 64:ff9b::c000:201"))(nil, m)
		}
		return m
	})
	play(t, map[string]scenario{
		"the real cause":         {validating("expired.com."), ask("www.expired.com A", "bogus (7 expired.com.)")},
		"an exemption overrides": {exempt("badsig.com"), validating("badsig.com."), ask("www.badsig.com A", insecureA)},
		"DNS64":                  {dns64, ask("unsigned.com AAAA", "insecure NOERROR AAAA"), ask("example.com AAAA", "secure NOERROR")},
		"permissive keeps a refusal": {
			permissive, validating("badsig.com.", "unsigned.com."), repeat(2, ask("www.badsig.com A", "bogus (6 badsig.com.)")), ask("www.unsigned.com A", "unchecked SERVFAIL"),
		},
		"of an exempt name too": {permissive, exempt("badsig.com"), validating("badsig.com."), ask("www.badsig.com A", "indeterminate (22 www.badsig.com.)"), sent(1)},
		"permissive keeps DNS64, and says that enforcing would not": {permissive, dns64, ask("example.com AAAA", "bogus (6 example.com.) NOERROR AAAA")},
		"permissive waits less than a second": {
			permissive, delay(roundTrip), onDS(dropped, "com"), ask("www.example.com A", "indeterminate (23 com.) NOERROR A"), took(roundTrip + limits.PermissiveDelay),
		},
		"RD is passed on, for the client's question alone": {
			ask("www.example.com A +norec", secureA), sentWhere("without RD", 1, func(q testnet.Query) bool { return !q.Msg.RecursionDesired }),
			tamper("example.com A", deny(dns.RcodeRefused)), ask("example.com A +norec", "unchecked REFUSED"), honest, warm,
		},
	})
}

// TestOneHonestUpstreamIsEnough puts an honest upstream among up to three bad ones, in any order.
func TestOneHonestUpstreamIsEnough(t *testing.T) {
	kinds := append(slices.Sorted(maps.Keys(faults)), "forger")
	rapid.Check(t, func(t *rapid.T) {
		rapid.SyncTest(t, func(t *rapid.T) {
			defer drain()
			h := drawHierarchy(t)
			bad := rapid.SliceOfN(rapid.SampledFrom(kinds), 1, 3).Draw(t, "bad")
			if quiet := slices.Index(bad, "is quiet"); quiet >= 0 {
				// forward gives up after a few silences, until its health checks have found them out.
				bad = append(slices.DeleteFunc(bad, func(kind string) bool { return kind == "is quiet" }), "is quiet")
			}
			addrs := rapid.Permutation([]string{"honest", "0", "1", "2"}[:1+len(bad)]).Draw(t, "order")
			t.Log(h)
			r := newRig(t, h.world)
			line(".", addrs...)(r)
			alike(r)
			r.config.Guess = rapid.Bool().Draw(t, "guess")
			for i, kind := range bad {
				if link := r.links[fmt.Sprint(i)]; kind == "forger" {
					f := drawForger(t, h)
					f.rogue = "stranger."
					link.SetHook(f.hook(""))
				} else {
					at(fmt.Sprint(i), faults[kind])(r)
				}
			}
			for range 6 {
				q := h.drawQuestion(t)
				result := r.resolve(q)
				err := h.sound(q, result, "stranger.")
				// A forger may say what it likes about names that nothing protects. Its data
				// for a missing name looks like a private zone's, which no other source is shown.
				protected := h.wantedState(q) == validator.Secure && h.world.Ask(q.Text, q.Type).Rcode == dns.RcodeSuccess
				if err == nil && (protected || !slices.Contains(bad, "forger")) {
					err = h.complete(q, result)
				}
				sent := 0
				for _, link := range r.links {
					sent += len(link.Queries())
				}
				if err != nil || sent > 2*limits.UpstreamQueries*len(addrs) {
					r.failf("%s %s after %d queries: %v", q.Text, dns.Type(q.Type), sent, err)
				}
			}
		})
	})
}

func TestAnUpstreamThatIsCostlyEveryTimeCostsNoName(t *testing.T) {
	two, costly := line(".", "bad", "good"), at("bad", tamper("", badSignatures(9)))
	play(t, map[string]scenario{
		"cold":                  {two, costly, ask("www.example.com A", secureA)},
		"with the parent known": {two, ask("com SOA", "secure NOERROR SOA"), costly, ask("www.example.com A", secureA)},
	})
}

// An upstream's cache may hold a link of the chain that is old and still validly signed. The other upstream has the new one.
func TestAnOldLinkAtOneUpstreamCostsNoName(t *testing.T) {
	ksk := testnet.SeededKey("first", testnet.KSK)
	keys := func(ksk *testnet.Key, zsk string) testnet.Zone {
		return testnet.Zone{Name: "a.com", Records: www, Keys: []*testnet.Key{ksk, testnet.SeededKey(zsk, testnet.ZSK)}}
	}
	// change replaces a zone at both upstreams. The first keeps its old reply to one question.
	change := func(zone testnet.Zone, kept string) step {
		return func(r *rig) {
			old := r.world
			r.world = old.With(time.Now(), zone)
			line(".", "lagging", "current")(r)
			r.links["lagging"].SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
				if matching(kept)(q) {
					return old.Reply(q)
				}
				return m
			})
		}
	}
	before, unsigned := publish(keys(ksk, "old")), testnet.Zone{Name: "a.com", Records: www, Unsigned: true}
	play(t, map[string]scenario{
		"the key set":              {before, change(keys(ksk, "new"), "a.com DNSKEY"), ask("www.a.com A", secureA)},
		"the DS":                   {before, change(keys(stranger, "new"), "a.com DS"), ask("www.a.com A", secureA), ask("a.com SOA", "secure NOERROR SOA")},
		"a DS that is withdrawn":   {before, change(unsigned, "a.com DS"), ask("www.a.com A", insecureA)},
		"the denial of a new zone": {change(keys(ksk, "new"), "a.com DS"), ask("www.a.com A", secureA)},
	})
}

func TestACDClientCostsNoKeyQuery(t *testing.T) {
	play(t, map[string]scenario{"two honest upstreams": {
		line(".", "a", "b"), maintain, at("a", delay(roundTrip)), ask("unsigned.com A +cd", "unchecked NOERROR A"),
		ask("www.unsigned.com A +cd", "unchecked NOERROR A"), at("a", sent(1)), took(roundTrip),
	}})
}

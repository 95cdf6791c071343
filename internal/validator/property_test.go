package validator_test

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"
	"pgregory.net/rapid"

	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

// TestMain fixes the seed. For a longer search, give -rapid.seed and -rapid.checks.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

// modes are the ways in which a property is checked.
var modes = map[string]struct{ warm, aggressive, chain, guess bool }{
	"cold":       {},
	"warm":       {warm: true},
	"aggressive": {warm: true, aggressive: true, guess: true},
	"guessing":   {guess: true},
	"cold CHAIN": {chain: true},
	"warm CHAIN": {warm: true, aggressive: true, chain: true},
}

// forEachMode gives a property a hierarchy, and a function that returns the rig for its next question.
func forEachMode(t *testing.T, property func(t *rapid.T, h *hierarchy, next func() *rig)) {
	for name, mode := range modes {
		t.Run(name, rapid.MakeCheck(func(t *rapid.T) {
			rapid.SyncTest(t, func(t *rapid.T) {
				defer drain()
				h := drawHierarchy(t)
				t.Log(h)
				var r *rig
				property(t, h, func() *rig {
					if r == nil || !mode.warm {
						r = newRig(t, h.world)
						if mode.aggressive {
							aggressive(r)
						}
						r.config.Guess = mode.guess
						if mode.chain {
							repeat(1, chaining, discover)(r)
						}
					}
					return r
				})
			})
		}))
	}
}

func TestCompleteness(t *testing.T) {
	forEachMode(t, func(t *rapid.T, h *hierarchy, next func() *rig) {
		for range 12 {
			r, q := next(), h.drawQuestion(t)
			if err := h.complete(q, r.resolve(q)); err != nil {
				r.failf("%s %s: %v", q.Text, dns.Type(q.Type), err)
			}
		}
	})
}

func TestSoundness(t *testing.T) {
	forEachMode(t, func(t *rapid.T, h *hierarchy, next func() *rig) {
		f := drawForger(t, h)
		for range 8 {
			r, q := next(), h.drawQuestion(t)
			// A forgery may follow the truth, and must not outlast its own query.
			for _, attack := range rapid.SampledFrom([][]bool{{true}, {true, false}, {false, true}}).Draw(t, "attacks") {
				honest(r)
				if attack {
					f.seed++
					r.link.SetHook(f.hook(testnet.Query{Name: q.Name.String(), Type: q.Type}.String()))
				}
				if err := h.sound(q, r.resolve(q), f.rogue); err != nil {
					r.failf("%s %s: %v", q.Text, dns.Type(q.Type), err)
				}
				after(limits.FailureMin)(r)
			}
		}
	})
}

// TestWarmEqualsCold asks one validator in any order, and a new one for each question.
func TestWarmEqualsCold(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rapid.SyncTest(t, func(t *rapid.T) {
			defer drain()
			h := drawHierarchy(t)
			t.Log(h)
			warm := newRig(t, h.world)
			warm.config.Guess = rapid.Bool().Draw(t, "guess")
			if rapid.Bool().Draw(t, "aggressive") {
				aggressive(warm)
			}
			// Some answers are left over from before a zone was split off, with the parent's signature.
			leftover := func(q testnet.Query, m *dns.Msg) *dns.Msg {
				zone := h.zoneOf(q.Name)
				if parent := h.zoneOf(above(zone.Name)); q.Type == dns.TypeTXT && q.Name != zone.Name && h.owners[q.Name] == dns.TypeTXT && !parent.Unsigned {
					m.Answer = h.world.Sign(parent.Name, testnet.Records(q.Name+" TXT old")...)
				}
				return m
			}
			warm.link.SetHook(leftover)
			for range 16 {
				q, cold := h.drawQuestion(t), newRig(t, h.world)
				cold.link.SetHook(leftover)
				if got, want := outline(warm.resolve(q)), outline(cold.resolve(q)); got != want {
					warm.failf("%s %s: warm %q, cold %q", q.Text, dns.Type(q.Type), got, want)
				}
				after(rapid.SampledFrom([]time.Duration{0, 0, limits.Recheck, 6 * time.Minute}).Draw(t, "pause"))(warm)
			}
		})
	})
}

// wantedState is the state that the zones imply for a question.
func (h *hierarchy) wantedState(q validator.Question) validator.State {
	want, name := validator.Secure, q.Name.String()
	for links := 0; name != "" && want > validator.Bogus; links++ {
		if links > limits.AliasLinks {
			return validator.Indeterminate
		}
		want = min(want, h.state(name, q.Type))
		truth, _ := h.truth(name, q.Type)
		name = truth.next
	}
	return want
}

// complete holds a result against the state and the data that the zones imply.
func (h *hierarchy) complete(q validator.Question, result validator.Result) error {
	want := h.wantedState(q)
	for name := q.Name.String(); name != "" && want > validator.Bogus && result.Failure == nil; {
		truth, _ := h.truth(name, q.Type)
		if got := hopAt(result.Answer, name, q.Type); got != truth {
			return fmt.Errorf("got %+v, want %+v", got, truth)
		}
		name = truth.next
	}
	if result.State != want {
		return fmt.Errorf("want the state %s", want)
	}
	if rcode := h.world.Answer(new(dns.Msg).SetQuestion(q.Text, q.Type).SetEdns0(1232, q.DO)).Rcode; result.Failure == nil && result.Rcode != rcode {
		return fmt.Errorf("want %s", dns.RcodeToString[rcode])
	}
	return nil
}

// sound follows a result from its question. What it says about a protected name
// must be true, and it is secure if and only if all its names are protected.
// The zone rogue may say what it likes about its own.
func (h *hierarchy) sound(q validator.Question, result validator.Result, rogue string) error {
	if result.Failure != nil {
		if result.Rcode != dns.RcodeServerFailure || len(result.Answer)+len(result.Authority) > 0 || result.State > validator.Bogus {
			return fmt.Errorf("the failure %w has data", result.Failure)
		}
		return nil
	}
	if result.State == validator.Unchecked {
		if speaks := result.Rcode == dns.RcodeSuccess || result.Rcode == dns.RcodeNameError; speaks || len(result.Answer)+len(result.Authority)+len(result.Additional) > 0 {
			return errors.New("only a bare refusal may be passed on unchecked")
		}
		return nil
	}
	fewest, most := validator.Secure, validator.Secure
	// A forger can make unprotected names loop in one reply and end in the next.
	for name, seen := q.Name.String(), map[string]bool{"": true}; !seen[name]; {
		seen[name] = true
		got := hopAt(result.Answer, name, q.Type)
		_, zone := h.home(name, q.Type)
		truth, exists := h.truth(name, q.Type)
		switch state := h.state(name, q.Type); {
		case within(zone.Name, rogue):
			fewest = validator.Insecure
		case state == validator.Bogus:
			return fmt.Errorf("%s lies in a bogus zone", name)
		case state == validator.Insecure:
			fewest, most = validator.Insecure, validator.Insecure
		case got.data == "" && result.State == validator.Insecure && name != q.Name.String() && result.Rcode == dns.RcodeSuccess && len(result.Authority) == 0:
			// After an unsigned alias the answer may stop short, which denies nothing.
		case got != truth:
			return fmt.Errorf("got %+v, want %+v", got, truth)
		case got.data == "" && !exists && zone.Denial == testnet.Compact:
			// Both rcodes are true, and an NXDOMAIN below the proved name has no proof to show.
			if result.Rcode == dns.RcodeNameError {
				fewest = validator.Insecure
			}
		case got.data == "" && exists != (result.Rcode == dns.RcodeSuccess):
			return fmt.Errorf("the rcode for %s is false", name)
		}
		name = got.next
	}
	if result.State < fewest || result.State > most {
		return fmt.Errorf("want a state from %s to %s", fewest, most)
	}
	if result.State == validator.Secure && fewest == validator.Secure {
		return h.genuine(result)
	}
	return nil
}

// genuine checks that every record of a secure result is one that its zone has (RFC 4035 §3.2.3).
func (h *hierarchy) genuine(result validator.Result) error {
	for _, rr := range testnet.Find(&dns.Msg{Answer: result.Answer, Ns: result.Authority, Extra: result.Additional}, "", 0) {
		owner, rrtype := strings.ToLower(rr.Header().Name), rr.Header().Rrtype
		var known []dns.RR
		switch rrtype {
		case dns.TypeRRSIG:
			continue
		case dns.TypeNSEC, dns.TypeNSEC3:
			known = append(h.world.Ask(owner, dns.TypeNULL).Ns, h.world.Denials(h.zoneOf(above(owner)).Name)...)
		default:
			known = h.world.Ask(owner, rrtype).Answer
		}
		if !slices.ContainsFunc(known, func(other dns.RR) bool { return strings.EqualFold(withoutTTL(other), withoutTTL(rr)) }) {
			return fmt.Errorf("%v is false", rr)
		}
	}
	return nil
}

func withoutTTL(rr dns.RR) string {
	rr = dns.Copy(rr)
	rr.Header().Ttl = 0
	return rr.String()
}

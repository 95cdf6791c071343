package validator_test

import (
	"context"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

// Steps that set the validator up.

func aggressive(r *rig) { r.config.Reuse, r.config.Wildcards = limits.DenialTTL, true }
func guessing(r *rig)   { r.config.Guess = true }
func patient(r *rig)    { r.readTimeout = 2 * readTimeout }
func permissive(r *rig) { r.config.Permissive = true }

func anchored(zone string) step {
	return func(r *rig) {
		if err := r.config.Anchors.AddRecord(r.world.Anchor(zone)); err != nil {
			r.failf("%v", err)
		}
	}
}

func exempt(zone string) step { return exemptUntil(zone, time.Time{}) }

func exemptUntil(zone string, until time.Time) step {
	return func(r *rig) {
		r.config.Exemptions = append(r.config.Exemptions, trust.Exemption{Zone: dnsname.MustParse(zone), Until: until})
	}
}

// Steps that change the upstream.

// publish adds or replaces zones, and signs the world afresh.
func publish(zones ...testnet.Zone) step {
	return func(r *rig) {
		r.world = r.world.With(time.Now(), zones...)
		r.link.SetSource(r.world)
	}
}

// edit changes a reply in place.
type edit func(w *testnet.World, m *dns.Msg)

func matching(text string) func(testnet.Query) bool {
	if text == "" {
		return testnet.For("", 0)
	}
	name, qtype, _ := strings.Cut(text, " ")
	return testnet.For(name, dns.StringToType[qtype])
}

// tamper edits every reply to "NAME TYPE", to "NAME", or for "" to anything.
func tamper(asked string, edits ...edit) step { return tamperFirst(1<<30, asked, edits...) }

func tamperFirst(replies int32, asked string, edits ...edit) step {
	return func(r *rig) {
		var seen atomic.Int32
		world := r.world
		r.link.SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
			if matching(asked)(q) && seen.Add(1) <= replies {
				for _, edit := range edits {
					edit(world, m)
				}
			}
			return m
		})
	}
}

func hook(h testnet.Hook) step { return func(r *rig) { r.link.SetHook(h) } }

func honest(r *rig) { r.link.SetHook(nil) }

func silence(asked string) step { return hook(testnet.When(matching(asked), testnet.Silent)) }

const roundTrip = 100 * time.Millisecond

func delay(d time.Duration) step { return func(r *rig) { r.link.SetDelay(d) } }

// Edits.

func strip(_ *testnet.World, m *dns.Msg) { testnet.StripDNSSEC(m) }

func drop(owner string, rrtype uint16) edit {
	return func(_ *testnet.World, m *dns.Msg) { testnet.Drop(m, owner, rrtype) }
}

func damage(rrtype uint16) edit {
	return func(_ *testnet.World, m *dns.Msg) { testnet.Damage(testnet.Find(m, "", rrtype)...) }
}

func rcode(code int) edit { return func(_ *testnet.World, m *dns.Msg) { m.Rcode = code } }

// records makes some out of a world.
type records func(*testnet.World) []dns.RR

func plain(text string) records {
	return func(*testnet.World) []dns.RR { return testnet.Records(text) }
}

func signedBy(zone, text string) records {
	return func(w *testnet.World) []dns.RR { return w.Sign(zone, testnet.Records(text)...) }
}

func denialsOf(zone string) records {
	return func(w *testnet.World) []dns.RR { return w.Denials(zone) }
}

func honestReply(w *testnet.World, asked string) *dns.Msg {
	q := question(asked)
	return w.Ask(q.Text, q.Type)
}

func answerTo(asked string) records {
	return func(w *testnet.World) []dns.RR { return honestReply(w, asked).Answer }
}

func authorityOf(asked string) records {
	return func(w *testnet.World) []dns.RR { return honestReply(w, asked).Ns }
}

func (from records) as(owner string) records {
	return func(w *testnet.World) []dns.RR { return testnet.Rename(from(w), owner) }
}

func gather(w *testnet.World, all []records) (section []dns.RR) {
	for _, from := range all {
		section = append(section, from(w)...)
	}
	return section
}

// answer replaces a reply by one that has only these records.
func answer(all ...records) edit {
	return func(w *testnet.World, m *dns.Msg) { m.Rcode, m.Answer, m.Ns = dns.RcodeSuccess, gather(w, all), nil }
}

// deny replaces a reply by one that has only an authority section.
func deny(rcode int, all ...records) edit {
	return func(w *testnet.World, m *dns.Msg) { m.Rcode, m.Answer, m.Ns = rcode, nil, gather(w, all) }
}

func addAnswer(all ...records) edit {
	return func(w *testnet.World, m *dns.Msg) { m.Answer = append(gather(w, all), m.Answer...) }
}

func addAuthority(all ...records) edit {
	return func(w *testnet.World, m *dns.Msg) { m.Ns = append(gather(w, all), m.Ns...) }
}

func addExtra(all ...records) edit {
	return func(w *testnet.World, m *dns.Msg) { m.Extra = append(gather(w, all), m.Extra...) }
}

// Steps that act.

// ask resolves a question and compares the result's outline.
func ask(asked, want string, options ...dns.EDNS0) step {
	return func(r *rig) {
		q := question(asked)
		q.Options = options
		if got := outline(r.resolve(q)); got != want {
			r.failf("%s: got %q, want %q", asked, got, want)
		}
	}
}

// refused asks, and wants SERVFAIL with no data for a reply that is bogus by this cause.
func refused(asked string, cause fault.Cause) step {
	return func(r *rig) {
		result := r.resolve(question(asked))
		if result.State != validator.Bogus || result.Rcode != dns.RcodeServerFailure || len(r.records()) > 0 {
			r.failf("%s was not refused as bogus", asked)
		}
		if result.Failure.Cause != cause {
			r.failf("%s: want the cause %q", asked, cause.Template())
		}
	}
}

// warm has the validator learn the keys of example.com. and the zones above it.
var warm = ask("example.com A", "secure NOERROR A")

func after(d time.Duration) step { return func(*rig) { time.Sleep(d) } }

func maintain(r *rig) { r.observe(func(v *validator.Validator) { v.Maintain(context.Background()) }) }

func repeat(times int, steps ...step) step {
	return func(r *rig) {
		for _, step := range slices.Repeat(steps, times) {
			step(r)
		}
	}
}

// Steps that check the last action.

func expect[T comparable](what string, want T, got func(*rig) T) step {
	return func(r *rig) {
		if got := got(r); got != want {
			r.failf("%s: got %v, want %v", what, got, want)
		}
	}
}

func says(text string) step {
	return expect("the reason says "+text, true, func(r *rig) bool { return strings.Contains(reason(r.result), text) })
}

func authority(want string) step {
	return expect("authority", want, func(r *rig) string { return types(r.result.Authority) })
}

func additional(want string) step {
	return expect("additional", want, func(r *rig) string { return types(r.result.Additional) })
}

func (r *rig) records() []dns.RR {
	return slices.Concat(r.result.Answer, r.result.Authority, r.result.Additional)
}

func signatures(want int) step {
	return expect("signatures", want, func(r *rig) int {
		return len(testnet.Find(&dns.Msg{Answer: r.records()}, "", dns.TypeRRSIG))
	})
}

// ttl checks the highest TTL of the result.
func ttl(want uint32) step {
	return expect("TTL", want, func(r *rig) (highest uint32) {
		for _, rr := range r.records() {
			highest = max(highest, rr.Header().Ttl)
		}
		return highest
	})
}

func sent(want int) step { return sentFor("", want) }

func sentFor(asked string, want int) step {
	return expect("queries for "+asked, want, func(r *rig) int { return len(r.link.Matching(matching(asked))) })
}

func sentWhere(what string, want int, match func(testnet.Query) bool) step {
	return expect("queries "+what, want, func(r *rig) int { return len(r.link.Matching(match)) })
}

func took(want time.Duration) step {
	return expect("time", want, func(r *rig) time.Duration { return r.took })
}

func checked(want int64) step {
	return expect("signature checks", want, func(r *rig) int64 { return r.checks.Load() })
}

func logged(text string, want int) step {
	return expect("log lines with "+text, want, func(r *rig) int { return len(r.log.Lines(text)) })
}

// sawNo requires that no query of the last action had any of the labels.
func sawNo(labels ...string) step {
	return sentWhere("with "+strings.Join(labels, " or "), 0, func(q testnet.Query) bool {
		return slices.ContainsFunc(dns.SplitDomainName(q.Name), func(label string) bool { return slices.Contains(labels, label) })
	})
}

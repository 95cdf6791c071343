package validator_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

func TestRetry(t *testing.T) {
	scenarios := map[string]scenario{}
	for _, asked := range []string{"www.example.com A", "example.com DNSKEY", "example.com DS", "com DNSKEY", "com DS", ". DNSKEY"} {
		for name, spoil := range map[string]edit{"damaged": damage(0), "stripped": strip, "empty": answer(), "SERVFAIL": deny(dns.RcodeServerFailure)} {
			scenarios[asked+" "+name] = scenario{tamperFirst(1, asked, spoil), ask("www.example.com A", secureA), sentFor(asked, 2)}
		}
		if asked != "www.example.com A" {
			scenarios[asked+" twice"] = scenario{tamperFirst(2, asked, deny(dns.RcodeServerFailure)), ask("www.example.com A", secureA)}
		}
		scenarios[asked+" not for ever"] = scenario{tamper(asked, damage(0)), refused("www.example.com A", fault.SignatureMismatch), sentFor(asked, 2)}
	}
	scenarios["a proof of no DS"] = scenario{tamperFirst(1, "unsigned.com DS", damage(0)), ask("www.unsigned.com A", insecureA)}
	play(t, scenarios)
}

var nsid = &dns.EDNS0_NSID{Code: dns.EDNS0NSID}

func TestFailureMemory(t *testing.T) {
	// lasts checks that a failure that was just met is remembered for so many seconds, and then met again.
	lasts := func(asked string, cause fault.Cause, periods ...int) step {
		return func(r *rig) {
			for _, period := range periods {
				repeat(1,
					after(time.Duration(period)*time.Second-time.Millisecond), refused(asked, cause), sent(0), remembered(true),
					after(time.Millisecond), refused(asked, cause), remembered(false),
				)(r)
			}
		}
	}
	const asked = "www.example.com A"
	broken, fails := tamper(asked, damage(0)), refused(asked, fault.SignatureMismatch)
	failsFor := func(periods ...int) step { return lasts(asked, fault.SignatureMismatch, periods...) }
	play(t, map[string]scenario{
		"of a question": {broken, fails, failsFor(5, 10, 20, 40, 60, 60), ask("www.example.com AAAA", "secure NOERROR AAAA")},
		"of a zone's keys": {
			refused("www.wrongds.com A", fault.NoKeyForDS), refused("other.wrongds.com TXT", fault.NoKeyForDS), sent(1), remembered(true),
			lasts("other.wrongds.com TXT", fault.NoKeyForDS, 5, 10, 20, 40, 60, 60),
		},
		"of a DS": {
			tamper("example.com DS", damage(0)), fails, refused("example.com A", fault.SignatureMismatch), sentFor("example.com DS", 0),
			honest, after(5 * time.Second), warm,
		},
		"heals, and starts small again": {
			broken, fails, failsFor(5, 10), honest, after(20 * time.Second), ask(asked, secureA),
			broken, fails, failsFor(5),
		},
		"starts small after a quiet spell": {broken, fails, failsFor(5, 10), after(time.Hour), fails, failsFor(5)},
		"of an outage": {
			silence(""), ask(asked, "indeterminate (23 www.example.com.)"), honest, ask(asked, "indeterminate (23 www.example.com.)"), sent(0),
			after(5 * time.Second), ask(asked, secureA),
		},
		"ends with new anchors": {refused("www.wrongds.com A", fault.NoKeyForDS), anchored("wrongds.com"), ask("www.wrongds.com A", secureA)},
		"not of a client that hung up": {
			delay(roundTrip), hangUp(asked, roundTrip/2), ask(asked, secureA),
		},
		"nor of one that gave up": {
			delay(roundTrip), func(r *rig) {
				ctx, cancel := context.WithTimeout(context.Background(), roundTrip/2)
				defer cancel()
				r.validator().Resolve(ctx, question(asked))
			}, ask(asked, secureA),
		},
		"not of one client's options": {
			warm, onOption(dns.EDNS0NSID, dns.RcodeRefused), ask(asked, "unchecked REFUSED", nsid), sent(1), ask(asked, secureA),
			hook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
				if q.Option(dns.EDNS0NSID) != nil {
					answer(plain(forged))(nil, m)
				}
				return m
			}), ask(asked, "bogus (10 example.com.)", nsid), ask(asked, secureA), after(time.Minute),
			onOption(dns.EDNS0NSID, dropped), ask(asked, "indeterminate (23 www.example.com.)", nsid), ask(asked, secureA),
		},
		"nor while its keys were on their way": {
			delay(roundTrip), hangUp(asked, 3*roundTrip/2), ask(asked, secureA),
		},
	})
}

func remembered(want bool) step {
	return expect("Remembered", want, func(r *rig) bool { return r.result.Failure.Remembered() })
}

func hangUp(asked string, wait time.Duration) step {
	return func(r *rig) {
		ctx, cancel := context.WithCancel(context.Background())
		time.AfterFunc(wait, cancel)
		r.observe(func(v *validator.Validator) { r.result = v.Resolve(ctx, question(asked)) })
		took(wait)(r)
	}
}

func TestStripping(t *testing.T) {
	stripping := func(want bool) step {
		return expect("Stripping", want, func(r *rig) bool { return r.validator().Status().Stripping })
	}
	const line = "[ERROR] The upstream strips"
	play(t, map[string]scenario{
		"at start": {
			tamper("", strip), maintain, stripping(true), refused("www.example.com A", fault.Stripped), says("strips"), refused("www.unsigned.com A", fault.Stripped),
			repeat(3, after(time.Minute), maintain), logged(line, 1), logged("permissive", 1),
		},
		"later, and healing": {
			maintain, warm, stripping(false), after(time.Minute), tamper("", strip), refused("www.example.com A", fault.Stripped), maintain, stripping(true), logged(line, 1),
			refused("missing.example.com A", fault.Stripped), says("strips"),
			honest, after(10 * time.Second), maintain, stripping(false), logged("again", 1), ask("www.example.com A", secureA),
		},
		"one zone is not the upstream": {
			maintain, after(time.Minute), tamper("www.example.com", strip), refused("www.example.com A", fault.NoDSUnproved), sentFor(". DNSKEY", 1), stripping(false), logged(line, 0),
			refused("www.example.com AAAA", fault.NoDSUnproved), sentFor(". DNSKEY", 0),
		},
		"nor is an outage": {silence(""), maintain, stripping(false), honest, ask("www.example.com A", secureA)},
	})
}

func TestUpstream(t *testing.T) {
	overTCP := func(want int) step { return sentWhere("over TCP", want, func(q testnet.Query) bool { return q.TCP }) }
	blocked := func(_ *testnet.World, m *dns.Msg) {
		m.IsEdns0().Option = []dns.EDNS0{&dns.EDNS0_EDE{InfoCode: dns.ExtendedErrorCodeBlocked}, &dns.EDNS0_PADDING{}}
	}
	itsError := expect("only the upstream's error", true, func(r *rig) bool {
		return len(r.result.Options) == 1 && edns.Has(r.result.Options, dns.EDNS0EDE)
	})
	noEDNS := hook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
		if q.Msg.IsEdns0() != nil {
			return new(dns.Msg).SetRcode(q.Msg, dns.RcodeFormatError)
		}
		return m
	})
	play(t, map[string]scenario{
		"truncation":     {warm, ask("big.example.com TXT", "secure NOERROR TXT"), sent(2), overTCP(1)},
		"a client's TCP": {warm, ask("big.example.com TXT +tcp", "secure NOERROR TXT"), sent(1)},
		"truncation on a stream": {
			hook(func(q testnet.Query, m *dns.Msg) *dns.Msg { m.Truncate(int(q.Msg.IsEdns0().UDPSize())); return m }),
			warm, ask("big.example.com TXT", "secure NOERROR TXT"), sent(2), ask("big.example.com TXT +tcp", "secure NOERROR TXT"), sent(2),
		},
		"truncated keys":   {tamperFirst(1, ". DNSKEY", func(_ *testnet.World, m *dns.Msg) { m.Truncated = true }), warm, overTCP(1)},
		"truncated always": {tamper("", func(_ *testnet.World, m *dns.Msg) { m.Truncated = true }), ask("com A", "indeterminate (23 com.)"), sent(2)},
		"SERVFAIL":         {tamper("", deny(dns.RcodeServerFailure)), ask("com A", "indeterminate (22 com.)"), says("SERVFAIL")},
		"no keys is not insecure": {
			tamper("example.com DS", deny(dns.RcodeRefused)), ask("www.example.com A", "indeterminate (22 example.com.)"),
			silence("unsigned.com DS"), ask("www.unsigned.com A", "indeterminate (23 unsigned.com.)"),
		},
		"its extended error": {
			tamper("www.example.com A", deny(dns.RcodeNameError), blocked), repeat(2, refused("www.example.com A", fault.UnsignedDenial), itsError),
			tamper("www.unsigned.com A", deny(dns.RcodeNameError), blocked), ask("www.unsigned.com A", "insecure NXDOMAIN"), itsError,
		},
		"without EDNS": {ask("unsigned.com A", insecureA), noEDNS, ask("www.unsigned.com A", insecureA), refused("www.example.com A", fault.Stripped)},
		"its address stays ours": {
			func(r *rig) {
				r.intercept = func(upstream.Request) (*dns.Msg, error) { return nil, errors.New("dial 192.0.2.53") }
			},
			ask("com A", "indeterminate (23 com.)"),
			expect("the address shows", false, func(r *rig) bool { return strings.Contains(reason(r.result), "192.0.2.53") }),
		},
		"a client's options": {
			warm, ask("www.example.com A", secureA, nsid, &dns.EDNS0_PADDING{}, edns.Chain(""), edns.KeyTags([]uint16{1})),
			sentWhere("with all of them", 1, func(q testnet.Query) bool { return len(edns.Options(q.Msg)) == 4 && q.Option(dns.EDNS0NSID) != nil }),
		},
	})
}

// A query that ends between two attempts at a key has not heard all that there is to hear about the zone.
func TestAnAbandonedQueryLeavesNoFailureForOthers(t *testing.T) {
	// The client leaves after the first reply about the keys, while the second is on its way.
	leave := func(r *rig) {
		ctx, cancel := context.WithTimeout(context.Background(), 2*roundTrip+roundTrip/2)
		defer cancel()
		r.observe(func(v *validator.Validator) { r.result = v.Resolve(ctx, question("www.example.com A")) })
	}
	another := ask("www.rsa.com A", secureA)
	play(t, map[string]scenario{
		"another upstream": {
			line(".", "bad", "good"), at("bad", tamper("com DNSKEY", damage(0)), delay(roundTrip)), at("good", delay(roundTrip)), leave, another,
		},
		"a second try":   {tamperFirst(1, "com DNSKEY", damage(0)), delay(roundTrip), leave, another},
		"after an error": {tamperFirst(1, "com DS", deny(dns.RcodeServerFailure)), delay(roundTrip), leave, another},
	})
}

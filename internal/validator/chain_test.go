package validator_test

import (
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

// chainServer answers CHAIN queries (RFC 7901 §5.4) without the chain plugin's code.
func chainServer(w *testnet.World) testnet.Source {
	return testnet.SourceFunc(func(q testnet.Query) *dns.Msg {
		m := w.Reply(q)
		option, ok := q.Option(edns.CodeChain).(*dns.EDNS0_LOCAL)
		if !ok || q.Msg.CheckingDisabled {
			return m
		}
		m.IsEdns0().Option = []dns.EDNS0{option}
		trustPoint, _, err := dns.UnpackDomainName(option.Data, 0)
		if err != nil || !q.TCP {
			return m
		}
		names := []string{q.Name}
		for _, rr := range m.Answer {
			if alias, ok := rr.(*dns.CNAME); ok {
				names = append(names, alias.Target)
			}
		}
		for _, zone := range w.Zones() {
			if dns.IsSubDomain(zone, trustPoint) || !slices.ContainsFunc(names, func(name string) bool { return dns.IsSubDomain(zone, name) }) {
				continue
			}
			if ds := w.Ask(zone, dns.TypeDS); len(ds.Answer) > 0 {
				m.Ns = slices.Concat(m.Ns, ds.Answer, w.Ask(zone, dns.TypeDNSKEY).Answer, w.Ask(zone, dns.TypeNS).Answer)
			} else {
				m.Ns = append(m.Ns, testnet.Drop(ds, "", dns.TypeSOA).Ns...)
			}
		}
		m.Ns = dns.Dedup(m.Ns, nil)
		return m
	})
}

func chainAuto(r *rig) { r.config.ChainProbe = dnsname.Root }

func chainUpstream(r *rig) { r.link.SetSource(chainServer(r.world)) }

var (
	chaining = repeat(1, chainAuto, chainUpstream)
	discover = repeat(1, maintain, chainIs(true))
)

func chainIs(want bool) step {
	return expect("Chain", want, func(r *rig) bool { return r.validator().Status().Chain })
}

func withOption(code uint16, want int) step {
	return sentWhere("with the option", want, func(q testnet.Query) bool { return q.Option(code) != nil })
}

// onOption has the upstream give an rcode to queries with an option, or for -1 drop them.
func onOption(code uint16, rcode int) step {
	return hook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
		switch {
		case q.Option(code) == nil:
			return m
		case rcode < 0:
			return nil
		}
		return new(dns.Msg).SetRcode(q.Msg, rcode).SetEdns0(1232, true)
	})
}

const dropped = -1

func TestChainClient(t *testing.T) {
	const deep = "www.deep.sub.example.com A"
	from := func(trustPoint string) step {
		return sentWhere("from "+trustPoint+" over TCP without CD", 1, func(q testnet.Query) bool {
			option, ok := q.Option(edns.CodeChain).(*dns.EDNS0_LOCAL)
			return ok && string(option.Data) == string(dnsname.MustParse(trustPoint)) && q.TCP && !q.Msg.CheckingDisabled
		})
	}
	noOptions := expect("options", 0, func(r *rig) int { return len(r.result.Options) })
	start := repeat(1, chaining, discover)
	play(t, map[string]scenario{
		"the closest trust point": {start, warm, from("."), ask(deep, secureA), from("example.com"), sent(1)},
		"the chain stays here": {
			start, ask(deep, secureA), authority(""), noOptions,
			ask("missing.nsec3.com A +nodo", "secure NXDOMAIN"), authority("SOA"),
			ask("www.unsigned.com A", insecureA), authority(""), ask("missing.unsigned.net A", "insecure NXDOMAIN"), authority("SOA"),
		},
		"and so it does when permissive": {
			permissive, start, ask("www.badsig.com A", "bogus (6 badsig.com.) NOERROR A"), authority(""), noOptions,
		},
		"not where it is of no use": {
			start, ask("www.unsigned.com A", insecureA), ask("unsigned.com A", insecureA), withOption(edns.CodeChain, 0),
			ask("a.internal A", "insecure NXDOMAIN"), withOption(edns.CodeChain, 0),
			ask(deep+" +cd", "unchecked NOERROR A"), withOption(edns.CodeChain, 0),
		},
		"an unsigned child far below an NSEC3 apex": {
			publish(testnet.Zone{Name: strings.Repeat("a.", 24) + "nsec3.com", Unsigned: true, Records: www}), start,
			ask("www."+strings.Repeat("a.", 24)+"nsec3.com A", insecureA),
		},
		"beside the anchor's keys": {start, after(time.Hour), delay(roundTrip), ask(deep, secureA), sent(2), took(roundTrip)},
		"in any order":             {start, tamper("", func(_ *testnet.World, m *dns.Msg) { slices.Reverse(m.Ns) }), ask(deep, secureA), sent(1)},
		"a missing link": {
			start, tamper(deep, drop("sub.example.com", 0)), delay(roundTrip), ask(deep, secureA), sentFor("sub.example.com", 2), sent(3), took(2 * roundTrip),
		},
		"no links": {start, tamper(deep, func(_ *testnet.World, m *dns.Msg) { m.Ns = nil }), delay(roundTrip), ask(deep, secureA), took(2 * roundTrip)},
		"a damaged link is not kept": {
			start, tamper(deep, damage(dns.TypeDNSKEY), damage(dns.TypeDS)), ask(deep, secureA), sentFor("example.com DNSKEY", 1), warm, sent(1),
		},
		"a forged link": {
			start, tamper("www.example.com A",
				answer(func(w *testnet.World) []dns.RR {
					return w.SignWith(stranger, "example.com", testnet.Records(forged)...)
				}),
				addAuthority(plain(stranger.DS("example.com").String()),
					func(w *testnet.World) []dns.RR {
						return w.SignWith(stranger, "example.com", stranger.DNSKEY("example.com"))
					})),
			refused("www.example.com A", fault.UnknownKey), warm,
		},
		"a forged end": {
			start, tamper("www.example.com A", answer(plain(forged)),
				addAuthority(signedBy("com", "example.com. NSEC f.com. NS RRSIG NSEC")), damage(dns.TypeNSEC)),
			refused("www.example.com A", fault.Unsigned), warm,
		},
		"SERVFAIL is asked again with CD": {
			start, onOption(edns.CodeChain, dns.RcodeServerFailure), ask("www.badsig.com A", "bogus (6 badsig.com.)"), warm, chainIs(true),
		},
	})
}

func TestChainDiscovery(t *testing.T) {
	plainUpstream := func(r *rig) { r.link.SetSource(r.world) }
	lose := onOption(edns.CodeChain, dropped)
	// Two of three queries reach an upstream that ignores the option.
	mixed := func(r *rig) {
		var turn atomic.Int32
		sources := []testnet.Source{chainServer(r.world), r.world, r.world}
		r.link.SetSource(testnet.SourceFunc(func(q testnet.Query) *dns.Msg {
			if q.Option(edns.CodeChain) == nil {
				return r.world.Reply(q)
			}
			return sources[turn.Add(1)%3].Reply(q)
		}))
	}
	scenarios := map[string]scenario{
		"off":                  {chainUpstream, maintain, withOption(edns.CodeChain, 0), chainIs(false)},
		"only once discovered": {chaining, warm, withOption(edns.CodeChain, 0), discover, logged("speaks CHAIN", 1)},
		"ignored": {
			chainAuto, maintain, chainIs(false), warm, withOption(edns.CodeChain, 0),
			chainUpstream, after(59 * time.Second), maintain, sent(0), after(time.Second), discover,
		},
		"ignored later":           {chaining, discover, plainUpstream, repeat(15, warm), chainIs(true), warm, chainIs(false)},
		"upstreams of both kinds": {chainAuto, mixed, discover, repeat(40, warm), chainIs(true), ask("www.deep.sub.example.com A", secureA)},
		"down at start":           {chaining, silence(""), maintain, honest, after(5 * time.Second), discover},
		"a slow name is not a drop": {
			chaining, discover, delay(time.Second), ask("www.example.com A", secureA), took(time.Second), chainIs(true),
		},
		"rests grow": {
			chaining, discover, lose, warm, honest, after(time.Minute), discover,
			lose, warm, honest, after(time.Minute), maintain, chainIs(false), after(time.Minute), discover,
		},
		"nor is an outage": {chaining, discover, silence(""), ask("com A", "indeterminate (23 com.)"), chainIs(true)},
		"the connection is kept open, for a while": {
			chaining, discover, warm, maintain, sent(0), after(5 * time.Second), maintain, withOption(edns.CodeChain, 1),
			after(5 * time.Minute), maintain, sent(0),
		},
	}
	for name, c := range map[string]struct {
		rcode int
		wait  time.Duration
	}{"FORMERR": {dns.RcodeFormatError, 0}, "REFUSED": {dns.RcodeRefused, 0}, "dropped": {dropped, 2 * readTimeout}} {
		hostile := onOption(edns.CodeChain, c.rcode)
		scenarios[name] = scenario{chaining, hostile, maintain, chainIs(false), warm, took(0)}
		scenarios[name+" later"] = scenario{
			chaining, discover, hostile, warm, took(c.wait), chainIs(false), ask("www.rsa.com A", secureA), took(0), withOption(edns.CodeChain, 0),
			honest, maintain, chainIs(false), after(time.Minute), discover,
		}
	}
	play(t, scenarios)
}

package validator_test

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/budget"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

// unprintable is three labels that take four characters for each octet, as text.
var unprintable = strings.Repeat(strings.Repeat(`\001`, 63)+".", 3)

func header(name string, rrtype uint16) dns.RR_Header {
	return dns.RR_Header{Name: name, Rrtype: rrtype, Class: dns.ClassINET, Ttl: 60}
}

func TestOneQueryHasOneAccount(t *testing.T) {
	deep := strings.Repeat("a.", 60) + "a.com"
	// Every label exists, so each needs a question of its own.
	padded := func(padding ...dns.RR) step {
		return repeat(1, publish(testnet.Zone{Name: "a.com", Records: deep + ". A 192.0.2.1"}), ask("a.com SOA", "secure NOERROR SOA"),
			hook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
				if q.Type == dns.TypeA {
					return testnet.StripDNSSEC(m)
				}
				m.Ns = append(m.Ns, padding...)
				return m
			}))
	}
	large := &dns.MINFO{Hdr: header(unprintable, dns.TypeMINFO), Rmail: unprintable, Email: unprintable}
	play(t, map[string]scenario{
		"truncated replies count": {
			padded(testnet.Records("a.com. TXT " + strings.Repeat(strings.Repeat("x", 200)+" ", 7))...),
			overBudget(deep+" A", limits.UpstreamQueries, "upstream queries"), sent(limits.UpstreamQueries),
		},
		"so does what they unpack to": {padded(slices.Repeat([]dns.RR{large}, 1000)...), overBudget(deep+" A", limits.ReplyBytes, "bytes")},
		"no more are asked for once one is too large": {
			padded(slices.Repeat([]dns.RR{large}, 3700)...), delay(roundTrip), overBudget(deep+" A", limits.ReplyBytes, "bytes"),
			sentWhere("queries over TCP", limits.LargeReplies, func(q testnet.Query) bool { return q.TCP }),
		},
		"look-ups under one context share it": {
			publish(numbered...), func(r *rig) {
				ctx := budget.Share(context.Background())
				r.observe(func(v *validator.Validator) {
					for i := range 60 {
						r.result = v.Resolve(ctx, question(fmt.Sprintf("%d.com SOA", i)))
					}
				})
			},
			sent(limits.UpstreamQueries), ask("59.com SOA", "secure NOERROR SOA"),
		},
	})
}

// paddings are what a zone's owner can fill a reply with. Each makes its i-th record for a question about name.
var paddings = []func(name string, i int) dns.RR{
	func(name string, i int) dns.RR {
		return &dns.CNAME{Hdr: header(name, dns.TypeCNAME), Target: fmt.Sprintf("%x.unsigned.com.", i)}
	},
	func(_ string, i int) dns.RR {
		return &dns.DNAME{Hdr: header(fmt.Sprintf("%x.com.", i), dns.TypeDNAME), Target: "."}
	},
	func(name string, _ int) dns.RR {
		return &dns.NSEC{Hdr: header(name, dns.TypeNSEC), NextDomain: "example.com."}
	},
	func(_ string, i int) dns.RR {
		return &dns.NSEC{Hdr: header(fmt.Sprintf("%x.example.com.", i), dns.TypeNSEC), NextDomain: "example.com."}
	},
	func(name string, i int) dns.RR {
		return &dns.RRSIG{Hdr: header(name, dns.TypeRRSIG), TypeCovered: dns.TypeNSEC, Algorithm: 13, Labels: 2, KeyTag: uint16(i), SignerName: "example.com."}
	},
	func(name string, i int) dns.RR { return &dns.RFC3597{Hdr: header(name, uint16(1000+i)), Rdata: "00"} },
	func(name string, i int) dns.RR {
		return &dns.DS{Hdr: header(name, dns.TypeDS), KeyTag: uint16(i), Algorithm: 13, DigestType: 2, Digest: "00"}
	},
	func(name string, i int) dns.RR {
		return &dns.DNSKEY{Hdr: header(name, dns.TypeDNSKEY), Flags: uint16(i) | dns.ZONE, Protocol: 3, Algorithm: 13, PublicKey: "AAAA"}
	},
	func(name string, i int) dns.RR {
		return &dns.SRV{Hdr: header(name, dns.TypeSRV), Target: fmt.Sprintf("%x.unsigned.com.", i)}
	},
	func(_ string, i int) dns.RR {
		return &dns.A{Hdr: header(fmt.Sprintf("%x.unsigned.com.", i), dns.TypeA), A: []byte{192, 0, 2, 1}}
	},
}

// FuzzCost looks for replies whose judging is neither linear in their size nor charged. It counts the bytes that
// are allocated, which no clock blurs. Each three bytes of the recipe add so many records of a kind to a section.
func FuzzCost(f *testing.F) {
	var types strings.Builder
	for i := range 100 {
		fmt.Fprintf(&types, "*.wild TYPE%d \\# 1 00\n", 1000+i)
	}
	world := standard().With(epoch, testnet.Zone{Name: "example.com", Records: www + types.String()})
	asked := []string{"x.wild.example.com ANY", "missing.example.com A", "www.example.com A", "www.unsigned.com A", "www.unsigned.com SRV", "www.unsigned.com ANY"}
	f.Add(uint8(0), []byte{2, 1, 255, 4, 1, 1})   // a padded NSEC set beside many wildcard RRsets
	f.Add(uint8(3), []byte{0, 0, 120, 1, 0, 120}) // an alias with many targets, beside many DNAMEs
	f.Add(uint8(2), []byte{6, 0, 100, 7, 0, 100})
	f.Add(uint8(4), []byte{8, 0, 100, 9, 2, 100})
	f.Add(uint8(1), []byte{3, 1, 200, 4, 1, 50})
	f.Fuzz(func(t *testing.T, which uint8, recipe []byte) {
		synctest.Test(t, func(t *testing.T) {
			defer drain()
			r, q := newRig(t, world), question(asked[int(which)%len(asked)])
			replies := map[dns.Question]*dns.Msg{}
			for _, name := range []string{q.Text, "example.com.", "unsigned.com."} {
				for _, qtype := range []uint16{q.Type, dns.TypeDS, dns.TypeDNSKEY} {
					m := world.Ask(name, qtype)
					for step := range slices.Chunk(recipe[:min(len(recipe)/3, 4)*3], 3) {
						section := []*[]dns.RR{&m.Answer, &m.Ns, &m.Extra}[step[1]%3]
						for i := 0; i < 12*int(step[2]) && (name == q.Text || step[0] >= 128); i++ {
							*section = append(*section, paddings[int(step[0])%len(paddings)](name, i))
						}
					}
					replies[m.Question[0]] = m
				}
			}
			// The rest of the world answers once, so that its signing is not counted.
			r.resolve(q)
			r = newRig(t, world)
			var received atomic.Int64
			r.intercept = func(request upstream.Request) (*dns.Msg, error) {
				m := replies[request.Msg.Question[0]]
				if m == nil {
					return nil, nil
				}
				received.Add(int64(dnssec.MemorySize(m)))
				return m.Copy(), nil
			}
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			r.resolve(q)
			runtime.ReadMemStats(&after)
			const fixed, perByte, perCheck = 2 << 20, 24, 64 << 10
			if spent, allowed := int64(after.TotalAlloc-before.TotalAlloc), fixed+perByte*received.Load()+perCheck*r.checks.Load(); spent > allowed {
				t.Fatalf("%d bytes were allocated for %d bytes of replies and %d checks", spent, received.Load(), r.checks.Load())
			}
		})
	})
}

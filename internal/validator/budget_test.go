package validator_test

import (
	"context"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

// overBudget asks, and wants SERVFAIL for a spent limit.
func overBudget(asked string, limit int, what string) step {
	return func(r *rig) {
		if result := r.resolve(question(asked)); result.State != validator.Indeterminate || len(r.records()) > 0 {
			r.failf("%s did not fail", asked)
		}
		says(fmt.Sprintf("more than %d %s", limit, what))(r)
	}
}

// aliases publishes a chain of CNAMEs from 0.a.com. to an address.
func aliases(links int) step {
	text := fmt.Sprintf("%d A 192.0.2.1\n", links)
	for i := range links {
		text += fmt.Sprintf("%d CNAME %d\n", i, i+1)
	}
	return publish(testnet.Zone{Name: "a.com", Records: text})
}

// badSignatures puts so many before each good one on an answer.
func badSignatures(count int) edit {
	return func(_ *testnet.World, m *dns.Msg) {
		for _, rr := range testnet.Find(m, "", dns.TypeRRSIG) {
			for i := range count {
				bad := *rr.(*dns.RRSIG)
				bad.Inception -= uint32(i + 1)
				m.Answer = slices.Insert(m.Answer, 0, dns.RR(&bad))
			}
		}
	}
}

// collidingKeys puts so many keys with the ZSK's tag before it, in a well-signed key set.
func collidingKeys(count int) step {
	return tamper("example.org DNSKEY", answer(func(w *testnet.World) []dns.RR {
		var set []dns.RR
		for i := range count {
			key := w.ZSK("example.org").DNSKEY("example.org")
			raw, _ := base64.StdEncoding.DecodeString(key.PublicKey)
			// The tag is a sum of 16-bit words, in any order.
			key.PublicKey = base64.StdEncoding.EncodeToString(slices.Concat(raw[2*i+2:], raw[:2*i+2]))
			set = append(set, key)
		}
		return w.Sign("example.org", append(set, w.ZSK("example.org").DNSKEY("example.org"), w.KSK("example.org").DNSKEY("example.org"))...)
	}))
}

func TestBudget(t *testing.T) {
	manyTypes := func(count int) (text string) {
		for i := range count {
			text += fmt.Sprintf("www TYPE%d \\# 1 00\n", 1000+i)
		}
		return text
	}
	labels := strings.Repeat("x.", 100)
	var nested []testnet.Zone
	for i := range 25 {
		nested = append(nested, testnet.Zone{Name: strings.Repeat("a.", i+1) + "com", Keys: []*testnet.Key{stranger}})
	}
	deepest := nested[len(nested)-1].Name + " SOA"
	// Each salt is another ring, in which the search for the closest encloser gets to the bottom and fails.
	rings := func(w *testnet.World) (all []dns.RR) {
		for i := range 3 {
			all = append(all, signedBy("a.com", fmt.Sprintf("%031d0.a.com. NSEC3 1 0 0 %02[1]d %031[1]d1 A", i))(w)...)
		}
		return all
	}
	play(t, map[string]scenario{
		"16 aliases": {aliases(16), ask("0.a.com A", "secure NOERROR "+strings.Repeat("CNAME ", 16)+"A")},
		"17 aliases": {aliases(17), overBudget("0.a.com A", limits.AliasLinks, "alias links")},
		"loops": {
			publish(testnet.Zone{Name: "a.com", Unsigned: true, Records: "x CNAME x\ny DNAME y"}),
			overBudget("x.a.com A", limits.AliasLinks, "alias links"), overBudget("x.y.a.com A", limits.AliasLinks, "alias links"),
		},
		"4 keys with one tag": {collidingKeys(3), ask("www.example.org A", secureA)},
		"5 keys with one tag": {collidingKeys(4), refused("www.example.org A", fault.SignatureMismatch)},
		"8 signatures":        {tamper("www.example.com A", badSignatures(7)), ask("www.example.com A", secureA)},
		"9 signatures":        {tamper("www.example.com A", badSignatures(8)), overBudget("www.example.com A", limits.SignaturesPerRRset, "signatures")},
		"failed checks": {
			aliases(3), tamper("0.a.com", badSignatures(5)), overBudget("0.a.com A", limits.FailedChecks, "failed signature checks"),
		},
		"which a retry does not reset": {
			collidingKeys(3), ask("example.org A", secureA), tamper("www.example.org A", badSignatures(2), damage(0)),
			refused("www.example.org A", fault.SignatureMismatch), sentFor("www.example.org A", 2),
			checked(limits.FailedChecks + 1), // and one good check, of the proof that www is no cut
		},
		"checks": {
			publish(testnet.Zone{Name: "a.com", Records: manyTypes(limits.SignatureChecks + 1)}),
			overBudget("www.a.com ANY", limits.SignatureChecks, "signature checks"), checked(limits.SignatureChecks),
		},
		"a costly query ends with its time": {
			publish(testnet.Zone{Name: "a.com", Records: manyTypes(100)}), ask("a.com SOA", "secure NOERROR SOA"),
			func(r *rig) {
				ctx, cancel := context.WithCancel(context.Background())
				asked := question("www.a.com ANY +tcp")
				asked.Trace = func(trust.Step) { cancel() }
				r.observe(func(v *validator.Validator) { r.result = v.Resolve(ctx, asked) })
			},
			says("costly"), checked(limits.FreeEffort),
			func(r *rig) { r.resolve(question("www.a.com ANY")) }, signatures(100),
		},
		"RRsets of one name": {
			publish(testnet.Zone{Name: "a.com", Unsigned: true, Records: manyTypes(limits.RRsetsPerName + 1)}),
			overBudget("www.a.com ANY", limits.RRsetsPerName, "RRsets"),
		},
		"hashes": {
			publish(testnet.Zone{Name: "a.com", Denial: testnet.NSEC3, Records: labels + "y A 192.0.2.1"}),
			ask("z."+labels+"y.a.com A", "secure NXDOMAIN"),
			tamper(labels+"a.com", deny(dns.RcodeNameError, rings)), overBudget(labels+"a.com A", limits.Hashes, "NSEC3 hashes"),
		},
		"queries": {
			publish(nested...), overBudget(deepest, limits.UpstreamQueries, "upstream queries"), sent(limits.UpstreamQueries),
			ask(nested[10].Name+" SOA", "secure NOERROR SOA"),
		},
		"a long unsigned name costs few": {
			tamper(labels+"example.com A", answer(plain(labels+"example.com. A 203.0.113.1"))), refused(labels+"example.com A", fault.Unsigned),
			expect("at most 20 queries", true, func(r *rig) bool { return len(r.link.Queries()) <= 20 }),
		},
		"wall time": {
			patient, delay(3 * time.Second), ask("www.example.com A", "indeterminate (23 .)"), took(limits.WallTime),
			delay(0), after(time.Second), warm,
		},
		"queries in flight": {
			warm, hook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
				if q.Type == dns.TypeDS {
					return nil
				}
				answer(plain(q.Name+" A 192.0.2.1"))(nil, m)
				return m
			}), func(r *rig) {
				for i := range limits.InFlight {
					go r.validator().Resolve(context.Background(), question(fmt.Sprintf("%d.com A", i)))
				}
				synctest.Wait()
			},
			ask("x.com A", "indeterminate (23 x.com.)"), says("too many"), took(0), honest, after(limits.WallTime + time.Second), warm,
		},
	})
}

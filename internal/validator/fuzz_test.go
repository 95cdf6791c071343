package validator_test

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

// fixedHierarchy has the same signatures in every process, so that a corpus keeps its meaning.
func fixedHierarchy() *hierarchy {
	h := &hierarchy{zones: map[string]testnet.Zone{}, owners: map[string]uint16{}}
	for _, z := range []testnet.Zone{
		{Name: "."}, {Name: "a."}, {Name: "b.", Denial: testnet.NSEC3, Salt: "AB"}, {Name: "c.", Denial: testnet.OptOut},
		{Name: "compact.a.", Denial: testnet.Compact}, {Name: "unsigned.b.", Unsigned: true}, {Name: "unsigned.c.", Unsigned: true},
	} {
		z.Keys, h.names = []*testnet.Key{zoneKey(z.Name)}, append(h.names, z.Name)
		if z.Name != "." {
			z.Records = www + "*.wild A 192.0.2.2\nalias CNAME www.b.\nold DNAME a."
			for _, rr := range testnet.Records(fmt.Sprintf("$ORIGIN %s\n%s", z.Name, z.Records)) {
				h.owners[rr.Header().Name], h.names = rr.Header().Rrtype, append(h.names, rr.Header().Name)
			}
		}
		h.zones[z.Name] = z
	}
	h.world = testnet.MustNew(epoch, slices.Collect(maps.Values(h.zones))...)
	return h
}

// FuzzReply puts an arbitrary message in the place of one reply, and wants the truth or SERVFAIL.
func FuzzReply(f *testing.F) {
	h := fixedHierarchy()
	// The client's question, and the query whose reply is replaced.
	var exchanges [][2]string
	for _, zone := range h.world.Zones()[1:] {
		for _, asked := range []string{"www.%s A", "www.%s TXT", "missing.%s A", "x.wild.%s A", "x.wild.%s TXT", "alias.%s A", "www.old.%s A", "%s DS"} {
			asked = fmt.Sprintf(asked, zone)
			exchanges = append(exchanges, [2]string{asked, asked})
		}
		exchanges = append(exchanges, [2]string{"www." + zone + " A", zone + " DS"}, [2]string{"www." + zone + " A", zone + " DNSKEY"})
	}
	for i, exchange := range exchanges {
		for _, chain := range []bool{false, true} {
			q := question(exchange[1])
			query := edns.Query(q.Text, q.Type)
			if chain {
				query = edns.Query(q.Text, q.Type, edns.Chain(dnsname.Root))
			}
			wire, err := chainServer(h.world).Reply(testnet.Query{Msg: query, Name: q.Text, Type: q.Type, TCP: true}).Pack()
			if err != nil {
				f.Fatal(err)
			}
			f.Add(uint8(i), chain, wire)
		}
	}
	f.Fuzz(func(t *testing.T, which uint8, chain bool, wire []byte) {
		if new(dns.Msg).Unpack(wire) != nil {
			return
		}
		exchange := exchanges[int(which)%len(exchanges)]
		synctest.Test(t, func(t *testing.T) {
			defer drain()
			r := newRig(t, h.world)
			r.intercept = replace(question(exchange[1]), wire)
			aggressive(r)
			if chain {
				repeat(1, chaining, discover)(r)
			}
			// The second question meets what the first has left in the caches.
			for _, q := range []validator.Question{question(exchange[0]), question(exchange[0] + " +nodo")} {
				if err := h.sound(q, r.resolve(q), "stranger."); err != nil {
					r.failf("%v: %v", exchange, err)
				}
			}
		})
	})
}

// replace gives one reply as it was unpacked, even if it could not be packed again.
func replace(asked validator.Question, wire []byte) func(upstream.Request) (*dns.Msg, error) {
	return func(request upstream.Request) (*dns.Msg, error) {
		if q := request.Msg.Question[0]; q.Name != asked.Text || q.Qtype != asked.Type {
			return nil, nil
		}
		m := new(dns.Msg)
		return m, m.Unpack(wire)
	}
}

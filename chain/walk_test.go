package chain

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/coredns/coredns/plugin"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
)

// bloated answers as if every name were a zone with this many records in each RRset.
func bloated(records int, asked *atomic.Int32) plugin.HandlerFunc {
	return func(_ context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
		asked.Add(1)
		q, reply := r.Question[0], new(dns.Msg).SetReply(r)
		for i := range records {
			reply.Answer = append(reply.Answer, &dns.RFC3597{Hdr: dns.RR_Header{Name: q.Name, Rrtype: q.Qtype, Class: q.Qclass}, Rdata: fmt.Sprintf("%016x", i)})
		}
		reply.Answer = append(reply.Answer, &dns.RRSIG{Hdr: dns.RR_Header{Name: q.Name, Rrtype: dns.TypeRRSIG, Class: q.Qclass}, TypeCovered: q.Qtype, SignerName: "."})
		return dns.RcodeSuccess, w.WriteMsg(reply)
	}
}

var deepZone = dnsname.MustParse(strings.Repeat("a.", 30))

func TestAWalkEndsWhenTheReplyIsFull(t *testing.T) {
	var asked atomic.Int32
	h, q := &handler{next: bloated(20, &asked)}, &query{trustPoint: dnsname.Root, limit: 1232}
	links, whole := h.walk(t.Context(), q, []dnssec.Lead{{Name: deepZone, Signed: true}}, true)
	if whole || len(links) != 2 || asked.Load() > 3*labelsAhead {
		t.Errorf("%d links after %d look-ups; whole: %v", len(links), asked.Load(), whole)
	}
}

func TestLookupsHoldBoundedMemory(t *testing.T) {
	ls := &lookups{ctx: t.Context(), next: bloated(2000, new(atomic.Int32)), started: map[lookupKey]*lookup{}}
	var held int64
	for name := deepZone; name != dnsname.Root; name = name.Parent() {
		if p := ls.start(name, dns.TypeDS).wait(t.Context()); p != nil {
			held += int64(p.set.Size())
		}
	}
	if held == 0 || held > maxHeld {
		t.Errorf("%d bytes of records are held", held)
	}
}

func TestFittingAChainTakesFewTries(t *testing.T) {
	const count = 64
	var links []link
	for i := range count {
		rr, _ := dns.NewRR(fmt.Sprintf("z%d. DS 1 13 2 %064d", i, i))
		links = append(links, link{zone: dnsname.MustParse(rr.Header().Name), sets: dnssec.Group([]dns.RR{rr})})
	}
	a := newAssembly(&query{name: deepZone, trustPoint: dnsname.Root}, new(dns.Msg))
	one := testing.AllocsPerRun(1, func() { a.try(links, true, false) })
	for sent := range count {
		a.limit = a.wireSize(a.with(links[:sent], ""))
		var reply *dns.Msg
		if all := testing.AllocsPerRun(1, func() { reply, _ = a.fit(links, true) }); len(reply.Ns) != sent || all > 8*one {
			t.Errorf("%d of %d links were sent, for the work of %.1f tries", len(reply.Ns), sent, all/one)
		}
	}
}

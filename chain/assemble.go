package chain

import (
	"slices"
	"sort"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
)

// assembly puts links into the authority section of an answer (RFC 7901 §5.4).
type assembly struct {
	*query
	plain             *dns.Msg
	answer, authority dnssec.Section
}

func newAssembly(q *query, plain *dns.Msg) assembly {
	return assembly{query: q, plain: plain, answer: dnssec.Group(plain.Answer), authority: dnssec.Group(plain.Ns)}
}

// fit returns the reply with as many links, from the top, as the limit allows.
func (a assembly) fit(links []link, whole bool) (*dns.Msg, outcome) {
	mayOmitNS := slices.ContainsFunc(links, link.hasLargeNS)
	switch reply, fits := a.try(links, whole, mayOmitNS); {
	case fits && whole:
		return reply, full
	case fits && len(links) > 0:
		return reply, partial
	case len(links) == 0 && !whole:
		return reply, noLink
	}
	// Each try measures a whole reply, so they are kept to a handful.
	var best *dns.Msg
	sort.Search(len(links)-1, func(last int) bool {
		reply, fits := a.try(links[:last+1], false, mayOmitNS)
		if fits {
			best = reply
		}
		return !fits
	})
	if best == nil {
		return a.with(nil, ""), tooLarge
	}
	return best, partial
}

func (a assembly) try(links []link, complete, mayOmitNS bool) (reply *dns.Msg, fits bool) {
	lowest := a.lowest(links)
	// Naming the client's own trust point would have it ask the same again.
	if !complete && lowest == a.trustPoint {
		lowest = ""
	}
	reply = a.with(links, lowest)
	if fits := a.fits(reply); fits || !mayOmitNS {
		return reply, fits
	}
	reply.Ns = slices.DeleteFunc(reply.Ns, isNS)
	return reply, a.fits(reply)
}

func (a assembly) fits(reply *dns.Msg) bool { return a.wireSize(reply) <= a.limit }

// hasLargeNS reports whether the signed NS RRset alone would overflow a datagram, as it does with ML-DSA.
// RFC 7901 §6.2 wants NS RRsets in a chain, and lets them go only where their size matters.
func (l link) hasLargeNS() bool {
	return slices.ContainsFunc(l.sets, func(set *dnssec.RRset) bool {
		return set.Type == dns.TypeNS && (&dns.Msg{Ns: set.AppendTo(nil)}).Len() > edns.UDPSize
	})
}

// isNS includes the signatures of an NS RRset.
func isNS(rr dns.RR) bool {
	sig, isSig := rr.(*dns.RRSIG)
	return rr.Header().Rrtype == dns.TypeNS || isSig && sig.TypeCovered == dns.TypeNS
}

// lowest is the deepest trust point on the question's path that the client has after these links.
func (a assembly) lowest(links []link) dnsname.Name {
	lowest := a.trustPoint
	for _, l := range links {
		if a.name.Within(l.zone) && l.zone.Below(lowest) {
			lowest = l.zone
		}
	}
	return lowest
}

// setKey tells RRsets apart. A zone cut has two NSEC RRsets.
type setKey struct {
	owner        dnsname.Name
	rrtype       uint16
	atDelegation bool
}

func keyOf(set *dnssec.RRset) setKey { return setKey{set.Owner, set.Type, set.AtDelegation()} }

func (a assembly) with(links []link, lowest dnsname.Name) *dns.Msg {
	reply := a.withOptions(a.plain, edns.Chain(lowest))
	if len(links) == 0 {
		return reply
	}
	reply.Ns = nil
	sent := map[setKey]bool{}
	for _, set := range a.answer {
		if len(set.Records) > 0 { // the answer to an RRSIG question has signatures without their records
			sent[keyOf(set)] = true
		}
	}
	add := func(sets []*dnssec.RRset) {
		for _, set := range sets {
			if key := keyOf(set); !sent[key] {
				sent[key], reply.Ns = true, set.AppendTo(reply.Ns)
			}
		}
	}
	for _, l := range links {
		add(l.sets)
		reply.AuthenticatedData = reply.AuthenticatedData && l.authentic
	}
	add(a.authority)
	return reply
}

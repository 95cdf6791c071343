package validator

import (
	"slices"
	"time"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
)

// finding is what has been settled about one name, or about all names of an answer. Without a gap it is secure.
type finding struct {
	answer, authority, additional []*dnssec.RRset
	rcode                         int
	gap                           *trust.Gap
	// revocable is set if any of the gaps met is.
	revocable bool
	// signed is set if a zone's keys have had a part in it.
	signed bool
	// asItCame is set if there was nothing to judge, and the sets are left in the reply.
	asItCame bool
	// exempt is the names that an operator's exemption has let in.
	exempt []dnsname.Name
	// next is where an alias leads, or no name.
	next dnsname.Name
}

func (f *finding) state() State {
	if f.gap == nil {
		return Secure
	}
	return Insecure
}

// exemptTTL keeps any cache from carrying an insecure answer long past its exemption (RFC 7646 §4), if that ends.
func (f *finding) exemptTTL(now time.Time) (ttl uint32, ends bool) {
	if f.gap == nil {
		return 0, false
	}
	end := f.gap.Until
	if soon := now.Add(limits.RevocableTTL); f.revocable && (end.IsZero() || soon.Before(end)) {
		end = soon
	}
	return secondsUntil(now, end), !end.IsZero()
}

func (f *finding) add(other *finding) {
	if len(f.answer) == 0 {
		f.answer = other.answer
	} else {
		f.answer = appendSets(f.answer, other.answer...)
	}
	if len(f.authority) == 0 {
		f.authority = other.authority
	} else {
		f.authority = appendSets(f.authority, other.authority...)
	}
	f.additional, f.rcode = appendSets(f.additional, other.additional...), other.rcode
	f.revocable = f.revocable || other.gap != nil && other.gap.Revocable
	f.signed = f.signed || other.signed
	f.weaken(other.gap)
}

// weaken records a gap. One that ends sooner comes first, and then one that the client should hear of.
func (f *finding) weaken(gap *trust.Gap) {
	switch old := f.gap; {
	case gap == nil:
	case old == nil, !gap.Until.IsZero() && (old.Until.IsZero() || gap.Until.Before(old.Until)), old.Until.IsZero() && gap.Code > old.Code:
		f.gap = gap
	}
}

// appendSets adds the sets that are not there yet: two names may share a DNAME or a proof.
func appendSets(section []*dnssec.RRset, sets ...*dnssec.RRset) []*dnssec.RRset {
	for _, set := range sets {
		if set != nil && !slices.ContainsFunc(section, set.Same) {
			section = append(section, set)
		}
	}
	return section
}

func (f *finding) addProof(proof dnssec.Proof) {
	for _, span := range proof.Spans {
		f.authority = appendSets(f.authority, span.Set)
	}
}

package dnssec

import (
	"math"
	"slices"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
)

// Fact is what a set of NSEC or NSEC3 records proves. The zero value is nothing.
type Fact uint8

const (
	// Unproved is the lack of a proof.
	Unproved Fact = iota
	// NameError means that the name does not exist and no wildcard stands in.
	NameError
	// CompactNameError is a name error in the form of no data (RFC 9824).
	CompactNameError
	// NoData means that the name exists without the type.
	NoData
	// EmptyNonTerminal means that the name exists only because names below it do.
	EmptyNonTerminal
	// WildcardNoData means that the name does not exist and its wildcard lacks the type.
	WildcardNoData
	// WildcardAnswer means that nothing closer than the expanded wildcard exists.
	WildcardAnswer
	// UnsignedDelegation means that the name is a zone cut without a DS.
	UnsignedDelegation
	// OptOut means that the name may lie in an unsigned zone (RFC 5155 §6).
	OptOut
	// TooManyIterations means that the proof holds, and is too costly to earn AD (RFC 9276 §3.2).
	TooManyIterations
	// overBudget means that the query's hashes ran out.
	overBudget
)

func (f Fact) String() string {
	return [...]string{
		"unproved", "name error", "compact name error", "no data", "empty non-terminal", "wildcard no data",
		"wildcard answer", "unsigned delegation", "opt-out", "too many NSEC3 iterations", "over budget",
	}[f]
}

// Inconclusive reports whether the records, though genuine, leave the answer insecure (RFC 5155 §9.2).
func (f Fact) Inconclusive() bool { return f == OptOut || f == TooManyIterations }

// EndsTrust reports whether, as the answer to a DS question, the fact makes the name and all below it insecure.
func (f Fact) EndsTrust() bool { return f == UnsignedDelegation || f == OptOut }

// Proof is a fact and the records that show it.
type Proof struct {
	Fact Fact
	// Shown is what the records show, whatever their iterations.
	Shown Fact
	Spans []*Span
	// Own is the one of them that matches or covers the name, and so must change when the name does.
	Own *Span
}

// TTL is the lowest of the records'.
func (p Proof) TTL() uint32 {
	ttl := uint32(math.MaxInt32)
	for _, span := range p.Spans {
		ttl = min(ttl, span.Set.TTL())
	}
	return ttl
}

func proved(fact Fact, spans ...*Span) Proof {
	proof := Proof{Fact: fact, Shown: fact, Own: spans[0], Spans: make([]*Span, 0, len(spans))}
	for _, span := range spans {
		if span != nil && !slices.Contains(proof.Spans, span) {
			proof.Spans = append(proof.Spans, span)
		}
	}
	return proof
}

// Ring is validated denial records of one zone that share their hashing.
type Ring struct {
	Zone    dnsname.Name
	Hashing Hashing
	Apex    *ApexHashes // may be nil
	// Find returns the span that begins at or else covers a name or hash, or nil.
	Find func(dnsname.Name) *Span
}

// Rings groups a zone's spans by their hashing, cheapest first. No proof draws
// on two rings (RFC 5155 §8.2).
func Rings(zone dnsname.Name, spans []*Span) []Ring {
	var rings []Ring
	for _, span := range spans {
		hashing := span.Hashing
		if slices.ContainsFunc(rings, func(r Ring) bool { return r.Hashing == hashing }) {
			continue
		}
		own := slices.DeleteFunc(slices.Clone(spans), func(s *Span) bool { return s.Hashing != hashing })
		rings = append(rings, Ring{Zone: zone, Hashing: hashing, Find: func(at dnsname.Name) (cover *Span) {
			for _, s := range own {
				if s.From == at {
					return s
				}
				if s.Covers(at) && (cover == nil || dnsname.Compare(s.From, cover.From) > 0) {
					cover = s
				}
			}
			return cover
		}})
	}
	slices.SortStableFunc(rings, func(a, b Ring) int { return int(a.Hashing.Iterations) - int(b.Hashing.Iterations) })
	return rings
}

// Deny proves that a question has no answer. The fact is Unproved if the rings
// do not show that, and the failure is set only when they cost too much to check.
func (c *Checker) Deny(name dnsname.Name, qtype uint16, rings ...Ring) (Proof, *fault.Failure) {
	return firstProof(Home(name, qtype), rings, func(ring Ring) Proof {
		if ring.Hashing.NSEC3 {
			return hashedRing{ring, c}.deny(name, qtype)
		}
		return plainRing{ring}.deny(name, qtype)
	})
}

// Expansion proves that the wildcard below encloser is the closest match for name. It reports as Deny does.
func (c *Checker) Expansion(name, encloser dnsname.Name, rings ...Ring) (Proof, *fault.Failure) {
	return firstProof(name, rings, func(ring Ring) Proof {
		if ring.Hashing.NSEC3 {
			return hashedRing{ring, c}.expansion(name, encloser)
		}
		return plainRing{ring}.expansion(name, encloser)
	})
}

func firstProof(home dnsname.Name, rings []Ring, prove func(Ring) Proof) (Proof, *fault.Failure) {
	for _, ring := range rings {
		if !home.Within(ring.Zone) {
			continue
		}
		if ring.Hashing.Iterations > limits.MaxIterations {
			return Proof{}, &fault.Failure{Cause: fault.TooManyIterations, Zone: ring.Zone, Limit: limits.MaxIterations}
		}
		switch proof := prove(ring); proof.Fact {
		case Unproved:
		case overBudget:
			return Proof{}, fault.Spent(ring.Zone, limits.Hashes, fault.Hashes)
		default:
			if ring.Hashing.Iterations > limits.Iterations {
				proof.Fact = TooManyIterations
			}
			return proof, nil
		}
	}
	return Proof{}, nil
}

// denyAtName judges the record that the name itself owns (RFC 4035 §5.4, RFC 5155 §8.5, §8.6).
func denyAtName(match *Span, name dnsname.Name, qtype uint16) Proof {
	switch {
	case match.has(dns.TypeNXNAME):
		return proved(CompactNameError, match)
	case !match.lacks(qtype):
		return Proof{}
	case qtype == dns.TypeDS && match.has(dns.TypeSOA) && name != dnsname.Root:
		return Proof{} // the child cannot speak for its own DS (RFC 4035 §5.2)
	case match.delegates():
		return proved(UnsignedDelegation, match)
	case len(match.types) == 0:
		return proved(EmptyNonTerminal, match)
	}
	return proved(NoData, match)
}

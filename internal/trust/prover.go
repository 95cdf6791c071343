package trust

import (
	"cmp"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
)

// Step is one check on the way to a result: an anchor, an RRset or a proof.
type Step struct {
	// Zone is whose keys were used.
	Zone dnsname.Name

	Anchor *anchor.Point

	Set *dnssec.RRset
	Sig *dns.RRSIG // the one that validated Set

	// Proof is about Name and Type.
	Proof dnssec.Proof
	Name  dnsname.Name
	Type  uint16

	Failure *fault.Failure
}

// Prover checks records against the keys of a secure zone, for one query.
type Prover struct {
	checker *dnssec.Checker
	// Trace, if set, is told each check.
	Trace func(Step)
	// ownClock is set if signatures are judged by this machine's time.
	ownClock bool
	// sorted is the last authority section whose denial records were checked. Many RRsets may rest on one.
	sorted sortedRings
}

type sortedRings struct {
	zone     *Cut
	first    *dnssec.RRset
	rings    []dnssec.Ring
	rejected *fault.Failure
}

func (p *Prover) trace(step Step) {
	if p.Trace != nil {
		p.Trace(step)
	}
}

// Verify checks a signature and caps the set's TTLs (RFC 4035 §5.3.3).
func (p *Prover) Verify(set *dnssec.RRset, keys dnssec.KeySet) (dnssec.Verified, *fault.Failure) {
	verified, failure := p.checker.Verify(set, keys)
	switch {
	case failure == nil:
		set.Trim(verified, keys.Zone)
		set.CapTTL(verified.TTL)
	// The root is rarely wrong about the time.
	case p.ownClock && keys.Zone == dnsname.Root && !failure.Date.IsZero():
		failure.Clock = p.checker.Now
	}
	p.trace(Step{Zone: keys.Zone, Set: set, Sig: verified.Sig, Failure: failure})
	return verified, failure
}

// Deny proves, from the zone's records in an authority section, that a question has no answer.
func (p *Prover) Deny(zone *Cut, authority dnssec.Section, name dnsname.Name, qtype uint16) (dnssec.Proof, *fault.Failure) {
	rings, failure := p.rings(zone, authority)
	proof, costly := p.checker.Deny(name, qtype, rings...)
	return p.conclude(Step{Zone: zone.Name, Name: name, Type: qtype, Proof: proof}, fault.DenialUnproved, cmp.Or(costly, failure))
}

// Expansion proves that the wildcard below encloser is the closest match for the set's name.
func (p *Prover) Expansion(zone *Cut, authority dnssec.Section, set *dnssec.RRset, encloser dnsname.Name) (dnssec.Proof, *fault.Failure) {
	rings, failure := p.rings(zone, authority)
	proof, costly := p.checker.Expansion(set.Owner, encloser, rings...)
	return p.conclude(Step{Zone: zone.Name, Name: set.Owner, Type: set.Type, Proof: proof}, fault.WildcardUnproved, cmp.Or(costly, failure))
}

// conclude gives a proof that has failed its reason: that of a record, or else the cause.
func (p *Prover) conclude(step Step, cause fault.Cause, failure *fault.Failure) (dnssec.Proof, *fault.Failure) {
	if step.Proof.Fact == dnssec.Unproved {
		step.Failure = cmp.Or(failure, fault.New(cause, step.Zone, step.Name, step.Type))
	}
	p.trace(step)
	return step.Proof, step.Failure
}

// rings returns the denial records that zone has signed, and why one was left out, if one was.
func (p *Prover) rings(zone *Cut, authority dnssec.Section) ([]dnssec.Ring, *fault.Failure) {
	if len(authority) == 0 {
		return nil, nil
	}
	if p.sorted.zone != zone || p.sorted.first != authority[0] {
		rings, rejected := p.checkRings(zone, authority)
		p.sorted = sortedRings{zone, authority[0], rings, rejected}
	}
	return p.sorted.rings, p.sorted.rejected
}

func (p *Prover) checkRings(zone *Cut, authority dnssec.Section) (_ []dnssec.Ring, rejected *fault.Failure) {
	var spans []*dnssec.Span
	for _, set := range authority {
		if len(spans) == limits.DenialRecords || !set.IsDenial() || !set.SignedBy(zone.Name) {
			continue
		}
		span := dnssec.NewSpan(set, zone.Name)
		if span == nil {
			continue
		}
		switch verified, failure := p.Verify(set, zone.Keys); {
		case failure != nil && failure.Kind() == fault.Exhausted:
			return nil, failure
		case failure != nil:
			rejected = cmp.Or(rejected, failure)
		case verified.Encloser == "": // a wildcard's record, expanded, could deny any name
			spans = append(spans, span)
		}
	}
	return dnssec.Rings(zone.Name, spans), rejected
}

// Signed is an RRset that a zone vouches for.
type Signed struct {
	dnssec.Verified
	// Proof is set if it comes from a wildcard. Its TTL then counts too.
	Proof dnssec.Proof
}

// RRset checks one set of an answer section, and the proof that its wildcard needs (RFC 4035 §5.3.4).
func (p *Prover) RRset(zone *Cut, authority dnssec.Section, set *dnssec.RRset) (Signed, *fault.Failure) {
	keys := zone.Keys
	if set.Type == dns.TypeDNSKEY && set.Owner == zone.Name {
		// The DS records decide, not the key set that we saw first: a second signer has another (RFC 8901 §2.1.2).
		keys = dnssec.Algorithms{}.SigningKeys(set).NamedBy(zone.DS)
	}
	verified, failure := p.Verify(set, keys)
	signed := Signed{Verified: verified}
	if failure != nil || verified.Encloser == "" {
		return signed, failure
	}
	if set.Type == dns.TypeDS || set.Type == dns.TypeDNAME || set.Type == dns.TypeSOA {
		return signed, set.Fails(fault.ForbiddenWildcard, zone.Name) // RFC 4592 §4.1, §4.4, §4.6
	}
	signed.Proof, failure = p.Expansion(zone, authority, set, verified.Encloser)
	if failure == nil {
		signed.TTL = min(signed.TTL, signed.Proof.TTL())
		set.CapTTL(signed.TTL)
	}
	return signed, failure
}

// SOA returns the zone's SOA from an authority section, if it validates.
func (p *Prover) SOA(zone *Cut, authority dnssec.Section) *dnssec.RRset {
	soa := authority.Find(zone.Name, dns.TypeSOA)
	if soa == nil {
		return nil
	}
	if _, isSOA := soa.Records[0].(*dns.SOA); !isSOA {
		return nil
	}
	if _, failure := p.Verify(soa, zone.Keys); failure != nil {
		return nil
	}
	return soa
}

// Life is how long the signatures on the sets still hold, at least.
func (p *Prover) Life(sections ...[]*dnssec.RRset) time.Duration {
	life := limits.KeyTTL * 365
	for _, sets := range sections {
		for _, set := range sets {
			if len(set.Sigs) > 0 {
				life = min(life, dnssec.Until(p.checker.Now, set.Sigs[0].Expiration))
			}
		}
	}
	return life
}

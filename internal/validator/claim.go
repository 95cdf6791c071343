package validator

import (
	"cmp"
	"slices"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// claim is something that a reply says about a name: an RRset or, if set is nil, a denial.
type claim struct {
	reply *upstream.Reply
	set   *dnssec.RRset
	name  dnsname.Name
	qtype uint16
	// home is the name whose zone must vouch for it.
	home dnsname.Name
	// signers and unsignedAt are what the reply suggests about that zone.
	signers    []dnsname.Name
	unsignedAt dnsname.Name
}

// verdict is about a claim that may be served. Without a gap it is secure.
type verdict struct {
	// zone is the secure zone that signed it, the insecure one that holds it, or an absent name above it.
	zone *trust.Cut
	gap  *trust.Gap
	// proof is set for a denial, and with encloser for a wildcard answer.
	proof    dnssec.Proof
	encloser dnsname.Name
}

// vouch accepts a claim in one of three ways: its name is exempt, a zone with
// validated keys proves it, or a proved insecure delegation lies above it.
func (j *judge) vouch(c claim) (verdict, *fault.Failure) {
	rule := j.walker.Rule(c.home)
	if rule.Exempt != nil {
		return insecure(rule.Exempt), nil
	}
	var first *fault.Failure
	for _, signer := range c.candidates(rule.Point) {
		v, failure := j.vouchAs(signer, c)
		if failure == nil || failure.Kind() == fault.Exhausted {
			return v, failure
		}
		first = cmp.Or(first, failure)
	}
	if j.walker.Met(first) && len(c.signers) == 1 {
		return verdict{}, first // the way to the name leads through the same cut
	}
	end := j.walker.Walk(c.home, dnssec.Lead{Name: c.unsignedAt})
	// The name may have been created since, as an unsigned zone.
	if end.Kind == trust.Absent && j.walker.Doubt(end.Name, end.Name) {
		end = j.walker.Walk(c.home, dnssec.Lead{Name: c.unsignedAt})
	}
	switch {
	case end.Kind == trust.Insecure:
		return insecure(end), nil
	// Another source may not be shown a name below one that is absent, so its proof of that stands in for the copy.
	case (first == nil || j.secondOpinion) && c.set == nil && c.reply.Msg.Rcode == dns.RcodeNameError && j.denies(end, c):
		return verdict{zone: end}, nil
	case first != nil:
		return verdict{}, first
	case end.Failure != nil:
		return verdict{}, end.Failure
	case c.set == nil:
		return verdict{}, end.Unvouched(fault.UnsignedDenial, c.name, c.qtype)
	case len(c.set.Sigs) > 0:
		return verdict{}, end.Unvouched(fault.ForeignSignature, c.name, c.qtype)
	default:
		return verdict{}, end.Unvouched(fault.Unsigned, c.name, c.qtype)
	}
}

// denies reports whether the end of a walk shows that a claim's name does not exist (RFC 8020).
func (j *judge) denies(end *trust.Cut, c claim) bool {
	// NXNAME may stand for an empty non-terminal, and the walk for a DS has stopped above the name.
	if end.Fact == dnssec.CompactNameError && c.home != c.name {
		end = j.walker.Walk(c.name, dnssec.Lead{Name: c.name})
	}
	return end.Kind == trust.Absent && end.Fact != dnssec.WildcardNoData
}

func insecure(zone *trust.Cut) verdict { return verdict{zone: zone, gap: zone.Gap} }

// candidates keeps the signers that could hold the name, deepest first (RFC 4035 §5.3.1).
//
// A signer may lie above a zone cut that we know of: after a zone is split, caches still have what the
// parent signed. Nothing above the name's own trust point has a say.
func (c *claim) candidates(point *anchor.Point) []dnsname.Name {
	c.signers = slices.DeleteFunc(c.signers, func(s dnsname.Name) bool { return !c.home.Within(s) || !s.Within(point.Zone) })
	slices.SortFunc(c.signers, func(a, b dnsname.Name) int { return len(b) - len(a) })
	c.signers = slices.Compact(c.signers)
	return c.signers[:min(len(c.signers), limits.SignersTried)]
}

func (j *judge) vouchAs(signer dnsname.Name, c claim) (verdict, *fault.Failure) {
	zone := j.walker.Walk(signer, dnssec.Lead{Name: signer, Signed: true})
	switch {
	case zone.Failure != nil:
		return verdict{}, zone.Failure
	case zone.Kind == trust.Insecure:
		return insecure(zone), nil
	case zone.Kind != trust.Secure:
		return verdict{}, &fault.Failure{Cause: fault.SignerIsNoZone, Zone: zone.Parent, Name: c.home, Signer: signer}
	case c.set == nil:
		proof, failure := j.walker.Deny(zone, c.reply.Authority, c.name, c.qtype)
		return verdict{zone: zone, proof: proof, gap: trust.GapOf(zone.Name, proof)}, failure
	}
	signed, failure := j.walker.RRset(zone, c.reply.Authority, c.set)
	return verdict{zone: zone, proof: signed.Proof, encloser: signed.Encloser, gap: trust.GapOf(zone.Name, signed.Proof)}, failure
}

// setClaim is a reply's claim that a set of its answer section is true.
func (j *judge) setClaim(set *dnssec.RRset, reply *upstream.Reply) claim {
	home := dnssec.Home(set.Owner, set.Type)
	// At a trust anchor's apex the parent has no say but about the DS.
	if point := j.walker.Rule(set.Owner).Point; point == nil || point.Zone != set.Owner {
		switch {
		case set.Type == dns.TypeCNAME:
			// Only the zone that would hold a DS can say that an alias stands in its place.
			home = dnssec.Home(set.Owner, j.question.Type)
		case set.AtDelegation() && point != nil:
			home = home.Parent()
		}
	}
	// A private zone's server answers for its DS too.
	if home != set.Owner && (set.Type != dns.TypeDS || len(set.Sigs) == 0) && j.walker.Rule(set.Owner).Exempt != nil {
		home = set.Owner
	}
	return claim{reply: reply, set: set, name: set.Owner, qtype: set.Type, home: home, signers: appendSigners(nil, set), unsignedAt: home}
}

// denialClaim is a reply's claim that the question has no answer at name.
func (j *judge) denialClaim(name dnsname.Name, reply *upstream.Reply) claim {
	c := claim{reply: reply, name: name, qtype: j.question.Type, home: dnssec.Home(name, j.question.Type)}
	c.unsignedAt = c.home
	top := dnsname.Root
	if soa := reply.Authority.SOA(c.home); soa != nil {
		c.unsignedAt, top = soa.Owner, soa.Owner
	}
	for _, set := range reply.Authority {
		if set.IsDenial() {
			c.signers = appendSigners(c.signers, set)
		}
	}
	// Records from above the SOA are there for another name, or as part of a chain.
	c.signers = slices.DeleteFunc(c.signers, func(signer dnsname.Name) bool { return !signer.Within(top) })
	return c
}

func appendSigners(signers []dnsname.Name, set *dnssec.RRset) []dnsname.Name {
	for _, sig := range set.Sigs {
		signers = append(signers, sig.Signer)
	}
	return signers
}

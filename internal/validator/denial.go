package validator

import (
	"slices"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// readDenial settles a name for which the reply has no data.
func (j *judge) readDenial(name dnsname.Name, reply *upstream.Reply) (finding, *fault.Failure) {
	v, failure := j.vouch(j.denialClaim(name, reply))
	if failure != nil {
		// Only a DS can fail here under an exemption. A private zone's server answers for the parent too.
		exemption := j.walker.Rule(name).Exempt
		if exemption == nil {
			return finding{}, failure
		}
		v = insecure(exemption)
	}
	switch v.zone.Kind {
	case trust.Insecure:
		return finding{authority: insecureAuthority(name, v.zone, reply), rcode: j.question.rcodeReceived(reply), gap: v.gap}, nil
	case trust.Absent:
		return j.trueNameError(v.zone, reply), nil
	}
	return j.provedDenial(name, v, reply), nil
}

// provedDenial takes the rcode from the proof, because the header is not signed.
func (j *judge) provedDenial(name dnsname.Name, v verdict, reply *upstream.Reply) finding {
	found, ttl := finding{rcode: j.question.rcodeOf(v.proof.Shown), gap: v.gap, signed: true}, v.proof.TTL()
	if v.proof.Shown == dnssec.OptOut {
		found.rcode = j.question.rcodeReceived(reply)
	}
	v.zone.Observe(reply)
	if soa := j.walker.SOA(v.zone, reply.Authority); soa != nil {
		ttl = min(ttl, soa.TTL(), soa.Records[0].(*dns.SOA).Minttl) // RFC 2308 §5, RFC 9077 §3
		soa.CapTTL(ttl)
		found.authority = append(found.authority, soa)
		if j.mayReuse(reply, v.zone, name) {
			j.ranges.AddDenial(rangesOf(v.zone), v.proof, soa, j.walker.Now())
		}
	} else if v.gap != nil {
		found.authority = appendSets(nil, anySOA(v.zone.Name, reply))
	}
	for _, span := range v.proof.Spans {
		span.Set.CapTTL(ttl)
	}
	found.addProof(v.proof)
	return found
}

// trueNameError stands in for an unsigned NXDOMAIN at or below a name that is
// proved not to exist (RFC 8020), as a private server gives for a search-list miss.
func (j *judge) trueNameError(absent *trust.Cut, reply *upstream.Reply) finding {
	found := finding{rcode: dns.RcodeNameError, gap: absent.Gap, signed: true}
	if absent.Fact == dnssec.CompactNameError {
		// That proof fits its own name only, so we have none to show.
		found.gap = &trust.Gap{Zone: absent.Parent, Cause: "the denial is true but unsigned"}
		found.authority = appendSets(nil, anySOA(absent.Name, reply))
	}
	for _, set := range absent.Proof {
		set = set.Copy()
		set.CapTTL(secondsUntil(j.walker.Now(), absent.Expires()))
		found.authority = append(found.authority, set)
	}
	return found
}

// rcodeOf is the rcode for what a proof has shown.
func (q *Question) rcodeOf(fact dnssec.Fact) int {
	// A client that checks a compact denial expects NOERROR with it (RFC 9824 §5).
	if fact == dnssec.NameError || fact == dnssec.CompactNameError && !q.DO {
		return dns.RcodeNameError
	}
	return dns.RcodeSuccess
}

// rcodeReceived is the rcode that the client would have had from the upstream.
// Our DO bit turns a name error into a compact one, validated or not (RFC 9824 §5).
func (q *Question) rcodeReceived(reply *upstream.Reply) int {
	if !q.DO && reply.Msg.Rcode == dns.RcodeSuccess && slices.ContainsFunc(reply.Authority, (*dnssec.RRset).HasNXNAME) {
		return dns.RcodeNameError
	}
	return reply.Msg.Rcode
}

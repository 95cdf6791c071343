package validator

import (
	"slices"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// anySOA is the SOA of an insecure denial, or nil. Without one no cache keeps the denial (RFC 2308 §5),
// and load balancers and blocklists send one of any owner.
func anySOA(name dnsname.Name, reply *upstream.Reply) *dnssec.RRset {
	if soa := reply.Authority.SOA(name); soa != nil {
		return soa
	}
	for _, set := range reply.Authority {
		if set.Type == dns.TypeSOA && len(set.Records) > 0 {
			return set
		}
	}
	return nil
}

// insecureAuthority picks what belongs to a denial or referral from beyond the
// chain of trust. A client with its own anchor there needs the proofs.
func insecureAuthority(name dnsname.Name, zone *trust.Cut, reply *upstream.Reply) []*dnssec.RRset {
	soa := anySOA(name, reply)
	kept := appendSets(nil, soa)
	for _, set := range reply.Authority {
		proves := soa != nil && mayShow(zone, soa.Owner) && isDenialOf(set, soa.Owner)
		refers := soa == nil && set.Type == dns.TypeNS && name.Within(set.Owner) && set.Owner.Within(zone.Name)
		if (proves || refers) && len(kept) < limits.UncheckedSets {
			kept = append(kept, set)
		}
	}
	return kept
}

// insecureExpansion picks the proof of a wildcard answer, for the same clients (RFC 4035 §3.1.3.3).
func insecureExpansion(answer *dnssec.RRset, zone *trust.Cut, reply *upstream.Reply) (kept []*dnssec.RRset) {
	at := slices.IndexFunc(answer.Sigs, func(sig dnssec.Signature) bool {
		return int(sig.Labels) < answer.Owner.Labels() && answer.Owner.Within(sig.Signer) && mayShow(zone, sig.Signer)
	})
	if at < 0 {
		return nil
	}
	for _, set := range reply.Authority {
		if len(kept) < limits.UncheckedSets && isDenialOf(set, answer.Sigs[at].Signer) {
			kept = append(kept, set)
		}
	}
	return kept
}

// mayShow reports whether a zone's proofs may come unchecked with an answer from below an
// insecure cut. An exemption can begin inside a zone, or below one that denies it.
func mayShow(cut *trust.Cut, zone dnsname.Name) bool { return cut.Gap.Exempt || zone.Within(cut.Name) }

func isDenialOf(set *dnssec.RRset, zone dnsname.Name) bool {
	return set.IsDenial() && set.Owner.Within(zone) && set.SignedBy(zone)
}

// insecureExtras keeps the targets' addresses that come with an unsigned
// answer, where they are known to be unsigned too. Service discovery in private
// zones relies on them. Signed extras are not worth their checks.
func (j *judge) insecureExtras(data []*dnssec.RRset, reply *upstream.Reply, gap *trust.Gap) (kept []*dnssec.RRset) {
	var targets map[dnsname.Name]bool
	addTargets := func(set *dnssec.RRset) {
		for _, rr := range set.Records {
			if host := hostOf(rr); host != "" {
				if targets == nil {
					targets = map[dnsname.Name]bool{}
				}
				target, _ := dnsname.Parse(host) // no record is owned by the zero name
				targets[target] = true
			}
		}
	}
	for _, set := range data {
		addTargets(set)
	}
	if targets == nil {
		return nil
	}
	// An alias stands before what it leads to (RFC 9460 §4.1).
	extras := dnssec.Group(reply.Msg.Extra)
	for _, set := range extras[:min(len(extras), limits.RRsetsPerName)] {
		if !targets[set.Owner] || set.AtDelegation() {
			continue
		}
		// What another exemption lets in could outlive it.
		zone := j.walker.Closest(dnssec.Home(set.Owner, set.Type))
		if zone != nil && zone.Kind == trust.Insecure && (!zone.Gap.Configured || zone.Gap == gap) {
			kept = append(kept, set)
			addTargets(set)
		}
	}
	return kept
}

// hostOf is the name whose addresses a record calls for, if any.
func hostOf(rr dns.RR) string {
	switch rr := rr.(type) {
	case *dns.CNAME:
		return rr.Target
	case *dns.NS:
		return rr.Ns
	case *dns.MX:
		return rr.Mx
	case *dns.SRV:
		return rr.Target
	case *dns.PTR:
		return rr.Ptr
	case *dns.NAPTR:
		return rr.Replacement
	case *dns.SVCB:
		return serviceHost(rr)
	case *dns.HTTPS:
		return serviceHost(&rr.SVCB)
	}
	return ""
}

// serviceHost takes "." for the record's own name (RFC 9460 §2.5.2).
func serviceHost(rr *dns.SVCB) string {
	if rr.Target == "." {
		return rr.Hdr.Name
	}
	return rr.Target
}

package validator

import (
	"slices"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

func (j *judge) readCNAME(cname *dnssec.RRset, reply *upstream.Reply) (finding, *fault.Failure) {
	found, failure := j.readSets(reply, []*dnssec.RRset{cname})
	if failure != nil {
		return finding{}, failure
	}
	targets, failure := j.targets(cname)
	if failure != nil {
		return finding{}, failure
	}
	found.next = targets[0]
	if len(targets) > 1 {
		found.next = j.pickTarget(cname, targets, reply)
	}
	return found, nil
}

// pickTarget follows the one of an unsigned alias's targets that the upstream has followed, and puts its record
// last, where stub resolvers look. The others stay only beside data: a denial would seem to be about them too.
func (j *judge) pickTarget(cname *dnssec.RRset, targets []dnsname.Name, reply *upstream.Reply) dnsname.Name {
	target := targets[max(0, slices.IndexFunc(targets, func(t dnsname.Name) bool { return j.answersAt(reply, t) }))]
	var others, chosen []dns.RR
	hasData := reply.Answer.Find(target, j.question.Type) != nil
	for i, rr := range cname.Records {
		if t, _ := targetOf(cname, i); t == target {
			chosen = append(chosen, rr)
		} else if hasData {
			others = append(others, rr)
		}
	}
	cname.Records = append(others, chosen...)
	return target
}

func targetOf(alias *dnssec.RRset, record int) (dnsname.Name, bool) {
	return (&dnssec.RRset{Records: alias.Records[record : record+1]}).Target()
}

// readDNAME makes the CNAME itself, so the upstream's unsigned one is never used (RFC 6672 §5.3.1).
func (j *judge) readDNAME(name dnsname.Name, dname *dnssec.RRset, reply *upstream.Reply) (finding, *fault.Failure) {
	found, failure := j.readSets(reply, []*dnssec.RRset{dname})
	if failure != nil {
		return finding{}, failure
	}
	bases, failure := j.targets(dname)
	if failure != nil {
		return finding{}, failure
	}
	target, fits := name.Rebase(dname.Owner, bases[0])
	if !fits {
		found.rcode = dns.RcodeYXDomain // RFC 6672 §2.2
		return found, nil
	}
	found.answer = append(found.answer, &dnssec.RRset{Owner: name, Type: dns.TypeCNAME, Records: []dns.RR{&dns.CNAME{
		Hdr:    dns.RR_Header{Name: name.String(), Rrtype: dns.TypeCNAME, Class: dns.ClassINET, Ttl: dname.TTL()},
		Target: target.String(),
	}}})
	if dnssec.FollowsAliases(j.question.Type) {
		found.next = target
	}
	return found, nil
}

// targets is where an accepted alias leads. A signed one must have one target (RFC 2181 §10.1, RFC 6672 §2.4).
// An unsigned one is not ours to refuse.
func (j *judge) targets(alias *dnssec.RRset) (targets []dnsname.Name, _ *fault.Failure) {
	if target, one := alias.Target(); one {
		return []dnsname.Name{target}, nil
	}
	if zone := j.walker.Closest(alias.Owner); zone != nil && zone.Kind == trust.Insecure {
		for i := range min(len(alias.Records), limits.AliasTargets) {
			if target, ok := targetOf(alias, i); ok && !slices.Contains(targets, target) {
				targets = append(targets, target)
			}
		}
	}
	if len(targets) == 0 {
		return nil, alias.Fails(fault.AmbiguousAlias, alias.Owner)
	}
	return targets, nil
}

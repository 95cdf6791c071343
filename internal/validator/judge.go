package validator

import (
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/aggressive"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// judge reads what a reply says about one name. It sends no question of the client's, and retries nothing.
type judge struct {
	question  Question
	walker    *trust.Walker
	ranges    *aggressive.Cache // may be nil
	upstreams *upstream.Pool
	// wildcards is set if their answers are reused too, and reusable while the reply that is read may add to the ranges.
	wildcards, reusable bool
	// secondOpinion is set while the evidence comes from another source than at first.
	secondOpinion bool
	// hasher pays for answers from the ranges, which must not spend what the real answer needs.
	hasher dnssec.Checker
}

// readName takes from a reply what settles name: a DNAME, data, a CNAME, or else a denial.
func (j *judge) readName(name dnsname.Name, reply *upstream.Reply) (finding, *fault.Failure) {
	// A DNAME above the name's own anchor has no say about it.
	top, dnameTop := dnsname.Root, dnsname.Root
	if rule := j.walker.Rule(name); rule.Point != nil {
		top, dnameTop = rule.Point.Zone, rule.Point.Zone
	} else if reply.Answer.Find(name, dns.TypeCNAME) != nil {
		dnameTop = rule.Exempt.Name // the upstream's CNAME is exempt, and needs no DNAME from above
	}
	if dname := reply.Answer.DNAME(name, dnameTop); dname != nil {
		return j.readDNAME(name, dname, reply)
	}
	switch data := j.dataAt(name, top, reply); {
	case len(data) > limits.RRsetsPerName:
		return finding{}, fault.Spent(name, limits.RRsetsPerName, fault.RRsetsPerName)
	case len(data) > 0 && j.question.Type == dns.TypeRRSIG:
		return finding{answer: data, gap: &trust.Gap{Zone: name, Cause: "signatures are not themselves signed"}, signed: true}, nil // RFC 4035 §2.2
	case len(data) > 0:
		found, failure := j.readSets(reply, data)
		if failure == nil && found.gap != nil {
			found.additional = j.insecureExtras(data, reply, found.gap)
		}
		return found, failure
	}
	if cname := reply.Answer.Find(name, dns.TypeCNAME); cname != nil {
		return j.readCNAME(cname, reply)
	}
	return j.readDenial(name, reply)
}

// dataAt picks the RRsets that answer the question at name, which lies under the trust point top.
func (j *judge) dataAt(name, top dnsname.Name, reply *upstream.Reply) (data []*dnssec.RRset) {
	qtype := j.question.Type
	for _, set := range reply.Answer {
		switch {
		case set.Owner != name:
		case qtype == dns.TypeANY && name == top && (set.Type == dns.TypeDS || set.AtDelegation()):
			// The parent's side may be unsigned, and must not stand in for an anchor's data.
		case qtype == dns.TypeRRSIG && len(set.Sigs) > 0:
			data = append(data, &dnssec.RRset{Owner: name, Type: set.Type, Sigs: set.Sigs})
		case len(set.Records) > 0 && (set.Type == qtype || qtype == dns.TypeANY):
			data = append(data, set)
		}
	}
	return data
}

// readSets accepts RRsets if every one of them is secure or insecure (RFC 6840 §4.2).
func (j *judge) readSets(reply *upstream.Reply, sets []*dnssec.RRset) (finding, *fault.Failure) {
	found := finding{answer: sets}
	for _, set := range sets {
		v, failure := j.vouch(j.setClaim(set, reply))
		if failure != nil {
			return finding{}, failure
		}
		found.weaken(v.gap)
		if v.zone.Kind == trust.Insecure {
			if len(found.authority) == 0 {
				found.authority = insecureExpansion(set, v.zone, reply)
			}
			continue
		}
		v.zone.Observe(reply)
		found.signed = true
		found.addProof(v.proof)
		if v.encloser != "" && j.wildcards && j.mayReuse(reply, v.zone, set.Owner) {
			j.ranges.AddWildcard(rangesOf(v.zone), v.proof, set, v.encloser, j.walker.Now())
		}
	}
	return found, nil
}

// mayReuse reports whether what a reply proves about a name holds for other clients and names.
func (j *judge) mayReuse(reply *upstream.Reply, zone *trust.Cut, name dnsname.Name) bool {
	return j.ranges != nil && j.reusable && !reply.Tailored() && j.upstreams.Settles(zone.Name, name)
}

// speaksOf reports whether a reply to another name goes on to this one, or stops short of it.
func (j *judge) speaksOf(reply *upstream.Reply, name dnsname.Name) bool {
	if j.answersAt(reply, name) || reply.Msg.Rcode == dns.RcodeNameError {
		return true
	}
	zone := j.walker.Closest(dnssec.Home(name, j.question.Type))
	soa := reply.Authority.SOA(dnssec.Home(name, j.question.Type))
	switch {
	case soa == nil:
		return false
	case zone == nil:
		return true
	}
	// The SOA may be that of the alias's own zone. For a signed name, the proof will tell.
	return len(soa.Sigs) > 0 && zone.Kind != trust.Insecure || soa.Owner.Within(zone.Name)
}

func (j *judge) answersAt(reply *upstream.Reply, name dnsname.Name) bool {
	a := reply.Answer
	return a.DNAME(name, dnsname.Root) != nil || a.Find(name, dns.TypeCNAME) != nil || a.Find(name, j.question.Type) != nil
}

func rangesOf(zone *trust.Cut) aggressive.Zone {
	return aggressive.Zone{Name: zone.Name, Serial: zone.Serial}
}

// fromCache settles a name from the cached ranges and wildcards of its closest known zone.
func (j *judge) fromCache(name dnsname.Name, zone *trust.Cut) (finding, bool) {
	q := &j.question
	switch {
	case j.ranges == nil || zone == nil || zone.Kind != trust.Secure:
		return finding{}, false
	case q.Type == dns.TypeNULL: // Key Tag queries are meant to reach the zone (RFC 8145 §5.3.1)
		return finding{}, false
	case q.Type == dns.TypeDS && j.walker.Rule(name).Exempt != nil:
		return finding{}, false
	}
	cached, ok := j.ranges.Find(rangesOf(zone), name, q.Type, q.DO, &j.hasher, j.walker.Now())
	if !ok || !j.upstreams.Settles(zone.Name, name) {
		return finding{}, false
	}
	found := finding{authority: cached.Authority, rcode: q.rcodeOf(cached.Fact), signed: true}
	if set := cached.Set; set != nil {
		found.answer = []*dnssec.RRset{set}
		if set.Type == dns.TypeCNAME && dnssec.FollowsAliases(q.Type) {
			found.next, ok = set.Target()
		}
	}
	return found, ok
}

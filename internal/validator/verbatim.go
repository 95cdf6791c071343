package validator

import (
	"cmp"
	"slices"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// Three kinds of reply reach the client as they came: for an exempt name, for a client that has set CD, and under permissive.

// verbatim is the result with a message's own records and flags.
func verbatim(m *dns.Msg, state State) Result {
	isHop := func(rr dns.RR) bool { return rr.Header().Rrtype == dns.TypeOPT || rr.Header().Rrtype == dns.TypeTSIG }
	options := edns.Without(edns.Options(m), edns.CodeKeyTag) // RFC 8145 §4.3
	return Result{
		State: state, Rcode: m.Rcode, Verbatim: true, Header: m.MsgHdr,
		Answer: m.Answer, Authority: m.Ns, Additional: slices.DeleteFunc(slices.Clone(m.Extra), isHop), Options: options,
	}
}

// readExempt takes a reply whose answer stays among exempt names, and reports false for any other.
func (j *judge) readExempt(reply *upstream.Reply, out *finding) bool {
	var found finding
	isExempt := func(name dnsname.Name) bool {
		gap := j.walker.Rule(name).Exempt.GapIfAny()
		if gap != nil && gap != found.gap {
			found.add(&finding{gap: gap})
			if gap.Configured {
				found.exempt = append(found.exempt, name)
			}
		}
		return gap != nil
	}
	if !isExempt(j.question.Name) {
		return false
	}
	for _, set := range reply.Answer {
		if !isExempt(set.Owner) {
			return false
		}
		for i := 0; (set.Type == dns.TypeCNAME || set.Type == dns.TypeDNAME) && i < len(set.Records); i++ {
			if target, ok := targetOf(set, i); ok && !isExempt(target) {
				return false
			}
		}
	}
	*out = found
	return true
}

// exemptResult is the first reply, for a name that is exempt or refused. Records that lead out of
// the exempt zone stay only as far as they have been judged.
func (r *resolution) exemptResult() Result {
	m, out := r.first.Msg, &r.out
	result := verbatim(m, Insecure)
	if out.gap == nil {
		result.State = Unchecked
	}
	switch {
	case m.Truncated && !r.judge.readExempt(r.first, out), !r.first.Answers() && out.gap == nil:
		result.Answer, result.Authority, result.Additional = nil, nil, nil
	case !out.asItCame || !r.first.Answers():
		result.Options = optionsOf(r.first)
		result.Answer = slices.DeleteFunc(slices.Clone(m.Answer), func(rr dns.RR) bool {
			owner, _ := dnsname.Parse(rr.Header().Name)
			judged := func(set *dnssec.RRset) bool { return set.Owner == owner }
			return owner == "" || r.walker.Rule(owner).Exempt == nil && !slices.ContainsFunc(out.answer, judged)
		})
	}
	result.Gap, result.Exempt = out.gap, out.exempt
	if ttl, ends := out.exemptTTL(r.walker.Now()); ends {
		(&dnssec.RRset{Records: slices.Concat(result.Answer, result.Authority, result.Additional)}).CapTTL(ttl)
	}
	return result
}

// permissiveResult is the first reply, with the verdict that it has earned.
func (r *resolution) permissiveResult() Result {
	result, out := verbatim(r.untouched, Unchecked), &r.out
	switch {
	case out.gap != nil && r.first.Answers():
		result.State, result.Gap = Insecure, out.gap
	case out.asItCame || r.untouched.Rcode != out.rcode:
	default:
		life := r.walker.Life(out.answer, out.authority)
		if r.vouchedFor(r.untouched, uint32(life.Seconds())) {
			result.State, result.SignatureLife = Secure, life
		}
	}
	return result
}

// vouchedFor reports whether a message has the validated answer, and beside it nothing that does not validate (RFC 4035 §3.2.3).
func (r *resolution) vouchedFor(m *dns.Msg, life uint32) bool {
	same := func(set, validated *dnssec.RRset) bool {
		return validated != nil && set.TTL() <= life && dnssec.SameRecords(set, validated)
	}
	answer, authority, validated := dnssec.Group(m.Answer), dnssec.Group(m.Ns), dnssec.Section(r.out.answer)
	// Grouping leaves out what it cannot read, such as other classes.
	ungrouped := len(m.Answer) + len(m.Ns)
	for _, set := range slices.Concat(answer, authority) {
		ungrouped -= len(set.Records) + len(set.Sigs)
	}
	differs := func(set *dnssec.RRset) bool { return !same(set, validated.Find(set.Owner, set.Type)) }
	if ungrouped > 0 || len(answer) != len(validated) || slices.ContainsFunc(answer, differs) {
		return false
	}
	signed := cmp.Or(r.signedCopy, r.reply)
	for _, set := range authority {
		twin := dnssec.Section(r.out.authority).Find(set.Owner, set.Type)
		if twin == nil {
			// Such as the zone's name servers. No key is fetched for their sake.
			twin = signed.Authority.Find(set.Owner, set.Type)
			zone := r.walker.Closest(set.Owner)
			if twin == nil || zone == nil || zone.Kind != trust.Secure {
				return false
			}
			if _, failure := r.walker.RRset(zone, signed.Authority, twin); failure != nil {
				return false
			}
		}
		if !same(set, twin) {
			return false
		}
	}
	return true
}

// unchecked is the result for a client that has set CD. One that validates needs the signatures that an upstream has stripped.
func (r *resolution) unchecked() Result {
	q := &r.judge.question
	zone := r.walker.Closest(dnssec.Home(q.Name, q.Type))
	r.asked = r.questionAbout(q.Name, zone)
	reply, failure := r.session.Ask(&upstream.Question{Name: q.Name, Type: q.Type, AsItCame: q.query(), Once: true})
	if failure != nil {
		return r.failed(failure)
	}
	wantsSignatures := q.DO && !r.permissive && !zone.Exempt() && reply.Answers() && !reply.Msg.Truncated
	if !wantsSignatures || !r.session.Strips(reply) {
		return verbatim(reply.Msg, Unchecked)
	}
	r.first, r.reply = reply, reply
	result := verbatim(reply.Msg.Copy(), Unchecked)
	if r.followAliases(q.Name) == nil && r.signedCopy != nil {
		result = r.succeeded()
		result.State, result.Gap = Unchecked, nil
	}
	return result
}

// signal sends a Key Tag query to a source of evidence, since an upstream that strips may not reach the root.
func (r *resolution) signal() Result {
	q := &r.judge.question
	asked := upstream.Question{Name: q.Name, Type: q.Type}
	reply, failure := r.session.Fetch(asked).Result()
	if failure == nil && r.session.Strips(reply) && r.session.Elsewhere(reply.Failure(&asked)) && r.session.Moved() {
		reply, failure = r.session.Fetch(asked).Result()
	}
	if failure != nil {
		return r.failed(failure)
	}
	return verbatim(reply.Msg, Unchecked)
}

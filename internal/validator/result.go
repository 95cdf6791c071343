package validator

import (
	"math"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// succeeded is the result once every name is settled.
func (r *resolution) succeeded() Result {
	out, q := &r.out, &r.judge.question
	switch {
	case r.untouched != nil:
		return r.permissiveResult()
	case out.asItCame, r.asked.Stays && q.Type != dns.TypeDS && !out.signed && r.reply == r.first:
		return r.exemptResult()
	}
	result := Result{State: out.state(), Rcode: out.rcode, Gap: out.gap, Exempt: out.exempt, Options: optionsOf(r.first)}
	if out.gap == nil {
		result.SignatureLife = r.walker.Life(out.answer, out.authority)
	} else if ttl, ends := out.exemptTTL(r.walker.Now()); ends {
		for _, set := range slices.Concat(out.answer, out.authority, out.additional) {
			set.CapTTL(ttl)
		}
	}
	result.Answer, result.Authority, result.Additional = q.records(out.answer, true), q.records(out.authority, false), q.records(out.additional, false)
	return result
}

// optionsOf returns those of a reply, which may be nil, that still hold once we have chosen its records.
func optionsOf(reply *upstream.Reply) []dns.EDNS0 {
	if reply == nil {
		return nil
	}
	const typesAnswered = 21 // RFC 10029
	return edns.Without(edns.Options(reply.Msg), edns.CodeChain, edns.CodeKeyTag, typesAnswered, dns.EDNS0PADDING, dns.EDNS0TCPKEEPALIVE)
}

func stateOf(failure *fault.Failure) State {
	if failure.Kind() == fault.Bogus {
		return Bogus
	}
	return Indeterminate
}

func (r *resolution) failed(failure *fault.Failure) Result {
	result := Result{State: stateOf(failure), Rcode: dns.RcodeServerFailure, Options: optionsOf(r.first)}
	switch q := &r.judge.question; {
	case r.first == nil:
		result.Rejected, result.Verbatim = failure.Cause == fault.Overloaded, r.permissive
	case r.untouched != nil:
		result = verbatim(r.untouched, result.State)
	case q.NoRecursion && len(r.first.Answer) == 0 && r.first.Authority.SOA(q.Name) == nil:
		// The upstream has nothing cached. A cache would keep a SERVFAIL for clients that do want recursion.
		result.Rcode = dns.RcodeRefused
	}
	result.Failure = failure
	return result
}

// remembered is the result for a question that has just failed. Under permissive the client still gets the upstream's reply.
func (r *resolution) remembered(known *failedQuestion) Result {
	if !r.permissive {
		result := r.failed(known.failure)
		result.Options = known.options
		return result
	}
	q := &r.judge.question
	reply, failure := r.session.Ask(&upstream.Question{Name: q.Name, Type: q.Type, AsItCame: q.query(), Once: true})
	if failure != nil {
		return r.failed(failure)
	}
	r.first, r.untouched = reply, reply.Msg
	return r.failed(known.failure)
}

func (q *Question) records(sets []*dnssec.RRset, isAnswer bool) (records []dns.RR) {
	for _, set := range sets {
		records = set.AppendTo(records)
	}
	return q.wanted(records, isAnswer)
}

// wanted drops the DNSSEC records that a client without DO did not ask for (RFC 4035 §3.2.1).
func (q *Question) wanted(records []dns.RR, isAnswer bool) []dns.RR {
	// An answer to ANY may be the name's NSEC alone. Without that it would look like a denial.
	isData := func(rr dns.RR) bool { return rr.Header().Rrtype != dns.TypeNSEC && rr.Header().Rrtype != dns.TypeRRSIG }
	asked := q.Type
	if asked == dns.TypeANY && !slices.ContainsFunc(records, isData) {
		asked = dns.TypeNSEC
	}
	return slices.DeleteFunc(records, func(rr dns.RR) bool {
		switch t := rr.Header().Rrtype; t {
		case dns.TypeOPT, dns.TypeTSIG:
			return true
		case dns.TypeRRSIG, dns.TypeNSEC, dns.TypeNSEC3:
			return !q.DO && (!isAnswer || t != asked)
		case dns.TypeDS, dns.TypeDNSKEY:
			return !q.DO && !isAnswer
		}
		return false
	})
}

// secondsUntil is the TTL of something that expires at a given time.
func secondsUntil(now, expires time.Time) uint32 {
	return uint32(min(max(expires.Sub(now)/time.Second, 0), math.MaxInt32))
}

package validator

import (
	"math"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// succeeded is the result once every name is settled.
func (r *resolution) succeeded() Result {
	if reply := r.overruled(); reply != nil {
		return r.asReceived(reply, Unchecked)
	}
	out, q := &r.out, &r.judge.question
	result := Result{State: out.state(), Rcode: out.rcode, Gap: out.gap, Exempt: out.exempt, Options: r.last.Options()}
	if r.last != nil {
		result.Labels = r.last.Labels
	}
	if out.gap == nil {
		result.SignatureLife = r.walker.Life(out.answer, out.authority)
	} else {
		out.endWithExemptions(r.walker.Now())
	}
	result.Answer, result.Authority, result.Additional = q.records(out.answer, true), q.records(out.authority, false), q.records(out.additional, false)
	return result
}

// overruled returns the reply that a permissive validator must give although it has found a better one, or nil.
// A validating upstream's refusal gives way only to secure data or to an exemption.
func (r *resolution) overruled() *upstream.Reply {
	if !r.v.config.Permissive || r.asked == nil {
		return nil
	}
	reply, gap := r.asked.Unaided(), r.out.gap
	switch {
	case reply == nil:
		return nil
	case !reply.Answers() && (gap == nil || gap.Exempt || !r.asked.NeededCD()):
		return nil
	case reply.Answers() && reply == r.asked.Accepted() && reply == r.last:
		return nil
	}
	return reply
}

func stateOf(failure *fault.Failure) State {
	if failure.Kind() == fault.Bogus {
		return Bogus
	}
	return Indeterminate
}

func (r *resolution) failed(failure *fault.Failure) Result {
	state := stateOf(failure)
	result := Result{State: state, Rcode: dns.RcodeServerFailure, Options: r.last.Options()}
	switch q := &r.judge.question; {
	case r.last == nil:
		result.Rejected = failure.Cause == fault.Overloaded
	case r.v.config.Permissive && r.asked != nil && r.asked.Unaided() != nil:
		result = r.asReceived(r.asked.Unaided(), state)
	case q.NoRecursion && len(r.last.Answer) == 0 && r.last.Authority.SOA(r.lastName) == nil:
		// The upstream has nothing cached. A cache would keep a SERVFAIL for clients that do want recursion.
		result.Rcode = dns.RcodeRefused
	}
	if result.Failure = failure; r.last != nil && result.Labels == nil {
		result.Labels = r.last.Labels
	}
	return result
}

// remembered is the result for a question that has just failed.
func (r *resolution) remembered(known *failedQuestion) Result {
	if r.v.config.Permissive {
		r.askOnce()
	}
	result := r.failed(known.failure)
	if r.last == nil {
		result.Options = known.options
	}
	return result
}

// askOnce gets the reply that the client would get without us.
func (r *resolution) askOnce() {
	q := &r.judge.question
	r.asked = r.session.Ask(upstream.Question{Name: q.Name, Text: q.Text, Type: q.Type, Options: q.Options, NoRecursion: q.NoRecursion})
	r.asked.HurryAfterReply(0)
	r.asked.Next()
	r.last, r.lastName = r.asked.Unaided(), q.Name
}

// unchecked is the result for a client that has set CD.
func (r *resolution) unchecked() Result {
	q := &r.judge.question
	attempts := r.ask(q.Name, r.walker.Closest(dnssec.Home(q.Name, q.Type)))
	if attempts.Next() {
		attempts.AcceptUnchecked()
		return r.asReceived(attempts.Reply(), Unchecked)
	}
	if reply := attempts.Last(); reply != nil {
		return r.asReceived(reply, Unchecked)
	}
	return r.failed(attempts.Failure())
}

// asReceived is an upstream's reply, for a client that is to get it whatever it is worth.
func (r *resolution) asReceived(reply *upstream.Reply, state State) Result {
	q := &r.judge.question
	// Overtime may still be checking the reply's own records.
	copies := func(records []dns.RR) []dns.RR { return (&dns.Msg{Answer: records}).Copy().Answer }
	return Result{
		State: state, Rcode: q.rcodeReceived(reply), Options: reply.Options(), Labels: reply.Labels,
		Answer: q.wanted(copies(reply.Msg.Answer), true), Authority: q.wanted(copies(reply.PlainAuthority()), false),
		Additional: q.wanted(copies(reply.Msg.Extra), false),
	}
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

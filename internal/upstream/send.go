package upstream

import (
	"context"
	"errors"
	"net"
	"slices"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/budget"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
)

// attempt is how one query for a question is made.
type attempt struct {
	stream, cd bool
	// whole is set after truncation, and noEDNS for a server that chokes on it.
	whole, noEDNS bool
	// option is our own, if there is one: CHAIN or key tags.
	option dns.EDNS0
	// optional is set for a probe whose failure does not mean that the server is down.
	optional bool
}

func (a attempt) carries(code uint16) bool { return a.option != nil && a.option.Option() == code }

// outcome is what came of a question: a whole message with any rcode, or a failure.
type outcome struct {
	attempt
	msg     *dns.Msg
	size    int // in memory
	failure *fault.Failure
	from    *source // nil if nothing was sent
}

func (o *outcome) rcodeIn(rcodes ...int) bool {
	return o.msg != nil && slices.Contains(rcodes, o.msg.Rcode)
}

func (o *outcome) failed(cause fault.Cause) bool { return o.failure != nil && o.failure.Cause == cause }

func (o *outcome) answered() bool { return o.msg != nil && answers(o.msg.Rcode) }

// sending is one question on its way to one place. It may outlive its query, and so shares only the account with it.
type sending struct {
	pool     *Pool
	ctx      context.Context
	account  *budget.Account
	client   Client
	question *Question
	// to is the source to ask. Without one, the question goes through Forward to line.
	to   *source
	line *line
}

// send makes an attempt, and repeats it where the transport or our own additions may be to blame.
func (s *sending) send(a attempt) outcome {
	o := s.once(a)
	if s.question.AsItCame != nil {
		return o
	}
	plain := attempt{cd: a.cd, stream: s.to == nil && s.client.Stream}
	refused := o.msg != nil && !o.answered() && !o.rcodeIn(dns.RcodeServerFailure)
	switch {
	case a.option != nil && (refused || s.mayRepeat(&o)):
		o = s.once(plain)
		if o.answered() && len(s.question.Options) == 0 {
			s.pool.noteRejection(o.from, a)
		}
	case a.stream != plain.stream && s.mayRepeat(&o):
		o = s.once(plain)
		if o.msg != nil {
			o.from.losesLarge.Reset() // now it is TCP that fails
		}
	case s.to == nil || len(s.to.line.sources) == 1: // with another source to ask, nobody waits for the probe
		o = s.probeOverTCP(o)
	}
	// RFC 6891 §6.2.2. Nothing is lost: without signatures, a signed name fails.
	if o.rcodeIn(dns.RcodeFormatError, dns.RcodeNotImplemented, dns.RcodeBadVers) && len(s.question.Options) == 0 {
		plain.noEDNS = true
		o = s.once(plain)
	}
	if o.msg != nil && o.msg.Truncated {
		o = s.whole(o.attempt)
	}
	return o
}

// probeOverTCP repeats a datagram that went unanswered, to see whether the path loses large replies. It returns the better outcome.
func (s *sending) probeOverTCP(o outcome) outcome {
	if o.stream || !o.failed(fault.Silence) || !o.from.Datagrams || !s.mayRepeat(&o) {
		return o
	}
	probe := s.once(attempt{cd: o.cd, stream: true})
	if probe.msg == nil {
		return o
	}
	s.pool.suspectLoss(s.question, &probe)
	return probe
}

// mayRepeat reports whether a query that the network has failed may be made in another way.
func (s *sending) mayRepeat(o *outcome) bool {
	if o.from == nil || s.to == nil && o.from.line.CountsAttempts {
		return false
	}
	return o.failed(fault.NetworkError) || o.failed(fault.Silence) && o.from.repeated.claim(repeatEvery, s.pool.Now())
}

func (s *sending) whole(a attempt) outcome {
	a.stream, a.whole = true, true
	if s.to != nil {
		done, failure := s.account.AwaitRoom(s.question.Name)
		if failure != nil {
			return outcome{attempt: a, from: s.to, failure: failure}
		}
		defer done()
	}
	o := s.once(a)
	if o.msg != nil && o.msg.Truncated {
		o.msg, o.failure = nil, o.from.blame(s.question.fails(fault.Truncated))
	}
	return o
}

func (s *sending) once(a attempt) outcome {
	o, q := outcome{attempt: a, from: s.to}, s.question
	o.failure = s.account.SpendQuery(q.Name)
	if o.failure != nil {
		return o
	}
	var (
		request  = Request{Msg: s.message(a), Stream: a.stream, Client: s.client}
		response Response
		err      error
	)
	if s.to != nil {
		response.Msg, err = s.to.exchange(s.ctx, request)
	} else {
		response, err = s.pool.Exchanger.Forward(s.ctx, request)
		o.from = s.pool.routes().answerer(s.line, q.Name, response.Addr)
	}
	if s.pool.CountQuery != nil {
		s.pool.CountQuery(q.Type)
	}
	if err != nil {
		o.failure = o.from.blame(q.fails(causeOf(err)))
		o.failure.Err = err
		if o.failure.Network() && !a.optional && s.ctx.Err() == nil {
			o.from.noteSilence(o.failure, s.pool.Now())
		}
		return o
	}
	o.size = dnssec.MemorySize(response.Msg)
	o.from.noteReply(s.pool.Now)
	o.from.noteArrival(response.Msg, a)
	s.pool.noteSignatures(o.from, response.Msg)
	o.failure = s.account.SpendBytes(q.Name, o.size)
	if o.failure == nil {
		o.msg = response.Msg
		dnssec.KeepOctets(o.msg.Answer)
	}
	return o
}

func (s *sending) message(a attempt) *dns.Msg {
	q := s.question
	if q.AsItCame != nil && !a.cd {
		return q.AsItCame
	}
	if q.AsItCame != nil {
		m := *q.AsItCame
		m.CheckingDisabled = true
		return &m
	}
	text, options := q.Text, q.Options
	if text == "" {
		text = q.Name.String()
	}
	if a.option != nil {
		options = append([]dns.EDNS0{a.option}, options...)
	}
	m := edns.Query(text, q.Type, options...)
	m.CheckingDisabled, m.RecursionDesired = a.cd, !q.NoRecursion
	switch {
	case a.noEDNS:
		m.Extra = nil
	case a.whole: // some DoQ and DoH3 servers hold their replies to the EDNS size
		m.IsEdns0().SetUDPSize(dns.MaxMsgSize)
	default:
		m.IsEdns0().SetUDPSize(s.pool.offeredSize())
	}
	return m
}

// keyTags is our list for a DNSKEY query to these sources, or nil. A client's same list stands for it (RFC 8145 §4.2.2.1).
func (p *Pool) keyTags(q *Question, to []*source) dns.EDNS0 {
	if p.signaler == nil || len(q.Tags) == 0 || !p.signaler.Signal(q.Name, q.Tags, q.Anchored) {
		return nil
	}
	ours := func(payload []byte) bool {
		tags, _ := edns.ParseKeyTags(payload) // a malformed list is not ours
		return slices.Equal(edns.TagSet(tags), q.Tags)
	}
	rejects := func(s *source) bool { return s.noKeyTag.Resting(p.Now()) }
	if slices.ContainsFunc(edns.Payloads(q.Options, edns.CodeKeyTag), ours) || slices.ContainsFunc(to, rejects) {
		return nil
	}
	return edns.KeyTags(q.Tags)
}

// noteRejection takes an attempt that failed with our option, and worked without.
func (p *Pool) noteRejection(s *source, a attempt) {
	if a.carries(edns.CodeChain) {
		s.chain.harmful.Store(true)
		p.stopChain(s, "rejects or drops")
	} else {
		s.noKeyTag.Begin(p.Now(), shortestRest, longestRest)
	}
}

func causeOf(err error) fault.Cause {
	switch timeout, ok := errors.AsType[net.Error](err); {
	case errors.Is(err, ErrNoRoute):
		return fault.NoRoute
	case errors.Is(err, ErrOverloaded):
		return fault.Overloaded
	case ok && timeout.Timeout():
		return fault.Silence
	}
	return fault.NetworkError
}

// reply wraps the outcome's message, or a copy of it.
func (p *Pool) reply(o *outcome, m *dns.Msg) *Reply {
	return &Reply{
		Msg: m, Answer: dnssec.Group(m.Answer), Authority: dnssec.Group(m.Ns), from: o.from,
		Large:   o.stream && wireSize(m) > int(p.offeredSize()),
		Chained: o.carries(edns.CodeChain) && edns.Has(edns.Options(m), edns.CodeChain),
	}
}

func wireSize(m *dns.Msg) int {
	compressed := *m
	compressed.Compress = true
	return compressed.Len()
}

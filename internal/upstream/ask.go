package upstream

import (
	"slices"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/budget"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
)

// Session is one query's use of the pool. It belongs to one goroutine at a time.
type Session struct {
	pool   *Pool
	client Client
	budget *budget.Budget
	// name is the client's, and line is where it goes. Background work has neither.
	name dnsname.Name
	line *line

	Evidence
}

// Start readies a session for a client's question about name. Background work has neither.
func (s *Session) Start(p *Pool, b *budget.Budget, client Client, name dnsname.Name) {
	*s = Session{pool: p, client: client, budget: b, name: name}
	s.session = s
	if name != "" {
		s.line = p.routes().lineFor(name, nil)
	}
}

func (s *Session) sending(q *Question, to *source, through *line) sending {
	return sending{pool: s.pool, ctx: s.budget.Context(), account: s.budget.Account, client: s.client, question: q, to: to, line: through}
}

// Ask gets the answer to the client's question, on the caller's goroutine. The reply may have any rcode.
func (s *Session) Ask(q *Question) (*Reply, *fault.Failure) {
	if s.line == nil {
		return nil, q.fails(fault.NoRoute)
	}
	s.budget.AllowFor(len(s.line.sources))
	forward := s.sending(q, nil, s.line)
	reply, failure := s.take(q, forward.send(s.firstAttempt(q)))
	if failure != nil || q.Once {
		return reply, failure
	}
	if !q.Stays && remedyFor(reply, nil, nil) == nextUpstream {
		reply = s.askOthers(q, reply)
	}
	if reply.Msg.Rcode == dns.RcodeServerFailure && !reply.Stripped() {
		reply = s.withCD(&forward, reply)
	}
	return reply, nil
}

// Follow gets the answer at an alias's target, as the client's own question for it would.
func (s *Session) Follow(q *Question) (*Reply, *fault.Failure) {
	if failure := s.budget.SpendLink(q.Name); failure != nil {
		return nil, failure
	}
	s.budget.Share()
	reply, failure := Copy{evidence: &s.Evidence, to: s.pool.routes().server}.Get(q)
	if reply != nil {
		reply.Followed = true
	}
	return reply, failure
}

// Again puts a question that went out as it came to the same upstream, with DO. It waits no longer than the query may.
func (s *Session) Again(q *Question, first *Reply) (*Reply, *fault.Failure) {
	reply, failure := Copy{evidence: &s.Evidence, to: first.from}.Get(q)
	if reply != nil {
		reply.PassedOn = first.PassedOn
	}
	return reply, failure
}

// HasLine reports whether the client's question goes anywhere.
func (s *Session) HasLine() bool { return s.line != nil }

// Pool is the session's.
func (s *Session) Pool() *Pool { return s.pool }

// firstAttempt has no CD bit: a validating upstream then looks for good data, and a DNS64 one makes its records (RFC 6147 §5.5).
func (s *Session) firstAttempt(q *Question) attempt {
	a := attempt{stream: s.client.Stream}
	switch {
	case q.AsItCame != nil:
		return a
	case s.Chains(q):
		return attempt{stream: true, option: edns.Chain(q.TrustPoint)}
	case q.Type == dns.TypeDNSKEY:
		a.option = s.pool.keyTags(q, s.line.upstreams)
	}
	a.stream = a.stream || q.Large || slices.ContainsFunc(s.line.expected(), s.pool.losesLarge)
	return a
}

// Chains reports whether the question goes out as a CHAIN query (RFC 7901 §5.4).
func (s *Session) Chains(q *Question) bool {
	return q.TrustPoint != "" && q.Type != dns.TypeDNSKEY && q.AsItCame == nil &&
		s.pool.ChainProbe != "" && s.line != nil && s.line.speaksChain() && !edns.Has(q.Options, edns.CodeChain)
}

// askOthers goes on to the line's other upstreams after an error. It returns the first reply if none has a better one.
func (s *Session) askOthers(q *Question, first *Reply) *Reply {
	l := first.from.line
	others := l.upstreams
	if l.Sequential {
		others = others[slices.Index(others, first.from):]
	}
	for _, next := range byHealth(slices.Clone(others), nil) {
		if next == first.from || !next.up() || first.from.Encrypted && !next.Encrypted || s.budget.TimeLeft() <= 0 {
			continue
		}
		direct := s.sending(q, next, nil)
		reply, failure := s.take(q, direct.send(attempt{stream: s.client.Stream || q.Large || s.pool.losesLarge(next)}))
		switch {
		case failure != nil || l.passesOver(reply.Msg):
		case reply.Answers():
			s.pool.noteBadReply(first.from, next, first.Failure(q))
			return reply
		case remedyFor(reply, nil, nil) == stands:
			return first
		}
	}
	return first
}

// withCD gets what a validating upstream holds back (RFC 6840 §5.9): data that is exempt here, or the real cause of a failure.
func (s *Session) withCD(via *sending, failed *Reply) *Reply {
	if s.budget.TimeLeft() <= 0 {
		return failed
	}
	reply, failure := s.take(via.question, via.send(attempt{stream: s.client.Stream || via.question.Large, cd: true}))
	if failure != nil || !reply.Answers() {
		return failed
	}
	return reply
}

func (s *Session) take(q *Question, o outcome) (*Reply, *fault.Failure) {
	if o.failure != nil {
		return nil, o.failure
	}
	reply := s.pool.reply(&o, o.msg)
	reply.Bare = q.AsItCame != nil && !edns.DO(q.AsItCame)
	reply.PassedOn = o.from.line != s.line
	if o.carries(edns.CodeChain) && reply.Answers() {
		s.pool.noteChainReply(o.from, reply.Chained)
	}
	return reply, nil
}

package upstream

import (
	"context"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
)

// flight is one question on its way to one source. Any query may join that of a key question. It stays on
// offer until the query that started it has had the time to validate and cache it, or somebody finds it bad.
type flight struct {
	key  flightKey
	done chan struct{}
	// outcome may be read once done is closed. Its message is read-only: each query takes a copy.
	outcome
}

type flightKey struct {
	name  dnsname.Name
	qtype uint16
	to    *source
	cd    bool
}

func (f *flight) landed() bool {
	select {
	case <-f.done:
		return true
	default:
		return false
	}
}

// Fetch is one query's share in a flight.
type Fetch struct {
	*flight
	evidence *Evidence
	question Question
	reply    *Reply
	// own is set unless the flight is another query's. A copy is never shared: it may have the client's options.
	own, isCopy, needed bool
}

// Fetch asks this turn's source a key question that is needed.
func (e *Evidence) Fetch(q Question) *Fetch {
	to, f := e.turns.take(&q, e.sourcesFor(&q)), e.find(&q, false)
	if f == nil {
		f = e.launch(&q, to, false, false)
	} else if guessedAt := f.key.to; guessedAt != to && guessedAt != nil && to != nil {
		e.turns.take(&q, []*source{guessedAt, to}) // its failure must not cost the other its turn
	}
	f.needed = true
	return f
}

// Prefetch asks a key question that may turn out to be needed. It returns nil if that is on its way already, or if there is no room.
func (e *Evidence) Prefetch(q Question) *Fetch {
	return e.prefetch(&q, e.turns.whose(&q, e.sourcesFor(&q)), false)
}

func (e *Evidence) prefetch(q *Question, to *source, isCopy bool) *Fetch {
	pool := e.session.pool
	if to == nil || e.find(q, isCopy) != nil || !to.answering() {
		return nil
	}
	guesses := int(to.line.guesses.Load())
	busy := guesses >= limits.Guesses || to.Slots != nil && max(guesses, len(to.Slots)) >= cap(to.Slots)/2
	_, onItsWay := pool.flights.Load(flightKey{q.Name, q.Type, to, e.turns.last})
	if (isCopy || !onItsWay) && (busy || !e.session.budget.SpendHint()) {
		return nil
	}
	return e.launch(q, to, isCopy, true)
}

// Pending returns this turn's fetch of a key question, or nil.
func (e *Evidence) Pending(name dnsname.Name, qtype uint16) *Fetch {
	return e.find(&Question{Name: name, Type: qtype}, false)
}

func (e *Evidence) find(q *Question, isCopy bool) *Fetch {
	for _, f := range e.fetches {
		if f.key.name == q.Name && f.key.qtype == q.Type && f.isCopy == isCopy {
			return f
		}
	}
	return nil
}

func (e *Evidence) launch(q *Question, to *source, isCopy, guess bool) *Fetch {
	f := &Fetch{evidence: e, question: *q, isCopy: isCopy}
	f.flight = &flight{key: flightKey{q.Name, q.Type, to, e.turns.last}, done: make(chan struct{})}
	e.fetches = append(e.fetches, f)
	if !isCopy {
		flights := &e.session.pool.flights
		if other, joined := flights.LoadOrStore(f.key, f.flight); joined {
			f.flight = other.(*flight)
			return f
		}
	}
	f.fly(guess)
	return f
}

// fly sends the flight from a goroutine of its own, for forward goes on reading whatever the context says.
func (f *Fetch) fly(guess bool) {
	session, flight, to := f.evidence.session, f.flight, f.key.to
	pool, q := session.pool, f.question
	f.own = true
	land := func(o outcome) {
		flight.outcome = o
		if !o.answered() {
			pool.flights.CompareAndDelete(flight.key, flight)
		}
		close(flight.done)
	}
	switch {
	case to == nil:
		land(outcome{failure: q.fails(fault.NoRoute)})
		return
	case pool.inFlight.Load() >= limits.InFlight:
		land(outcome{failure: q.fails(fault.Congested)})
		return
	case to.ProofsOnly:
		q.Options, q.Text = nil, ""
	}
	session.budget.AllowFor(len(to.line.sources))
	s := session.sending(&q, to, nil)
	s.ctx = context.WithoutCancel(s.ctx) // other queries may be waiting
	var guesses int32
	if guess {
		guesses = 1
	}
	pool.inFlight.Add(1)
	to.line.guesses.Add(guesses)
	go func() {
		o := s.evidence(flight.key.cd)
		to.line.guesses.Add(-guesses)
		pool.inFlight.Add(-1)
		land(o)
		if len(to.line.sources) > 1 {
			s.probeOverTCP(o)
		}
	}()
}

// evidence asks the source, and again with CD if it validates and holds the data back (RFC 6840 §5.9).
func (s *sending) evidence(cd bool) outcome {
	q, to := s.question, s.to
	a := attempt{cd: cd, stream: q.Large || s.pool.losesLarge(to)}
	if q.Type == dns.TypeDNSKEY && !cd {
		a.option = s.pool.keyTags(q, []*source{to})
	}
	o := s.send(a)
	if o.rcodeIn(dns.RcodeServerFailure) && !cd {
		o = s.send(attempt{cd: true, stream: a.stream})
	}
	if q.Name == dnsname.Root && q.Type == dns.TypeDNSKEY && len(q.Options) == 0 && o.answered() && !disowns(o.msg) {
		s.pool.noteRootKeys(to, o.msg)
	}
	return o
}

// disowns reports whether a reply says that the name is none of its server's business.
func disowns(m *dns.Msg) bool {
	referral := answers(m.Rcode) && !m.RecursionAvailable && !m.Authoritative && len(m.Answer) == 0
	return referral || m.Rcode == dns.RcodeRefused || m.Rcode == dns.RcodeNotAuth
}

// Await waits for the fetch or for another, which may be nil, and reports whether this one has landed.
func (f *Fetch) Await(other *Fetch) bool {
	b := f.evidence.session.budget
	if f.landed() {
		return true
	}
	var otherDone chan struct{}
	if other != nil {
		otherDone = other.done
	}
	timer := time.NewTimer(b.TimeLeft())
	defer timer.Stop()
	select {
	case <-f.done:
	case <-otherDone:
	case <-timer.C:
	case <-b.Context().Done():
	}
	return f.landed()
}

// Result waits for a reply that speaks about the name.
func (f *Fetch) Result() (*Reply, *fault.Failure) {
	session, q := f.evidence.session, &f.question
	switch {
	case f.reply != nil:
		return f.reply, nil
	case !f.Await(nil):
		return nil, f.key.to.blame(q.fails(fault.TimeUp))
	}
	f.evidence.turns.hear(f.from, f.msg)
	switch {
	case !f.own && (f.failed(fault.OverBudget) || f.failed(fault.NoRoute)):
		// The other query's budget is not ours, and background work has no route to other server blocks.
		f.flight = &flight{key: f.key, done: make(chan struct{})}
		f.fly(false)
		return f.Result()
	case f.failure != nil:
		return nil, new(*f.failure)
	case disowns(f.msg) && !f.isCopy && session.pool.routes().foreign(dnssec.Home(q.Name, q.Type)):
		return nil, f.from.blame(q.fails(fault.NoRoute))
	case !f.answered():
		return nil, (&Reply{Msg: f.msg, from: f.from}).Failure(q)
	case !f.own:
		if failure := session.budget.SpendBytes(q.Name, f.size); failure != nil {
			return nil, failure
		}
	}
	f.reply = session.pool.reply(&f.outcome, f.msg.Copy())
	return f.reply, nil
}

// Done reports whether Result would not wait.
func (f *Fetch) Done() bool { return f.landed() }

// Own reports whether the fetch has cost a query, and Needed whether that was of use.
func (f *Fetch) Own() bool    { return f.own }
func (f *Fetch) Needed() bool { return f.needed }

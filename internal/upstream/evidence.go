package upstream

import (
	"cmp"
	"slices"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/suffix"
)

// Evidence gets one query's keys, denials of a DS and signed copies. It asks the sources in turn:
// one of each line until Elsewhere is called, and at the last the first again, with CD.
type Evidence struct {
	session *Session
	// lead gave the first reply, and judged the one that is being read. Either may be nil.
	lead, judged *source
	turns        turns
	fetches      []*Fetch
	// anticipated is a question whose signed copy will be needed if its name is signed.
	anticipated *Question
}

// Begin starts the turns afresh, for a name of the first reply. Background work has none.
func (e *Evidence) Begin(first *Reply) {
	e.lead, e.judged, e.turns = nil, nil, turns{}
	if first != nil {
		e.lead, e.judged = first.from, first.from
	}
}

// Judging says whose reply the next questions are about.
func (e *Evidence) Judging(reply *Reply) { e.judged = reply.from }

// Elsewhere ends a turn that has failed, and reports whether there is another.
func (e *Evidence) Elsewhere(failure *fault.Failure) bool {
	if failure.LacksRecords() && !failure.Remembered() {
		e.checkStripping(e.lead)
		for _, s := range e.turns.current {
			e.checkStripping(s.source)
		}
	}
	e.turns.fail(failure)
	if !e.mendable(failure) || e.session.budget.TimeLeft() <= 0 || !e.turns.next(failure) {
		return false
	}
	if e.Moved() {
		e.session.budget.Renew()
	}
	e.Close()
	return true
}

func (e *Evidence) mendable(failure *fault.Failure) bool {
	switch {
	case failure.Remembered():
		return false
	case failure.Cause == fault.Contradicted: // a signed copy has the last word, unless a later line has a signed view of its own
		return e.turns.spare && e.lead.line != e.session.line
	case failure.Cause == fault.OverBudget:
		return e.turns.spare && failure.Resource != fault.UpstreamQueries && failure.Resource != fault.Work
	}
	return failure.Kind() != fault.Exhausted
}

// Moved reports whether it is another source's turn than the first one's.
func (e *Evidence) Moved() bool { return len(e.turns.aside) > 0 && !e.turns.last }

// Spare reports whether some source is still to have its turn.
func (e *Evidence) Spare() bool { return e.turns.spare }

// Verdict is the failure, of those of all turns, that blames the right party.
func (e *Evidence) Verdict() *fault.Failure { return e.turns.verdict() }

// Accept ends a turn that has succeeded, and counts the earlier ones against their sources.
func (e *Evidence) Accept() {
	for _, good := range e.turns.current {
		for _, failure := range e.turns.failures {
			if at := slices.IndexFunc(good.line.sources, func(s *source) bool { return s.Addr == failure.Server }); at >= 0 {
				e.session.pool.noteBadReply(good.line.sources[at], good.source, failure)
			}
		}
	}
}

// Close takes the session's flights off offer.
func (e *Evidence) Close() {
	for _, f := range e.fetches {
		if f.own || len(e.turns.failures) > 0 {
			e.session.pool.flights.CompareAndDelete(f.key, f.flight)
		}
	}
	e.fetches = nil
}

// sourcesFor lists who may be asked a question, the best first.
func (e *Evidence) sourcesFor(q *Question) (sources []*source) {
	pool, name := e.session.pool, cmp.Or(q.Reveals, q.Name)
	routes := pool.routes()
	confidential, private := pool.Confidential(name), routes.private(name)
	lines := routes.linesFor(q, e.session.line, e.passedOver)
	if len(lines) == 0 {
		return nil
	}
	own, home := cmp.Or(e.session.line, lines[0]), dnssec.Home(q.Name, q.Type)
	encrypted := name != dnsname.Root && name.Within(own.Zone) && slices.ContainsFunc(e.asked(own), (*source).encrypted)
	barred := func(s *source) bool {
		switch {
		case s == routes.otherBlocks: // they go by their own Corefile, and cannot know what a name reveals
			rewritten := e.session.name != "" && routes.foreign(e.session.name) && e.session.name.Within(name)
			return q.Reveals != "" && !routes.foreign(name) || rewritten && !suffix.IsPublic(name)
		case s.ProofsOnly && (confidential || private), encrypted && !s.Encrypted:
			return true
		case routes.foreign(home) && routes.private(home):
			return s != e.lead
		}
		return confidential && s.line.Sequential && !slices.Contains(e.asked(s.line), s)
	}
	for _, l := range lines {
		sources = append(sources, byHealth(slices.DeleteFunc(slices.Clone(l.sources), barred), cmp.Or(e.turns.confidant, e.lead))...)
	}
	// If all strip, asking is the quickest way to see that end.
	if !all(sources, (*source).stripping) {
		sources = slices.DeleteFunc(sources, func(s *source) bool { return s.stripping() && s != e.turns.confidant })
	}
	return sources
}

// asked is those of a line that have had the client's question, or would have it.
func (e *Evidence) asked(l *line) []*source {
	if e.lead != nil && e.lead.line == l {
		return []*source{e.lead}
	}
	return l.expected()
}

// passedOver reports whether evidence may come from the line after one with next: that has sent the client's question on, or has none.
func (e *Evidence) passedOver(l *line) bool {
	lines := e.session.pool.routes().lines
	sentOn := e.lead != nil && slices.Index(lines, e.lead.line) > slices.Index(lines, l)
	return sentOn || slices.Contains(e.turns.passed, l) || all(l.sources, (*source).stripping)
}

// byHealth puts the lead first, which has the whole chain in its cache, and those that do not answer last.
func byHealth(sources []*source, lead *source) []*source {
	rank := func(s *source) int {
		switch {
		case s == lead:
			return 0
		case s.answering():
			return 1
		}
		return 2
	}
	slices.SortStableFunc(sources, func(a, b *source) int { return rank(a) - rank(b) })
	return sources
}

// Confide reports whether this turn's source for a question has seen the names that are being judged, and if so keeps to it.
// One that has not must learn as little as it can: it is asked from the top down, and about nothing below a denial.
func (e *Evidence) Confide(q *Question) bool {
	s := e.turns.whose(q, e.sourcesFor(q))
	knows := s != nil && s == e.judged && !s.ProofsOnly
	if l := e.session.line; e.judged == nil && l != nil { // the question has yet to go out
		knows = slices.Equal(l.expected(), []*source{s})
	}
	if knows {
		e.turns.confidant = s
	}
	return knows
}

// Strips reports whether a reply lacks signatures because its upstream removes them. It may have to ask.
func (e *Evidence) Strips(reply *Reply) bool {
	if !reply.Signed() && len(reply.from.line.sources) > 1 && !reply.from.keysChecked.within(checkEvery, e.session.pool.Now()) {
		e.checkStripping(reply.from)
	}
	return reply.Stripped()
}

// Anticipate says that a question's signed copy will be needed if its name is signed.
func (e *Evidence) Anticipate(q *Question) { e.anticipated = q }

// ExpectsStripping reports whether the client's question goes to an upstream that strips.
func (e *Evidence) ExpectsStripping() bool {
	return e.session.line != nil && all(e.session.line.expected(), (*source).stripping)
}

// ProvedSigned takes a name that lies in a signed zone. A copy that needs no more than that is asked for at once.
func (e *Evidence) ProvedSigned(name dnsname.Name) {
	if q := e.anticipated; q != nil && (q.Name == name || q.Name.Parent() == name) {
		if s := e.turns.whose(q, e.sourcesFor(q)); s != nil && !s.stripping() && s.line == e.session.line {
			e.prefetch(q, s, true)
		}
	}
}

// SameLine reports whether a name goes where the client's question went. If not, only Follow may ask about it.
func (e *Evidence) SameLine(name dnsname.Name) bool {
	routes := e.session.pool.routes()
	return routes.lineFor(name, nil) == e.session.line && !routes.foreign(name)
}

// Copy is a source's offer of a signed copy.
type Copy struct {
	evidence *Evidence
	to       *source
	// Own is set if it is the first reply's upstream again. Any other may be shown only a name that is proved to be signed.
	Own bool
	// MustAgree is set if it counts only where the first reply agrees with it.
	MustAgree bool
}

// Offer returns this turn's signed copy of a first reply that has failed, if the table allows one.
func (e *Evidence) Offer(q *Question, first *Reply, failure *fault.Failure) (_ Copy, ok bool) {
	s := e.turns.take(q, e.sourcesFor(q))
	switch {
	case s == nil, s.stripping():
		return Copy{}, false
	case s.line != first.from.line && s.line != e.session.line:
		// Another line has a say only as the parent of the line's own zone (RFC 4035 §4.2).
		return Copy{evidence: e, to: s}, q.Type == dns.TypeDS && q.Name == first.from.line.Zone && s.line.Zone != ""
	case s == first.from:
		maybeBlock := s.line.Sequential && failure.LacksRecords() // which CD must not lift
		return Copy{e, s, true, first.Bare || first.PassedOn || maybeBlock}, first.Bare || e.turns.last && first.Answers()
	}
	remedy := remedyFor(first, failure, s)
	return Copy{e, s, false, remedy == agreeingCopy}, remedy == signedCopy || remedy == agreeingCopy
}

// Get asks for the copy.
func (c Copy) Get(q *Question) (*Reply, *fault.Failure) {
	e := c.evidence
	at := slices.IndexFunc(e.fetches, func(f *Fetch) bool { return f.isCopy && f.key == flightKey{q.Name, q.Type, c.to, e.turns.last} })
	if at >= 0 {
		return e.fetches[at].Result()
	}
	return e.launch(q, c.to, true, false).Result()
}

package upstream

import (
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
)

// turns is which sources have had their say about one name, and how each turn has failed.
type turns struct {
	aside, current []seat
	// checked is those that have been asked whether they strip.
	checked []*source
	// spare is set if a source is still to be heard.
	spare bool
	// confidant has been chosen for questions that only it may see, and keeps its place until the turn ends.
	confidant *source
	// passed is the lines with next that have had nothing signed to say.
	passed []*line
	// last is set for the turn with CD.
	last     bool
	failures []*fault.Failure
}

// seat is a source in one role. A zone's own server may lack the zone's DS, and still have its keys.
type seat struct {
	*source
	forParent bool
}

func seatOf(s *source, q *Question) seat {
	return seat{s, q.Type == dns.TypeDS && q.Name == s.line.Zone}
}

func (t *turns) unheard(s seat) bool { return !slices.Contains(t.aside, s) }

// whose returns the source, of those for a question, whose turn it is. It returns nil if there are none.
func (t *turns) whose(q *Question, sources []*source) *source {
	if len(sources) == 0 {
		return nil
	}
	return sources[max(0, slices.IndexFunc(sources, func(s *source) bool { return t.unheard(seatOf(s, q)) }))]
}

// take is whose, for a question that is needed.
func (t *turns) take(q *Question, sources []*source) *source {
	s := t.whose(q, sources)
	if s != nil && !slices.Contains(t.current, seatOf(s, q)) {
		t.current = append(t.current, seatOf(s, q))
	}
	t.spare = t.spare || slices.ContainsFunc(sources, func(other *source) bool { return other != s && t.unheard(seatOf(other, q)) })
	return s
}

// hear takes a source's reply, which may be nil. A signed denial is evidence, whatever next would make of it.
func (t *turns) hear(s *source, m *dns.Msg) {
	if m == nil || !s.line.hasNext() || slices.Contains(t.passed, s.line) {
		return
	}
	if !hasSignature(m) {
		t.passed, t.spare = append(t.passed, s.line), true
	}
}

func (t *turns) fail(failure *fault.Failure) {
	strips := func(s seat) bool { return s.Addr == failure.Server && s.stripping() }
	if failure.LacksRecords() && !failure.Absent && slices.ContainsFunc(t.current, strips) {
		failure = &fault.Failure{Cause: fault.Stripped, Zone: failure.Zone, Server: failure.Server}
	}
	t.failures = append(t.failures, failure)
}

// next sets the source aside that has failed, or else all of this turn's, and reports whether there is another turn.
func (t *turns) next(failure *fault.Failure) bool {
	if t.last {
		return false
	}
	for _, s := range slices.Backward(t.current) {
		if s.Addr == failure.Server && t.unheard(s) {
			t.current = []seat{s}
			break
		}
	}
	t.aside, t.current = append(t.aside, t.current...), nil
	t.last, t.spare, t.confidant = !t.spare, false, nil
	return true
}

func (t *turns) verdict() *fault.Failure {
	best := slices.MaxFunc(t.failures, func(a, b *fault.Failure) int {
		if min(weight(a), weight(b)) >= unsigned && len(a.Zone) != len(b.Zone) {
			return len(a.Zone) - len(b.Zone) // the source that got further has shown the other wrong
		}
		return weight(a) - weight(b)
	})
	if best.Kind() != fault.Bogus || best.Remembered() {
		return best
	}
	verdict := *best
	verdict.Unconfirmed = t.spare && best.Cause != fault.Contradicted
	for _, other := range t.failures {
		switch {
		case other.Server == best.Server, weight(other) == noSay:
		case other.Kind() != fault.Bogus:
			verdict.Unconfirmed = true
		case !other.Same(best):
			verdict.Disputed = true
		}
	}
	// What only some sources say is no ground to doubt the clock.
	if verdict.Unconfirmed || verdict.Disputed {
		verdict.Clock = time.Time{}
	}
	return &verdict
}

// How much a turn's failure says about the name.
const (
	noSay = iota
	unheard
	errorReply
	unsigned
	signed
	absent
)

func weight(f *fault.Failure) int {
	switch {
	case f.Cause == fault.Stripped, f.Cause == fault.NoRoute, f.Cause == fault.ErrorReply && f.Rcode == dns.RcodeRefused:
		return noSay
	case f.Cause == fault.ErrorReply, f.Cause == fault.OverBudget:
		return errorReply
	case f.Kind() != fault.Bogus:
		return unheard
	case f.Absent:
		return absent
	case f.LacksRecords():
		return unsigned
	}
	return signed
}

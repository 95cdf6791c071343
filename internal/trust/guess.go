package trust

import (
	"sync/atomic"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/suffix"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// tier is a sort of guess with a credit of its own.
type tier uint8

const (
	// domainTier is the keys down to the registered domain. Its DS is needed for every domain that exists.
	domainTier tier = iota
	// deepTier is the labels below that, which are seldom zones.
	deepTier
)

// Each guess costs a unit of credit. One that is used earns more than that, and each question that could have had
// guesses earns a little. So guesses go on while two in five are used, and else shrink to one in twenty questions.
const (
	guessCost, usedEarns, questionEarns = 20, 50, 1
)

// fullCredit is what a tier starts with, and the most that it can save up.
var fullCredit = [...]int64{domainTier: 64 * guessCost, deepTier: 12 * guessCost}

// guessCredit holds what each tier has spent of its full credit.
type guessCredit [len(fullCredit)]atomic.Int64

func (c *guessCredit) take(t tier, guesses int) bool {
	cost := int64(guesses) * guessCost
	if c[t].Add(cost) <= fullCredit[t] {
		return true
	}
	c[t].Add(-cost)
	return false
}

func (c *guessCredit) earn(t tier, amount int64) {
	for {
		if spent := c[t].Load(); spent == 0 || c[t].CompareAndSwap(spent, max(0, spent-amount)) {
			return
		}
	}
}

// A signed child outweighs three unsigned ones, so key sets are guessed while about a quarter are signed.
const signedWeight, rarelySigned = 3, 8

func (c *Cut) noteChild(child *Cut) {
	lead := c.unsignedLead.Load()
	switch child.Kind {
	case Secure:
		c.unsignedLead.Store(max(0, lead-signedWeight))
	case Insecure:
		c.unsignedLead.Store(min(2*rarelySigned, lead+1))
	}
}

// guess is a key query that went out together with a client's question.
type guess struct {
	*upstream.Fetch
	tier tier
}

// guess asks for the keys of the zones that probably lie between the closest known one and a name.
func (s *scout) guess(name dnsname.Name, closest *Cut) {
	if !s.store.config.Guess || closest != nil && (closest.Kind != Secure || !closest.delegates) {
		return
	}
	point := s.Rule(name).Point
	at := point.Zone
	if closest != nil {
		at = closest.Name
	} else {
		s.session.Prefetch(s.anchorQuestion(point))
	}
	public, listed := suffix.Public(name)
	if !listed || !public.Within(at) {
		return
	}
	// Below the registered domain, the name's own label is a host's.
	domain, last := public.Toward(name), name
	if name.Below(domain) {
		last = name.Parent().Ancestor(domain.Labels() + limits.LabelsAhead/2)
	}
	oftenSigned := closest == nil || closest.Name != public || closest.unsignedLead.Load() < rarelySigned
	var questions [len(fullCredit)][]upstream.Question
	for last.Below(at) {
		at = at.Toward(last)
		if c := s.known(at, point); c != nil && c.Kind != Interior {
			break
		} else if c == nil && !at.Below(domain) {
			questions[domainTier] = s.appendZone(questions[domainTier], at, closest, oftenSigned)
		} else if c == nil && oftenSigned && s.session.Confide(new(s.dsQuestion(at, closest))) {
			questions[deepTier] = s.appendZone(questions[deepTier], at, closest, true)
		}
	}
	if s.send(domainTier, questions[domainTier]) {
		s.send(deepTier, questions[deepTier])
	}
}

// send makes all of a tier's guesses or none: a part of them would save no round trip.
func (s *scout) send(t tier, questions []upstream.Question) bool {
	credit := &s.store.credit
	if len(questions) == 0 {
		return true
	}
	credit.earn(t, questionEarns)
	if !credit.take(t, len(questions)) {
		return false
	}
	for _, q := range questions {
		if f := s.session.Prefetch(q); f != nil && f.Own() {
			s.guesses = append(s.guesses, guess{f, t})
		} else {
			credit.earn(t, guessCost) // it has cost the upstream nothing
		}
	}
	return true
}

func (s *scout) settleGuesses() {
	used := 0
	for _, g := range s.guesses {
		if g.Needed() {
			used++
			s.store.credit.earn(g.tier, usedEarns)
		}
	}
	if count := s.store.config.CountGuesses; count != nil && len(s.guesses) > 0 {
		count(used, len(s.guesses)-used)
	}
}

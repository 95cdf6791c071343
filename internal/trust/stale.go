package trust

import (
	"slices"
	"time"

	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
	"github.com/corednstrustchain/coredns-trustchain/internal/backoff"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
)

// Anyone on the path can replay to us what we have validated, until its signature expires.
// So a cut that cannot be learned again is no weaker for standing in until then (compare RFC 8767).

// staleness is what a cut has that stands in past its TTL.
type staleness struct {
	// expired is the end of that TTL.
	expired time.Time
	// pause is the time until its parent is tried again.
	pause time.Duration
}

// held returns the last validated cut of a name, while it is in date or may stand in. Otherwise it returns nil.
func (s *Store) held(name dnsname.Name, point *anchor.Point, now time.Time) *Cut {
	if c := s.validated(name, point); c != nil && s.mayKeep(c, now) {
		return c
	}
	return nil
}

func (s *Store) mayKeep(c *Cut, now time.Time) bool {
	return now.Before(c.life.End) || now.Before(s.staleUntil(c))
}

func (s *Store) validated(name dnsname.Name, point *anchor.Point) *Cut {
	c := s.last(name)
	if c != nil && c.Failure != nil {
		c = c.prior
	}
	if c == nil || c.point != point {
		return nil
	}
	return c
}

func (c *Cut) expired() time.Time {
	if c.stale != nil {
		return c.stale.expired
	}
	return c.life.End
}

func (s *Store) staleUntil(c *Cut) time.Time {
	return earlier(c.expired().Add(s.config.StaleKeys), time.Unix(c.validUntil(), 0))
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

// standby returns the cut that may stand in for a name, or nil.
func (s *Store) standby(name dnsname.Name, point *anchor.Point, now time.Time) *Cut {
	c := s.validated(name, point)
	if c == nil || !c.isCut() || now.Before(c.expired()) || !now.Before(s.staleUntil(c)) || !s.unrefuted(c) {
		return nil
	}
	return c
}

// unrefuted reports whether every DS and key that a cut rests on is still the latest that has been validated.
func (s *Store) unrefuted(c *Cut) bool {
	for c.replacedAt.Load() == 0 {
		if c.isTrustPoint() {
			return true
		}
		parent, signer := s.validated(c.Parent, c.point), c.delegation.signer
		if parent == nil || !slices.ContainsFunc(parent.Keys.Keys, func(key *dnssec.Key) bool { return key.Tag == signer }) {
			return false
		}
		c = parent
	}
	return false
}

// FallBack has a stale cut stand in on the way to a name, at or below where the last walk has failed. It reports whether one does.
func (w *Walker) FallBack(name dnsname.Name) bool {
	failed := w.stuck
	if failed == nil || !name.Within(failed.Name) {
		return false
	}
	w.readClock()
	for at := failed.Name; ; at = at.Toward(name) {
		own := w.own(at)
		if old := w.store.standby(at, failed.point, w.now); old != nil && (own == nil || own.Failure != nil) {
			w.dropFailures()
			w.standIn(old, failed)
			return true
		}
		if at == name {
			return false
		}
	}
}

func (w *Walker) standIn(old, failed *Cut) {
	c := old.again()
	// The zone's own keys are fresh wherever they can be had.
	if ownKeysFail := failed.Kind == Broken && failed.Name == c.Name; c.Kind == Secure && !ownKeysFail {
		w.learnKeys(c)
		if c.Failure != nil {
			c = old.again()
		}
	}
	c.stale = &staleness{expired: old.expired(), pause: limits.StaleRetryMin}
	if old.stale != nil {
		c.stale.pause = min(2*old.stale.pause, limits.StaleRetryMax)
	}
	// While it is in use, it is refreshed halfway through this life.
	until := w.store.staleUntil(c)
	c.life = backoff.Period{Start: w.now, End: earlier(w.now.Add(2*c.stale.pause), until)}
	w.keep(c)
	if !w.session.Spare() { // or one lost packet would be an outage
		w.store.outages.noteStale(failed, c, until, w.now)
	}
}

// again returns a new cut with what has been validated of c.
func (c *Cut) again() *Cut {
	return &Cut{
		Name: c.Name, Parent: c.Parent, Kind: c.Kind, Fact: c.Fact, Keys: c.Keys, DS: c.DS, Gap: c.Gap, point: c.point,
		delegates: c.delegates, largeKeys: c.largeKeys, delegation: c.delegation, keySet: c.keySet,
	}
}

// MakeRoom drops cuts that are past their TTL, the least used first, when the cache is nearly full.
func (s *Store) MakeRoom(now time.Time) {
	full := s.cuts.GetMaximum()
	if s.cuts.WeightedSize() < full/10*9 {
		return
	}
	var expired []dnsname.Name
	for entry := range s.cuts.Coldest() {
		// Every stale cut below a top-level domain rests on that one's.
		if c := entry.Value; !c.delegates && !now.Before(c.expired()) {
			expired = append(expired, c.Name)
		}
	}
	for _, name := range expired {
		if s.cuts.WeightedSize() > full/4*3 {
			s.cuts.Invalidate(name)
		}
	}
}

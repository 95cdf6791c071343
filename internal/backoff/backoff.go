// Package backoff spaces out attempts at something that keeps failing.
package backoff

import (
	"sync/atomic"
	"time"

	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
)

// Period is a time of rest. The zero value is none.
type Period struct{ Start, End time.Time }

// Next is the rest after a failure at now. It is twice as long as p if the
// failure has lasted, and starts afresh after a quiet spell.
func (p Period) Next(now time.Time, shortest, longest time.Duration) Period {
	length := shortest
	if now.Sub(p.End) < longest {
		length = min(max(2*p.End.Sub(p.Start), shortest), longest)
	}
	return Period{now, now.Add(length)}
}

// After is how long to remember a failure at now (RFC 9520 §3.2). Only a fault
// in a zone's data is kept longer each time: a network heals without notice.
func (p Period) After(now time.Time, failure *fault.Failure) Period {
	switch {
	case failure.Remembered():
		return Period{now, failure.RememberedUntil}
	case failure.Lasting():
		return p.Next(now, limits.FailureMin, limits.FailureMax)
	}
	return Period{now, now.Add(limits.Outage)}
}

// Rest is a Period that is safe for concurrent use.
type Rest struct{ period atomic.Pointer[Period] }

// Resting reports whether a rest is going on.
func (r *Rest) Resting(now time.Time) bool {
	p := r.period.Load()
	return p != nil && now.Before(p.End)
}

// Active is Resting for a path that is too busy to read the clock for nothing.
func (r *Rest) Active(now func() time.Time) bool { return r.period.Load() != nil && r.Resting(now()) }

// Begin starts the next rest, unless one is going on.
func (r *Rest) Begin(now time.Time, shortest, longest time.Duration) {
	var last Period
	old := r.period.Load()
	if old != nil {
		last = *old
	}
	if !now.Before(last.End) {
		r.period.CompareAndSwap(old, new(last.Next(now, shortest, longest)))
	}
}

// Reset ends the rest, and forgets earlier ones.
func (r *Rest) Reset() { r.period.Store(nil) }

package trust

import (
	"slices"
	"time"

	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
)

// view is the cache of cuts as one query sees it: with what the query has
// learned itself, and without what it doubts.
type view struct {
	Policy
	store *Store
	// serial is the store's when the query began.
	serial  uint64
	learned []*Cut
	doubted []dnsname.Name
	// failed is the cuts that could not be learned, in any turn, and stuck the one at which the last walk has ended.
	failed []*Cut
	stuck  *Cut
	// background work neither meets the failures of clients nor leaves its own for them.
	background bool
}

// Now is the query's time.
func (v *view) Now() time.Time { return v.now }

func (v *view) own(name dnsname.Name) *Cut {
	for _, c := range slices.Backward(v.learned) {
		if c.Name == name {
			return c
		}
	}
	return nil
}

// known returns what we know about a name under point without asking, or nil.
func (v *view) known(name dnsname.Name, point *anchor.Point) *Cut {
	if c := v.own(name); c != nil {
		return c
	}
	if c := v.store.live(name, point, v.now); c != nil && !slices.Contains(v.doubted, name) && (c.Failure == nil || !v.background) {
		return c
	}
	return nil
}

// Closest returns the deepest known zone at or above name. It is nil while the trust point's own keys are not known.
func (v *view) Closest(name dnsname.Name) *Cut { return v.closest(name, v.Rule(name)) }

func (v *view) closest(name dnsname.Name, rule Rule) *Cut {
	if rule.Exempt != nil {
		return rule.Exempt
	}
	for ; ; name = name.Parent() {
		if c := v.known(name, rule.Point); c != nil && c.isCut() {
			return c
		}
		if name == rule.Point.Zone {
			return nil
		}
	}
}

// keep records a cut that the query has learned, and returns the one to go on with.
func (v *view) keep(c *Cut) *Cut {
	if c.Failure == nil {
		v.store.keep(c)
	} else if live := v.store.live(c.Name, c.point, v.now); live != nil && live.Failure == nil && !v.background {
		// Good keys outlast a failed attempt to fetch them again.
		live.doubtedAt.Store(v.now.Unix())
		c = live
	} else {
		v.failed = append(v.failed, c)
	}
	v.learned = append(v.learned, c)
	return c
}

// dropFailures has the next walk ask again for what this query has failed to learn.
func (v *view) dropFailures() {
	v.learned, v.stuck = slices.DeleteFunc(v.learned, func(c *Cut) bool { return c.Failure != nil }), nil
}

// Remember takes the verdict on a name, once every source has had its turn. Later queries meet the failure of its cut (RFC 4035 §4.7).
func (v *view) Remember(name dnsname.Name, verdict *fault.Failure) {
	// Which sources may be asked depends on where the client's question went.
	if v.background || verdict.Kind() == fault.Exhausted || verdict.Cause == fault.NoRoute {
		return
	}
	v.store.outages.noteFailure(name, verdict, v.now)
	at := slices.IndexFunc(v.failed, func(c *Cut) bool { return c.Failure.Same(verdict) })
	if at >= 0 && v.store.live(v.failed[at].Name, v.failed[at].point, v.now) == nil {
		v.store.keepFailure(v.failed[at], verdict, v.now)
	}
}

// Met reports whether a failure is that of a cut, and not of the data that was judged. It may be nil.
func (v *view) Met(failure *fault.Failure) bool {
	return failure != nil && (failure.Remembered() || slices.ContainsFunc(v.failed, func(c *Cut) bool { return c.Failure == failure }))
}

// Doubt has the cached cuts from name up to zone fetched again, for a key may have been replaced early or a
// zone cut moved. It reports whether there is any such cut, and so whether to judge again.
//
// A cut is fetched again at most once in limits.Recheck. All queries that doubt it meanwhile share the fetch.
func (v *view) Doubt(name, zone dnsname.Name) (changed bool) {
	point := v.Rule(name).Point
	for ; point != nil && name.Within(zone); name = name.Parent() {
		switch c := v.store.live(name, point, v.now); {
		case c == nil, c.Failure != nil, c.Kind == Insecure, v.own(name) != nil, slices.Contains(v.doubted, name):
		case c.Serial > v.serial: // another query has just fetched it
			v.learned, changed = append(v.learned, c), true
		case v.now.Sub(c.life.Start) >= limits.Recheck && v.now.Sub(time.Unix(c.doubtedAt.Load(), 0)) >= limits.Recheck:
			v.doubted, changed = append(v.doubted, name), true
		}
		if name == point.Zone {
			break
		}
	}
	return changed
}

// unlearn doubts the cuts from name up to zone that this query has fetched.
// A cached cut gets here through Doubt, which limits how often.
func (v *view) unlearn(name, zone dnsname.Name) {
	v.learned = slices.DeleteFunc(v.learned, func(c *Cut) bool {
		suspect := name.Within(c.Name) && c.Name.Within(zone) && c.stale == nil
		if suspect {
			v.doubted = append(v.doubted, c.Name)
		}
		return suspect
	})
}

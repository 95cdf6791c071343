package trust

import (
	"cmp"
	"sync"
	"time"

	"github.com/tidwall/btree"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
)

// shortestLead leaves a refresh the time to be noticed and done.
const shortestLead = 2 * time.Second

// refreshes is the cuts that are to be fetched again before they expire, in order of time.
type refreshes struct {
	capacity int
	mu       *sync.Mutex
	byTime   *btree.BTreeG[refresh]
}

type refresh struct {
	due  int64 // Unix nanoseconds
	name dnsname.Name
}

func newRefreshes(capacity int) refreshes {
	return refreshes{capacity: capacity, mu: new(sync.Mutex), byTime: btree.NewBTreeGOptions(func(a, b refresh) bool {
		return cmp.Or(cmp.Compare(a.due, b.due), cmp.Compare(a.name, b.name)) < 0
	}, btree.Options{NoLocks: true})}
}

// plan has a cut that a later query has used fetched in the last tenth of its life.
func (r *refreshes) plan(c *Cut) {
	if c.Failure != nil || c.inUse.Load() || c.inUse.Swap(true) {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	life := c.life.End.Sub(c.life.Start)
	lead := max(life/10, shortestLead)
	if c.stale != nil {
		lead = life / 2
	}
	if life >= 2*lead && r.byTime.Len() < r.capacity {
		r.byTime.Set(refresh{c.life.End.Add(-lead).UnixNano(), c.Name})
	}
}

// NextRefresh removes and returns a name whose cut is in use and about to expire, if there is one.
func (s *Store) NextRefresh(now time.Time) (dnsname.Name, bool) {
	r := &s.refreshes
	r.mu.Lock()
	defer r.mu.Unlock()
	for {
		next, ok := r.byTime.Min()
		if !ok || now.UnixNano() < next.due {
			return "", false
		}
		r.byTime.PopMin()
		if c := s.last(next.name); c != nil && c.inUse.Load() {
			return next.name, true
		}
	}
}

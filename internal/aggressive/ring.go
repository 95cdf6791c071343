package aggressive

import (
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
)

// largestSet keeps one reply from taking the room of many.
const largestSet = 8 << 10

// ring is what is cached of one zone.
type ring struct {
	zone    Zone
	hashing dnssec.Hashing
	apex    *dnssec.ApexHashes
	bytes   atomic.Int64

	mu     sync.RWMutex
	ranges []entry // in the order of the zone's denials
	// sets is the SOA and the wildcards.
	sets map[setKey]entry
}

type entry struct {
	span    *dnssec.Span // nil unless it is a range
	set     *dnssec.RRset
	size    int64
	expires time.Time
}

type setKey struct {
	owner  dnsname.Name
	rrtype uint16
}

func newEntry(set *dnssec.RRset, expires time.Time) entry {
	const entryAndSpan = 256
	return entry{set: set.Copy(), size: int64(entryAndSpan + set.MemorySize()), expires: expires}
}

func (r *ring) add(spans []*dnssec.Span, set *dnssec.RRset, expires time.Time, room int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if key := (setKey{set.Owner, set.Type}); set.Size() <= largestSet {
		if r.sets == nil {
			r.sets = map[setKey]entry{}
		}
		e := newEntry(set, expires)
		if r.bytes.Load()-r.sets[key].size+e.size <= int64(room) {
			r.bytes.Add(e.size - r.sets[key].size)
			r.sets[key] = e
		}
	}
	for _, span := range spans {
		if span.Set.Size() <= largestSet {
			e := newEntry(span.Set, expires)
			e.span = dnssec.NewSpan(e.set, r.zone.Name)
			r.insert(e)
		}
	}
	for r.bytes.Load() > int64(room) && len(r.ranges) > 0 {
		at := rand.IntN(len(r.ranges))
		r.replace(at, at+1)
	}
}

func (r *ring) search(at dnsname.Name) (int, bool) {
	return slices.BinarySearchFunc(r.ranges, at, func(e entry, at dnsname.Name) int { return dnsname.Compare(e.span.From, at) })
}

// insert also drops the older records that begin inside the new one: their names are gone.
func (r *ring) insert(e entry) {
	from, _ := r.search(e.span.From)
	to := from
	for to < len(r.ranges) && (r.ranges[to].span.From == e.span.From || e.span.Covers(r.ranges[to].span.From)) {
		to++
	}
	r.replace(from, to, e)
}

func (r *ring) replace(from, to int, by ...entry) {
	for _, e := range r.ranges[from:to] {
		r.bytes.Add(-e.size)
	}
	for _, e := range by {
		r.bytes.Add(e.size)
	}
	r.ranges = slices.Replace(r.ranges, from, to, by...)
}

// rangeAt returns the range that begins at or covers a name or hash.
func (r *ring) rangeAt(at dnsname.Name) (entry, bool) {
	i, exact := r.search(at)
	if exact {
		return r.ranges[i], true
	}
	if len(r.ranges) == 0 {
		return entry{}, false
	}
	// The last NSEC3 record also covers the hashes before the first.
	e := r.ranges[(i+len(r.ranges)-1)%len(r.ranges)]
	return e, e.span.Covers(at)
}

func (r *ring) sweep(now time.Time) (left int, changed bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	expired := func(e entry) bool {
		if now.Before(e.expires) {
			return false
		}
		r.bytes.Add(-e.size)
		changed = true
		return true
	}
	r.ranges = slices.DeleteFunc(r.ranges, expired)
	if changed {
		r.ranges = slices.Clone(r.ranges)
	}
	maps.DeleteFunc(r.sets, func(_ setKey, e entry) bool { return expired(e) })
	return len(r.ranges), changed
}

func (r *ring) len() int {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return len(r.ranges) + r.wildcards()
}

func (r *ring) wildcards() int {
	if _, hasSOA := r.sets[setKey{r.zone.Name, dns.TypeSOA}]; hasSOA {
		return len(r.sets) - 1
	}
	return len(r.sets)
}

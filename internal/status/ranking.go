package status

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
)

const (
	// keptZones is how many zones a ranking never drops. It holds as many again, so that a newcomer has time to climb.
	keptZones = 1000
	// After staleAfter without a failure, a zone is among the first to make room.
	staleAfter = 24 * time.Hour
)

// ranking keeps the zones that fail most. A count is never too high; it is too
// low if the zone was dropped and came back. Sketches such as Space-Saving
// overcount, and let a long flood of single failures push out every real one.
type ranking struct {
	mu      sync.Mutex
	total   uint64
	dropped uint64 // entries that were not exempt
	entries map[subject]*entry
}

// entry is a subject's latest failure, and how many there have been.
type entry struct {
	Failure
	subject
	count       uint64
	first, last time.Time
	// exempt is as of the last ranking.
	exempt bool
}

func (r *ranking) add(f Failure, now time.Time, exempt func(dnsname.Name) bool) {
	f.trim()
	key := f.blamed()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.total++
	e := r.entries[key]
	if e == nil {
		r.makeRoom(now, exempt)
		e = &entry{subject: key, first: now}
		r.entries[key] = e
	}
	e.Failure, e.last = f, now
	e.count++
}

func (r *ranking) makeRoom(now time.Time, exempt func(dnsname.Name) bool) {
	if r.entries == nil {
		r.entries = map[subject]*entry{}
	}
	if len(r.entries) < 2*keptZones {
		return
	}
	worth := func(e *entry) uint64 {
		if now.Sub(e.last) > staleAfter {
			return 0
		}
		return e.count
	}
	for _, e := range r.rank(worth, exempt)[keptZones:] {
		delete(r.entries, e.subject)
		if !e.exempt {
			r.dropped++
		}
	}
}

// rank puts the exempt zones last.
func (r *ranking) rank(worth func(*entry) uint64, exempt func(dnsname.Name) bool) []*entry {
	ranked := make([]*entry, 0, len(r.entries))
	for _, e := range r.entries {
		e.exempt = exempt(e.zone)
		ranked = append(ranked, e)
	}
	slices.SortFunc(ranked, func(a, b *entry) int {
		return cmp.Or(falseFirst(a.exempt, b.exempt), cmp.Compare(worth(b), worth(a)), b.last.Compare(a.last),
			cmp.Compare(a.zone, b.zone), cmp.Compare(a.upstream, b.upstream))
	})
	return ranked
}

func falseFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case b:
		return -1
	}
	return 1
}

// standings is a copy of a ranking, with the highest count first.
type standings struct {
	entries        []entry
	total, dropped uint64
	// last is the time of the last failure, or the zero time.
	last time.Time
}

func (r *ranking) standings(exempt func(dnsname.Name) bool) standings {
	r.mu.Lock()
	defer r.mu.Unlock()
	ranked := r.rank(func(e *entry) uint64 { return e.count }, exempt)
	entries := convert(ranked, func(e *entry) entry { return *e })
	return standings{entries, r.total, r.dropped, latest(entries)}
}

// open is the entries that no exemption has mended.
func (s standings) open() []entry {
	if at := slices.IndexFunc(s.entries, func(e entry) bool { return e.exempt }); at >= 0 {
		return s.entries[:at]
	}
	return s.entries
}

// latest is the time of the last failure, or the zero time.
func latest(entries []entry) (last time.Time) {
	for i := range entries {
		if entries[i].last.After(last) {
			last = entries[i].last
		}
	}
	return last
}

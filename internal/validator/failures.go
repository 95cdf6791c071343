package validator

import (
	"hash/maphash"
	"time"

	"github.com/maypok86/otter/v2"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
	"github.com/corednstrustchain/coredns-trustchain/internal/backoff"
	"github.com/corednstrustchain/coredns-trustchain/internal/bounded"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
)

// questionKey has the client's options too, since an upstream may answer each client in its own way.
type questionKey struct {
	name    dnsname.Name
	qtype   uint16
	options uint64
}

var optionSeed = maphash.MakeSeed()

func keyOf(q *Question) questionKey {
	key := questionKey{name: q.Name, qtype: q.Type}
	for _, option := range q.Options {
		key.options = maphash.Comparable(optionSeed, [2]uint64{key.options + uint64(option.Option()), maphash.String(optionSeed, option.String())})
	}
	return key
}

// failedQuestion is an entry in the BAD cache (RFC 4035 §4.7).
type failedQuestion struct {
	failure *fault.Failure
	options []dns.EDNS0 // the upstream's extended errors
	period  backoff.Period
	point   *anchor.Point
}

func (f *failedQuestion) size() int {
	const fixed, perError = 320, 64
	size := fixed + f.failure.Size()
	for _, ede := range edns.Errors(f.options) {
		size += perError + len(ede.ExtraText)
	}
	return size
}

// failureCache remembers the questions that have failed under an anchor.
type failureCache struct {
	entries *otter.Cache[questionKey, *failedQuestion]
}

func newFailureCache(capacity int) failureCache {
	return failureCache{bounded.New[questionKey](max(1, capacity/8), (*failedQuestion).size)}
}

func (c failureCache) len() int { return c.entries.EstimatedSize() }

func (c failureCache) clear() { c.entries.InvalidateAll() }

func (c failureCache) last(key questionKey) *failedQuestion {
	if c.len() == 0 {
		return nil
	}
	f, _ := c.entries.GetIfPresent(key)
	return f
}

func (c failureCache) get(key questionKey, point *anchor.Point, now time.Time) *failedQuestion {
	if f := c.last(key); f != nil && f.point == point && now.Before(f.period.End) {
		return f
	}
	return nil
}

func (c failureCache) remember(key questionKey, point *anchor.Point, failure *fault.Failure, options []dns.EDNS0, now time.Time) {
	if c.get(key, point, now) != nil {
		return // a concurrent query has met the same failure
	}
	f := &failedQuestion{point: point}
	if old := c.last(key); old != nil {
		f.period = old.period
	}
	f.period = f.period.After(now, failure)
	f.failure = failure.Until(f.period.End)
	for _, ede := range edns.Errors(options) {
		f.options = append(f.options, ede)
	}
	c.entries.Set(key, f)
}

// forget lets the next failure of a question that has healed start small.
func (c failureCache) forget(key questionKey) {
	if c.last(key) != nil {
		c.entries.Invalidate(key)
	}
}

package keytagsignal

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
	"github.com/corednstrustchain/coredns-trustchain/internal/corefile"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

// sender is the validator's Signaler. It sends Key Tag queries in the background, so no client waits for one.
type sender struct {
	zones         corefile.Zones // none means every anchor's
	option, query bool
	share         float64
	now           func() time.Time
	random        func() float64
	log           anchor.Logger

	wake    chan struct{}
	mu      sync.Mutex
	queries map[dnsname.Name]*keyTagQuery // by anchor's zone
}

// keyTagQuery is the last one of a zone.
type keyTagQuery struct {
	name       dnsname.Name // none if the tags do not fit
	due, going bool
	notBefore  time.Time
}

func newSender(now func() time.Time) *sender {
	return &sender{
		option: true, query: true, share: 1, now: now, random: rand.Float64, log: log,
		wake: make(chan struct{}, 1), queries: map[dnsname.Name]*keyTagQuery{},
	}
}

// Lists implements upstream.Signaler.
func (s *sender) Lists(zone dnsname.Name) bool { return s.option && slices.Contains(s.zones, zone) }

// Signal implements upstream.Signaler.
func (s *sender) Signal(zone dnsname.Name, tags []uint16, anchored bool) bool {
	wanted := slices.Contains(s.zones, zone) || len(s.zones) == 0 && anchored
	if !wanted || s.random() >= s.share {
		return false
	}
	if s.query && anchored { // RFC 8145 §5.2
		s.schedule(zone, tags)
	}
	if s.option {
		sentCount.WithLabelValues(zone.String(), byOption).Inc()
	}
	return s.option
}

func (s *sender) schedule(zone dnsname.Name, tags []uint16) {
	name, fits := queryName(zone, tags)
	s.mu.Lock()
	defer s.mu.Unlock()
	q := s.queries[zone]
	if q == nil || q.name != name {
		q = &keyTagQuery{name: name}
		s.queries[zone] = q
		if !fits {
			s.log.Warningf("The %d key tags of %s do not fit in a name, so its Key Tag query is left out", len(tags), zone)
		}
	}
	if fits && !q.going && !s.now().Before(q.notBefore) {
		q.due = true
		nudge(s.wake)
	}
}

func nudge(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

func (s *sender) run(ctx context.Context, r resolver) {
	var sending sync.WaitGroup
	defer sending.Wait()
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.wake:
		}
		s.mu.Lock()
		for _, q := range s.queries {
			if q.due {
				q.due, q.going = false, true
				sending.Go(func() { s.send(ctx, r, q) })
			}
		}
		s.mu.Unlock()
	}
}

// send sets CD, which takes the query past our cached denials. Its answer only says when to ask again.
func (s *sender) send(ctx context.Context, r resolver, q *keyTagQuery) {
	sentCount.WithLabelValues(q.name.Parent().String(), byQuery).Inc()
	result := r.Resolve(ctx, validator.Question{Name: q.name, Type: dns.TypeNULL, CD: true, Signal: true})
	rest := limits.FailureMin
	if records := slices.Concat(result.Answer, result.Authority); len(records) > 0 {
		ttl := (&dnssec.RRset{Records: records}).TTL()
		for _, rr := range result.Authority {
			if soa, ok := rr.(*dns.SOA); ok {
				ttl = min(ttl, soa.Minttl) // RFC 2308 §5
			}
		}
		rest = max(rest, time.Duration(ttl)*time.Second)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	q.going, q.notBefore = false, s.now().Add(rest)
}

package upstream

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/backoff"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
)

const (
	// An option or a transport that did harm rests this long, doubling each time.
	shortestRest, longestRest = time.Minute, time.Hour
	// repeatEvery spaces the repeats of an unanswered question, so that loss never makes us send much more.
	repeatEvery = 3 * time.Second
)

// source is a Source in use.
type source struct {
	Source
	*facts
	line *line
}

// sourceKey tells servers apart. One that stands on several lines, or outlasts a reload, has the same facts.
type sourceKey struct {
	addr                 string
	datagrams, encrypted bool
}

func (s *source) key() sourceKey { return sourceKey{s.Addr, s.Datagrams, s.Encrypted} }

// facts is what we know about a server.
type facts struct {
	silentSince, backSince moment
	// strips is set while even the root's keys come unsigned, and signs once any signature has come.
	strips, signs atomic.Bool
	keysChecked   moment
	chain         chainSupport
	// losesLarge rests UDP. The suspect is a question whose large reply came only over TCP.
	losesLarge backoff.Rest
	suspect    atomic.Pointer[suspect]
	noKeyTag   backoff.Rest
	repeated   moment

	badReplies atomic.Uint64
	lastFault  atomic.Pointer[fault.Failure]
	warned     moment
}

// moment is a time that goroutines share. It starts as the zero time.
type moment struct{ atomic.Int64 }

func (m *moment) set(t time.Time) { m.Store(t.UnixNano()) }

func (m *moment) time() time.Time {
	if n := m.Load(); n != 0 {
		return time.Unix(0, n)
	}
	return time.Time{}
}

func (m *moment) within(d time.Duration, now time.Time) bool { return now.Sub(m.time()).Abs() < d }

// claim moves the moment to now, and reports true, at most once in d.
func (m *moment) claim(d time.Duration, now time.Time) bool {
	last := m.Load()
	return !m.within(d, now) && m.CompareAndSwap(last, now.UnixNano())
}

func (s *source) String() string { return cmp.Or(s.Addr, "of another server block") }

// exchange waits for a place under max_concurrent.
func (s *source) exchange(ctx context.Context, request Request) (*dns.Msg, error) {
	if s.Slots != nil {
		select {
		case s.Slots <- struct{}{}:
			defer func() { <-s.Slots }()
		case <-time.After(limits.WallTime):
			return nil, ErrOverloaded
		}
	}
	return s.Exchange(ctx, request)
}

func (s *source) up() bool { return s.Down == nil || !s.Down() }

func (s *source) answering() bool { return s.silentSince.Load() == 0 && s.up() }

func (s *source) stripping() bool { return s.strips.Load() }

func (s *source) encrypted() bool { return s.Encrypted }

func (s *source) noteSilence(failure *fault.Failure, now time.Time) {
	s.lastFault.Store(failure)
	s.silentSince.CompareAndSwap(0, now.UnixNano())
}

func (s *source) noteReply(now func() time.Time) {
	if s.silentSince.Load() != 0 && s.silentSince.Swap(0) != 0 {
		s.backSince.set(now())
	}
}

// blame names the source, which may be nil, in a new failure that names none.
func (s *source) blame(failure *fault.Failure) *fault.Failure {
	if s != nil && failure != nil && failure.Server == "" {
		failure.Server, failure.ProofsOnly = s.Addr, s.ProofsOnly
	}
	return failure
}

// Condition is what we know about one source.
type Condition struct {
	Addr                                       string
	Stripping, Chain, RejectsOptions, LosesUDP bool
	// Avoided is set while it is not asked for evidence that another source may have.
	Avoided bool
	// ProofsOnly is set for a source of proofs_from, which is never asked for answers.
	ProofsOnly bool
	// SilentSince is set while it does not answer, and BackSince once it does again.
	SilentSince, BackSince time.Time
	// BadReplies counts those that failed where another source's was good.
	BadReplies uint64
	// LastFault is the last of them, or the last error of the network.
	LastFault *fault.Failure
}

func (s *source) condition(now time.Time) Condition {
	chain := s.chain.on.Load()
	c := Condition{
		Addr: s.Addr, ProofsOnly: s.ProofsOnly, Stripping: s.stripping(), Chain: chain, LosesUDP: s.losesLarge.Resting(now),
		RejectsOptions: s.noKeyTag.Resting(now) || !chain && s.chain.harmful.Load(), Avoided: s.stripping() || !s.answering(),
		SilentSince: s.silentSince.time(), BadReplies: s.badReplies.Load(), LastFault: s.lastFault.Load(),
	}
	if c.SilentSince.IsZero() {
		c.BackSince = s.backSince.time()
	}
	return c
}

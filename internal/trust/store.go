package trust

import (
	"cmp"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
	"github.com/corednstrustchain/coredns-trustchain/internal/backoff"
	"github.com/corednstrustchain/coredns-trustchain/internal/bounded"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/suffix"
)

// Config is what a Store is made from.
type Config struct {
	Anchors    *anchor.Store
	Algorithms dnssec.Algorithms
	Now        func() time.Time
	// SignatureTime, unless zero, is when signatures are judged.
	SignatureTime time.Time
	// Capacity bounds each cache.
	Capacity int
	// Guess asks for likely keys together with a question.
	Guess bool
	// StaleKeys is how long past its TTL a cut may stand in.
	StaleKeys time.Duration
	// CountGuesses, if set, is told how each query's guesses fared.
	CountGuesses func(used, wasted int)
}

// Store is what all queries share. It is safe for concurrent use.
type Store struct {
	config     Config
	exemptions atomic.Pointer[exemptions]
	cuts       *otter.Cache[dnsname.Name, *Cut]
	serial     atomic.Uint64
	signatures *signatureMemo
	refreshes  refreshes
	credit     guessCredit
	outages    outages
}

// NewStore returns a store without configured exemptions.
func NewStore(config Config) *Store {
	s := &Store{
		config: config, cuts: bounded.New[dnsname.Name](config.Capacity, (*Cut).size),
		signatures: newSignatureMemo(config.Capacity), refreshes: newRefreshes(config.Capacity),
	}
	s.SetExemptions(nil)
	return s
}

// SetExemptions takes effect with the next query. Cached cuts do not depend on them.
func (s *Store) SetExemptions(configured []Exemption) {
	s.exemptions.Store(new(newExemptions(configured)))
}

// Policy is that of this moment.
func (s *Store) Policy() Policy {
	return Policy{points: s.config.Anchors.Points(), exemptions: *s.exemptions.Load(), now: s.config.Now()}
}

// Memo holds the signature checks that have succeeded.
func (s *Store) Memo() dnssec.Memo { return s.signatures }

// Len counts the cached cuts and signatures.
func (s *Store) Len() (cuts, signatures int) { return s.cuts.EstimatedSize(), s.signatures.len() }

// live returns the cached cut if it is in date and rests on these anchors, or else nil.
func (s *Store) live(name dnsname.Name, point *anchor.Point, now time.Time) *Cut {
	if c, ok := s.cuts.GetIfPresent(name); ok && c.point == point && now.Before(c.life.End) {
		return c
	}
	return nil
}

// last returns the cached cut, whatever its age, or nil.
func (s *Store) last(name dnsname.Name) *Cut {
	entry, _ := s.cuts.GetEntryQuietly(name)
	return entry.Value
}

func (s *Store) keep(c *Cut) {
	c.Serial = s.serial.Add(1)
	if c.Failure == nil && c.stale == nil {
		s.outages.noteLearned(c.Name)
	}
	if c.delegates {
		if old := s.validated(c.Name, c.point); old != nil {
			c.unsignedLead.Store(old.unsignedLead.Load())
		}
	}
	s.cuts.Set(c.Name, c)
}

// keepFailure remembers a cut that could not be learned, and beside it the last that could.
func (s *Store) keepFailure(c *Cut, failure *fault.Failure, now time.Time) {
	var period backoff.Period
	if old := s.last(c.Name); old != nil && old.Failure != nil {
		period = old.life
	}
	period = period.After(now, failure)
	s.keep(&Cut{
		Name: c.Name, Parent: c.Parent, Kind: c.Kind, point: c.point, life: period,
		Failure: failure.Until(period.End), prior: s.held(c.Name, c.point, now),
	})
}

// Inherit takes the cuts of an earlier Corefile's store that rest on nothing that has changed:
// the anchors, the algorithms, and the way to the upstreams. It must be called before the store is used.
func (s *Store) Inherit(old *Store, sameRoute func(dnsname.Name) bool) {
	if !s.config.Algorithms.Equal(old.config.Algorithms) || !s.config.SignatureTime.Equal(old.config.SignatureTime) {
		return
	}
	// The old store goes on counting for a moment.
	const headStart = 1 << 32
	s.serial.Store(old.serial.Load() + headStart)
	s.outages.inherit(&old.outages)
	points, now := s.config.Anchors.Points(), s.config.Now()
	unchanged := func(c *Cut) bool {
		for name := c.Name; sameRoute(name); name = name.Parent() {
			if name == c.point.Zone {
				return points[name] == c.point
			}
		}
		return false
	}
	for entry := range old.cuts.Hottest() {
		c := cmp.Or(entry.Value.prior, entry.Value)
		overdue := c.stale != nil && s.staleUntil(c).Before(c.life.End)
		if c.Failure == nil && !overdue && s.mayKeep(c, now) && unchanged(c) {
			c.inUse.Store(false) // so that this store plans its refresh
			s.cuts.Set(c.Name, c)
		}
	}
}

// Confidential reports whether a name may be shown only to the upstream that its clients' questions go to: it is
// exempt, or lies under an anchor that may be a private zone's. Guesses show any source a registered domain.
func (s *Store) Confidential(name dnsname.Name) bool {
	policy := s.Policy()
	rule := policy.Rule(name)
	if rule.Exempt != nil || rule.Point.Zone == dnsname.Root {
		return rule.Exempt != nil
	}
	public, listed := suffix.Public(rule.Point.Zone)
	return !listed || rule.Point.Zone.Labels() > public.Labels()+1 || defaultExemptions[rule.Point.Zone] != nil
}

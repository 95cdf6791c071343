package anchor

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/textfile"
)

// Logger takes what the operator should know.
type Logger interface {
	Infof(format string, args ...any)
	Warningf(format string, args ...any)
	Errorf(format string, args ...any)
}

// Store is the anchors of one validator, as they change.
type Store struct {
	reader Reader
	log    Logger

	mu    sync.Mutex // taken before state.mu
	fixed []Anchor
	files []*textfile.Watched[[]Anchor]
	state *stateFile // nil unless rollovers are followed
	// zones keeps those that have lost their anchors, for their revocations.
	zones map[dnsname.Name]*zone
	// current is nil after anchors were added, so that thousands cost one rebuild.
	current atomic.Pointer[snapshot]
}

type snapshot struct {
	points  Points
	changes uint64 // of the state file
}

// NewStore returns a store with the built-in root anchors.
func NewStore(reader Reader, log Logger) *Store {
	return &Store{reader: reader, log: log, zones: map[dnsname.Name]*zone{}}
}

// AddRecord adds one DS or DNSKEY in zone-file form.
func (s *Store) AddRecord(text string) error {
	anchors, err := s.reader.Record(text)
	if err == nil {
		s.configure(func() { s.fixed = append(s.fixed, anchors...) })
	}
	return err
}

// AddFile adds the anchors of a file, which Poll reads again.
func (s *Store) AddFile(path string) error {
	file, err := textfile.Watch(path, s.reader.File)
	if err == nil {
		s.configure(func() { s.files = append(s.files, file) })
	}
	return err
}

// Follow turns RFC 5011 on, with its state kept at path. It must come before any concurrent use.
func (s *Store) Follow(path string) {
	s.configure(func() { s.state = openStateFile(path, s.reader.Now(), s.log) })
	s.Points()
}

func (s *Store) configure(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
	s.current.Store(nil)
}

// Inherit takes over old's revocations and what it knows of published keys, and its points where they
// are equal to ours. It must come after Follow and before any concurrent use of s. Old may go on serving.
func (s *Store) Inherit(old *Store) {
	var known []zone
	old.locked(func() {
		for _, z := range old.zones {
			known = append(known, *z)
		}
	})
	s.locked(func() {
		for _, z := range known {
			s.inherit(s.zone(z.name), z)
		}
		s.rebuild()
	})
}

// Close gives up the state file, whose lock goes with its last user in this process. It must be called at most once.
func (s *Store) Close() {
	if s.state != nil {
		s.state.close(s.reader.Now(), s.log)
	}
}

// Following reports whether rollovers are followed.
func (s *Store) Following() bool { return s.state != nil }

// Points returns the anchors of this moment.
func (s *Store) Points() Points {
	current := s.current.Load()
	if !s.upToDate(current) {
		s.locked(func() { current = s.current.Load() })
	}
	return current.points
}

// upToDate is false if anchors were added, or another server block has seen a change.
func (s *Store) upToDate(current *snapshot) bool {
	return current != nil && (s.state == nil || s.state.changes.Load() == current.changes)
}

// Poll picks up changed files and validity dates, and writes a state file that is behind.
func (s *Store) Poll() {
	s.locked(func() {
		for _, file := range s.files {
			if changed, err := file.Poll(); err != nil {
				s.log.Errorf("Keeping the old trust anchors: %v", err)
			} else if changed {
				s.log.Infof("Read new trust anchors from %s", file.Path())
			}
		}
		if s.state != nil {
			s.state.sync(s.reader.Now(), s.log)
		}
		s.rebuild()
	})
}

// Observe takes the DNSKEY RRset of an anchor's zone, not yet validated, and
// makes the changes that its signatures justify.
func (s *Store) Observe(set *dnssec.RRset, checker *dnssec.Checker) {
	s.locked(func() {
		next := *s.current.Load()
		if next.points[set.Owner] == nil {
			return
		}
		z := s.zones[set.Owner]
		s.review(z) // another server block may have seen a revocation
		s.followRollover(z, set, checker)
		s.notePublished(z, set, checker)
		s.review(z)
		if z.point != next.points[z.name] {
			next.points = maps.Clone(next.points)
			next.points[z.name] = z.point
			s.current.Store(&next)
		}
	})
}

// locked does a job under both locks, on a store that is up to date.
func (s *Store) locked(job func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.state != nil {
		s.state.mu.Lock()
		defer s.state.mu.Unlock()
	}
	if !s.upToDate(s.current.Load()) {
		s.rebuild()
	}
	job()
}

func (s *Store) zone(name dnsname.Name) *zone {
	if s.zones[name] == nil {
		s.zones[name] = &zone{name: name}
	}
	return s.zones[name]
}

func (s *Store) rebuild() {
	next := &snapshot{points: Points{}}
	if s.state != nil {
		next.changes = s.state.changes.Load()
	}
	for name, configured := range s.configuredNow() {
		z := s.zone(name)
		if name == dnsname.Root && lacksSigningRootKey(configured) && !lacksSigningRootKey(z.configured) {
			s.log.Warningf("The root's trust anchors have key %d and lack key %d, which has signed the root zone since October 2026. Add it, or remove your anchors for . to use the built-in ones", rootKey2017, rootKey2024)
		}
		z.configured = configured
		s.review(z)
		next.points[name] = z.point
	}
	s.current.Store(next)
}

func (s *Store) configuredNow() map[dnsname.Name][]dnssec.DS {
	all := slices.Clone(s.fixed)
	for _, file := range s.files {
		all = append(all, file.Value...)
	}
	if !slices.ContainsFunc(all, func(a Anchor) bool { return a.Zone == dnsname.Root }) {
		all = append(all, builtIn()...)
	}
	configured, now := map[dnsname.Name][]dnssec.DS{}, s.reader.Now()
	listed := map[Anchor]bool{}
	for _, a := range all {
		list, undated := configured[a.Zone], Anchor{Zone: a.Zone, DS: a.DS}
		if a.validAt(now) && !listed[undated] {
			list, listed[undated] = append(list, a.DS), true
		}
		configured[a.Zone] = list
	}
	return configured
}

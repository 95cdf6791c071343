package exempt

import (
	"time"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
)

// snapshot is the exemption that counts for each zone at one moment. It never changes.
type snapshot struct {
	// all has those in force and then those that have ended, each in the order given.
	all     []Exemption
	inForce int
	index   map[dnsname.Name]int
	// next is the first to end of those in force, and last the latest to have ended. Until is zero if there is none.
	next, last Exemption
}

// newSnapshot picks, of several exemptions for one zone, the one that lasts longest.
func newSnapshot(now time.Time, sources ...[]Exemption) *snapshot {
	size := 0
	for _, exemptions := range sources {
		size += len(exemptions)
	}
	s := &snapshot{all: make([]Exemption, 0, size), index: make(map[dnsname.Name]int, size)}
	for _, inForce := range []bool{true, false} {
		s.inForce = len(s.all)
		for _, exemptions := range sources {
			for _, x := range exemptions {
				if x.InForce(now) == inForce {
					s.add(x)
				}
			}
		}
	}
	for _, x := range s.current() {
		if !x.Until.IsZero() && !x.outlasts(s.next) {
			s.next = x
		}
	}
	for _, x := range s.ended() {
		if x.Until.After(s.last.Until) {
			s.last = x
		}
	}
	return s
}

// holdsAt reports whether the same exemptions are in force at another time. A clock may also be set back.
func (s *snapshot) holdsAt(now time.Time) bool {
	return s.next.InForce(now) && !now.Before(s.last.Until)
}

func (s *snapshot) add(x Exemption) {
	if at, seen := s.index[x.Zone]; !seen {
		s.index[x.Zone], s.all = len(s.all), append(s.all, x)
	} else if x.outlasts(s.all[at]) {
		s.all[at] = x
	}
}

func (s *snapshot) current() []Exemption { return s.all[:s.inForce:s.inForce] }

func (s *snapshot) ended() []Exemption { return s.all[s.inForce:] }

func (s *snapshot) exempts(zone dnsname.Name) bool {
	at, found := s.index[zone]
	return found && at < s.inForce
}

// agrees reports whether the snapshot has a zone with the same end, and in the same state.
func (s *snapshot) agrees(x Exemption, inForce bool) bool {
	at, found := s.index[x.Zone]
	return found && s.all[at].Until.Equal(x.Until) && at < s.inForce == inForce
}

// closest is the deepest exempt zone at or above a name, or no name.
func (s *snapshot) closest(name dnsname.Name) dnsname.Name {
	for ; !s.exempts(name); name = name.Parent() {
		if name.Labels() == 0 {
			return ""
		}
	}
	return name
}

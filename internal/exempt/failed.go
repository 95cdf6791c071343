package exempt

import (
	"maps"
	"slices"
	"sync"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
)

const (
	// failedZones is how many zones Failed holds at least, and half of how many at most.
	failedZones = 2000
	// questionsKept bounds each list of questions that a zone is tried with.
	questionsKept = 4
)

// Question is something to ask in a trial.
type Question struct {
	Name dnsname.Name
	Type uint16
}

// withQuestion adds a question to a list of the latest, without changing the old list.
func withQuestion(list []Question, q Question) []Question {
	if slices.Contains(list, q) {
		return list
	}
	return append(slices.Clone(list[max(0, len(list)+1-questionsKept):]), q)
}

// Failed remembers what has failed of late, so that a zone that is then exempted is tried with
// those very names. The zero value is ready, and safe for concurrent use.
type Failed struct {
	mu sync.Mutex
	// When recent is full it becomes older, so a zone stays for as long as it goes on failing.
	recent, older map[dnsname.Name]failedZone
}

type failedZone struct {
	questions []Question
	absent    bool
}

// Add takes a question in a zone that has failed. Absent says that the public DNS denies the zone.
func (f *Failed) Add(zone dnsname.Name, q Question, absent bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	z, found := f.recent[zone]
	if !found {
		z = f.older[zone]
		if f.recent == nil || len(f.recent) >= failedZones {
			f.recent, f.older = map[dnsname.Name]failedZone{}, f.recent
		}
	}
	f.recent[zone] = failedZone{withQuestion(z.questions, q), absent}
}

// Absent reports whether the zone last failed because the public DNS denies it.
func (f *Failed) Absent(zone dnsname.Name) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if z, found := f.recent[zone]; found {
		return z.absent
	}
	return f.older[zone].absent
}

// under returns the questions by the exempt zone that now lets them in.
func (f *Failed) under(s *snapshot) map[dnsname.Name][]Question {
	zones := map[dnsname.Name]failedZone{}
	f.mu.Lock()
	maps.Copy(zones, f.older)
	maps.Copy(zones, f.recent)
	f.mu.Unlock()
	found := map[dnsname.Name][]Question{}
	for _, z := range zones {
		for _, q := range z.questions {
			if zone := s.closest(q.Name); zone != "" {
				found[zone] = withQuestion(found[zone], q)
			}
		}
	}
	return found
}

package status

import (
	"maps"
	"sync"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/corednstrustchain/coredns-trustchain/internal/bounded"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
)

const (
	// Of namedZones, any zone may be one of the first openZones. The rest are for those that fail again and again.
	namedZones, openZones = 100, 60
	// A zone keeps its place for namedFor after its last failure, so no day sees more than namedZones.
	namedFor = 24 * time.Hour
	// firstRepeats is how many failures earn the first of the kept places. Each further place takes
	// one more, so a flood of names that fail n times each gets fewer than n of them.
	firstRepeats = 3
	// waitingZones bounds the zones whose failures are counted towards that.
	waitingZones = 4096
)

// ZoneCounter counts failures for a metric, which may name only so many zones. It is safe for concurrent use.
type ZoneCounter struct {
	now func() time.Time

	mu      sync.Mutex
	named   map[dnsname.Name]zoneCount
	other   uint64
	waiting *otter.Cache[dnsname.Name, int] // nil until the open places are taken
	swept   time.Time
}

type zoneCount struct {
	count uint64
	last  time.Time
}

// NewZoneCounter returns an empty one.
func NewZoneCounter(now func() time.Time) *ZoneCounter {
	return &ZoneCounter{now: now, named: map[dnsname.Name]zoneCount{}}
}

// Add counts one failure.
func (c *ZoneCounter) Add(zone dnsname.Name) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.now()
	c.sweep(now)
	if z, named := c.named[zone]; named || c.admit(zone) {
		c.named[zone] = zoneCount{z.count + 1, now}
	} else {
		c.other++
	}
}

// admit notes a failure of a zone without a place, and reports whether it has earned one.
func (c *ZoneCounter) admit(zone dnsname.Name) bool {
	if len(c.named) < openZones {
		return true
	}
	if c.waiting == nil {
		c.waiting = bounded.New[dnsname.Name, int](waitingZones, nil)
	}
	before, _ := c.waiting.GetIfPresent(zone)
	if len(c.named) < namedZones && before+1 >= firstRepeats+len(c.named)-openZones {
		c.waiting.Invalidate(zone)
		return true
	}
	c.waiting.Set(zone, before+1)
	return false
}

func (c *ZoneCounter) sweep(now time.Time) {
	if now.Sub(c.swept).Abs() >= time.Minute {
		c.swept = now
		maps.DeleteFunc(c.named, func(_ dnsname.Name, z zoneCount) bool { return now.Sub(z.last) > namedFor })
	}
}

// Counts returns the failures of each zone that has a place, and the sum of the others.
func (c *ZoneCounter) Counts() (named map[dnsname.Name]uint64, other uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.sweep(c.now())
	named = make(map[dnsname.Name]uint64, len(c.named))
	for zone, z := range c.named {
		named[zone] = z.count
	}
	return named, c.other
}

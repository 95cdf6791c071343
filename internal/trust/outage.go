package trust

import (
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/exempt"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
)

// Outage is a zone whose word about its children is bogus or cannot be had.
type Outage struct {
	Zone  dnsname.Name
	Since time.Time
	// Failure is the latest one.
	Failure *fault.Failure
	// Stale counts the children that go on by stale keys, and Failing those that have none.
	Stale, Failing int
	// Until is when the first of the stale ones ends. It is zero if there is none.
	Until time.Time
}

// Describe is the outage as the log has it.
func (o Outage) Describe(now time.Time) string {
	text := fmt.Sprintf("The domains under %s cannot be validated afresh: %s. Domains that fail so far: %d; that go on by stale keys: %d", o.Zone, o.Failure.ForOperator(), o.Failing, o.Stale)
	if o.Stale > 0 {
		text += ", the first until " + o.Until.UTC().Format(time.RFC3339)
	}
	if line := exempt.Line(o.Zone, false, now); o.Failure.BreaksTLD() && line != "" {
		text += fmt.Sprintf(`. "%s" would bring all back, and let forgeries under %s through`, line, o.Zone)
	}
	return text
}

const (
	// Strangers choose the names, so only so many zones are followed, with so many children in all.
	outageZones, outageChildren = 100, 20000
	// A child that nobody has asked about for outageMemory no longer counts.
	outageMemory = 5 * time.Minute
)

// outages follows the children that broken zones affect.
type outages struct {
	ongoing atomic.Bool

	mu       sync.Mutex
	zones    map[dnsname.Name]*Outage
	children map[dnsname.Name]affected
}

// affected is a child of a broken zone. Its until is zero if it fails.
type affected struct {
	outage      *Outage
	seen, until int64
}

func (o *outages) noteStale(failed, c *Cut, until, now time.Time) {
	zone := failed.Parent
	if failed.Kind == Broken {
		zone = failed.Name
	}
	o.note(zone, c.Name, failed.Failure, until.Unix(), now)
}

// noteFailure takes the verdict on a name. One ordinary zone's failure is no outage.
func (o *outages) noteFailure(name dnsname.Name, failure *fault.Failure, now time.Time) {
	if failure.BreaksTLD() && name.Below(failure.Zone) {
		o.note(failure.Zone, failure.Zone.Toward(name), failure, 0, now)
	}
}

func (o *outages) note(zone, child dnsname.Name, failure *fault.Failure, until int64, now time.Time) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.zones == nil {
		o.zones, o.children = map[dnsname.Name]*Outage{}, map[dnsname.Name]affected{}
	}
	_, known := o.children[child]
	if o.zones[zone] == nil && len(o.zones) >= outageZones || !known && len(o.children) >= outageChildren {
		return
	}
	if o.zones[zone] == nil {
		o.zones[zone] = &Outage{Zone: zone, Since: now}
	}
	o.zones[zone].Failure, o.children[child] = failure, affected{o.zones[zone], now.Unix(), until}
	o.ongoing.Store(true)
}

func (o *outages) inherit(old *outages) {
	old.mu.Lock()
	defer old.mu.Unlock()
	for child, c := range old.children {
		o.note(c.outage.Zone, child, c.outage.Failure, c.until, time.Unix(c.seen, 0))
		o.zones[c.outage.Zone].Since = c.outage.Since
	}
}

// noteLearned takes a cut that its parent has vouched for afresh.
func (o *outages) noteLearned(name dnsname.Name) {
	if o.ongoing.Load() {
		o.mu.Lock()
		defer o.mu.Unlock()
		delete(o.children, name)
	}
}

// Outages lists those that affect a child at present.
func (s *Store) Outages(now time.Time) (list []Outage) {
	o := &s.outages
	o.mu.Lock()
	defer o.mu.Unlock()
	maps.DeleteFunc(o.children, func(_ dnsname.Name, c affected) bool {
		return now.Sub(time.Unix(c.seen, 0)) >= outageMemory || c.until != 0 && c.until <= now.Unix()
	})
	for _, outage := range o.zones {
		outage.Stale, outage.Failing, outage.Until = 0, 0, time.Time{}
	}
	for _, c := range o.children {
		if c.until == 0 {
			c.outage.Failing++
			continue
		}
		c.outage.Stale++
		if until := time.Unix(c.until, 0); c.outage.Until.IsZero() || until.Before(c.outage.Until) {
			c.outage.Until = until
		}
	}
	maps.DeleteFunc(o.zones, func(_ dnsname.Name, outage *Outage) bool { return outage.Stale+outage.Failing == 0 })
	for _, zone := range slices.SortedFunc(maps.Keys(o.zones), dnsname.Compare) {
		list = append(list, *o.zones[zone])
	}
	o.ongoing.Store(len(list) > 0)
	return list
}

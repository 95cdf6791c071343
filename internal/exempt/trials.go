package exempt

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
)

// Need is what the last trial of an exempt zone showed, or that of one question.
type Need uint8

const (
	// NeedUnknown is for a zone that is not tried, or whose trials have had no answer yet.
	NeedUnknown Need = iota
	// Needed says that something still fails.
	Needed
	// NotNeeded says that what failed before now validates.
	NotNeeded
	// NeverFailed says that all that was tried validates, but that we do not know what the exemption is for.
	NeverFailed
	// NotPublic says that the public DNS does not have the zone.
	NotPublic
)

func (n Need) String() string { return [...]string{"unknown", "yes", "no", "unknown", "unknown"}[n] }

const (
	// trialEvery is how often a zone is tried (RFC 7646 §4).
	trialEvery = 5 * time.Minute
	// Of a long list, the first idleZones are tried, and those that are in use, up to triedZones in all.
	idleZones, triedZones = 100, 1000
	// zonesPerRun spreads the trials out.
	zonesPerRun = 50
	// A zone is in use for inUseFor after a client has asked for it.
	inUseFor = 24 * time.Hour
)

// Try validates a question as if the zone were not exempt. It returns NotNeeded if that succeeds.
type Try func(ctx context.Context, zone dnsname.Name, q Question) Need

// Trials finds out which exemptions are still needed. It ends none: that is the operator's decision.
type Trials struct {
	list   *List
	failed *Failed
	try    Try

	mu    sync.RWMutex
	zones map[dnsname.Name]*trial
}

// trial is what we know of one zone. The apex may be well signed in a zone that is broken elsewhere.
type trial struct {
	zone dnsname.Name
	need Need
	// asked is what clients have asked since the last trial, and failed what is known to have failed.
	asked, failed []Question
	due, used     time.Time
}

// NewTrials returns those of a list's zones.
func NewTrials(list *List, failed *Failed, try Try) *Trials {
	return &Trials{list: list, failed: failed, try: try, zones: map[dnsname.Name]*trial{}}
}

// Saw takes a client's question that was answered under the exemption of zone.
func (t *Trials) Saw(zone dnsname.Name, q Question) {
	if !t.list.snapshot().exempts(zone) || !q.Name.Within(zone) || !t.wants(zone, q) {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	z := t.enrol(zone)
	if z == nil {
		return
	}
	if z.used.IsZero() {
		z.due = time.Time{} // only its apex has been tried
	}
	z.asked, z.used = withQuestion(z.asked, q), t.list.now()
}

// wants keeps the clients of a busy zone off the write lock.
func (t *Trials) wants(zone dnsname.Name, q Question) bool {
	t.mu.RLock()
	defer t.mu.RUnlock()
	if z := t.zones[zone]; z != nil {
		return len(z.asked) < questionsKept && !slices.Contains(z.asked, q)
	}
	return len(t.zones) < triedZones
}

// enrol returns a zone's trial, or nil if there is no room for it.
func (t *Trials) enrol(zone dnsname.Name) *trial {
	if t.zones[zone] == nil && len(t.zones) < triedZones {
		t.zones[zone] = &trial{zone: zone}
	}
	return t.zones[zone]
}

// Needs returns what is known of each zone that is tried.
func (t *Trials) Needs() map[dnsname.Name]Need {
	t.mu.RLock()
	defer t.mu.RUnlock()
	needs, exemptions := make(map[dnsname.Name]Need, len(t.zones)), t.list.snapshot()
	for zone, z := range t.zones {
		if z.need != NeedUnknown && exemptions.exempts(zone) {
			needs[zone] = z.need
		}
	}
	return needs
}

// Run makes some of the trials that are due, one after another. Calls must not overlap.
func (t *Trials) Run(ctx context.Context) {
	for _, z := range t.takeDue() {
		if ctx.Err() != nil {
			return
		}
		t.tryZone(ctx, &z)
		t.record(z)
	}
}

// takeDue returns copies of the trials that have waited longest, those of zones in use first.
func (t *Trials) takeDue() (due []trial) {
	exemptions, now := t.list.snapshot(), t.list.now()
	failed := t.failed.under(exemptions)
	t.mu.Lock()
	defer t.mu.Unlock()
	full := len(t.zones) >= triedZones
	maps.DeleteFunc(t.zones, func(zone dnsname.Name, z *trial) bool {
		unused := exemptions.index[zone] >= idleZones && now.Sub(z.used) > inUseFor
		return !exemptions.exempts(zone) || full && unused
	})
	for _, x := range exemptions.current()[:min(exemptions.inForce, idleZones)] {
		t.enrol(x.Zone)
	}
	for zone, questions := range failed {
		if z := t.enrol(zone); z != nil && z.failed == nil {
			z.failed, z.used, z.due = questions, now, time.Time{}
		}
	}
	waiting := slices.SortedFunc(maps.Values(t.zones), func(a, b *trial) int { return cmp.Or(a.due.Compare(b.due), b.used.Compare(a.used)) })
	for _, z := range waiting[:min(len(waiting), zonesPerRun)] {
		if !now.Before(z.due) {
			due = append(due, *z)
			z.asked, z.due = nil, now.Add(trialEvery)
		}
	}
	return due
}

// tryZone asks for the apex, for what has failed, and for what clients have asked, until one fails.
func (t *Trials) tryZone(ctx context.Context, z *trial) {
	apex, inconclusive := Question{z.zone, dns.TypeSOA}, false
	tried := map[Question]bool{}
	for _, q := range slices.Concat([]Question{apex}, z.failed, z.asked) {
		if tried[q] {
			continue
		}
		tried[q] = true
		switch need := t.try(ctx, z.zone, q); {
		case q == apex && (need == NotPublic || need == NeedUnknown):
			z.need = need
			return
		// A private name under a public zone would be lost as well.
		case need == Needed, need == NotPublic:
			z.need, z.failed = Needed, withQuestion(z.failed, q)
			return
		case need == NeedUnknown:
			inconclusive = true
		}
	}
	switch {
	case inconclusive:
		z.need = NeedUnknown
	case z.failed == nil:
		z.need = NeverFailed
	default:
		z.need = NotNeeded
	}
}

func (t *Trials) record(result trial) {
	if result.need == NeedUnknown {
		return
	}
	t.mu.Lock()
	z := t.zones[result.zone]
	old := z.need
	z.need, z.failed = result.need, result.failed
	t.mu.Unlock()
	switch {
	case result.need == NotNeeded && old != NotNeeded:
		t.list.log.Infof("The exempt zone %s validates again. Remove its exemption, unless you serve private names under it", result.zone)
	case result.need == Needed && old == NotNeeded:
		t.list.log.Infof("The exempt zone %s fails again, so its exemption is still needed", result.zone)
	}
}

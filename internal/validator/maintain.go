package validator

import (
	"context"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
)

const (
	tick = time.Second
	// pollEvery is how soon a changed anchor file is seen, and an expired range freed.
	pollEvery = 5 * time.Second
	// refreshers bounds the background queries, and roundTime how long they can hold up the next round.
	refreshers, roundTime = 16, 10 * time.Second
)

// upkeep is the state of the background work. All but wake is Maintain's alone.
type upkeep struct {
	wake       chan struct{}
	lastPoll   time.Time
	anchorsDue map[dnsname.Name]time.Time
	// outages are those that have been logged.
	outages []trust.Outage
}

func newUpkeep() upkeep {
	return upkeep{wake: make(chan struct{}, 1), anchorsDue: map[dnsname.Name]time.Time{}}
}

func (u *upkeep) nudge() {
	select {
	case u.wake <- struct{}{}:
	default:
	}
}

// Run calls Maintain until the context ends.
func (v *Validator) Run(ctx context.Context) {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for ctx.Err() == nil {
		v.Maintain(ctx)
		select {
		case <-ctx.Done():
		case <-ticker.C:
		case <-v.upkeep.wake:
		}
	}
}

// Maintain does the background work that is due, and returns when it is done. Calls must not overlap.
func (v *Validator) Maintain(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, roundTime)
	defer cancel()
	u, now := &v.upkeep, v.config.Now()
	if now.Sub(u.lastPoll).Abs() >= pollEvery {
		u.lastPoll = now
		v.config.Anchors.Poll()
		v.trust.MakeRoom(now)
		if v.ranges != nil {
			v.ranges.Sweep(now)
		}
		v.logOutages(now)
	}
	var jobs errgroup.Group
	jobs.SetLimit(refreshers)
	do := func(job func()) { jobs.Go(func() error { job(); return nil }) }

	do(func() { v.upstreams.Maintain(ctx) })
	// A trust point's keys are fetched to start warm, and then to see its rollovers.
	var zones []dnsname.Name
	for zone := range v.config.Anchors.Points() {
		if !now.Before(u.anchorsDue[zone]) {
			zones = append(zones, zone)
		}
	}
	fetched := make([]*trust.Cut, len(zones))
	for i, zone := range zones {
		do(func() { fetched[i] = v.refresh(ctx, zone) })
	}
	for ctx.Err() == nil {
		name, due := v.trust.NextRefresh(now)
		if !due {
			break
		}
		do(func() { v.refresh(ctx, name) })
	}
	_ = jobs.Wait() // no job returns an error
	for i, c := range fetched {
		u.anchorsDue[zones[i]] = now.Add(c.RefreshAfter())
	}
}

func (v *Validator) refresh(ctx context.Context, name dnsname.Name) (c *trust.Cut) {
	r := v.newResolution(ctx, Question{}, true)
	defer r.close()
	_ = r.insist(name, nil, func() *fault.Failure { // the cut has the failure
		c = r.walker.Refresh(name)
		return c.Failure
	})
	return c
}

// logOutages tells of each one once as it begins, and once as it ends.
func (v *Validator) logOutages(now time.Time) {
	lacks := func(list []trust.Outage, o trust.Outage) bool {
		return !slices.ContainsFunc(list, func(other trust.Outage) bool { return other.Zone == o.Zone })
	}
	current, log := v.trust.Outages(now), v.config.Log
	for _, o := range current {
		if lacks(v.upkeep.outages, o) {
			log.Warningf("%s", o.Describe(now))
		}
	}
	for _, o := range v.upkeep.outages {
		if lacks(current, o) {
			log.Infof("No domain under %s fails or goes on by stale keys any more", o.Zone)
		}
	}
	v.upkeep.outages = current
}

// Rehearse validates a question as if the exemptions that cover zone were not there (RFC 7646 §4).
// The result has no records. No failure is remembered, nothing is answered from cached ranges,
// and the zone's names go only where they go while it is exempt.
func (v *Validator) Rehearse(ctx context.Context, zone, name dnsname.Name, qtype uint16) Result {
	if v.Private(zone) {
		return Result{} // its keys could only be had from upstreams that the Corefile keeps it from
	}
	r := v.newResolution(ctx, Question{Name: name, Type: qtype}, true)
	defer r.close()
	r.walker.Without(zone)
	r.judge.ranges, r.permissive, r.rehearsal = nil, false, true
	failure := r.resolve()
	switch {
	case failure != nil && failure.Cause == fault.Stripped, failure == nil && r.out.asItCame && r.out.gap == nil:
		return Result{}
	case failure != nil:
		return Result{State: stateOf(failure), Rcode: dns.RcodeServerFailure, Failure: failure}
	}
	return Result{State: r.out.state(), Rcode: r.out.rcode, Gap: r.out.gap}
}

package status

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/corednstrustchain/coredns-trustchain/internal/exempt"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
)

func flood(tally *Tally, prefix string, zones int, network bool) {
	for i := range zones {
		f := bogus(fmt.Sprint(prefix, i, ".example"))
		if network {
			f.Fault.Cause = fault.Silence
		}
		tally.Fail(f)
	}
}

func TestTheZonesThatFailMostOutlastAFlood(t *testing.T) {
	r := newRig(t)
	tally := r.Tally(".:53", false)
	repeat(3, func() { tally.Fail(bogus("early.example")) })
	flood(tally, "a", 20000, false)
	// This one must climb while the flood goes on.
	for i := range 100 {
		tally.Fail(bogus("late.example"))
		flood(tally, fmt.Sprint("b", i, "-"), 30, false)
		r.clock.Advance(time.Second)
	}
	repeat(5, func() { flood(tally, "outage", 2*keptZones, true) })

	s := tally.failed.standings(tally.exempt)
	top := s.entries
	if top[0].zone != name("late.example") || top[0].count < 90 || top[0].count > 100 || top[1].zone != name("early.example") || top[1].count != 3 {
		t.Errorf("the first two are %+v", top[:2])
	}
	if s.total != 23103 || len(top) > 2*keptZones || int(s.dropped)+len(top) < 23002 {
		t.Errorf("%d failures, %d zones held, %d dropped", s.total, len(top), s.dropped)
	}
}

func TestOldFailuresMakeRoomForNewOnes(t *testing.T) {
	r := newRig(t)
	tally := r.Tally(".:53", false)
	repeat(5, func() { flood(tally, "old", keptZones, false) })
	r.clock.Advance(staleAfter + time.Second)
	repeat(2, func() { tally.Fail(bogus("new.example")) })
	flood(tally, "a", 2*keptZones, false)
	if top := tally.failed.standings(tally.exempt).entries; top[0].zone != name("new.example") {
		t.Errorf("the first is %+v", top[0])
	}
}

func TestExemptZonesMakeRoomFirst(t *testing.T) {
	tally := newRig(t).Tally(".:53", false)
	tally.running.Store(&member{Block: fixed{Exemptions: []exempt.Exemption{{Zone: name("mended")}}}})
	for i := range keptZones + 1 {
		repeat(3, func() { tally.Fail(bogus(fmt.Sprint("z", i, ".mended"))) })
	}
	flood(tally, "a", keptZones, false)
	if s := tally.failed.standings(tally.exempt); len(s.open()) != keptZones || s.dropped > 0 {
		t.Errorf("%d zones are open, and %d were dropped", len(s.open()), s.dropped)
	}
}

func TestEachPrivateDomainHasItsOwnEntry(t *testing.T) {
	tally := newRig(t).Tally(".:53", false)
	for _, zone := range []string{"corp", "lan", "corp"} {
		tally.Fail(private(zone))
	}
	if top := tally.failed.standings(tally.exempt).entries; len(top) != 2 || top[0].zone != name("corp") || top[0].count != 2 {
		t.Errorf("the entries are %+v", top)
	}
}

func TestNoAnswerIsLostAmongConcurrentOnes(t *testing.T) {
	tally := newRig(t).Tally(".:53", false)
	var clients sync.WaitGroup
	for i := range 8 {
		clients.Go(func() {
			repeat(300, tally.Secure)
			repeat(200, tally.Insecure)
			flood(tally, fmt.Sprint("z", i), 100, i%4 == 0)
			newBlockReport(tally, Details{}, epoch)
		})
	}
	clients.Wait()
	if got, want := newBlockReport(tally, Details{}, epoch).Answers, (answers{2400, 1600, 600, 200}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestACacheHitAllocatesNothing(t *testing.T) {
	f := bogus("a.example")
	for _, tally := range []*Tally{newRig(t).Tally(".:53", false), nil} {
		if n := testing.AllocsPerRun(100, func() { tally.Secure(); tally.Insecure(); tally.Fail(f) }); n > 0 {
			t.Errorf("%v allocations", n)
		}
	}
}

package exempt

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

func question(name string) Question { return Question{dnsname.MustParse(name), dns.TypeA} }

func TestOnlyTheNamesThatFailedShowThatAZoneIsMended(t *testing.T) {
	clock, log, failed := testnet.NewClock(start), new(testnet.Log), new(Failed)
	list, zone := NewList(clock.Now, log), dnsname.MustParse("a.example")
	check(t, list.Add("Corefile:1", []string{"a.example"}))
	var www Need
	trials := NewTrials(list, failed, func(_ context.Context, _ dnsname.Name, q Question) Need {
		if q == question("www.sub.a.example") {
			return www
		}
		return NotNeeded
	})
	expect := func(ofWWW, want Need, lines int) {
		t.Helper()
		www = ofWWW
		clock.Advance(trialEvery)
		trials.Saw(zone, question("fine.a.example"))
		trials.Run(t.Context())
		if got := trials.Needs()[zone]; got != want || len(log.Lines("validates again")) != lines {
			t.Errorf("got %d, want %d; the log has:\n%s", got, want, log)
		}
	}
	expect(Needed, NeverFailed, 0)
	failed.Add(dnsname.MustParse("sub.a.example"), question("www.sub.a.example"), false)
	expect(Needed, Needed, 0)
	// The trial has its own memory, which a flood does not reach.
	for i := range 3 * failedZones {
		q := question(fmt.Sprint("z", i, ".example"))
		failed.Add(q.Name, q, false)
	}
	if held := len(failed.recent) + len(failed.older); held > 2*failedZones {
		t.Errorf("%d zones are held", held)
	}
	expect(NeedUnknown, Needed, 0)
	expect(NotPublic, Needed, 0)
	expect(NotNeeded, NotNeeded, 1)
	expect(Needed, Needed, 1)
}

func TestTrialsOfALongListAreFewAndGoToZonesInUse(t *testing.T) {
	clock := testnet.NewClock(start)
	list := NewList(clock.Now, new(testnet.Log))
	for i := range 5000 {
		check(t, list.Add("Corefile:1", []string{fmt.Sprint("z", i, ".example")}))
	}
	asked := 0
	trials := NewTrials(list, new(Failed), func(context.Context, dnsname.Name, Question) Need { asked++; return Needed })
	use := func(x Exemption) { trials.Saw(x.Zone, Question{x.Zone, dns.TypeA}) }
	last := list.Current()[4999]
	use(last)
	trials.Run(t.Context())
	if asked != zonesPerRun || trials.Needs()[last.Zone] != Needed {
		t.Errorf("the first run has asked %d questions, and found %v", asked, trials.Needs())
	}
	for _, x := range list.Current() {
		use(x)
	}
	for range 100 {
		trials.Run(t.Context())
	}
	if len(trials.Needs()) != triedZones || asked > triedZones+zonesPerRun {
		t.Errorf("%d zones were tried, with %d questions", len(trials.Needs()), asked)
	}
	clock.Advance(inUseFor + time.Second)
	trials.Run(t.Context())
	if len(trials.zones) != idleZones {
		t.Errorf("%d zones are held when none is in use", len(trials.zones))
	}
}

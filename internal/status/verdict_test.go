package status

import (
	"strings"
	"testing"
	"time"

	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/exempt"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

func TestTheFirstSentence(t *testing.T) {
	strips, source := upstream.Condition{Stripping: true}, upstream.Condition{ProofsOnly: true}
	fine := func(tally *Tally) { tally.Secure() }
	fails := func(f Failure) func(*Tally) { return func(tally *Tally) { tally.Secure(); tally.Fail(f) } }
	for _, c := range []struct {
		enforcing  bool
		details    Details
		traffic    func(*Tally)
		later      time.Duration
		state      state
		tone, says string
	}{
		{traffic: func(*Tally) {}, state: stateUnasked, says: "Nothing has been asked"},
		{traffic: fine, state: stateClear, tone: "good", says: "Nothing has failed since 12 Jan 2027, 09:30 UTC."},
		{traffic: fails(bogus("a.example")), state: stateWouldRefuse, tone: "warn", says: "would refuse 1 zone."},
		{traffic: func(tally *Tally) { flood(tally, "z", 2500, false) }, state: stateWouldRefuse, tone: "warn", says: "at least 1,500 zones"},
		{traffic: fails(bogus("a.example")), later: 48 * time.Hour, state: stateClear, tone: "warn", says: "10:30 UTC. Before that, 1 zone failed"},
		{
			traffic: fails(bogus("a.example")), details: Details{Exemptions: []exempt.Exemption{{Zone: name("a.example")}}},
			state: stateClear, tone: "good", says: "since 12 Jan 2027, 10:30 UTC.",
		},
		{traffic: fails(silence("a.example", "u")), state: stateClear, tone: "warn", says: "would refuse those answers too"},
		{traffic: func(tally *Tally) { tally.Fail(silence("a.example", "u")) }, state: stateUnreachable, tone: "bad"},
		{traffic: fine, details: Details{Upstreams: []upstream.Condition{{SilentSince: epoch}, source}}, state: stateUnreachable, tone: "bad"},
		{traffic: fine, details: Details{Upstreams: []upstream.Condition{{SilentSince: epoch}, {}}}, state: stateClear, tone: "good"},
		{traffic: fine, enforcing: true, state: stateEnforcing, tone: "good", says: "nothing to do"},
		{traffic: fails(bogus("a.example")), enforcing: true, state: stateEnforcing, tone: "warn", says: "refused answers from 1 zone"},
		{traffic: fine, enforcing: true, details: Details{Off: true}, state: stateOff, tone: "bad"},
		{traffic: fine, details: Details{Stripping: true, Upstreams: []upstream.Condition{strips}}, state: stateStripping, tone: "bad", says: "proofs_from tls://"},
		{traffic: fine, details: Details{Stripping: true, Upstreams: []upstream.Condition{strips, source}}, state: stateStripping, tone: "bad", says: "Check the servers"},
		{traffic: fine, details: Details{Upstreams: []upstream.Condition{strips, source}}, state: stateClear, tone: "good"},
		{traffic: fine, enforcing: true, details: Details{Anchors: []anchor.KeyStatus{{Zone: dnsname.Root, State: anchor.Unmatched}}}, state: stateNoAnchor, tone: "bad"},
	} {
		r := newRig(t)
		tally := r.Tally(".:53", !c.enforcing)
		tally.running.Store(&member{Block: fixed(c.details)})
		r.clock.Advance(time.Hour)
		c.traffic(tally)
		got := newBlockReport(tally, c.details, r.clock.Advance(c.later)).verdict
		if got.State != c.state || got.Tone != c.tone || got.NextStep == "" || !strings.Contains(got.Summary+" "+got.NextStep+got.FixLine, c.says) {
			t.Errorf("got %+v, want %s, %q and %q", got, c.state, c.tone, c.says)
		}
	}
}

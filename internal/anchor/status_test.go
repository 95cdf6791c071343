package anchor

import (
	"slices"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

func mistyped(name string) string {
	ds := keys[name].DS("example.")
	ds.Digest = digest
	return ds.String()
}

func (r *rig) tagsIn(state State) (tags []uint16) {
	for _, k := range r.Status() {
		if k.Zone == example && k.State == state {
			tags = append(tags, k.Tag)
		}
	}
	return tags
}

func (r *rig) wantIn(state State, names ...string) {
	r.t.Helper()
	var want []uint16
	for _, name := range names {
		want = append(want, keys[name].Tag())
	}
	slices.Sort(want)
	if !slices.Equal(r.tagsIn(state), want) {
		r.t.Errorf("want %v %s, got %v", names, state, r.Status())
	}
}

func TestAMistypedAnchorIsNotReady(t *testing.T) {
	r, good := newRig(t), keys["A"].DS("example.").String()+"\n"
	write(t, r.path, good+mistyped("B"))
	r.check(r.AddFile(r.path))
	for _, set := range []string{"A B", "A B by B", "A B by A forged"} {
		r.see(set)
		r.want("A valid, B valid")
	}
	r.wantLog("[WARNING]", 0)
	r.see("A B by A")
	r.see("A B Z by A")
	r.see("A by A forged")
	r.want("A valid, B mismatched")
	r.wantIn(Mismatched, "B")
	r.wantLog("does not match the published key", 1)

	write(t, r.path, good+keys["B"].DS("example.").String())
	r.Poll()
	r.want("A valid, B valid")
	r.wantIn(Untrusted)
}

func TestAHoldDownMakesUpForAMistypedAnchor(t *testing.T) {
	r := newRig(t).reload("A")
	r.check(r.AddRecord(mistyped("B")))
	r.see("A B by A")
	r.want("A valid, B mismatched, B pending")
	r.wantIn(Untrusted)
	if pending := (KeyStatus{example, keys["B"].Tag(), Pending, start.Add(30 * day)}); !slices.Contains(r.Status(), pending) {
		t.Errorf("%v lacks %v", r.Status(), pending)
	}
	r.clock.Advance(30 * day)
	r.see("A B by A")
	r.want("A valid, B mismatched, B valid")
}

func TestUntrustedKeySigningKeys(t *testing.T) {
	r := newRig(t)
	r.check(r.AddRecord(keys["A"].DS("example.").String()))
	before := r.Points()[example]
	r.see("A B by B")
	r.wantIn(Untrusted)
	r.see("A B c Z by A")
	r.Poll()
	r.wantIn(Untrusted, "B")
	r.wantLog("[WARNING]", 1)
	if r.Points()[example] != before {
		t.Error("the point was replaced, and with it all that was validated")
	}
	r.see("A Z by A")
	r.wantIn(Untrusted)

	many := []*testnet.Key{keys["A"]}
	for range 3 * maxUntrusted {
		many = append(many, testnet.NewKey(dns.ED25519, testnet.KSK))
	}
	r.observe(time.Hour, many, many[:1], func(*dns.RRSIG) {})
	if got := len(r.tagsIn(Untrusted)); got == 0 || got > maxUntrusted {
		t.Errorf("%d keys are listed", got)
	}
}

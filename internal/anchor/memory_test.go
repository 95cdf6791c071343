package anchor

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
)

// stateless replaces the store by one that has these keys and no state file.
func (r *rig) stateless(configured string) *rig {
	r.Store = NewStore(Reader{Now: r.clock.Now}, r.log)
	for name := range strings.FieldsSeq(configured) {
		r.check(r.AddRecord(keys[name].DS("example.").String()))
	}
	return r
}

func TestRevocationNeedsNoStateFile(t *testing.T) {
	r := newRig(t).stateless("A B")
	for _, set := range []string{"a B by B", "a B by a forged", "A B c by c"} {
		r.see(set)
		r.wantIn(Revoked)
	}
	r.see("a B by a B")
	r.see("a B by a B")
	r.see("A B by A")
	r.see("A B by B")
	r.Poll()
	r.want("A revoked, B valid")
	r.wantLog("is now revoked", 1)
	r.wantLog("[WARNING]", 0)
	replayed := r.Points()[example].Unrevoked(dnssec.KeySet{Keys: []*dnssec.Key{parsed("A"), parsed("B")}})
	if len(replayed.Keys) != 1 || !replayed.Keys[0].Equal(parsed("B")) {
		t.Errorf("%v may sign", replayed.Keys)
	}
}

func parsed(name string) *dnssec.Key { return must(dnssec.ParseKey(keys[name].DNSKEY("example."))) }

func TestARevocationOutlastsEditsOfTheFile(t *testing.T) {
	r := newRig(t)
	write(t, r.path, keys["A"].DS("example.").String())
	r.check(r.AddFile(r.path))
	r.see("a by a")
	for _, text := range []string{expand("other. DS 1 13 2 HEX"), keys["A"].DNSKEY("example.").ToDS(dns.SHA384).String()} {
		write(t, r.path, text)
		r.Poll()
	}
	r.want("A revoked")
}

func TestAnAnchorThatIsNotPublishedIsMissing(t *testing.T) {
	for _, r := range []*rig{newRig(t).stateless("A B"), newRig(t).reload("A B")} {
		before := r.Points()[example]
		r.see("A by A forged")
		r.want("A valid, B valid")
		r.see("A by A")
		r.want("A valid, B missing")
		r.see("A B by B")
		r.want("A valid, B valid")
		if r.Points()[example] != before {
			t.Error("the point was replaced, and with it all that was validated")
		}
	}
}

func TestAnchorsThatSignNothingAreUnmatched(t *testing.T) {
	r := newRig(t).stateless("A")
	before := r.Points()[example]
	for _, set := range []string{"B by B", "A B by B"} {
		r.see(set)
		r.wantIn(Unmatched, "A")
		r.wantTags(example, keys["A"].Tag())
		r.see("A by A")
		r.wantIn(Valid, "A")
	}
	r.see("B")
	r.wantIn(Valid, "A")
	r.wantLog("", 0)
	if r.Points()[example] != before {
		t.Error("keys that nobody vouches for replaced the point")
	}
	r.see("B by B")
	r.check(r.AddRecord(keys["B"].DS("example.").String()))
	r.wantIn(Unmatched)
}

func TestRootAnchorsThatMissedTheRollover(t *testing.T) {
	for records, warnings := range map[string]int{". 20326": 1, ". 20326,. 38696": 0, ". 38696": 0, "example. 20326": 0} {
		r := newRig(t)
		for record := range strings.SplitSeq(records, ",") {
			r.check(r.AddRecord(expand(strings.Replace(record, " ", " DS ", 1) + " 8 2 HEX")))
		}
		r.Poll()
		r.Poll()
		r.wantLog("[WARNING] The root's trust anchors have key 20326 and lack key 38696", warnings)
	}
}

func TestInherit(t *testing.T) {
	starts := map[string]func(*rig, string) *rig{"memory": (*rig).stateless, "file": (*rig).reload}
	for from, startOld := range starts {
		for to, startNew := range starts {
			t.Run(from+" to "+to, func(t *testing.T) {
				r := startOld(newRig(t), "A B C")
				r.see("a B by a B")
				old := r.Store
				startNew(r, "C B A").Inherit(old)
				r.want("A revoked, B valid, C missing")
				if r.Points()[example] != old.Points()[example] || r.Points()[dnsname.Root] != old.Points()[dnsname.Root] {
					t.Error("equal points were replaced")
				}
				if to == "file" {
					r.beside("A").wantIn(Revoked, "A")
				}
				second := r.Store
				startNew(r, "D").Inherit(second)
				if r.Points()[example] == second.Points()[example] {
					t.Error("the point outlived its anchors")
				}
				third := r.Store
				startNew(r, "A").Inherit(third)
				r.wantIn(Revoked, "A")
			})
		}
	}
}

func TestThousandsOfAnchorsCostLinearWork(t *testing.T) {
	// Every rebuild and every write allocates for each zone.
	allocations := func(zones int) float64 {
		var sets []*dnssec.RRset
		for i := range zones {
			name := fmt.Sprintf("zone%d.", i)
			records := []dns.RR{keys["A"].DNSKEY(name), keys["B"].DNSKEY(name)}
			sets = append(sets, dnssec.Group(append(records, keys["A"].Sign(name, start.Add(-day), start.Add(day), records...)))[0])
		}
		return testing.AllocsPerRun(1, func() {
			r := newRig(t)
			for _, set := range sets {
				r.check(r.AddRecord(keys["A"].DS(set.Owner.String()).String()))
			}
			r.Follow(r.path)
			for _, set := range sets {
				r.Observe(set, &dnssec.Checker{Now: start})
				r.Points()
			}
			r.Close()
			if stored := must(readState(r.path)); len(stored) != zones {
				t.Errorf("%d of %d zones are stored", len(stored), zones)
			}
		})
	}
	if few, many := allocations(200), allocations(800); many > 6*few {
		t.Errorf("four times the zones cost %.0f allocations, up from %.0f", many, few)
	}
}

func TestARevocationIsWrittenAtOnceInALargeFile(t *testing.T) {
	r := newRig(t)
	var histories []*history
	for i := range 6000 {
		histories = append(histories, &history{dnsname.MustParse(fmt.Sprint("zone", i)), []*trackedKey{{key: parsed("B"), state: Valid}}})
	}
	write(t, r.path, string(must(encodeState(histories))))
	r.reload("A").see("a by a")
	r.restart("A").want("A revoked")
	if !slices.ContainsFunc(r.state.histories, func(h *history) bool { return h.zone == histories[0].zone }) {
		t.Error("the other zones are lost")
	}
}

package validator_test

import (
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

// failDSBetween has the DS question fail for each name from below example.com. down to last. The edits are for the other replies.
func failDSBetween(last string, others ...edit) step {
	return under("example.com", func(w *testnet.World, q testnet.Query, m *dns.Msg) *dns.Msg {
		if q.Type == dns.TypeDS && q.Name != "example.com." && dns.IsSubDomain(q.Name, dns.Fqdn(last)) {
			return new(dns.Msg).SetRcode(q.Msg, dns.RcodeServerFailure)
		}
		for _, edit := range others {
			edit(w, m)
		}
		return m
	})
}

func TestOnlyASourceThatHasSeenTheNameIsAskedPastAFailingLabel(t *testing.T) {
	play(t, map[string]scenario{
		"the first has": {
			publish(testnet.Zone{Name: "a.b.example.com", Records: www}), warm, failDSBetween("b.example.com"), ask("www.a.b.example.com A", secureA),
		},
		"the first strips": {
			publish(testnet.Zone{Name: "a.b.example.com", Records: www}), line(".", "bad", "good"), warm,
			at("bad", failDSBetween("b.example.com", strip)), at("good", failDSBetween("b.example.com")),
			ask("www.a.b.example.com A", "indeterminate (22 b.example.com.)"), at("good", sawNo("a")),
		},
	})
}

func TestRememberedLabelsDoNotHideTheZoneBelowThem(t *testing.T) {
	between := strings.Repeat("1.", 6) + "example.com"
	// The zone b is down, and the labels above both zones fail too.
	world := repeat(1,
		publish(testnet.Zone{Name: "a." + between, Records: www}, testnet.Zone{Name: "b." + between, Records: www}),
		warm, delay(roundTrip), failDSBetween("b."+between),
	)
	good := ask("www.a."+between+" A", secureA)
	play(t, map[string]scenario{
		"alone":           {world, good},
		"after a sibling": {world, ask("www.b."+between+" A", "indeterminate (22 1.example.com.)"), good},
	})
}

func TestASilentLabelFailsNothingWithoutAHint(t *testing.T) {
	child := strings.Repeat("1.", 6) + "example.com"
	play(t, map[string]scenario{
		"on a busy line": {
			publish(testnet.Zone{Name: "a.b.example.com", Records: www}), line(".", "one"), func(r *rig) { r.lines[0].Sources[0].Slots = make(chan struct{}, 2) }, warm,
			at("one", onDS(dropped, "b.example.com"), delay(roundTrip)), ask("www.a.b.example.com A", secureA),
		},
		"with the cut beyond the labels asked ahead": {
			publish(testnet.Zone{Name: child, Unsigned: true, Records: "* A 192.0.2.1"}), warm, delay(roundTrip),
			onDS(dropped, "1.example.com", "x."+child), ask("x."+child+" A", insecureA),
		},
	})
}

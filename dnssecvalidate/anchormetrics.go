package dnssecvalidate

import (
	"strconv"

	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
)

var (
	anchorDesc   = newDesc("trust_anchors", "Trust anchors, by zone, key tag and RFC 5011 state.", "zone", "tag", "state")
	mismatchDesc = newDesc("trust_anchor_mismatch",
		"1 for each trust anchor that has a published key's tag and another digest.", "zone", "tag")
	untrustedDesc = newDesc("untrusted_ksk",
		"1 for each key-signing key of an anchored zone that is not trusted, without anchor_state.", "zone", "tag")
	writableDesc = newDesc("anchor_state_writable",
		"1 while the anchor_state file can be written, else 0.")
)

func (g gauges) anchors(anchors *anchor.Store) {
	for _, key := range anchors.Status() {
		if key.State != anchor.Untrusted {
			g.set(anchorDesc, 1, key.Zone.String(), strconv.Itoa(int(key.Tag)), string(key.State))
		}
		switch key.State {
		case anchor.Mismatched:
			g.set(mismatchDesc, 1, key.Zone.String(), strconv.Itoa(int(key.Tag)))
		case anchor.Untrusted:
			g.set(untrustedDesc, 1, key.Zone.String(), strconv.Itoa(int(key.Tag)))
		}
	}
	if anchors.StateProblem() != nil {
		g.set(writableDesc, 0)
	} else if anchors.Following() {
		g.set(writableDesc, 1)
	}
}

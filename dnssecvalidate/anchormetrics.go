package dnssecvalidate

import (
	"strconv"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
)

var (
	mismatchDesc = prometheus.NewDesc(metricPrefix+"trust_anchor_mismatch",
		"1 for each trust anchor that has a published key's tag and another digest.", labels("zone", "tag"), nil)
	untrustedDesc = prometheus.NewDesc(metricPrefix+"untrusted_ksk",
		"1 for each key-signing key of an anchored zone that is not trusted, without anchor_state.", labels("zone", "tag"), nil)
	writableDesc = prometheus.NewDesc(metricPrefix+"anchor_state_writable",
		"1 while the anchor_state file can be written, else 0.", labels(), nil)
)

func collectAnchorProblems(anchors *anchor.Store, gauge func(desc *prometheus.Desc, value int, labels ...string)) {
	for _, key := range anchors.Status() {
		if key.State != anchor.Untrusted {
			gauge(anchorDesc, 1, key.Zone.String(), strconv.Itoa(int(key.Tag)), string(key.State))
		}
		switch key.State {
		case anchor.Mismatched:
			gauge(mismatchDesc, 1, key.Zone.String(), strconv.Itoa(int(key.Tag)))
		case anchor.Untrusted:
			gauge(untrustedDesc, 1, key.Zone.String(), strconv.Itoa(int(key.Tag)))
		}
	}
	if anchors.StateProblem() != nil {
		gauge(writableDesc, 0)
	} else if anchors.Following() {
		gauge(writableDesc, 1)
	}
}

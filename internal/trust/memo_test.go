package trust

import (
	"testing"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
)

func TestTheMemoKeepsWhatIsInUseWithinItsCapacity(t *testing.T) {
	const capacity = 10
	m, inUse := newSignatureMemo(capacity), dnssec.Fingerprint{1: 1}
	m.Add(inUse)
	for i := range byte(100) {
		if m.Has(dnssec.Fingerprint{i}) {
			t.Fatalf("%d was never added", i)
		}
		m.Add(dnssec.Fingerprint{i})
		if !m.Has(inUse) || m.len() > capacity {
			t.Fatalf("after %d: %d entries, or the one in use is gone", i, m.len())
		}
	}
}

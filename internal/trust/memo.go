package trust

import (
	"sync"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
)

// signatureMemo remembers the checks that succeeded. It needs no expiry: the
// dates are part of what was signed, and are checked first.
//
// Every new name adds to it, so it is two plain maps: they hold no pointers for
// the collector to follow. When the newer is full, the older is dropped.
type signatureMemo struct {
	half int

	mu           sync.Mutex
	newer, older map[dnssec.Fingerprint]struct{}
}

func newSignatureMemo(capacity int) *signatureMemo {
	return &signatureMemo{half: max(1, capacity/2), newer: map[dnssec.Fingerprint]struct{}{}, older: map[dnssec.Fingerprint]struct{}{}}
}

func (m *signatureMemo) Has(f dnssec.Fingerprint) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	_, found := m.newer[f]
	if !found {
		_, found = m.older[f]
		if found {
			delete(m.older, f)
			m.add(f) // what is in use stays
		}
	}
	return found
}

func (m *signatureMemo) Add(f dnssec.Fingerprint) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.add(f)
}

func (m *signatureMemo) add(f dnssec.Fingerprint) {
	m.newer[f] = struct{}{}
	if len(m.newer) >= m.half {
		clear(m.older)
		m.newer, m.older = m.older, m.newer
	}
}

func (m *signatureMemo) len() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.newer) + len(m.older)
}

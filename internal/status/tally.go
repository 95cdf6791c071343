package status

import (
	"sync/atomic"
	"time"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
)

// Tally counts one server block's answers. It is safe for concurrent use, and a nil Tally counts nothing.
type Tally struct {
	block block
	now   func() time.Time
	since time.Time
	// running is the block's newest instance, once there is one.
	running atomic.Pointer[member]

	secure, insecure atomic.Uint64
	// These are apart so that an outage, which fails every zone, pushes out no broken one.
	failed, network ranking
}

// block identifies a server block across reloads. The mode is part of it, since a failure means something else in each.
type block struct {
	name       string
	permissive bool
}

// Secure counts a secure answer.
func (t *Tally) Secure() {
	if t != nil {
		t.secure.Add(1)
	}
}

// Insecure counts an insecure answer.
func (t *Tally) Insecure() {
	if t != nil {
		t.insecure.Add(1)
	}
}

// Fail counts an answer that failed, whether or not permissive let it through.
func (t *Tally) Fail(f Failure) {
	switch {
	case t == nil:
	case f.Network():
		t.network.add(f, t.now(), t.exempt)
	default:
		t.failed.add(f, t.now(), t.exempt)
	}
}

func (t *Tally) exempt(zone dnsname.Name) bool {
	m := t.running.Load()
	return m != nil && zone != "" && m.Exempt(zone)
}

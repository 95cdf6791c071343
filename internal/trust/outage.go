package trust

import (
	"time"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
)

// Outage is a zone whose word about its children is bogus or cannot be had.
type Outage struct {
	Zone  dnsname.Name
	Since time.Time
	// Stale counts the children that go on by stale keys, and Failing those that have none.
	Stale, Failing int
	// Until is when the first of the stale ones ends. It is zero if there is none.
	Until time.Time
}

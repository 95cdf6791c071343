// Package trust says which zone holds a name, and what its keys are. It walks
// down from a trust anchor, one zone cut after another (RFC 4035 §5.2), and
// caches the cuts.
//
// "Secure" and "insecure" each rest on a checked proof or on the operator's
// configuration. Names in a reply are only hints about what to fetch.
package trust

import (
	"fmt"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
	"github.com/corednstrustchain/coredns-trustchain/internal/backoff"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// Kind is what the question for a name's DS has shown.
type Kind uint8

const (
	// Unknown means that the question got no answer that validates.
	Unknown Kind = iota
	// Secure means that an anchor or a validated DS leads to the zone's keys.
	Secure
	// Insecure means that the chain of trust ends here, for the name and all below it.
	Insecure
	// Broken means that an anchor or a validated DS is there, and the keys fail.
	Broken
	// Interior means that the name exists inside its parent's zone.
	Interior
	// Absent means that the parent denies the name.
	Absent
)

// Cut is what we know about one name as a possible zone cut. Once kept, only its atomic fields change.
type Cut struct {
	Name dnsname.Name
	// Parent is the zone that says so.
	Parent dnsname.Name
	Kind   Kind
	// Fact is what the denial of a DS showed.
	Fact dnssec.Fact
	// delegates is set for a zone that holds little but delegations.
	delegates bool
	// largeKeys is set if the zone's key set does not fit in a datagram.
	largeKeys bool
	// largeInARow counts the zone's last replies that did not fit in one.
	largeInARow atomic.Int32
	// unsignedLead is by how much the zone's unsigned children have lately outweighed the signed ones.
	unsignedLead atomic.Int32

	// Keys are those of a secure zone, and DS the records or anchors that name its entry keys.
	Keys dnssec.KeySet
	DS   []dnssec.DS
	Gap  *Gap
	// Proof is that of a name error, with the SOA.
	Proof   []*dnssec.RRset
	Failure *fault.Failure
	// prior is the last validated cut, which a remembered failure has taken the place of. It may be nil.
	prior *Cut
	// delegation and keySet are the signatures that the cut rests on.
	delegation, keySet stamp
	stale              *staleness // nil unless it stands in

	// Serial is higher for each cut that is kept.
	Serial uint64
	life   backoff.Period
	point  *anchor.Point // the anchors that it was validated under
	// signatureLife is that of the key set, for RFC 5011 §2.3.
	signatureLife time.Duration

	inUse atomic.Bool
	// doubtedAt is the Unix time at which fetching the cut again last failed.
	doubtedAt atomic.Int64
	// replacedAt, unless zero, is when the parent signed something else for the name.
	replacedAt atomic.Int64
}

// Gap is where and why the chain of trust ends.
type Gap struct {
	Zone  dnsname.Name
	Cause string
	// Code is the extended error that the client should see, or 0 for none.
	Code uint16
	// Exempt is set if it is the operator's word or a default, and Until is when that ends, if it does.
	Exempt bool
	Until  time.Time
	// Configured is set if it is the operator's word.
	Configured bool
	// Revocable is that of the Exemption.
	Revocable bool
}

func (g *Gap) Error() string { return "zone " + g.Zone.String() + ": " + g.Cause }

// GapOf is that of a proof by zone which leaves the answer insecure (RFC 5155 §9.2, RFC 9276 §3.2), or nil.
func GapOf(zone dnsname.Name, proof dnssec.Proof) *Gap {
	switch proof.Fact {
	case dnssec.OptOut:
		return &Gap{Zone: zone, Cause: "the name lies in an opt-out span"}
	case dnssec.TooManyIterations:
		return &Gap{
			Zone: zone, Code: dns.ExtendedErrorCodeUnsupportedNSEC3IterValue,
			Cause: fmt.Sprintf("its NSEC3 records have more than %d iterations", limits.Iterations),
		}
	}
	return nil
}

// Exempt reports whether the cut, which may be nil, stands for an exemption.
func (c *Cut) Exempt() bool { return c != nil && c.Gap != nil && c.Gap.Exempt }

// GapIfAny is the gap of a cut that may be nil.
func (c *Cut) GapIfAny() *Gap {
	if c == nil {
		return nil
	}
	return c.Gap
}

// Expires is when the cut must be fetched again.
func (c *Cut) Expires() time.Time { return c.life.End }

// isCut reports whether the name begins a zone, and so settles how names below it are treated.
func (c *Cut) isCut() bool { return c.Kind == Secure || c.Kind == Insecure || c.Kind == Broken }

// largeAfter replies in a row, the next is expected to be large too. One may be a single large RRset.
const largeAfter = 2

// Large reports whether the zone's replies are not expected to fit in a datagram.
func (c *Cut) Large() bool { return c.largeInARow.Load() >= largeAfter }

// Observe takes a reply that the zone has signed.
func (c *Cut) Observe(reply *upstream.Reply) {
	switch n := c.largeInARow.Load(); {
	case reply.Chained: // its size is that of the chain
	case reply.Large && n < largeAfter:
		c.largeInARow.Add(1)
	case !reply.Large && n > 0:
		c.largeInARow.Store(0)
	}
}

// Unvouched is the failure of data that nobody signed, where the search for an insecure
// delegation above it ended at c. It suggests the exemption that a private name would need.
func (c *Cut) Unvouched(cause fault.Cause, name dnsname.Name, rrtype uint16) *fault.Failure {
	failure := fault.New(cause, c.Parent, name, rrtype)
	switch {
	case c.Kind == Absent:
		failure.Private, failure.Absent = c.Name, c.Fact != dnssec.WildcardNoData
	case name.Labels() > 1: // a top-level domain that exists is nobody's private name
		failure.Private = name
	}
	if c.Kind == Secure {
		failure.Zone = c.Name
	}
	return failure
}

// size estimates the memory that the cut takes.
func (c *Cut) size() int {
	const fixed, perDS, gap = 480, 80, 96
	size := fixed + len(c.Name) + c.Keys.Size() + perDS*cap(c.DS)
	for _, set := range c.Proof {
		size += set.MemorySize()
	}
	if c.Gap != nil {
		size += gap
	}
	if c.Failure != nil {
		size += c.Failure.Size()
	}
	if c.prior != nil {
		size += c.prior.size()
	}
	return size
}

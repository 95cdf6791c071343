// Package status tells the operator what validation does in each server block: on a
// read-only page, as JSON, and in counts for the metrics. docs/status.md describes the first two.
package status

import (
	"slices"
	"time"

	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/exempt"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// Block is a running server block. Its methods must not send a query.
type Block interface {
	Details() Details
	// Exempt reports whether a name is under an exemption at this moment.
	Exempt(dnsname.Name) bool
}

// Details is what a server block knows at one moment. The page changes none of it.
type Details struct {
	// Off is set if all that the block would validate is exempt.
	Off bool
	// Stripping is set while no source gives DNSSEC records for public names.
	Stripping bool
	Upstreams []upstream.Condition
	Anchors   []anchor.KeyStatus
	Outages   []trust.Outage

	// Exemptions has those that have ended too.
	Exemptions []exempt.Exemption
	Needs      map[dnsname.Name]exempt.Need
	Files      []exempt.File
}

func (d Details) hasProofsFrom() bool {
	return slices.ContainsFunc(d.Upstreams, func(u upstream.Condition) bool { return u.ProofsOnly })
}

// The roles of an upstream.
const (
	roleAnswers = "answers"
	roleProofs  = "proofs"
)

// Role is what an upstream is asked for, as the JSON and the metrics spell it.
func Role(u upstream.Condition) string {
	if u.ProofsOnly {
		return roleProofs
	}
	return roleAnswers
}

func stamp(t time.Time) time.Time { return t.UTC().Truncate(time.Second) }

func convert[From, To any](list []From, one func(From) To) []To {
	converted := make([]To, len(list))
	for i, item := range list {
		converted[i] = one(item)
	}
	return converted
}

// firstOf returns at most so many items, and how many that leaves out.
func firstOf[T any](list []T, most int) (shown []T, left int) {
	most = min(most, len(list))
	return list[:most], len(list) - most
}

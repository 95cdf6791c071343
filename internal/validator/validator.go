// Package validator says whether a reply is true (RFC 4035 §5). It follows
// aliases, judges each RRset and denial, and makes the result. It asks
// internal/trust for zones and keys, and internal/upstream for replies, and
// knows nothing of CoreDNS.
//
// It does not iterate: the upstream must be recursive, or authoritative for all that it is asked.
package validator

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/corednstrustchain/coredns-trustchain/internal/aggressive"
	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
	"github.com/corednstrustchain/coredns-trustchain/internal/budget"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// Config is what a Validator is made from.
type Config struct {
	Exchanger upstream.Exchanger
	Anchors   *anchor.Store
	Log       anchor.Logger
	// Now is the clock.
	Now func() time.Time
	// SignatureTime, unless zero, is when signatures are judged.
	SignatureTime time.Time

	Exemptions []trust.Exemption
	Algorithms dnssec.Algorithms
	// Capacity bounds each cache. Zero means limits.Capacity.
	Capacity int
	// Permissive gives the upstream's own reply in the Result of a failure.
	Permissive bool
	// Reuse is how long cached ranges may answer (RFC 8198). Zero turns that off.
	Reuse time.Duration
	// Wildcards has their answers reused too. An upstream may block or tailor each name below one.
	Wildcards bool
	// StaleKeys is how long past its TTL a cut may stand in for one that cannot be learned again.
	StaleKeys time.Duration
	// Guess asks for likely keys together with a question.
	Guess bool
	// ChainProbe is the zone whose NS records are asked for to learn whether
	// an upstream speaks CHAIN (RFC 7901). No name turns CHAIN off.
	ChainProbe dnsname.Name
	// CountQuery, if set, is told the type of each query that goes upstream.
	CountQuery func(qtype uint16)
	// CountChecks and CountGuesses, if set, are told how many signatures each query checked, and how its guesses fared.
	CountChecks  func(int)
	CountGuesses func(used, wasted int)
}

// Validator validates answers. It is safe for concurrent use.
type Validator struct {
	config    Config
	upstreams *upstream.Pool
	trust     *trust.Store
	ranges    *aggressive.Cache // nil if it is off
	failures  failureCache
	turns     budget.Turns
	late      atomic.Int32 // queries in overtime
	upkeep    upkeep
	blanks    sync.Pool // of *resolution
}

// New returns a Validator. Its background work happens in Run or Maintain.
func New(config Config) *Validator {
	config.Capacity = cmp.Or(config.Capacity, limits.Capacity)
	v := &Validator{config: config, failures: newFailureCache(config.Capacity), turns: budget.NewTurns(), upkeep: newUpkeep()}
	v.trust = trust.NewStore(trust.Config{
		Anchors: config.Anchors, Algorithms: config.Algorithms, Now: config.Now, SignatureTime: config.SignatureTime,
		Capacity: config.Capacity, Guess: config.Guess, StaleKeys: config.StaleKeys, CountGuesses: config.CountGuesses,
	})
	v.upstreams = upstream.New(upstream.Config{
		Exchanger: config.Exchanger, Log: config.Log, Now: config.Now, ChainProbe: config.ChainProbe,
		Confidential: v.trust.Confidential, Wake: v.upkeep.nudge, CountQuery: config.CountQuery,
	})
	v.trust.SetExemptions(config.Exemptions)
	// Answering from the cache would hide private names that permissive must go on serving.
	if config.Reuse > 0 && !config.Permissive {
		v.ranges = aggressive.New(max(1, config.Capacity/4), config.Reuse)
	}
	return v
}

// Resolve asks the upstream and validates its answer.
func (v *Validator) Resolve(ctx context.Context, question Question) Result {
	r := v.newResolution(ctx, question, false)
	result := r.run()
	result.Personal = r.personal && r.untouched == nil
	if r.outOfTime && v.allowOvertime() {
		go r.overtime(context.WithoutCancel(ctx))
	} else {
		r.close()
	}
	return result
}

func (v *Validator) allowOvertime() bool {
	if v.late.Add(1) > limits.LateQueries {
		v.late.Add(-1)
		return false
	}
	return true
}

// Inherit takes what the validator of an earlier Corefile knows. It must be called before this one is used.
func (v *Validator) Inherit(old *Validator) {
	v.config.Anchors.Inherit(old.config.Anchors)
	v.upstreams.Inherit(old.upstreams)
	v.trust.Inherit(old.trust, v.upstreams.SameRoute(old.upstreams))
}

// Private reports whether the Corefile gives a zone a forward line or a server block of its own.
func (v *Validator) Private(zone dnsname.Name) bool { return v.upstreams.Private(zone) }

// Upstreams is the pool, to be set up before the validator is used.
func (v *Validator) Upstreams() *upstream.Pool { return v.upstreams }

// SetSignaler must be called before the validator is used.
func (v *Validator) SetSignaler(s upstream.Signaler) { v.upstreams.SetSignaler(s) }

// SetExemptions replaces the configured ones, at once.
func (v *Validator) SetExemptions(exemptions []trust.Exemption) {
	v.trust.SetExemptions(exemptions)
	v.failures.clear() // an alias from any name may lead into the zone
}

// Exempt reports whether name is, at this moment, under an exemption.
func (v *Validator) Exempt(name dnsname.Name) bool {
	policy := v.trust.Policy()
	return policy.Rule(name).Exempt != nil
}

// AnchorTags returns the tags of the keys trusted for a zone at this moment, sorted.
func (v *Validator) AnchorTags(zone dnsname.Name) []uint16 {
	if point := v.config.Anchors.Points()[zone]; point != nil {
		return point.Tags()
	}
	return nil
}

// Status is what an operator watches.
type Status struct {
	// Entries in each cache.
	Cuts, Failures, Signatures, Ranges int
	// Outages are the zones whose children cannot be learned at present.
	Outages []trust.Outage
	upstream.Status
}

// Status reports the validator's present condition.
func (v *Validator) Status() Status {
	s := Status{Failures: v.failures.len(), Outages: v.trust.Outages(v.config.Now()), Status: v.upstreams.Status()}
	s.Cuts, s.Signatures = v.trust.Len()
	if v.ranges != nil {
		s.Ranges = v.ranges.Len()
	}
	return s
}

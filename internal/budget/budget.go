// Package budget holds what one query may spend: time, upstream queries, memory and
// processor time. A spent budget fails that query alone, and is never "insecure".
package budget

import (
	"context"
	"runtime"
	"time"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
)

// Turns lets costly queries have half of the processors. It holds one value for each that is checking a signature.
type Turns chan struct{}

// NewTurns returns the turns that all queries of a validator share.
func NewTurns() Turns { return make(Turns, max(1, runtime.GOMAXPROCS(0)/2)) }

// Budget belongs to one goroutine at a time.
type Budget struct {
	*Account
	// Checker counts signature checks and hashes.
	Checker dnssec.Checker

	ctx      context.Context
	deadline time.Time
	turns    Turns

	joined       bool
	hints        int
	checksBefore int // the last renewal
}

// Start begins the budget of a query that ends with ctx, and joins the account that ctx shares, if any.
func (b *Budget) Start(ctx context.Context, turns Turns, memo dnssec.Memo) {
	b.ctx, b.deadline, b.turns = ctx, time.Now().Add(limits.WallTime), turns
	b.Checker.Memo, b.Checker.Gate = memo, b
	b.Account = accountOf(ctx)
	b.joined = b.Account != nil
	if !b.joined {
		b.Account = NewAccount()
	}
}

// Joined reports whether the account was another look-up's to begin with.
func (b *Budget) Joined() bool { return b.joined }

// Share has the look-ups that are made under the query's context spend from its account.
func (b *Budget) Share() {
	if accountOf(b.ctx) == nil {
		b.ctx = context.WithValue(b.ctx, accountKey{}, b.Account)
	}
}

// Context is that of the query.
func (b *Budget) Context() context.Context { return b.ctx }

// TimeLeft is zero or less once the time is up or the client has gone.
func (b *Budget) TimeLeft() time.Duration {
	if b.ctx.Err() != nil {
		return 0
	}
	return time.Until(b.deadline)
}

// Hurry leaves the query at most so much time.
func (b *Budget) Hurry(left time.Duration) {
	if left < b.TimeLeft() {
		b.deadline = time.Now().Add(left)
	}
}

// Overtime gives work that has outlived its client more time.
func (b *Budget) Overtime(ctx context.Context) {
	b.ctx, b.deadline = ctx, time.Now().Add(limits.Overtime)
}

// SpendHint reports whether one more query may be sent before it is known to be needed.
func (b *Budget) SpendHint() bool {
	b.hints++
	return b.hints <= limits.HintedQueries && b.queries.Load() < limits.UpstreamQueries
}

// Renew starts the counts of checks and hashes afresh for another source, so that a bad one cannot
// use up those of a good one. The work that they cost stays charged.
func (b *Budget) Renew() {
	b.checksBefore += b.Checker.Checks
	b.Checker.Checks, b.Checker.Failed, b.Checker.Hashes = 0, 0, 0
}

// Checks is how many signatures have been checked in all.
func (b *Budget) Checks() int { return b.checksBefore + b.Checker.Checks }

// Enter implements dnssec.Gate.
func (b *Budget) Enter(zone dnsname.Name) *fault.Failure {
	if left := b.TimeLeft(); left > 0 {
		select {
		case b.turns <- struct{}{}:
			return nil
		case <-time.After(left):
		case <-b.ctx.Done():
		}
	}
	return &fault.Failure{Cause: fault.NoTurn, Zone: zone}
}

// Leave implements dnssec.Gate.
func (b *Budget) Leave() { <-b.turns }

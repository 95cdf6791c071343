package budget

import (
	"context"
	"sync/atomic"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
)

// Account is what one client's query has spent, in whichever plugin and on whichever goroutine.
type Account struct {
	queries, bytes, work, links atomic.Int64
	// sources is how many may be asked. Each has its own share of queries, so a bad one cannot use up that of a good one.
	sources atomic.Int64
	// overflows counts the replies that were too large to hold.
	overflows atomic.Int32
	// room, once it is needed, holds a value for each large reply that is on its way.
	room atomic.Pointer[chan struct{}]
}

// NewAccount returns one with nothing spent.
func NewAccount() *Account { return new(Account) }

type accountKey struct{}

// Share returns a context under which all look-ups spend from one account.
func Share(ctx context.Context) context.Context {
	if accountOf(ctx) != nil {
		return ctx
	}
	return context.WithValue(ctx, accountKey{}, NewAccount())
}

// Grant adds the query that one look-up costs even without validation. The caller bounds its look-ups.
func Grant(ctx context.Context) {
	if a := accountOf(ctx); a != nil {
		a.queries.Add(-1)
	}
}

func accountOf(ctx context.Context) *Account {
	a, _ := ctx.Value(accountKey{}).(*Account)
	return a
}

// AllowFor says that so many sources may be asked.
func (a *Account) AllowFor(sources int) {
	if int64(sources) > max(1, a.sources.Load()) {
		a.sources.Store(int64(sources))
	}
}

// SpendQuery pays for one upstream query about a name.
func (a *Account) SpendQuery(name dnsname.Name) *fault.Failure {
	failure := spend(&a.queries, 1, limits.UpstreamQueries*max(1, int(a.sources.Load())), name, fault.UpstreamQueries)
	if failure != nil {
		a.queries.Add(-1) // it is not sent
	}
	return failure
}

// SpendBytes pays for holding an unpacked reply.
func (a *Account) SpendBytes(name dnsname.Name, bytes int) *fault.Failure {
	if failure := spend(&a.bytes, bytes, limits.ReplyBytes, name, fault.ReplyBytes); failure != nil {
		a.bytes.Add(-int64(bytes)) // it is not kept
		a.overflows.Add(1)
		return failure
	}
	return nil
}

// AwaitRoom waits until a reply that is known to be large may be asked for, since it is unpacked before it can be paid for.
// It fails if one that went before it was too large. Otherwise the caller calls done once it has the reply.
func (a *Account) AwaitRoom(name dnsname.Name) (done func(), _ *fault.Failure) {
	a.room.CompareAndSwap(nil, new(make(chan struct{}, limits.LargeReplies)))
	before, room := a.overflows.Load(), *a.room.Load()
	room <- struct{}{}
	if a.overflows.Load() != before {
		<-room
		return nil, fault.Spent(name, limits.ReplyBytes, fault.ReplyBytes)
	}
	return func() { <-room }, nil
}

// SpendLink pays for following an alias through the whole server, where the next look-up may do so again.
func (a *Account) SpendLink(name dnsname.Name) *fault.Failure {
	return spend(&a.links, 1, limits.AliasLinks, name, fault.AliasLinks)
}

// Charge implements dnssec.Gate.
func (a *Account) Charge(zone dnsname.Name, work int) *fault.Failure {
	return spend(&a.work, work, limits.Work, zone, fault.Work)
}

// Work is how much has been charged.
func (a *Account) Work() int { return int(a.work.Load()) }

func spend(spent *atomic.Int64, amount, limit int, zone dnsname.Name, resource fault.Resource) *fault.Failure {
	if spent.Add(int64(amount)) > int64(limit) {
		return fault.Spent(zone, limit, resource)
	}
	return nil
}

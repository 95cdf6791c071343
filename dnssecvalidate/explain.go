package dnssecvalidate

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/plugin/cache"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/downstream"
)

// explainer stands directly above the cache, and finishes the replies that come out of it.
type explainer struct {
	next   *cache.Cache
	below  plugin.Handler
	notes  *notebook
	exempt func(dnsname.Name) bool
	now    func() time.Time
}

// helperAbove returns a plugin's handler, behind our helper if it needs one.
func (h *handler) helperAbove(next plugin.Handler) plugin.Handler {
	if stock, ok := next.(*cache.Cache); ok && stock.Next != nil {
		h.notes.standBy(stock)
		x := &explainer{next: stock, below: stock.Next, notes: h.notes, exempt: h.Exempt, now: h.now}
		stock.Next = &lessor{stock.Next, h.notes}
		return x
	}
	switch next.Name() {
	case "rewrite", "autopath":
		return &guard{next: next}
	case "dns64":
		return &translationGuard{next: next, qtype: dns.TypeAAAA}
	case "siit":
		return &translationGuard{next: next, qtype: dns.TypeA}
	}
	return next
}

func (*explainer) Name() string { return pluginName + "/explain" }

func (x *explainer) Relayed() plugin.Handler { return x.next }

func (x *explainer) ServeDNS(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
	if !downstream.Ordinary(r) {
		// Nobody checks the reply, and the cache of CoreDNS before 1.15 may file it under an ordinary question.
		return downstream.Serve(ctx, x.Name(), x.below, w, r)
	}
	e := &explanation{Context: ctx, ResponseWriter: w, explainer: x, request: r, key: keyOf(r)}
	rcode, err := downstream.Serve(e, x.Name(), x.next, e, r)
	if e.lapsed && e.uncached.Load() == nil {
		// The stock cache cannot be purged, so we go around it until it has let go of the reply.
		rcode, err = downstream.Serve(e, x.Name(), x.next.Next, e, r.Copy())
	}
	if reply := e.uncached.Load(); reply != nil && !e.written {
		_ = e.WriteMsg(reply) // a client that has gone is no error of ours
		return dns.RcodeSuccess, err
	}
	return rcode, err
}

type explanationKey struct{}

// explanation is both the context and the writer of one query, so that a cache hit costs one allocation.
type explanation struct {
	context.Context
	dns.ResponseWriter
	explainer *explainer
	request   *dns.Msg
	key       noteKey
	written   bool
	// lapsed is set once the cache has served a reply whose exemption has ended.
	lapsed bool
	// fresh is the note of the validator's reply, and uncached that reply if it must not pass the cache.
	// A prefetch may set them at any time.
	fresh    atomic.Pointer[note]
	uncached atomic.Pointer[dns.Msg]
}

func (e *explanation) Value(key any) any {
	if key == (explanationKey{}) {
		return e
	}
	return e.Context.Value(key)
}

func (e *explanation) WriteMsg(reply *dns.Msg) error {
	x := e.explainer
	reply.AuthenticatedData = reply.AuthenticatedData && understandsAD(e.request)
	switch terms, leased := detachLease(reply); {
	case !leased:
		reply.AuthenticatedData = reply.AuthenticatedData && !x.notes.cache.looksStale(reply)
	case !e.lapsed && terms.lapsed(x.exempt):
		e.lapsed = true
		return nil
	default:
		terms.enforce(reply, x.now())
		if terms.exempt != "" {
			x.notes.bind(e.Context, terms) // a local alias may be waiting for its target
		}
	}
	e.written = true
	if n := e.noteOf(reply); n != nil {
		n.apply(e.Context, x.notes.tally, e.ResponseWriter, e.request, reply)
	}
	witness(e.Context, reply)
	return e.ResponseWriter.WriteMsg(reply)
}

func (e *explanation) noteOf(reply *dns.Msg) *note {
	switch n := e.fresh.Load(); {
	case n == unnoted:
		return nil
	case n != nil && n.describes(reply):
		return n
	}
	// After a refresh that failed, the cache writes its stale reply and not ours.
	return e.explainer.notes.noteFor(e.key, reply)
}

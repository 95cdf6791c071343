package dnssecvalidate

import (
	"context"
	"sync/atomic"

	"github.com/coredns/coredns/plugin"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/downstream"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
)

// translationGuard stands above dns64 or siit, which take SERVFAIL for "no such address" and make one up.
// Where the SERVFAIL is ours, that would let a forger hide a signed address (RFC 6147 §5.5).
type translationGuard struct {
	next  plugin.Handler
	qtype uint16 // of the addresses that are made up
}

func (*translationGuard) Name() string { return pluginName + "/guard" }

func (g *translationGuard) Relayed() plugin.Handler { return g.next }

func (g *translationGuard) ServeDNS(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
	if !downstream.Ordinary(r) || r.Question[0].Qtype != g.qtype {
		return downstream.Serve(ctx, g.Name(), g.next, w, r)
	}
	t := &translation{Context: ctx, ResponseWriter: w, request: r, qtype: g.qtype}
	return downstream.Serve(t, g.Name(), g.next, t, r)
}

type translationKey struct{ qtype uint16 }

// translation is both the context and the writer of one guarded query.
type translation struct {
	context.Context
	dns.ResponseWriter
	request *dns.Msg
	qtype   uint16
	refusal atomic.Pointer[note]
}

// translationOf returns the translation that waits for the reply to r, or nil.
func translationOf(ctx context.Context, r *dns.Msg) *translation {
	t, _ := ctx.Value(translationKey{r.Question[0].Qtype}).(*translation)
	return t
}

func (t *translation) Value(key any) any {
	if key == (translationKey{t.qtype}) {
		return t
	}
	return t.Context.Value(key)
}

func (t *translation) WriteMsg(reply *dns.Msg) error {
	if n := t.refusal.Load(); n != nil && reply.Rcode != dns.RcodeServerFailure {
		refusal := new(dns.Msg).SetRcode(t.request, dns.RcodeServerFailure)
		refusal.RecursionAvailable = true
		if reply.IsEdns0() != nil { // it may have a cookie
			refusal.Extra = []dns.RR{edns.NewOPT(edns.DO(t.request), edns.Without(edns.Options(reply), dns.EDNS0EDE))}
		}
		n.finish(t.ResponseWriter, t.request, refusal)
		reply = refusal
	}
	return t.ResponseWriter.WriteMsg(reply)
}

package chain

import (
	"context"
	"sync/atomic"

	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/plugin/pkg/nonwriter"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/budget"
	"github.com/corednstrustchain/coredns-trustchain/internal/corefile"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/downstream"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
)

// exempter is what we need of dnssecvalidate.
type exempter interface {
	Exempt(dnsname.Name) bool
}

type handler struct {
	next          plugin.Handler
	zones         corefile.Zones
	maxSize       int
	maxConcurrent int
	cookies       *cookies
	validator     exempter // nil in a block without one

	building atomic.Int64
}

// ownOptions end here: they go neither upstream nor into the cache.
var ownOptions = []uint16{edns.CodeChain, dns.EDNS0COOKIE, dns.EDNS0TCPKEEPALIVE}

// Name implements plugin.Handler.
func (*handler) Name() string { return pluginName }

// Relayed implements downstream.Relay.
func (h *handler) Relayed() plugin.Handler { return h.next }

// ServeDNS implements plugin.Handler.
func (h *handler) ServeDNS(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
	options := edns.Options(r)
	if !edns.Has(options, ownOptions...) || !downstream.Ordinary(r) && isSigned(r) {
		return downstream.Serve(ctx, pluginName, h.next, w, r)
	}
	q, err := h.read(ctx, w, r)
	if err != nil {
		reply := q.withOptions(edns.Reject(r, dns.RcodeFormatError, dns.ExtendedErrorCodeOther, err.Error()))
		count(ctx, malformed, reply.Len())
		return dns.RcodeSuccess, w.WriteMsg(reply)
	}
	plain := edns.WithOptions(r, edns.Without(options, ownOptions...))
	if !q.wantsChain {
		return h.passOn(ctx, w, plain, q)
	}
	ctx = budget.Share(ctx) // the answer and all look-ups spend from one account
	reply, err := h.answer(ctx, w, plain, q)
	if reply == nil {
		return dns.RcodeSuccess, err // a plugin has dropped the query
	}
	reply, result := h.addChain(ctx, q, reply)
	if q.datagramAddress {
		r.IsEdns0().SetUDPSize(dns.MaxMsgSize) // or the server would truncate it
	}
	count(ctx, result, q.wireSize(reply))
	_ = w.WriteMsg(reply) // a client that has gone is no error of ours
	return dns.RcodeSuccess, err
}

// answer gets the plain answer. It makes the reply for a plugin that leaves that to the server, which would omit our options.
func (h *handler) answer(ctx context.Context, w dns.ResponseWriter, plain *dns.Msg, q *query) (*dns.Msg, error) {
	taken := nonwriter.New(w)
	rcode, err := downstream.Serve(ctx, pluginName, h.next, taken, plain)
	switch reply := taken.Msg; {
	case reply == nil && plugin.ClientWrite(rcode):
		return nil, err
	case reply == nil:
		return new(dns.Msg).SetRcode(plain, rcode), err
	case reply.Truncated && (q.client.Stream || q.datagramAddress):
		if whole, err := downstream.AskAgain(ctx, h.next, q.client, plain); err == nil {
			return whole, nil
		}
	}
	return taken.Msg, err
}

// addChain returns the reply to a CHAIN query. A refusal is the plain answer with an empty option.
func (h *handler) addChain(ctx context.Context, q *query, answer *dns.Msg) (*dns.Msg, outcome) {
	refuse := func(why outcome) (*dns.Msg, outcome) { return q.withOptions(answer, edns.Chain("")), why }
	dnssec.KeepOctets(answer.Answer)
	switch {
	case q.trustPoint == "": // RFC 7901 §5.1
		return refuse(discovery)
	case !q.verified: // §7.2
		return refuse(unverified)
	case !q.name.Within(q.trustPoint): // §8.2
		return refuse(offPath)
	case answer.Truncated:
		return refuse(tooLarge)
	case answer.Rcode != dns.RcodeSuccess && answer.Rcode != dns.RcodeNameError && answer.Rcode != dns.RcodeYXDomain:
		return refuse(noAnswer)
	}
	defer h.building.Add(-1)
	if h.building.Add(1) > int64(h.maxConcurrent) {
		return refuse(busy)
	}
	a := newAssembly(q, answer)
	links, whole := h.walk(ctx, q, dnssec.Leads(a.answer, a.authority, q.name, q.qtype), answer.AuthenticatedData)
	return a.fit(links, whole)
}

package chain

import (
	"context"

	"github.com/coredns/coredns/plugin"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/downstream"
)

// passOn serves a message that wants no chain. Each reply gets our options, and a transfer has many.
func (h *handler) passOn(ctx context.Context, w dns.ResponseWriter, plain *dns.Msg, q *query) (int, error) {
	own := &optionWriter{ResponseWriter: w, query: q}
	rcode, err := downstream.Serve(ctx, pluginName, h.next, own, plain)
	if !own.written && !plugin.ClientWrite(rcode) {
		// The server would make this reply, without our options. A client that has gone is no error of ours.
		_ = own.WriteMsg(new(dns.Msg).SetRcode(plain, rcode))
	}
	return dns.RcodeSuccess, err
}

type optionWriter struct {
	dns.ResponseWriter
	query   *query
	written bool
}

func (w *optionWriter) WriteMsg(reply *dns.Msg) error {
	w.written = true
	return w.ResponseWriter.WriteMsg(w.query.withOptions(reply))
}

// AnswerOptions returns, with the server cookie and keepalive, a reply that a plugin before ours has made.
func (h *handler) AnswerOptions(ctx context.Context, w dns.ResponseWriter, r, reply *dns.Msg) *dns.Msg {
	q, _ := h.read(ctx, w, r) // what is malformed gets no option
	return q.withOptions(reply)
}

// isSigned reports whether a message has a TSIG or SIG(0), which covers its options.
func isSigned(m *dns.Msg) bool {
	return m.IsTsig() != nil || len(m.Extra) > 0 && m.Extra[len(m.Extra)-1].Header().Rrtype == dns.TypeSIG
}

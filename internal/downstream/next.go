// Package downstream lets a plugin put questions of its own to the plugins after it.
package downstream

import (
	"context"

	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/request"
	"github.com/miekg/dns"
	ot "github.com/opentracing/opentracing-go"

	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// Serve is plugin.NextOrFailure without the allocation, which only tracing needs.
func Serve(ctx context.Context, from string, next plugin.Handler, w dns.ResponseWriter, r *dns.Msg) (int, error) {
	if next == nil || ot.SpanFromContext(ctx) != nil {
		return plugin.NextOrFailure(from, next, ctx, w, r)
	}
	return next.ServeDNS(ctx, w, r)
}

// Ordinary reports whether r is a class IN look-up: no transfer, update or notification.
func Ordinary(r *dns.Msg) bool {
	if r.Opcode != dns.OpcodeQuery || len(r.Question) == 0 {
		return false
	}
	q := r.Question[0]
	return q.Qclass == dns.ClassINET && q.Qtype != dns.TypeAXFR && q.Qtype != dns.TypeIXFR
}

// Client is on whose behalf a question is put.
type Client = upstream.Client

// ClientOf describes the client behind w.
func ClientOf(w dns.ResponseWriter) Client {
	stream := (&request.Request{W: w}).Proto() == "tcp"
	return Client{Local: w.LocalAddr(), Remote: w.RemoteAddr(), Stream: stream}
}

// Ask returns the handler's reply, which may share its records with the handler. It returns when the context ends.
func Ask(ctx context.Context, next plugin.Handler, req upstream.Request) (*dns.Msg, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	var (
		reply *dns.Msg
		err   error
	)
	// forward goes on reading when the context ends.
	done := make(chan struct{})
	go func() {
		defer close(done)
		reply, err = callApart(ctx, next, req)
	}()
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-done:
		return reply, err
	}
}

// AskWhole is Ask, and again over a connection if the reply is truncated.
func AskWhole(ctx context.Context, next plugin.Handler, client Client, query *dns.Msg) (*dns.Msg, error) {
	reply, err := Ask(ctx, next, upstream.Request{Msg: query, Client: client})
	if err == nil && reply.Truncated {
		return AskAgain(ctx, next, client, query)
	}
	return reply, err
}

// AskAgain repeats a query whose reply was truncated. CoreDNS holds DoQ and DoH3 to the EDNS size, so that grows too.
func AskAgain(ctx context.Context, next plugin.Handler, client Client, query *dns.Msg) (*dns.Msg, error) {
	req := upstream.Request{Msg: query.Copy(), Stream: true, Client: client}
	if opt := req.Msg.IsEdns0(); opt != nil {
		opt.SetUDPSize(dns.MaxMsgSize)
	}
	return Ask(ctx, next, req)
}

package main

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

// replyTime ends before the validator gives up, so that the report can show the silence.
const replyTime = limits.WallTime - time.Second

// trail is all that one validation left behind.
type trail struct {
	result         validator.Result
	steps          []trust.Step
	setup, queries []exchange
	chainOffered   bool
	exempt         func(dnsname.Name) bool
}

// follow validates the question with nothing cached.
func follow(ctx context.Context, o *options, server netip.AddrPort, sys system) *trail {
	wire := sys.connect(server)
	defer wire.close()
	rec := &recorder{wire: wire, tcp: o.tcp, settle: sys.settle}
	var stop context.CancelFunc
	rec.ctx, stop = context.WithCancel(ctx)
	defer stop()
	config := validator.Config{
		Exchanger: rec, Anchors: o.anchors, Log: silent{}, Now: sys.now, SignatureTime: o.at,
		Exemptions: o.exemptions, Algorithms: o.algorithms, ChainProbe: dnsname.Root,
	}
	v := validator.New(config)
	t := &trail{exempt: v.Exempt}
	if !o.noChain {
		v.Upstreams().Maintain(ctx) // keys fetched ahead would be missing from the trace
		t.setup, t.chainOffered = rec.take(), v.Status().Chain
	}
	t.result = resolve(o.name, o.qtype, func(name dnsname.Name) validator.Result {
		return v.Resolve(ctx, validator.Question{
			Name: name, Type: o.qtype, DO: true,
			Trace: func(step trust.Step) { t.steps = append(t.steps, step) },
		})
	})
	t.queries = rec.take()
	return t
}

// exchange is one query that was sent. With neither reply nor error, it was not waited for.
type exchange struct {
	question   dns.Question
	tcp, chain bool
	// round is the length of the longest run of round trips, one after another, that ends in this one.
	round int
	reply *dns.Msg
	err   error
}

// recorder is the validator's way to the server.
type recorder struct {
	ctx    context.Context // ends the guesses that nobody waited for
	wire   transport
	tcp    bool
	settle time.Duration

	mu       sync.Mutex
	sent     []*exchange
	finished int // the highest round
}

// Layout implements upstream.Exchanger.
func (r *recorder) Layout() upstream.Layout {
	return upstream.Layout{Lines: []upstream.Line{{Zone: dnsname.Root, Sources: []upstream.Source{{Datagrams: !r.tcp, Exchange: r.Follow}}}}}
}

// Forward implements upstream.Exchanger.
func (r *recorder) Forward(ctx context.Context, request upstream.Request) (upstream.Response, error) {
	reply, err := r.Follow(ctx, request)
	return upstream.Response{Msg: reply}, err
}

// Follow implements upstream.Exchanger.
func (r *recorder) Follow(ctx context.Context, request upstream.Request) (*dns.Msg, error) {
	ctx, cancel := context.WithTimeout(ctx, replyTime)
	defer cancel()
	defer context.AfterFunc(r.ctx, cancel)()
	return r.send(ctx, request.Msg, request.Stream || r.tcp)
}

// silence is a net.Error, by which the validator tells it from a refusal.
type silence struct{}

func (silence) Error() string   { return "no reply in time" }
func (silence) Timeout() bool   { return true }
func (silence) Temporary() bool { return true }

func (r *recorder) send(ctx context.Context, query *dns.Msg, tcp bool) (*dns.Msg, error) {
	r.mu.Lock()
	x := &exchange{question: query.Question[0], tcp: tcp, chain: hasChain(query), round: r.finished + 1}
	r.sent = append(r.sent, x)
	r.mu.Unlock()

	settled := time.After(r.settle)
	reply, handshake, err := r.wire.exchange(ctx, query, tcp)
	if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() || err != nil && ctx.Err() != nil {
		err = silence{}
	}
	<-settled

	r.mu.Lock()
	defer r.mu.Unlock()
	if handshake {
		x.round++
	}
	r.finished = max(r.finished, x.round)
	if err != nil {
		x.err = err
		return nil, err
	}
	x.reply = reply.Copy() // the validator changes its own
	return reply, nil
}

// take returns the queries so far, and starts to count afresh.
func (r *recorder) take() (taken []exchange) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, x := range r.sent {
		taken = append(taken, *x)
	}
	r.sent, r.finished = nil, 0
	return taken
}

func hasChain(m *dns.Msg) bool { return edns.Has(edns.Options(m), edns.CodeChain) }

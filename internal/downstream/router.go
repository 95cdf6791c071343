package downstream

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/plugin/dnstap"
	"github.com/coredns/coredns/plugin/forward"
	"github.com/coredns/coredns/plugin/metadata"
	clog "github.com/coredns/coredns/plugin/pkg/log"
	"github.com/coredns/coredns/request"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// Router is the validator's way upstream, in one server block. It implements upstream.Exchanger.
type Router struct {
	next plugin.Handler
	// rest gets the names that no forward line takes. It may be nil.
	rest   plugin.Handler
	proofs *forward.Forward // may be nil
	layout upstream.Layout
	// chooses is set if it takes forward's metadata to tell who has answered.
	chooses bool
	server  atomic.Pointer[dnsserver.Server] // the last one seen, for background work
}

// NewRouter returns the router of a server block with these zones, and with the sources of proofs_from, which may be nil.
func NewRouter(zones []dnsname.Name, proofs *forward.Forward) *Router {
	return &Router{layout: upstream.Layout{Zones: zones}, proofs: proofs}
}

// SetNext must be called before Start.
func (r *Router) SetNext(next plugin.Handler) { r.next = next }

// Start reads the lines, once every plugin of the block exists. The other zones are those of the server's other blocks.
func (r *Router) Start(configs []*dnsserver.Config, otherZones []dnsname.Name) error {
	handlers := r.readLines()
	if r.proofs != nil {
		more, err := r.addProofs()
		if err != nil {
			return fmt.Errorf("proofs_from: %w", err)
		}
		handlers = append(handlers, more...)
	}
	if tap, ok := configs[0].Handler("dnstap").(*dnstap.Dnstap); ok {
		for _, f := range handlers {
			f.SetTapPlugin(tap)
		}
	}
	if len(otherZones) > 0 {
		r.layout.OtherZones, r.layout.OtherBlocks = otherZones, r.askOtherBlocks
		for _, config := range configs {
			config.FilterFuncs = append(config.FilterFuncs, r.admit)
		}
	}
	return nil
}

func (r *Router) readLines() (handlers []*forward.Forward) {
	r.rest = r.next
	for f, ok := r.next.(*forward.Forward); ok; f, ok = f.Next.(*forward.Forward) {
		l, alone, err := describe(f)
		if err != nil {
			clog.Warning(err)
			break
		}
		r.chooses = r.chooses || len(l.Sources) > 1 || len(l.Next) > 0 || l.NextOnNoData
		r.layout.Lines, r.rest, handlers = append(r.layout.Lines, l), f.Next, append(handlers, alone...)
	}
	// These two stand after forward, and ask nobody.
	if r.rest != nil && r.rest.Name() != "view" && r.rest.Name() != "nomad" {
		exchange := func(ctx context.Context, req upstream.Request) (*dns.Msg, error) {
			return owned(callApart(ctx, r.rest, req))
		}
		source := upstream.Source{Addr: r.rest.Name(), Exchange: exchange}
		r.layout.Lines = append(r.layout.Lines, upstream.Line{Zone: dnsname.Root, Sources: []upstream.Source{source}})
	}
	return handlers
}

// addProofs puts the sources of proofs_from behind the upstreams of the widest line.
func (r *Router) addProofs() ([]*forward.Forward, error) {
	if len(r.layout.Lines) == 0 {
		return nil, errors.New("the server block has no forward line, and answers never come from here")
	}
	proofs, handlers, err := describe(r.proofs)
	widest := &r.layout.Lines[0]
	for i, l := range r.layout.Lines {
		if l.Zone.Labels() < widest.Zone.Labels() {
			widest = &r.layout.Lines[i]
		}
	}
	encrypted := func(s upstream.Source) bool { return s.Encrypted }
	if slices.ContainsFunc(widest.Sources, encrypted) && !slices.ContainsFunc(proofs.Sources, encrypted) {
		clog.Warning("proofs_from is in clear text, and so is not asked about a name that has gone out encrypted")
	}
	for _, s := range proofs.Sources {
		s.ProofsOnly = true
		widest.Sources = append(widest.Sources, s)
	}
	return handlers, err
}

// Layout implements upstream.Exchanger.
func (r *Router) Layout() upstream.Layout { return r.layout }

// Local reports whether a name goes to nomad, which serves local data although it stands after forward.
func (r *Router) Local(name dnsname.Name) bool {
	return r.rest != nil && r.rest.Name() == "nomad" && !r.forwards(name)
}

func (r *Router) forwards(name dnsname.Name) bool {
	return slices.ContainsFunc(r.layout.Lines, func(l upstream.Line) bool { return l.Serves(name) })
}

// upstreamLabel is the metadata in which forward names the server that it asked last.
const upstreamLabel = "forward/upstream"

// Forward implements upstream.Exchanger.
func (r *Router) Forward(ctx context.Context, req upstream.Request) (response upstream.Response, err error) {
	if r.layout.OtherBlocks != nil {
		r.serverOf(ctx)
	}
	if r.chooses && metadata.ValueFuncs(ctx) == nil {
		ctx = metadata.ContextWithMetadata(ctx)
	}
	response.Msg, err = call(ctx, r.next, req)
	if r.rest != nil {
		response.Msg, err = owned(response.Msg, err)
	}
	if !r.chooses {
		return response, err
	}
	if addr := metadata.ValueFunc(ctx, upstreamLabel); addr != nil {
		response.Addr = addr()
	}
	return response, err
}

// Follow implements upstream.Exchanger.
func (r *Router) Follow(ctx context.Context, req upstream.Request) (*dns.Msg, error) {
	return askServer(ctx, r.serverOf(ctx), req)
}

// leftKey marks a query that has left the router's block.
type leftKey struct{ router *Router }

// admit keeps out of the router's own block what it has sent to the others.
func (r *Router) admit(ctx context.Context, _ *request.Request) bool {
	return ctx.Value(leftKey{r}) == nil
}

func (r *Router) askOtherBlocks(ctx context.Context, req upstream.Request) (*dns.Msg, error) {
	return askServer(context.WithValue(ctx, leftKey{r}, true), r.serverOf(ctx), req)
}

// serverOf returns the server that a query came to or, for background work, the last one seen. It is nil until a client has come.
func (r *Router) serverOf(ctx context.Context) *dnsserver.Server {
	server, ok := ctx.Value(dnsserver.Key{}).(*dnsserver.Server)
	if last := r.server.Load(); !ok || last == server {
		return last
	}
	r.server.Store(server)
	return server
}

func askServer(ctx context.Context, server *dnsserver.Server, req upstream.Request) (*dns.Msg, error) {
	if server == nil {
		return nil, upstream.ErrNoRoute
	}
	req.Msg = req.Msg.Copy() // the server and its plugins change the query
	return owned(callApart(context.WithValue(ctx, dnsserver.Key{}, server), plugin.HandlerFunc(
		func(ctx context.Context, w dns.ResponseWriter, m *dns.Msg) (int, error) {
			server.ServeDNS(ctx, w, m)
			return dns.RcodeSuccess, nil
		}), req))
}

// owned copies a reply that may share its records with the plugin that gave it.
func owned(reply *dns.Msg, err error) (*dns.Msg, error) {
	if err != nil {
		return nil, err
	}
	return reply.Copy(), nil
}

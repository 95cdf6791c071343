package validator_test

import (
	"context"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

// These tests run on a made-up clock, and so without sockets. What depends on how forward
// chooses and fails over is tested beside the real one, in test and test/stock.

// readTimeout is that of forward.
const readTimeout = 2 * time.Second

// line adds a forward line with the sequential policy. Each address gets an honest link.
func line(zone string, addrs ...string) step {
	return func(r *rig) {
		r.lines = append(r.lines, upstream.Line{Zone: dnsname.MustParse(zone), Sequential: true})
		for _, addr := range addrs {
			r.addSource(addr, false)
		}
	}
}

// alike gives the last line another policy, which happens to choose its first upstream each time.
func alike(r *rig) { r.lines[len(r.lines)-1].Sequential = false }

// proofsFrom adds a source to the last line.
func proofsFrom(addr string) step { return func(r *rig) { r.addSource(addr, true) } }

func (r *rig) addSource(addr string, proofsOnly bool) {
	if r.links == nil {
		r.links = map[string]*testnet.Link{}
	}
	r.links[addr] = testnet.NewLink(r.world)
	l := &r.lines[len(r.lines)-1]
	l.Sources = append(l.Sources, upstream.Source{Addr: addr, Datagrams: true, ProofsOnly: proofsOnly, Exchange: r.over(r.links[addr])})
}

func (r *rig) over(link *testnet.Link) upstream.Exchange {
	return func(ctx context.Context, request upstream.Request) (*dns.Msg, error) {
		if r.intercept != nil {
			if m, err := r.intercept(request); m != nil || err != nil {
				return m, err
			}
		}
		ctx, cancel := context.WithTimeout(ctx, r.readTimeout)
		defer cancel()
		return link.Exchange(ctx, request.Msg, request.Stream)
	}
}

func (r *rig) Layout() upstream.Layout {
	if r.lines == nil {
		only := upstream.Source{Addr: "link", Datagrams: true, Exchange: r.over(r.link)}
		r.lines = []upstream.Line{{Zone: dnsname.Root, Sources: []upstream.Source{only}}}
	}
	return upstream.Layout{Lines: r.lines}
}

// Forward moves on to the line's next upstream only after a time-out, and tries each twice within five seconds.
func (r *rig) Forward(ctx context.Context, request upstream.Request) (response upstream.Response, err error) {
	name := dnsname.MustParse(request.Msg.Question[0].Name)
	at := slices.IndexFunc(r.lines, func(l upstream.Line) bool { return l.Serves(name) })
	if at < 0 {
		return response, upstream.ErrNoRoute
	}
	upstreams := slices.DeleteFunc(slices.Clone(r.lines[at].Sources), func(s upstream.Source) bool { return s.ProofsOnly })
	for _, s := range slices.Repeat(upstreams, 2)[:min(3, 2*len(upstreams))] {
		response.Addr = s.Addr
		response.Msg, err = s.Exchange(ctx, request)
		if err == nil || ctx.Err() != nil {
			break
		}
	}
	return response, err
}

// Follow is a server with nothing but the validator.
func (r *rig) Follow(ctx context.Context, request upstream.Request) (*dns.Msg, error) {
	asked := request.Msg.Question[0]
	result := r.validator().Resolve(ctx, validator.Question{
		Name: dnsname.MustParse(asked.Name), Type: asked.Qtype, DO: true, CD: request.Msg.CheckingDisabled,
	})
	m := new(dns.Msg).SetRcode(request.Msg, result.Rcode)
	m.RecursionAvailable, m.Answer, m.Ns = true, result.Answer, result.Authority
	return m, nil
}

// at runs steps with one of the lines' links in the place of the only one.
func at(addr string, steps ...step) step {
	return func(r *rig) {
		only := r.link
		defer func() { r.link = only }()
		r.link = r.links[addr]
		repeat(1, steps...)(r)
	}
}

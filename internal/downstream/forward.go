package downstream

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/coredns/caddy"
	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin/forward"
	"github.com/coredns/coredns/plugin/pkg/proxy"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/peek"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// Build has forward's own setup read the controller's tokens, and takes the handler out of the server block again.
func Build(c *caddy.Controller) (*forward.Forward, error) {
	setup, err := caddy.DirectiveAction("dns", "forward")
	if err != nil {
		return nil, err
	}
	config := dnsserver.GetConfig(c)
	before := len(config.Plugin)
	defer func() { config.Plugin = config.Plugin[:before] }()
	if err := setup(c); err != nil {
		return nil, err
	}
	return config.Plugin[before](nil).(*forward.Forward), nil
}

// errUnknownForward is for a version of CoreDNS whose forward keeps its settings in another way.
var errUnknownForward = errors.New("this version of forward is unknown to dnssecvalidate, which cannot tell its upstreams apart")

// describe reads a forward line. It also returns the handlers through which each source is asked alone.
func describe(f *forward.Forward) (_ upstream.Line, handlers []*forward.Forward, _ error) {
	settings := peek.At(f)
	zone, err := dnsname.Parse(settings.Text("from"))
	l := upstream.Line{
		Zone: zone, Sequential: settings.TypeName("p") == "sequential", Failover: settings.Ints("failoverRcodes"),
		CountsAttempts: settings.Int("maxConnectAttempts") > 0, PrefersUDP: f.PreferUDP() && !f.ForceTCP(),
	}
	for _, text := range settings.Texts("ignored") {
		name, parseErr := dnsname.Parse(text)
		l.Except, err = append(l.Except, name), errors.Join(err, parseErr)
	}
	if _, hasNext := f.Next.(*forward.Forward); hasNext {
		// CoreDNS 1.13 has no next_on_nodata.
		l.Next, l.NextOnNoData = settings.Ints("nextAlternateRcodes"), peek.At(f).Bool("nextOnNodata")
	}
	maxFails, failFast := uint32(settings.Int("maxfails")), settings.Bool("failfastUnhealthyUpstreams")
	var slots chan struct{}
	if limit := settings.Int("maxConcurrent"); limit > 0 {
		slots = make(chan struct{}, limit)
	}
	var written []string
	for _, p := range settings.Structs("proxies") {
		written = append(written, p.Text("addr"))
	}
	if err != nil || !settings.Complete() {
		return l, nil, errUnknownForward
	}
	proxies := slices.Clone(f.List())
	if !l.Sequential {
		slices.SortFunc(proxies, func(a, b *proxy.Proxy) int { return slices.Index(written, a.Addr()) - slices.Index(written, b.Addr()) })
	}
	for _, p := range proxies {
		handler, err := alone(p, maxFails, failFast)
		if err != nil {
			return l, nil, err
		}
		handler.SetProxyOptions(proxy.Options{ForceTCP: f.ForceTCP()})
		encrypted := p.GetTransport().GetTLSConfig() != nil
		handlers, l.Sources = append(handlers, handler), append(l.Sources, upstream.Source{
			Addr: p.Addr(), Encrypted: encrypted, Datagrams: !encrypted && !f.ForceTCP(), Slots: slots,
			Down: func() bool { return p.Down(maxFails) },
			Exchange: func(ctx context.Context, req upstream.Request) (*dns.Msg, error) {
				return callApart(ctx, handler, req)
			},
		})
	}
	return l, handlers, nil
}

// alone returns a forward handler that makes one attempt at one server of a line. It shares that server's
// connections, TLS settings and health checks with the line. SetProxy would start the server's upkeep a second
// time, so the server takes the place of one that is never started.
func alone(p *proxy.Proxy, maxFails uint32, failFast bool) (*forward.Forward, error) {
	options := fmt.Sprintf("policy sequential\nmax_connect_attempts 1\nmax_fails %d\n", maxFails)
	if failFast {
		options += "failfast_all_unhealthy_upstreams\n"
	}
	f, err := Build(caddy.NewTestController("dns", "forward . 127.0.0.1 {\n"+options+"}"))
	if err != nil {
		return nil, errors.Join(errUnknownForward, err)
	}
	f.List()[0] = p
	if f.List()[0] != p {
		return nil, errUnknownForward
	}
	return f, nil
}

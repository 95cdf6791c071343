package downstream

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"

	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/plugin/metadata"
	"github.com/coredns/coredns/plugin/metrics/vars"
	clog "github.com/coredns/coredns/plugin/pkg/log"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// exchange is the writer that takes the reply to one query.
type exchange struct {
	stream bool
	client upstream.Client
	reply  *dns.Msg
}

// call puts a query to a plugin, and waits for it whatever the context says. The reply may share its records with the plugin.
func call(ctx context.Context, next plugin.Handler, req upstream.Request) (*dns.Msg, error) {
	x := &exchange{stream: req.Stream, client: req.Client}
	switch rcode, err := Serve(ctx, "", next, x, req.Msg); {
	case x.reply != nil:
		return x.reply, nil
	case err == nil && plugin.ClientWrite(rcode):
		return nil, errors.New("the query was dropped")
	case err == nil, rcode == dns.RcodeFormatError, rcode == dns.RcodeNotImplemented:
		return new(dns.Msg).SetRcode(req.Msg, rcode), nil
	case strings.HasSuffix(err.Error(), "no next plugin found"): // CoreDNS has no value for it
		return nil, upstream.ErrNoRoute
	case rcode == dns.RcodeRefused:
		return nil, fmt.Errorf("%w: %w", upstream.ErrOverloaded, err)
	default:
		return nil, err
	}
}

// callApart is call for a query of our own, which may run on any goroutine. It leaves the client's
// metadata alone, since that is a plain map, and recovers as the server does on its own goroutines.
func callApart(ctx context.Context, next plugin.Handler, req upstream.Request) (_ *dns.Msg, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic in plugin %s: %v", next.Name(), cause)
			clog.Errorf("Recovered from %v", err)
			vars.Panic.Inc()
		}
	}()
	if metadata.ValueFuncs(ctx) != nil {
		ctx = metadata.ContextWithMetadata(ctx)
	}
	return call(ctx, next, req)
}

func (x *exchange) WriteMsg(m *dns.Msg) error {
	x.reply = m
	return nil
}

func (x *exchange) Write(wire []byte) (int, error) {
	m := new(dns.Msg)
	if err := m.Unpack(wire); err != nil {
		return 0, err
	}
	return len(wire), x.WriteMsg(m)
}

// RemoteAddr has the type from which forward picks its transport.
func (x *exchange) RemoteAddr() net.Addr { return x.over(x.client.Remote) }
func (x *exchange) LocalAddr() net.Addr  { return x.over(x.client.Local) }

func (*exchange) Close() error        { return nil }
func (*exchange) TsigStatus() error   { return nil }
func (*exchange) TsigTimersOnly(bool) {}
func (*exchange) Hijack()             {}

// over returns an address of the client's as one of the query's transport. Background work comes from loopback.
func (x *exchange) over(addr net.Addr) net.Addr {
	at := netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), 0)
	if addr != nil && x.stream == x.client.Stream {
		return addr
	} else if addr != nil {
		at, _ = netip.ParseAddrPort(addr.String()) // proxyproto has a type of its own
	}
	if x.stream {
		return net.TCPAddrFromAddrPort(at)
	}
	return net.UDPAddrFromAddrPort(at)
}

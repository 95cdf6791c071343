package chain

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin/pkg/transport"
	"github.com/coredns/coredns/request"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/downstream"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
)

// query is what a client's options and transport ask for and allow.
type query struct {
	name   dnsname.Name
	qtype  uint16
	client downstream.Client

	wantsChain bool
	trustPoint dnsname.Name // none for discovery
	// verified is set if the client cannot have forged its address (RFC 7901 §7.2).
	verified bool
	// datagramAddress is set for DoQ and DoH3, whose streams CoreDNS takes for UDP.
	datagramAddress bool
	// buffer is the size to which the server truncates, and limit the most that a chain may make of a reply.
	buffer, limit int

	options []dns.EDNS0 // for the reply
}

// read returns a query even if an option is malformed, so that the error can carry a cookie.
func (h *handler) read(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (*query, error) {
	q := &query{client: downstream.ClientOf(w), buffer: dns.MaxMsgSize, limit: h.maxSize}
	server, _ := ctx.Value(dnsserver.Key{}).(*dnsserver.Server)
	scheme := transport.DNS
	if server != nil {
		scheme, _, _ = strings.Cut(server.Addr, "://")
	}
	q.verified = q.client.Stream || scheme != transport.DNS
	q.datagramAddress = q.verified && !q.client.Stream
	if !q.verified {
		q.buffer = (&request.Request{W: w, Req: r}).Size()
		q.limit = min(q.limit, q.buffer, edns.UDPSize)
	}

	options := edns.Options(r)
	// RFC 7828 §3.3. Other transports have their own ways to stay open.
	if edns.Has(options, dns.EDNS0TCPKEEPALIVE) && server != nil && q.client.Stream && (scheme == transport.DNS || scheme == transport.TLS) {
		tenths := min(server.IdleTimeout/(100*time.Millisecond), math.MaxUint16)
		q.options = append(q.options, &dns.EDNS0_TCP_KEEPALIVE{Code: dns.EDNS0TCPKEEPALIVE, Timeout: uint16(tenths)})
	}
	for _, o := range options {
		if cookie, ok := o.(*dns.EDNS0_COOKIE); ok {
			fresh, valid, err := h.cookies.answer(cookie, addressOf(q.client.Remote))
			if err != nil {
				return q, err
			}
			q.options, q.verified = append(q.options, fresh), q.verified || valid
			break // only the first counts (RFC 7873 §5.2)
		}
	}
	return q, h.readChain(q, r)
}

func (h *handler) readChain(q *query, r *dns.Msg) (err error) {
	payloads := edns.Payloads(edns.Options(r), edns.CodeChain)
	if len(payloads) == 0 || !edns.DO(r) || r.CheckingDisabled || !downstream.Ordinary(r) { // RFC 7901 §5.4
		return nil
	}
	q.qtype = r.Question[0].Qtype
	q.name, err = dnsname.Parse(r.Question[0].Name)
	if err != nil || !h.zones.Cover(q.name) {
		return err
	}
	if len(payloads) > 1 {
		return errors.New("more than one CHAIN option")
	}
	q.trustPoint, err = edns.ParseChain(payloads[0])
	if err != nil {
		return fmt.Errorf("the CHAIN option is malformed: %w", err)
	}
	q.wantsChain = true
	return nil
}

func addressOf(addr net.Addr) netip.Addr {
	if ip, ok := addr.(interface{ AddrPort() netip.AddrPort }); ok {
		return ip.AddrPort().Addr()
	}
	return netip.Addr{}
}

// withOptions returns a shallow copy of the reply, with our options in place of any that it had.
func (q *query) withOptions(reply *dns.Msg, more ...dns.EDNS0) *dns.Msg {
	return edns.WithOptions(reply, slices.Concat(edns.Without(edns.Options(reply), ownOptions...), q.options, more))
}

// wireSize is the size at which the server sends a reply: it compresses only what would not fit otherwise.
func (q *query) wireSize(reply *dns.Msg) int {
	measured := *reply
	measured.Compress = false
	if size := measured.Len(); size <= q.buffer {
		return size
	}
	measured.Compress = true
	return measured.Len()
}

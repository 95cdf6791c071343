package main

import (
	"context"
	"crypto/tls"
	"net/netip"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
)

// transport carries queries to one server.
type transport interface {
	// exchange also reports whether it had to open a TCP connection first.
	exchange(ctx context.Context, query *dns.Msg, tcp bool) (reply *dns.Msg, handshake bool, err error)
	close()
}

// sockets keeps one TCP connection open, so that a CHAIN query can use that of the discovery.
type sockets struct {
	server netip.AddrPort
	tls    *tls.Config // if set, streams are DNS over TLS (RFC 7858)
	idle   chan *dns.Conn
}

func newSockets(server netip.AddrPort) transport {
	return &sockets{server: server, idle: make(chan *dns.Conn, 1)}
}

func newTLS(server netip.AddrPort, config *tls.Config) transport {
	config.NextProtos = []string{"dot"}
	return &sockets{server: server, tls: config, idle: make(chan *dns.Conn, 1)}
}

func (s *sockets) exchange(ctx context.Context, query *dns.Msg, tcp bool) (*dns.Msg, bool, error) {
	client := &dns.Client{Net: "udp", Timeout: 2 * limits.WallTime} // the context ends first
	if tcp {
		client.Net = "tcp"
		if s.tls != nil {
			client.Net, client.TLSConfig = "tcp-tls", s.tls
		}
		select {
		case conn := <-s.idle:
			// The server may have closed it meanwhile.
			if reply, err := s.ask(ctx, client, conn, query); err == nil || ctx.Err() != nil {
				return reply, false, err
			}
		default:
		}
	}
	conn, err := client.DialContext(ctx, s.server.String())
	if err != nil {
		return nil, false, explainCertificate(err)
	}
	reply, err := s.ask(ctx, client, conn, query)
	return reply, tcp, err
}

func (s *sockets) ask(ctx context.Context, client *dns.Client, conn *dns.Conn, query *dns.Msg) (*dns.Msg, error) {
	// miekg/dns heeds a context's deadline, but not its end.
	stop := context.AfterFunc(ctx, func() { conn.Close() })
	reply, _, err := client.ExchangeWithConnContext(ctx, query, conn)
	if stop() && err == nil && client.Net != "udp" {
		select {
		case s.idle <- conn:
			return reply, nil
		default:
		}
	}
	conn.Close()
	if reply != nil && reply.Truncated && reply.Id == query.Id {
		return reply, nil // it may be cut in mid-record
	}
	return reply, err
}

func (s *sockets) close() {
	select {
	case conn := <-s.idle:
		conn.Close()
	default:
	}
}

package testnet

import (
	"cmp"
	"context"
	"errors"
	"net"
	"strings"
	"sync"
	"time"

	"github.com/miekg/dns"
)

// listener is a link's sockets.
type listener struct {
	mu      sync.Mutex
	addr    string
	servers []*dns.Server
	stop    context.CancelFunc
}

// ServeDNS makes a link a dns.Handler.
func (l *Link) ServeDNS(w dns.ResponseWriter, query *dns.Msg) {
	l.serve(context.Background(), w, query)
}

func (l *Link) serve(ctx context.Context, w dns.ResponseWriter, query *dns.Msg) {
	_, tcp := w.RemoteAddr().(*net.TCPAddr)
	if reply := l.carry(ctx, query, tcp); reply != nil {
		_ = w.WriteMsg(reply) // the client may have gone
	}
}

// Listen serves UDP and TCP on one loopback port, and returns its address.
// After Close, it listens on the same port again.
func (l *Link) Listen() (string, error) {
	s := &l.listener
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.servers != nil {
		return s.addr, nil
	}
	udp, tcp, err := bind(cmp.Or(s.addr, "127.0.0.1:0"))
	if err != nil {
		return "", err
	}
	ctx, stop := context.WithCancel(context.Background())
	s.addr, s.stop = tcp.Addr().String(), stop
	s.servers = []*dns.Server{{PacketConn: udp, UDPSize: dns.DefaultMsgSize}, {Listener: tcp, MaxTCPQueries: -1}}
	for _, server := range s.servers {
		started := make(chan error, 2)
		server.Handler = dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) { l.serve(ctx, w, query) })
		server.IdleTimeout = func() time.Duration { return time.Minute }
		server.NotifyStartedFunc = func() { started <- nil }
		go func() { started <- server.ActivateAndServe() }()
		err = errors.Join(err, <-started)
	}
	return s.addr, err
}

// bind tries again when the port that is free for TCP is taken for UDP.
func bind(addr string) (udp net.PacketConn, tcp net.Listener, err error) {
	for range 20 {
		tcp, err = net.Listen("tcp", addr)
		if err != nil {
			break
		}
		udp, err = net.ListenPacket("udp", tcp.Addr().String())
		if err == nil {
			break
		}
		err = errors.Join(err, tcp.Close())
	}
	return udp, tcp, err
}

// Addr is where Listen has put the link.
func (l *Link) Addr() string {
	l.listener.mu.Lock()
	defer l.listener.mu.Unlock()
	return l.listener.addr
}

// Close stops listening, drops delayed replies, and waits for running hooks.
func (l *Link) Close() (err error) {
	s := &l.listener
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, server := range s.servers {
		s.stop()
		err = errors.Join(err, server.Shutdown())
	}
	s.servers = nil
	return err
}

// Relay is a Source that asks the server at addr over each query's own
// transport, so that a link can stand between two real servers.
func Relay(addr string) Source {
	return SourceFunc(func(q Query) *dns.Msg {
		client := dns.Client{Timeout: 6 * time.Second}
		if q.TCP {
			client.Net = "tcp"
		}
		reply, _, err := client.Exchange(q.Msg.Copy(), addr)
		if err != nil {
			return nil
		}
		// miekg/dns unpacks these raw, and packs them as escaped text.
		for _, rr := range reply.Answer {
			switch rr := rr.(type) {
			case *dns.CAA:
				rr.Value = strings.ReplaceAll(rr.Value, `\`, `\\`)
			case *dns.URI:
				rr.Target = strings.ReplaceAll(rr.Target, `\`, `\\`)
			}
		}
		return reply
	})
}

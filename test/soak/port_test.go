//go:build soak

package soak

import (
	"testing"
	"time"

	"github.com/miekg/dns"

	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// port serves an upstream that will go down and come back. It is none that the kernel hands out:
// one of forward's sockets would take that meanwhile, and read its own queries.
type port struct {
	t       *testing.T
	up      *ts.Upstream
	addr    string
	servers []*dns.Server
}

func openPort(t *testing.T, up *ts.Upstream) *port {
	p := &port{t: t, up: up, addr: freeAddr(t)}
	p.open()
	t.Cleanup(p.close)
	return p
}

func (p *port) open() {
	for _, network := range []string{"udp", "tcp"} {
		started := make(chan error, 2)
		server := &dns.Server{
			Addr: p.addr, Net: network, Handler: p.up.Link, UDPSize: dns.DefaultMsgSize, MaxTCPQueries: -1,
			IdleTimeout: func() time.Duration { return time.Minute }, NotifyStartedFunc: func() { started <- nil },
		}
		go func() { started <- server.ListenAndServe() }()
		ts.Check(p.t, <-started)
		p.servers = append(p.servers, server)
	}
}

func (p *port) close() {
	for _, server := range p.servers {
		ts.Check(p.t, server.Shutdown())
	}
	p.servers = nil
}

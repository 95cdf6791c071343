// Package embedded runs a real CoreDNS with the three plugins inside this
// process, for the demo and for tests. Import the stock plugins that a Corefile
// needs beyond bind, cache and forward.
package embedded

import (
	"errors"
	"math/rand/v2"
	"net"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/coredns/caddy"
	"github.com/coredns/coredns/core/dnsserver"
	_ "github.com/coredns/coredns/plugin/bind" // registers itself, as do the others
	_ "github.com/coredns/coredns/plugin/cache"
	_ "github.com/coredns/coredns/plugin/forward"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	_ "github.com/corednstrustchain/coredns-trustchain/plugin"
)

func init() { caddy.Quiet, dnsserver.Quiet = true, true }

// Server is a running Corefile.
type Server struct {
	// Port is what the word PORT in the Corefile stands for, and Addr is that port on loopback.
	Port, Addr string
	instance   *caddy.Instance
}

// starting is held because Caddy's set-up uses globals.
var starting sync.Mutex

// Start runs a Corefile on a free port.
func Start(corefile string) (*Server, error) { return StartOn("", corefile) }

// StartOn runs a Corefile on a port, or on a free one if port is empty.
func StartOn(port, corefile string) (_ *Server, err error) {
	starting.Lock()
	defer starting.Unlock()
	if port == "" {
		port, err = FreePort()
	} else {
		// CoreDNS would share the port with another CoreDNS, and get half its queries.
		err = tryPort(net.JoinHostPort("127.0.0.1", port))
	}
	if err != nil {
		return nil, err
	}
	s := &Server{Port: port, Addr: net.JoinHostPort("127.0.0.1", port)}
	s.instance, err = caddy.Start(s.input(corefile))
	if err != nil {
		return nil, err
	}
	return s, nil
}

func (s *Server) input(corefile string) caddy.Input {
	return caddy.CaddyfileInput{Filepath: "Corefile", ServerTypeName: "dns", Contents: []byte(strings.ReplaceAll(corefile, "PORT", s.Port))}
}

// Reload swaps the Corefile. After an error, the old one goes on serving.
func (s *Server) Reload(corefile string) (err error) {
	starting.Lock()
	defer starting.Unlock()
	s.instance, err = s.instance.Restart(s.input(corefile))
	return err
}

// Stop shuts the server down. It may be called again.
func (s *Server) Stop() error {
	starting.Lock()
	defer starting.Unlock()
	instance := s.instance
	s.instance = nil
	if instance == nil {
		return nil
	}
	return errors.Join(instance.Stop(), errors.Join(instance.ShutdownCallbacks()...))
}

// Ports are tried in a random order that is slow to repeat: a server's counters outlive it, under its address.
var (
	portOrder  = sync.OnceValue(func() []int { return rand.Perm(22000) })
	portsTried atomic.Int64
)

// FreePort finds a loopback port that is free for UDP and TCP. It lies below
// the ports that the kernel hands out, so no client takes it in the meantime.
func FreePort() (port string, err error) {
	order := portOrder()
	for range 100 {
		port = strconv.Itoa(10000 + order[portsTried.Add(1)%int64(len(order))])
		err = tryPort(net.JoinHostPort("127.0.0.1", port))
		if err == nil {
			break
		}
	}
	return port, err
}

func tryPort(addr string) error {
	tcp, err := net.Listen("tcp", addr)
	if err != nil {
		return err
	}
	defer tcp.Close()
	udp, err := net.ListenPacket("udp", addr)
	if err != nil {
		return err
	}
	return udp.Close()
}

// Exchange asks the server at addr over "udp" or "tcp", and waits longer than the validator does.
func Exchange(network, addr string, query *dns.Msg) (*dns.Msg, error) {
	query.Id = dns.Id()
	reply, _, err := (&dns.Client{Net: network, Timeout: 2 * limits.WallTime}).Exchange(query, addr)
	return reply, err
}

// Verdict sums a reply up as its rcode, then "AD" and "TC" if they are set.
func Verdict(reply *dns.Msg) string {
	verdict := dns.RcodeToString[reply.Rcode]
	if reply.AuthenticatedData {
		verdict += " AD"
	}
	if reply.Truncated {
		verdict += " TC"
	}
	return verdict
}

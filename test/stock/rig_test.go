package stock

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	_ "github.com/coredns/coredns/plugin/acl"
	_ "github.com/coredns/coredns/plugin/hosts"
	_ "github.com/coredns/coredns/plugin/rewrite"
	_ "github.com/coredns/coredns/plugin/template"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/embedded"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

func TestMain(m *testing.M) {
	log.SetOutput(io.Discard) // hundreds of servers would bury the failures
	os.Exit(m.Run())
}

// sighting is a query that reached an upstream.
type sighting struct {
	testnet.Query
	at *upstream
}

func (s sighting) String() string { return fmt.Sprintf("%s: %v", s.at.name, s.Query) }

// subject is the name that a query gives away. To get a denial that an upstream hides, we may ask for the DS of the next label.
func (s sighting) subject() string {
	if s.Type == dns.TypeDS {
		return strings.Replace(s.Name, "-.", ".", 1)
	}
	return s.Name
}

// rig is a running corefile, with upstreams of its own.
type rig struct {
	t        *testing.T
	corefile *corefile
	server   *ts.Server
	links    map[*upstream]*testnet.Link
	read     map[*upstream]int
}

func start(t *testing.T, c *corefile, m mode) *rig {
	return startWith(t, c, m, func(*upstream) testnet.Hook { return nil })
}

func startWith(t *testing.T, c *corefile, m mode, hook func(*upstream) testnet.Hook) *rig {
	r := &rig{t: t, corefile: c, links: map[*upstream]*testnet.Link{}, read: map[*upstream]int{}}
	words := []string{"ROOT_DS", ts.World().Anchor("."), "ISLAND_DS", ts.World().Anchor(island)}
	var config *tls.Config
	if slices.ContainsFunc(c.upstreams(), func(u *upstream) bool { return u.encrypted }) {
		var file string
		config, file = certificate(t)
		words = append(words, "CERTIFICATE", file)
	}
	for _, u := range c.upstreams() {
		r.links[u] = testnet.NewLink(u)
		r.links[u].SetHook(hook(u))
		words = append(words, u.name, r.listen(u, config))
	}
	r.server = ts.Start(t, strings.NewReplacer(words...).Replace(c.text(m)))
	return r
}

func (r *rig) listen(u *upstream, config *tls.Config) string {
	if u.conduct == dead {
		return deadAddress(r.t)
	}
	if !u.encrypted {
		addr, err := r.links[u].Listen()
		ts.Check(r.t, err)
		r.t.Cleanup(func() { ts.Check(r.t, r.links[u].Close()) })
		return addr
	}
	listener, err := tls.Listen("tcp", "127.0.0.1:0", config)
	ts.Check(r.t, err)
	started := make(chan error, 2)
	server := &dns.Server{Listener: listener, Handler: r.links[u], MaxTCPQueries: -1, NotifyStartedFunc: func() { started <- nil }}
	go func() { started <- server.ActivateAndServe() }()
	ts.Check(r.t, <-started)
	r.t.Cleanup(func() { ts.Check(r.t, server.Shutdown()) })
	return listener.Addr().String()
}

// deadAddress fails every query at once. Its port stays ours, so that no other test's server can get it.
func deadAddress(t *testing.T) string {
	port, err := embedded.FreePort()
	ts.Check(t, err)
	tcp, err := net.Listen("tcp", "127.0.0.1:"+port)
	ts.Check(t, err)
	t.Cleanup(func() { ts.Check(t, tcp.Close()) })
	go func() {
		for conn, err := tcp.Accept(); err == nil; conn, err = tcp.Accept() {
			conn.Close()
		}
	}()
	// To everyone else, a socket that is connected to itself is a closed port.
	self := net.UDPAddrFromAddrPort(tcp.Addr().(*net.TCPAddr).AddrPort())
	udp, err := net.DialUDP("udp", self, self)
	ts.Check(t, err)
	t.Cleanup(func() { ts.Check(t, udp.Close()) })
	return tcp.Addr().String()
}

func certificate(t *testing.T) (config *tls.Config, file string) {
	publicKey, key, err := ed25519.GenerateKey(nil)
	ts.Check(t, err)
	template := &x509.Certificate{DNSNames: []string{"localhost"}, NotAfter: time.Now().Add(time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, publicKey, key)
	ts.Check(t, err)
	config = &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: key}}}
	return config, ts.WriteFile(t, "cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})))
}

// isProbe is true for the keys and the NS set of the root, and of the zone that the Corefile gives an upstream.
func (c *corefile) isProbe(u *upstream, q testnet.Query) bool {
	return (q.Type == dns.TypeNS || q.Type == dns.TypeDNSKEY) && (q.Name == "." || q.Name == c.zoneOf(u))
}

// sightings returns the queries since the last call, in order and without probes.
func (r *rig) sightings() (seen []sighting) {
	for u, link := range r.links {
		queries := link.Queries()
		for _, q := range queries[r.read[u]:] {
			if !r.corefile.isProbe(u, q) {
				seen = append(seen, sighting{q, u})
			}
		}
		r.read[u] = len(queries)
	}
	slices.SortStableFunc(seen, func(a, b sighting) int { return a.At.Compare(b.At) })
	return seen
}

// exchange is a question, its reply, and what the upstreams saw meanwhile.
type exchange struct {
	question
	reply *dns.Msg
	seen  []sighting
}

// ask repeats a question over TCP after truncation, as a client does.
func (r *rig) ask(q question) exchange {
	network := "udp"
	if q.tcp {
		network = "tcp"
	}
	reply, err := embedded.Exchange(network, r.server.Addr, q.query())
	if err == nil && reply.Truncated {
		reply, err = embedded.Exchange("tcp", r.server.Addr, q.query())
	}
	if err != nil {
		r.t.Fatalf("%v: %v", q, err)
	}
	return exchange{q, reply, r.sightings()}
}

func (e exchange) chain() []link { return links(e.reply, e.name) }

func (e exchange) content() string { return content(e.chain()...) }

// whole is the reply but for its ID, AD and extended errors.
func (e exchange) whole() string {
	m := e.reply.Copy()
	m.Id, m.AuthenticatedData = 0, false
	if opt := m.IsEdns0(); opt != nil {
		opt.Option = slices.DeleteFunc(opt.Option, func(o dns.EDNS0) bool { return o.Option() == dns.EDNS0EDE })
	}
	for _, rr := range m.Ns {
		if sig, ok := rr.(*dns.RRSIG); ok && sig.SignerName == compact {
			sig.Signature = "" // made afresh for each reply
		}
	}
	return m.String()
}

func (e exchange) String() string {
	text := e.content()
	if e.reply.AuthenticatedData {
		text += " AD"
	}
	if opt := e.reply.IsEdns0(); opt != nil && len(opt.Option) > 0 {
		text += fmt.Sprint(" ", opt.Option)
	}
	return fmt.Sprintf("%s after %v", text, e.seen)
}

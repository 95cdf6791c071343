//go:build cluster && linux

package cluster

import (
	"crypto/tls"
	"net"
	"path/filepath"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// Inside the sandbox, these addresses are on loopback. The public one is the manual's.
const ownAddress, publicAddress, publicName = "10.0.0.2", "9.9.9.10", "dns10.quad9.net"

// internet is the test world, behind the nodes' own resolver and a public one that speaks TLS.
type internet struct {
	own, public *testnet.Link
	// certificate is the public resolver's, which signs itself.
	certificate string
}

func newInternet(c *cluster) *internet {
	t := c.t
	c.sh("ip address add " + ownAddress + " dev lo; ip address add " + publicAddress + " dev lo\n" +
		"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout public.key -out public.crt " +
		"-subj /CN=test -addext subjectAltName=DNS:" + publicName)
	i := &internet{own: testnet.NewLink(ts.World()), public: testnet.NewLink(ts.World()), certificate: read(t, c.dir, "public.crt")}
	pair, err := tls.LoadX509KeyPair(filepath.Join(c.dir, "public.crt"), filepath.Join(c.dir, "public.key"))
	ts.Check(t, err)

	udp, err := net.ListenPacket("udp", ownAddress+":53")
	ts.Check(t, err)
	tcp, err := net.Listen("tcp", ownAddress+":53")
	ts.Check(t, err)
	encrypted, err := tls.Listen("tcp", publicAddress+":853", &tls.Config{Certificates: []tls.Certificate{pair}})
	ts.Check(t, err)
	for _, server := range []*dns.Server{{PacketConn: udp, Handler: i.own}, {Listener: tcp, Handler: i.own}, {Listener: encrypted, Handler: i.public}} {
		server.MaxTCPQueries, server.IdleTimeout = -1, func() time.Duration { return time.Minute }
		go func() { t.Errorf("a resolver stopped: %v", server.ActivateAndServe()) }()
	}
	return i
}

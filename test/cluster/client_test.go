//go:build cluster && linux

package cluster

import (
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/embedded"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

const webName = "web.default.svc.cluster.local."

// fresh is a name in a zone of the test world that no cache has seen. Its address is freshAddress.
func fresh(zone string) string { return strings.ToLower(rand.Text()) + ".wild." + zone + "." }

const freshAddress = "192.0.2.2"

var queries atomic.Int32

// nextPort comes round only after the kernel has forgotten the port's last flow. A port that came sooner would
// follow that flow to a pod which may just have ended, as it would with any UDP Service.
func nextPort() int { return 11000 + int(queries.Add(1))%20000 }

// ask sends one query for an address, as a pod's resolver would, and does not repeat it.
func ask(server, name string) (*dns.Msg, error) {
	client := dns.Client{Timeout: 5 * time.Second, Dialer: &net.Dialer{LocalAddr: &net.UDPAddr{Port: nextPort()}}}
	reply, _, err := client.Exchange(ts.Query(name+" A", ts.NoEDNS, ts.AD), server+":53")
	if err != nil {
		return nil, fmt.Errorf("%s at %s: %w", name, server, err)
	}
	return reply, nil
}

func resolves(server, name, address string) error {
	reply, err := ask(server, name)
	if err == nil && (len(reply.Answer) != 1 || dns.Field(reply.Answer[0], 1) != address) {
		return fmt.Errorf("%s at %s: got %s %v, want %s", name, server, embedded.Verdict(reply), reply.Answer, address)
	}
	return err
}

func gets(server, name, verdict string) error {
	reply, err := ask(server, name)
	if err == nil && embedded.Verdict(reply) != verdict {
		return fmt.Errorf("%s at %s: got %s, want %s", name, server, embedded.Verdict(reply), verdict)
	}
	return err
}

func resolvesGoodNames(server string) error {
	for name, address := range map[string]string{webName: webAddress, fresh("example.com"): freshAddress, fresh("unsigned.com"): freshAddress} {
		if err := resolves(server, name, address); err != nil {
			return err
		}
	}
	return nil
}

// keepAsking is a pod that uses a DNS Service until stop is called, and fails the test if it loses a single name.
func (c *cluster) keepAsking(server string) (stop func()) {
	await(c.t, func() error { return resolvesGoodNames(server) })
	ctx, cancel := context.WithCancel(c.t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		rounds := 0
		for tick := time.Tick(50 * time.Millisecond); ctx.Err() == nil; <-tick {
			rounds++
			if err := resolvesGoodNames(server); err != nil {
				c.t.Errorf("the client lost a name: %v", err)
			}
		}
		c.t.Logf("the client asked %s for %d rounds of names", server, rounds)
	})
	stop = func() {
		cancel()
		running.Wait()
	}
	c.t.Cleanup(stop)
	return stop
}

// mode is what a server makes of a signed name and of a bogus one.
type mode struct{ signed, bogus string }

var (
	stock      = mode{ts.Insecure, ts.Insecure}
	permissive = mode{ts.Secure, ts.Insecure}
	enforcing  = mode{ts.Secure, ts.Failed}
)

func (m mode) check(server string) error {
	if err := gets(server, fresh("example.com"), m.signed); err != nil {
		return err
	}
	return gets(server, fresh("expired.com"), m.bogus)
}

package test

import (
	"fmt"
	"sync"
	"testing"

	"github.com/miekg/dns"
	"golang.org/x/sync/errgroup"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/embedded"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

const forwardRejects = "coredns_forward_max_concurrent_rejects_total"

// hold keeps back the replies to the queries that match, until release is called or the test ends.
func hold(t *testing.T, up *ts.Upstream, match func(testnet.Query) bool) (release func()) {
	released := make(chan struct{})
	up.SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
		if match(q) {
			select {
			case <-released:
			case <-t.Context().Done():
			}
		}
		return m
	})
	return sync.OnceFunc(func() { close(released) })
}

// expecting is Expect for another goroutine.
func expecting(s *ts.Server, question, verdict string) func() error {
	return func() error {
		reply, err := embedded.Exchange("udp", s.Addr, ts.Query(question))
		if err == nil && embedded.Verdict(reply) != verdict {
			err = fmt.Errorf("%s: want %s, got\n%v", question, verdict, reply)
		}
		return err
	}
}

func TestOurKeyQueriesTurnNoClientAway(t *testing.T) {
	up := ts.NewUpstream(t)
	s := up.Start(ts.Block("cache", ts.Validate, forwardLine(". UPSTREAM", "max_concurrent 1")))
	rejects := ts.Metric(t, forwardRejects)
	s.Expect(deep, ts.Secure)
	misses := s.Metric("coredns_cache_misses_total")

	// A second client comes while the first one's key query takes up the whole limit.
	keys := testnet.For("example.org.", dns.TypeDNSKEY)
	release := hold(t, up, keys)
	var clients errgroup.Group
	clients.Go(expecting(s, "www.example.org A", ts.Secure))
	up.Await(keys)
	clients.Go(expecting(s, www, ts.Secure))
	ts.Eventually(t, "the second client", func() bool { return s.Metric("coredns_cache_misses_total") == misses+2 })
	release()
	ts.Check(t, clients.Wait())
	if got := ts.Metric(t, forwardRejects) - rejects; got != 0 {
		t.Errorf("forward has rejected %v queries", got)
	}
}

func TestAsManyColdClientsAsMaxConcurrentAreServed(t *testing.T) {
	zones := []string{"example.com", "deep.sub.example.com", "example.net", "example.org", "nsec3.com", "compact.com"}
	s := ts.NewUpstream(t).Start(ts.Block(ts.Validate, forwardLine(". UPSTREAM", fmt.Sprint("max_concurrent ", len(zones)))))
	var clients errgroup.Group
	for _, zone := range zones {
		clients.Go(expecting(s, "www."+zone+" A", ts.Secure))
	}
	ts.Check(t, clients.Wait())
}

func TestAClientOverMaxConcurrentIsRefusedAndNotRemembered(t *testing.T) {
	withAndWithoutCache(t, func(t *testing.T, cache string) {
		up := ts.NewUpstream(t)
		expectRoomForOne(t, up, up.Start(ts.Block(cache, ts.Validate, forwardLine(". UPSTREAM", "max_concurrent 1"))))
	})
}

// expectRoomForOne holds one client's question at the upstream, and requires that others are refused just so long.
func expectRoomForOne(t *testing.T, up *ts.Upstream, s *ts.Server) {
	s.Expect("example.com A", ts.Secure)
	first := testnet.For("www.example.com.", dns.TypeA)
	release := hold(t, up, first)
	var held errgroup.Group
	held.Go(expecting(s, www, ts.Secure))
	up.Await(first)

	// One lies in a zone whose keys we have, and the others do not.
	rejected := map[string]string{"www.example.com AAAA": ts.Secure, "www.example.org A": ts.Secure, "www.unsigned.com A": ts.Insecure}
	rejects := ts.Metric(t, forwardRejects)
	for question := range rejected {
		s.Expect(question, "REFUSED")
	}
	release()
	ts.Check(t, held.Wait())
	if got := ts.Metric(t, forwardRejects) - rejects; got != float64(len(rejected)) {
		t.Errorf("forward has counted %v rejections of %d", got, len(rejected))
	}
	for question, verdict := range rejected {
		s.Expect(question, verdict)
	}
	if got := s.Metric("coredns_dnssecvalidate_failures_total"); got != 0 {
		t.Errorf("%v rejections count as failures to validate", got)
	}
}

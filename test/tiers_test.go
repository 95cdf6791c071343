package test

import (
	"testing"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// lowerTier starts a resolver behind a link to upper, and waits until it speaks CHAIN to it.
func lowerTier(t *testing.T, upper *ts.Server, forward string) (*ts.Upstream, *ts.Server) {
	between := ts.Listen(t, ts.World(), testnet.Relay(upper.Addr))
	s := between.Start(ts.Block("chain", "cache", ts.Validate, forward))
	ts.Eventually(t, "discovery", func() bool { return s.Metric("coredns_dnssecvalidate_upstream_chain") == 1 })
	s.Expect(". SOA", ts.Secure)
	between.Reset()
	return between, s
}

func TestAColdNameCrossesTwoTiersAsOneQuery(t *testing.T) {
	_, upper := chainServer(t)
	between, s := lowerTier(t, upper, ts.Forward)
	for _, c := range [][2]string{
		{deep, ts.Secure}, {"missing.nsec3.com A", ts.SecureNX}, {"www.unsigned.net A", ts.Insecure}, {"across.example.com A", ts.Secure},
	} {
		expectNoChain(t, s.Expect(c[0], c[1]))
		if got := between.Matching(func(q testnet.Query) bool { return q.Name != "." }); len(got) != 1 || !got[0].TCP {
			t.Errorf("%s crossed as %v", c[0], got)
		}
		between.Reset()
	}
	ts.ExpectError(t, s.Expect("www.badsig.com A", ts.Failed), dns.ExtendedErrorCodeDNSBogus)
	expectChain(t, s.TCP().Expect(deep, ts.Secure, from(".")), deepPath[3], deepPath...)
}

func TestUpstreamsOfBothKindsInOneForward(t *testing.T) {
	plain, upper := chainServer(t)
	between := ts.Listen(t, ts.World(), testnet.Relay(upper.Addr))
	s := between.Start(ts.Block("cache", ts.Validate, "forward . UPSTREAM "+plain.Addr()+" {\npolicy round_robin\n}"))
	ts.Eventually(t, "discovery", func() bool { return s.Metric("coredns_dnssecvalidate_upstream_condition", "condition=chain") == 1 })
	defer func() {
		if got := plain.Matching(func(q testnet.Query) bool { return q.Type == dns.TypeA && q.Option(edns.CodeChain) != nil }); len(got) > 0 {
			t.Errorf("the upstream without CHAIN got the option with %v", got)
		}
	}()
	for _, zone := range []string{"deep.sub.example.com", "example.net", "example.org", "nsec3.com", "compact.com"} {
		s.Expect("www."+zone+" A", ts.Secure)
		s.Expect("x.wild."+zone+" A", ts.Secure)
	}
	s.Expect("www.wrongds.com A", ts.Failed)
}

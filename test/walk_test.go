package test

import (
	"testing"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

func TestAChainAsksNothingBelowAnUnsignedDelegation(t *testing.T) {
	up := ts.NewUpstream(t)
	up.SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
		if q.Type == dns.TypeA {
			m.Rcode, m.Answer, m.Ns = dns.RcodeSuccess, testnet.Records(q.Name+" 60 A 192.0.2.1"), nil
		}
		return m
	})
	s := up.Start(ts.Block("chain", ts.Forward))
	expectChain(t, s.TCP().Ask("a.b.c.unsigned.com A", from("com")), "com.")
	if got := up.Queries(); len(got) != 2 || got[1].Name != "unsigned.com." || got[1].Type != dns.TypeDS {
		t.Errorf("the upstream saw %v", got)
	}
}

func TestAChainGoesOnBelowNXNAME(t *testing.T) {
	up := ts.NewUpstream(t)
	up.SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
		if q.Type == dns.TypeDS && q.Name == deepPath[2] {
			m.Answer, m.Ns = nil, up.World.Sign(deepPath[1], testnet.Records(q.Name+` 60 NSEC \000.`+q.Name+" RRSIG NSEC NXNAME")...)
		}
		return m
	})
	s := up.Start(ts.Block("chain", ts.Forward))
	expectChain(t, s.TCP().Ask(deep, from("com")), deepPath[3], deepPath[1], deepPath[3])
}

func TestChainsComeWithAuthoritativeAnswers(t *testing.T) {
	zone := ts.WriteFile(t, "zone", "@ 60 SOA ns admin 1 60 60 60 60\nwww A 192.0.2.1\n")
	s := ts.NewUpstream(t).Start(ts.Block("chain", "file "+zone+" www.unsigned.com", ts.Forward))
	reply := s.TCP().Ask("www.www.unsigned.com A", from("."))
	expectChain(t, reply, "com.", "com.")
	if !reply.Authoritative {
		t.Errorf("got\n%v", reply)
	}
}

package test

import (
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// shortAlias is a signed alias to www.unsigned.com, which the upstream of behindAnAlias gives without its target.
const shortAlias = "tounsigned.example.com A"

// behindAnAlias starts a root block with more lines, and more blocks. In those, OTHER has a private address for the target.
func behindAnAlias(t *testing.T, lines, blocks string) (s *ts.Server, public *ts.Upstream) {
	public = hooked(t, testnet.When(testnet.For("tounsigned.example.com.", 0), func(_ testnet.Query, m *dns.Msg) *dns.Msg {
		return testnet.Drop(m, "www.unsigned.com.", 0)
	}))
	other := private(t, testnet.Zone{Name: "unsigned.com.", Unsigned: true})
	return public.Start(strings.ReplaceAll(ts.Block(lines, ts.Validate, ts.Forward)+blocks, "OTHER", other.Addr())), public
}

func addressesIn(reply *dns.Msg) string {
	var addresses []string
	for _, rr := range reply.Answer {
		if a, ok := rr.(*dns.A); ok {
			addresses = append(addresses, a.A.String())
		}
	}
	return strings.Join(addresses, " ")
}

func TestAnAliasIsFollowedAsTheClientsOwnQuestionWouldBe(t *testing.T) {
	const publicAddress, refuse = "192.0.2.1", "acl unsigned.com {\nblock\n}"
	block := func(lines ...string) string { return ts.BlockFor("unsigned.com:PORT", lines...) }
	for name, c := range map[string]struct{ lines, blocks, address string }{
		"a public target":           {address: publicAddress},
		"hosts has it":              {lines: "hosts {\n10.0.0.2 www.unsigned.com\nfallthrough\n}", address: "10.0.0.2"},
		"another block has it":      {blocks: block("forward . OTHER"), address: "10.0.0.1"},
		"that block's acl refuses":  {blocks: block(refuse, "forward . OTHER")},
		"this block's acl refuses":  {lines: refuse},
		"the acl is for other nets": {blocks: block("acl {\nblock net 192.0.2.0/24\n}", "forward . OTHER"), address: "10.0.0.1"},
	} {
		t.Run(name, func(t *testing.T) {
			s, public := behindAnAlias(t, "cache\n"+c.lines, c.blocks)
			if reply := s.Ask(shortAlias); addressesIn(reply) != c.address {
				t.Errorf("want %q, got\n%v", c.address, reply)
			}
			if c.address != publicAddress {
				expectUnseen(t, public, under("www.unsigned.com."))
			}
		})
	}
}

// askAs asks over TCP, for a client that a proxy names.
func askAs(t *testing.T, s *ts.Server, client, question string) *dns.Msg {
	conn, err := net.Dial("tcp", s.Addr)
	ts.Check(t, err)
	defer conn.Close()
	_, err = fmt.Fprintf(conn, "PROXY TCP4 %s 127.0.0.1 4000 %s\r\n", client, s.Port)
	ts.Check(t, err)
	reply, _, err := (&dns.Client{Timeout: time.Minute}).ExchangeWithConn(ts.Query(question), &dns.Conn{Conn: conn})
	ts.Check(t, err)
	return reply
}

const allowedClient, refusedClient = "192.0.2.7", "192.0.2.8"

// expectACLObeyed has proxied clients ask a new server in turn for shortAlias, whose target only allowedClient may see.
func expectACLObeyed(t *testing.T, cache string, clients ...string) {
	const proxied = "proxyproto {\nallow 127.0.0.1/32\n}\n"
	s, _ := behindAnAlias(t, proxied+cache, ts.BlockFor("unsigned.com:PORT", proxied, "acl {\nallow net "+allowedClient+"\nblock\n}", "forward . OTHER"))
	for _, client := range clients {
		if reply := askAs(t, s, client, shortAlias); (addressesIn(reply) == "10.0.0.1") != (client == allowedClient) {
			t.Errorf("of %v, %s got\n%v", clients, client, reply)
		}
	}
}

func TestAFollowedAliasKeepsAProxiedClientsAddress(t *testing.T) {
	withAndWithoutCache(t, func(t *testing.T, cache string) {
		expectACLObeyed(t, cache, allowedClient)
		expectACLObeyed(t, cache, refusedClient)
	})
}

func TestOneClientsFollowedAliasIsNotAnothers(t *testing.T) {
	withAndWithoutCache(t, func(t *testing.T, cache string) {
		expectACLObeyed(t, cache, allowedClient, refusedClient)
		expectACLObeyed(t, cache, refusedClient, allowedClient)
	})
}

func TestARewrittenNameStaysWithItsBlocksUpstream(t *testing.T) {
	for zone, address := range map[string]string{"example.com.": "192.0.2.1", "unsigned.com.": "192.0.2.1", "badsig.com.": ""} {
		t.Run(zone, func(t *testing.T) {
			own, public := ts.NewUpstream(t), ts.NewUpstream(t)
			s := public.Start(ts.BlockFor("corp:PORT", "rewrite name exact www.corp www."+zone, "cache", ts.Validate, "forward . "+own.Addr()) + ts.Block(ts.Forward))
			if reply := s.Ask("www.corp A"); addressesIn(reply) != address {
				t.Errorf("got\n%v", reply)
			}
			own.Await(testnet.For("www."+zone, dns.TypeA))
			expectUnseen(t, public, under(zone))
		})
	}
}

func TestAnExemptQuestionAndItsReplyPassAsTheyCame(t *testing.T) {
	inside := private(t, testnet.Zone{Name: "corp.", Unsigned: true})
	inside.SetHook(func(_ testnet.Query, m *dns.Msg) *dns.Msg {
		m.Authoritative, m.AuthenticatedData = true, true
		m.Ns, m.Extra = testnet.Records("corp. NS ns.corp."), append(testnet.Records("ns.corp. A 10.0.0.53"), m.Extra...)
		return m
	})
	for name, edit := range map[string]ts.Edit{"without DO": ts.NoDO, "without EDNS": ts.NoEDNS, "with DO and AD": ts.AD} {
		t.Run(name, func(t *testing.T) {
			withAndWithoutCache(t, func(t *testing.T, cache string) {
				s := ts.NewUpstream(t).Start(ts.Block(cache, ts.ValidateWith("insecure corp"), "forward corp "+inside.Addr(), ts.Forward))
				inside.Reset()
				reply := s.Expect("www.corp A", ts.Insecure, edit)
				if !reply.Authoritative || len(testnet.Find(reply, "corp.", dns.TypeNS)) != 1 || len(testnet.Find(reply, "ns.corp.", dns.TypeA)) != 1 {
					t.Errorf("want AA, the name server and its glue, got\n%v", reply)
				}
				asked, sent := ts.Query("www.corp A", edit), inside.Await(testnet.For("www.corp.", dns.TypeA)).Msg
				if edns.DO(sent) != edns.DO(asked) || (sent.IsEdns0() == nil) != (asked.IsEdns0() == nil) || sent.CheckingDisabled {
					t.Errorf("the upstream got\n%v", sent)
				}
			})
		})
	}
}

func TestAZonesOwnUpstreamGivesTheKeysThatTheRootBlockCannot(t *testing.T) {
	for name, root := range map[string]string{
		"a template that refuses": "template ANY ANY {\nrcode REFUSED\n}",
		"a template that denies":  "template ANY ANY {\nrcode NXDOMAIN\n}",
		"an upstream that strips": "forward . " + hooked(t, testnet.Strips).Addr(),
	} {
		t.Run(name, func(t *testing.T) {
			s := ts.NewUpstream(t).Start(ts.BlockFor("example.com:PORT", "cache", ts.Validate, ts.Forward) + ts.Block(root))
			s.Expect(www, ts.Secure)
			s.Expect(deep, ts.Secure)
			s.Expect("missing.example.com A", ts.SecureNX)
		})
	}
}

func TestAFailureThatOneClientsOptionDrawsIsNotServedToOthers(t *testing.T) {
	const code = dns.EDNS0LOCALSTART
	hasOption := func(q testnet.Query) bool { return q.Option(code) != nil }
	for _, fault := range []string{"strips", "forges", "SERVFAIL"} {
		t.Run(fault, func(t *testing.T) {
			up, s := resolver(t)
			up.SetHook(testnet.When(hasOption, upstreamFaults[fault]))
			s.Expect(www, ts.Failed, rawOption(code, "ab"))
			s.Expect(www, ts.Secure)
		})
	}
}

func TestAnExemptAliasShowsItsTargetToNoOtherUpstream(t *testing.T) {
	corp := testnet.MustNew(time.Now(), testnet.Zone{Name: "corp.", Unsigned: true, Records: "alias CNAME db.unsigned.com."})
	inside, public := ts.Listen(t, corp, corp), ts.NewUpstream(t)
	inside.SetHook(func(_ testnet.Query, m *dns.Msg) *dns.Msg {
		m.Rcode, m.Ns = dns.RcodeSuccess, nil
		return m
	})
	s := public.Start(ts.Block("cache", ts.ValidateWith("insecure corp"), "forward corp "+inside.Addr(), ts.Forward))
	if reply := s.Expect("alias.corp A", ts.Insecure); len(reply.Answer) != 1 {
		t.Errorf("want the alias alone, got\n%v", reply)
	}
	expectUnseen(t, public, under("unsigned.com."))
}

package test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"
	"golang.org/x/sync/errgroup"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/embedded"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

const deep = "www.deep.sub.example.com A"

var deepPath = []string{"com.", "example.com.", "sub.example.com.", "deep.sub.example.com."}

func from(trustPoint string) ts.Edit { return ts.With(edns.Chain(dnsname.MustParse(trustPoint))) }

func rawOption(code uint16, data string) ts.Edit {
	return ts.With(&dns.EDNS0_LOCAL{Code: code, Data: []byte(data)})
}

func cookie(text string) ts.Edit {
	return ts.With(&dns.EDNS0_COOKIE{Code: dns.EDNS0COOKIE, Cookie: text})
}

func option[T dns.EDNS0](m *dns.Msg) (found T) {
	for _, o := range edns.Options(m) {
		if o, ok := o.(T); ok {
			return o
		}
	}
	return found
}

func chainServer(t *testing.T, options ...string) (*ts.Upstream, *ts.Server) {
	t.Helper()
	up := ts.NewUpstream(t)
	return up, up.Start(ts.Block("chain {", strings.Join(options, "\n"), "}", "cache", ts.ValidateWith("insecure rsa.com", "chain off"), ts.Forward))
}

// trustPointOf returns the reply's one CHAIN option, which is "" if it is empty.
func trustPointOf(t *testing.T, reply *dns.Msg) string {
	t.Helper()
	payloads := edns.Payloads(edns.Options(reply), edns.CodeChain)
	if len(payloads) != 1 {
		t.Fatalf("%d CHAIN options in\n%v", len(payloads), reply)
	}
	name, err := edns.ParseChain(payloads[0])
	ts.Check(t, err)
	return name.String()
}

// expectChain requires the option's value, the signed DS, DNSKEY and NS of just these zones, and no record twice.
func expectChain(t *testing.T, reply *dns.Msg, lowest string, zones ...string) {
	t.Helper()
	if got := trustPointOf(t, reply); got != lowest {
		t.Errorf("%v: the option is %q, want %q", reply.Question, got, lowest)
	}
	for _, zone := range zones {
		for _, rrtype := range []uint16{dns.TypeDS, dns.TypeDNSKEY, dns.TypeNS} {
			holder := &dns.Msg{Ns: reply.Ns}
			if rrtype == reply.Question[0].Qtype {
				holder = reply
			}
			if got, want := testnet.Find(holder, zone, rrtype), ts.World().Ask(zone, rrtype).Answer; !slices.EqualFunc(got, want, dns.IsDuplicate) {
				t.Errorf("%v: for %s, got %v, want %v", reply.Question, zone, got, want)
			}
		}
	}
	for i, rr := range reply.Ns {
		if h := rr.Header(); (h.Rrtype == dns.TypeDS || h.Rrtype == dns.TypeDNSKEY) && !slices.Contains(zones, h.Name) {
			t.Errorf("%v: the chain should not hold %v", reply.Question, rr)
		}
		if slices.ContainsFunc(reply.Ns[:i], func(other dns.RR) bool { return dns.IsDuplicate(rr, other) }) {
			t.Errorf("%v: twice %v", reply.Question, rr)
		}
	}
}

func expectNoChain(t *testing.T, reply *dns.Msg) {
	t.Helper()
	if edns.Has(edns.Options(reply), edns.CodeChain) || len(testnet.Find(reply, "", dns.TypeDS)) > 0 {
		t.Errorf("a chain or its option in\n%v", reply)
	}
}

func TestChainContents(t *testing.T) {
	_, s := chainServer(t)
	for _, c := range []struct {
		why, question, trustPoint, verdict, lowest, zones string
		denials                                           int // NSEC and NSEC3 records
	}{
		{"from the root", deep, ".", ts.Secure, deepPath[3], strings.Join(deepPath, " "), 0},
		{"from lower down", deep, "Example.COM", ts.Secure, deepPath[3], strings.Join(deepPath[2:], " "), 0},
		{"from the answer's zone", www, "example.com", ts.Secure, "example.com.", "", 0},
		{"from a name that is no zone", "host.ent.example.com A", "ent.example.com", ts.Secure, "ent.example.com.", "", 0},
		{"off the path", www, "example.org", ts.Secure, "", "", 0},
		{"off the path by part of a label", www, "ample.com", ts.Secure, "", "", 0},
		{"a denial", "missing.example.com A", "com", ts.SecureNX, "example.com.", "example.com.", 2},
		{"a wildcard", "a.b.wild.example.com A", "com", ts.Secure, "example.com.", "example.com.", 1},
		{"a DS", "example.com DS", ".", ts.Secure, "com.", "com.", 0},
		{"a DS of the trust point", "example.com DS", "example.com", ts.Secure, "example.com.", "", 0},
		{"keys that are in the answer", "example.com DNSKEY", "com", ts.Secure, "example.com.", "example.com.", 0},
		{"signatures that are in the answer", "example.com RRSIG", "com", ts.Insecure, "example.com.", "example.com.", 0},
		{"an unsigned child", "www.unsigned.com A", ".", ts.Insecure, "com.", "com.", 1},
		{"the unsigned child's DS", "unsigned.com DS", ".", ts.Secure, "com.", "com.", 1},
		{"an island", "www.island.com A", "com", ts.Insecure, "com.", "", 1},
		{"a CNAME", "across.example.com A", "com", ts.Secure, "example.com.", "example.com. net. example.net.", 0},
		{"a DNAME", "www.moved.example.com A", "example.com", ts.Secure, "example.com.", "net. example.net.", 0},
		{"out of an unsigned zone", "tosigned.unsigned.com A", ".", ts.Insecure, "com.", "com. example.com.", 1},
		{"an exempt zone", "www.rsa.com A", ".", ts.Insecure, "com.", "com.", 0},
		{"a bogus name", "www.badsig.com A", ".", ts.Failed, "", "", 0},
	} {
		t.Run(c.why, func(t *testing.T) {
			client := ts.Client{T: t, Network: "tcp", Server: s.Addr}
			for range 2 {
				reply := client.Expect(c.question, c.verdict, from(c.trustPoint))
				expectChain(t, reply, c.lowest, strings.Fields(c.zones)...)
				if got := len(testnet.Find(&dns.Msg{Ns: reply.Ns}, "", dns.TypeNSEC)); got != 2*c.denials {
					t.Errorf("%d denial records and signatures in\n%v", got, reply)
				}
				if plain := client.Expect(c.question, c.verdict); !slices.EqualFunc(plain.Answer, reply.Answer, dns.IsDuplicate) || len(plain.Ns) > 6 {
					t.Errorf("the plain reply is\n%v", plain)
				}
			}
		})
	}
	if reply := s.TCP().Expect("www.unsigned.net A", ts.Insecure, from(".")); len(testnet.Find(reply, "", dns.TypeNSEC3)) == 0 {
		t.Errorf("no opt-out proof in\n%v", reply)
	}
}

func TestChainDiscoveryAndIgnoredOptions(t *testing.T) {
	_, s := chainServer(t)
	for _, client := range []ts.Client{s.Client, s.TCP()} {
		expectChain(t, client.Expect(www, ts.Secure, rawOption(edns.CodeChain, "")), "")
		expectNoChain(t, client.Expect(www, ts.Secure))
		expectNoChain(t, client.Expect(www, ts.Insecure, from("."), ts.NoDO))
		expectNoChain(t, client.Expect(www, ts.Insecure, from("."), ts.CD))
	}
	if got := s.Metric("coredns_chain_replies_total", "outcome=discovery"); got != 2 {
		t.Errorf("%v discoveries", got)
	}
	s = ts.NewUpstream(t).Start(ts.Block("chain example.com", ts.Forward))
	expectNoChain(t, s.TCP().Ask("www.example.org A", from(".")))
	expectChain(t, s.TCP().Ask(www, from(".")), "example.com.", "com.", "example.com.")
}

func TestMalformedOptionsGetFORMERR(t *testing.T) {
	_, s := chainServer(t)
	cases := [][]ts.Edit{
		{rawOption(edns.CodeChain, "\x03com")}, {rawOption(edns.CodeChain, "\xc0\x0c")}, {rawOption(edns.CodeChain, "\x00\x00")},
		{from("."), from("com")}, {cookie("00")}, {cookie(strings.Repeat("00", 12))}, {cookie(strings.Repeat("00", 41))},
	}
	for _, edits := range cases {
		ts.ExpectError(t, s.Expect(www, "FORMERR", edits...), dns.ExtendedErrorCodeOther, "option")
	}
	if got := s.Metric("coredns_chain_replies_total", "outcome=malformed"); int(got) != len(cases) {
		t.Errorf("%v are counted", got)
	}
}

func TestPartialChainsAlwaysMakeProgress(t *testing.T) {
	seen := map[int]bool{}
	for _, size := range []int{512, 1200, 2000, 8000} {
		_, s := chainServer(t, fmt.Sprint("max_size ", size))
		rest, trustPoint, replies := deepPath, ".", 0
		for ; len(rest) > 0 && trustPoint != ""; replies++ {
			reply := s.TCP().Expect(deep, ts.Secure, from(trustPoint))
			trustPoint = trustPointOf(t, reply)
			sent := slices.Index(rest, trustPoint) + 1
			expectChain(t, reply, trustPoint, rest[:sent]...)
			if sent == 0 && trustPoint != "" || reply.Len() > size {
				t.Fatalf("max_size %d: %d bytes, and the option %q", size, reply.Len(), trustPoint)
			}
			rest = rest[sent:]
		}
		seen[replies] = true
		if (len(rest) > 0) != (size == 512) || s.Metric("coredns_chain_reply_size_bytes") != float64(replies) {
			t.Errorf("max_size %d: %v left after %d replies", size, rest, replies)
		}
	}
	if len(seen) < 3 {
		t.Errorf("the sizes led to only %v replies", seen)
	}
}

func TestAMissingLinkCutsTheChainAndNotTheAnswer(t *testing.T) {
	for name, hook := range map[string]func(*dns.Msg) *dns.Msg{
		"an error": func(m *dns.Msg) *dns.Msg { return new(dns.Msg).SetRcode(m, dns.RcodeServerFailure) },
		"unsigned": testnet.StripDNSSEC,
		"silence":  func(*dns.Msg) *dns.Msg { return nil },
	} {
		t.Run(name, func(t *testing.T) {
			up, s := chainServer(t)
			up.SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
				if q.Type == dns.TypeNS && q.Name == "sub.example.com." {
					return hook(m)
				}
				return m
			})
			expectChain(t, s.TCP().Expect(deep, ts.Secure, from(".")), deepPath[1], deepPath[:2]...)
			if name != "silence" {
				expectChain(t, s.TCP().Expect(deep, ts.Secure, from(deepPath[1])), "")
			}
		})
	}
}

func TestChainADNeedsEveryPart(t *testing.T) {
	up := ts.NewUpstream(t)
	up.SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg { m.AuthenticatedData = q.Name != "com."; return m })
	s := up.Start(ts.Block("chain", ts.Forward))
	s.TCP().Expect(www, ts.Secure, from("com"))
	s.TCP().Expect(www, ts.Insecure, from("."))
}

func TestAWarmCacheMakesAChainFree(t *testing.T) {
	up, s := chainServer(t)
	s.TCP().Expect(deep, ts.Secure, from("."), cookie("0123456789abcdef"), ts.With(&dns.EDNS0_TCP_KEEPALIVE{Code: dns.EDNS0TCPKEEPALIVE}))
	for _, q := range up.Queries() {
		if len(edns.Options(q.Msg)) > 0 {
			t.Errorf("an option went upstream: %v", q.Msg)
		}
	}
	up.Reset()
	expectChain(t, s.TCP().Expect(deep, ts.Secure, from(".")), deepPath[3], deepPath...)
	if got := up.Queries(); len(got) > 0 {
		t.Errorf("the upstream saw %v", got)
	}
}

func TestUDPNeedsAServerCookie(t *testing.T) {
	const client, old, current = "0123456789abcdef", "000102030405060708090a0b0c0d0e0f\n", "ffeeddccbbaa99887766554433221100\n"
	replica := func(secrets string) (*ts.Upstream, *ts.Server) {
		return chainServer(t, "cookie_secret_file "+ts.WriteFile(t, "secret", secrets))
	}
	up, s := replica(old)
	expectChain(t, s.Expect(deep, ts.Secure, from(".")), "")
	first := s.Expect(deep, ts.Secure, from("."), cookie(client))
	expectChain(t, first, "")
	if len(up.Matching(testnet.For("", dns.TypeNS))) > 0 {
		t.Errorf("work was done for an unverified client: %v", up.Queries())
	}
	valid := cookie(option[*dns.EDNS0_COOKIE](first).Cookie)
	buffer := func(size uint16) ts.Edit { return func(m *dns.Msg) { m.IsEdns0().SetUDPSize(size) } }
	for _, size := range []uint16{900, 1232, 4096} {
		reply := s.Expect(deep, ts.Secure, from("."), valid, buffer(size))
		reply.Compress = true
		if trustPointOf(t, reply) == "" || reply.Len() > int(min(size, 1232)) {
			t.Errorf("buffer %d: %d bytes in\n%v", size, reply.Len(), reply)
		}
	}
	_, rotated := replica(current + old)
	expectChain(t, rotated.Expect(www, ts.Secure, from("com"), valid), "example.com.", "example.com.")
	_, stranger := replica(current)
	expectChain(t, stranger.Expect(www, ts.Secure, from("com"), valid), "")
	if got := stranger.Metric("coredns_chain_replies_total", "outcome=refused", "reason=unverified"); got != 1 {
		t.Errorf("%v refusals", got)
	}
}

func TestAnUnverifiedClientGainsNothingByTheOption(t *testing.T) {
	up := ts.NewUpstream(t)
	up.SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg { m.Truncated = !q.TCP; return m })
	s := up.Start(ts.Block("chain", ts.Forward))
	s.Expect(www, "NOERROR TC", from("."), func(m *dns.Msg) { m.IsEdns0().SetUDPSize(dns.MaxMsgSize) })
	if got := up.Queries(); len(got) != 1 {
		t.Errorf("the upstream saw %v", got)
	}
}

func TestAMadeUpSignerCostsFewLookups(t *testing.T) {
	name := strings.Repeat("a.", 100) + "wild.example.com."
	up := ts.NewUpstream(t)
	up.SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
		if q.Type == dns.TypeA {
			m.Answer[1].(*dns.RRSIG).SignerName = name
		}
		return m
	})
	s := up.Start(ts.Block("chain", ts.Forward))
	expectChain(t, s.TCP().Ask(name+" A", from("com")), "example.com.", "example.com.")
	if got := len(up.Queries()); got > 20 {
		t.Errorf("%d upstream queries", got)
	}
}

func TestCookiesAndKeepaliveComeWithAnyReply(t *testing.T) {
	s := ts.Start(t, ts.Block("timeouts {\nidle 42s\n}", "chain"))
	edits := []ts.Edit{cookie("0123456789abcdef"), ts.With(&dns.EDNS0_TCP_KEEPALIVE{Code: dns.EDNS0TCPKEEPALIVE})}
	reply := s.TCP().Expect(www, ts.Failed, edits...)
	if k := option[*dns.EDNS0_TCP_KEEPALIVE](reply); k == nil || k.Timeout != 420 || option[*dns.EDNS0_COOKIE](reply) == nil {
		t.Errorf("over TCP:\n%v", reply)
	}
	if reply := s.Expect(www, ts.Failed, edits...); option[*dns.EDNS0_TCP_KEEPALIVE](reply) != nil {
		t.Errorf("over UDP:\n%v", reply)
	}
}

func TestMaxConcurrentShedsChainsAndNotAnswers(t *testing.T) {
	up, s := chainServer(t, "max_concurrent 1")
	s.Expect("www.example.org A", ts.Secure)
	release := make(chan struct{})
	up.SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
		if q.Type == dns.TypeNS {
			<-release
		}
		return m
	})
	var held errgroup.Group
	held.Go(func() error { _, err := embedded.Exchange("tcp", s.Addr, ts.Query(www, from("."))); return err })
	up.Await(testnet.For("com.", dns.TypeNS))
	shed := s.TCP().Ask("www.example.org A", from("."))
	close(release)
	ts.Check(t, held.Wait())
	expectChain(t, shed, "")
	if len(shed.Answer) != 2 || s.Metric("coredns_chain_replies_total", "reason=busy") != 1 {
		t.Errorf("got\n%v", shed)
	}
	expectChain(t, s.TCP().Ask("www.example.org A", from(".")), "example.org.", "org.", "example.org.")
}

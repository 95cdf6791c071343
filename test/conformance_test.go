package test

import (
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

func TestTheConformancePageNamesRealTests(t *testing.T) {
	repo, declaration := os.DirFS(".."), regexp.MustCompile(`(?m)^func (Test\w+)\(`)
	exists := map[string]bool{}
	ts.Check(t, fs.WalkDir(repo, ".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, "_test.go") {
			return err
		}
		source, err := fs.ReadFile(repo, path)
		for _, match := range declaration.FindAllSubmatch(source, -1) {
			exists[string(match[1])] = true
		}
		return err
	}))
	page, err := fs.ReadFile(repo, "docs/conformance.md")
	ts.Check(t, err)
	named := regexp.MustCompile("`(Test[^`]*)`").FindAllSubmatch(page, -1)
	if len(named) == 0 {
		t.Fatal("the page names no test")
	}
	for _, match := range named {
		if !exists[string(match[1])] {
			t.Errorf("there is no %s", match[1])
		}
	}
}

// RFC 4035 §3.2.1, §4.1 and §4.6, RFC 7901 §5.4, RFC 8145 §4.2.
func TestUpstreamQueriesHaveDOAndNeverAD(t *testing.T) {
	_, upper := chainServer(t)
	up := ts.Listen(t, ts.World(), testnet.Relay(upper.Addr))
	s := up.Start(ts.Block("keytagsignal", ts.Validate, ts.Forward))
	ts.Eventually(t, "discovery", func() bool { return s.Metric("coredns_dnssecvalidate_upstream_chain") == 1 })
	s.Expect(www, ts.Secure, ts.NoEDNS, ts.AD)
	s.Expect("www.example.org A", ts.Insecure, ts.NoDO, ts.AD, ts.CD)
	up.Await(testnet.For("", dns.TypeNULL))
	up.Await(func(q testnet.Query) bool { return q.Option(edns.CodeKeyTag) != nil })
	up.Await(func(q testnet.Query) bool { return q.Type == dns.TypeA && q.Option(edns.CodeChain) != nil })
	for _, q := range up.Queries() {
		if q.Msg.CheckingDisabled && q.Name == "www.example.org." {
			continue // it is not validated, and goes out as it came
		}
		if !edns.DO(q.Msg) || q.Msg.AuthenticatedData || !q.TCP && q.Msg.IsEdns0().UDPSize() != 1232 {
			t.Errorf("the upstream saw\n%v", q.Msg)
		}
	}
}

// RFC 4035 §4.1.
func TestAnAnswerOver4000OctetsIsValidated(t *testing.T) {
	const count = 20
	var records string
	for i := range count {
		records += fmt.Sprintf("@ TXT %0250d\n", i)
	}
	world := ts.World().With(time.Now(), testnet.Zone{Name: "large.com.", Records: records})
	s := ts.Listen(t, world, world).Start(ts.Block(ts.Validate, ts.Forward))
	reply := s.Expect("large.com TXT", ts.Secure, func(m *dns.Msg) { m.IsEdns0().SetUDPSize(8192) })
	if len(reply.Answer) != count+1 {
		t.Errorf("got %d records and signatures", len(reply.Answer))
	}
}

// RFC 4035 §4.4.
func TestAnchorsMayBeSeveralKeysOrDigests(t *testing.T) {
	root, unused := ts.World().KSK("."), testnet.NewKey(dns.ED25519, testnet.KSK)
	for _, c := range []struct {
		verdict string
		anchors []dns.RR
	}{
		{ts.Secure, []dns.RR{root.DNSKEY(".")}},
		{ts.Secure, []dns.RR{unused.DS("."), root.DNSKEY(".")}},
		{ts.Secure, []dns.RR{unused.DNSKEY("."), root.DS(".")}},
		{ts.Failed, []dns.RR{unused.DNSKEY(".")}},
		// It is in the key set, and does not sign it (§5).
		{ts.Failed, []dns.RR{ts.World().ZSK(".").DS(".")}},
	} {
		var text string
		for _, anchor := range c.anchors {
			text += anchor.String() + "\n"
		}
		validate := "dnssecvalidate {\ntrust_anchor_file " + ts.WriteFile(t, "anchors", text) + "\n}"
		ts.NewUpstream(t).Start(ts.Block(validate, ts.Forward)).Expect(www, c.verdict)
	}
}

// RFC 4035 §4.5.
func TestAReplyIsCachedWholeForItsShortestTTL(t *testing.T) {
	const question, shortest = "across.example.com A", 77
	up, s := resolver(t)
	up.SetHook(func(_ testnet.Query, m *dns.Msg) *dns.Msg {
		for _, rr := range testnet.Find(m, "www.example.net.", dns.TypeRRSIG) {
			rr.Header().Ttl = shortest
		}
		return m
	})
	first, cached := s.Expect(question, ts.Secure), s.Expect(question, ts.Secure)
	outlasts := func(rr dns.RR) bool { return rr.Header().Ttl > shortest }
	if len(cached.Answer) != 4 || !slices.EqualFunc(first.Answer, cached.Answer, dns.IsDuplicate) || slices.ContainsFunc(cached.Answer, outlasts) {
		t.Errorf("first\n%v\nthen\n%v", first, cached)
	}
	if got := up.Matching(testnet.For("", dns.TypeA)); len(got) != 1 {
		t.Errorf("the upstream saw %v", got)
	}
}

// RFC 4035 §4.6, RFC 8145 §4.2.
func TestTheUpstreamsBitsAndKeyTagsDecideNothing(t *testing.T) {
	for _, bit := range []bool{false, true} {
		up := ts.NewUpstream(t)
		up.SetHook(func(_ testnet.Query, m *dns.Msg) *dns.Msg {
			m.AuthenticatedData, m.CheckingDisabled = bit, bit
			tags(up.World.KSK(".").Tag() + 1)(m)
			return m
		})
		s := up.Start(ts.Block("keytagsignal", ts.Validate, ts.Forward))
		for question, verdict := range map[string]string{
			www: ts.Secure, ". DNSKEY": ts.Secure, "www.unsigned.com A": ts.Insecure, "www.badsig.com A": ts.Failed,
		} {
			reply := s.Expect(question, verdict)
			expectLists(t, reply)
			if reply.CheckingDisabled {
				t.Errorf("CD in\n%v", reply)
			}
		}
	}
}

// RFC 4035 §5.4.
func TestAnIncompleteProofIsAskedForOnceMore(t *testing.T) {
	const name = "missing.example.com."
	for spoiled, verdict := range map[int32]string{1: ts.SecureNX, 2: ts.Failed} {
		up, s := resolver(t)
		var asked atomic.Int32
		up.SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
			if testnet.For(name, dns.TypeA)(q) && asked.Add(1) <= spoiled {
				testnet.Drop(m, "example.com.", dns.TypeNSEC) // it denies the wildcard
			}
			return m
		})
		s.Expect(name+" A", verdict)
		if asked.Load() != 2 {
			t.Errorf("with %d spoiled replies, the question went out %d times", spoiled, asked.Load())
		}
	}
}

// RFC 4035 §5.4.
func TestAnNSECCannotDenyItselfOrItsSignature(t *testing.T) {
	up, s := resolver(t)
	bare := testnet.Records("www.example.com. NSEC x.example.com. A")
	up.SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
		if q.Name == "www.example.com." {
			m.Answer, m.Ns = nil, up.World.Sign("example.com.", bare...)
		}
		return m
	})
	s.Expect("www.example.com TXT", ts.Secure)
	s.Expect("www.example.com NSEC", ts.Failed)
	s.Expect("www.example.com RRSIG", ts.Failed)
}

// RFC 7901 §6.3.
func TestAConnectionServesChainAfterChain(t *testing.T) {
	_, s := chainServer(t)
	client := dns.Client{Net: "tcp", Timeout: time.Minute}
	conn, err := client.Dial(s.Addr)
	ts.Check(t, err)
	defer conn.Close()
	for i := 1; i < len(deepPath); i++ {
		reply, _, err := client.ExchangeWithConn(ts.Query(deep, from(deepPath[i-1])), conn)
		ts.Check(t, err)
		expectChain(t, reply, deepPath[3], deepPath[i:]...)
	}
}

// RFC 8145 §4.2.1.2 and §5.2.
func TestWithoutAValidatorNoSignalIsOriginated(t *testing.T) {
	up := ts.NewUpstream(t)
	s := up.Start(ts.Block("keytagsignal", ts.Forward))
	s.Expect(". DNSKEY", ts.Insecure)
	s.Expect(www, ts.Insecure)
	ts.Check(t, s.Stop()) // it waits for the background work
	queries := up.Queries()
	if len(queries) != 2 {
		t.Errorf("the upstream saw %v", queries)
	}
	for _, q := range queries {
		expectLists(t, q.Msg)
	}
}

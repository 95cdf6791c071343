package test

import (
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

func TestClassANYNeverCarriesTheUpstreamsAD(t *testing.T) {
	const key, secret = "key.", "c2VjcmV0IG9mIHRoZSB0ZXN0"
	classANY := func(m *dns.Msg) { m.Question[0].Qclass = dns.ClassANY }
	for name, c := range map[string]struct {
		lines  string
		signed bool
	}{
		"without TSIG":             {},
		"with an unknown TSIG key": {signed: true},
		"with a known TSIG key":    {"tsig {\nsecret " + key + " " + secret + "\n}", true},
	} {
		t.Run(name, func(t *testing.T) {
			withAndWithoutCache(t, func(t *testing.T, cache string) {
				up := ts.Listen(t, ts.World(), testnet.SourceFunc(func(q testnet.Query) *dns.Msg {
					m := ts.World().Ask(q.Name, q.Type) // class IN records, whatever the question's class
					m.AuthenticatedData = true
					return m
				}))
				s := up.Start(ts.Block(c.lines, "keytagsignal", "chain", cache, ts.Validate, ts.Forward))
				query := ts.Query("www.badsig.com A", classANY, ts.AD)
				if c.signed {
					query.SetTsig(key, dns.HmacSHA256, 300, time.Now().Unix())
				}
				reply, _, err := (&dns.Client{TsigSecret: map[string]string{key: secret}, Timeout: time.Minute}).Exchange(query, s.Addr)
				ts.Check(t, err)
				if reply.AuthenticatedData || len(reply.Answer) != 2 {
					t.Errorf("want the upstream's records without AD, got\n%v", reply)
				}
				s.Expect("www.badsig.com A", ts.Insecure, classANY, ts.AD)
				s.Expect("www.badsig.com A", ts.Failed)
			})
		})
	}
}

// briefCache gives entries the shortest life that the stock cache allows, for its clock cannot be set.
func briefCache(options string) string {
	return "cache {\nsuccess 1024 1 1\ndenial 1024 1 1\n" + options + "\n}"
}

// expectStale asks until the cache serves a stale reply, and requires a verdict of the next.
func expectStale(s *ts.Server, question, verdict string) {
	s.T.Helper()
	served := s.Metric("coredns_cache_served_stale_total")
	ts.Eventually(s.T, "a stale reply", func() bool {
		s.Ask(question)
		return s.Metric("coredns_cache_served_stale_total") > served
	})
	if reply := s.Expect(question, verdict); len(testnet.Find(reply, "", dns.TypeRRSIG)) == 0 {
		s.T.Errorf("the records are gone:\n%v", reply)
	}
}

// expectNoADInAnOutage tries each of the cache's options. The servers' entries go stale side by side.
func expectNoADInAnOutage(t *testing.T, options ...string) {
	var servers []*ts.Server
	for _, option := range options {
		up := ts.NewUpstream(t)
		s := up.Start(ts.Block(briefCache(option), ts.ValidateWith("aggressive_nsec off"), ts.Forward))
		s.Expect(www, ts.Secure)
		s.Expect("missing.example.com A", ts.SecureNX)
		up.SetHook(upstreamFaults["SERVFAIL"])
		servers = append(servers, s)
	}
	for i, s := range servers {
		t.Run(options[i], func(t *testing.T) {
			s.T = t
			expectStale(s, www, ts.Insecure)
			expectStale(s, "missing.example.com A", ts.InsecureNX)
		})
	}
}

func TestAStaleAnswerLosesAD(t *testing.T) {
	// The last gives stale replies a TTL, so that they look like fresh ones.
	expectNoADInAnOutage(t, "serve_stale", "serve_stale 1h verify", "serve_stale 1h immediate 30s")
}

func TestAFreshAnswerKeepsADUnderServeStale(t *testing.T) {
	s := ts.NewUpstream(t).Start(ts.Block("cache {\nserve_stale\n}", ts.Validate, ts.Forward))
	for range 2 {
		s.Expect(www, ts.Secure)
		s.Expect("missing.example.com A", ts.SecureNX)
	}
	if got := s.Metric("coredns_cache_hits_total"); got != 2 {
		t.Errorf("%v replies came from the cache, want 2", got)
	}
}

// The header has only the low four bits of an rcode, and many stubs read no more.
func TestAnExtendedRcodeIsNoDenial(t *testing.T) {
	for _, rcode := range []int{32, 19} {
		up := ts.NewUpstream(t)
		up.SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
			if q.Name == "www.example.com." && q.Type == dns.TypeA {
				m.Rcode, m.Answer, m.Ns = rcode, nil, nil
			}
			return m
		})
		reply := up.Start(ts.Block("cache", ts.Validate, ts.Forward)).Ask(www)
		if header := reply.Rcode & 0xf; header == dns.RcodeSuccess || header == dns.RcodeNameError {
			t.Errorf("rcode %d: the header says %s, with no answer and no proof", rcode, dns.RcodeToString[header])
		}
	}
}

func TestADDoesNotDependOnTheFirstClient(t *testing.T) {
	s := ts.NewUpstream(t).Start(ts.Block("cache", ts.Validate, ts.Forward))
	s.Ask("www.example.com A", ts.NoDO)
	s.Expect("www.example.com A", ts.Secure, ts.NoDO, ts.AD)
}

// The cache files a reply by its own question and opcode, which the forger chooses.
func TestAnUncheckedReplyIsNotCachedAsAnOrdinaryOne(t *testing.T) {
	for name, edit := range map[string]ts.Edit{
		"class CH": func(m *dns.Msg) { m.Question[0].Qclass = dns.ClassCHAOS },
		"NOTIFY":   func(m *dns.Msg) { m.Opcode = dns.OpcodeNotify },
	} {
		t.Run(name, func(t *testing.T) {
			up := ts.NewUpstream(t)
			up.SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
				if q.Name == "www.example.com." && q.Type == dns.TypeA {
					m.Question = []dns.Question{{Name: q.Name, Qtype: q.Type, Qclass: dns.ClassINET}}
					m.Opcode, m.Rcode, m.Answer, m.Ns = dns.OpcodeQuery, dns.RcodeSuccess, testnet.Records("www.example.com. A 203.0.113.66"), nil
				}
				return m
			})
			s := up.Start(ts.Block("cache", ts.Validate, ts.Forward))
			s.Ask("www.example.com A", ts.NoDO, edit)
			s.Expect("www.example.com A", ts.Failed, ts.NoDO)
		})
	}
}

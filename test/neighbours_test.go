package test

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

func TestOnlyUnchangedAnswersKeepAD(t *testing.T) {
	search := ts.WriteFile(t, "resolv.conf", "search sub.example.com example.com\n")
	for _, c := range []struct{ lines, question, verdict, owner string }{
		{"rewrite name exact www.example.net www.example.com", "www.example.net A", ts.Insecure, "www.example.net."},
		{"rewrite name exact www.example.net www.example.com", www, ts.Secure, "www.example.com."},
		{"rewrite name suffix .example.net .example.com", "missing.example.net A", ts.InsecureNX, ""},
		{"rewrite type AAAA A", "www.example.com AAAA", ts.Insecure, "www.example.com."},
		{"rewrite rcode exact missing.example.com NXDOMAIN NOERROR", "missing.example.com A", ts.Insecure, ""},
		{"rewrite cname exact www.example.com. www.unsigned.com.", "alias.example.com A", ts.Insecure, "alias.example.com."},
		{"rewrite ttl exact www.example.com 30", www, ts.Secure, "www.example.com."},
		{"rewrite ttl exact www.example.com 604800", www, ts.Insecure, "www.example.com."},
		{"rewrite ttl exact missing.example.com 1", "missing.example.com A", ts.SecureNX, ""},
		{"rewrite ttl exact missing.example.com 604800", "missing.example.com A", ts.InsecureNX, ""},
		{"rewrite ttl exact www.example.com 604800", "www.example.com SRV", ts.Insecure, ""},
		{"rewrite edns0 local set 0xffee abcd", www, ts.Secure, "www.example.com."},
		{"autopath " + search, "across.sub.example.com A", ts.Insecure, "across.sub.example.com."},
		{"autopath " + search + "\nrewrite ttl exact . 30", www, ts.Secure, "www.example.com."},
		{"dns64 {\nallow_ipv4\n}", "example.com AAAA", ts.Insecure, "example.com."},
		{"dns64 {\nallow_ipv4\n}", "www.example.com AAAA", ts.Secure, "www.example.com."},
		{"dns64 {\nallow_ipv4\n}", "badsig.com AAAA", ts.Failed, ""},
		{"loadbalance", "big.example.com TXT", ts.Secure, "big.example.com."},
	} {
		t.Run(c.lines, func(t *testing.T) {
			withAndWithoutCache(t, func(t *testing.T, cache string) {
				s := ts.NewUpstream(t).Start(ts.Block(c.lines, "keytagsignal", "chain", cache, ts.Validate, ts.Forward))
				for _, edits := range [][]ts.Edit{nil, nil, {from(".")}} {
					reply := s.TCP().Expect(c.question, c.verdict, edits...)
					if c.owner != "" && (len(reply.Answer) == 0 || reply.Answer[0].Header().Name != c.owner) {
						t.Errorf("want an answer for %s, got\n%v", c.owner, reply)
					}
				}
			})
		})
	}
}

func TestNoAddressIsMadeOfABogusDenial(t *testing.T) {
	for lines, qtype := range map[string]uint16{"dns64 {\nallow_ipv4\n}": dns.TypeAAAA, "siit": dns.TypeA} {
		t.Run(lines, func(t *testing.T) {
			withAndWithoutCache(t, func(t *testing.T, cache string) {
				up := ts.NewUpstream(t)
				up.SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
					if q.Type == qtype {
						m.Answer, m.Ns = nil, nil
					}
					return m
				})
				s := up.Start(ts.Block(lines, "chain", cache, ts.Validate, ts.Forward))
				for range 2 {
					reply := s.Expect("www.example.com "+dns.TypeToString[qtype], ts.Failed, ts.With(&dns.EDNS0_COOKIE{Cookie: "0123456789abcdef"}))
					if options := edns.Options(reply); len(reply.Answer) > 0 || !edns.Has(options, dns.EDNS0EDE) || !edns.Has(options, dns.EDNS0COOKIE) {
						t.Errorf("got\n%v", reply)
					}
				}
			})
		})
	}
}

func TestViewsHaveTheirOwnPolicy(t *testing.T) {
	s := ts.NewUpstream(t).Start(
		ts.Block("view lenient {\nexpr proto() == 'tcp'\n}", "cache", ts.ValidateWith("insecure badsig.com"), ts.Forward) +
			ts.Block("cache", ts.Validate, ts.Forward))
	s.TCP().Expect("www.badsig.com A", ts.Insecure)
	s.Expect("www.badsig.com A", ts.Failed)
	for view, state := range map[string]string{"lenient": "insecure", "": "bogus"} {
		if got := s.Metric("coredns_dnssecvalidate_results_total", "view="+view, "state="+state); got != 1 {
			t.Errorf("view %q has %v %s results", view, got, state)
		}
	}
}

func TestSocketsShareOneValidator(t *testing.T) {
	up := ts.NewUpstream(t)
	s := up.Start(ts.Block("multisocket 4", "keytagsignal", "chain", "cache", ts.Validate, ts.Forward))
	for i := range 40 {
		s.Expect(fmt.Sprintf("h%d.wild.example.com A", i), ts.Secure)
		ts.ExpectError(t, s.Expect("www.badsig.com A", ts.Failed), dns.ExtendedErrorCodeDNSBogus)
	}
	if got := up.Matching(testnet.For("example.com.", dns.TypeDNSKEY)); len(got) != 1 {
		t.Errorf("the zone's keys were fetched %d times", len(got))
	}
}

func TestPrefetchAndServeStaleNeverStoreAForgery(t *testing.T) {
	for _, option := range []string{"prefetch 1 1m 90%", "serve_stale", "serve_stale 1h verify"} {
		t.Run(option, func(t *testing.T) {
			t.Parallel()
			up := ts.NewUpstream(t)
			s := up.Start(ts.Block("metadata", "cache 1 {\nsuccess 1024 1 1\n"+option+"\n}", ts.Validate, ts.Forward))
			honest := func() bool {
				reply := s.Ask(www)
				if reply.Rcode != dns.RcodeServerFailure && (!reply.AuthenticatedData && !strings.HasPrefix(option, "serve_stale") || reply.AuthenticatedData && reply.Answer[0].Header().Ttl == 0 || len(testnet.Find(reply, "", dns.TypeA)) != 2 ||
					reply.Answer[0].(*dns.A).A.String() != "192.0.2.1") {
					t.Fatalf("got\n%v", reply)
				}
				return true
			}
			ts.Eventually(t, "a refresh", func() bool { return honest() && len(up.Matching(testnet.For("www.example.com.", dns.TypeA))) > 1 })
			up.SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
				if q.Type == dns.TypeA {
					m.Answer[0].(*dns.A).A = net.IPv4(203, 0, 113, 66)
				}
				return m
			})
			ts.Eventually(t, "a forged refresh", func() bool { return honest() && s.Metric("coredns_dnssecvalidate_failures_total") > 0 })
			honest()
		})
	}
}

func TestForwardingOverEncryptedTransports(t *testing.T) {
	cert := newCertificate(t)
	for _, scheme := range []string{"tls", "quic"} {
		t.Run(scheme, func(t *testing.T) {
			up := ts.NewUpstream(t)
			relay := up.Start(ts.BlockFor(scheme+"://.:PORT", cert.directive, "forward . UPSTREAM {\nforce_tcp\n}"))
			s := up.Start(ts.Block(ts.Validate, fmt.Sprintf("forward . %s://%s {\ntls %s\ntls_servername localhost\n}", scheme, relay.Addr, cert.file)))
			s.Expect(deep, ts.Secure)
			s.Expect("www.badsig.com A", ts.Failed)
			if reply := s.TCP().Expect("big.example.com TXT", ts.Secure); len(reply.Answer) != 13 {
				t.Errorf("got %d records", len(reply.Answer))
			}
		})
	}
}

func TestABlockWithoutOurDirectivesIsStock(t *testing.T) {
	up := ts.NewUpstream(t)
	s := up.Start(ts.Block("cache", ts.Forward))
	s.Expect("www.badsig.com A", ts.Insecure)
	if got := up.Queries(); len(got) != 1 || got[0].Msg.CheckingDisabled {
		t.Errorf("the upstream saw %v", got)
	}
}

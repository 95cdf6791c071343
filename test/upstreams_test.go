package test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// upstreamFaults are the ways in which an upstream can answer, and be of no use.
var upstreamFaults = map[string]testnet.Hook{
	"strips":   testnet.Strips,
	"forges":   testnet.Damages,
	"SERVFAIL": testnet.Fails(dns.RcodeServerFailure),
	"REFUSED":  testnet.Fails(dns.RcodeRefused),
}

// failing gives the questions of a type an rcode and no records.
func failing(qtype uint16, rcode int) testnet.Hook {
	return testnet.When(testnet.For("", qtype), testnet.Fails(rcode))
}

func hooked(t *testing.T, hook testnet.Hook) *ts.Upstream {
	up := ts.NewUpstream(t)
	up.SetHook(hook)
	return up
}

func forwardLine(zoneAndServers string, options ...string) string {
	return "forward " + zoneAndServers + " {\n" + strings.Join(options, "\n") + "\n}"
}

// expectGoodNames asks about so many zones that any policy tries each upstream first for some.
func expectGoodNames(s *ts.Server) {
	s.T.Helper()
	for _, zone := range []string{"example.com", "deep.sub.example.com", "example.net", "example.org", "nsec3.com"} {
		s.Expect("www."+zone+" A", ts.Secure)
		s.Expect("missing."+zone+" A", ts.SecureNX)
	}
	s.Expect("www.unsigned.com A", ts.Insecure)
	s.Expect("missing.unsigned.net A", ts.InsecureNX)
	s.TCP().Expect("big.example.com TXT", ts.Secure)
}

func TestABadUpstreamCostsNoNameUnderAnyPolicy(t *testing.T) {
	for _, policy := range []string{"sequential", "round_robin", "random"} {
		for _, fault := range append(slices.Sorted(maps.Keys(upstreamFaults)), "dead") {
			if policy == "sequential" && fault == "REFUSED" {
				continue // the operator's first choice means that
			}
			t.Run(policy+"/"+fault, func(t *testing.T) {
				bad, good := hooked(t, upstreamFaults[fault]), ts.NewUpstream(t)
				if fault == "dead" {
					ts.Check(t, bad.Close())
				}
				s := good.Start(ts.Block("cache", ts.Validate, forwardLine(". "+bad.Addr()+" UPSTREAM", "policy "+policy)))
				expectGoodNames(s)
				s.Expect("www.wrongds.com A", ts.Failed)
			})
		}
		t.Run(policy+"/one of each", func(t *testing.T) {
			servers := "."
			for _, fault := range slices.Sorted(maps.Keys(upstreamFaults)) {
				if policy != "sequential" || fault != "REFUSED" {
					servers += " " + hooked(t, upstreamFaults[fault]).Addr()
				}
			}
			expectGoodNames(ts.NewUpstream(t).Start(ts.Block("cache", ts.Validate, forwardLine(servers+" UPSTREAM", "policy "+policy))))
		})
	}
}

func TestTheFirstUpstreamsRefusalStands(t *testing.T) {
	first, fallback := hooked(t, failing(dns.TypeA, dns.RcodeRefused)), ts.NewUpstream(t)
	s := fallback.Start(ts.Block(ts.Validate, forwardLine(". "+first.Addr()+" UPSTREAM", "policy sequential")))
	s.Expect(www, "REFUSED")
	s.Expect("www.unsigned.com A", "REFUSED")
	if got := fallback.Matching(testnet.For("", dns.TypeA)); len(got) > 0 {
		t.Errorf("the fallback saw %v", got)
	}
}

func TestTheLogAndTheMetricsNameTheBadUpstream(t *testing.T) {
	for fault, hook := range upstreamFaults {
		t.Run(fault, func(t *testing.T) {
			lines := ts.CaptureLog(t)
			bad, good := hooked(t, hook), ts.NewUpstream(t)
			s := good.Start(ts.Block(ts.Validate, forwardLine(". "+bad.Addr()+" UPSTREAM", "policy round_robin")))
			badReplies := func(up *ts.Upstream) float64 {
				return s.Metric("coredns_dnssecvalidate_upstream_bad_replies_total", "upstream="+up.Addr())
			}
			ts.Eventually(t, "the root's keys", func() bool { return badReplies(bad) > 0 })
			expectGoodNames(s)

			if got := lines.Lines("The upstream " + bad.Addr()); len(got) != 1 || !strings.Contains(got[0], "[WARNING]") {
				t.Errorf("want one warning about %s in\n%v", bad.Addr(), lines)
			}
			if len(lines.Lines("The upstream "+good.Addr())) > 0 || len(lines.Lines("[ERROR]")) > 0 || badReplies(good) != 0 {
				t.Errorf("%s is blamed, for %v replies:\n%v", good.Addr(), badReplies(good), lines)
			}
			for condition, ofBad := range map[string]bool{"avoided": fault == "strips", "stripping": fault == "strips"} {
				for addr, want := range map[string]bool{bad.Addr(): ofBad, good.Addr(): false} {
					if got := s.Metric("coredns_dnssecvalidate_upstream_condition", "upstream="+addr, "condition="+condition); (got == 1) != want {
						t.Errorf("%s is %v for %s; the bad upstream is %s", condition, got, addr, bad.Addr())
					}
				}
			}
			if s.Metric("coredns_dnssecvalidate_upstream_stripping") != 0 {
				t.Error("the gauge for all upstreams is set, though one is good")
			}
		})
	}
}

// behindTLS puts an upstream behind DNS over TLS, and returns the address.
func behindTLS(up *ts.Upstream, cert certificate) string {
	return up.Start(ts.BlockFor("tls://.:PORT", cert.directive, ts.Forward)).Addr
}

func TestRetriesKeepTLSAndItsServerName(t *testing.T) {
	cert := newCertificate(t)
	named := func(addr, name string) string { return " tls://" + strings.Replace(addr, ":", "%"+name+":", 1) }
	for _, c := range []struct{ name, secondName, verdict string }{
		{"the line's name", "", ts.Secure},
		{"a name for each", "localhost", ts.Secure},
		{"a name that the certificate lacks", "other.example", ts.Failed},
	} {
		t.Run(c.name, func(t *testing.T) {
			bad, good := hooked(t, failing(dns.TypeA, dns.RcodeServerFailure)), ts.NewUpstream(t)
			first, second, options := behindTLS(bad, cert), behindTLS(good, cert), "policy sequential\ntls "+cert.file
			forward := forwardLine(". tls://"+first+" tls://"+second, options, "tls_servername localhost")
			if c.secondName != "" {
				forward = forwardLine("."+named(first, "localhost")+named(second, c.secondName), options)
			}
			good.Start(ts.Block(ts.Validate, forward)).Expect(www, c.verdict)
			if len(bad.Matching(testnet.For("www.example.com.", dns.TypeA))) == 0 {
				t.Error("the first upstream was not asked, so nothing was retried")
			}
			if got := good.Queries(); c.verdict == ts.Failed && len(got) > 0 {
				t.Errorf("a server with the wrong certificate saw %v", got)
			}
		})
	}
}

func TestRetriesKeepForceTCP(t *testing.T) {
	bad, good := hooked(t, upstreamFaults["forges"]), ts.NewUpstream(t)
	expectGoodNames(good.Start(ts.Block(ts.Validate, forwardLine(". "+bad.Addr()+" UPSTREAM", "policy sequential", "force_tcp"))))
	for _, up := range []*ts.Upstream{bad, good} {
		if got := up.Matching(func(q testnet.Query) bool { return !q.TCP }); len(got) > 0 || len(up.Queries()) == 0 {
			t.Errorf("of %d queries, these came over UDP: %v", len(up.Queries()), got)
		}
	}
}

func TestForwardsOwnErrorIsLoggedAndKeptFromTheClient(t *testing.T) {
	for cause, start := range map[string]func(t *testing.T) (addr, forward string){
		"connection refused": func(t *testing.T) (string, string) {
			up := ts.NewUpstream(t)
			ts.Check(t, up.Close())
			return up.Addr(), forwardLine(". " + up.Addr())
		},
		"certificate is valid for localhost": func(t *testing.T) (string, string) {
			cert := newCertificate(t)
			addr := behindTLS(ts.NewUpstream(t), cert)
			return addr, forwardLine(". tls://"+addr, "tls "+cert.file, "tls_servername other.example")
		},
	} {
		t.Run(cause, func(t *testing.T) {
			lines := ts.CaptureLog(t)
			addr, forward := start(t)
			s := ts.Start(t, ts.Block("cache", "dnssecvalidate", forward))
			for range 2 { // the second is a remembered failure
				reply := s.Expect(www, ts.Failed)
				ts.ExpectError(t, reply, dns.ExtendedErrorCodeNetworkError)
				if text := reply.String(); strings.Contains(text, "127.0.0.1") || strings.Contains(text, cause) {
					t.Errorf("the client learns too much:\n%v", reply)
				}
			}
			got := lines.Lines("Refused www.example.com. A")
			if len(got) == 0 || !strings.Contains(got[0], fmt.Sprintf("(upstream %s: ", addr)) || !strings.Contains(got[0], cause) {
				t.Errorf("want %s and %q in\n%v", addr, cause, lines)
			}
		})
	}
}

package test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

func TestBufsizeBoundsWhatIsOfferedUpstream(t *testing.T) {
	for bufsize, want := range map[string]uint16{"bufsize 600": 600, "bufsize 4096": edns.UDPSize, "# no bufsize": edns.UDPSize} {
		t.Run(bufsize, func(t *testing.T) {
			up := ts.NewUpstream(t)
			s := up.Start(ts.Block(bufsize, "keytagsignal", "chain", "cache", ts.Validate, ts.Forward))
			large := func(m *dns.Msg) { m.IsEdns0().SetUDPSize(4096) }
			s.Expect(www, ts.Secure, large)
			s.Expect("www.rsa.com A", ts.Secure, large) // its keys take more than 600 octets
			s.TCP().Expect(deep, ts.Secure, from("."))
			up.Await(testnet.For("", dns.TypeNULL)) // the key-tag query
			for _, q := range up.Queries() {
				if opt := q.Msg.IsEdns0(); !q.TCP && opt != nil && opt.UDPSize() != want {
					t.Errorf("%v offers %d octets, want %d", q, opt.UDPSize(), want)
				}
			}
		})
	}
}

func TestRDIsPassedOnForTheClientsQuestionAlone(t *testing.T) {
	up, s := resolver(t)
	if reply := s.Expect(www, ts.Secure, func(m *dns.Msg) { m.RecursionDesired = false }); reply.RecursionDesired {
		t.Errorf("the reply has RD:\n%v", reply)
	}
	s.Expect("www.example.org A", ts.Secure)
	for _, q := range up.Queries() {
		if want := !testnet.For("www.example.com.", dns.TypeA)(q); q.Msg.RecursionDesired != want {
			t.Errorf("%v: RD is %t", q, !want)
		}
	}
}

func carriesChain(name string) func(testnet.Query) bool {
	return func(q testnet.Query) bool { return q.Name == name && q.Option(edns.CodeChain) != nil }
}

func TestTheUpstreamIsInTheMetadataWithChainToo(t *testing.T) {
	_, upper := chainServer(t)
	upper.TCP().Expect(www, ts.Secure, from("."))
	lines := ts.CaptureLog(t)
	between, s := lowerTier(t, upper, "metadata\nlog . \"{name} came from {/forward/upstream}\"\n"+ts.Forward)
	s.Expect(www, ts.Secure)
	between.Await(carriesChain("www.example.com."))
	const start = "www.example.com. came from "
	ts.Eventually(t, "the log line", func() bool { return len(lines.Lines(start)) > 0 })
	if len(lines.Lines(start+between.Addr())) != 1 {
		t.Errorf("want %s in\n%v", between.Addr(), lines)
	}
}

func TestPreferUDPGoesBeforeChain(t *testing.T) {
	_, upper := chainServer(t)
	between := ts.Listen(t, ts.World(), testnet.Relay(upper.Addr))
	s := between.Start(ts.Block(ts.Validate, forwardLine(". UPSTREAM", "prefer_udp")))
	ts.Eventually(t, "discovery", func() bool { return s.Metric("coredns_dnssecvalidate_upstream_condition", "condition=chain") == 1 })
	s.Expect(deep, ts.Secure)
	if got := between.Matching(testnet.For("www.deep.sub.example.com.", dns.TypeA)); len(got) != 1 || got[0].TCP || got[0].Option(edns.CodeChain) != nil {
		t.Errorf("want one plain query over UDP, got %d among %v", len(got), between.Queries())
	}
}

func TestPreferUDPHoldsWithoutChain(t *testing.T) {
	up := ts.NewUpstream(t)
	s := up.Start(ts.Block(ts.Validate, forwardLine(". UPSTREAM", "prefer_udp")))
	if reply := s.TCP().Expect("big.example.com TXT", ts.Secure); len(reply.Answer) != 13 {
		t.Errorf("the large answer is cut:\n%v", reply)
	}
	if len(up.Matching(func(q testnet.Query) bool { return q.Type == dns.TypeTXT && !q.TCP })) == 0 {
		t.Error("the question of a TCP client was not tried over UDP")
	}
}

func TestNomadsNamesAreNotJudged(t *testing.T) {
	api := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Nomad-Index", "1")
		w.Header().Set("X-Nomad-LastContact", "0")
		if r.URL.Path == "/v1/service/web" {
			fmt.Fprint(w, `[{"Address": "10.0.0.7", "Port": 80}]`)
		} else {
			fmt.Fprint(w, `{}`)
		}
	}))
	t.Cleanup(api.Close)
	// The first contradicts the signed root, and the second a signed zone.
	for _, zone := range []string{"service.nomad", "nomad.example.com"} {
		t.Run(zone, func(t *testing.T) {
			s := ts.NewUpstream(t).Start(ts.Block("cache", ts.Validate, forwardLine(". UPSTREAM", "except "+zone), "nomad "+zone+" {\naddress "+api.URL+"\n}"))
			if reply := s.Expect("web.default."+zone+" A", ts.Insecure); len(reply.Answer) != 1 || !strings.HasSuffix(reply.Answer[0].String(), "10.0.0.7") {
				t.Errorf("got\n%v", reply)
			}
			if got := s.Metric("coredns_dnssecvalidate_results_total"); got != 0 {
				t.Errorf("%v of nomad's names were judged", got)
			}
			s.Expect(www, ts.Secure)
			s.Expect("www.badsig.com A", ts.Failed)
		})
	}
}

func TestResponsesAreCountedUnderTheSamePluginAsWithoutUs(t *testing.T) {
	const responses = "coredns_dns_responses_total"
	questions := []string{www, www, "missing.example.com A", "db.internal A"}
	// counts lists each value of the plugin label with its count.
	counts := func(t *testing.T, lines ...string) (list []string) {
		s := ts.NewUpstream(t).Start(ts.Block(append(lines, "prometheus 127.0.0.1:0", ts.Forward)...))
		defer func() { ts.Check(t, s.Stop()) }()
		for _, question := range questions {
			s.Ask(question)
		}
		ts.Eventually(t, "the counter", func() bool { return s.Metric(responses) == float64(len(questions)) })
		_, values := gathered(t, responses, "dns://"+s.Addr)
		for _, plugin := range slices.Compact(slices.Sorted(slices.Values(values["plugin"]))) {
			list = append(list, fmt.Sprint(plugin, "=", s.Metric(responses, "plugin="+plugin)))
		}
		return list
	}
	for name, stock := range map[string]string{
		"forward alone": "", "cache": "cache", "errors": "errors\ncache", "multisocket": "multisocket 2\ncache",
		"rewrite": "rewrite ttl exact . 30", "hosts": "hosts {\n10.0.0.1 db.internal\nfallthrough\n}",
	} {
		t.Run(name, func(t *testing.T) {
			want := counts(t, stock)
			for _, ours := range [][]string{{ts.Validate}, {"chain"}, {"keytagsignal"}, {"keytagsignal", "chain", ts.Validate}} {
				if got := counts(t, append(ours, stock)...); !slices.Equal(got, want) {
					t.Errorf("with %q: got %v, want %v", ours, got, want)
				}
			}
		})
	}
}

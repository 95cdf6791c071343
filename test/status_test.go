package test

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/embedded"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
)

// shownBlock is the part of status.json that these tests read.
type shownBlock struct {
	Name    string
	Answers struct {
		Secure, Insecure, Failed int
	}
	Failures []struct {
		Zone, Name, Cause string
		Count             int
		Exempt            bool
		InsecureLine      string `json:"insecure_line"`
	}
	Upstreams  []struct{ Address string }
	Anchors    []struct{ Zone, State string }
	Exemptions []struct{ Zone string }
	Outages    []struct {
		Zone           string
		Stale, Failing int
	}
	RejectedLines []struct{ Text string } `json:"rejected_lines"`
}

// statusPage returns the option for a page on a free port, and a reader that waits for so many blocks.
func statusPage(t *testing.T) (option string, read func(blocks int) []shownBlock) {
	port, err := embedded.FreePort()
	ts.Check(t, err)
	return "status 127.0.0.1:" + port, func(blocks int) []shownBlock {
		var page struct{ Blocks []shownBlock }
		ts.Eventually(t, "the status page", func() bool {
			return json.Unmarshal([]byte(ts.Get(t, "http://127.0.0.1:"+port+"/status.json")), &page) == nil && len(page.Blocks) == blocks
		})
		return page.Blocks
	}
}

func TestTheStatusPageCountsEachAnswerOnce(t *testing.T) {
	withAndWithoutCache(t, func(t *testing.T, cache string) {
		option, read := statusPage(t)
		up := ts.NewUpstream(t)
		corefile := up.Fill(ts.Block(cache, ts.ValidateWith(option, "permissive", "insecure corp"), ts.Forward))
		s := ts.Start(t, corefile)
		for range 3 {
			s.Expect("www.example.com A", ts.Secure)
			s.Expect("www.unsigned.com A", ts.Insecure)
			s.Expect("www.expired.com A", ts.Insecure)
		}
		s.Expect("www.expired.com A", ts.Insecure, ts.CD)
		ts.Check(t, s.Reload(corefile))
		b := read(1)[0]
		if a := b.Answers; a.Secure != 3 || a.Insecure != 3 || a.Failed != 3 || len(b.Failures) != 1 {
			t.Fatalf("got %+v", b)
		}
		f := b.Failures[0]
		if f.Zone != "expired.com." || f.Name != "www.expired.com." || f.Count != 3 || !strings.Contains(f.Cause, "expired") || !strings.HasPrefix(f.InsecureLine, "insecure expired.com. until ") {
			t.Errorf("the failure is %+v", f)
		}
		if len(b.Upstreams) != 1 || b.Upstreams[0].Address != up.Addr() || len(b.Anchors) == 0 || len(b.Exemptions) != 1 {
			t.Errorf("got %+v", b)
		}
	})
}

func TestServerBlocksShareAStatusPage(t *testing.T) {
	option, read := statusPage(t)
	validate := ts.ValidateWith(option)
	s := ts.NewUpstream(t).Start(ts.Block(validate, ts.Forward) + ts.BlockFor("example.com:PORT", validate, ts.Forward))
	s.Expect("www.expired.com A", ts.Failed)
	if blocks := read(2); blocks[0].Answers.Failed != 1 || blocks[1].Answers.Failed != 0 || !strings.HasPrefix(blocks[1].Name, "example.com") {
		t.Errorf("got %+v", blocks)
	}
}

func TestAnEditedExemptionsFileTakesEffectWithoutAReload(t *testing.T) {
	t.Parallel()
	file := ts.WriteFile(t, "exempt", "badsig.com\n")
	s := ts.NewUpstream(t).Start(ts.Block(ts.ValidateWith("insecure_file "+file), ts.Forward))
	if ttl := s.Expect("www.badsig.com A", ts.Insecure).Answer[0].Header().Ttl; ttl > 10 {
		t.Errorf("caches would keep the answer for %d s after the edit", ttl)
	}
	s.Expect("www.expired.com A", ts.Failed)
	ts.Check(t, os.WriteFile(file, []byte("expired.com # for now\n"), 0o644))
	ts.Eventually(t, "the edit", func() bool { return embedded.Verdict(s.Ask("www.badsig.com A")) == ts.Failed })
	s.Expect("www.expired.com A", ts.Insecure)
}

const zoneFailures = "coredns_dnssecvalidate_zone_failures_total"

func TestACachedAnswerCountsAsFailedUntilItsZoneIsExempt(t *testing.T) {
	option, read := statusPage(t)
	for name, option := range map[string]string{"with a page": option, "without": ""} {
		t.Run(name, func(t *testing.T) {
			file := ts.WriteFile(t, "exempt", "")
			up := ts.NewUpstream(t)
			s := up.Start(ts.Block("cache", ts.ValidateWith(option, "permissive", "insecure_file "+file), ts.Forward))
			ts.Eventually(t, "the metrics", func() bool { return s.Metric("coredns_dnssecvalidate_mode", "mode=permissive") == 1 })
			askThrice := func(failures float64) {
				t.Helper()
				before := ts.Metric(t, zoneFailures)
				for range 3 {
					s.Expect("www.badsig.com A", ts.Insecure)
				}
				if got := ts.Metric(t, zoneFailures) - before; got != failures {
					t.Errorf("the metric has counted %v failures", got)
				}
			}
			askThrice(3)

			ts.Check(t, os.WriteFile(file, []byte("badsig.com until 2999-01-01\n"), 0o644))
			ts.Eventually(t, "the exemption", func() bool {
				return s.Metric("coredns_dnssecvalidate_exemption_next_end_timestamp_seconds", "zone=badsig.com.") == 32472144000
			})
			// The validator learns of it a moment later. Each type is a new question for the cache.
			qtype := uint16(1000)
			ts.Eventually(t, "the validator", func() bool {
				qtype++
				s.Ask("www.badsig.com A", func(m *dns.Msg) { m.Question[0].Qtype = qtype })
				return s.Metric("coredns_dnssecvalidate_exempt_results_total") > 0
			})
			askThrice(0)
			if option == "" {
				return
			}
			if b := read(1)[0]; b.Answers.Insecure < 3 || !b.Failures[0].Exempt {
				t.Errorf("got %+v", b)
			}
		})
	}
}

func TestABadLineOfExemptionsIsShownAndStopsNothing(t *testing.T) {
	option, read := statusPage(t)
	file := ts.WriteFile(t, "exempt", "badsig.com\nexpired.com until tomorrow\n")
	s := ts.NewUpstream(t).Start(ts.Block(ts.ValidateWith(option, "insecure_file "+file), ts.Forward))
	s.Expect("www.badsig.com A", ts.Insecure)
	s.Expect("www.expired.com A", ts.Failed)
	s.Expect("www.unsigned.com A", ts.Insecure)
	if got := read(1)[0].RejectedLines; len(got) != 1 || got[0].Text != "expired.com until tomorrow" {
		t.Errorf("the page has %+v", got)
	}
	if errs, exempt := s.Metric("coredns_dnssecvalidate_exemption_file_errors", "file="+file), s.Metric("coredns_dnssecvalidate_exempt_results_total"); errs != 1 || exempt != 1 {
		t.Errorf("the metrics have %v bad lines and %v exempt answers", errs, exempt)
	}
}

func TestAReloadKeepsTheOldExemptionsOfAFileWithATypo(t *testing.T) {
	file, up := ts.WriteFile(t, "exempt", "badsig.com\n"), ts.NewUpstream(t)
	corefile := up.Fill(ts.Block(ts.ValidateWith("insecure_file "+file), ts.Forward))
	s := ts.Start(t, corefile)
	ts.Eventually(t, "the server to run", func() bool { return s.Metric("coredns_dnssecvalidate_mode") == 1 })
	ts.Check(t, os.WriteFile(file, []byte("badsig.com until tomorrow\nexpired.com\n"), 0o644))
	ts.Check(t, s.Reload(corefile))
	s.Expect("www.badsig.com A", ts.Insecure)
	s.Expect("www.expired.com A", ts.Failed)
}

func TestAZoneWithItsOwnUpstreamIsNotSaidToBeExempt(t *testing.T) {
	validate := ts.ValidateWith("insecure badsig.com expired.com")
	s := ts.NewUpstream(t).Start(ts.Block("cache", validate, "forward expired.com UPSTREAM", ts.Forward))
	for range 2 {
		ts.ExpectError(t, s.Expect("www.badsig.com A", ts.Insecure), trust.NegativeTrustAnchor)
		if errs := edns.Errors(edns.Options(s.Expect("www.expired.com A", ts.Insecure))); len(errs) > 0 {
			t.Errorf("got the errors %v", errs)
		}
	}
}

func TestABrokenTopLevelDomainIsOneEntry(t *testing.T) {
	option, read := statusPage(t)
	up, broken := ts.NewUpstream(t), new(atomic.Bool)
	up.SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
		if q.Type == dns.TypeDS && dns.CountLabel(q.Name) == 2 {
			for _, rr := range m.Answer {
				rr.Header().Ttl = 1
			}
			if broken.Load() {
				testnet.Damage(testnet.Find(m, q.Name, dns.TypeDS)...)
			}
		}
		return m
	})
	s := up.Start(ts.Block("cache", ts.ValidateWith(option, "chain off"), ts.Forward))
	s.Expect("www.example.com A", ts.Secure)
	broken.Store(true)
	s.Expect("www.rsa.com A", ts.Failed)
	s.Expect("www.nsec3.com A", ts.Failed)
	asked := 0
	ts.Eventually(t, "the known domain to go on by stale keys", func() bool {
		asked++
		s.Expect(fmt.Sprint("host", asked, ".wild.example.com A"), ts.Secure)
		return s.Metric("coredns_dnssecvalidate_stale_cuts", "zone=com.") == 1
	})
	b := read(1)[0]
	if len(b.Failures) != 1 || !strings.HasPrefix(b.Failures[0].InsecureLine, "insecure com. until ") || fmt.Sprint(b.Outages) != "[{com. 1 2}]" {
		t.Errorf("got %+v", b)
	}
}

package dnssecvalidate

import (
	"context"
	stdlog "log"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/coredns/caddy"
	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/plugin/pkg/dnstest"
	ctest "github.com/coredns/coredns/plugin/test"
	"github.com/miekg/dns"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/corednstrustchain/coredns-trustchain/internal/corefile"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/exempt"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
)

func over(link *testnet.Link) plugin.HandlerFunc {
	return func(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
		m, err := link.Exchange(ctx, r, true)
		if err != nil {
			return dns.RcodeServerFailure, err
		}
		return dns.RcodeSuccess, w.WriteMsg(m)
	}
}

func TestTrialsTellWhichExemptionsAreStillNeeded(t *testing.T) {
	now, log, old := time.Now(), new(strings.Builder), stdlog.Writer()
	stdlog.SetOutput(log)
	defer stdlog.SetOutput(old)
	world := testnet.Standard(now)
	link := testnet.NewLink(world)
	h := handlerOver(t, world, "insecure expired.com example.com unsigned.com corp absent.com 10.0.0.0/8", func() time.Time { return now }, over(link))
	expect := func(after time.Duration, wanted map[string]exempt.Need) {
		t.Helper()
		now = now.Add(after)
		h.exemptions.runTrials(t.Context())
		for zone, want := range wanted {
			if got := h.exemptions.trials.Needs()[dnsname.MustParse(zone)]; got != want {
				t.Errorf("%s is needed: %d, want %d\n%s", zone, got, want, log)
			}
		}
	}
	expect(0, map[string]exempt.Need{
		"expired.com": exempt.Needed, "example.com": exempt.NeverFailed, "unsigned.com": exempt.NeverFailed,
		"corp": exempt.NotPublic, "absent.com": exempt.NotPublic, "10.in-addr.arpa": exempt.NotPublic,
	})
	if asked := link.Matching(func(q testnet.Query) bool { return q.Name == "corp." }); len(asked) > 0 {
		t.Errorf("a private zone was tried: %v", asked)
	}

	// One zone is mended. Another breaks at a name that a client uses, and not at its apex.
	mended := world.Zone("expired.com.")
	mended.Fault = 0
	link.SetSource(world.With(now, mended))
	link.SetHook(func(_ testnet.Query, m *dns.Msg) *dns.Msg {
		testnet.Damage(testnet.Find(m, "www.example.com.", dns.TypeA)...)
		return m
	})
	w := dnstest.NewRecorder(&ctest.ResponseWriter{})
	if _, err := h.ServeDNS(t.Context(), w, new(dns.Msg).SetQuestion("www.example.com.", dns.TypeA)); err != nil || w.Rcode != dns.RcodeSuccess {
		t.Fatal(w.Msg, err)
	}
	expect(4*time.Minute, map[string]exempt.Need{"expired.com": exempt.Needed, "example.com": exempt.Needed})
	expect(time.Minute, map[string]exempt.Need{"expired.com": exempt.NotNeeded, "example.com": exempt.Needed})
	expect(5*time.Minute, map[string]exempt.Need{"expired.com": exempt.NotNeeded, "example.com": exempt.Needed})
	if strings.Count(log.String(), "The exempt zone expired.com. validates again") != 1 || !h.Exempt(dnsname.MustParse("expired.com")) {
		t.Errorf("want one line, and the exemption to stay:\n%s", log)
	}
	defer watched.add(h)()
	const want = `# HELP coredns_dnssecvalidate_exemption_needed 1 while an exempt public zone would still fail, 0 once what failed validates.
# TYPE coredns_dnssecvalidate_exemption_needed gauge
coredns_dnssecvalidate_exemption_needed{server="://:",view="",zone="example.com.",zones=""} 1
coredns_dnssecvalidate_exemption_needed{server="://:",view="",zone="expired.com.",zones=""} 0
`
	if err := testutil.CollectAndCompare(&watched, strings.NewReader(want), metricPrefix+"exemption_needed"); err != nil {
		t.Error(err)
	}
}

func askWithEDNS(t *testing.T, h *handler, name string) *dns.Msg {
	w := dnstest.NewRecorder(&ctest.ResponseWriter{})
	if _, err := h.ServeDNS(t.Context(), w, edns.Query(name, dns.TypeA)); err != nil {
		t.Fatal(err)
	}
	return w.Msg
}

func TestOnlyPublicZonesAreSaidToBeExempt(t *testing.T) {
	world := testnet.Standard(time.Now())
	h := handlerOver(t, world, "insecure badsig.com corp ours.example.com 10.0.0.0/8", time.Now, over(testnet.NewLink(world)))
	expect := func(wanted map[string]bool) {
		t.Helper()
		for name, want := range wanted {
			errs := edns.Errors(edns.Options(askWithEDNS(t, h, name)))
			if got := len(errs) > 0 && errs[0].InfoCode == trust.NegativeTrustAnchor; got != want {
				t.Errorf("%s has the errors %v", name, errs)
			}
		}
	}
	expect(map[string]bool{"www.badsig.com.": true, "wiki.corp.": false, "1.0.0.10.in-addr.arpa.": false, "x.home.arpa.": false})
	h.exemptions.runTrials(t.Context())
	expect(map[string]bool{"www.badsig.com.": true, "wiki.corp.": false, "1.0.0.10.in-addr.arpa.": false, "db.ours.example.com.": false})
}

// No client asks again after the exemption, as when the cache has the answer.
func TestAnExemptionIsTriedWithTheNameThatFailedBeforeIt(t *testing.T) {
	world, file := testnet.Standard(time.Now()), filepath.Join(t.TempDir(), "exempt")
	write := func(text string) {
		if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write("")
	link := testnet.NewLink(world)
	link.SetHook(func(_ testnet.Query, m *dns.Msg) *dns.Msg {
		testnet.Damage(testnet.Find(m, "www.example.org.", dns.TypeA)...)
		return m
	})
	h := handlerOver(t, world, "permissive\ninsecure_file "+file, time.Now, over(link))
	askWithEDNS(t, h, "www.example.org.")
	write("example.org")
	h.exemptions.poll()
	h.exemptions.runTrials(t.Context())
	if got := h.exemptions.trials.Needs()[dnsname.MustParse("example.org")]; got != exempt.Needed {
		t.Errorf("got %d", got)
	}
}

func TestABadLineOfExemptionsFailsACheckButNotAStart(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := os.WriteFile("exempt", []byte("corp\nlan until tomorrow\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	const text = "dnssecvalidate {\ninsecure_file exempt\n}"
	if s, err := parseText(text); err != nil || len(s.config.Exemptions) != 1 {
		t.Errorf("a start gives %+v, %v", s, err)
	}
	c := caddy.NewTestController("dns", text)
	corefile.MarkChecking(c)
	if _, err := parse(c, time.Now); err == nil || !strings.Contains(err.Error(), `exempt:2: "tomorrow"`) {
		t.Errorf("a check gives %v", err)
	}
}

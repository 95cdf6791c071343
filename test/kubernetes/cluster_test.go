package kubernetes

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	_ "github.com/coredns/coredns/plugin/autopath"
	_ "github.com/coredns/coredns/plugin/errors"
	_ "github.com/coredns/coredns/plugin/health"
	_ "github.com/coredns/coredns/plugin/kubernetes"
	_ "github.com/coredns/coredns/plugin/loadbalance"
	_ "github.com/coredns/coredns/plugin/loop"
	_ "github.com/coredns/coredns/plugin/metrics"
	_ "github.com/coredns/coredns/plugin/ready"
	_ "github.com/coredns/coredns/plugin/reload"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/embedded"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

var (
	kubernetesLine = regexp.MustCompile(`(?m)^\s*kubernetes .*\{$`)
	validatorLine  = regexp.MustCompile(`(?m)^\s*dnssecvalidate( \{)?$`)
	lameduckLine   = regexp.MustCompile(`(?m)^\s*lameduck .*\n`)
	statusLine     = regexp.MustCompile(`(?m)^[ \t]*status\b.*$`)
)

// onLoopback gives a Corefile for a real cluster the test's API, upstream and root key,
// a free port for its status page, and no wait at its end.
func onLoopback(t *testing.T, corefile string) string {
	corefile = lameduckLine.ReplaceAllString(ts.Localize(corefile), "")
	corefile = statusLine.ReplaceAllStringFunc(corefile, func(string) string {
		port, err := embedded.FreePort()
		ts.Check(t, err)
		return "status 127.0.0.1:" + port
	})
	corefile = validatorLine.ReplaceAllStringFunc(corefile, func(line string) string {
		if strings.HasSuffix(line, "{") {
			return line + "\ntrust_anchor ANCHOR"
		}
		return ts.Validate
	})
	return kubernetesLine.ReplaceAllStringFunc(corefile, func(line string) string {
		return line + "\nstartup_timeout 1m\nendpoint " + serveAPI(t)
	})
}

// kubeadm is kubeadm's Corefile with our three lines, as the manual shows it.
func kubeadm(t *testing.T) string { return ts.Corefiles(read(t, "../../docs/kubernetes.md"))[0] }

// newInternet is the standard world with signed reverse zones.
func newInternet(t *testing.T) *ts.Upstream {
	world := ts.World().With(time.Now(),
		testnet.Zone{Name: "arpa."},
		testnet.Zone{Name: "in-addr.arpa."},
		testnet.Zone{Name: "8.in-addr.arpa.", Records: "1.0.0 PTR www.example.com."},
		testnet.Zone{Name: "9.in-addr.arpa.", Records: "1.0.0 PTR www.example.com.", Fault: testnet.BadSignature})
	return ts.Listen(t, world, world)
}

// lookup is a question, its verdict, and the data of its answer without signatures, sorted.
type lookup struct{ question, verdict, data string }

func expectAll(t *testing.T, c ts.Client, lookups ...lookup) {
	t.Helper()
	// The second round comes from the cache, and the third is what a pod's resolver sends.
	for _, edits := range [][]ts.Edit{nil, nil, {ts.NoEDNS, ts.AD}} {
		for _, l := range lookups {
			var data []string
			for _, rr := range testnet.StripDNSSEC(c.Expect(l.question, l.verdict, edits...)).Answer {
				data = append(data, strings.TrimPrefix(rr.String(), rr.Header().String()))
			}
			slices.Sort(data)
			if strings.Join(data, ", ") != l.data {
				t.Errorf("%s: got %q, want %q", l.question, data, l.data)
			}
		}
	}
}

const svc = ".default.svc.cluster.local"

// clusterNames are never validated, so never have AD.
var clusterNames = []lookup{
	{"web" + svc + " A", ts.Insecure, "10.96.0.80"},
	{"web" + svc + " AAAA", ts.Insecure, ""},
	{"_http._tcp.web" + svc + " SRV", ts.Insecure, "0 100 80 web" + svc + "."},
	{"missing" + svc + " A", ts.InsecureNX, ""},
	{"db" + svc + " A", ts.Insecure, "10.244.0.5, 10.244.1.5"},
	{"db-1.db" + svc + " A", ts.Insecure, "10.244.1.5"},
	{"10-244-0-5.default.pod.cluster.local A", ts.Insecure, "10.244.0.5"},
	{"80.0.96.10.in-addr.arpa PTR", ts.Insecure, "web" + svc + "."},
	{"5.0.244.10.in-addr.arpa PTR", ts.Insecure, "db-0.db" + svc + "."},
	{"7.0.18.198.in-addr.arpa PTR", ts.Insecure, "cart.shop.svc.cluster.local."},
}

// outsideNames get the same from either tier when it enforces.
var outsideNames = []lookup{
	{"www.example.com A", ts.Secure, "192.0.2.1"},
	{"missing.example.com A", ts.SecureNX, ""},
	{"www.unsigned.com A", ts.Insecure, "192.0.2.1"},
	{"www.badsig.com A", ts.Failed, ""},
	{"signed" + svc + " A", ts.Insecure, "192.0.2.1, www.example.com."},
	{"unsigned" + svc + " A", ts.Insecure, "192.0.2.1, www.unsigned.com."},
	{"99.0.96.10.in-addr.arpa PTR", ts.InsecureNX, ""},
	{"1.0.0.8.in-addr.arpa PTR", ts.Secure, "www.example.com."},
	{"1.0.0.9.in-addr.arpa PTR", ts.Failed, ""},
}

// expectOnlyOutsideNamesCached holds a server to kubeadm's rule that nothing in the cluster domain is cached.
func expectOnlyOutsideNamesCached(t *testing.T, s *ts.Server) {
	t.Helper()
	for question, want := range map[string]bool{"web" + svc + " A": false, "missing" + svc + " A": false, "www.example.com A": true} {
		s.Ask(question)
		hits := s.Metric("coredns_cache_hits_total")
		s.Ask(question)
		if got := s.Metric("coredns_cache_hits_total") > hits; got != want {
			t.Errorf("%s came from the cache: %v, want %v", question, got, want)
		}
	}
}

// checkCluster holds an enforcing cluster tier to all that it must answer.
func checkCluster(t *testing.T, s *ts.Server, internet *ts.Upstream) {
	t.Helper()
	expectAll(t, s.Client, clusterNames...)
	if leaked := internet.Matching(func(q testnet.Query) bool {
		return dns.IsSubDomain("local.", q.Name) || dns.IsSubDomain("arpa.", q.Name)
	}); len(leaked) > 0 {
		t.Errorf("cluster names went upstream: %v", leaked)
	}
	expectAll(t, s.Client, outsideNames...)
	expectOnlyOutsideNamesCached(t, s)
	expectAll(t, s.Client,
		// This is why the node tier leaves reverse names to the cluster tier.
		lookup{"in-addr.arpa DNSKEY", ts.Insecure, ""},
		// The kubernetes plugin drops the target's SERVFAIL, and gives the alias alone.
		lookup{"bogus" + svc + " A", ts.Insecure, "www.badsig.com."})
	ts.ExpectError(t, s.Ask("www.expired.com A"), dns.ExtendedErrorCodeSignatureExpired, "expired.com.")
}

func TestKubeadmsCorefileWithOurThreeLines(t *testing.T) {
	if !inOwnProcess(t) {
		return
	}
	internet := newInternet(t)
	checkCluster(t, internet.Start(onLoopback(t, kubeadm(t))), internet)
}

func TestAutopathWalksThePodsSearchList(t *testing.T) {
	if !inOwnProcess(t) {
		return
	}
	corefile := strings.NewReplacer("pods insecure", "pods verified", "loadbalance", "autopath @kubernetes").Replace(kubeadm(t))
	s := newInternet(t).Start(onLoopback(t, corefile))
	expectAll(t, s.Client,
		lookup{"cart.shop" + svc + " A", ts.Insecure, "198.18.0.7, cart.shop.svc.cluster.local."},
		// The target is secure, but nobody signed the alias to it.
		lookup{"www.example.com" + svc + " A", ts.Insecure, "192.0.2.1, www.example.com."},
		lookup{"www.example.com A", ts.Secure, "192.0.2.1"},
		lookup{"www.badsig.com" + svc + " A", ts.Failed, ""},
		lookup{"www.badsig.com A", ts.Failed, ""})
}

// The other Corefiles of the docs are started in package test, which has no API server.
func TestEveryClusterCorefileInTheDocsServesTheCluster(t *testing.T) {
	started := 0
	for _, pattern := range []string{"../../*.md", "../../*/*.md"} {
		files, err := filepath.Glob(pattern)
		ts.Check(t, err)
		for _, file := range files {
			for i, corefile := range ts.Corefiles(read(t, file)) {
				if !strings.Contains(corefile, "kubernetes ") {
					continue
				}
				started++
				t.Run(fmt.Sprint(filepath.Base(file), "#", i+1), func(t *testing.T) {
					if !inOwnProcess(t) {
						return
					}
					expectAll(t, newInternet(t).Start(onLoopback(t, corefile)).Client, clusterNames[0], outsideNames[0])
				})
			}
		}
	}
	if started == 0 {
		t.Error("no Corefile was found")
	}
}

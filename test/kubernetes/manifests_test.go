package kubernetes

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"
	"k8s.io/apimachinery/pkg/api/resource"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// enforcing is the manual's step from watching to enforcing.
func enforcing(corefile string) string { return strings.Replace(corefile, " permissive\n", "\n", 1) }

// startNode starts a node's Corefile as the kubelet would, with a link to watch its way to the cluster tier.
func startNode(t *testing.T, corefile string, cluster *ts.Server, internet *ts.Upstream) (*ts.Server, *ts.Upstream) {
	link := ts.Listen(t, internet.World, testnet.Relay(cluster.Addr))
	t.Setenv("KUBE_DNS_SERVICE_HOST", link.Addr())
	node := link.Start(onLoopback(t, corefile))
	ts.Eventually(t, "the node to find CHAIN", func() bool {
		node.Ask("www.example.org A")
		return node.Metric("coredns_dnssecvalidate_upstream_chain") == 1
	})
	return node, link
}

func TestPodsAreLockedDownAndFitTheirMemory(t *testing.T) {
	m := render(t, "cluster", "node-local")
	if len(m.pods) != 2 || len(m.services) != 1 {
		t.Fatalf("got %d workloads and %d services, want 2 and 1", len(m.pods), len(m.services))
	}
	expectSelected(t, m.services[0].Spec.Selector, m.pods["coredns-node"])
	m.pods["chart"] = renderChart(t).pods["coredns"]
	for name, pod := range m.pods {
		c := pod.Spec.Containers[0]
		if s := c.SecurityContext; !*s.ReadOnlyRootFilesystem || !*s.RunAsNonRoot || *s.AllowPrivilegeEscalation || s.SeccompProfile == nil ||
			fmt.Sprint(s.Capabilities.Drop, s.Capabilities.Add) != "[ALL] [NET_BIND_SERVICE]" {
			t.Errorf("%s has the rights %v", name, s)
		}
		if want := m.pods["coredns"].Spec.Containers[0].Image; c.Image != want || !strings.Contains(c.Image, "/") {
			t.Errorf("%s runs %s; all should run the kustomizations' image", name, c.Image)
		}
		env := map[string]string{}
		for _, e := range c.Env {
			env[e.Name] = e.Value
		}
		soft, err := resource.ParseQuantity(strings.TrimSuffix(env["GOMEMLIMIT"], "B"))
		if hard := c.Resources.Limits.Memory(); err != nil || soft.Cmp(*hard) >= 0 || env["GOGC"] == "" {
			t.Errorf("%s has %v under a limit of %v", name, env, hard)
		}
	}
}

// clusterTiers are the ways to install the cluster tier.
var clusterTiers = map[string]func(*testing.T) manifests{
	"kustomize": func(t *testing.T) manifests { return render(t, "cluster") },
	"helm":      renderChart,
}

func TestTheClusterTierWatchesAndThenEnforces(t *testing.T) {
	for name, install := range clusterTiers {
		t.Run(name+" as shipped", func(t *testing.T) {
			if !inOwnProcess(t) {
				return
			}
			s := newInternet(t).Start(onLoopback(t, install(t).corefile(t, "coredns")))
			expectAll(t, s.Client, clusterNames[0], outsideNames[0], lookup{"www.badsig.com A", ts.Insecure, "192.0.2.1"})
			if s.Metric("coredns_dnssecvalidate_results_total", "state=bogus") == 0 {
				t.Error("the bogus answer was not counted")
			}
		})
		t.Run(name+" enforcing", func(t *testing.T) {
			if !inOwnProcess(t) {
				return
			}
			internet := newInternet(t)
			checkCluster(t, internet.Start(onLoopback(t, enforcing(install(t).corefile(t, "coredns")))), internet)
		})
	}
}

// The chart edits its ConfigMap in place, so the old pods read it too, whatever becomes of the rollout.
func TestTheChartsOwnCorefileHasNoneOfOurPlugins(t *testing.T) {
	corefile := renderChart(t).volumes["configMap/chart"]["Corefile"]
	if !importLine.MatchString(corefile) || regexp.MustCompile(`dnssecvalidate|keytagsignal|\schain\s`).MatchString(corefile) {
		t.Errorf("it should only import them:\n%s", corefile)
	}
}

func TestReplicasAcceptEachOthersCookies(t *testing.T) {
	if !inOwnProcess(t) {
		return
	}
	corefile, internet := render(t, "cluster").corefile(t, "coredns"), newInternet(t)
	corefile = regexp.MustCompile(`kubernetes [^}]*}`).ReplaceAllString(corefile, "") // it can start only once
	first, second := internet.Start(onLoopback(t, corefile)), internet.Start(onLoopback(t, corefile))
	hello := first.Ask("com SOA", ts.With(&dns.EDNS0_COOKIE{Code: dns.EDNS0COOKIE, Cookie: "0123456789abcdef"}))
	reply := second.Expect("www.example.com A", ts.Secure, ts.With(edns.Options(hello)...), ts.With(edns.Chain(dnsname.MustParse("com."))))
	if len(testnet.Find(reply, "example.com.", dns.TypeDNSKEY)) == 0 {
		t.Errorf("no chain came over UDP:\n%v", reply)
	}
}

func TestTheNodeTierValidatesThroughTheClusterTier(t *testing.T) {
	if !inOwnProcess(t) {
		return
	}
	m, internet := render(t, "cluster", "node-local"), newInternet(t)
	cluster := internet.Start(onLoopback(t, enforcing(m.corefile(t, "coredns"))))
	node, link := startNode(t, enforcing(m.corefile(t, "coredns-node")), cluster, internet)

	node.Expect("www.example.com A", ts.Secure)
	link.Reset()
	node.Expect("www.deep.sub.example.com A", ts.Secure)
	if sent := link.Matching(func(q testnet.Query) bool { return dns.IsSubDomain("com.", q.Name) }); len(sent) != 1 || sent[0].Option(edns.CodeChain) == nil {
		t.Errorf("two new zones should take one CHAIN query, and took %v", sent)
	}

	expectAll(t, node.Client, slices.Concat(clusterNames, outsideNames, []lookup{{"bogus" + svc + " A", ts.Insecure, "www.badsig.com."}})...)
	expectOnlyOutsideNamesCached(t, node)

	link.SetHook(func(_ testnet.Query, reply *dns.Msg) *dns.Msg {
		testnet.Damage(reply.Answer...)
		return reply
	})
	node.Expect("www.example.net A", ts.Failed)
}

func TestAPermissiveNodeKeepsTheClusterTiersRefusals(t *testing.T) {
	if !inOwnProcess(t) {
		return
	}
	m, internet := render(t, "cluster", "node-local"), newInternet(t)
	cluster := internet.Start(onLoopback(t, enforcing(m.corefile(t, "coredns"))))
	node, _ := startNode(t, m.corefile(t, "coredns-node"), cluster, internet)
	expectAll(t, node.Client, clusterNames[0], outsideNames[0])
	if errs := edns.Errors(edns.Options(node.Expect("www.badsig.com A", ts.Failed))); len(errs) != 1 {
		t.Errorf("both tiers give one reason, and the client got %v", errs)
	}
}

func TestTheNodeTierAloneValidatesThroughStockClusterDNS(t *testing.T) {
	for name, strips := range map[string]bool{"a sound resolver": false, "one that strips, and proofs_from": true} {
		t.Run(name, func(t *testing.T) {
			if !inOwnProcess(t) {
				return
			}
			m, internet := render(t, "node-only"), newInternet(t)
			if _, replaced := m.pods["coredns"]; replaced || len(m.services) != 1 {
				t.Fatalf("got the workloads %v and %d services, want the node tier alone", slices.Collect(maps.Keys(m.pods)), len(m.services))
			}
			corefile := onLoopback(t, enforcing(m.corefile(t, "coredns-node")))
			if strips {
				internet.SetHook(func(_ testnet.Query, reply *dns.Msg) *dns.Msg { return testnet.StripDNSSEC(reply) })
				source := ts.Listen(t, internet.World, internet.World)
				corefile = strings.Replace(corefile, "dnssecvalidate {", "dnssecvalidate {\nproofs_from "+source.Addr(), 1)
			}
			stock, _, _ := strings.Cut(kubeadm(t), "keytagsignal")
			t.Setenv("KUBE_DNS_SERVICE_HOST", internet.Start(onLoopback(t, stock+"\n}")).Addr)
			node := internet.Start(corefile)

			forward := slices.DeleteFunc(slices.Clone(outsideNames), func(l lookup) bool { return strings.HasSuffix(l.question, " PTR") })
			expectAll(t, node.Client, slices.Concat(clusterNames, forward)...)
			node.Expect("bogus"+svc+" A", ts.Failed)
			// No tier validates reverse names here.
			expectAll(t, node.Client, lookup{"1.0.0.9.in-addr.arpa PTR", ts.Insecure, "www.example.com."})
		})
	}
}

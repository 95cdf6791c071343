//go:build cluster && linux

package cluster

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"
	corev1 "k8s.io/api/core/v1"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// liveWithNodeTier takes an installed node tier from watching to its removal, in front of a cluster DNS that refuses nothing.
func (c *cluster) liveWithNodeTier() {
	c.t.Helper()
	c.expect(nodeTier, permissive)
	stop := c.keepAsking(nodeDNS)
	c.expectOnStatusPages(nodeTier, fresh("badsig.com"), "badsig.com")

	c.enforce(nodeCorefile)
	c.follow(applyNode)
	c.expect(nodeTier, enforcing)
	c.exempt(nodeTier, "wrongds.com", "www.wrongds.com")
	c.follow(makeSecret)
	c.follow(step{"node-tier.md", "Change the cookie secret", "kubectl"})

	c.follow(undoNode)
	c.expect(nodeTier, permissive)
	c.exempt(nodeTier, "example.org", "www.example.org")
	c.expect(nodeTier, permissive)

	stop()
	c.follow(removeNode)
}

func TestTheNodeTier(t *testing.T) {
	if !inSandbox(t) {
		return
	}
	c := newKubeadmCluster(t)
	c.keepAsking(clusterDNS)
	c.installClusterTier()
	before := c.inventory()

	c.prepare(nodeKustomization, nodeCorefile)
	c.follow(applyNode)
	c.liveWithNodeTier()
	c.expectInventory(before)

	// The manual does not give this way, but people will take it.
	c.sh("kubectl apply -k build/kubernetes/node-local && kubectl delete -k build/kubernetes/node-local")
	c.expectInventory(before)
	c.expect(clusterTier, permissive)
}

var applyNodeAlone = step{"node-tier.md", "Alone", "kubectl apply"}

func TestTheNodeTierAlone(t *testing.T) {
	if !inSandbox(t) {
		return
	}
	c := newKubeadmCluster(t)
	c.keepAsking(clusterDNS)
	before := c.inventory()

	c.warnOfUnrestrictedPods(true)
	c.prepare(nodeKustomization, nodeCorefile)
	c.follow(applyNodeAlone)
	c.liveWithNodeTier()
	c.follow(step{"node-tier.md", "Remove", "secret"})
	c.expectInventory(before)
	c.expect(clusterTier, stock)
}

func TestANodeOutlastsAnOutage(t *testing.T) {
	if !inSandbox(t) {
		return
	}
	c := newKubeadmCluster(t)
	// Cluster DNS that sets no bound of its own, as the Helm chart's does not, leaves every query waiting.
	c.sh(`kubectl -n kube-system get configmap coredns -o yaml | sed /max_concurrent/d | kubectl replace -f -
		kubectl -n kube-system rollout restart deployment/coredns`)
	c.settle(clusterTier)
	c.prepare(nodeKustomization, nodeCorefile)
	c.enforce(nodeCorefile)
	c.follow(applyNodeAlone)
	c.expect(nodeTier, enforcing)
	await(t, func() error { return resolvesGoodNames(nodeDNS) })

	c.own.SetRecording(false)
	c.own.SetSource(testnet.SourceFunc(func(testnet.Query) *dns.Msg { return nil }))
	flood, err := net.Dial("udp", nodeDNS+":53")
	ts.Check(t, err)
	defer flood.Close()
	// 2,000 queries a second, for longer than any of them waits.
	tick := time.Tick(10 * time.Millisecond)
	for round := range 1000 {
		for range 20 {
			ts.Check(t, (&dns.Conn{Conn: flood}).WriteMsg(ts.Query(fresh("unsigned.com")+" A")))
		}
		<-tick
		if round%50 == 0 {
			// A busy machine may drop a datagram, so this asks twice, as a pod's resolver does.
			if resolves(nodeDNS, webName, webAddress) != nil {
				ts.Check(t, resolves(nodeDNS, webName, webAddress))
			}
		}
	}

	pods := c.ready(nodeTier)
	pod := pods[slices.IndexFunc(pods, func(p corev1.Pod) bool { return p.Spec.NodeName == "n1" })]
	_, status, _ := strings.Cut(read(t, fmt.Sprintf("/proc/%d/status", c.kubelet.stateOf(pod).process.Pid)), "VmHWM:")
	var peak int64
	_, err = fmt.Sscan(status, &peak)
	ts.Check(t, err)
	t.Logf("the node's memory peaked at %d MiB", peak>>10)
	if limit := pod.Spec.Containers[0].Resources.Limits.Memory(); peak<<10 > limit.Value() {
		t.Errorf("that is over its limit of %v", limit)
	}

	c.own.SetSource(ts.World())
	await(t, func() error { return resolvesGoodNames(nodeDNS) })
}

//go:build cluster && linux

package cluster

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

const chartVariable = "COREDNS_CHART"

var (
	upgradeRelease  = step{"helm.md", "Install", "helm -n"}
	rollBackRelease = step{"helm.md", "Roll back", "helm"}
)

// expectHalt starts an upgrade whose image cannot be pulled. The old pods must stay as they are, even if they start afresh.
func (c *cluster) expectHalt(old mode) {
	c.t.Helper()
	c.edit(helmValues, ourTag, missingTag)
	c.follow(upgradeRelease, withoutWaiting...)
	c.awaitStall(clusterTier)
	corefile := c.sh("kubectl -n kube-system get configmap coredns -o jsonpath='{.data.Corefile}'")
	for _, pod := range c.ready(clusterTier) {
		await(c.t, func() error {
			if read(c.t, c.kubelet.stateOf(pod).root, "etc/coredns/Corefile") != corefile {
				return fmt.Errorf("%s has an old Corefile", pod.Name)
			}
			return nil
		})
	}
	c.crash(clusterTier)
	c.expectServing(clusterTier, old)
	c.edit(helmValues, missingTag, ourTag)
}

func TestBothTiersWithHelm(t *testing.T) {
	chart := os.Getenv(chartVariable)
	if chart == "" {
		t.Skipf("%s does not name a copy of the CoreDNS chart", chartVariable)
	}
	ts.Need(t, "helm")
	if !inSandbox(t) {
		return
	}
	c := newCluster(t)
	// Helm takes the manual's coredns/coredns for a directory, if there is one.
	ts.Check(t, os.CopyFS(filepath.Join(c.dir, "coredns/coredns"), os.DirFS(chart)))
	c.sh("helm -n kube-system install coredns coredns/coredns --set service.clusterIP=" + clusterDNS)
	c.expect(clusterTier, stock)
	before := c.inventory()

	c.warnOfUnrestrictedPods(true)
	c.prepare(helmValues, helmValues)
	c.follow(makeSecret)
	c.follow(step{"helm.md", "Install", "create secret"})
	// No client asks while expectHalt kills the only replica.
	c.expectHalt(stock)
	stop := c.keepAsking(clusterDNS)
	c.follow(upgradeRelease)
	c.expect(clusterTier, permissive)
	c.expectOnStatusPages(clusterTier, fresh("badsig.com"), "badsig.com")

	c.prepare(nodeKustomization, nodeCorefile)
	c.edit(nodeCorefile, "{$KUBE_DNS_SERVICE_HOST}", "{$COREDNS_SERVICE_HOST}")
	c.follow(applyNode)
	c.liveWithNodeTier()

	stop()
	c.enforce(helmValues)
	c.expectHalt(permissive)
	c.keepAsking(clusterDNS)
	c.follow(rollBackRelease)
	c.settle(clusterTier)
	c.expectServing(clusterTier, permissive)

	c.follow(upgradeRelease)
	c.expect(clusterTier, enforcing)
	c.exempt(clusterTier, "badsig.com", "www.badsig.com")
	c.follow(rollBackRelease)
	c.expect(clusterTier, permissive)

	c.warnOfUnrestrictedPods(false)
	c.follow(step{"helm.md", "Remove", "helm"}, " N", " 1")
	// These pods are ready sooner than real ones, so the client would seldom see the gap.
	if spared := c.sh("kubectl -n kube-system get deployment coredns -o jsonpath={..maxUnavailable}"); spared != "0" {
		t.Errorf("the way back may stop %s replica before another is ready", spared)
	}
	c.follow(cleanUp)
	c.expect(clusterTier, stock)
	c.expectInventory(before)
}

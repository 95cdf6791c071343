//go:build cluster && linux

package cluster

import (
	"strings"
	"testing"

	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

var undoCluster = step{"kubernetes.md", "Roll back", "kubectl"}

func (c *cluster) installClusterTier() {
	c.t.Helper()
	c.warnOfUnrestrictedPods(true)
	c.prepare(clusterKustomization, clusterCorefile)
	c.follow(makeSecret)
	c.follow(applyCluster)
	c.expect(clusterTier, permissive)
}

func TestTheClusterTierWithKubeadm(t *testing.T) {
	if !inSandbox(t) {
		return
	}
	c := newKubeadmCluster(t)
	c.keepAsking(clusterDNS)
	c.expect(clusterTier, stock)
	before := c.inventory()

	c.installClusterTier()
	c.expectOnStatusPages(clusterTier, fresh("badsig.com"), "badsig.com")
	c.exempt(clusterTier, "badsig.com", fresh("badsig.com"))

	c.edit(exemptions, "badsig.com\n", "badsig.com until never\n")
	for _, s := range []step{sendExemption, applyCluster} {
		if said, err := c.try(c.shown(s)); err == nil || !strings.Contains(said, "exemptions.txt:3") {
			t.Fatalf("%v took a file with a mistake: %s", s, said)
		}
	}
	c.edit(exemptions, " until never", "")

	c.enforce(clusterCorefile)
	c.edit(clusterKustomization, ourTag, missingTag)
	c.follow(applyCluster, withoutWaiting...)
	c.awaitStall(clusterTier)
	c.expectServing(clusterTier, permissive)
	c.follow(undoCluster)
	c.expect(clusterTier, permissive)

	c.edit(clusterKustomization, missingTag, ourTag)
	c.follow(applyCluster)
	c.expect(clusterTier, enforcing)
	ts.Check(t, resolves(clusterDNS, fresh("badsig.com"), freshAddress))

	// The Corefile on disk still enforces, and the exemption must not bring it back.
	c.follow(undoCluster)
	c.expect(clusterTier, permissive)
	c.exempt(clusterTier, "example.net", "www.example.net")
	c.expect(clusterTier, permissive)

	c.warnOfUnrestrictedPods(false)
	c.follow(step{"kubernetes.md", "Remove", "kubeadm init"})
	c.follow(cleanUp)
	c.expect(clusterTier, stock)
	c.expectInventory(before)
}

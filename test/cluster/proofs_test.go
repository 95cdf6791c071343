//go:build cluster && linux

package cluster

import (
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// privateNames are known only to a cloud's resolver. The first lies in an unsigned zone, and the signed DNS denies the second.
var privateNames = [2]string{"db.corp.unsigned.com.", "db.corp.example.com."}

// likeACloud is a hook for a resolver that strips DNSSEC records, and knows privateNames.
func likeACloud(q testnet.Query, reply *dns.Msg) *dns.Msg {
	if q.Type == dns.TypeA && (q.Name == privateNames[0] || q.Name == privateNames[1]) {
		reply.Rcode, reply.Answer, reply.Ns = dns.RcodeSuccess, testnet.Records(q.Name+" A 10.0.0.9"), nil
	}
	reply.AuthenticatedData = false
	return testnet.StripDNSSEC(reply)
}

func TestTheClusterTierBehindAResolverThatStrips(t *testing.T) {
	if !inSandbox(t) {
		return
	}
	c := newKubeadmCluster(t)
	c.own.SetHook(likeACloud)
	c.keepAsking(clusterDNS)

	// The manual's block is the shipped one, with one line more.
	block := strings.Split(strings.TrimSpace(c.shown(step{"kubernetes.md", "AWS", "proofs_from"})), "\n")
	indented := func(lines ...string) string { return strings.Join(lines, "\n    ") }
	c.edit(clusterCorefile, indented(block[0], indented(block[2:]...)), indented(block...))
	c.installClusterTier()
	for _, name := range privateNames {
		ts.Check(t, resolves(clusterDNS, name, "10.0.0.9"))
	}
	c.expectOnStatusPages(clusterTier, privateNames[1], "corp.example.com")

	c.enforce(clusterCorefile)
	c.follow(applyCluster)
	c.expect(clusterTier, enforcing)
	ts.Check(t, resolves(clusterDNS, privateNames[0], "10.0.0.9"))
	ts.Check(t, gets(clusterDNS, privateNames[1], ts.Failed))
	c.exempt(clusterTier, "corp.example.com", privateNames[1])
	ts.Check(t, resolves(clusterDNS, privateNames[1], "10.0.0.9"))

	if leaked := c.public.Matching(func(q testnet.Query) bool {
		return strings.HasSuffix(q.Name, ".unsigned.com.") || dns.IsSubDomain("local.", q.Name)
	}); len(leaked) > 0 {
		t.Errorf("the public resolver saw %v", leaked)
	}

	c.warnOfUnrestrictedPods(false)
	c.follow(step{"kubernetes.md", "Remove", "--to-revision"}, "=N", "=1")
	c.follow(cleanUp)
	c.expect(clusterTier, stock)
}

package kubernetes

import (
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// inNamespaces is inOwnProcess, with mounts and a network of its own.
func inNamespaces(t *testing.T) bool {
	unshare := []string{"--map-root-user", "--mount", "--net"}
	if out, err := exec.Command("unshare", append(unshare, "true")...).CombinedOutput(); err != nil && os.Getenv("CI") == "" {
		t.Skipf("no namespaces here: %s", out)
	}
	if !inOwnProcess(t, append([]string{"unshare"}, unshare...)...) {
		return false
	}
	ts.Run(t, exec.Command("ip", "link", "set", "lo", "up"))
	return true
}

// cover shows other text in a file of the system, to this mount namespace only.
func cover(t *testing.T, file, text string) {
	ts.Check(t, syscall.Mount(ts.WriteFile(t, "cover", text), file, "", syscall.MS_BIND, ""))
	t.Cleanup(func() { ts.Check(t, syscall.Unmount(file, 0)) })
}

// resolveAsAPod gives the C library a pod's settings, with one suffix from the node's search list.
func resolveAsAPod(t *testing.T, suffix string) {
	cover(t, "/etc/hosts", "")
	cover(t, "/etc/nsswitch.conf", "hosts: dns\n")
	cover(t, "/etc/resolv.conf", "nameserver 127.0.0.1\noptions ndots:5\n"+
		"search default.svc.cluster.local svc.cluster.local cluster.local "+strings.TrimSuffix(suffix, ".")+"\n")
}

// cloudResolver is the world and a private suffix, which is unsigned and has one host.
// One that hides the parent answers even the suffix's DS question from its own data.
func cloudResolver(suffix string, hidesParent bool) testnet.SourceFunc {
	return func(q testnet.Query) *dns.Msg {
		if !dns.IsSubDomain(suffix, q.Name) || q.Name == suffix && q.Type == dns.TypeDS && !hidesParent {
			return ts.World().Reply(q)
		}
		reply := new(dns.Msg).SetReply(q.Msg)
		reply.RecursionAvailable = true
		if q.Name == "vm."+suffix && q.Type == dns.TypeA {
			reply.Answer = testnet.Records(q.Name + " A 10.0.0.9")
			return reply
		}
		if q.Name != "vm."+suffix && q.Name != suffix {
			reply.Rcode = dns.RcodeNameError
		}
		reply.Ns = testnet.Records(suffix + " SOA ns. host. 1 1 1 1 30")
		return reply
	}
}

// getaddrinfo looks the names up side by side, since musl waits out its whole timeout after a SERVFAIL.
func getaddrinfo(t *testing.T, compiler string, want map[string]string, running *sync.WaitGroup) {
	client := filepath.Join(t.TempDir(), "lookup")
	ts.Run(t, exec.Command(compiler, "-o", client, "testdata/lookup.c"))
	for name, addresses := range want {
		running.Go(func() {
			out, err := exec.Command(client, strings.Fields(name)...).CombinedOutput()
			found := strings.Fields(string(out))
			slices.Sort(found)
			if err != nil || strings.Join(found, " ") != addresses {
				t.Errorf("%s: %s: got %v (%v), want %s", compiler, name, found, err, addresses)
			}
		})
	}
}

const www, refused, missing = "192.0.2.1 2001:db8::1", "EAI_AGAIN", "EAI_NONAME"

// withASearchList is what each name gives while the search list works.
var withASearchList = map[string]string{
	"web": "10.96.0.80", "cart.shop": "198.18.0.7", "db": "10.244.0.5 10.244.1.5",
	"signed": www, "unsigned": www, "vm": "10.0.0.9",
	"www.example.com": www, "www.unsigned.com": www, "across.example.com": www,
	"missing.example.com": missing, "missing.compact.com": missing,
	"www.badsig.com": refused, "www.expired.com": refused, "tobogus.example.com": refused,
}

func TestGetaddrinfoInAPod(t *testing.T) {
	ts.Need(t, "gcc", "musl-gcc", "unshare", "ip")
	type results = map[string]string
	for _, cloud := range []struct {
		name, suffix, option string
		hidesParent          bool
		// both and musl are where the results differ from withASearchList.
		both, musl results
	}{
		{name: "a suffix that is exempt by default", suffix: "eu-west-1.compute.internal.", hidesParent: true},
		{name: "a suffix with an exemption", suffix: "vpc.example.org.", hidesParent: true, option: "insecure vpc.example.org"},
		{name: "a suffix that is provably absent", suffix: "vpc.example.org.", both: results{"vm": refused}},
		{name: "a private top-level suffix", suffix: "openstacklocal.", hidesParent: true, both: results{"vm": refused}},
		{
			name: "a suffix of which nothing can be proved", suffix: "vpc.example.org.", hidesParent: true,
			both: results{"vm": refused, "missing.example.com": refused, "missing.compact.com": refused},
			// glibc walks on after a SERVFAIL, and musl does not.
			musl: results{"www.example.com": refused, "www.unsigned.com": refused, "across.example.com": refused},
		},
	} {
		t.Run(cloud.name, func(t *testing.T) {
			if !inNamespaces(t) {
				return
			}
			corefile := strings.Replace(kubeadm(t), "dnssecvalidate", "dnssecvalidate {\n"+cloud.option+"\n}", 1)
			ts.Listen(t, ts.World(), cloudResolver(cloud.suffix, cloud.hidesParent)).Start(strings.ReplaceAll(onLoopback(t, corefile), "PORT", "53"))
			resolveAsAPod(t, cloud.suffix)

			var running sync.WaitGroup
			defer running.Wait()
			want := maps.Clone(withASearchList)
			maps.Copy(want, cloud.both)
			getaddrinfo(t, "gcc", want, &running)
			maps.Copy(want, cloud.musl)
			getaddrinfo(t, "musl-gcc", want, &running)
		})
	}
}

func TestARefusalIsNotAlwaysEAIAgainAndKeepsMuslWaiting(t *testing.T) {
	ts.Need(t, "gcc", "musl-gcc", "unshare", "ip")
	if !inNamespaces(t) {
		return
	}
	world := ts.World().With(time.Now(), testnet.Zone{Name: "vpc.example.org.", Records: "www.expired.com TXT text", Unsigned: true})
	ts.Listen(t, world, world).Start(strings.ReplaceAll(onLoopback(t, kubeadm(t)), "PORT", "53"))
	resolveAsAPod(t, "vpc.example.org.")

	var running sync.WaitGroup
	getaddrinfo(t, "gcc", map[string]string{
		"www.badsig.com": refused, "www.expired.com": "EAI_NODATA", "a.b.c.wild.badsig.com": refused, "a.b.c.wild.badsig.com IPv4": missing,
	}, &running)
	running.Wait()

	// Only a lower bound, which a busy machine cannot break.
	start := time.Now()
	getaddrinfo(t, "musl-gcc", map[string]string{"www.badsig.com": refused}, &running)
	running.Wait()
	if took := time.Since(start); took < 5*time.Second {
		t.Errorf("musl gave up after %v, and the manual says 5 s", took)
	}
}

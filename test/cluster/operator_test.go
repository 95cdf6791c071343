//go:build cluster && linux

package cluster

import (
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"

	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// The files that an operator edits, below build/kubernetes.
const (
	clusterCorefile, clusterKustomization = "cluster/Corefile", "cluster/kustomization.yaml"
	nodeCorefile, nodeKustomization       = "node-local/Corefile", "node-local/kustomization.yaml"
	helmValues, exemptions                = "helm/values.yaml", "cluster/exemptions.txt"
)

// step is a code block of the manual: the one under a heading that contains some text.
type step struct{ page, heading, text string }

var (
	makeSecret    = step{"kubernetes.md", "Roll out", "openssl"}
	applyCluster  = step{"kubernetes.md", "Install", "kubectl apply"}
	sendExemption = step{"kubernetes.md", "Add exemptions", "kubectl"}
	cleanUp       = step{"kubernetes.md", "Clean up", "delete"}
	applyNode     = step{"node-tier.md", "Install", "kubectl apply"}
	undoNode      = step{"node-tier.md", "Watch, exempt and enforce", "undo"}
	removeNode    = step{"node-tier.md", "Remove", "daemonset"}
)

var codeBlock = regexp.MustCompile("(?s)```[a-z]+\n(.*?)```")

func (c *cluster) shown(s step) string {
	c.t.Helper()
	_, section, _ := strings.Cut(read(c.t, "../../docs", s.page), "# "+s.heading+"\n")
	section, _, _ = strings.Cut(section, "\n##")
	for _, block := range codeBlock.FindAllStringSubmatch(section, -1) {
		if strings.Contains(block[1], s.text) {
			return block[1]
		}
	}
	c.t.Fatalf("the manual has no %v", s)
	return ""
}

// follow runs a step, with some words replaced. A warning of Pod Security fails it.
func (c *cluster) follow(s step, oldnew ...string) {
	c.t.Helper()
	c.t.Log(s)
	if out := c.sh(strings.NewReplacer(oldnew...).Replace(c.shown(s))); strings.Contains(out, "PodSecurity") {
		c.t.Errorf("%v: %s", s, out)
	}
}

// warnOfUnrestrictedPods turns Pod Security's warnings on, which the stock pods would draw.
func (c *cluster) warnOfUnrestrictedPods(on bool) {
	level := map[bool]string{true: "restricted", false: "privileged"}[on]
	c.sh("kubectl label namespace kube-system --overwrite pod-security.kubernetes.io/warn=" + level)
}

func (c *cluster) edit(file, old, changed string) {
	c.t.Helper()
	path := filepath.Join(c.dir, "build/kubernetes", file)
	text := read(c.t, path)
	if !strings.Contains(text, old) {
		c.t.Fatalf("%s has no %q", file, old)
	}
	ts.Check(c.t, os.WriteFile(path, []byte(strings.ReplaceAll(text, old, changed)), 0o644))
}

// prepare names our image. It also adds the test world's root key, which is the one edit that the manual does not ask for.
func (c *cluster) prepare(namesImage, corefile string) {
	c.edit(namesImage, "registry.example/coredns-trustchain", ourRepository)
	c.edit(namesImage, ": dev\n", ": "+ourTag+"\n")
	c.edit(corefile, " status\n", " status\n        trust_anchor "+ts.World().Anchor(".")+"\n")
}

func (c *cluster) enforce(corefile string) { c.edit(corefile, "        permissive\n", "") }

// ready returns the pods of a tier that take queries.
func (c *cluster) ready(tier tier) []corev1.Pod {
	c.t.Helper()
	pods := slices.DeleteFunc(c.pods(tier), func(p corev1.Pod) bool {
		return p.DeletionTimestamp != nil || len(p.Status.ContainerStatuses) == 0 || !p.Status.ContainerStatuses[0].Ready
	})
	if len(pods) == 0 {
		c.t.Fatalf("%s has no ready pod", tier.workload)
	}
	return pods
}

// expectServing requires a mode of each pod that takes queries.
func (c *cluster) expectServing(tier tier, want mode) {
	c.t.Helper()
	for _, pod := range c.ready(tier) {
		ts.Check(c.t, want.check(pod.Status.PodIP))
	}
}

// expect requires a rollout to end with every pod in a mode, and none restarted.
func (c *cluster) expect(tier tier, want mode) {
	c.t.Helper()
	c.settle(tier)
	c.expectServing(tier, want)
	for _, pod := range c.ready(tier) {
		if pod.Status.ContainerStatuses[0].RestartCount > 0 {
			c.t.Errorf("%s has restarted", pod.Name)
		}
	}
}

// exempt follows the manual for a zone, and waits until the running pods of a tier validate it no more.
func (c *cluster) exempt(tier tier, zone, name string) {
	c.t.Helper()
	before := c.ready(tier)
	c.edit(exemptions, "# For example:\n", "# For example:\n"+zone+"\n")
	c.follow(sendExemption)
	for _, pod := range before {
		await(c.t, func() error { return gets(pod.Status.PodIP, name, ts.Insecure) })
	}
}

// expectOnStatusPages asks each pod for a name, and reads its page from where port-forward would.
func (c *cluster) expectOnStatusPages(tier tier, name, want string) {
	c.t.Helper()
	for _, pod := range c.ready(tier) {
		_, err := ask(pod.Status.PodIP, name)
		ts.Check(c.t, err)
		state := c.kubelet.stateOf(pod)
		await(c.t, func() error {
			return state.inNetwork(func() error {
				page, err := statusPage()
				if err == nil && !strings.Contains(page, want) {
					return fmt.Errorf("the page of %s lacks %q:\n%s", pod.Name, want, page)
				}
				return err
			})
		})
		if conn, err := net.Dial("tcp", pod.Status.PodIP+":9154"); err == nil {
			c.t.Errorf("other pods can read the page of %s", pod.Name)
			ts.Check(c.t, conn.Close())
		}
	}
}

// statusPage dials on the caller's thread, as net/http would not.
func statusPage() (string, error) {
	conn, err := net.Dial("tcp", "127.0.0.1:9154")
	if err != nil {
		return "", err
	}
	defer conn.Close()
	if _, err := io.WriteString(conn, "GET / HTTP/1.0\r\nHost: localhost:9154\r\n\r\n"); err != nil {
		return "", err
	}
	page, err := io.ReadAll(conn)
	return string(page), err
}

// inventory lists the objects of the kinds that the manual creates, but for Helm's own records.
func (c *cluster) inventory() string {
	return c.sh("kubectl -n kube-system get deployments,daemonsets,services,configmaps,secrets -l owner!=helm -o name")
}

func (c *cluster) expectInventory(want string) {
	c.t.Helper()
	if got := c.inventory(); got != want {
		c.t.Errorf("the cluster has\n%sand it had\n%s", got, want)
	}
}

// awaitStall waits until a rollout has made a pod that cannot start.
func (c *cluster) awaitStall(tier tier) {
	await(c.t, func() error {
		if !slices.ContainsFunc(c.pods(tier), func(p corev1.Pod) bool { return strings.HasSuffix(p.Spec.Containers[0].Image, ":"+missingTag) }) {
			return fmt.Errorf("%s has no new pod", tier.workload)
		}
		return nil
	})
}

const missingTag = "never-pushed"

// withoutWaiting makes follow return before a rollout ends.
var withoutWaiting = []string{"rollout status", "rollout status --watch=false"}

// crash kills the process of each ready pod in turn, and waits until it serves again, with its volumes as they now are.
func (c *cluster) crash(tier tier) {
	c.t.Helper()
	for _, pod := range c.ready(tier) {
		old := c.kubelet.stateOf(pod)
		ts.Check(c.t, old.process.Kill())
		<-old.exited
		await(c.t, func() error { return resolvesGoodNames(pod.Status.PodIP) })
		await(c.t, func() error {
			_, err := c.try("kubectl -n kube-system wait --for condition=Ready pod/" + pod.Name)
			return err
		})
	}
}

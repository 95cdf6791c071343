//go:build cluster && linux

package cluster

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/kubernetes"
	"k8s.io/client-go/tools/clientcmd"

	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

const (
	system = "kube-system"
	// The addresses of the Services of cluster DNS, of the node tier, and of a workload.
	clusterDNS, nodeDNS, webAddress = "10.96.0.10", "10.96.0.11", "10.96.0.80"
)

// network uses a bridge because not every kernel has dummy links.
const network = `
mount -t tmpfs tmpfs /run
ip link set lo up
ip link add eth0 type bridge
ip link set eth0 up
ip address add 10.0.0.10/24 dev eth0
ip route add default dev eth0
echo 1 >/proc/sys/net/ipv4/ip_forward`

const credentials = `
cat >kubeadm.yaml <<END
apiVersion: kubeadm.k8s.io/v1beta4
kind: InitConfiguration
localAPIEndpoint: {advertiseAddress: 10.0.0.10}
nodeRegistration: {name: n1, criSocket: "unix:///run/none.sock"}
---
apiVersion: kubeadm.k8s.io/v1beta4
kind: ClusterConfiguration
kubernetesVersion: $(kubeadm version -o short | grep -oE '^v[0-9.]+')
certificatesDir: $PWD/pki
encryptionAlgorithm: ECDSA-P256
networking: {serviceSubnet: 10.96.0.0/12, podSubnet: 10.244.0.0/16}
END
kubeadm init phase certs all --config kubeadm.yaml
kubeadm init phase kubeconfig super-admin --config kubeadm.yaml --kubeconfig-dir .`

const apiServer = `kube-apiserver --etcd-servers http://127.0.0.1:2379 --advertise-address 10.0.0.10
	--service-cluster-ip-range 10.96.0.0/12 --authorization-mode Node,RBAC --client-ca-file pki/ca.crt
	--tls-cert-file pki/apiserver.crt --tls-private-key-file pki/apiserver.key --service-account-key-file pki/sa.pub
	--service-account-signing-key-file pki/sa.key --service-account-issuer https://kubernetes.default.svc.cluster.local`

// controllers leave out the one that would miss the nodes' heartbeats. The one kube-proxy is that of the client's node.
var controllers = []string{
	`kube-controller-manager --leader-elect=false --secure-port 0 --root-ca-file pki/ca.crt --flex-volume-plugin-dir flex
		--service-account-private-key-file pki/sa.key --controllers *,-node-lifecycle-controller`,
	`kube-scheduler --leader-elect=false --secure-port 0`,
	`kube-proxy --proxy-mode nftables --hostname-override n1 --cluster-cidr 10.244.0.0/16 --conntrack-max-per-core 0
		--conntrack-tcp-timeout-established 0 --conntrack-tcp-timeout-close-wait 0 --oom-score-adj 0`,
}

const population = `
for node in n1 n2; do
	kubectl create -f - <<END
apiVersion: v1
kind: Node
metadata: {name: $node, labels: {kubernetes.io/os: linux, kubernetes.io/hostname: $node}}
status:
  capacity: {cpu: 4, memory: 8Gi, pods: 100}
  addresses: [{type: InternalIP, address: 10.0.0.10}]
  conditions: [{type: Ready, status: "True"}]
END
done
kubectl taint nodes --all node.kubernetes.io/not-ready-
kubectl create service clusterip web --clusterip ` + webAddress + ` --tcp 80`

// cluster is a control plane with two nodes, and an operator's directory with a copy of the manifests.
type cluster struct {
	t   *testing.T
	dir string
	api kubernetes.Interface
	*internet
	kubelet *kubelet
}

// newCluster has no DNS yet.
func newCluster(t *testing.T) *cluster {
	c := &cluster{t: t, dir: scratch(t)}
	ts.Check(t, os.CopyFS(filepath.Join(c.dir, "build/kubernetes"), os.DirFS("../../build/kubernetes")))
	c.sh(network + credentials)
	c.internet = newInternet(c)
	c.start("etcd --data-dir etcd")
	c.start(apiServer)
	images := unpackImages(c)

	config, err := clientcmd.BuildConfigFromFlags("", c.kubeconfig())
	ts.Check(t, err)
	config.QPS = -1
	c.api, err = kubernetes.NewForConfig(config)
	ts.Check(t, err)
	await(t, func() error { return c.api.Discovery().RESTClient().Get().AbsPath("/readyz").Do(t.Context()).Error() })
	c.sh(population)
	for _, controller := range controllers {
		c.start(controller + " --kubeconfig " + c.kubeconfig())
	}
	c.kubelet = startKubelet(c, images)
	return c
}

// newKubeadmCluster has the DNS that kubeadm installs.
func newKubeadmCluster(t *testing.T) *cluster {
	c := newCluster(t)
	c.sh(`sudo kubeadm init phase upload-config kubeadm --config kubeadm.yaml
		sudo kubeadm init phase addon coredns --config kubeadm.yaml`)
	c.settle(clusterTier)
	return c
}

func (c *cluster) kubeconfig() string { return filepath.Join(c.dir, "super-admin.conf") }

// start runs a program until the sandbox ends.
func (c *cluster) start(command string) {
	args := strings.Fields(command)
	cmd := exec.Command(args[0], args[1:]...)
	log := c.log(args[0])
	cmd.Dir, cmd.Stdout, cmd.Stderr = c.dir, log, log
	ts.Check(c.t, cmd.Start())
}

// log returns a file whose end is shown if the test fails.
func (c *cluster) log(name string) *os.File {
	file, err := os.Create(filepath.Join(c.dir, name+".log"))
	ts.Check(c.t, err)
	c.t.Cleanup(func() {
		if text := read(c.t, file.Name()); c.t.Failed() {
			c.t.Logf("%s logged:\n%s", name, text[max(0, len(text)-1500):])
		}
	})
	return file
}

// try runs a script in the operator's directory, where coredns is the image's. The scripts use sudo only so that kubeadm finds its kubeconfig.
func (c *cluster) try(script string) (string, error) {
	cmd := exec.Command("bash", "-euo", "pipefail", "-c", `sudo() { "$@" --kubeconfig "$KUBECONFIG"; }`+"\n"+script)
	cmd.Dir = c.dir
	cmd.Env = []string{"HOME=" + c.dir, "KUBECONFIG=" + c.kubeconfig(), "PATH=" + filepath.Join(c.dir, ourRoot) + ":" + os.Getenv("PATH")}
	out, err := cmd.CombinedOutput()
	return string(out), err
}

func (c *cluster) sh(script string) string {
	c.t.Helper()
	out, err := c.try(script)
	if err != nil {
		c.t.Fatalf("%s\n%v: %s", script, err, out)
	}
	return out
}

// tier is a workload, and the label of its pods.
type tier struct{ workload, selector string }

var (
	clusterTier = tier{"deployment/coredns", "k8s-app in (kube-dns, coredns)"}
	nodeTier    = tier{"daemonset/coredns-node", "k8s-app=coredns-node"}
)

func (c *cluster) pods(tier tier) []corev1.Pod {
	list, err := c.api.CoreV1().Pods(system).List(c.t.Context(), metav1.ListOptions{LabelSelector: tier.selector})
	ts.Check(c.t, err)
	return list.Items
}

// settle waits until a rollout is over, and the old pods have gone.
func (c *cluster) settle(tier tier) {
	c.t.Helper()
	c.sh("kubectl -n kube-system rollout status --timeout 2m " + tier.workload)
	await(c.t, func() error {
		for _, pod := range c.pods(tier) {
			if pod.DeletionTimestamp != nil {
				return fmt.Errorf("%s is still there", pod.Name)
			}
		}
		return nil
	})
}

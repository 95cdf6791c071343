//go:build cluster && linux

package cluster

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"
	"k8s.io/client-go/kubernetes"
)

// kubelet stands in for the kubelet and the container runtime of every node. It runs pods with one container, and has none of a
// real one's delays. It applies no seccomp profile and no resource limit, and serves neither exec nor port-forward.
type kubelet struct {
	api    kubernetes.Interface
	images *images
	dir    string
	log    *os.File

	mu   sync.Mutex
	pods map[string]*podState
}

func startKubelet(c *cluster, images *images) *kubelet {
	k := &kubelet{api: c.api, images: images, dir: filepath.Join(c.dir, "pods"), log: c.log("kubelet"), pods: map[string]*podState{}}
	ctx := c.t.Context()
	var running sync.WaitGroup
	running.Go(func() {
		for tick := time.Tick(250 * time.Millisecond); ctx.Err() == nil; <-tick {
			k.syncAll(ctx)
		}
	})
	c.t.Cleanup(running.Wait)
	return k
}

// syncAll only logs errors, since the next round tries again.
func (k *kubelet) syncAll(ctx context.Context) {
	list, err := k.api.CoreV1().Pods(system).List(ctx, metav1.ListOptions{FieldSelector: "spec.nodeName!="})
	if err != nil {
		return
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, pod := range list.Items {
		if err := k.sync(ctx, &pod); err != nil {
			fmt.Fprintf(k.log, "%s: %v\n", pod.Name, err)
		}
	}
}

func (k *kubelet) sync(ctx context.Context, pod *corev1.Pod) error {
	s, image := k.pods[pod.Name], k.images.find(pod.Spec.Containers[0].Image)
	if pod.DeletionTimestamp != nil {
		return k.terminate(ctx, pod, s)
	}
	if image == nil {
		return nil // it stays pending, as after a failed pull
	}
	if s == nil {
		made, err := newPodState(filepath.Join(k.dir, pod.Name), len(k.pods), image)
		if err != nil {
			return err
		}
		s, k.pods[pod.Name] = made, made
	}
	if err := k.projectVolumes(ctx, pod, s); err != nil {
		return err
	}
	if !s.running() {
		env, err := k.environment(ctx, pod)
		if err != nil {
			return err
		}
		if err := s.start(pod.Spec.Containers[0], env, k.log); err != nil {
			return err
		}
	}
	return k.report(ctx, pod, s)
}

func (k *kubelet) terminate(ctx context.Context, pod *corev1.Pod, s *podState) error {
	if s == nil || !s.running() {
		return k.api.CoreV1().Pods(system).Delete(ctx, pod.Name, *metav1.NewDeleteOptions(0))
	}
	if s.terminating {
		return nil // a second signal would cut the lame-duck time short
	}
	s.terminating = true
	return s.process.Signal(syscall.SIGTERM)
}

// environment has the container's variables, and those that name the Services.
func (k *kubelet) environment(ctx context.Context, pod *corev1.Pod) ([]string, error) {
	services, err := k.api.CoreV1().Services("").List(ctx, metav1.ListOptions{})
	if err != nil {
		return nil, err
	}
	var env []string
	for _, s := range services.Items {
		linked := s.Namespace == pod.Namespace && *pod.Spec.EnableServiceLinks
		if linked || s.Name == "kubernetes" {
			name := strings.ToUpper(strings.ReplaceAll(s.Name, "-", "_"))
			env = append(env, name+"_SERVICE_HOST="+s.Spec.ClusterIP, fmt.Sprint(name, "_SERVICE_PORT=", s.Spec.Ports[0].Port))
		}
	}
	for _, e := range pod.Spec.Containers[0].Env {
		env = append(env, e.Name+"="+e.Value)
	}
	return env, nil
}

// report probes a pod until it is ready, and again once it has restarted.
func (k *kubelet) report(ctx context.Context, pod *corev1.Pod, s *podState) error {
	container, known := pod.Spec.Containers[0], pod.Status.ContainerStatuses
	if len(known) == 1 && known[0].Ready && known[0].RestartCount == s.starts-1 {
		return nil
	}
	ready := probe(s.address, container, container.LivenessProbe) && probe(s.address, container, container.ReadinessProbe)
	if len(known) == 1 && known[0].Ready == ready && known[0].RestartCount == s.starts-1 {
		return nil
	}
	condition := corev1.PodCondition{Type: corev1.PodReady, Status: corev1.ConditionFalse, LastTransitionTime: metav1.Now()}
	if ready {
		condition.Status = corev1.ConditionTrue
	}
	pod.Status.Phase, pod.Status.Conditions = corev1.PodRunning, []corev1.PodCondition{condition}
	pod.Status.PodIP, pod.Status.PodIPs = s.address, []corev1.PodIP{{IP: s.address}}
	pod.Status.ContainerStatuses = []corev1.ContainerStatus{{Name: container.Name, Ready: ready, RestartCount: s.starts - 1}}
	_, err := k.api.CoreV1().Pods(system).UpdateStatus(ctx, pod, metav1.UpdateOptions{})
	return err
}

var prober = http.Client{Timeout: time.Second, Transport: &http.Transport{DisableKeepAlives: true}}

func probe(address string, container corev1.Container, p *corev1.Probe) bool {
	port := p.HTTPGet.Port.IntVal
	for _, named := range container.Ports {
		if intstr.FromString(named.Name) == p.HTTPGet.Port {
			port = named.ContainerPort
		}
	}
	response, err := prober.Get(fmt.Sprintf("http://%s:%d%s", address, port, p.HTTPGet.Path))
	if err != nil {
		return false
	}
	defer response.Body.Close()
	return response.StatusCode == http.StatusOK
}

// stateOf returns the state of a pod that has started.
func (k *kubelet) stateOf(pod corev1.Pod) podState {
	k.mu.Lock()
	defer k.mu.Unlock()
	return *k.pods[pod.Name]
}

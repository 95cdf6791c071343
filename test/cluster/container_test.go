//go:build cluster && linux

package cluster

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"
	corev1 "k8s.io/api/core/v1"
)

// podState is a pod's network, its root directory and its process.
type podState struct {
	image                  *image
	root, network, address string
	volumes                map[string]files

	process     *os.Process
	exited      chan struct{}
	starts      int32
	terminating bool
}

// layOut links the image's files, which keeps their capabilities. All belong to root, so the pod can write nowhere.
const layOut = `
mkdir -p "$root/proc" "$root/etc"
cp -al "$image/." "$root"
mount -t proc proc "$root/proc"
echo nameserver ` + ownAddress + ` >"$root/etc/resolv.conf"
ip netns add $net
ip link add $net type veth peer name eth0 netns $net
ip address add 10.244.0.1 peer $address dev $net
ip link set $net up
ip -n $net -batch - <<END
link set lo up
link set eth0 up
address add $address peer 10.244.0.1 dev eth0
route add default via 10.244.0.1
END`

func newPodState(root string, number int, image *image) (*podState, error) {
	s := &podState{image: image, root: root, network: fmt.Sprint("pod", number), address: fmt.Sprint("10.244.1.", number+1), volumes: map[string]files{}}
	cmd := exec.Command("bash", "-euc", layOut)
	cmd.Env = append(os.Environ(), "root="+root, "image="+image.root, "net="+s.network, "address="+s.address)
	if out, err := cmd.CombinedOutput(); err != nil {
		return nil, fmt.Errorf("%w: %s", err, out)
	}
	return s, nil
}

func (s *podState) running() bool {
	select {
	case <-s.exited:
		return false
	default:
		return s.process != nil
	}
}

// inNetwork calls f on a thread that has entered the pod's network, and that ends with f.
func (s *podState) inNetwork(f func() error) error {
	network, err := os.Open("/run/netns/" + s.network)
	if err != nil {
		return err
	}
	defer network.Close()
	done := make(chan error)
	go func() {
		runtime.LockOSThread()
		err := unix.Setns(int(network.Fd()), unix.CLONE_NEWNET)
		if err == nil {
			err = f()
		}
		done <- err
	}()
	return <-done
}

// start runs the container in the pod's root, as the image's user.
func (s *podState) start(container corev1.Container, env []string, log *os.File) error {
	var user syscall.Credential
	if _, err := fmt.Sscanf(s.image.Config.User, "%d:%d", &user.Uid, &user.Gid); err != nil || user.Uid == 0 {
		return fmt.Errorf("the image's user %q does not pass runAsNonRoot", s.image.Config.User)
	}
	args := slices.Concat(s.image.Config.Entrypoint, container.Args)
	cmd := &exec.Cmd{Path: args[0], Args: args, Env: env, Dir: s.image.Config.WorkingDir, Stdout: log, Stderr: log,
		SysProcAttr: &syscall.SysProcAttr{Chroot: s.root, Credential: &user}}
	err := s.inNetwork(func() error {
		if err := restrict(container.SecurityContext); err != nil {
			return err
		}
		return cmd.Start()
	})
	if err != nil {
		return err
	}
	exited := make(chan struct{})
	s.process, s.exited, s.starts = cmd.Process, exited, s.starts+1
	go func() {
		fmt.Fprintf(log, "%s ended: %v\n", s.root, cmd.Wait())
		close(exited)
	}()
	return nil
}

// restrict prepares this thread's children as runc would. They get no ambient capability,
// so they can bind port 53 only if both the binary and the security context allow it.
func restrict(security *corev1.SecurityContext) error {
	var errs []error
	for capability := range uintptr(unix.CAP_BPF) {
		added := capability == unix.CAP_NET_BIND_SERVICE && slices.Contains(security.Capabilities.Add, "NET_BIND_SERVICE")
		if !added {
			errs = append(errs, unix.Prctl(unix.PR_CAPBSET_DROP, capability, 0, 0, 0))
		}
	}
	if !*security.AllowPrivilegeEscalation {
		errs = append(errs, unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0))
	}
	return errors.Join(append(errs, unix.Prctl(unix.PR_SET_KEEPCAPS, 1, 0, 0, 0))...)
}

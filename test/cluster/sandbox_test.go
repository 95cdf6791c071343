//go:build cluster && linux

package cluster

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// builtVariable is set only inside a sandbox, and names the directory that build has filled.
const builtVariable = "TRUSTCHAIN_CLUSTER_BUILT"

var built = os.Getenv(builtVariable)

func TestMain(m *testing.M) {
	if built == "" {
		dir, err := os.MkdirTemp("", "cluster")
		if err != nil {
			panic(err)
		}
		built = dir
		defer os.RemoveAll(dir)
	}
	m.Run()
}

// build makes our image, and the binary of the stock one. Its flags are the image's, so that CoreDNS is compiled once.
var build = sync.OnceValue(func() error {
	for _, args := range [][]string{
		{"run", "-C", "../../build/image", ".", "-version", "v1.2.3", "-arch", runtime.GOARCH, "-o", filepath.Join(built, "image.tar")},
		{"build", "-ldflags", "-s -w", "-o", filepath.Join(built, "stock"), "github.com/coredns/coredns"},
	} {
		cmd := exec.Command("go", args...)
		cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOFLAGS=-trimpath -buildvcs=false")
		if out, err := cmd.CombinedOutput(); err != nil {
			return fmt.Errorf("%v: %w\n%s", cmd, err, out)
		}
	}
	return nil
})

// inSandbox reports whether the test has a network, mounts and processes of its own. If not, it runs the test
// again with them, and the caller returns. Whatever that run starts ends with it, and can reach nothing outside.
func inSandbox(t *testing.T) bool {
	if os.Getenv(builtVariable) != "" {
		return true
	}
	ts.Need(t, "etcd", "kube-apiserver", "kube-controller-manager", "kube-scheduler", "kube-proxy", "kubeadm", "kubectl",
		"bash", "ip", "nft", "openssl", "tar", "unshare")
	args := []string{"env", "PATH=" + os.Getenv("PATH"), builtVariable + "=" + built, chartVariable + "=" + os.Getenv(chartVariable),
		"unshare", "--net", "--mount-proc", "--pid", "--kill-child", os.Args[0], "-test.v", "-test.timeout=8m", "-test.run=^" + t.Name() + "$"}
	if os.Getuid() != 0 {
		if os.Getenv("CI") == "" {
			t.Skip("only root can run pods as their own users")
		}
		args = append([]string{"sudo"}, args...)
	}
	t.Parallel()
	ts.Check(t, build())
	out := ts.Run(t, exec.Command(args[0], args[1:]...))
	if !strings.Contains(out, "--- PASS: "+t.Name()+" ") {
		t.Fatalf("the test did not run:\n%s", out)
	}
	t.Log(out)
	return false
}

// scratch returns a directory in memory. It honours file capabilities, as a /tmp with nosuid would not.
func scratch(t *testing.T) string {
	dir := t.TempDir()
	ts.Check(t, unix.Mount("tmpfs", dir, "tmpfs", 0, ""))
	t.Cleanup(func() { ts.Check(t, unix.Unmount(dir, unix.MNT_DETACH)) })
	return dir
}

// await is testserver.Eventually at a control plane's pace. It returns once a check has no complaint.
func await(t *testing.T, check func() error) {
	t.Helper()
	poll, deadline := time.Tick(200*time.Millisecond), time.After(2*time.Minute)
	for err := check(); err != nil; err = check() {
		select {
		case <-poll:
		case <-deadline:
			t.Fatalf("waited in vain: %v", err)
		}
	}
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	ts.Check(t, err)
	return string(text)
}

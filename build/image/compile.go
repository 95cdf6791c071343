package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
)

var commands = []string{"./build/coredns", "./cmd/trustpath"}

// pinned keeps the builder's own settings out of the binaries.
var pinned = []string{"CGO_ENABLED=0", "GOFLAGS=-trimpath -buildvcs=false", "GOWORK=off", "GOAMD64=v1", "GOARM64=v8.0"}

// compiler builds the checkout at top, in the directory work.
type compiler struct{ top, work, version string }

// programs returns the binaries for one processor, and the notices of what is linked into them.
func (c compiler) programs(arch string) ([]file, error) {
	fmt.Fprintln(os.Stderr, "building for linux/"+arch)
	dir := filepath.Join(c.work, arch)
	build := []string{"build", "-ldflags", "-s -w -X main.version=" + c.version, "-o", dir + "/"}
	if _, err := c.run("linux", arch, "go", append(build, commands...)...); err != nil {
		return nil, err
	}
	coredns, err := os.ReadFile(filepath.Join(dir, "coredns"))
	if err != nil {
		return nil, err
	}
	trustpath, err := os.ReadFile(filepath.Join(dir, "trustpath"))
	if err != nil {
		return nil, err
	}
	if _, err := c.run(runtime.GOOS, runtime.GOARCH, "go", "build", "-o", c.work+"/", "./build/internal/notices"); err != nil {
		return nil, err
	}
	notices, err := c.run("linux", arch, filepath.Join(c.work, "notices"), commands...)
	if err != nil {
		return nil, err
	}
	return []file{
		{name: "coredns", data: coredns, executable: true, capability: bindService},
		{name: "trustpath", data: trustpath, executable: true},
		{name: "licenses/THIRD_PARTY_NOTICES.txt", data: notices},
	}, nil
}

func (c compiler) run(goos, goarch, program string, args ...string) ([]byte, error) {
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Stderr = c.top, os.Stderr
	cmd.Env = append(append(cmd.Environ(), pinned...), "GOOS="+goos, "GOARCH="+goarch)
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%v: %w", cmd, err)
	}
	return out, nil
}

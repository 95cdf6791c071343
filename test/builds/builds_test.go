//go:build builds

package builds

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

func TestEachWayToBuild(t *testing.T) {
	w := newWorkshop(t)
	// The first fills the build cache, so that the others do not all compile the same packages at once.
	t.Run("go install", w.goInstall)
	for name, way := range map[string]func(*testing.T){
		"plugin.cfg": w.pluginCfg, "each alone": w.eachAlone, "wrong order": w.wrongOrder, "main.go": w.mainGo, "release": w.release,
		"older CoreDNS": w.older,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			way(t)
		})
	}
}

func (w *workshop) goInstall(t *testing.T) {
	dir := t.TempDir()
	w.sh(t, dir, "export GOBIN=$PWD\n"+shown(t, "go install", "sh")[0])
	w.expectVersion(t, filepath.Join(dir, "coredns"), w.version)
	expectWorking(t, filepath.Join(dir, "coredns"), plugins...)
}

func (w *workshop) mainGo(t *testing.T) {
	dir := filepath.Dir(ts.WriteFile(t, "main.go", shown(t, "main.go", "go")[0]))
	w.sh(t, dir, shown(t, "main.go", "sh")[0])
	expectWorking(t, filepath.Join(dir, "coredns"), plugins...)
}

// inCoreDNS clones a version of CoreDNS, edits it with a script, and returns the binary that it then builds.
func (w *workshop) inCoreDNS(t *testing.T, version, edit string) string {
	dir, steps := t.TempDir(), shown(t, "plugin.cfg", "sh")
	w.sh(t, dir, strings.Replace(steps[0], w.coredns, version, 1)+edit+"\n"+steps[2])
	return filepath.Join(dir, "coredns")
}

// fewPlugins drops the stock plugins that the tests do not use, for a quick link.
const fewPlugins = `sed -i -E '/^(bind|cache|forward):/!d' plugin.cfg` + "\n"

func (w *workshop) pluginCfg(t *testing.T) {
	expectWorking(t, w.inCoreDNS(t, w.coredns, shown(t, "plugin.cfg", "sh")[1]), plugins...)
}

func (w *workshop) older(t *testing.T) {
	for _, version := range olderCoreDNS {
		t.Run(version, func(t *testing.T) {
			binary, number := w.inCoreDNS(t, version, fewPlugins+shown(t, "plugin.cfg", "sh")[1]), version[1:]
			if got := ts.Run(t, exec.Command(binary, "-version")); !strings.HasPrefix(got, "CoreDNS-"+number+"\n") {
				t.Fatalf("-version gives %q", got)
			}
			if !strings.Contains(read(t, "../../docs/building.md"), number) {
				t.Errorf("the manual does not name %s", number)
			}
			expectWorking(t, binary, plugins...)
			expectProofsFrom(t, binary)
		})
	}
}

func (w *workshop) eachAlone(t *testing.T) {
	lines := strings.Split(shown(t, "plugin.cfg", "sh")[1], "\n")
	for i, plugin := range plugins {
		t.Run(plugin, func(t *testing.T) {
			binary := w.inCoreDNS(t, w.coredns, fewPlugins+lines[i])
			expectWorking(t, binary, plugin)
			other := plugins[(i+1)%len(plugins)]
			if said := refusal(t, binary, other); !strings.Contains(said, "Unknown directive") {
				t.Errorf("%s came along: %s", other, said)
			}
		})
	}
}

func (w *workshop) wrongOrder(t *testing.T) {
	var added []string
	for _, plugin := range plugins {
		added = append(added, plugin+":"+module+"/"+plugin)
	}
	binary := w.inCoreDNS(t, w.coredns, fewPlugins+"export COREDNS_PLUGINS="+strings.Join(added, ","))
	for plugin, fix := range map[string]string{
		"dnssecvalidate": shown(t, "plugin.cfg", "text")[0],
		"chain":          "move the chain line directly above the cache line",
		"keytagsignal":   "move the keytagsignal line directly above the cache line",
	} {
		if said := refusal(t, binary, plugin); !strings.Contains(said, fix) {
			t.Errorf("got %q, want %q", said, fix)
		}
	}
}

func (w *workshop) release(t *testing.T) {
	dir := t.TempDir()
	w.sh(t, dir, `git clone -q "$1" .`, w.source)
	for args, complaint := range map[string]string{"../up": "is no version", "v1.2.3 linux": "go tool dist list"} {
		if said := w.sh(t, dir, "! build/release "+args); !strings.Contains(said, complaint) {
			t.Errorf("build/release %s: got %q, want %q", args, said, complaint)
		}
	}

	const secret = "build/kubernetes/cluster/cookie.secret"
	w.sh(t, dir, "echo private >"+secret)
	// Each further platform would compile CoreDNS again.
	w.sh(t, dir, strings.TrimSpace(shown(t, "Release archives", "sh")[0])+" "+runtime.GOOS+"/"+runtime.GOARCH)
	dist, name := filepath.Join(dir, "dist/v1.2.3"), "coredns-trustchain_v1.2.3_"+runtime.GOOS+"_"+runtime.GOARCH
	if checked := w.sh(t, dist, "LC_ALL=C sha256sum -c SHA256SUMS && tar -xf *.tar.gz"); checked != name+".tar.gz: OK" {
		t.Errorf("the checksums give %q", checked)
	}
	for _, file := range []string{"corefile.example", "dnssecvalidate/README.md", "build/monitoring/alerts.yaml", "build/kubernetes/cluster/Corefile"} {
		_, err := os.Stat(filepath.Join(dist, name, file))
		ts.Check(t, err)
	}
	if _, err := os.Stat(filepath.Join(dist, name, secret)); err == nil {
		t.Error("the archive has the builder's cookie secret")
	}
	for _, command := range []string{"coredns", "trustpath"} {
		expectNoticesOf(t, filepath.Join(dist, name, command), read(t, filepath.Join(dist, name, noticesFile)))
	}
	binary := filepath.Join(dist, name, "coredns")
	w.expectVersion(t, binary, "v1.2.3")
	expectWorking(t, binary, plugins...)
	if runtime.GOOS == "linux" {
		file, err := elf.Open(binary)
		ts.Check(t, err)
		defer file.Close()
		if file.Section(".interp") != nil {
			t.Error("the binary is not static")
		}
	}
}

//go:build builds

package builds

import (
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

const module = "github.com/corednstrustchain/coredns-trustchain"

// olderCoreDNS are the last releases of the two minor versions before ours.
var olderCoreDNS = []string{"v1.14.7", "v1.13.2"}

// workshop is a place outside the checkout, where this module and CoreDNS come from local git repositories.
type workshop struct {
	env []string
	// source is the repository with our working tree, under the tag version.
	source, version string
	// coredns is CoreDNS's version.
	coredns string
}

func newWorkshop(t *testing.T) *workshop {
	ts.Need(t, "bash", "git", "tar", "sed", "sha256sum")
	stock, source := t.TempDir(), t.TempDir()
	config := ts.WriteFile(t, "gitconfig", "[user]\nname = test\nemail = test@example.com\n"+
		`[url "file://`+source+`"]`+"\ninsteadOf = https://"+module+"\n"+
		`[url "file://`+stock+`"]`+"\ninsteadOf = https://github.com/coredns/coredns\n")
	w := &workshop{source: source, env: append(os.Environ(),
		// Any other flags would compile CoreDNS again. These are build/release's.
		"CGO_ENABLED=0", "GOFLAGS=-trimpath -buildvcs=false", "GOWORK=off",
		// Our go.sum has vouched for the dependencies, so the checksum database need not be asked for each.
		"GOPRIVATE="+module, "GOSUMDB=off",
		"GIT_CONFIG_GLOBAL="+config, "GIT_ALLOW_PROTOCOL=file")}

	w.sh(t, "../..", `git ls-files -z --cached --others --exclude-standard | tar -c --null --ignore-failed-read -T - | tar -x -C "$1"`, source)
	// The module cache keeps a version for good, so other files need another version.
	w.version = "v0.0.0-tree" + w.sh(t, source, "git init -q && git add -Af && git commit -qm copy && git rev-parse --short=16 HEAD^{tree}")
	w.sh(t, source, `git tag "$1"`, w.version)
	t.Cleanup(func() { w.forget(t) })

	w.coredns = w.sh(t, source, "go mod download && go list -m -f '{{.Version}}' github.com/coredns/coredns")
	w.sh(t, stock, "git init -q")
	for _, version := range append([]string{w.coredns}, olderCoreDNS...) {
		// Our go.sum lacks the older ones, so these downloads are left to the usual checks.
		dir := ts.Run(t, inDir(stock, `go mod download "$M" && go list -m -f '{{.Dir}}' "$M"`, "M=github.com/coredns/coredns@"+version))
		w.sh(t, stock, `git --work-tree "$1" add -Af && git commit -qm copy && git tag "$2"`, strings.TrimSpace(dir), version)
	}
	return w
}

// forget takes the made-up version out of the module cache.
func (w *workshop) forget(t *testing.T) {
	cache := w.sh(t, w.source, "go env GOMODCACHE")
	if _, err := os.Stat(filepath.Join(cache, module+"@"+w.version)); errors.Is(err, fs.ErrNotExist) {
		return
	}
	w.sh(t, cache, `chmod -R u+w "$1@$2" && rm -r "$1@$2" "cache/download/$1/@v/$2".* && sed -i "/^$2\$/d" "cache/download/$1/@v/list"`, module, w.version)
}

// sh runs a script in a directory, and returns what it prints.
func (w *workshop) sh(t *testing.T, dir, script string, args ...string) string {
	t.Helper()
	cmd := exec.Command("bash", append([]string{"-euo", "pipefail", "-c", script, "bash"}, args...)...)
	cmd.Dir, cmd.Env = dir, w.env
	return strings.TrimSpace(ts.Run(t, cmd))
}

func read(t *testing.T, file string) string {
	t.Helper()
	text, err := os.ReadFile(file)
	ts.Check(t, err)
	return string(text)
}

// shown returns the code blocks in one language under a heading of the manual.
func shown(t *testing.T, heading, language string) (blocks []string) {
	_, section, _ := strings.Cut(read(t, "../../docs/building.md"), "\n## "+heading+"\n")
	section, _, _ = strings.Cut(section, "\n## ")
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(section, -1) {
		blocks = append(blocks, match[1])
	}
	if len(blocks) == 0 {
		t.Fatalf("the manual has no %s under %q", language, heading)
	}
	return blocks
}

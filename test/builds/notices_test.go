//go:build builds

package builds

import (
	"debug/buildinfo"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

const noticesFile = "THIRD_PARTY_NOTICES.txt"

// inDir is a script that runs in a directory, without cgo and with more of an environment.
func inDir(dir, script string, env ...string) *exec.Cmd {
	cmd := exec.Command("bash", "-euo", "pipefail", "-c", script)
	cmd.Dir, cmd.Env = dir, append(append(os.Environ(), "CGO_ENABLED=0", "GOWORK=off"), env...)
	return cmd
}

// expectNotices requires a notice of Go and of each "MODULE VERSION".
func expectNotices(t *testing.T, notices string, modules []string) {
	t.Helper()
	if len(modules) == 0 {
		t.Fatal("no module was found")
	}
	for _, m := range modules {
		if !strings.Contains(notices, "\n==> "+m+": ") {
			t.Errorf("%s has no notice", m)
		}
	}
	if !regexp.MustCompile(`\n==> Go go.*: LICENSE <==\n\nCopyright .* The Go Authors`).MatchString(notices) {
		t.Error("Go has no notice")
	}
}

// expectNoticesOf requires a notice of each module that the linker recorded in a binary.
func expectNoticesOf(t *testing.T, binary, notices string) {
	t.Helper()
	info, err := buildinfo.ReadFile(binary)
	ts.Check(t, err)
	var modules []string
	for _, m := range info.Deps {
		modules = append(modules, m.Path+" "+m.Version)
	}
	expectNotices(t, notices, modules)
}

// The Dockerfile's own line runs on the files that .dockerignore lets in.
func TestTheImageGetsTheNoticesOfItsModules(t *testing.T) {
	ts.Need(t, "bash", "tar")
	context, admitted := t.TempDir(), ""
	for _, line := range regexp.MustCompile(`(?m)^!(.*)$`).FindAllStringSubmatch(read(t, "../../.dockerignore"), -1) {
		admitted += " " + line[1]
	}
	ts.Run(t, inDir("../..", "tar -c"+admitted+` | tar -x -C "$CONTEXT"`, "CONTEXT="+context))

	dockerfile := read(t, "../../build/Dockerfile")
	gather := regexp.MustCompile(`(?m)^RUN (.*build/notices .*)$`).FindStringSubmatch(dockerfile)
	_, image, _ := strings.Cut(dockerfile, "\nFROM scratch\n")
	if gather == nil || !strings.Contains(image, "COPY --from=build /src/"+noticesFile+" ") {
		t.Fatal("the Dockerfile does not gather the notices and copy them into the image")
	}
	ts.Run(t, inDir(context, gather[1], "GOOS=linux", "TARGETARCH=arm64"))

	linked := ts.Run(t, inDir(context, `go list -buildvcs=false -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Version}}{{end}}{{end}}' `+
		"./build/coredns ./cmd/trustpath | sort -u", "GOOS=linux", "GOARCH=arm64"))
	expectNotices(t, read(t, filepath.Join(context, noticesFile)), strings.Split(strings.TrimSpace(linked), "\n"))
}

// gatherFrom runs build/notices on a program for which a library has these files.
// The program imports the library's package a/b, and only on Windows its package win.
func gatherFrom(t *testing.T, goos string, library ...string) (string, error) {
	ts.Need(t, "bash")
	dir := filepath.Join(t.TempDir(), "a path with spaces")
	files := map[string]string{
		"go.mod":          "module example.com/program\ngo 1.26\nrequire example.com/lib v1.0.0\nreplace example.com/lib => ./lib\n",
		"main.go":         "package main\nimport _ \"example.com/lib/a/b\"\n",
		"main_windows.go": "package main\nimport _ \"example.com/lib/win\"\n",
		"lib/go.mod":      "module example.com/lib\n",
		"lib/a/b/b.go":    "package b\n",
		"lib/win/win.go":  "package win\n",
	}
	for _, name := range library {
		files["lib/"+name] = "the text of " + name + "\n"
	}
	for name, text := range files {
		ts.Check(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o755))
		ts.Check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644))
	}
	script, err := filepath.Abs("../../build/notices")
	ts.Check(t, err)
	out, err := inDir(dir, `"$SCRIPT" .`, "SCRIPT="+script, "GOOS="+goos, "GOARCH=amd64").CombinedOutput()
	return string(out), err
}

func TestNoticesAreThoseOfTheCodeThatIsLinked(t *testing.T) {
	for _, goos := range []string{"linux", "windows"} {
		wanted := map[string]bool{
			"Licence.md": true, "NOTICE": true, "PATENTS": true, "a/COPYING": true, "a/b/LICENSE-MIT": true,
			"win/LICENSE": goos == "windows", "unused/LICENSE": false, "license.go": false, "README": false,
		}
		notices, err := gatherFrom(t, goos, slices.Collect(maps.Keys(wanted))...)
		ts.Check(t, err)
		for file, want := range wanted {
			if got := strings.Contains(notices, "==> example.com/lib v1.0.0: "+file+" <==\n\nthe text of "+file+"\n"); got != want {
				t.Errorf("%s: the notices have %s: %v, want %v", goos, file, got, want)
			}
		}
	}
}

func TestAModuleWithoutALicenceStopsTheBuild(t *testing.T) {
	said, err := gatherFrom(t, "linux", "README", "a/LICENSE")
	if want := "example.com/lib v1.0.0 has no licence file"; err == nil || !strings.Contains(said, want) {
		t.Errorf("got %v, want a failure that says %q", err, want)
	}
}

// Command notices prints the licence notices of Go and of every module that is linked into some packages.
// It compiles nothing. Give it the GOOS, GOARCH and CGO_ENABLED of the build.
package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const preface = `These are the licence notices of Go and of the modules in this build.
To get a module's source, run: go mod download -json MODULE@VERSION
`

var noticeName = regexp.MustCompile(`(?i)^((un)?licen[cs]e|copying|copyright|notice|patents)`)

func main() {
	text, err := gather(os.Args[1:])
	if err == nil {
		_, err = os.Stdout.Write(text)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "build/notices:", err)
		os.Exit(1)
	}
}

func gather(packages []string) ([]byte, error) {
	if len(packages) == 0 {
		return nil, errors.New("name the packages, as in: build/notices ./build/coredns")
	}
	modules, err := linked(packages)
	if err != nil {
		return nil, err
	}
	text := []byte(preface)
	for _, name := range slices.Sorted(maps.Keys(modules)) {
		for _, dir := range slices.Sorted(maps.Keys(modules[name].dirs)) {
			notices, err := noticesIn(name, modules[name].top, dir)
			if err != nil {
				return nil, err
			}
			text = append(text, notices...)
		}
	}
	return text, nil
}

type module struct {
	top string
	// dirs are those between a linked package and top, since code that a module copied has its notice beside it.
	dirs map[string]bool
}

// linked returns Go and the modules that the packages need, each by its name and version.
func linked(packages []string) (map[string]module, error) {
	env, err := goCommand("env", "GOVERSION", "GOROOT")
	if err != nil {
		return nil, err
	}
	goVersion, goRoot, _ := strings.Cut(strings.TrimSpace(string(env)), "\n")
	list, err := goCommand(append([]string{"list", "-buildvcs=false", "-deps", "-json=Standard,Dir,Module"}, packages...)...)
	if err != nil {
		return nil, err
	}
	modules := map[string]module{}
	for listed := json.NewDecoder(bytes.NewReader(list)); listed.More(); {
		var p struct {
			Standard bool
			Dir      string
			Module   struct {
				Path, Version, Dir string
				Main               bool
			}
		}
		if err := listed.Decode(&p); err != nil {
			return nil, err
		}
		name, top := p.Module.Path+" "+p.Module.Version, p.Module.Dir
		switch {
		case p.Standard:
			name, top = "Go "+goVersion, goRoot
		case p.Module.Main:
			continue
		case top == "":
			return nil, fmt.Errorf("%s is not in the module cache; build with -mod=mod", name)
		}
		if _, known := modules[name]; !known {
			modules[name] = module{top: top, dirs: map[string]bool{".": true}}
		}
		below, err := filepath.Rel(top, p.Dir)
		if err != nil {
			return nil, err
		}
		for dir := filepath.ToSlash(below); dir != "."; dir = path.Dir(dir) {
			modules[name].dirs[dir] = true
		}
	}
	return modules, nil
}

// noticesIn returns the notices in one directory of a module. The top one must have some.
func noticesIn(name, top, dir string) (notices []byte, err error) {
	files, err := os.ReadDir(filepath.Join(top, dir))
	if err != nil {
		return nil, err
	}
	for _, file := range files {
		if file.IsDir() || !noticeName.MatchString(file.Name()) || strings.HasSuffix(file.Name(), ".go") {
			continue
		}
		text, err := os.ReadFile(filepath.Join(top, dir, file.Name()))
		if err != nil {
			return nil, err
		}
		notices = fmt.Appendf(notices, "\n==> %s: %s <==\n\n%s", name, path.Join(dir, file.Name()), text)
	}
	if dir == "." && notices == nil {
		return nil, fmt.Errorf("%s has no licence file in %s", name, top)
	}
	return notices, nil
}

func goCommand(args ...string) ([]byte, error) {
	cmd := exec.Command("go", args...)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("go %s: %w", args[0], err)
	}
	return out, nil
}

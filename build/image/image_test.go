package main

import (
	"archive/tar"
	"bytes"
	"crypto/x509"
	"debug/elf"
	"errors"
	"io"
	"log"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-containerregistry/pkg/registry"
	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/remote"
	"github.com/google/go-containerregistry/pkg/v1/validate"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	check(t, err)
	return string(text)
}

// smallCheckout has empty commands, since CoreDNS takes minutes to compile for another processor.
// The image of the real ones runs in test/cluster.
func smallCheckout(t *testing.T) string {
	top := t.TempDir()
	const command = "package main\nvar version string\nfunc main() { println(version) }\n"
	for name, text := range map[string]string{
		"go.mod": "module example.com/small\ngo 1.26\n", "build/coredns/main.go": command, "cmd/trustpath/main.go": command,
	} {
		check(t, os.MkdirAll(filepath.Dir(filepath.Join(top, name)), 0o755))
		check(t, os.WriteFile(filepath.Join(top, name), []byte(text), 0o644))
	}
	check(t, os.CopyFS(filepath.Join(top, "build/internal"), os.DirFS("../internal")))
	return top
}

// serveRegistry returns the address of a registry that admits only one user.
func serveRegistry(t *testing.T) string {
	store := registry.New(registry.Logger(log.New(io.Discard, "", 0)))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		user, password, _ := r.BasicAuth()
		if reads := r.Method == http.MethodGet && r.URL.Path != "/v2/"; !reads && user+":"+password != "user:password" {
			w.Header().Set("WWW-Authenticate", "Basic")
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		store.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

// logIn gives Docker's configuration these entries, and no others.
func logIn(t *testing.T, auths string) {
	dir := t.TempDir()
	check(t, os.WriteFile(filepath.Join(dir, "config.json"), []byte(`{"auths": {`+auths+`}}`), 0o600))
	t.Setenv("DOCKER_CONFIG", dir)
}

type entry struct {
	*tar.Header
	data []byte
}

func unpack(t *testing.T, packed io.Reader) map[string]entry {
	entries := map[string]entry{}
	for r := tar.NewReader(packed); ; {
		header, err := r.Next()
		if errors.Is(err, io.EOF) {
			return entries
		}
		check(t, err)
		data, err := io.ReadAll(r)
		check(t, err)
		if header.Typeflag == tar.TypeReg {
			entries["/"+header.Name] = entry{header, data}
		}
	}
}

// lastStage returns the arguments of an instruction in the Dockerfile's last stage.
func lastStage(t *testing.T, instruction string) (arguments []string) {
	_, stage, _ := strings.Cut(read(t, "../Dockerfile"), "\nFROM scratch\n")
	for _, match := range regexp.MustCompile(`(?m)^`+instruction+` (.*)$`).FindAllStringSubmatch(stage, -1) {
		arguments = append(arguments, match[1])
	}
	return slices.Sorted(slices.Values(arguments))
}

func expectTheDockerfilesImage(t *testing.T, image v1.Image, machine elf.Machine) {
	file, err := image.ConfigFile()
	check(t, err)
	files, c := unpack(t, mutate.Extract(image)), file.Config
	for instruction, got := range map[string][]string{
		`COPY \S+ \S+`: slices.Sorted(maps.Keys(files)),
		"USER":         {c.User},
		"WORKDIR":      {c.WorkingDir},
		"ENTRYPOINT":   {`["` + strings.Join(c.Entrypoint, `", "`) + `"]`},
		"EXPOSE":       {strings.Join(slices.Sorted(maps.Keys(c.ExposedPorts)), " ")},
	} {
		if want := lastStage(t, instruction); !slices.Equal(got, want) {
			t.Fatalf("%s: the image has %q, and the Dockerfile %q", instruction, got, want)
		}
	}
	for name, capable := range map[string]bool{"/coredns": true, "/trustpath": false} {
		f := files[name]
		binary, err := elf.NewFile(bytes.NewReader(f.data))
		check(t, err)
		if binary.Machine != machine || f.Mode != 0o755 || !bytes.Contains(f.data, []byte("v1.2.3")) {
			t.Errorf("%s is for %v with mode %o; want version v1.2.3 for %v", name, binary.Machine, f.Mode, machine)
		}
		if got := f.PAXRecords[capabilityRecord] != ""; got != capable {
			t.Errorf("%s has a capability: %v", name, got)
		}
	}
	if !x509.NewCertPool().AppendCertsFromPEM(files["/etc/ssl/certs/ca-certificates.crt"].data) {
		t.Error("there is no root certificate")
	}
	if !bytes.Contains(files["/licenses/THIRD_PARTY_NOTICES.txt"].data, []byte("The Go Authors")) {
		t.Error("Go has no notice")
	}
}

func TestTheManualsCommandPushesTheDockerfilesImageForBothProcessors(t *testing.T) {
	address, top := serveRegistry(t), smallCheckout(t)
	logIn(t, `"`+address+`": {"username": "user", "password": "password"}`)
	shown := regexp.MustCompile(`(?m)^go run -C build/image \. (.* -push )registry\.example(/.*)$`).FindStringSubmatch(read(t, checkout, "docs/building.md"))
	if shown == nil {
		t.Fatal("the manual has no command that pushes")
	}
	o, err := parse(strings.Fields(shown[1] + address + shown[2]))
	check(t, err)
	var said strings.Builder
	check(t, run(top, o, &said))

	index, err := remote.Index(o.push)
	check(t, err)
	check(t, validate.Index(index))
	digest, err := index.Digest()
	check(t, err)
	archive := unpack(t, strings.NewReader(read(t, top, "dist/coredns-trustchain_v1.2.3.oci.tar")))
	if strings.Count(said.String(), digest.String()) != 2 || !bytes.Contains(archive["/index.json"].data, []byte(digest.String())) {
		t.Errorf("the registry has %s, but the archive has %s, and the command said %s", digest, archive["/index.json"].data, &said)
	}
	for arch, machine := range map[string]elf.Machine{"amd64": elf.EM_X86_64, "arm64": elf.EM_AARCH64} {
		image, err := remote.Image(o.push, remote.WithPlatform(v1.Platform{OS: "linux", Architecture: arch}))
		check(t, err)
		expectTheDockerfilesImage(t, image, machine)
	}
}

func TestARefusedPushIsAnErrorAndLeavesTheArchive(t *testing.T) {
	logIn(t, "")
	tag, top := serveRegistry(t)+"/dns:tag", smallCheckout(t)
	o, err := parse([]string{"-arch", runtime.GOARCH, "-o", "image.tar", "-push", tag})
	check(t, err)
	if err := run(top, o, io.Discard); err == nil || !strings.Contains(err.Error(), "pushing to "+tag) || !strings.Contains(err.Error(), "401") {
		t.Errorf("got %v", err)
	}
	_, err = os.Stat(filepath.Join(top, "image.tar"))
	check(t, err)
}

func TestTheSameSourceGivesTheSameArchive(t *testing.T) {
	build := func(version string) string {
		top := smallCheckout(t)
		o, err := parse([]string{"-version", version, "-arch", runtime.GOARCH, "-o", "image.tar"})
		check(t, err)
		check(t, run(top, o, io.Discard))
		return read(t, top, "image.tar")
	}
	first := build("v1")
	for name, value := range map[string]string{"GOFLAGS": "-tags=other", "GOAMD64": "v3", "GOARM64": "v9.0", "CGO_ENABLED": "1", "GOOS": "windows"} {
		t.Setenv(name, value)
	}
	if build("v1") != first {
		t.Error("another directory and other settings gave another archive")
	}
	if build("v2") == first {
		t.Error("another version gave the same archive")
	}
}

func TestMistakesAreRefusedBeforeTheBuild(t *testing.T) {
	for args, want := range map[string]string{
		"v1.2.3":                         "extra arguments",
		"-version ../up":                 "is no version",
		"-arch linux/amd64":              "-arch takes amd64 and arm64",
		"-push coredns-trustchain:tag":   "REGISTRY/REPOSITORY:TAG",
		"-push registry.example/coredns": "REGISTRY/REPOSITORY:TAG",
	} {
		if _, err := parse(strings.Fields(args)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", args, err, want)
		}
	}
	t.Setenv("SOURCE_DATE_EPOCH", "yesterday")
	if _, err := parse(nil); err == nil {
		t.Error("SOURCE_DATE_EPOCH was not read")
	}
}

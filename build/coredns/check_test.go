package main

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/coredns/caddy"

	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

func checkText(text string) error { return checkWith(text, nil) }

func checkWith(text string, files standIns) error {
	return check(caddy.CaddyfileInput{Filepath: "Corefile", Contents: []byte(text), ServerTypeName: serverType}, files)
}

// selfSigned returns a certificate and its key.
func selfSigned(t *testing.T) string {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	cert, err := x509.CreateCertificate(rand.Reader, new(x509.Certificate), new(x509.Certificate), key.Public(), key)
	ts.Check(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	ts.Check(t, err)
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})) + string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}))
}

func TestCheckBindsAndWritesNothing(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	ts.Check(t, err)
	defer taken.Close()
	t.Chdir(t.TempDir())
	files := map[string]string{"corrupt.json": "{", "exempt": "corp", "locked.db": "not a database", "db": "@ 300 SOA ns host 1 1 1 1 300\n@ 300 NS ns\n"}
	files["tls.pem"] = selfSigned(t)
	for name, text := range files {
		ts.Check(t, os.WriteFile(name, []byte(text), 0o600))
	}
	log, addr := ts.CaptureLog(t), taken.Addr().String()
	corefile := ts.Block("prometheus "+addr, "health "+addr, "dnssecvalidate {\nanchor_state corrupt.json\ninsecure_file exempt\npermissive\n}") +
		ts.BlockFor("example.org:PORT", "dnssecvalidate {\nanchor_state new.json\n}", "dynupdate {\nfile db\ndatabase locked.db\nallow key. * A\n}") +
		ts.BlockFor("tls://.:PORT", "tls tls.pem tls.pem {\nkeylog keys.log\n}")
	ts.Check(t, checkText(strings.ReplaceAll(corefile, "PORT", fmt.Sprint(taken.Addr().(*net.TCPAddr).Port))))
	after, err := os.ReadDir(".")
	ts.Check(t, err)
	for _, file := range after {
		if text, _ := os.ReadFile(file.Name()); files[file.Name()] == "" || string(text) != files[file.Name()] {
			t.Errorf("%s was written", file.Name())
		}
	}
	for _, want := range []string{"is corrupt", "permissive is set", "Validating .; trust anchors: . [20326 38696]; exemptions: corp."} {
		if len(log.Lines(want)) != 1 {
			t.Errorf("want %q in\n%s", want, log)
		}
	}
}

func TestCheckRefusesWhatAStartWould(t *testing.T) {
	t.Setenv("KUBERNETES_SERVICE_HOST", "")
	ts.Check(t, checkText(". {\nkubernetes cluster.local\ndnssecvalidate\n}"))
	for text, want := range map[string]string{
		". {\ndnssecvalidate auto\n}":                     "Corefile:2",
		". {\ndnssecvalidat\n}":                           "Unknown directive",
		". {\ndnssecvalidate {\ninsecure_file none\n}\n}": "open none",
		". {\nkubernetes {\npods wrong\n}\n}":             "pods",
		". {\nwhoami\n}\n. {\nwhoami\n}":                  "already defined",
		"# nothing":                                       "no server block",
	} {
		if err := checkText(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestCheckReadsStandInsForAPodsFiles(t *testing.T) {
	exemptions := ts.WriteFile(t, "exemptions.txt", "corp.example\nbroken.example until never\n")
	t.Chdir(filepath.Dir(filepath.Dir(exemptions)))
	files, err := standInsFrom(filepath.Base(filepath.Dir(exemptions)))
	ts.Check(t, err)
	for named, want := range map[string]string{
		"/mounted/exemptions.txt": exemptions + ":2",
		"/mounted/other.txt":      "open /mounted/other.txt",
		"exemptions.txt":          "open exemptions.txt",
	} {
		if err := checkWith(". {\ndnssecvalidate {\ninsecure_file "+named+"\n}\n}", files); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", named, err, want)
		}
	}
	if _, err := standInsFrom("missing"); err == nil {
		t.Error("a missing directory was taken")
	}
}

// The zones of a directive depend on the block and on the plugins in it, so they are tested here, with all of CoreDNS.
func TestSlipsInZones(t *testing.T) {
	const refused, warned, quiet = "refused", "warned", "quiet"
	for _, c := range []struct{ block, lines, want, says string }{
		{".", "dnssecvalidate auto", refused, `write "auto."`},
		{".", "dnssecvalidate yes", refused, "write dnssecvalidate alone"},
		{".", "dnssecvalidate /usr/share/dns/root.key", refused, "trust_anchor_file"},
		{".", "dnssecvalidate Permissive", refused, "the option permissive"},
		{".", "dnssecvalidate permisive", refused, "the option permissive"},
		{".", "dnssecvalidate trust-anchor", refused, "the option trust_anchor"},
		{".", "dnssecvalidate // all of it", refused, "starts with #"},
		{".", "dnssecvalidate 9.9.9.9", refused, "an address"},
		{".", "dnssecvalidate a.example 'b.example'", refused, "write b.example"},
		{"a.example", "dnssecvalidate b.example", refused, "outside this server block"},
		{".", "dnssecvalidate . 'b.example'", warned, "write b.example"},
		{".", "dnssecvalidate a.example yes", warned, `"yes"`},
		{".", "dnssecvalidate a.example // ours", warned, "starts with #"},
		{".", "dnssecvalidate please", warned, "Only names under please."},
		{"a.example", "dnssecvalidate a.example b.example", warned, `"b.example" lies outside`},
		{".", "dnssecvalidate {\ninsecure .\n}", warned, "validation is off"},
		{".", "chain auto", warned, `chain: Corefile:2: "auto"`},
		{"a.example", "keytagsignal b.example", warned, "outside"},
		{".", "keytagsignal {\ncollect ~a.example\n}", warned, "write a.example"},
		{".", "dnssecvalidate auto. lan corp 0/25.2.0.192.in-addr.arpa", quiet, ""},
		{"a.example b.example", "dnssecvalidate . www.b.example", quiet, ""},
		{"10.0.0.0/15", "dnssecvalidate 10.1.0.0/16", quiet, ""},
		{"a.example", "rewrite name suffix a.example b.example\ndnssecvalidate b.example", quiet, ""},
	} {
		t.Run(c.lines, func(t *testing.T) {
			log := ts.CaptureLog(t)
			err := checkText(c.block + " {\n" + c.lines + "\n}")
			got, said := quiet, strings.Join(log.Lines("[WARNING]"), "\n")
			if err != nil {
				got, said = refused, err.Error()
			} else if said != "" {
				got = warned
			}
			if got != c.want || !strings.Contains(said, c.says) {
				t.Errorf("%s: %s; want %s: %s", got, said, c.want, c.says)
			}
		})
	}
}

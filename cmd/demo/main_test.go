package main

import (
	"bytes"
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/embedded"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// whileServing runs the demo with -serve, and calls try with all that it has printed.
func whileServing(t *testing.T, try func(printed string), args ...string) {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var errs strings.Builder
	out := &output{served: func(printed string) { try(printed); cancel() }}
	if code := run(ctx, append(args, "-serve"), out, &errs); code != 0 || ctx.Err() == nil {
		t.Fatalf("exit %d: %s%s", code, out.text, &errs)
	}
}

func TestTheTableShowsEachScene(t *testing.T) {
	var table string
	whileServing(t, func(printed string) { table = printed })
	for _, want := range []string{
		`secure answer .* NOERROR AD +192\.0\.2\.1`,
		`proved denial .* NXDOMAIN AD +2 signed NSEC`,
		`unsigned zone .* NOERROR +192\.0\.2\.1`,
		`post-quantum zone .* NOERROR AD +192\.0\.2\.1, with an MLDSA44 signature of 2420 bytes`,
		`forged address .* SERVFAIL +EDE 6: zone example\.org\.: .* does not match its signature`,
		`DNSSEC stripped .* NOERROR AD +192\.0\.2\.1, with keys and signatures by proofs_from`,
		`broken TLD +www\.new\.info +SERVFAIL +EDE 6: zone info\.: .* does not match its signature`,
		`a known domain in it +www\.known\.info +NOERROR AD +192\.0\.2\.1, by stale keys`,
		`first look-up .* NOERROR AD .* round trips \d, queries 9\n`,
		`the same by CHAIN .* NOERROR AD .* round trips 1, queries 1\n`,
		`CHAIN reply .* com\. example\.com\. sub\.example\.com\. deep\.sub\.example\.com\.\n`,
		`anchor signal +_ta-[0-9a-f]{4} .* \[\d+\]`,
		`dig @127\.0\.0\.1 -p \d+ `,
	} {
		if !regexp.MustCompile(want).MatchString(table) {
			t.Errorf("no line matches %q in:\n%s", want, table)
		}
	}
}

func TestThePrintedCommandsWork(t *testing.T) {
	ts.Need(t, "sh", "dig", "delv")
	t.Chdir("../..")
	scratch := filepath.Join(t.TempDir(), "it's here")
	ts.Check(t, os.Mkdir(scratch, 0o755))
	t.Setenv("TMPDIR", scratch)
	wanted := []string{
		"flags: qr rd ra ad", "status: NXDOMAIN", "Signature Expired", "192.0.2.1", "DNSKEY",
		"www.expired.com. A is bogus\nwhy     EDE 7", "www.mldsa.com. A is secure", "; fully validated",
	}
	tryAll := func(printed string) {
		commands := regexp.MustCompile(`(?m)^  .*@127\.0\.0\.1.*$`).FindAllString(printed, -1)
		if len(commands) != len(wanted) {
			t.Fatalf("%d commands in:\n%s", len(commands), printed)
		}
		for i, command := range commands {
			// A bogus name makes trustpath's exit status 3, so only the output counts.
			if out, err := exec.Command("sh", "-c", command).CombinedOutput(); !strings.Contains(string(out), wanted[i]) {
				t.Errorf("%s: %v, and no %q in:\n%s", command, err, wanted[i], out)
			}
		}
	}
	whileServing(t, tryAll)

	bin := t.TempDir()
	ts.Run(t, exec.Command("go", "build", "-o", bin, "./cmd/trustpath"))
	t.Setenv("PATH", bin+string(os.PathListSeparator)+os.Getenv("PATH"))
	whileServing(t, func(printed string) {
		tryAll(printed)
		if strings.Contains(printed, "go run") {
			t.Errorf("trustpath is installed, and yet:\n%s", printed)
		}
	})
	if left, _ := filepath.Glob(filepath.Join(scratch, "demo*")); len(left) > 0 {
		t.Errorf("%v is left behind", left)
	}
}

func TestTheStatusPageShowsTheForgery(t *testing.T) {
	whileServing(t, func(printed string) {
		url := regexp.MustCompile(`http://127\.0\.0\.1:\d+/`).FindString(printed)
		ts.Eventually(t, "the page at "+url, func() bool { return strings.Contains(ts.Get(t, url), "insecure example.org. until") })
	})
}

func TestThePortIsTakenOnce(t *testing.T) {
	port, err := embedded.FreePort()
	ts.Check(t, err)
	whileServing(t, func(string) {
		ts.Client{T: t, Network: "udp", Server: "127.0.0.1:" + port}.Expect("www.example.com A", ts.Secure)
		var out strings.Builder
		if code := run(t.Context(), []string{"-p", port}, &out, &out); code != exitFailure || !strings.Contains(out.String(), port) {
			t.Errorf("a second demo: exit %d, %s", code, &out)
		}
	}, "-port", port)
}

func TestUsage(t *testing.T) {
	for line, want := range map[string]string{
		"-srve": "-srve", "-dns.port 1053": "-dns.port", "serve": `"serve"`, "-port 0": "want a port", "-port 65536": "want a port", "-port": "needs an argument",
	} {
		var out, errs strings.Builder
		if code := run(t.Context(), strings.Fields(line), &out, &errs); code != exitUsage || out.Len() > 0 || !strings.Contains(errs.String(), want) {
			t.Errorf("%s: exit %d, output %q, error %q", line, code, &out, &errs)
		}
	}
	var help strings.Builder
	code := run(t.Context(), []string{"-h"}, &help, &help)
	if flags := regexp.MustCompile(`(?m)^  -\S+`).FindAllString(help.String(), -1); code != 0 || strings.Join(flags, "") != "  -p  -port  -serve" {
		t.Errorf("exit %d, and the help:\n%s", code, &help)
	}
}

type output struct {
	text   []byte
	served func(printed string)
}

func (o *output) Write(text []byte) (int, error) {
	o.text = append(o.text, text...)
	if bytes.Contains(text, []byte("Serving")) {
		o.served(string(o.text))
	}
	return len(text), nil
}

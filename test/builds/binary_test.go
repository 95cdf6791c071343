//go:build builds

package builds

import (
	"bytes"
	"context"
	"net"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/embedded"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/peers"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

var plugins = []string{"keytagsignal", "chain", "dnssecvalidate"}

// command runs a binary on a Corefile with some of our plugins, at the address that it returns.
func command(ctx context.Context, t *testing.T, binary string, with ...string) (*exec.Cmd, string) {
	port, err := embedded.FreePort()
	ts.Check(t, err)
	corefile := ts.Block(strings.Replace(strings.Join(with, "\n"), "dnssecvalidate", ts.Validate, 1), "cache", ts.Forward)
	corefile = ts.NewUpstream(t).Fill(strings.ReplaceAll(corefile, "PORT", port))
	return exec.CommandContext(ctx, binary, "-conf", ts.WriteFile(t, "Corefile", corefile)), net.JoinHostPort("127.0.0.1", port)
}

// serve runs command until the test ends.
func serve(t *testing.T, binary string, with ...string) ts.Client {
	cmd, addr := command(t.Context(), t, binary, with...)
	var log bytes.Buffer
	cmd.Stdout, cmd.Stderr = &log, &log
	ts.Check(t, cmd.Start())
	t.Cleanup(func() {
		if err := cmd.Wait(); t.Failed() {
			t.Logf("%s: %v\n%s", binary, err, &log)
		}
	})
	ts.Eventually(t, "the server to answer", func() bool {
		_, err := embedded.Exchange("tcp", addr, ts.Query(". SOA"))
		return err == nil
	})
	return ts.Client{T: t, Network: "tcp", Server: addr}
}

// atWork has, for each plugin, a check that stock CoreDNS fails.
var atWork = map[string]func(*testing.T, ts.Client){
	"dnssecvalidate": func(t *testing.T, c ts.Client) {
		c.Expect("www.example.com A", ts.Secure)
		ts.ExpectError(t, c.Expect("www.badsig.com A", ts.Failed), dns.ExtendedErrorCodeDNSBogus, "badsig.com.")
	},
	"chain": func(t *testing.T, c ts.Client) {
		reply := c.Ask("www.example.com A", ts.With(edns.Chain(dnsname.MustParse("com."))))
		if len(testnet.Find(reply, "example.com.", dns.TypeDNSKEY)) == 0 {
			t.Errorf("no chain came:\n%v", reply)
		}
	},
	"keytagsignal": func(_ *testing.T, c ts.Client) {
		c.Expect(". DNSKEY", "FORMERR", ts.With(&dns.EDNS0_LOCAL{Code: edns.CodeKeyTag, Data: []byte("odd")}))
	},
}

// expectWorking requires each plugin to be at work in a binary, and a validator to get a secure answer through it.
func expectWorking(t *testing.T, binary string, with ...string) {
	c := serve(t, binary, with...)
	for _, plugin := range with {
		atWork[plugin](t, c)
	}
	ts.Listen(t, ts.World(), testnet.Relay(c.Server)).Start(ts.Block(ts.Validate, ts.Forward)).Expect("www.sub.example.com A", ts.Secure)
}

// expectProofsFrom tries the option that leans most on forward, whose insides differ between versions.
func expectProofsFrom(t *testing.T, binary string) {
	own, source := ts.NewUpstream(t), ts.NewUpstream(t)
	own.SetHook(func(_ testnet.Query, reply *dns.Msg) *dns.Msg { return testnet.StripDNSSEC(reply) })
	corefile := ts.BlockFor(".:@PORT@", ts.ValidateWith("proofs_from "+source.Addr()), ts.Forward)
	server := ts.StartPeer(t, peers.Program{Args: []string{binary}, Files: map[string]string{"Corefile": own.Fill(corefile)}})
	server.Expect("www.example.com A", ts.Secure)
	server.Expect("www.unsigned.com A", ts.Insecure)
	server.Expect("www.badsig.com A", ts.Failed)
	if log := server.Log(); strings.Contains(log, "version of forward") {
		t.Errorf("it does not know this forward:\n%s", log)
	}
}

// refusal returns what a binary says as it refuses to start with a plugin.
func refusal(t *testing.T, binary, plugin string) string {
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	cmd, _ := command(ctx, t, binary, plugin)
	out, err := cmd.CombinedOutput()
	if err == nil || ctx.Err() != nil {
		t.Fatalf("it started with %s:\n%s", plugin, out)
	}
	return string(out)
}

func (w *workshop) expectVersion(t *testing.T, binary, ours string) {
	t.Helper()
	got, _, _ := strings.Cut(ts.Run(t, exec.Command(binary, "-version")), "\n")
	if want := "CoreDNS-" + strings.TrimPrefix(w.coredns, "v") + " trustchain-" + ours; got != want {
		t.Errorf("-version gives %q, want %q", got, want)
	}
}

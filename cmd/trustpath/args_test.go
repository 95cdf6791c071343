package main

import (
	"flag"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/miekg/dns"

	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

func TestTheServerIsChosen(t *testing.T) {
	for line, want := range map[string]string{
		"db.internal":                          "127.0.0.2:53",
		"-p 5353 db.internal":                  "127.0.0.2:5353",
		"@127.0.0.1 db.internal":               "127.0.0.1:53",
		"db.internal A @127.0.0.1:54 -p 55":    "127.0.0.1:54",
		"db.internal -nochain @::1 -p 55 AAAA": "[::1]:55",
		"@dns://127.0.0.1:54 db.internal":      "127.0.0.1:54",
		"-p5353 db.internal":                   "127.0.0.2:5353",
		"@[::1] db.internal":                   "[::1]:53",
		"@[::1]:54 db.internal":                "[::1]:54",
		"@resolver.test:54 db.internal":        "127.0.0.4:54",
		"@127.0.0.1 -- -db.internal":           "127.0.0.1:53",
	} {
		r := newRig(t, world())
		var reached string
		r.connect = func(server netip.AddrPort) transport {
			reached = server.String()
			return inMemory{r.link}
		}
		if shown := r.report(line).Server; reached != want || shown != want {
			t.Errorf("%s: reached %s and showed %s, want %s", line, reached, shown, want)
		}
	}
}

func TestBadUsageSendsNothing(t *testing.T) {
	broken := ts.WriteFile(t, "broken.key", "; keys\n. DS 1 13 2 zz\n")
	for line, want := range map[string]string{
		"":                                 "want [@SERVER] NAME [TYPE]",
		"a.com A IN b.com":                 "want [@SERVER] NAME [TYPE]",
		"a.com b.com":                      "not a record type",
		"version.bind CH TXT":              "only class IN",
		"a.com -c CH":                      "only class IN",
		"a.com MX -t A":                    "more than one type",
		"AXFR a.com":                       "no data to validate",
		"-x a.com":                         "not an IP address",
		"-x 192.0.2.1 a.com":               "not a record type",
		"-x 192.0.2.1 -q a.com":            "more than one name",
		"-t MX":                            "want [@SERVER] NAME [TYPE]",
		"https:///path":                    "has no host",
		"https://bücher.com/":              "xn--",
		"tls://127.0.0.1 a.com":            "@tls://127.0.0.1",
		"a.com @quic://127.0.0.1":          "want dns://, tls:// or https://",
		"a.com @tls://":                    "want HOST",
		"a.com @tls://127.0.0.1/dns-query": "only an https:// server",
		"a.com @tls://127.0.0.1 +https":    "choose one of tls and https",
		"a.com @https://127.0.0.1/%zz":     "invalid URL escape",
		"a.com -tls-servername dns.test":   "need a tls:// or https:// server",
		"a.com +tls -tls-ca " + broken:     "no certificate",
		"a.com -anchors -":                 "standard input: no DS or DNSKEY",
		"a..com":                           "not a domain name",
		"bücher.com":                       "xn--",
		"a.com AAA":                        "not a record type",
		"a.com TYPE65536":                  "not a record type",
		"a.com AXFR":                       "no data to validate",
		"a.com +trace":                     "option of dig",
		"a.com -jsn":                       "-h lists the flags",
		"a.com -json -dot":                 "choose one",
		"a.com @":                          "want HOST",
		"a.com @:53":                       "want HOST",
		"a.com @127.0.0.1:0":               "want a port",
		"a.com @127.0.0.1 @::1":            "more than one",
		"a.com -time tomorrow":             "want a time",
		"a.com -insecure a..b":             "not a domain name",
		"a.com -disable ROT13":             "ROT13",
		"a.com -anchor nonsense":           "-anchor:",
		"a.com -anchors " + broken:         "broken.key:2",
		"a.com -anchors " + broken + "2":   "broken.key2",
	} {
		r := newRig(t, world())
		code, out, errs := r.run(line)
		contains(t, errs, want)
		if code != exitUsage || out != "" || len(r.link.Queries()) > 0 {
			t.Errorf("%s: exit %d, output %q, queries %v", line, code, out, r.link.Queries())
		}
	}
}

func TestASlipInAnExemptionGetsAWarning(t *testing.T) {
	for word, want := range map[string]int{"'expired.com'": exitBogus, "expired.com,b.com": exitBogus, "10.0.0.53": exitBogus, "com": exitInsecure} {
		if code, _, errs := newRig(t, world()).run("www.expired.com -insecure " + word); code != want || !strings.Contains(errs, word) {
			t.Errorf("%s: exit %d, and the warning %q", word, code, errs)
		}
	}
	if code, _, errs := newRig(t, world()).run("www.expired.com -insecure expired.com"); code != exitInsecure || errs != "" {
		t.Errorf("exit %d, and the warning %q", code, errs)
	}
}

func TestNoServerToAsk(t *testing.T) {
	r := newRig(t, world())
	r.resolvConf = ts.WriteFile(t, "resolv.conf", "search example.com\n")
	code, _, errs := r.run("a.com")
	contains(t, errs, "names no server")
	if code != exitUsage {
		t.Errorf("exit %d", code)
	}
	code, _, errs = r.run("a.com @missing.test")
	contains(t, errs, `cannot find the server "missing.test"`)
	if code != exitUnreachable {
		t.Errorf("exit %d", code)
	}
}

func TestOverSockets(t *testing.T) {
	up := ts.Listen(t, world(), world())
	r := newRig(t, world())
	r.connect, r.resolvConf = newSockets, ts.WriteFile(t, "resolv.conf", "nameserver 127.0.0.1\n")
	_, port, _ := strings.Cut(up.Addr(), ":")
	rep := r.report("big.example.com TXT -p " + port)
	if q := rep.Lookup.Queries; rep.State != secure || q[0].Outcome != "truncated" || q[1].Transport != "tcp" {
		t.Fatalf("got %+v", rep)
	}
	// Discovery paid for the only handshake.
	if rep.Setup.RoundTrips != len(rep.Setup.Queries)+1 || rep.Lookup.Queries[1].Round != 2 {
		t.Errorf("got %+v after %+v", rep.Lookup, rep.Setup)
	}
	ts.Check(t, up.Close())
	code, out, _ := r.run("www.example.com -p " + port)
	contains(t, out, "is indeterminate", "refused")
	if code != exitUnreachable {
		t.Errorf("exit %d", code)
	}
}

func TestEveryFlagIsInTheHelpAndTheManual(t *testing.T) {
	manual, err := os.ReadFile("../../docs/trustpath.md")
	ts.Check(t, err)
	code, help, _ := newRig(t, world()).run("-h")
	if code != 0 {
		t.Errorf("exit %d", code)
	}
	new(options).flags(nil, nil).VisitAll(func(f *flag.Flag) {
		contains(t, help, "-"+f.Name+" ")
		contains(t, string(manual), "| `-"+f.Name)
	})
}

func TestCoreDNSIsNotLinkedIn(t *testing.T) {
	if deps := ts.Run(t, exec.Command("go", "list", "-deps", ".")); strings.Contains(deps, "github.com/coredns/") {
		t.Errorf("trustpath depends on:\n%s", deps)
	}
}

func TestOverIPv6(t *testing.T) {
	conn, err := net.ListenPacket("udp", "[::1]:0")
	if err != nil {
		t.Skipf("no IPv6 on loopback: %v", err)
	}
	r := newRig(t, world())
	r.connect = newSockets
	server := &dns.Server{PacketConn: conn, Handler: r.link}
	go func() { _ = server.ActivateAndServe() }() // it ends with the socket
	defer conn.Close()
	if rep := r.report("-nochain www.example.com @" + conn.LocalAddr().String()); rep.State != secure {
		t.Errorf("got %+v", rep)
	}
}

package main

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

const reverse6 = "1.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.8.b.d.0.1.0.0.2.ip6.arpa."

func TestTheQuestionIsReadAsDigWould(t *testing.T) {
	for want, lines := range map[string][]string{
		"example.com. MX": {
			"example.com MX", "MX example.com", "example.com IN MX", "in mx example.com", "example.com MX IN", "-t MX example.com",
			"example.com -tmx", "-q example.com MX", "-c IN -t TYPE15 example.com +dnssec", "example.com MX -t MX",
		},
		"example.com. A":              {"example.com IN", "IN example.com"},
		"1.2.0.192.in-addr.arpa. PTR": {"-x 192.0.2.1", "-x ::ffff:192.0.2.1 IN"},
		"1.2.0.192.in-addr.arpa. TXT": {"-x 192.0.2.1 TXT"},
		reverse6 + " PTR":             {"-x 2001:db8::1"},
		// Top-level domains that are spelled like a type or a class.
		"mx. A": {"mx"}, "mx. NS": {"mx NS", "NS mx.", "-t NS mx"}, "in. DS": {"in DS", "in IN DS"}, "ch. NS": {"ch NS"},
		// Names that only look like a URL or an address.
		"1.0/25.2.0.192.in-addr.arpa. A": {"1.0/25.2.0.192.in-addr.arpa"}, "0/25.2.0.192.in-addr.arpa. NS": {"0/25.2.0.192.in-addr.arpa NS"},
		"a:443.example.com. A": {"-q a:443.example.com", `a\:443.example.com`}, "192.0.2.1. A": {"192.0.2.1.", "-q 192.0.2.1"},
	} {
		for _, line := range lines {
			if rep := newRig(t, world()).report(line); rep.Name+" "+rep.Type != want || rep.Note != "" {
				t.Errorf("%s: asked %s %s with the note %q, want %s", line, rep.Name, rep.Type, rep.Note, want)
			}
		}
	}
}

func TestTheHostIsTakenFromWhatWasPasted(t *testing.T) {
	for want, lines := range map[string][]string{
		"www.example.com. A": {
			"https://www.example.com", "HTTP://www.example.com./", "https://me:secret@www.example.com:8443/ü/100%?to=a@b#c", "www.example.com:443",
			"www.example.com/2027/01.html", "www.example.com?q", "postmaster@www.example.com", "https://www.example.com/dns-query",
		},
		"www.example.com. AAAA":       {"AAAA https://www.example.com/"},
		"1.2.0.192.in-addr.arpa. PTR": {"192.0.2.1", "192.0.2.1:53", "192.0.2.1/24", "http://192.0.2.1/"},
		reverse6 + " PTR":             {"2001:db8::1", "[2001:db8::1]", "https://[2001:db8::1]:443/", "2001:db8::1%eth0"},
	} {
		for _, line := range lines {
			if rep := newRig(t, world()).report(line); rep.Name+" "+rep.Type != want || rep.Note == "" || strings.Contains(rep.Note, "secret") {
				t.Errorf("%s: asked %s %s with the note %q, want %s", line, rep.Name, rep.Type, rep.Note, want)
			}
		}
	}
	for _, format := range []string{"", "-dot "} {
		_, out, _ := newRig(t, world()).run(format + "https://www.example.com/")
		contains(t, out, "www.example.com. A is secure, NOERROR", "only the host, www.example.com, was taken")
	}
}

func TestPlusTCP(t *testing.T) {
	for line, want := range map[string]string{"+tcp": "tcp", "+vc": "tcp", "+tcp +notcp": "udp"} {
		queries := newRig(t, world()).report("-nochain www.example.com " + line).Lookup.Queries
		if len(queries) == 0 || slices.ContainsFunc(queries, func(q query) bool { return q.Transport != want }) {
			t.Errorf("%s: sent %v", line, queries)
		}
	}
}

func TestVersion(t *testing.T) {
	defer func(old string) { version = old }(version)
	version = "v1.2.3"
	if code, out, _ := newRig(t, world()).run("-version"); code != 0 || out != "trustpath v1.2.3\n" {
		t.Errorf("exit %d, output %q", code, out)
	}
}

func TestAnchorsFromStandardInput(t *testing.T) {
	stranger := testnet.NewKey(15, testnet.KSK)
	digest := func(key *testnet.Key, dates string) string {
		ds := key.DS(".")
		return fmt.Sprintf("<KeyDigest %s><KeyTag>%d</KeyTag><Algorithm>%d</Algorithm><DigestType>2</DigestType><Digest>%s</Digest></KeyDigest>",
			dates, ds.KeyTag, ds.Algorithm, ds.Digest)
	}
	xml := func(dates string) string {
		return "<TrustAnchor><Zone>.</Zone>" + digest(world().KSK("."), dates) + digest(stranger, `validFrom="2020-01-01T00:00:00Z"`) + "</TrustAnchor>"
	}
	for text, want := range map[string]int{
		world().Anchor("."): exitSecure,
		"\ufeff" + world().KSK(".").DNSKEY(".").String() + "\r\n":                 exitSecure,
		stranger.DS(".").String():                                                 exitBogus,
		xml(`validFrom="2020-01-01T00:00:00Z"`):                                   exitSecure,
		xml(`validFrom="2030-01-01T00:00:00Z"`):                                   exitBogus,
		xml(`validFrom="2020-01-01T00:00:00Z" validUntil="2021-01-01T00:00:00Z"`): exitBogus,
		world().Anchor(".") + strings.Repeat("\n", 1<<20):                         exitUsage,
	} {
		r := newRig(t, world())
		r.anchor, r.stdin = "", strings.NewReader(text)
		if code, out, errs := r.run("-anchors - www.example.com"); code != want {
			t.Errorf("%.300q: exit %d, want %d\n%s%s", text, code, want, out, errs)
		}
	}
}

func TestAnchorsFromAPipe(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("it needs /dev/fd")
	}
	in, out, err := os.Pipe()
	ts.Check(t, err)
	defer in.Close()
	_, err = out.WriteString(world().Anchor("."))
	ts.Check(t, err)
	ts.Check(t, out.Close())
	r := newRig(t, world())
	r.anchor = ""
	if code, _, errs := r.run(fmt.Sprintf("-anchors /dev/fd/%d www.example.com", in.Fd())); code != exitSecure {
		t.Errorf("exit %d: %s", code, errs)
	}
}

func TestMLDSAIsShownByName(t *testing.T) {
	r := newRig(t, world().With(epoch, testnet.Zone{Name: "mldsa.com.", Algorithm: testnet.MLDSA44, Records: "www A 192.0.2.1"}))
	code, out, _ := r.run("www.mldsa.com")
	contains(t, out, "MLDSA44 SHA256", "MLDSA44 KSK (linked)", "MLDSA44 ZSK")
	if code != exitSecure {
		t.Errorf("exit %d", code)
	}
	if code, _, _ := r.run("-disable 18 www.mldsa.com"); code != exitInsecure {
		t.Errorf("with the algorithm disabled, exit %d", code)
	}
}

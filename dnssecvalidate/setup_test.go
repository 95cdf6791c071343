package dnssecvalidate

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coredns/caddy"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

const digest = "E06D44B80B8F1D39A95C0B0D7C65D08458E880409BBC683457104237C7F8EC8D"

func parseText(text string) (*settings, error) {
	return parse(caddy.NewTestController("dns", text), testnet.NewClock(time.Unix(1800000000, 0)).Now)
}

const everything = `dnssecvalidate Example.ORG 10.0.0.0/15 {
	trust_anchor corp.example DS 1 13 2 ` + digest + `
	trust_anchor ". IN DS 2 8 2 ` + digest + `"
	insecure a.example b.example until 2027-01-31T12:00:00Z
	insecure 198.18.0.0/16
	disable_algorithms rsasha1 7
	permissive
	aggressive_nsec off
	chain off
	capacity 7
	validation_time 2020-01-01T01:00:00+01:00
}`

func TestParse(t *testing.T) {
	s, err := parseText(everything)
	if err != nil {
		t.Fatal(err)
	}
	c, points := s.config, s.config.Anchors.Points()
	got := fmt.Sprintln(s.zones, points[dnsname.Root].Tags(), points[dnsname.MustParse("corp.example")].Tags(), c.Exemptions[1].Zone, c.Exemptions[1].Until.Unix(),
		c.Exemptions[2].Zone, fmt.Sprintf("%d", c.Algorithms.Disabled), c.Permissive, c.Reuse > 0, s.chain, c.Capacity, c.SignatureTime.Unix())
	if want := "example.org.,0.10.in-addr.arpa.,1.10.in-addr.arpa. [2] [1] b.example. 1801396800 18.198.in-addr.arpa. [5 7] true false false 7 1577836800\n"; got != want {
		t.Errorf("got  %swant %s", got, want)
	}

	s, err = parseText("dnssecvalidate")
	if err != nil {
		t.Fatal(err)
	}
	if tags := s.config.Anchors.Points()[dnsname.Root].Tags(); !slices.Equal(tags, []uint16{20326, 38696}) || !s.chain || s.config.Reuse != 30*time.Second || !s.config.Guess || s.config.Permissive {
		t.Errorf("the defaults are %+v, with the anchors %v", s, tags)
	}
}

var mistakes = map[string]string{
	"permisive":                            `unknown option "permisive"; want trust_anchor, trust_anchor_file,`,
	"permissive on":                        `want "permissive"`,
	"aggressive_nsec yes":                  `want on, off, or a duration`,
	"chain on":                             `want auto or off`,
	"require_algorithms DSA":               `algorithm 3 is required, and is disabled or not one of`,
	"require_algorithms MLDSA":             `ED448, MLDSA44`,
	"status 9154":                          `is not an address`,
	"capacity 0":                           `"0" is not a whole number from 1`,
	"capacity":                             `want "capacity ENTRIES"`,
	"insecure":                             `want "insecure ZONES... [until TIME]"`,
	"insecure a.example until":             `until TIME`,
	"insecure until 2027-01-31T12:00:00Z":  `until TIME`,
	"insecure a.example until tomorrow":    `"tomorrow" is not a time`,
	"insecure a. 2027-01-31T12:00:00Z":     `is not a zone`,
	"insecure a.example 24h":               `"24h" looks like a time`,
	"insecure_file absent.txt":             `absent.txt`,
	"insecure *.corp":                      `is not a zone`,
	"insecure a.example, b.example":        `is not a zone`,
	"insecure a..example":                  `is not a domain name`,
	"disable_algorithms SHA1":              `RSASHA1, RSASHA1-NSEC3-SHA1, RSASHA256`,
	"trust_anchor . DS 1 8 2 abcd":         `64 hex digits`,
	"trust_anchor_file absent.key":         `absent.key`,
	"validation_time 0001-01-01T00:00:00Z": `is not a time`,
	`anchor_state ""`:                      `empty`,
}

func TestMistakesNameTheirLine(t *testing.T) {
	for line, want := range mistakes {
		_, err := parseText("dnssecvalidate {\ninsecure ok.example\n" + line + "\ninsecure ok.example\n}")
		if err == nil || !strings.Contains(err.Error(), "Testfile:3") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want line 3 and %q", line, err, want)
		}
	}
	for text, want := range map[string]string{
		"dnssecvalidate {\nrequire_algorithms 18\ndisable_algorithms MLDSA44\n}": "algorithm 18 is required",
		"dnssecvalidate\ndnssecvalidate":                                         "takes one dnssecvalidate",
		"dnssecvalidate {\ncapacity 1\ncapacity 2\n}":                            "given twice",
		"dnssecvalidate {\ndisable_algorithms 8\n}":                              "root zone without a trust anchor",
		"dnssecvalidate permissive":                                              "is an option",
		"dnssecvalidate example.org:53":                                          "is not a zone",
		"dnssecvalidate {\npermissive }\ncapacity 1\n}":                          "on a line of its own",
	} {
		if _, err := parseText(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(everything)
	for line := range mistakes {
		f.Add("dnssecvalidate {\n" + line + "\n}")
	}
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "anchor_state") || strings.Contains(text, "_file") {
			return // they would touch the files that they name
		}
		s, err := parseText(text)
		if err != nil && !strings.HasPrefix(err.Error(), "Testfile:") || err == nil && len(s.config.Anchors.Points()[dnsname.Root].Trusted) == 0 {
			t.Errorf("got %+v, %v", s, err)
		}
	})
}

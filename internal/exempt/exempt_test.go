package exempt

import (
	"fmt"
	"strings"
	"testing"

	"github.com/corednstrustchain/coredns-trustchain/internal/textfile"
)

// accepted maps a line to its exemptions and a part of its one warning.
var accepted = map[string][2]string{
	"lan corp auto. 0/25.2.0.192.in-addr.arpa 24h.example": {"[lan. corp. auto. 0/25.2.0.192.in-addr.arpa. 24h.example.]"},
	"a.example UNTIL 2027-01-31":                           {"[a.example. until 2027-01-31T00:00:00Z]"},
	"a.example until 2027-01-31t12:00:00+01:00":            {"[a.example. until 2027-01-31T11:00:00Z]"},
	"198.18.0.0/15 until. com.":                            {"[18.198.in-addr.arpa. 19.198.in-addr.arpa. until. com.]"},
	"'a.example' b.example":                                {"[b.example.]", "write a.example"},
	"~a.example":                                           {"[]", "write a.example"},
	"10.0.0.53":                                            {"[]", "10.0.0.53/32"},
	"- a.example":                                          {"[a.example.]", `"-"`},
	"a.example //":                                         {"[a.example.]", "starts with #"},
	"exempt.txt":                                           {"[exempt.txt.]", "insecure_file"},
	"example. com":                                         {"[example. com.]", "whole top-level domain"},
	".":                                                    {"[.]", "validation is off"},
}

var refused = map[string]string{
	"a.example 2026-12-01":                 `"2026-12-01" looks like a time`,
	"a.example 24h":                        `as in "until 2027-01-31"`,
	"a.example for 24h":                    `"for" looks like a time`,
	"a.example to Dec 1":                   `"1" looks like a time`,
	"a.example until=2026-12-01":           "would never end",
	"a.example // old DS at com":           `"//" is read as a zone`,
	"// old DS at com":                     "starts with #",
	"a.example - old DS at com":            "starts with #",
	"a.example (old DS at com)":            "starts with #",
	"a.example until 2027-01-31 // ticket": "starts with #",
	"a.example until 2027-01-31 b.example": "until TIME",
	"a.example until":                      "until TIME",
	"until 2027-01-31":                     "until TIME",
	"a.example until never":                `"never" is not a time`,
	"a.example until 2027-02-30":           "is not a time",
	"a.example until 0001-01-01":           "is not a time",
	"a.example until 2027-01-31T12:00:00":  "is not a time",
	"a.example,b.example":                  "is not a zone",
	"a.example\x00\x00":                    `\x00" is not a zone`,
}

func TestParse(t *testing.T) {
	for line, want := range accepted {
		got, warnings, err := Parse(strings.Fields(line))
		if err != nil || fmt.Sprint(got) != want[0] || len(warnings) != min(len(want[1]), 1) || !strings.Contains(fmt.Sprint(warnings), want[1]) {
			t.Errorf("%s: got %v, %q, %v; want %q", line, got, warnings, err, want)
		}
	}
	for line, want := range refused {
		if got, _, err := Parse(strings.Fields(line)); err == nil || got != nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, %v; want %s", line, got, err, want)
		}
	}
}

const savedOnWindows = "\ufeff# ours\r\n\r\n\tA.Example\u00a0Until 2027-01-31 # ticket 7\r\ninsecure \"b.example\"#pasted"

func TestFile(t *testing.T) {
	file, err := parseFile("f", textfile.Decode([]byte(savedOnWindows)))
	if got := fmt.Sprint(file.exemptions); err != nil || got != "[a.example. until 2027-01-31T00:00:00Z b.example.]" || file.exemptions[1].from.String() != "f:4" || file.warnings != nil {
		t.Errorf("got %s, %q, %v", got, file.warnings, err)
	}
}

// FuzzFile checks that a file gives errors with their lines, and exemptions that mean the same when they are written out.
func FuzzFile(f *testing.F) {
	f.Add([]byte(savedOnWindows))
	for line := range accepted {
		f.Add([]byte(line))
	}
	for line := range refused {
		f.Add([]byte(line))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		file, err := parseFile("f", textfile.Decode(raw))
		if err != nil && !strings.HasPrefix(err.Error(), "f:") {
			t.Errorf("%v, %v", file.exemptions, err)
		}
		if said := fmt.Sprint(err, file.warnings); strings.ContainsAny(said, "\n\x00\x1b") {
			t.Errorf("%q is not fit for a log", said)
		}
		for _, x := range file.exemptions {
			// An escaped name may be spelled back with a character that the format refuses.
			again, _, err := Parse(strings.Fields(x.String()))
			if x.Zone == "" || err == nil && len(again) == 1 && (again[0].Zone != x.Zone || again[0].Until.Unix() != x.Until.Unix()) {
				t.Errorf("%v reads back as %v", x, again)
			}
		}
	})
}

// Package exempt reads the zones that an operator exempts from validation
// (negative trust anchors, RFC 7646), and keeps the list of them up to date.
package exempt

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/zoneword"
)

// Exemption is a zone that is not validated.
type Exemption struct {
	Zone dnsname.Name
	// Until is when it ends, in UTC. Zero is never.
	Until time.Time
	// Editable is set if it comes from a file that is read again while the server runs.
	Editable bool

	from place
}

// place is a line of a file. It shares the file's name with the other lines, of which there may be many.
type place struct {
	file string
	line int // zero if the name has it already
}

func (p place) String() string {
	if p.line == 0 {
		return p.file
	}
	return fmt.Sprintf("%s:%d", p.file, p.line)
}

// InForce reports whether the exemption has yet to end.
func (x Exemption) InForce(now time.Time) bool { return x.Until.IsZero() || now.Before(x.Until) }

func (x Exemption) outlasts(other Exemption) bool {
	return !other.Until.IsZero() && x.InForce(other.Until)
}

// String is the exemption as it is written.
func (x Exemption) String() string {
	if x.Until.IsZero() {
		return x.Zone.String()
	}
	return x.Zone.String() + " until " + x.Until.Format(time.RFC3339)
}

// Line is the option that exempts a zone, for the operator to copy, or nothing if the name would be misread.
// A public zone's exemption ends after a day, because it is meant to be brief (RFC 7646 §4).
func Line(zone dnsname.Name, private bool, now time.Time) string {
	if !zone.Plain() {
		return ""
	}
	x := Exemption{Zone: zone}
	if !private {
		x.Until = now.Add(24 * time.Hour).Truncate(time.Hour).UTC()
	}
	return "insecure " + x.String()
}

// Parse reads "ZONES... [until TIME]". A slip that would exempt more than was
// meant, or for longer, is an error. Any other slip gets a warning.
func Parse(args []string) (exemptions []Exemption, warnings []string, err error) {
	end := slices.IndexFunc(args, func(arg string) bool { return strings.EqualFold(arg, "until") })
	if end < 0 {
		end = len(args)
	}
	words := make([]zoneword.Word, end)
	for i := range words {
		words[i], err = zoneword.Parse(args[i])
		if err != nil {
			return nil, nil, err
		}
	}
	timed := end < len(args)
	if err := refuseWidening(words, timed); err != nil {
		return nil, nil, err
	}
	if end == 0 || timed && len(args) != end+2 {
		return nil, nil, fmt.Errorf("want \"ZONES... until TIME\" or only zones, not %.100q; a comment starts with #", strings.Join(args, " "))
	}
	var until time.Time
	if timed {
		until, err = parseEnd(args[end+1])
		if err != nil {
			return nil, nil, err
		}
	}
	for _, word := range words {
		warning, exempts := judge(word)
		if warning != "" {
			warnings = append(warnings, warning)
		}
		if exempts {
			for _, zone := range word.Zones {
				exemptions = append(exemptions, Exemption{Zone: zone, Until: until})
			}
		}
	}
	return exemptions, warnings, nil
}

func refuseWidening(words []zoneword.Word, timed bool) error {
	isZone := func(w zoneword.Word) bool { return w.Slip == zoneword.None || w.Slip == zoneword.Setting }
	for i, word := range words {
		bullet := i == 0 && word.Text == "-"
		switch {
		case word.Slip == zoneword.Comment && !bullet && slices.ContainsFunc(words[i+1:], isZone):
			return errors.New(word.Doubt())
		case word.Slip == zoneword.Time && !timed && len(words) > 1:
			return fmt.Errorf("%s, so the exemption would never end; give its end as in \"until 2027-01-31\"", word.Doubt())
		}
	}
	return nil
}

// judge says what is odd about a word, and whether it can be a real zone all the same.
func judge(word zoneword.Word) (warning string, exempts bool) {
	switch {
	case word.Slip == zoneword.Comment, word.Slip == zoneword.Address, word.Slip == zoneword.Punctuated:
		return word.Doubt(), false
	case word.Zones[0] == dnsname.Root:
		return `"." exempts every name that has no trust anchor of its own, so validation is off`, true
	case zoneword.IsPublicTLD(word.Zones[0]) && !strings.HasSuffix(word.Text, "."):
		return fmt.Sprintf("%q exempts a whole top-level domain; if that is meant, write %q", word.Text, word.Text+"."), true
	case word.Slip == zoneword.File:
		return word.Doubt() + "; a file of exemptions goes in insecure_file", true
	}
	return word.Doubt(), true
}

// parseEnd reads an RFC 3339 time, or a date, which means its start in UTC.
func parseEnd(text string) (time.Time, error) {
	for _, layout := range []string{time.DateOnly, time.RFC3339} {
		// The zero time stands for "never".
		if t, err := time.Parse(layout, strings.ToUpper(text)); err == nil && t.Unix() >= 0 {
			return t.UTC(), nil
		}
	}
	return time.Time{}, fmt.Errorf("%.64q is not a time such as 2027-01-31 or 2027-01-31T12:00:00Z", text)
}

package status

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/exempt"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

var update = flag.Bool("update", false, "write testdata/status.json and docs/status.png afresh")

func TestTheJSON(t *testing.T) {
	const path = "testdata/status.json"
	r := newRig(t)
	r.serveSample()
	got := r.get("/status.json")
	if *update {
		check(t, os.WriteFile(path, []byte(got), 0o644))
	}
	want, err := os.ReadFile(path)
	check(t, err)
	if got != string(want) {
		t.Errorf("it differs from %s:\n%s", path, got)
	}
}

func TestABlockWithNothingToShow(t *testing.T) {
	r := newRig(t)
	r.serve(r.Tally(".:53", false), Details{})
	if data := r.get("/status.json"); strings.Contains(data, "null") {
		t.Errorf("a list is null:\n%s", data)
	}
	if page := r.get("/"); !strings.Contains(page, "Nothing has been asked") || !strings.Contains(page, "Refused zones") || strings.Contains(page, "NaN") {
		t.Errorf("the page is:\n%s", page)
	}
}

// reportOf is the report of a permissive block after these failures.
func reportOf(t *testing.T, d Details, failures ...Failure) blockReport {
	tally := newRig(t).Tally(".:53", true)
	tally.running.Store(&member{Block: fixed(d)})
	for _, f := range failures {
		tally.Fail(f)
	}
	return newBlockReport(tally, d, epoch)
}

func TestEachFailureHasItsLineOrTheReasonWhyNot(t *testing.T) {
	const until = " until 2027-01-13T09:00:00Z"
	exempting := func(zone string, until time.Time) []exempt.Exemption {
		return []exempt.Exemption{{Zone: name(zone), Until: until}}
	}
	unconfirmed, overridden := bogus("a.example"), private("db.a.example")
	disputed := failure(fault.Expired, "de")
	disputed.Fault.Disputed = true
	unconfirmed.Fault.Unconfirmed, overridden.Fault.Absent = true, false
	for why, c := range map[string]struct {
		failure        Failure
		exemptions     []exempt.Exemption
		line, withheld string
	}{
		"public":                          {failure: bogus("a.example"), line: "insecure a.example." + until},
		"private":                         {failure: private("corp"), line: "insecure corp."},
		"perhaps private":                 {failure: overridden, line: "insecure db.a.example." + until},
		"RFC 2317":                        {failure: bogus("0/25.2.0.192.in-addr.arpa"), line: "insecure 0/25.2.0.192.in-addr.arpa." + until},
		"the root":                        {failure: bogus("."), withheld: "turn validation off"},
		"unconfirmed":                     {failure: unconfirmed, withheld: "could not be heard"},
		"disputed":                        {failure: disputed, withheld: "do not agree"},
		"top-level, but no signing fault": {failure: bogus("de"), withheld: "every domain in it"},
		"stripped":                        {failure: failure(fault.Stripped, "a.example"), withheld: "the upstream's"},
		"no route":                        {failure: failure(fault.NoRoute, "a.example"), withheld: "Corefile"},
		"a comment sign":                  {failure: bogus("com#.evil.example"), withheld: "character"},
		"a space":                         {failure: bogus(`com\032.evil.example`), withheld: "character"},
		"a variable":                      {failure: bogus("{$x}.evil.example"), withheld: "character"},
		"exempt by now":                   {failure: bogus("b.a.example"), exemptions: exempting("a.example", time.Time{})},
		"exemption ended":                 {failure: bogus("a.example"), exemptions: exempting("a.example", epoch), line: "insecure a.example." + until},
		"exempt only part":                {failure: bogus("a.example"), exemptions: exempting("b.a.example", time.Time{}), line: "insecure a.example." + until},
	} {
		b := reportOf(t, Details{Exemptions: c.exemptions}, c.failure)
		got := b.Failures[0]
		if got.InsecureLine != c.line || b.LinesText != c.line || got.Exempt != (c.line+c.withheld == "") ||
			!strings.Contains(got.Withheld, c.withheld) || (got.Withheld == "") != (c.withheld == "") {
			t.Errorf("%s: got %+v", why, got)
		}
		if strings.Contains(got.Cause, "insecure") || got.MayBePrivate != (why == "perhaps private") {
			t.Errorf("%s: the cause offers a line of its own, or a doubt is wrong: %+v", why, got)
		}
	}
}

func TestABrokenTopLevelDomainsLineComesWithWhatItGivesUp(t *testing.T) {
	const line = "insecure de. until 2027-01-13T09:00:00Z"
	b := reportOf(t, Details{}, failure(fault.Expired, "de"))
	if f := b.Failures[0]; f.InsecureLine != line || !strings.Contains(f.Fix, "forgeries") ||
		b.LinesText != "# The next line turns validation off for every domain under de.\n"+line {
		t.Errorf("got %+v, and the block %q", f, b.LinesText)
	}
}

func TestNetworkErrorsAreListedUnderTheirUpstream(t *testing.T) {
	b := reportOf(t, Details{}, silence("a.example", "192.0.2.1:53"), silence("b.example", "192.0.2.1:53"), silence("b.example", "[2001:db8::1]:853"))
	if got := b.NetworkErrors; len(b.Failures) > 0 || len(got) != 2 || got[0].Upstream != "192.0.2.1:53" || got[0].Count != 2 || got[0].InsecureLine != "" ||
		got[0].Command != "trustpath @192.0.2.1:53 www.b.example. A" || got[1].Command != "trustpath '@tls://[2001:db8::1]:853' www.b.example. A" {
		t.Errorf("got %+v", b)
	}
}

func TestACommandIsSafeToPaste(t *testing.T) {
	for _, text := range []string{"a-b.example", "-anchors.example", "$(reboot).example", `a'b\;c.example`, `a\.b\010.example`, "@192.0.2.1.example", "."} {
		word := shellName(name(text))
		harmless := regexp.MustCompile(`^([a-z.][a-z.-]*|'[a-z\\][a-z0-9\\.-]*')$`)
		if !harmless.MatchString(word) || name(strings.Trim(word, "'")) != name(text) {
			t.Errorf("%s is written as %s", text, word)
		}
	}
}

func TestEveryOpenLineIsOfferedAlthoughTheListIsShort(t *testing.T) {
	failures, d := []Failure{bogus("mended.example"), bogus("mended.example")}, Details{Exemptions: []exempt.Exemption{{Zone: name("mended.example")}}}
	for i := range 159 {
		failures = append(failures, bogus(fmt.Sprint("z", i, ".example")))
	}
	b := reportOf(t, d, failures...)
	if len(b.Failures) != 100 || b.NotShown.Failures != 59 || len(b.InsecureLines) != 159 || slices.ContainsFunc(b.Failures, func(f failureReport) bool { return f.Exempt }) {
		t.Errorf("%d are shown and %d are not, with %d lines", len(b.Failures), b.NotShown.Failures, len(b.InsecureLines))
	}
	var page strings.Builder
	check(t, writePage(&page, report{epoch, []blockReport{b}}))
	for _, want := range []string{"Enforcing would refuse 159 zones.", "59 more zones fail", strings.Join(b.InsecureLines, "\n")} {
		if !strings.Contains(page.String(), want) {
			t.Errorf("the page lacks %.80q", want)
		}
	}
}

func TestThePageIsBounded(t *testing.T) {
	d := Details{Files: []exempt.File{{}}, Needs: map[dnsname.Name]exempt.Need{name("z49999.example"): exempt.NotNeeded}}
	for i := range 50000 {
		zone := name(fmt.Sprint("z", i, ".example"))
		d.Exemptions = append(d.Exemptions, exempt.Exemption{Zone: zone})
		d.Anchors = append(d.Anchors, anchor.KeyStatus{Zone: zone, State: anchor.Valid})
		d.Outages = append(d.Outages, trust.Outage{Zone: zone, Stale: i})
		d.Files[0].Mistakes = append(d.Files[0].Mistakes, exempt.Mistake{Line: i + 1, Err: io.EOF})
	}
	d.Anchors[49999].State = anchor.Mismatched
	b := reportOf(t, d)
	var page strings.Builder
	check(t, writePage(&page, report{epoch, []blockReport{b}}))
	if want := (notShown{Outages: 49980, Anchors: 49900, Exemptions: 49900, RejectedLines: 49980}); b.NotShown != want || page.Len() > 100<<10 {
		t.Errorf("%d bytes, without %+v", page.Len(), b.NotShown)
	}
	if last := "z49999.example."; b.Exemptions[0].Zone != last || b.Anchors[0].Zone != last || b.Outages[0].Zone != last {
		t.Errorf("what matters most is not first: %v, %v, %v", b.Exemptions[0], b.Anchors[0], b.Outages[0])
	}
}

func TestALongNameLeavesRoomForTheReason(t *testing.T) {
	long := failure(fault.Expired, strings.Repeat(strings.Repeat(`\255`, 59)+".", 4)+"example")
	long.Fault.Server, long.Fault.Err = "192.0.2.1:53", errors.New(strings.Repeat("a long error ", 5000))
	if cause := reportOf(t, Details{}, long).Failures[0].Cause; !strings.Contains(cause, ".example. A has a signature that expired") || len(cause) > longestText {
		t.Errorf("the cause is %s", cause)
	}
}

func TestTextFromTheNetworkStaysText(t *testing.T) {
	const hostile = "<b>\u202e\x1b\xff"
	r, f := newRig(t), bogus(hostile+".example")
	tally := r.Tally(hostile, false)
	tally.Fail(f)
	tally.Fail(silence("a.example", hostile))
	r.serve(tally, Details{
		Upstreams:  []upstream.Condition{{Addr: hostile, LastFault: &f.Fault}},
		Anchors:    []anchor.KeyStatus{{Zone: f.Zone(), State: anchor.Mismatched}},
		Exemptions: []exempt.Exemption{{Zone: f.Name}},
		Outages:    []trust.Outage{{Zone: f.Name}},
		Files:      []exempt.File{{Mistakes: []exempt.Mistake{{File: hostile, Line: 1, Text: hostile, Err: errors.New(hostile)}}}},
	})
	for path, escaped := range map[string]string{"/": `&lt;b&gt;\226\128\174\027\255`, "/status.json": `\\226\\128\\174\\027\\255`} {
		body := r.get(path)
		if strings.Count(body, escaped) < 15 || strings.Contains(body, "<b>") || strings.ContainsAny(body, "\u202e\x1b\ufffd") {
			t.Errorf("%s does not have all texts escaped:\n%s", path, body)
		}
	}
}

// fieldsOf lists the paths of a JSON text's fields, each with its type.
func fieldsOf(t *testing.T, path string, text json.RawMessage) (fields []string) {
	switch text[0] {
	case '{':
		var object map[string]json.RawMessage
		check(t, json.Unmarshal(text, &object))
		for key, value := range object {
			fields = append(fields, fieldsOf(t, path+"."+key, value)...)
		}
		return fields
	case '[':
		var list []json.RawMessage
		check(t, json.Unmarshal(text, &list))
		for _, value := range list {
			fields = append(fields, fieldsOf(t, path+"[]", value)...)
		}
		return fields
	case '"':
		return []string{path + " string"}
	case 't', 'f':
		return []string{path + " boolean"}
	}
	return []string{path + " number"}
}

// testdata/released.json has every field of commit 0da0ff3.
func TestEveryReleasedFieldIsStillThere(t *testing.T) {
	r := newRig(t)
	r.serveSample()
	other := r.Tally("example.org.:53", false)
	r.serve(other, troubled(other))
	released, err := os.ReadFile("testdata/released.json")
	check(t, err)
	got := fieldsOf(t, "", []byte(r.get("/status.json")))
	for _, field := range fieldsOf(t, "", released) {
		if !slices.Contains(got, field) {
			t.Errorf("%s is gone", field)
		}
	}
}

func TestARareFailureShowsInTheShares(t *testing.T) {
	got := shares(answers{Secure: 1e6, Failed: 1})
	secure, insecure, failed := got[0], got[1], got[2]
	if secure.Percent != ">99.9%" || insecure.Percent != "0%" || failed.Percent != "<0.1%" {
		t.Errorf("the percentages are wrong: %+v", got)
	}
	if end := failed.Left + failed.Width; insecure.Width != 0 || failed.Width < 0.5 || end < 99.99 || end > 100.01 {
		t.Errorf("the bar is wrong: %+v", got)
	}
}

package status

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/exempt"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
)

type failureReport struct {
	Zone         string    `json:"zone"`
	Upstream     string    `json:"upstream,omitempty"`
	Count        uint64    `json:"count"`
	First        time.Time `json:"first"`
	Last         time.Time `json:"last"`
	Name         string    `json:"name"`
	Type         string    `json:"type"`
	EDE          uint16    `json:"ede"`
	Cause        string    `json:"cause"`
	Fix          string    `json:"fix,omitempty"`
	Command      string    `json:"command,omitempty"`
	InsecureLine string    `json:"insecure_line,omitempty"`
	Withheld     string    `json:"withheld,omitempty"`
	Private      bool      `json:"private,omitempty"`
	MayBePrivate bool      `json:"may_be_private,omitempty"`
	Exempt       bool      `json:"exempt,omitempty"`
}

func reportFailures(s standings, now time.Time) (_ []failureReport, openLeft int) {
	shown, _ := firstOf(s.entries, shownItems)
	return convert(shown, func(e entry) failureReport { return newFailureReport(e, now) }), max(0, len(s.open())-len(shown))
}

func newFailureReport(e entry, now time.Time) failureReport {
	f := failureReport{
		Zone: e.Zone().String(), Upstream: printable(e.upstream), Count: e.count, First: stamp(e.first), Last: stamp(e.last),
		Name: e.Name.String(), Type: dns.Type(e.Type).String(), EDE: e.Fault.Code(), Cause: printable(e.cause()), Fix: printable(e.Fault.Fix()),
		Command: e.command(), Private: e.Fault.Absent, MayBePrivate: e.Fault.Private != "" && !e.Fault.Absent,
	}
	switch {
	case e.Network(): // no exemption mends a network
	case e.exempt:
		f.Exempt = true
	case e.line(now) == "":
		f.Withheld = e.withheld()
	default:
		f.InsecureLine = e.line(now)
	}
	return f
}

func (e *entry) line(now time.Time) string {
	return exempt.Line(e.Fault.Exemptible(), e.Fault.Absent, now)
}

// insecureLines has the lines of the zones that the page has no room for too.
func insecureLines(open []entry, now time.Time) (lines []string, text string) {
	lines = []string{}
	var out strings.Builder
	for _, e := range open {
		line := e.line(now)
		if line == "" {
			continue
		}
		if e.zone.Labels() == 1 && !e.Fault.Absent {
			fmt.Fprintf(&out, "# The next line turns validation off for every domain under %s\n", e.zone)
		}
		lines = append(lines, line)
		fmt.Fprintln(&out, line)
	}
	return lines, strings.TrimSuffix(out.String(), "\n")
}

type outageReport struct {
	Zone    string    `json:"zone"`
	Since   time.Time `json:"since"`
	Stale   int       `json:"stale"`
	Until   time.Time `json:"until,omitzero"`
	Failing int       `json:"failing"`
}

// shownOutages bounds those on the page and in the metrics. A stranger can break any number of zones of their own.
const shownOutages = 20

// WidestOutages splits off the outages that touch most domains.
func WidestOutages(outages []trust.Outage) (widest, others []trust.Outage) {
	sorted := slices.SortedFunc(slices.Values(outages), func(a, b trust.Outage) int {
		return cmp.Or(cmp.Compare(b.Stale, a.Stale), cmp.Compare(b.Failing, a.Failing), cmp.Compare(a.Zone, b.Zone))
	})
	widest, _ = firstOf(sorted, shownOutages)
	return widest, sorted[len(widest):]
}

func reportOutages(outages []trust.Outage) (_ []outageReport, left int) {
	widest, others := WidestOutages(outages)
	return convert(widest, func(o trust.Outage) outageReport {
		return outageReport{o.Zone.String(), stamp(o.Since), o.Stale, stamp(o.Until), o.Failing}
	}), len(others)
}

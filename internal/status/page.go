package status

import (
	"cmp"
	"crypto/sha256"
	_ "embed" // for the template and its style
	"encoding/base64"
	"fmt"
	"html/template"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/exempt"
)

var (
	//go:embed page.html
	pageText string
	//go:embed page.css
	styleText string

	// A browser hashes the style with Unix line ends, whatever the checkout had.
	style     = strings.ReplaceAll(styleText, "\r\n", "\n")
	styleHash = func() string {
		sum := sha256.Sum256([]byte(style))
		return "sha256-" + base64.StdEncoding.EncodeToString(sum[:])
	}()
)

// page is parsed on first use, so that a server without status pays nothing.
var page = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("page").Funcs(template.FuncMap{
		"style":          func() template.CSS { return template.CSS(style) },
		"edeName":        func(code uint16) string { return dns.ExtendedErrorCodeToString[code] },
		"date":           date,
		"number":         number[uint64],
		"counted":        counted[uint64],
		"items":          counted[int],
		"ago":            ago,
		"shares":         shares,
		"zoneItems":      zoneItems,
		"standing":       standingOf,
		"foldZones":      fold[zoneItem],
		"foldExemptions": fold[exemptionReport],
		"foldAnchors":    fold[anchorReport],
	}).Parse(pageText))
})

func writePage(out io.Writer, r report) error { return page().Execute(out, r) }

// share is one kind of answer, and its part of the bar in percent.
type share struct {
	Class, Label, Meaning string
	Count                 uint64
	Percent               string
	Left, Width           float64
}

// shares is empty until there has been an answer.
func shares(a answers) []share {
	total := a.Secure + a.Insecure + a.Failed + a.NetworkError
	if total == 0 {
		return nil
	}
	all := []share{
		{Class: "secure", Label: "Secure", Meaning: "signed and verified", Count: a.Secure},
		{Class: "insecure", Label: "Insecure", Meaning: "unsigned or exempt", Count: a.Insecure},
		{Class: "failed", Label: "Failed", Meaning: "did not validate", Count: a.Failed},
		{Class: "network", Label: "Network error", Meaning: "could not be fetched", Count: a.NetworkError},
	}
	// One failure in a million answers must still be seen.
	const narrowest = 0.6
	var sum float64
	for i, s := range all {
		all[i].Percent = percent(s.Count, total)
		if s.Count > 0 {
			all[i].Left, all[i].Width = sum, max(narrowest, 100*float64(s.Count)/float64(total))
			sum += all[i].Width
		}
	}
	for i := range all {
		all[i].Left *= 100 / sum
		all[i].Width *= 100 / sum
	}
	return all
}

// percent never rounds some to none, or most to all.
func percent(part, total uint64) string {
	switch value := 100 * float64(part) / float64(total); {
	case part == 0 || part == total:
		return fmt.Sprintf("%.0f%%", value)
	case value < 0.1:
		return "<0.1%"
	case value > 99.9:
		return ">99.9%"
	default:
		return fmt.Sprintf("%.1f%%", value)
	}
}

// zoneItem is one zone of the list. It has an outage, a failure, or both.
type zoneItem struct {
	Now     time.Time
	Title   string
	Outage  *outageReport
	Failure *failureReport
}

// zoneItems puts the outages first, each with its zone's failure.
func zoneItems(now time.Time, outages []outageReport, failures []failureReport) []zoneItem {
	items := convert(outages, func(o outageReport) zoneItem { return zoneItem{Now: now, Title: o.Zone, Outage: &o} })
	for _, f := range failures {
		if at := slices.IndexFunc(outages, func(o outageReport) bool { return o.Zone == f.Zone }); at >= 0 {
			items[at].Failure = &f
		} else {
			items = append(items, zoneItem{Now: now, Title: cmp.Or(f.Upstream, f.Zone), Failure: &f})
		}
	}
	return items
}

// folded is a list whose tail is shown on request.
type folded[T any] struct{ Head, Tail []T }

func fold[T any](shown int, list []T) folded[T] {
	head, _ := firstOf(list, shown)
	return folded[T]{head, list[len(head):]}
}

// standing is an exemption's tag, with its class and what it means.
type standing struct{ Class, Tag, Meaning string }

func standingOf(x exemptionReport) standing {
	if x.Ended {
		return standing{Tag: "ended"}
	}
	return map[exempt.Need]standing{
		exempt.NeedUnknown: {Tag: "not checked"},
		exempt.Needed:      {Class: "warn", Tag: "still needed"},
		exempt.NotNeeded:   {Class: "good", Tag: "can be removed", Meaning: "What failed before validates again."},
		exempt.NeverFailed: {Tag: "no failure seen", Meaning: "The names tried so far are fine, but others may not be."},
		exempt.NotPublic:   {Tag: "private"},
	}[x.Trial]
}

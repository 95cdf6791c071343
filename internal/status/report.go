package status

import (
	"cmp"
	"slices"
	"time"

	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/exempt"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// A list shows at most shownItems, and one of a file's mistakes at most shownMistakes.
const shownItems, shownMistakes = 100, 20

// report is what the page and the JSON both show. Its text is printable ASCII, and its lists are never nil.
type report struct {
	Time   time.Time     `json:"time"`
	Blocks []blockReport `json:"blocks"`
}

type blockReport struct {
	Name       string `json:"name"`
	Permissive bool   `json:"permissive"`
	verdict
	Since   time.Time `json:"since"`
	Answers answers   `json:"answers"`

	Failures      []failureReport `json:"failures"`
	InsecureLines []string        `json:"insecure_lines"`
	NetworkErrors []failureReport `json:"network_errors"`
	Outages       []outageReport  `json:"outages"`

	Upstreams     []upstreamReport  `json:"upstreams"`
	Anchors       []anchorReport    `json:"anchors"`
	Exemptions    []exemptionReport `json:"exemptions"`
	RejectedLines []rejectedReport  `json:"rejected_lines"`

	NotShown notShown `json:"not_shown"`
	// Dropped counts the failing zones that there was no room to remember.
	Dropped uint64 `json:"dropped,omitempty"`

	// LinesText is InsecureLines for pasting, with a comment above each that gives up much.
	LinesText string `json:"-"`
}

// notShown is how many items each list leaves out. Failures does not count the exempt ones.
type notShown struct {
	Failures      int `json:"failures"`
	NetworkErrors int `json:"network_errors"`
	Outages       int `json:"outages"`
	Anchors       int `json:"anchors"`
	Exemptions    int `json:"exemptions"`
	RejectedLines int `json:"rejected_lines"`
}

type answers struct {
	Secure       uint64 `json:"secure"`
	Insecure     uint64 `json:"insecure"`
	Failed       uint64 `json:"failed"`
	NetworkError uint64 `json:"network_error"`
}

func newBlockReport(t *Tally, d Details, now time.Time) blockReport {
	failed, network := t.failed.standings(t.exempt), t.network.standings(t.exempt)
	if d.hasProofsFrom() && !d.Stripping {
		// The operator has taken our advice, and should not be given it again.
		failed.entries = slices.DeleteFunc(failed.entries, func(e entry) bool { return e.Fault.Cause == fault.Stripped && e.zone == dnsname.Root })
	}
	b := blockReport{
		Name: printable(t.block.name), Permissive: t.block.permissive, Since: stamp(t.since), Dropped: failed.dropped,
		Answers:   answers{t.secure.Load(), t.insecure.Load(), failed.total, network.total},
		Upstreams: convert(d.Upstreams, newUpstreamReport),
	}
	b.verdict = situation{d, t.block.permissive, b.Since, now, b.Answers, failed, network}.verdict()
	b.Failures, b.NotShown.Failures = reportFailures(failed, now)
	b.NetworkErrors, b.NotShown.NetworkErrors = reportFailures(network, now)
	b.InsecureLines, b.LinesText = insecureLines(failed.open(), now)
	b.Outages, b.NotShown.Outages = reportOutages(d.Outages)
	b.Anchors, b.NotShown.Anchors = reportAnchors(d.Anchors)
	b.Exemptions, b.NotShown.Exemptions = reportExemptions(d, now)
	b.RejectedLines, b.NotShown.RejectedLines = reportMistakes(d.Files)
	return b
}

type upstreamReport struct {
	Address        string    `json:"address"`
	Role           string    `json:"role"`
	SilentSince    time.Time `json:"silent_since,omitzero"`
	BackSince      time.Time `json:"back_since,omitzero"`
	Stripping      bool      `json:"stripping"`
	Chain          bool      `json:"chain"`
	RejectsOptions bool      `json:"rejects_options"`
	LosesLargeUDP  bool      `json:"loses_large_udp"`
	Avoided        bool      `json:"avoided"`
	BadReplies     uint64    `json:"bad_replies"`
	LastError      string    `json:"last_error,omitempty"`
}

func newUpstreamReport(u upstream.Condition) upstreamReport {
	r := upstreamReport{
		Address: printable(u.Addr), Role: Role(u), SilentSince: stamp(u.SilentSince), Stripping: u.Stripping, Chain: u.Chain,
		RejectsOptions: u.RejectsOptions, LosesLargeUDP: u.LosesUDP, Avoided: u.Avoided, BadReplies: u.BadReplies,
	}
	if u.SilentSince.IsZero() {
		r.BackSince = stamp(u.BackSince)
	}
	if u.LastFault != nil {
		r.LastError = printable(withoutZone(u.LastFault))
	}
	return r
}

type anchorReport struct {
	Zone          string    `json:"zone"`
	Tag           uint16    `json:"tag"`
	State         string    `json:"state"`
	HoldDownUntil time.Time `json:"hold_down_until,omitzero"`
	Problem       string    `json:"problem,omitempty"`
}

func sound(key anchor.KeyStatus) bool { return key.State == anchor.Valid && key.Problem() == "" }

// reportAnchors gives those that need a look first, if there is not room for all.
func reportAnchors(keys []anchor.KeyStatus) (_ []anchorReport, left int) {
	if len(keys) > shownItems {
		keys = slices.SortedStableFunc(slices.Values(keys), func(a, b anchor.KeyStatus) int { return falseFirst(sound(a), sound(b)) })
	}
	keys, left = firstOf(keys, shownItems)
	return convert(keys, func(k anchor.KeyStatus) anchorReport {
		return anchorReport{k.Zone.String(), k.Tag, string(k.State), stamp(k.HoldDownUntil), printable(k.Problem())}
	}), left
}

type exemptionReport struct {
	Zone   string      `json:"zone"`
	Until  time.Time   `json:"until,omitzero"`
	Ended  bool        `json:"ended,omitempty"`
	Needed string      `json:"needed"`
	Trial  exempt.Need `json:"-"`
}

// reportExemptions gives first those that can go, then those that end or have ended, and then those that were tried.
func reportExemptions(d Details, now time.Time) (_ []exemptionReport, left int) {
	var removable, timed, tried, rest []*exempt.Exemption
	for i := range d.Exemptions {
		switch x := &d.Exemptions[i]; {
		case d.Needs[x.Zone] == exempt.NotNeeded:
			removable = append(removable, x)
		case !x.Until.IsZero():
			timed = append(timed, x)
		case d.Needs[x.Zone] == exempt.Needed:
			tried = append(tried, x)
		case len(rest) < shownItems:
			rest = append(rest, x)
		}
	}
	slices.SortStableFunc(timed, func(a, b *exempt.Exemption) int { return cmp.Compare(a.Until.Sub(now).Abs(), b.Until.Sub(now).Abs()) })
	shown, _ := firstOf(slices.Concat(removable, timed, tried, rest), shownItems)
	return convert(shown, func(x *exempt.Exemption) exemptionReport {
		return exemptionReport{x.Zone.String(), stamp(x.Until), !x.InForce(now), d.Needs[x.Zone].String(), d.Needs[x.Zone]}
	}), len(d.Exemptions) - len(shown)
}

type rejectedReport struct {
	File  string `json:"file"`
	Line  int    `json:"line,omitempty"`
	Text  string `json:"text,omitempty"`
	Error string `json:"error"`
	// Skipped is set if the file's other lines are in force. Otherwise an older version is.
	Skipped bool `json:"skipped,omitempty"`
}

func reportMistakes(files []exempt.File) (reports []rejectedReport, left int) {
	reports = []rejectedReport{}
	for _, file := range files {
		shown, more := firstOf(file.Mistakes, shownMistakes)
		left += more
		for _, m := range shown {
			reports = append(reports, rejectedReport{printable(m.File), m.Line, printable(m.Text), printable(m.Err.Error()), file.Salvaged})
		}
	}
	return reports, left
}

package stock

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/embedded"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// entry is a failure in status.json.
type entry struct {
	Zone, Name, Cause string
	Line              string `json:"insecure_line"`
}

// report has each block's entries.
type report map[*block][]entry

// allStrip stands for the page's first sentence when that says that no upstream passes DNSSEC records on. It is about every name.
var allStrip = entry{Zone: ".", Name: "every name", Cause: "the upstreams strip"}

// watched is a server with cache and a status page.
type watched struct {
	*rig
	*corefile
	page string
}

func watch(t *testing.T, c *corefile, m mode) watched {
	port, err := embedded.FreePort()
	ts.Check(t, err)
	m.cache = true
	return watched{start(t, c, m.with(c, "status 127.0.0.1:"+port)), c, "http://127.0.0.1:" + port + "/status.json"}
}

func (w watched) report() report {
	var page struct {
		Blocks []struct {
			Name, State   string
			Failures      []entry
			NetworkErrors []entry `json:"network_errors"`
		}
	}
	ts.Eventually(w.t, "the status page", func() bool {
		return json.Unmarshal([]byte(ts.Get(w.t, w.page)), &page) == nil && len(page.Blocks) == len(w.blocks)
	})
	r := report{}
	for _, shown := range page.Blocks {
		zone, _, _ := strings.Cut(strings.TrimPrefix(shown.Name, "dns://"), ":")
		entries := slices.Concat(shown.Failures, shown.NetworkErrors)
		if shown.State == "stripping" {
			entries = append(entries, allStrip)
		}
		r[w.blockFor(dns.Fqdn(zone))] = entries
	}
	return r
}

// applied is an enforcing server with each line in the block that offered it.
func (r report) applied() mode {
	m := mode{validate: true, options: map[*block][]string{}}
	for b, entries := range r {
		for _, e := range entries {
			if e.Line != "" && !slices.Contains(m.options[b], e.Line) {
				m.options[b] = append(m.options[b], e.Line)
			}
		}
	}
	return m
}

// change is a question's reply before and after enforcing.
type change struct{ before, after exchange }

// harmless names the reason why a change needs no report, or is empty. The tables are for all of stock's draws.
func (ch change) harmless(tables func() []*table) string {
	before, after := ch.before.reply, ch.after.reply
	switch {
	case ch.before.content() == ch.after.content():
		return "no change"
	case isError(before.Rcode) && isError(after.Rcode):
		return "one error for another"
	case isError(before.Rcode):
		return "an upstream's error is mended"
	case ch.before.stopsShort() && !isError(after.Rcode) && ch.before.chain()[0].target == ch.after.chain()[0].target:
		return "an alias that stops short is followed"
	}
	for _, t := range tables() {
		if t.stock.content() != ch.before.content() {
			continue
		}
		isOthers := !t.allows(ch.after) && slices.ContainsFunc(tables(), func(other *table) bool { return other.allows(ch.after) })
		if t.allows(ch.before) && (isOthers || isDrawn(tables())) {
			return "the policy picked another upstream"
		}
		for _, o := range t.outcomes {
			switch {
			case content(o.chain...) != ch.after.content() || isError(after.Rcode):
			case o.rule == badSignatures || o.rule == agreeingCopy:
				return string(o.rule)
			case o.rule == alikeCopy && end(ch.before.chain()).agrees(end(o.chain)):
				return string(o.rule)
			case o.rule == firstDenial && len(before.Answer) == 0:
				return string(o.rule)
			}
		}
	}
	return ""
}

// isDrawn reports whether even stock's reply depends on the upstream that the policy picks.
func isDrawn(tables []*table) bool {
	return slices.ContainsFunc(tables, func(t *table) bool { return t.stock.content() != tables[0].stock.content() })
}

// lacksEvidence reports whether the cure is another upstream, and no line.
func lacksEvidence(t *table) bool {
	return slices.ContainsFunc(t.outcomes, func(o outcome) bool { return o.rule == noEvidence })
}

// hasSourceDown is true where the fault may be one upstream's, since another could not be heard.
func hasSourceDown(t *table) bool {
	isDown := func(u *upstream) bool { return u.conduct == dead || u.conduct == fails || u.conduct == refuses }
	return slices.ContainsFunc(t.grants, func(g grant) bool {
		return slices.ContainsFunc(t.keySources(g.block, g.name, dns.TypeDNSKEY), isDown)
	})
}

func TestPermissiveReportsWhatEnforcingChanges(t *testing.T) {
	counts := map[string]int{}
	eachSeed(t, 40, func(t *testing.T, g *generator) {
		c := g.corefile()
		rollOut(t, c, g.questions(c, questionsPerCase), counts)
	})
	t.Log(counts)
	if counts[mendedByLine] == 0 && isDefaultRun() {
		t.Error("no line had anything to mend")
	}
}

const mendedByLine = "reported, and mended by its line"

func rollOut(t *testing.T, c *corefile, questions []question, counts map[string]int) {
	reference := start(t, c, stockMode)
	permissive, enforcer := watch(t, c, enforcing.with(c, "permissive")), watch(t, c, enforcing)
	var changes []change
	// The second round comes from cache.
	for _, q := range slices.Concat(questions, questions) {
		changes = append(changes, change{permissive.ask(q), enforcer.ask(q)})
	}
	shown := permissive.report()
	later := maps.Clone(shown)
	// A chain of aliases shows one failing link at a time, so the operator looks again after adding the lines.
	for range 2 {
		again := watch(t, c, later.applied().with(c, "permissive"))
		for _, q := range questions {
			again.ask(q)
		}
		for b, entries := range again.report() {
			later[b] = append(later[b], entries...)
		}
	}
	mended := watch(t, c, later.applied())
	failed, tablesFor := map[question]bool{}, map[question]func() []*table{}
	for _, ch := range changes {
		q := ch.before.question
		if tablesFor[q] == nil {
			tablesFor[q] = sync.OnceValue(func() []*table { return slices.Collect(draws(c, reference, q)) })
		}
		tables := tablesFor[q]
		withLines := change{ch.before, mended.ask(q)}
		why, isMended, fault := ch.harmless(tables), withLines.harmless(tables) != "", ""
		switch {
		case why != "" && (isMended || isDrawn(tables())):
			counts[why]++
		case why != "":
			fault = "advice: the lines have changed a reply that enforcing left alone"
		case !shown.lists(tables()[0], ch):
			fault = "unreported: no entry is about it"
		case isMended:
			counts[mendedByLine]++
		case isDrawn(tables()):
			counts["reported, and the policy picked another upstream"]++
		case slices.ContainsFunc(tables(), lacksEvidence):
			counts["reported, and no source has the evidence"]++
		case slices.ContainsFunc(tables(), hasSourceDown):
			counts["reported, and its line is withheld while a source is down"]++
		default:
			fault = "unmended: no line mends it"
		}
		if fault != "" && !failed[q] {
			failed[q] = true
			t.Errorf("%v\n%s\npermissive: %v\nenforcing:  %v\nwith lines: %v", q, fault, ch.before, ch.after, withLines.after)
		}
	}
	if t.Failed() {
		t.Logf("in\n%s%s", c.describe(shown.applied()), shown.describe(c))
	}
}

// lists reports whether an entry's zone is above the question's name, or one that it leads to.
func (r report) lists(t *table, ch change) bool {
	// The page has one entry for each upstream that fails.
	for _, ede := range edns.Errors(edns.Options(ch.before.reply)) {
		blamesUpstream := ede.InfoCode == dns.ExtendedErrorCodeNoReachableAuthority || ede.InfoCode == dns.ExtendedErrorCodeNetworkError
		if blamesUpstream && len(r[t.block]) > 0 {
			return true
		}
	}
	names := []string{t.name}
	for _, l := range ch.before.chain() {
		names = append(names, l.name)
	}
	return slices.ContainsFunc(r[t.block], func(e entry) bool {
		return slices.ContainsFunc(names, func(name string) bool { return within(name, e.Zone) })
	})
}

func (r report) describe(c *corefile) (text string) {
	for _, b := range c.blocks {
		for _, e := range r[b] {
			text += fmt.Sprintf("block %s lists %s for %s: %s\n", b.zone, e.Zone, e.Name, e.Cause)
		}
	}
	return text
}

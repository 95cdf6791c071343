package stock

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

const questionsPerCase = 25

// comparison checks our exchange against one of stock's. It names the rule that it went by, and lists what is wrong.
type comparison func(t *table, ours exchange) (rule, []string)

func TestEnforcingDiffersFromStockOnlyByTheTable(t *testing.T) {
	used := map[rule]int{}
	eachSeed(t, 120, func(t *testing.T, g *generator) {
		c := g.corefile()
		differential(t, c, enforcing, g.questions(c, questionsPerCase), compareEnforcing, used)
	})
	for _, r := range allRules {
		t.Logf("%6d  %s", used[r], r)
		if used[r] == 0 && isDefaultRun() {
			t.Errorf("no case reached the rule %q", r)
		}
	}
}

func TestPermissiveRepliesAsStockDoes(t *testing.T) {
	eachSeed(t, 50, func(t *testing.T, g *generator) {
		c := g.corefile()
		differential(t, c, enforcing.with(c, "permissive"), g.questions(c, questionsPerCase), comparePermissive, map[rule]int{})
	})
}

func differential(t *testing.T, c *corefile, m mode, questions []question, compare comparison, used map[rule]int) {
	reference, server := start(t, c, stockMode), start(t, c, m)
	grants := c.backgroundGrants()
	for _, q := range questions {
		ours := server.ask(q)
		var best *table
		var faults []string
		var why rule
		for candidate := range draws(c, reference, q) {
			r, found := compare(candidate, ours)
			found = append(found, c.sightingFaults(ours.seen, slices.Concat(candidate.grants, grants))...)
			if best == nil || distance(found) < distance(faults) {
				best, faults, why = candidate, found, r
			}
			if len(faults) == 0 {
				break
			}
		}
		grants = append(grants, best.grants...)
		used[why]++
		if len(faults) > 0 {
			t.Errorf("%v\n%s\nstock: %v\nours:  %v", q, strings.Join(faults, "\n"), best.stock, ours)
		}
	}
	ts.Check(t, server.server.Stop())
	for _, fault := range c.sightingFaults(server.sightings(), grants) {
		t.Errorf("after the last question\n%s", fault)
	}
	if t.Failed() {
		t.Logf("in\n%s", c.describe(m))
	}
}

// distance ranks stock's draws, so that a failure is shown beside the one that took our way.
func distance(faults []string) int {
	if slices.ContainsFunc(faults, func(fault string) bool { return strings.HasPrefix(fault, "missed") }) {
		return len(faults) + 10
	}
	return len(faults)
}

func (c *corefile) sightingFaults(seen []sighting, grants []grant) (faults []string) {
	if strays := c.strays(seen, grants); len(strays) > 0 {
		faults = append(faults, fmt.Sprintf("stray: the Corefile does not send %v", strays))
	}
	for _, s := range seen {
		if !s.TCP && c.lineOf(s.at).has("force_tcp") {
			faults = append(faults, fmt.Sprintf("transport: %v came over UDP", s))
		}
	}
	return faults
}

// missed lists stock's queries that we did not send. If exact, ours must also have the same flags and transport.
func missed(stock, ours exchange, exact bool) (faults []string) {
	for _, want := range stock.seen {
		same := func(s sighting) bool {
			asItCame := s.TCP == want.TCP && s.Msg.CheckingDisabled == want.Msg.CheckingDisabled &&
				edns.DO(s.Msg) == edns.DO(want.Msg) && (s.Msg.IsEdns0() == nil) == (want.Msg.IsEdns0() == nil)
			keepsOption := (s.Option(tagCode) == nil) == (want.Option(tagCode) == nil)
			return s.at == want.at && s.Name == want.Name && s.Type == want.Type && keepsOption && (asItCame || !exact)
		}
		if !slices.ContainsFunc(ours.seen, same) {
			return []string{fmt.Sprintf("missed: %v did not go out as stock's did", want)}
		}
	}
	return nil
}

func compareWhole(t *table, ours exchange) []string {
	faults := missed(t.stock, ours, true)
	switch {
	case ours.content() != t.stock.content():
		faults = append(faults, "reply: want stock's")
	case t.stock.reply.Rcode == dns.RcodeServerFailure && ours.reply.RecursionAvailable == t.stock.reply.RecursionAvailable:
		// Where forward has no reply, the server sends the query's options back. We send an extended error.
	case ours.whole() != t.stock.whole():
		faults = append(faults, fmt.Sprintf("message: got\n%swant\n%s", ours.whole(), t.stock.whole()))
	}
	return faults
}

// isSecure reports whether a chain is the signed truth.
func (t *table) isSecure(ours exchange) bool {
	chain := ours.chain()
	chain[0].name = t.name
	return !slices.ContainsFunc(chain, func(l link) bool {
		return !l.open && (t.standing(l.name) != signed || !l.isTrue(ours.qtype))
	})
}

func comparePermissive(t *table, ours exchange) (rule, []string) {
	faults := compareWhole(t, ours)
	if ours.reply.AuthenticatedData && !t.isSecure(ours) {
		faults = append(faults, "AD: set on what is not secure")
	}
	return asStock, faults
}

func compareEnforcing(t *table, ours exchange) (rule, []string) {
	isJudged := func(l link) bool { return !l.open && t.standing(l.name) != exempt }
	untouched := t.first == nil || t.name == ours.name && !slices.ContainsFunc(t.stock.chain(), isJudged)
	if untouched && t.stock.reply.Rcode != dns.RcodeServerFailure {
		return comparePermissive(t, ours)
	}
	asked := slices.ContainsFunc(ours.seen, func(s sighting) bool { return s.Name == t.name && s.Type == ours.qtype })
	if !asked && t.rangeMayDeny(ours) {
		return cachedRange, nil
	}
	var faults []string
	// A failure may be remembered.
	if (asked || ours.reply.Rcode != dns.RcodeServerFailure) && !t.doChangesRcode() {
		faults = missed(t.stock, ours, false)
	}
	i := slices.IndexFunc(t.outcomes, func(o outcome) bool { return content(o.chain...) == ours.content() })
	if i < 0 {
		return "", append(faults, fmt.Sprintf("reply: want one of %v", t.outcomes))
	}
	return t.outcomes[i].rule, append(faults, t.checkAD(ours)...)
}

// rangeMayDeny is false for a name that next or failover would find.
func (t *table) rangeMayDeny(ours exchange) bool {
	foundLater := len(t.stock.reply.Answer) > 0 && len(t.stock.seen) > 1 && !isError(rcodeOf(t.stock.seen[0].at.about(t.name, ours.qtype, t.edits...)))
	return t.aggressive && len(ours.reply.Answer) == 0 && t.isSecure(ours) && !foundLater
}

func (t *table) checkAD(ours exchange) []string {
	isElsewhere := func(l link) bool { return l.open || t.blockFor(l.name) != t.block }
	mustHaveAD := ours.do && !ours.cd && t.name == ours.name && !slices.ContainsFunc(ours.chain(), isElsewhere)
	switch secure := t.isSecure(ours); {
	case ours.reply.AuthenticatedData && !secure:
		return []string{"AD: set on what is not secure"}
	case !ours.reply.AuthenticatedData && secure && mustHaveAD:
		return []string{"AD: missing"}
	}
	return nil
}

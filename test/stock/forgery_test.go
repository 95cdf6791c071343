package stock

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/embedded"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// plot is a network's own resolver and a source of proofs, either or both of which forge.
type plot struct {
	*corefile
	own, source *upstream
	forgers     map[*upstream]forger
	mode        mode
}

func (g *generator) plot() plot {
	own, source := g.upstream(pick(g, private, private, public), pick(g, strips, strips, passes)), g.upstream(public, passes)
	b := &block{zone: ".", proofs: &line{upstreams: []*upstream{source}}}
	for _, zone := range g.some(20, "vpc.example.com.", "corp.", "example.org.") {
		b.lines = append(b.lines, &line{from: zone, upstreams: []*upstream{g.upstream(private, pick(g, strips, passes))}})
	}
	b.lines = append(b.lines, &line{from: ".", upstreams: []*upstream{own}, policy: pick(g, "", "sequential")})
	c := &corefile{blocks: []*block{b}, aggressive: g.chance(70), insecure: g.some(30, "corp.", "vpc.example.com.", "badsig.com.")}
	p := plot{c, own, source, map[*upstream]forger{}, mode{validate: true, cache: g.chance(30)}}
	switch f := g.forger(); g.IntN(4) {
	case 0:
		p.forgers[own] = f
	case 1:
		p.forgers[source] = f
	case 2:
		p.forgers[own], p.forgers[source] = f, f
	case 3:
		p.forgers[own], p.forgers[source] = f, g.forger()
	}
	return p
}

func TestNoForgeryPassesAndNoLabelLeavesWithProofsFrom(t *testing.T) {
	verdicts := map[string]int{}
	eachSeed(t, 100, func(t *testing.T, g *generator) {
		p := g.plot()
		p.play(t, g.questions(p.corefile, questionsPerCase), verdicts)
	})
	t.Log(verdicts)
	// A server that refused everything would pass too.
	for _, verdict := range []string{ts.Secure, ts.SecureNX, ts.Insecure, ts.Failed} {
		if verdicts[verdict] < 20 && isDefaultRun() {
			t.Errorf("only %d replies were %s", verdicts[verdict], verdict)
		}
	}
}

func (p plot) play(t *testing.T, questions []question, verdicts map[string]int) {
	server := startWith(t, p.corefile, p.mode, func(u *upstream) testnet.Hook { return p.forgers[u].hook(u) })
	// The second round meets whatever the first has left in the caches.
	for _, q := range slices.Concat(questions, questions) {
		q.cd = false
		e := server.ask(q)
		verdicts[embedded.Verdict(e.reply)]++
		if faults := slices.Concat(p.forged(e), p.leaks(e.seen)); len(faults) > 0 {
			t.Errorf("%v\n%s\nours: %v\nlies: %v", q, strings.Join(faults, "\n"), e, p.lies(e.seen))
		}
	}
	ts.Check(t, server.server.Stop())
	for _, fault := range p.leaks(server.sightings()) {
		t.Errorf("after the last question\n%s", fault)
	}
	if t.Failed() {
		t.Logf("in\n%s", p.describe(p.mode))
	}
}

// forged lists what a reply says about signed names that the public DNS does not.
func (p plot) forged(e exchange) (faults []string) {
	chain := e.chain()
	// An exempt name's reply comes back as it came, whatever stands beside the answer.
	untouched := !slices.ContainsFunc(chain, func(l link) bool { return p.standing(l.name) != exempt })
	for _, rr := range testnet.Find(e.reply, "", dns.TypeA) {
		owner := strings.ToLower(rr.Header().Name)
		isTrue := func(known dns.RR) bool { return dns.IsDuplicate(known, rr) }
		if !untouched && !isSignature(rr) && p.standing(owner) == signed && !slices.ContainsFunc(truth(owner, dns.TypeA).records, isTrue) {
			faults = append(faults, fmt.Sprint("forged: ", rr))
		}
	}
	if isError(e.reply.Rcode) {
		return faults
	}
	for _, l := range chain {
		switch standing := p.standing(l.name); {
		case standing != signed && e.reply.AuthenticatedData, l.open && e.reply.AuthenticatedData && !l.isTrue(e.qtype):
			faults = append(faults, "AD: set for "+l.name)
		case l.open:
		case standing == bogus, standing == signed && !l.isTrue(e.qtype):
			faults = append(faults, fmt.Sprintf("forged: %s has %s", l.name, content(truth(l.name, e.qtype))))
		}
	}
	if last := end(chain); e.reply.Rcode == dns.RcodeNameError && len(last.records) > 0 && p.standing(last.name) == signed {
		faults = append(faults, "forged: NXDOMAIN for "+last.name)
	}
	return faults
}

// leaks lists the queries that the source of proofs may not see, whoever asked or named them.
func (p plot) leaks(seen []sighting) (faults []string) {
	b := p.blocks[0]
	for _, s := range seen {
		why, name := "", s.subject()
		switch {
		case s.at != p.source:
		case p.standing(name) == exempt:
			why = "is exempt"
		case !b.isWidest(b.lineFor(name)):
			why = "belongs to a narrower line"
		case slices.ContainsFunc(lineage(parent(name)), p.isClosed):
			why = "lies below an unsigned or absent label"
		}
		if why != "" {
			faults = append(faults, fmt.Sprintf("leak: %v %s", s, why))
		}
	}
	return faults
}

func (p plot) lies(seen []sighting) (told []string) {
	for _, s := range seen {
		if lie, lies := p.forgers[s.at].choose(s.Query); lies {
			told = append(told, fmt.Sprintf("%v: %s;", s, lie.name))
		}
	}
	return told
}

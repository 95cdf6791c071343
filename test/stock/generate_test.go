package stock

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"
)

var (
	firstSeed = flag.Uint64("seed", 1, "of the first case")
	cases     = flag.Uint64("cases", 0, "how many each test runs, if not its default")
)

// eachSeed runs a subtest for each case.
func eachSeed(t *testing.T, usual uint64, run func(*testing.T, *generator)) {
	if *cases > 0 {
		usual = *cases
	}
	for seed := *firstSeed; seed < *firstSeed+usual; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) { run(t, &generator{Rand: rand.New(rand.NewPCG(seed, 0))}) })
	}
}

// isDefaultRun is true where the cases are known to reach every rule.
func isDefaultRun() bool {
	return *cases == 0 && *firstSeed == 1 && !strings.Contains(flag.Lookup("test.run").Value.String(), "/")
}

var (
	publicNames = strings.Fields(`
		www.example.com. example.com. alias.example.com. across.example.com. tounsigned.example.com. tobogus.example.com.
		dangling.example.com. missing.example.com. dc.example.com. a.b.missing.example.com. host.ent.example.com. host.old.example.com.
		any.wild.example.com. ads.wild.example.com. www.sub.example.com. www.deep.sub.example.com. www.example.net. example.org.
		missing.nsec3.com. www.rsa.com. www.compact.com. missing.compact.com.
		www.unsigned.com. unsigned.com. missing.unsigned.com. tosigned.unsigned.com. host.ent.unsigned.com. www.island.com.
		www.badsig.com. www.expired.com. www.wrongds.com. missing.corp. missing.internal. nas.lan. www.example.com.lan. old.corp.`)
	allNames    = slices.Concat(publicNames, insideNames)
	narrowZones = []string{"corp.", "corp.", "internal.", "example.com.", "example.com.", "vpc.example.com.", "unsigned.com.", island}
)

type generator struct {
	*rand.Rand
	upstreams int
}

func pick[T comparable](g *generator, choices ...T) T { return choices[g.IntN(len(choices))] }

func (g *generator) chance(percent int) bool { return g.IntN(100) < percent }

// some keeps each choice with a chance.
func (g *generator) some(percent int, choices ...string) []string {
	return slices.DeleteFunc(slices.Clone(choices), func(string) bool { return !g.chance(percent) })
}

func (g *generator) upstream(v view, c conduct) *upstream {
	g.upstreams++
	return &upstream{name: fmt.Sprintf("UP%02d", g.upstreams), view: v, conduct: c, zone: "."}
}

func (g *generator) anyUpstream(zone string) *upstream {
	if g.chance(30) {
		return g.upstream(public, pick(g, forges, damages, fails, fails, refuses, dead, dead))
	}
	u := g.upstream(pick(g, public, public, private, private, filtering), pick(g, passes, passes, validates, strips, strips))
	if slices.Contains(privateZones, zone) {
		u.view = pick(g, private, isolated)
	}
	if g.chance(50) {
		u.zone = zone
	}
	return u
}

// line makes a line whose upstreams may answer for nothing but zone.
func (g *generator) line(from, zone string) *line {
	l := &line{from: from, policy: pick(g, "sequential", "sequential", "sequential", "sequential", "round_robin", "random", "")}
	for range pick(g, 1, 1, 2, 2, 2, 3) {
		u := g.anyUpstream(zone)
		// With two dead ones, what stock does depends on when their health checks run.
		if u.conduct == dead && slices.ContainsFunc(l.upstreams, func(u *upstream) bool { return u.conduct == dead }) {
			u.conduct = passes
		}
		l.upstreams = append(l.upstreams, u)
	}
	if g.chance(15) {
		for i, u := range l.upstreams {
			u.encrypted = i == 0 || !l.sequential() || g.chance(30)
		}
	}
	l.options = g.some(12, "force_tcp", "prefer_udp", "max_concurrent 3", "failfast_all_unhealthy_upstreams",
		"max_connect_attempts 1\nmax_fails 0", "failover "+pick(g, "SERVFAIL", "REFUSED", "SERVFAIL REFUSED"), "failover NXDOMAIN")
	return l
}

// widest makes a line for every name, which mostly has a source of evidence.
func (g *generator) widest(b *block) *line {
	l := g.line(".", b.zone)
	givesKeys := func(u *upstream) bool { return u.proves(".", dns.TypeDNSKEY) }
	switch {
	case b.zone != "." && g.chance(70):
	case g.chance(40):
		b.proofs = &line{options: g.some(20, "force_tcp")}
		if g.chance(25) {
			b.proofs.upstreams = append(b.proofs.upstreams, g.upstream(public, pick(g, strips, forges, damages, fails, dead)))
		}
		b.proofs.upstreams = append(b.proofs.upstreams, g.upstream(public, pick(g, passes, validates)))
		encrypted := l.upstreams[0].encrypted && g.chance(70)
		for _, u := range b.proofs.upstreams {
			u.encrypted = encrypted
		}
		if g.chance(50) {
			l.upstreams = l.upstreams[:1]
			l.upstreams[0].conduct = strips
		}
	case !slices.ContainsFunc(l.upstreams, givesKeys) && g.chance(85):
		good := g.upstream(public, passes)
		good.encrypted = l.upstreams[0].encrypted
		l.upstreams = append(l.upstreams, good)
	}
	return l
}

func (g *generator) block(zone string, narrow []string) *block {
	b := &block{zone: zone, plugins: g.some(15,
		braces("hosts /dev/null", "10.9.9.9 nas.lan db.internal "+pick(g, "www.example.net", "www.unsigned.com"), "fallthrough"),
		braces("acl "+pick(g, "www.example.net", "db.internal", "db.corp", "www.example.org"), "block net 127.0.0.1"),
		"rewrite name exact old.corp. "+pick(g, "www.example.org.", "db.unsigned.com.", "db.internal."),
		fmt.Sprintf("rewrite edns0 local set %#x 0x01", tagCode))}
	for _, from := range narrow {
		l := g.line(from, from)
		if from == "example.com." {
			l.except = g.some(30, "sub.example.com.")
		}
		b.lines = append(b.lines, l)
	}
	first := g.widest(b)
	b.lines = append(b.lines, first)
	switch n := g.IntN(100); {
	case n < 20:
		first.options = append(first.options, pick(g, "next NXDOMAIN", "next NXDOMAIN", "next_on_nodata", "next NXDOMAIN\nnext_on_nodata", "next SERVFAIL REFUSED"))
		later := g.line(".", ".")
		later.upstreams[0].view = pick(g, private, isolated, later.upstreams[0].view)
		b.lines = append(b.lines, later)
	case n < 30 && zone == ".":
		first.except = []string{pick(g, "example.org.", "corp.", "unsigned.com.")}
		if g.chance(70) {
			b.lines = append(b.lines, g.line(".", "."))
		}
	}
	return b
}

func (g *generator) corefile() *corefile {
	c := &corefile{aggressive: g.chance(70), insecure: append(g.some(50, "corp."), g.some(20, "vpc.example.com.", "badsig.com.")...)}
	var zones []string
	for range pick(g, 0, 0, 1, 1, 2) {
		zones = append(zones, pick(g, narrowZones...))
	}
	// The longest come first, as they must in a block.
	slices.SortFunc(zones, func(a, b string) int { return strings.Compare(fmt.Sprint(99-len(a), a), fmt.Sprint(99-len(b), b)) })
	zones = slices.Compact(zones)
	c.anchored = slices.Contains(zones, island) || g.chance(10)
	if len(zones) == 0 || g.chance(55) {
		c.blocks = []*block{g.block(".", zones)}
		return c
	}
	for _, zone := range zones {
		c.blocks = append(c.blocks, g.block(zone, nil))
	}
	root := g.block(".", nil)
	if g.chance(15) {
		root = &block{zone: ".", plugins: []string{braces("template ANY ANY", "rcode REFUSED")}}
	}
	c.blocks = append(c.blocks, root)
	return c
}

// questions are all different, and favour the zones that the Corefile names.
func (g *generator) questions(c *corefile, count int) (questions []question) {
	names := slices.Clone(allNames)
	for _, b := range c.blocks {
		zones := []string{b.zone}
		for _, l := range b.lines {
			zones = append(zones, l.from)
		}
		zones = slices.DeleteFunc(zones, func(zone string) bool { return zone == "." })
		names = append(names, slices.DeleteFunc(slices.Clone(allNames), func(name string) bool { return !within(name, zones...) })...)
	}
	// To next_on_nodata, a truncated reply is an empty one.
	large := !slices.ContainsFunc(c.allLines(), func(l *line) bool { return l.has("next_on_nodata") })
	tagged := g.chance(20)
	for len(questions) < count {
		q := question{name: pick(g, names...), qtype: pick(g, dns.TypeA, dns.TypeA, dns.TypeA, dns.TypeA, dns.TypeA, dns.TypeTXT), tagged: tagged}
		q.edns = tagged || g.chance(80)
		if large && g.chance(2) {
			q.name, q.qtype, q.edns = "big.example.com.", dns.TypeTXT, true
		}
		q.do, q.cd, q.tcp = q.edns && g.chance(50), g.chance(4), g.chance(15)
		if !slices.ContainsFunc(questions, func(old question) bool { return old.name == q.name && old.qtype == q.qtype }) {
			questions = append(questions, q)
		}
	}
	return questions
}

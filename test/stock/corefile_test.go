package stock

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/miekg/dns"

	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// line is a forward line, or proofs_from.
type line struct {
	from      string
	upstreams []*upstream
	policy    string // empty for the default
	except    []string
	options   []string
}

func (l *line) isProofs() bool { return l.from == "" }

func (l *line) sequential() bool { return l.policy == "sequential" }

func (l *line) has(option string) bool {
	return slices.ContainsFunc(l.options, func(o string) bool { return strings.Contains(o, option) })
}

// passesOn reports whether a reply is a denial after which the line asks on.
func (l *line) passesOn(chain []link) bool {
	if rcodeOf(chain) == dns.RcodeNameError {
		return l.has("next NXDOMAIN") || l.has("failover NXDOMAIN")
	}
	return len(chain[0].records) == 0 && l.has("next_on_nodata")
}

func (l *line) text(directive string) string {
	options := slices.Clone(l.options)
	if l.policy != "" {
		options = append(options, "policy "+l.policy)
	}
	if len(l.except) > 0 {
		options = append(options, "except "+strings.Join(l.except, " "))
	}
	if slices.ContainsFunc(l.upstreams, func(u *upstream) bool { return u.encrypted }) {
		options = append(options, "tls CERTIFICATE", "tls_servername localhost")
	}
	for _, u := range l.upstreams {
		if u.encrypted {
			directive += " tls://" + u.name
		} else {
			directive += " " + u.name
		}
	}
	return braces(directive, options...)
}

func braces(head string, body ...string) string {
	if len(body) == 0 {
		return head
	}
	return head + " {\n  " + strings.ReplaceAll(strings.Join(body, "\n"), "\n", "\n  ") + "\n}"
}

// block is a server block.
type block struct {
	zone    string
	plugins []string
	lines   []*line
	// proofs is proofs_from, for the first line that takes every name.
	proofs *line
}

// lineFor is the first line that takes a name, or nil.
func (b *block) lineFor(name string) *line {
	for _, l := range b.lines {
		if within(name, l.from) && !within(name, l.except...) {
			return l
		}
	}
	return nil
}

func (b *block) isWidest(l *line) bool {
	i := slices.IndexFunc(b.lines, func(l *line) bool { return l.from == "." })
	return i >= 0 && b.lines[i] == l
}

// corefile is a generated configuration. Its last block is for the root.
type corefile struct {
	blocks     []*block
	insecure   []string
	anchored   bool // whether the island has a trust anchor
	aggressive bool
}

// blockFor is the block that gets a client's question.
func (c *corefile) blockFor(name string) *block {
	return c.blocks[slices.IndexFunc(c.blocks, func(b *block) bool { return within(name, b.zone) })]
}

// allLines includes proofs_from.
func (c *corefile) allLines() (lines []*line) {
	for _, b := range c.blocks {
		lines = append(lines, b.lines...)
		if b.proofs != nil {
			lines = append(lines, b.proofs)
		}
	}
	return lines
}

func (c *corefile) upstreams() (all []*upstream) {
	for _, l := range c.allLines() {
		all = append(all, l.upstreams...)
	}
	return all
}

func (c *corefile) lineOf(u *upstream) *line {
	lines := c.allLines()
	return lines[slices.IndexFunc(lines, func(l *line) bool { return slices.Contains(l.upstreams, u) })]
}

// zoneOf is the zone of an upstream's line or block. For proofs_from it is the root.
func (c *corefile) zoneOf(u *upstream) string {
	l := c.lineOf(u)
	for _, b := range c.blocks {
		if slices.Contains(b.lines, l) && l.from == "." {
			return b.zone
		}
	}
	return cmp.Or(l.from, ".")
}

func (c *corefile) isAnchored(name string) bool { return c.anchored && within(name, island) }

func (c *corefile) standing(name string) standing {
	switch {
	case within(name, "internal.") || within(name, c.insecure...):
		return exempt
	case c.isAnchored(name):
		return signed
	case within(name, unsignedZones...):
		return unsigned
	case within(name, bogusZones...):
		return bogus
	}
	return signed
}

// isClosed reports whether nothing below a name may go to a source that has not seen it.
func (c *corefile) isClosed(name string) bool {
	isUnsigned := within(name, unsignedZones...) && !c.isAnchored(name)
	return isUnsigned || isAbsent(name)
}

// mode is how a corefile is run.
type mode struct {
	validate, cache bool
	// options are added to a block's dnssecvalidate.
	options map[*block][]string
}

var (
	stockMode = mode{}
	enforcing = mode{validate: true}
)

// with adds options to every block.
func (m mode) with(c *corefile, options ...string) mode {
	old := m.options
	m.options = map[*block][]string{}
	for _, b := range c.blocks {
		m.options[b] = slices.Concat(old[b], options)
	}
	return m
}

func (c *corefile) text(m mode) (text string) {
	for _, b := range c.blocks {
		body := append([]string{"bind 127.0.0.1"}, b.plugins...)
		if m.cache {
			body = append(body, "cache")
		}
		if m.validate {
			body = append(body, braces("dnssecvalidate", append(c.options(b), m.options[b]...)...))
		}
		for _, l := range b.lines {
			body = append(body, l.text("forward "+l.from))
		}
		text += braces(b.zone+":PORT", body...) + "\n"
	}
	if !m.validate {
		// Stock is asked until it makes the same choice, which two lines that rotate in step may never do.
		return strings.ReplaceAll(text, "round_robin", "random")
	}
	return text
}

func (c *corefile) options(b *block) []string {
	options := []string{"trust_anchor ROOT_DS"}
	if c.anchored {
		options = append(options, "trust_anchor ISLAND_DS")
	}
	if len(c.insecure) > 0 {
		options = append(options, "insecure "+strings.Join(c.insecure, " "))
	}
	if !c.aggressive {
		options = append(options, "aggressive_nsec off")
	}
	if b.proofs != nil {
		options = append(options, b.proofs.text("proofs_from"))
	}
	return options
}

// describe is what a failed case prints.
func (c *corefile) describe(m mode) string {
	text := c.text(m)
	for _, u := range c.upstreams() {
		text += u.String() + "\n"
	}
	return text
}

// question is what a client asks, and how.
type question struct {
	name                      string
	qtype                     uint16
	edns, do, cd, tcp, tagged bool
}

func tag(m *dns.Msg) { ts.With(&dns.EDNS0_LOCAL{Code: tagCode, Data: []byte{1}})(m) }

func (q question) query() *dns.Msg {
	m := new(dns.Msg).SetQuestion(q.name, q.qtype)
	m.CheckingDisabled = q.cd
	if q.edns {
		m.SetEdns0(1232, q.do)
	}
	if q.tagged {
		tag(m)
	}
	return m
}

func (q question) String() string {
	return fmt.Sprintf("%s %v (edns=%t do=%t cd=%t tcp=%t tagged=%t)", q.name, dns.Type(q.qtype), q.edns, q.do, q.cd, q.tcp, q.tagged)
}

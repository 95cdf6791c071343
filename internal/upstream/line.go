package upstream

import (
	"slices"
	"sync/atomic"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
)

// line is a Line in use.
type line struct {
	Line
	// sources is the upstreams, and then those of proofs_from.
	sources, upstreams []*source
	guesses            atomic.Int32 // in flight
}

func newLine(described Line, known map[sourceKey]*facts) *line {
	l := &line{Line: described}
	for _, d := range described.Sources {
		s := &source{Source: d, line: l}
		if known[s.key()] == nil {
			known[s.key()] = new(facts)
		}
		s.facts, l.sources = known[s.key()], append(l.sources, s)
		if !s.ProofsOnly {
			l.upstreams = append(l.upstreams, s)
		}
	}
	return l
}

// Serves reports whether the line takes a name.
func (l *Line) Serves(name dnsname.Name) bool {
	return name == l.Zone || name.Within(l.Zone) && !slices.ContainsFunc(l.Except, name.Within)
}

func (l *line) hasNext() bool { return len(l.Next) > 0 || l.NextOnNoData }

// passesOver reports whether forward would not give a client this reply.
func (l *line) passesOver(m *dns.Msg) bool {
	noData := m.Rcode == dns.RcodeSuccess && len(m.Answer) == 0
	return slices.Contains(l.Next, m.Rcode) || slices.Contains(l.Failover, m.Rcode) || l.NextOnNoData && noData
}

// expected is the upstreams that a question may go to now.
func (l *line) expected() []*source {
	if at := slices.IndexFunc(l.upstreams, (*source).up); l.Sequential && at >= 0 {
		return l.upstreams[at : at+1]
	}
	return l.upstreams
}

func all(sources []*source, holds func(*source) bool) bool {
	return !slices.ContainsFunc(sources, func(s *source) bool { return !holds(s) })
}

// routes is a Layout in use.
type routes struct {
	Layout
	lines []*line
	// server is the whole server, from the top. otherBlocks, which may be nil, is that without our own block.
	server, otherBlocks *source
}

func newRoutes(exchanger Exchanger, known map[sourceKey]*facts) *routes {
	alone := func(exchange Exchange) *source {
		return newLine(Line{Sources: []Source{{Exchange: exchange}}}, map[sourceKey]*facts{}).sources[0]
	}
	r := &routes{Layout: exchanger.Layout(), server: alone(exchanger.Follow)}
	for _, l := range r.Lines {
		r.lines = append(r.lines, newLine(l, known))
	}
	if r.OtherBlocks != nil {
		r.otherBlocks = alone(r.OtherBlocks)
	}
	return r
}

// lineFor returns the first line after another, which may be nil, that serves a name. It returns nil if none does.
func (r *routes) lineFor(name dnsname.Name, after *line) *line {
	for _, l := range r.lines[slices.Index(r.lines, after)+1:] {
		if l.Serves(name) {
			return l
		}
	}
	return nil
}

// answerer returns the upstream at addr, of a line or of one that it passes the name on to.
func (r *routes) answerer(first *line, name dnsname.Name, addr string) *source {
	for l := first; l != nil; l = r.lineFor(name, l) {
		// Two transports may share an address.
		if at := slices.IndexFunc(l.upstreams, func(s *source) bool { return s.Addr == addr && s.up() }); at >= 0 {
			return l.upstreams[at]
		}
		if at := slices.IndexFunc(l.upstreams, func(s *source) bool { return s.Addr == addr }); at >= 0 {
			return l.upstreams[at]
		}
	}
	return first.expected()[0]
}

// foreign reports whether the server gives a name to another block than ours, or to none.
func (r *routes) foreign(name dnsname.Name) bool {
	depth := func(zones []dnsname.Name) (longest int) {
		for _, zone := range zones {
			if name.Within(zone) {
				longest = max(longest, len(zone))
			}
		}
		return longest
	}
	return len(r.Zones) > 0 && depth(r.Zones) < max(1, depth(r.OtherZones))
}

// private reports whether the Corefile gives a name a line or a block of its own.
func (r *routes) private(name dnsname.Name) bool {
	setsApart := func(l *line) bool {
		narrower := l.Serves(name) && slices.ContainsFunc(r.lines, func(wider *line) bool { return l.Zone.Below(wider.Zone) })
		return narrower || slices.ContainsFunc(l.Except, name.Within)
	}
	elsewhere := func(zone dnsname.Name) bool { return zone != dnsname.Root && name.Within(zone) }
	return slices.ContainsFunc(r.lines, setsApart) || r.foreign(name) && slices.ContainsFunc(r.OtherZones, elsewhere)
}

// linesFor lists, in order, the lines that may have evidence about a question. The client's own went to asked, which may be nil.
func (r *routes) linesFor(q *Question, asked *line, passedOver func(*line) bool) (lines []*line) {
	home, own := dnssec.Home(q.Name, q.Type), r.lineFor(q.Name, nil)
	if r.foreign(home) {
		if r.otherBlocks != nil {
			lines = append(lines, r.otherBlocks.line)
		}
		// Our own upstream may know the ancestors of our zone, and the names that it has been given or has brought up.
		if at := slices.IndexFunc(r.Zones, func(zone dnsname.Name) bool { return zone.Below(home) }); at >= 0 {
			lines = append(lines, r.lineFor(r.Zones[at], nil))
		} else if own == asked {
			lines = slices.Insert(lines, 0, own)
		}
		return slices.DeleteFunc(lines, func(l *line) bool { return l == nil })
	}
	for l := own; l != nil; l = r.lineFor(q.Name, l) {
		lines = append(lines, l)
		if !l.hasNext() || !passedOver(l) {
			break
		}
	}
	// The DS of a line's own zone is the parent's (RFC 4035 §4.2).
	if parent := r.lineFor(home, nil); parent != nil && !slices.Contains(lines, parent) {
		lines = append(lines, parent)
	}
	return lines
}

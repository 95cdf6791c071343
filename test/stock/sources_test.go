package stock

import (
	"slices"

	"github.com/miekg/dns"
)

// sources lists a name's upstreams in a block, and then those of proofs_from if they may hear of it.
func (c *corefile) sources(b *block, name string) []*upstream {
	l := b.lineFor(name)
	if l == nil {
		return nil
	}
	owner := c.blockFor(name)
	inNarrowerBlock := owner != b && within(owner.zone, b.zone)
	if b.proofs == nil || !b.isWidest(l) || inNarrowerBlock || c.standing(name) == exempt {
		return l.upstreams
	}
	return slices.Concat(l.upstreams, b.proofs.upstreams)
}

// ownSources leaves proofs_from out.
func (c *corefile) ownSources(name string) []*upstream {
	if l := c.blockFor(name).lineFor(name); l != nil {
		return l.upstreams
	}
	return nil
}

// keySources are those that a block must try for a DS or a key set.
func (c *corefile) keySources(b *block, name string, qtype uint16) []*upstream {
	all := c.ownSources(name)
	if owner := c.blockFor(name); within(b.zone, owner.zone) {
		all = slices.Concat(all, c.sources(b, name))
	}
	if qtype == dns.TypeDS {
		return slices.Concat(all, c.ownSources(parent(name)))
	}
	return all
}

// hasKeys reports whether every step from an anchor down to a name can be had from some source.
// For a name that went out encrypted, it counts on no source in clear text.
func (c *corefile) hasKeys(b *block, name string, encrypted bool) bool {
	gives := func(name string, qtype uint16) bool {
		return slices.ContainsFunc(c.keySources(b, name, qtype), func(u *upstream) bool {
			return (u.encrypted || !encrypted) && u.proves(name, qtype)
		})
	}
	anchor := "."
	if c.isAnchored(name) {
		anchor = island
	}
	for _, step := range lineage(name) {
		switch {
		case !within(step, anchor):
		case c.isClosed(step):
			return gives(step, dns.TypeDS)
		case !isApex(step):
		case step != anchor && !gives(step, dns.TypeDS), !gives(step, dns.TypeDNSKEY):
			return false
		}
	}
	return true
}

// grant lets upstreams hear of a name.
type grant struct {
	name  string
	block *block
	// asked may get the question itself. They, and those that named it in a reply, may be asked for any key above it.
	asked, knows []*upstream
	// evidence lets the name's sources be asked from the top down, and proofs adds those of proofs_from.
	evidence, proofs bool
	encrypted        bool
}

func (c *corefile) permits(g grant, s sighting) bool {
	forKeys := isKeyType(s.Type)
	s.Name = s.subject()
	switch {
	case !within(g.name, s.Name) || !forKeys && s.Name != g.name:
		return false
	case slices.Contains(g.asked, s.at), forKeys && slices.Contains(g.knows, s.at):
		return true
	case !g.evidence || slices.ContainsFunc(lineage(parent(s.Name)), c.isClosed):
		return false
	case !forKeys && c.standing(s.Name) == unsigned && !slices.ContainsFunc(c.ownSources(s.Name), stripping):
		return false // only behind an upstream that strips may the copy be asked for before the DS is known
	case g.encrypted && !s.at.encrypted && s.Name == g.name && (!forKeys || !isApex(s.Name)):
		return false
	}
	return c.isSource(g, s)
}

func (c *corefile) isSource(g grant, s sighting) bool {
	owner := c.blockFor(s.Name)
	sources := c.sources(owner, s.Name)
	if within(g.block.zone, owner.zone) {
		sources = slices.Concat(sources, c.sources(g.block, s.Name))
	}
	if c.lineOf(s.at).isProofs() {
		return g.proofs && slices.Contains(sources, s.at)
	}
	// The parent's line has the DS, and learns nothing more from a guess at the keys.
	// An exempt zone and one with an anchor need no DS, so their parents' lines have no reason to hear of them.
	needsDS := c.standing(s.Name) != exempt && !c.isAnchored(s.Name)
	if isKeyType(s.Type) && needsDS {
		sources = slices.Concat(sources, c.ownSources(parent(s.Name)))
		// Or the block's own upstreams may know the parent, as they may that of the block's zone.
		if c.blockFor(parent(s.Name)) != g.block && g.block.lineFor(s.Name) != nil {
			sources = slices.Concat(sources, g.block.lineFor(s.Name).upstreams)
		}
		// The server sends a DS question to the parent's block.
		b := c.blockFor(parent(s.Name))
		if l := b.lineFor(s.Name); l != nil {
			sources = slices.Concat(sources, l.upstreams)
			if l.has("next") {
				sources = slices.Concat(sources, b.lines[len(b.lines)-1].upstreams)
			}
		}
	}
	if isKeyType(s.Type) {
		sources = slices.Concat(sources, c.ownSources(g.name))
	}
	// The line after next gives keys where the first has none, and copies of what it has been asked.
	for i, l := range g.block.lines[1:] {
		wasAsked := slices.ContainsFunc(g.knows, func(u *upstream) bool { return c.lineOf(u) == l })
		if g.block.lines[i].has("next") && (isKeyType(s.Type) || wasAsked) {
			sources = slices.Concat(sources, l.upstreams)
		}
	}
	return slices.Contains(sources, s.at)
}

// backgroundGrants cover the trials of exempt zones, and the keys of an anchor.
func (c *corefile) backgroundGrants() (grants []grant) {
	zones := slices.Clone(c.insecure)
	if c.anchored {
		zones = append(zones, island)
	}
	for _, b := range c.blocks {
		for _, zone := range zones {
			grants = append(grants, grant{name: zone, block: b, asked: c.ownSources(zone), evidence: true, proofs: true})
		}
	}
	return grants
}

// strays returns the sightings that no grant permits.
func (c *corefile) strays(seen []sighting, grants []grant) []sighting {
	return slices.DeleteFunc(slices.Clone(seen), func(s sighting) bool {
		return slices.ContainsFunc(grants, func(g grant) bool { return c.permits(g, s) })
	})
}

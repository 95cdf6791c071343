package stock

import (
	"slices"

	"github.com/miekg/dns"
)

// judge has the table's rows for a reply that is no error. Each link is settled by itself.
func (t *table) judge(r rule, u *upstream, chain []link) {
	var settled []link
	secure := true
	for i, l := range chain {
		standing := t.standing(l.name)
		if l.open {
			t.allow(r, append(settled, l)...)
			if secure {
				t.follow(settled, l.name)
			}
			return
		}
		if !within(l.name, t.block.zone) {
			t.allow(r, slices.Concat(settled, chain[i:])...) // dnssecvalidate's zones are the block's
		}
		// A client that validates gets the signed copy too.
		if want := truth(l.name, t.stock.qtype); t.stock.cd && standing == signed && u.conduct == strips && l.agrees(want) {
			t.allow(agreeingCopy, append(slices.Clone(settled), want)...)
		}
		if standing == exempt || t.stock.cd {
			settled, secure = append(settled, l), false
			continue
		}
		if !t.hasKeys(t.block, l.name, t.encrypted) {
			t.allowFailure(noEvidence)
		}
		switch standing {
		case bogus:
			t.allowFailure(bogusZone)
			return
		case unsigned:
			settled, secure = append(settled, l), false
			continue
		}
		why, stands := t.judgeSigned(u, l)
		if !stands {
			t.allowFailure(why)
			return
		}
		if !l.isTrue(t.stock.qtype) {
			t.allow(why, append(settled, truth(l.name, t.stock.qtype))...)
			return
		}
		settled = append(settled, l)
		if why != asStock {
			r = why
		}
	}
	t.allow(r, settled...)
}

// judgeSigned says whether the true data is served for a signed name, and why.
func (t *table) judgeSigned(u *upstream, l link) (why rule, stands bool) {
	qtype, from := t.stock.qtype, t.lineOf(u)
	isTrue := l.isTrue(qtype)
	if l.signed && isTrue && u.conduct != damages {
		return asStock, true
	}
	// An alias or next may have brought the name to another line than its own. Either line's policy may then count.
	isAway := from != t.blockFor(l.name).lineFor(l.name) || t.blockFor(l.name) != t.block
	if isAway {
		t.allowFailure(noEvidence)
	}
	copies, sure := t.copies(u, l.name)
	if !sure {
		t.allowFailure(noEvidence)
	}
	// A private name that the signed DNS contradicts.
	if !l.signed && !isTrue && slices.ContainsFunc(lineage(l.name), isAbsent) {
		t.allowFailure(absentLabel)
	}
	isAlike := func(v *upstream) bool {
		return !t.lineOf(v).isProofs() && (!from.sequential() || !t.lineOf(v).sequential())
	}
	switch {
	case l.signed:
		return badSignatures, true
	case isTrue && l.rcode == dns.RcodeNameError:
		return asStock, true
	case u.conduct == strips && l.agrees(truth(l.name, qtype)):
		if u.zone != "." {
			t.allowFailure(blockOrInside) // only the root's keys show that an upstream strips
		}
		return agreeingCopy, true
	case isAway && l.agrees(truth(l.name, qtype)):
		return agreeingCopy, true
	case slices.ContainsFunc(copies, isAlike):
		return alikeCopy, true
	case isTrue:
		t.allowFailure(blockOrInside)
		return asStock, true
	case u.conduct == strips:
		return disagreement, false
	}
	return blockOrInside, false
}

// copies lists the sources that can give a name's signed copy. It is sure of getting one
// unless a source that is asked earlier has an unsigned reply of its own, which may stand.
func (t *table) copies(first *upstream, name string) (copies []*upstream, sure bool) {
	asked, qtype := name, t.stock.qtype
	// Below an absent label, the denial of that label is the copy.
	if i := slices.IndexFunc(lineage(name), t.isClosed); i >= 0 && lineage(name)[i] != name {
		asked, qtype = lineage(name)[i], dns.TypeDS
	}
	contested := false
	for _, u := range slices.Concat(t.sources(t.block, name), t.sources(t.blockFor(name), name), t.lineOf(first).upstreams) {
		switch {
		case !t.usable(u) && name == t.name:
		case u.proves(asked, qtype, t.edits...):
			copies, sure = append(copies, u), sure || !contested && t.usable(u)
		case u != first && u.view != public && u.conduct != strips:
			contested = true
		}
	}
	return copies, sure
}

// follow allows whatever the client's own question for an alias's target may get.
func (t *table) follow(aliases []link, target string) {
	known := len(t.grants)
	rest := t.alsoAsk(t.about(target))
	if wentUpstream := len(t.grants) > known; wentUpstream {
		t.grants = append(t.grants, grant{name: target, block: t.block, evidence: true, proofs: true})
	}
	for _, o := range rest {
		t.allow(followedAlias, slices.Concat(aliases, o.chain)...)
	}
	if slices.ContainsFunc(rest, func(o outcome) bool { return isError(rcodeOf(o.chain)) }) {
		t.allowFailure(followedAlias)
	}
}

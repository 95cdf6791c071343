package main

import (
	"slices"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
)

// builder sorts a trail into zones and their links.
type builder struct {
	*trail
	*options
	zones   map[dnsname.Name]*zone
	tops    []*zone
	checked map[stepKey]trust.Step // the last attempt at each
	aliases []string
	path    []*link
	broken  *stepKey // the check that breaks the chain, if one does
}

type stepKey struct {
	name  dnsname.Name
	qtype uint16
	proof bool
}

func keyOf(step trust.Step) stepKey {
	if step.Set != nil {
		return stepKey{step.Set.Owner, step.Set.Type, false}
	}
	return stepKey{step.Name, step.Type, step.Anchor == nil}
}

func build(t *trail, o *options) *builder {
	b := &builder{trail: t, options: o, zones: map[dnsname.Name]*zone{}, tops: []*zone{}, checked: map[stepKey]trust.Step{}}
	var order []stepKey
	for _, step := range t.steps {
		if step.Anchor != nil {
			b.addAnchor(step.Anchor)
			continue
		}
		k := keyOf(step)
		if _, seen := b.checked[k]; !seen {
			order = append(order, k)
		}
		b.checked[k] = step
	}
	hops := b.hops()
	onPath := func(name dnsname.Name) bool {
		return slices.ContainsFunc(hops, func(h hop) bool { return h.name == name })
	}
	// After a check of the answer fails, the validator looks in vain for an unsigned zone. That is only noise.
	inVain := slices.ContainsFunc(order, func(k stepKey) bool { return k.qtype != dns.TypeDS && onPath(k.name) && b.fatal(b.checked[k]) })
	for _, k := range order {
		// A DS that was asked for is an answer, unless we went on into its zone.
		_, entered := b.checked[stepKey{k.name, dns.TypeDNSKEY, false}]
		asked := o.qtype == dns.TypeDS && (k.proof || !entered) && onPath(k.name)
		switch step := b.checked[k]; {
		case k.qtype == dns.TypeDS && !asked && k.proof:
			if !inVain || step.Proof.Shown.EndsTrust() {
				b.addCutProof(step)
			}
		case k.qtype == dns.TypeDS && !asked:
			b.addDS(step)
		case k.qtype == dns.TypeDNSKEY && !k.proof && k.name == step.Zone:
			b.addKeys(step)
		}
	}
	b.addAnswer(hops)
	b.addBreak()
	return b
}

// zone returns a zone, and makes it if need be: below its parent, or else at the top.
func (b *builder) zone(name, parent dnsname.Name) *zone {
	z := b.zones[name]
	if z != nil {
		return z
	}
	// It stays so if its keys never come.
	z = &zone{Name: name.String(), State: state(b.result.State.String()), Links: []*link{}}
	if above := b.zones[parent]; above != nil {
		above.Zones = append(above.Zones, z)
	} else {
		b.tops = append(b.tops, z)
	}
	b.zones[name] = z
	return z
}

// closest is the deepest zone at or above name, or nil.
func (b *builder) closest(name dnsname.Name) *zone {
	for b.zones[name] == nil && name != dnsname.Root {
		name = name.Parent()
	}
	return b.zones[name]
}

func (z *zone) add(l *link) *link {
	z.Links = append(z.Links, l)
	return l
}

// fatal reports whether a step's failure is the answer's. A second attempt makes its own copy.
func (b *builder) fatal(step trust.Step) bool {
	return step.Failure != nil && b.result.Failure != nil && step.Failure.Same(b.result.Failure)
}

// judged is the link for a step of the validator.
func (b *builder) judged(kind kind, step trust.Step) *link {
	k := keyOf(step)
	l := &link{Kind: kind, Name: k.name.String(), Type: dns.Type(k.qtype).String(), State: secure}
	if step.Set != nil {
		l.Signatures = signatures(step.Set, step.Sig, b.at)
	}
	if f := step.Failure; f != nil {
		l.State, l.Error = bogus, escape(f.Text())
		if f.Kind() != fault.Bogus {
			l.State = indeterminate
		}
		if b.broken == nil && b.fatal(step) {
			l.Breaks, b.broken = true, &k
		}
	}
	return l
}

func (b *builder) addAnchor(point *anchor.Point) {
	z := b.zone(point.Zone, "")
	l := &link{Kind: anchorLink, Name: z.Name, State: secure}
	for _, ds := range point.Trusted {
		l.Keys = append(l.Keys, dsKey(ds, point.Trusted))
	}
	z.ds, z.Links = point.Trusted, []*link{l}
}

func (b *builder) addDS(step trust.Step) {
	z := b.zone(step.Set.Owner, step.Zone)
	l := z.add(b.judged(dsLink, step))
	z.ds, _ = b.algorithms.UsableDS(step.Set)
	l.Keys = dsKeys(step.Set, z.ds)
	if l.State != secure {
		z.State = l.State
	} else if len(z.ds) == 0 {
		z.State, z.Note = insecure, "no DS has a supported algorithm and digest"
	}
}

func (b *builder) addKeys(step trust.Step) {
	z := b.zone(step.Zone, "")
	l := b.judged(keysLink, step)
	l.Keys, z.State = z.matchKeys(step.Set, b.algorithms), l.State
	z.add(l)
}

// addCutProof files the denial of a DS: under the child if trust ends there, or else in the zone that goes on.
func (b *builder) addCutProof(step trust.Step) {
	if !step.Proof.Shown.EndsTrust() {
		b.zone(step.Zone, "").add(b.proof(step))
		return
	}
	z := b.zone(step.Name, step.Zone)
	z.State, z.Note = insecure, "no DS leads to it"
	z.add(b.proof(step))
}

func (b *builder) proof(step trust.Step) *link {
	l := b.judged(proofLink, step)
	l.Fact = step.Proof.Fact.String()
	if step.Proof.Fact.Inconclusive() {
		l.State = insecure
	}
	for _, span := range step.Proof.Spans {
		l.Data = append(l.Data, spanText(span))
	}
	// A proof has one signature for each of its records. One that failed shows the signatures that did.
	for _, s := range slices.Backward(b.steps) {
		if s.Set != nil && s.Set.IsDenial() && s.Failure != nil && s.Failure == step.Failure {
			l.Signatures = signatures(s.Set, nil, b.at)
		}
	}
	for _, span := range step.Proof.Spans {
		if i := slices.IndexFunc(b.steps, func(s trust.Step) bool { return s.Set == span.Set && s.Sig != nil }); i >= 0 {
			all := signatures(span.Set, b.steps[i].Sig, b.at)
			l.Signatures = append(l.Signatures, all[:min(1, len(all))]...)
		}
	}
	return l
}

// blames reports whether a failure is that of the link's own records.
func blames(f *fault.Failure, l *link) bool {
	unsigned := f.Cause == fault.Unsigned || f.Cause == fault.ForeignSignature || f.Cause == fault.UnsignedByParent || f.Cause == fault.ForbiddenWildcard
	return f.Name.String() == l.Name && (f.Cause == fault.SignerIsNoZone || unsigned && dns.Type(f.Type).String() == l.Type)
}

// addBreak places a failure that belongs to no check: something was unsigned, or never came.
func (b *builder) addBreak() {
	f := b.result.Failure
	if f == nil || b.broken != nil {
		return
	}
	failed := state(b.result.State.String())
	if last := len(b.path) - 1; last >= 0 && b.path[last].State == unchecked {
		if l := b.path[last]; blames(f, l) {
			l.State, l.Error, l.Breaks = failed, escape(f.Text()), true
			return
		}
	}
	if z := b.closest(f.Zone); z != nil {
		at := slices.IndexFunc(z.Links, func(l *link) bool { return l.State == unchecked })
		if at < 0 {
			at = len(z.Links)
		}
		z.Links = slices.Insert(z.Links, at, &link{Kind: missingLink, State: failed, Error: escape(f.Text()), Breaks: true})
	}
}

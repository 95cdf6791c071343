package main

import (
	"slices"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
)

// hop is one name on the way through the aliases, and the RRsets that settle it. A denial has none.
type hop struct {
	name dnsname.Name
	sets []*dnssec.RRset
}

// hops follows the question through the answer. The trace alone lacks what is unsigned.
func (b *builder) hops() []hop {
	answer := dnssec.Group(b.result.Answer)
	if b.result.Failure != nil {
		// A failure has no answer, so take the server's latest word.
		for _, x := range slices.Backward(b.queries) {
			if x.reply == nil || x.question.Qtype != b.qtype {
				continue
			}
			for _, set := range dnssec.Group(x.reply.Answer) {
				if !slices.ContainsFunc(answer, set.Same) {
					answer = append(answer, set)
				}
			}
		}
	}
	return hopsThrough(answer, b.name, b.qtype)
}

func hopsThrough(answer dnssec.Section, name dnsname.Name, qtype uint16) (hops []hop) {
	for name != "" && len(hops) <= limits.AliasLinks {
		if slices.ContainsFunc(hops, func(h hop) bool { return h.name == name }) {
			break // a loop
		}
		sets, next := settle(answer, name, qtype)
		hops, name = append(hops, hop{name, sets}), next
	}
	return hops
}

// settle returns the RRsets that answer or redirect name, and where they lead.
func settle(answer dnssec.Section, name dnsname.Name, qtype uint16) (sets []*dnssec.RRset, next dnsname.Name) {
	if dname := answer.DNAME(name, dnsname.Root); dname != nil {
		if target, ok := dname.Target(); ok && dnssec.FollowsAliases(qtype) {
			if moved, fits := name.Rebase(dname.Owner, target); fits {
				next = moved
			}
		}
		return []*dnssec.RRset{dname}, next
	}
	for _, set := range answer {
		if set.Owner == name && (set.Type == qtype && len(set.Records) > 0 || qtype == dns.TypeANY || qtype == dns.TypeRRSIG) {
			sets = append(sets, set)
		}
	}
	if cname := answer.Find(name, dns.TypeCNAME); len(sets) == 0 && cname != nil {
		next, _ = cname.Target()
		return []*dnssec.RRset{cname}, next
	}
	return sets, ""
}

// addAnswer files each hop in its zone, as far as validation came.
func (b *builder) addAnswer(hops []hop) {
	for i, h := range hops {
		if i > 0 {
			b.aliases = append(b.aliases, h.name.String())
		}
		if len(h.sets) == 0 {
			b.addDenial(h.name)
		}
		for _, set := range h.sets {
			if l := b.addRecords(set); l == nil || l.Breaks || l.State == unchecked {
				return
			}
		}
	}
}

// decisive returns a check of the answer, unless it failed and the answer stands without it.
func (b *builder) decisive(k stepKey) (trust.Step, bool) {
	step, ok := b.checked[k]
	return step, ok && (step.Failure == nil || b.result.Failure != nil)
}

// addRecords returns the last link that it made.
func (b *builder) addRecords(set *dnssec.RRset) *link {
	k := stepKey{set.Owner, set.Type, false}
	step, traced := b.decisive(k)
	if !traced || len(set.Records) == 0 {
		l := &link{Kind: recordLink, Name: set.Owner.String(), Type: dns.Type(set.Type).String(), Data: rdata(set), Signatures: signatures(set, nil, b.at)}
		if len(set.Records) == 0 {
			l.Type, l.Data = "RRSIG", []string{l.Type}
		}
		return b.addUnjudged(set.Owner, set.Type, l)
	}
	z, l := b.zone(step.Zone, ""), b.judged(recordLink, step)
	l.Data = rdata(step.Set)
	b.path = append(b.path, z.add(l))
	// A wildcard answer stands only with its proof, which is about the RRset's own type.
	k.proof = true
	if proof, ok := b.decisive(k); ok && step.Sig != nil && int(step.Sig.Labels) < set.Owner.Labels() {
		return z.add(b.proof(proof))
	}
	return l
}

func (b *builder) addDenial(name dnsname.Name) {
	if step, ok := b.decisive(stepKey{name, b.qtype, true}); ok {
		b.path = append(b.path, b.zone(step.Zone, "").add(b.proof(step)))
	} else if b.result.Failure == nil {
		fact := rcodeName(b.result.Rcode)
		if b.result.Rcode == dns.RcodeSuccess {
			fact = "no data"
		}
		b.addUnjudged(name, b.qtype, &link{Kind: recordLink, Name: name.String(), Type: dns.Type(b.qtype).String(), Fact: fact})
	}
}

// addUnjudged files what had no check of its own. It returns nil if validation reached no zone above it.
func (b *builder) addUnjudged(name dnsname.Name, rrtype uint16, l *link) *link {
	z := b.closest(dnssec.Home(name, rrtype))
	switch {
	case b.exempt(name):
		z = b.exemptZone(name)
	case z == nil && b.result.Failure == nil:
		z = b.zone(name, "") // signatures were asked for, and no key was needed
	case z == nil:
		return nil
	}
	switch {
	case z.State == insecure:
		l.State = insecure
	case b.result.Failure != nil:
		l.State = unchecked
	default:
		l.State = state(b.result.State.String()) // a name error that follows from a proof above it
	}
	b.path = append(b.path, z.add(l))
	return l
}

func (b *builder) exemptZone(name dnsname.Name) *zone {
	for name != dnsname.Root && b.exempt(name.Parent()) {
		name = name.Parent()
	}
	z := b.zone(name, "")
	z.State, z.Note = insecure, "private, and exempt by default"
	if slices.Contains(b.exemptions, trust.Exemption{Zone: name}) {
		z.Note = "exempt by -insecure"
	}
	return z
}

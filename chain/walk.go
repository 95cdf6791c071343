package chain

import (
	"context"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/suffix"
)

const (
	// labelsAhead is how many labels of a name are asked about at once.
	labelsAhead = 6
	// maxGuesses leaves some of maxLookups for what turns out to be needed.
	maxGuesses = 64
	// walkTime leaves the client its answer before it gives up: forward waits 2 s.
	walkTime = 1500 * time.Millisecond
)

// link is one whole step of a chain: a zone's DS, DNSKEY and NS RRsets, or the proof that a child has no DS.
type link struct {
	zone      dnsname.Name // none for a proof
	sets      []*dnssec.RRset
	authentic bool
}

// walker finds the links of one query. It checks no signature: that is for dnssecvalidate below us, and for the client.
type walker struct {
	lookups
	validator exempter
	// doubtful is set if a validator has not vouched for the answer, whose signers may then lie below an unsigned zone.
	doubtful bool
	links    []link
	// steps has the outcome at each name, since aliases may lead through it again.
	steps map[dnsname.Name]step
	// room is what the reply can take at best, less the links so far.
	room    int
	checker dnssec.Checker // bounds the NSEC3 hashes
}

// step is where a chain stands after one name.
type step uint8

const (
	goesOn step = iota + 1
	ends
	breaks
)

// walk returns the links that the leads need, each below those that it depends on, and whether none is missing.
func (h *handler) walk(ctx context.Context, q *query, leads []dnssec.Lead, authentic bool) (links []link, whole bool) {
	// Look-ups that outlast the walk still warm the cache for the next one.
	background, cancelAll := context.WithTimeout(context.WithoutCancel(ctx), limits.WallTime)
	ctx, cancel := context.WithTimeout(ctx, walkTime)
	defer cancel()
	w := &walker{
		lookups:   lookups{ctx: background, next: h.next, client: q.client, started: map[lookupKey]*lookup{}},
		validator: h.validator, doubtful: h.validator != nil && !authentic, steps: map[dnsname.Name]step{}, room: q.limit,
	}
	for _, lead := range leads {
		w.lookAhead(dnsname.Common(lead.Name, q.trustPoint), lead)
	}
	whole = true
	for _, lead := range leads {
		whole = w.descend(ctx, dnsname.Common(lead.Name, q.trustPoint), lead) && whole
	}
	if ctx.Err() == nil {
		cancelAll()
	} else {
		context.AfterFunc(background, cancelAll)
	}
	return w.links, whole
}

func (w *walker) exempt(name dnsname.Name) bool {
	return w.validator != nil && w.validator.Exempt(name)
}

// lookAhead starts the look-ups for the next few labels, as if each were a zone. Where an unsigned
// zone may begin, it stops at the registered domain: no label below such a zone is ever needed.
func (w *walker) lookAhead(at dnsname.Name, lead dnssec.Lead) {
	last := lead.Name
	if !lead.Signed || w.doubtful {
		last = suffix.RegisteredDomain(lead.Name)
	}
	for range labelsAhead {
		if !last.Below(at) || len(w.started) >= maxGuesses {
			return
		}
		at = at.Toward(last)
		if w.exempt(at) {
			return
		}
		w.start(at, dns.TypeDS)
		if lead.Signed || at != last {
			w.start(at, dns.TypeDNSKEY)
			w.start(at, dns.TypeNS)
		}
	}
}

// descend adds the links below at that lead to an answer's zone, and reports whether it got them all.
func (w *walker) descend(ctx context.Context, at dnsname.Name, lead dnssec.Lead) bool {
	for at != lead.Name {
		child := at.Toward(lead.Name)
		if w.steps[child] == 0 {
			w.steps[child] = w.stepTo(ctx, child, lead)
		}
		if w.steps[child] != goesOn {
			return w.steps[child] == ends
		}
		at = child
	}
	return true
}

func (w *walker) stepTo(ctx context.Context, name dnsname.Name, lead dnssec.Lead) step {
	switch {
	case w.exempt(name): // RFC 7901 §6.4
		return ends
	case w.room < 0:
		return breaks
	case w.started[lookupKey{name, dns.TypeDS}] == nil:
		w.lookAhead(name.Parent(), lead)
	}
	ds := w.start(name, dns.TypeDS).wait(ctx)
	switch {
	case ds == nil:
		return breaks
	case ds.set != nil:
		return w.addZone(ctx, name)
	case ds.isAlias:
		return goesOn
	}
	proof := w.denyDS(name, ds.denials)
	switch proof.Shown {
	case dnssec.UnsignedDelegation, dnssec.OptOut:
		w.addProof(proof, ds.authentic)
		return ends
	// Some online signers deny an empty non-terminal with NXNAME.
	case dnssec.NoData, dnssec.EmptyNonTerminal, dnssec.CompactNameError:
		return goesOn
	default:
		return breaks // no zone lies below a name that does not exist
	}
}

func (w *walker) addZone(ctx context.Context, zone dnsname.Name) step {
	l := link{zone: zone, authentic: true}
	for _, pending := range []*lookup{w.start(zone, dns.TypeDS), w.start(zone, dns.TypeDNSKEY), w.start(zone, dns.TypeNS)} {
		p := pending.wait(ctx)
		if p == nil || p.set == nil || len(p.set.Sigs) == 0 {
			return breaks
		}
		l.sets, l.authentic = append(l.sets, p.set), l.authentic && p.authentic
	}
	w.links, w.room = append(w.links, l), w.room-l.leastSize()
	return goesOn
}

// leastSize is what a zone's link takes if every owner is compressed to a pointer, and the NS RRset left out.
func (l link) leastSize() (size int) {
	const pointer = 2
	for _, set := range l.sets {
		if set.Type != dns.TypeNS {
			size += set.Size() - (len(set.Records)+len(set.Sigs))*(len(set.Owner)-pointer)
		}
	}
	return size
}

func (w *walker) addProof(proof dnssec.Proof, authentic bool) {
	l := link{authentic: authentic}
	for _, span := range proof.Spans {
		l.sets = append(l.sets, span.Set)
	}
	w.links = append(w.links, l)
}

// denyDS reads what the signed denials in a reply without a DS claim about name.
func (w *walker) denyDS(name dnsname.Name, denials []*dnssec.RRset) dnssec.Proof {
	if len(denials) == 0 {
		return dnssec.Proof{}
	}
	zone := denials[0].Sigs[0].Signer
	var spans []*dnssec.Span
	for _, set := range denials {
		if span := dnssec.NewSpan(set, zone); span != nil {
			spans = append(spans, span)
		}
	}
	proof, _ := w.checker.Deny(name, dns.TypeDS, dnssec.Rings(zone, spans)...) // over budget, it is unproved
	return proof
}

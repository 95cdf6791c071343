package chain

import (
	"cmp"
	"context"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/downstream"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
)

const (
	// labelsAhead is how many labels of a name are asked about at once.
	labelsAhead = 6
	// maxLookups bounds what one query can cost, and maxGuesses leaves some of that for what turns out to be needed.
	maxLookups, maxGuesses = 96, 64
	// walkTime leaves the client its answer before it gives up: forward waits 2 s.
	walkTime = 1500 * time.Millisecond
)

// link is one whole step of a chain: a zone's DS, DNSKEY and NS RRsets, or the proof that a child has no DS.
type link struct {
	zone      dnsname.Name // none for a proof
	sets      []*dnssec.RRset
	authentic bool
}

// walker fetches the links of one query through the next plugins. It checks no
// signature: that is for dnssecvalidate below us, and for the client.
type walker struct {
	*handler
	ctx     context.Context
	client  downstream.Client
	lookups map[lookupKey]*lookup
	links   []link
	checker dnssec.Checker // bounds the NSEC3 hashes
}

type lookupKey struct {
	name  dnsname.Name
	qtype uint16
}

type lookup struct {
	done  chan struct{}
	reply *dns.Msg // nil if there is none
}

// walk returns the links that the leads need, each below those that it depends on, and whether none is missing.
func (h *handler) walk(ctx context.Context, q *query, leads []dnssec.Lead) (links []link, whole bool) {
	// Look-ups that outlast the walk still warm the cache for the next one.
	background, cancelAll := context.WithTimeout(context.WithoutCancel(ctx), limits.WallTime)
	ctx, cancel := context.WithTimeout(ctx, walkTime)
	defer cancel()
	w := &walker{handler: h, ctx: background, client: q.client, lookups: map[lookupKey]*lookup{}}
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

// lookAhead starts the look-ups for the next few labels, as if each were a zone.
func (w *walker) lookAhead(at dnsname.Name, lead dnssec.Lead) {
	for range labelsAhead {
		if at == lead.Name || len(w.lookups) >= maxGuesses {
			return
		}
		if at = at.Toward(lead.Name); w.exempt(at) {
			return
		}
		if w.start(at, dns.TypeDS); lead.Signed || at != lead.Name {
			w.start(at, dns.TypeDNSKEY)
			w.start(at, dns.TypeNS)
		}
	}
}

func (w *walker) start(name dnsname.Name, qtype uint16) *lookup {
	key := lookupKey{name, qtype}
	if l := w.lookups[key]; l != nil || len(w.lookups) >= maxLookups {
		return l
	}
	l := &lookup{done: make(chan struct{})}
	w.lookups[key] = l
	go func() {
		defer close(l.done)
		reply, err := downstream.AskWhole(w.ctx, w.next, w.client, edns.Query(name.String(), qtype))
		if err == nil && !reply.Truncated && (reply.Rcode == dns.RcodeSuccess || reply.Rcode == dns.RcodeNameError) {
			l.reply = reply
		}
	}()
	return l
}

// wait returns the look-up's reply, or nil.
func (l *lookup) wait(ctx context.Context) *dns.Msg {
	if l == nil {
		return nil
	}
	select {
	case <-l.done:
	case <-ctx.Done():
	}
	// When time is up, what has come still counts.
	select {
	case <-l.done:
		return l.reply
	default:
		return nil
	}
}

// descend adds the links below at that lead to an answer's zone, and reports whether it got them all.
func (w *walker) descend(ctx context.Context, at dnsname.Name, lead dnssec.Lead) bool {
	for at != lead.Name {
		child := at.Toward(lead.Name)
		if w.exempt(child) { // RFC 7901 §6.4
			return true
		}
		if w.lookups[lookupKey{child, dns.TypeDS}] == nil {
			w.lookAhead(at, lead)
		}
		at = child
		reply := w.start(at, dns.TypeDS).wait(ctx)
		if reply == nil {
			return false
		}
		answer := dnssec.Group(reply.Answer)
		switch {
		case answer.Find(at, dns.TypeDS) != nil:
			if !w.addZone(ctx, at) {
				return false
			}
		case answer.Find(at, dns.TypeCNAME) == nil:
			switch proof := w.denyDS(at, reply); {
			case proof.Shown.EndsTrust():
				w.addProof(proof, reply)
				return true
			case proof.Shown != dnssec.NoData && proof.Shown != dnssec.EmptyNonTerminal:
				return false // no zone lies below a name that does not exist
			}
		}
	}
	return true
}

func (w *walker) addZone(ctx context.Context, zone dnsname.Name) bool {
	l := link{zone: zone, authentic: true}
	for _, part := range []struct {
		*lookup
		qtype uint16
	}{{w.start(zone, dns.TypeDS), dns.TypeDS}, {w.start(zone, dns.TypeDNSKEY), dns.TypeDNSKEY}, {w.start(zone, dns.TypeNS), dns.TypeNS}} {
		reply := part.wait(ctx)
		if reply == nil {
			return false
		}
		set := dnssec.Group(reply.Answer).Find(zone, part.qtype)
		if set == nil || len(set.Sigs) == 0 {
			return false
		}
		l.sets, l.authentic = append(l.sets, set), l.authentic && reply.AuthenticatedData
	}
	w.links = append(w.links, l)
	return true
}

func (w *walker) addProof(proof dnssec.Proof, reply *dns.Msg) {
	l := link{authentic: reply.AuthenticatedData}
	for _, span := range proof.Spans {
		l.sets = append(l.sets, span.Set)
	}
	w.links = append(w.links, l)
}

// denyDS reads what a reply without a DS claims about name.
func (w *walker) denyDS(name dnsname.Name, reply *dns.Msg) dnssec.Proof {
	var (
		zone  dnsname.Name
		spans []*dnssec.Span
	)
	for _, set := range dnssec.Group(reply.Ns) {
		if set.IsDenial() && len(set.Sigs) > 0 {
			zone = cmp.Or(zone, set.Sigs[0].Signer)
			if span := dnssec.NewSpan(set, zone); span != nil {
				spans = append(spans, span)
			}
		}
	}
	proof, _ := w.checker.Deny(name, dns.TypeDS, dnssec.Rings(zone, spans)...) // over budget, it is unproved
	return proof
}

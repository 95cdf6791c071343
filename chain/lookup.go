package chain

import (
	"context"
	"sync/atomic"

	"github.com/coredns/coredns/plugin"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/budget"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/downstream"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
)

const (
	// maxLookups bounds the look-ups of one query.
	maxLookups = 96
	// maxHeld bounds the memory that their results take. The largest chain that can be sent needs less, unless it is padded.
	maxHeld = 1 << 20
	// maxDenials leaves room to spare: the longest proof has three records.
	maxDenials = 8
)

// lookups asks the next plugins for the parts of one chain, each part once.
type lookups struct {
	ctx     context.Context
	next    plugin.Handler
	client  downstream.Client
	started map[lookupKey]*lookup
	held    atomic.Int64
}

type lookupKey struct {
	name  dnsname.Name
	qtype uint16
}

type lookup struct {
	done chan struct{}
	part *part // nil if there is none
}

// part is all that a chain can use of one reply. The rest is let go at once.
type part struct {
	set       *dnssec.RRset // that was asked for, or nil
	isAlias   bool
	denials   []*dnssec.RRset
	authentic bool
}

// start returns nil once the query has had its share of look-ups.
func (ls *lookups) start(name dnsname.Name, qtype uint16) *lookup {
	key := lookupKey{name, qtype}
	if l := ls.started[key]; l != nil || len(ls.started) >= maxLookups {
		return l
	}
	l := &lookup{done: make(chan struct{})}
	ls.started[key] = l
	go func() {
		defer close(l.done)
		l.part = ls.fetch(key)
	}()
	return l
}

func (ls *lookups) fetch(key lookupKey) *part {
	budget.Grant(ls.ctx)
	reply, err := downstream.AskWhole(ls.ctx, ls.next, ls.client, edns.Query(key.name.String(), key.qtype))
	if err != nil || reply.Truncated || reply.Rcode != dns.RcodeSuccess && reply.Rcode != dns.RcodeNameError {
		return nil
	}
	p := readPart(key, reply)
	size := p.size()
	if ls.held.Add(size) > maxHeld {
		ls.held.Add(-size)
		return nil
	}
	return p
}

func readPart(key lookupKey, reply *dns.Msg) *part {
	answer := dnssec.Group(reply.Answer)
	p := &part{set: answer.Find(key.name, key.qtype), isAlias: answer.Find(key.name, dns.TypeCNAME) != nil, authentic: reply.AuthenticatedData}
	if p.set != nil || key.qtype != dns.TypeDS {
		return p
	}
	for _, set := range dnssec.Group(reply.Ns) {
		if set.IsDenial() && len(set.Sigs) > 0 && len(p.denials) < maxDenials {
			p.denials = append(p.denials, set)
		}
	}
	return p
}

// size estimates the memory that the part keeps alive.
func (p *part) size() int64 {
	const perRecord = 96
	var records []dns.RR
	for _, set := range p.denials {
		records = set.AppendTo(records)
	}
	if p.set != nil {
		records = p.set.AppendTo(records)
	}
	size := 0
	for _, rr := range records {
		size += perRecord + len(rr.Header().Name) + 2*dns.Len(rr) // most data is held as text
		switch rr := rr.(type) {                                  // an octet of a type bitmap unpacks to as many as eight types
		case *dns.NSEC:
			size += 2 * cap(rr.TypeBitMap)
		case *dns.NSEC3:
			size += 2 * cap(rr.TypeBitMap)
		}
	}
	return int64(size)
}

// wait returns what the look-up has found, or nil.
func (l *lookup) wait(ctx context.Context) *part {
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
		return l.part
	default:
		return nil
	}
}

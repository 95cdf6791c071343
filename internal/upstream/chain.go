package upstream

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/backoff"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
)

const (
	// probes is how often discovery asks: one address may hide servers of both kinds.
	probes = 3
	// ignoredInARow replies without the option mean that the server no longer speaks CHAIN.
	ignoredInARow = 16
	// A probe every keepOpenEvery holds a connection open, which forward and
	// CoreDNS close after 10 idle seconds, until keepOpenFor after the last use.
	keepOpenEvery, keepOpenFor = 5 * time.Second, 5 * time.Minute
)

// chainSupport is what we know about one server and CHAIN (RFC 7901 §5.3).
type chainSupport struct {
	on atomic.Bool
	// harmful is set if the option was last seen to get a query rejected or dropped.
	harmful            atomic.Bool
	ignored            atomic.Int32
	lastUse, lastProbe moment
	discovery          backoff.Rest
}

// speaksChain needs every upstream, for forward chooses among them, and TCP (RFC 7901 §7.2).
func (l *line) speaksChain() bool {
	return !l.PrefersUDP && !l.hasNext() && all(l.upstreams, func(s *source) bool { return s.chain.on.Load() })
}

// chainLine is the one to probe, or nil.
func (p *Pool) chainLine() *line {
	if p.ChainProbe == "" {
		return nil
	}
	return p.routes().lineFor(p.ChainProbe, nil)
}

// noteChainReply takes an answer to a CHAIN query.
func (p *Pool) noteChainReply(s *source, chained bool) {
	s.chain.lastUse.set(p.Now())
	if chained {
		s.chain.ignored.Store(0)
	} else if s.chain.ignored.Add(1) >= ignoredInARow {
		p.stopChain(s, "no longer answers")
	}
}

func (p *Pool) stopChain(s *source, why string) {
	if s.chain.on.Swap(false) {
		s.chain.discovery.Begin(p.Now(), shortestRest, longestRest)
		p.Log.Infof("The upstream %s %s CHAIN queries; asking the ordinary way for a while", s, why)
	}
}

// maintainChain discovers support (RFC 7901 §5.1), and keeps the connection open (§6.3).
func (p *Pool) maintainChain(ctx context.Context, s *source) {
	now, c := p.Now(), &s.chain
	probe := func() *dns.Msg {
		return p.probe(ctx, s, Question{Name: p.ChainProbe, Type: dns.TypeNS}, attempt{stream: true, option: edns.Chain(""), optional: true}).msg
	}
	if c.on.Load() {
		idle := c.lastUse.within(keepOpenFor, now) && !c.lastUse.within(keepOpenEvery, now)
		if idle && s.line.speaksChain() && c.lastProbe.claim(keepOpenEvery, now) {
			probe()
		}
		return
	}
	if c.discovery.Resting(now) || !s.up() {
		return
	}
	rest := shortestRest
	for range probes {
		m := probe()
		if m == nil {
			rest = limits.FailureMin // it may only be down
			break
		}
		c.harmful.Store(m.Rcode == dns.RcodeFormatError)
		if answers(m.Rcode) && edns.Has(edns.Options(m), edns.CodeChain) {
			c.lastUse.set(now)
			c.ignored.Store(0)
			c.on.Store(true)
			p.Log.Infof("The upstream speaks CHAIN (%s)", s)
			return
		}
	}
	c.discovery.Begin(p.Now(), rest, longestRest)
}

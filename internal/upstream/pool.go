package upstream

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
)

// Config is what a Pool is made from.
type Config struct {
	Exchanger Exchanger
	Log       Logger
	Now       func() time.Time
	// ChainProbe is the zone whose NS records are asked for to learn whether
	// a server speaks CHAIN (RFC 7901). No name turns CHAIN off.
	ChainProbe dnsname.Name
	// Confidential reports whether a name may be shown only where its clients' questions go.
	Confidential func(dnsname.Name) bool
	// Wake is called when Maintain has something to do at once.
	Wake func()
	// CountQuery, if set, is told the type of each query.
	CountQuery func(qtype uint16)
}

// Pool is the upstreams of one validator, and what we know about each. It is safe for concurrent use.
type Pool struct {
	Config
	routes   func() *routes
	known    map[sourceKey]*facts
	signaler Signaler
	udpSize  uint16 // zero unless the operator has set one

	flights  sync.Map // of *flight, by flightKey
	inFlight atomic.Int32
}

// New returns a Pool. Its background work happens in Maintain.
func New(config Config) *Pool {
	p := &Pool{Config: config, known: map[sourceKey]*facts{}}
	p.routes = sync.OnceValue(func() *routes { return newRoutes(config.Exchanger, p.known) })
	return p
}

// Inherit takes what the pool of an earlier Corefile knows. It must be called before the pool is used.
func (p *Pool) Inherit(old *Pool) {
	for _, s := range old.sources() {
		p.known[s.key()] = s.facts
	}
}

// SetSignaler must be called before the pool is used.
func (p *Pool) SetSignaler(s Signaler) { p.signaler = s }

// SetUDPSize lowers the size of reply that we offer to take. It must be called before the pool is used.
func (p *Pool) SetUDPSize(size uint16) { p.udpSize = size }

func (p *Pool) offeredSize() uint16 { return min(cmp.Or(p.udpSize, edns.UDPSize), edns.UDPSize) }

// SignalsFor reports whether the DNSKEY query of a zone without an anchor should carry the tags of its DS.
func (p *Pool) SignalsFor(zone dnsname.Name) bool { return p.signaler != nil && p.signaler.Lists(zone) }

// Private reports whether the Corefile gives a name a line or a block of its own.
func (p *Pool) Private(name dnsname.Name) bool { return p.routes().private(name) }

// Settles reports whether what a zone has said about some names holds for this one: both
// go to the same line, and that looks no further after a denial.
func (p *Pool) Settles(zone, name dnsname.Name) bool {
	l := p.routes().lineFor(name, nil)
	return l != nil && l == p.routes().lineFor(zone, nil) && !l.hasNext() && !slices.Contains(l.Failover, dns.RcodeNameError)
}

// SameRoute returns a test of whether a name goes to the same upstreams as it did in an earlier pool.
func (p *Pool) SameRoute(old *Pool) func(dnsname.Name) bool {
	described := map[*line]string{}
	for _, l := range slices.Concat(p.routes().lines, old.routes().lines) {
		for _, s := range l.upstreams {
			described[l] += fmt.Sprint(l.Zone, s.key())
		}
	}
	return func(name dnsname.Name) bool {
		return described[p.routes().lineFor(name, nil)] == described[old.routes().lineFor(name, nil)]
	}
}

// sources lists each server once.
func (p *Pool) sources() (sources []*source) {
	for _, l := range p.routes().lines {
		for _, s := range l.sources {
			if !slices.ContainsFunc(sources, func(other *source) bool { return other.facts == s.facts }) {
				sources = append(sources, s)
			}
		}
	}
	return sources
}

// Status is the condition of each source, and what follows for all.
type Status struct {
	Upstreams []Condition
	// Stripping is set while every source for public names removes DNSSEC records.
	Stripping bool
	// Chain is set while questions go upstream as CHAIN queries.
	Chain bool
}

// Status reports the present condition.
func (p *Pool) Status() Status {
	status := Status{Chain: p.ChainProbe != "" && slices.ContainsFunc(p.routes().lines, (*line).speaksChain)}
	for _, s := range p.sources() {
		listed := slices.ContainsFunc(status.Upstreams, func(c Condition) bool { return c.Addr == s.Addr })
		if s.Addr != "" && !listed {
			status.Upstreams = append(status.Upstreams, s.condition(p.Now()))
		}
	}
	if root := p.routes().lineFor(dnsname.Root, nil); root != nil {
		inClear := !all(root.upstreams, (*source).encrypted)
		status.Stripping = all(root.sources, func(s *source) bool { return s.stripping() || !inClear && !s.Encrypted })
	}
	return status
}

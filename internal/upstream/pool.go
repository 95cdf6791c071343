package upstream

import (
	"slices"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
)

// Config is what a Pool is made from.
type Config struct {
	Exchanger Exchanger
	Log       Logger
	Now       func() time.Time
	// ChainProbe is the zone whose NS records are asked for to learn whether
	// a server speaks CHAIN (RFC 7901). No name turns CHAIN off.
	ChainProbe dnsname.Name
	// Wake is called when Maintain has something to do at once.
	Wake func()
	// CountQuery, if set, is told the type of each query.
	CountQuery func(qtype uint16)
}

// Pool is the upstreams of one validator, and what we know about each. It is safe for concurrent use.
type Pool struct {
	config Config
	lines  func() []*line
	sender sender
	shared sharedFlights
	alarms sync.Pool // of idle *alarm
}

// New returns a Pool. Its background work happens in Maintain.
func New(config Config) *Pool {
	p := &Pool{config: config, sender: sender{exchanger: config.Exchanger, count: config.CountQuery}, shared: sharedFlights{byKey: map[flightKey]*flight{}}}
	p.lines = sync.OnceValue(func() []*line { return newLines(config.Exchanger.Lines()) })
	return p
}

// SetSignaler must be called before the pool is used.
func (p *Pool) SetSignaler(s Signaler) { p.sender.signaler = s }

// SetUDPSize lowers the size of reply that we offer to take. It must be called before the pool is used.
func (p *Pool) SetUDPSize(size uint16) { p.sender.udpSize = size }

// SignalsFor reports whether the DNSKEY query of a zone without an anchor should carry the tags of its DS.
func (p *Pool) SignalsFor(zone dnsname.Name) bool {
	return p.sender.signaler != nil && p.sender.signaler.Lists(zone)
}

// lineFor returns the first line, from an index on, that serves a question, or nil.
func (p *Pool) lineFor(name dnsname.Name, qtype uint16, from int) *line {
	for _, l := range p.lines()[from:] {
		if l.Serves == nil || l.Serves(name, qtype) {
			return l
		}
	}
	return nil
}

// parentLine returns the line that holds the parent's side of a line's own apex, or nil (RFC 4035 §4.2).
func (p *Pool) parentLine(l *line, name dnsname.Name) *line {
	for l != nil && l.Zone == name {
		if l = p.lineFor(name, dns.TypeDS, l.index+1); l != nil && name.Below(l.Zone) {
			return l
		}
	}
	return nil
}

// Condition is what we know about one upstream.
type Condition struct {
	Addr                                                string
	Stripping, Chain, RejectsOptions, LosesUDP, Avoided bool
	// ProofsOnly is set for a source of proofs_from, which is never asked for answers.
	ProofsOnly bool
	// SilentSince is set while it does not answer, and BackSince once it does again.
	SilentSince, BackSince time.Time
	// BadReplies counts those that failed where another upstream's was good.
	BadReplies uint64
	// LastFault is the last of them, or the last error of the network.
	LastFault *fault.Failure
}

// Status is the condition of each upstream, and what follows for all.
type Status struct {
	Upstreams []Condition
	// Stripping is set while every upstream for public names removes DNSSEC records.
	Stripping bool
	// Chain is set while questions go to some upstream as CHAIN queries.
	Chain bool
}

// Status reports the present condition.
func (p *Pool) Status() Status {
	var status Status
	now := p.config.Now()
	for _, l := range p.lines() {
		for _, s := range l.servers {
			listed := slices.ContainsFunc(status.Upstreams, func(c Condition) bool { return c.Addr == s.Addr })
			if status.Chain = status.Chain || s.chain.on.Load(); s.Addr != "" && !listed {
				status.Upstreams = append(status.Upstreams, s.condition(now))
			}
		}
	}
	if root := p.lineFor(dnsname.Root, dns.TypeDNSKEY, 0); root != nil {
		status.Stripping = root.allStrip()
	}
	return status
}

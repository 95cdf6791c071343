package testnet

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/miekg/dns"
)

// Denial is how a zone proves that something is not there.
type Denial uint8

// The kinds of denial.
const (
	NSEC Denial = iota
	NSEC3
	OptOut  // NSEC3 that leaves out unsigned delegations (RFC 5155 §6)
	Compact // RFC 9824
)

// Fault is what is amiss with a signed zone.
type Fault uint8

// The faults. The first four make a zone bogus, and the rest insecure.
const (
	BadSignature         Fault = iota + 1 // on everything but the keys
	Expired                               // all signatures, since an hour
	NotYetValid                           // all signatures, for a day
	WrongDS                               // the DS matches no key
	UnsupportedAlgorithm                  // the DS names algorithm 200
	UnsupportedDigest                     // the DS has digest type 200
	NoDS                                  // an island of security
)

// Zone describes one zone. Only Name is needed.
type Zone struct {
	Name string
	// Records is zone-file text, relative to Name; as there, a TTL carries over
	// to the lines after it unless $TTL is set. The SOA and NS records are
	// added if it lacks them. Delegations come from the other zones of the World.
	Records string
	// TTL is the default for Records, and that of the keys and the DS. Zero means 3600.
	TTL uint32
	// NegativeTTL is the added SOA's minimum. Zero means 300.
	NegativeTTL uint32

	Unsigned   bool
	Denial     Denial
	Salt       string // in hex
	Iterations uint16
	Fault      Fault
	// Lifetime is how long after the World's time the signatures end. Zero means 30 days.
	Lifetime time.Duration

	// Algorithm is that of the two keys made when Keys is empty. Zero means P-256.
	Algorithm uint8
	// Keys with the SEP flag sign the key set and, unless revoked, have a DS. The
	// others sign the rest; without any, the former do. Zones may share keys.
	Keys []*Key
	// Standby keys are published and sign nothing.
	Standby []*Key
}

// node is a name that exists. An empty non-terminal has no records.
type node struct {
	records []dns.RR
	child   *zone // at a delegation
	// listed is unset where opt-out leaves the name without an NSEC3 record.
	listed bool
}

func (n *node) set(rrtype uint16) (set []dns.RR) {
	for _, rr := range n.records {
		if rr.Header().Rrtype == rrtype {
			set = append(set, rr)
		}
	}
	return set
}

// zone is a Zone, indexed.
type zone struct {
	Zone
	now   time.Time
	nodes map[string]*node
	keys  func() []*Key
	chain func() []chainEntry
	memo  sync.Map // setKey to func() []dns.RR
}

func newZone(d Zone, now time.Time) (*zone, error) {
	name, ok := canonical(d.Name)
	if !ok {
		return nil, fmt.Errorf("zone %q: not a domain name", d.Name)
	}
	d.Name, d.TTL, d.Lifetime = name, cmp.Or(d.TTL, 3600), cmp.Or(d.Lifetime, 30*24*time.Hour)
	z := &zone{Zone: d, now: now, nodes: map[string]*node{name: {listed: true}}}
	z.keys, z.chain = sync.OnceValue(z.makeKeys), sync.OnceValue(z.makeChain)

	parser := dns.NewZoneParser(strings.NewReader(d.Records+"\n"), name, "")
	parser.SetDefaultTTL(d.TTL)
	for rr, ok := parser.Next(); ok; rr, ok = parser.Next() {
		h := rr.Header()
		h.Name, _ = canonical(h.Name)
		if !within(h.Name, name) {
			return nil, fmt.Errorf("zone %s: %s lies outside it", name, h.Name)
		}
		n := z.add(h.Name, true)
		n.records = append(n.records, rr)
	}
	if err := parser.Err(); err != nil {
		return nil, fmt.Errorf("zone %s: %w", name, err)
	}
	apex := z.nodes[name]
	if apex.set(dns.TypeSOA) == nil {
		apex.records = append(apex.records, &dns.SOA{
			Hdr: header(name, dns.TypeSOA, d.TTL), Ns: "ns.invalid.", Mbox: "hostmaster.invalid.",
			Serial: 1, Refresh: 7200, Retry: 900, Expire: 1209600, Minttl: cmp.Or(d.NegativeTTL, 300),
		})
	}
	if apex.set(dns.TypeNS) == nil {
		apex.records = append(apex.records, &dns.NS{Hdr: header(name, dns.TypeNS, d.TTL), Ns: "ns.invalid."})
	}
	return z, nil
}

// add makes a name exist, with the empty non-terminals above it.
func (z *zone) add(name string, listed bool) *node {
	for at := name; at != z.Name; at = parent(at) {
		if z.nodes[at] == nil {
			z.nodes[at] = &node{}
		}
		z.nodes[at].listed = z.nodes[at].listed || listed
	}
	return z.nodes[name]
}

func (z *zone) hasDS() bool { return !z.Unsigned && z.Fault != NoDS }

// types lists the RRsets at a node, without RRSIG and NSEC.
func (z *zone) types(name string) (types []uint16) {
	n := z.nodes[name]
	for _, rr := range n.records {
		types = append(types, rr.Header().Rrtype)
	}
	if name == z.Name && !z.Unsigned {
		types = append(types, dns.TypeDNSKEY)
	}
	if n.child != nil {
		types = append(types, dns.TypeNS)
		if n.child.hasDS() && !z.Unsigned {
			types = append(types, dns.TypeDS)
		}
	}
	slices.Sort(types)
	return slices.Compact(types)
}

// rrset returns a node's records of one type, then their signatures.
func (z *zone) rrset(name string, rrtype uint16) []dns.RR {
	n := z.nodes[name]
	switch {
	case z.Unsigned:
		return copies(n.set(rrtype))
	case rrtype == dns.TypeDNSKEY && name == z.Name:
		return z.signed(name, rrtype, z.dnskeys)
	case rrtype == dns.TypeDS && n.child != nil && n.child.hasDS():
		return z.signed(name, rrtype, n.child.ds)
	case rrtype == dns.TypeNSEC && (z.Denial == Compact || z.Denial == NSEC && len(z.types(name)) > 0):
		return z.witness(name)
	}
	set := n.set(rrtype)
	if set == nil {
		return nil
	}
	return z.signed(name, rrtype, func() []dns.RR { return set })
}

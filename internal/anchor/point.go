package anchor

import (
	"slices"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
)

// Point is the anchors of one zone at one moment. It never changes, and is replaced only when
// what it trusts or signals does, so its address can stamp what was validated under it.
type Point struct {
	Zone dnsname.Name
	// Trusted may be empty. Everything under the zone then fails.
	Trusted []dnssec.DS
	tags    []uint16
	revoked []*dnssec.Key
}

// Points is every zone that has anchors. It never changes.
type Points map[dnsname.Name]*Point

func newPoint(zone dnsname.Name, keys []keyState, revoked []*dnssec.Key) *Point {
	p := &Point{Zone: zone, revoked: revoked}
	var signalled []dnssec.DS
	for _, k := range keys {
		if k.state.trusted() {
			p.Trusted, signalled = append(p.Trusted, k.ds), append(signalled, k.ds)
		} else if k.state == Mismatched {
			p.Trusted = append(p.Trusted, k.ds)
		}
	}
	p.tags = dnssec.Tags(signalled)
	return p
}

// Tags returns the tags of the trusted keys, sorted. A mismatched anchor would
// fail when its key comes into use, so it does not count.
func (p *Point) Tags() []uint16 { return slices.Clone(p.tags) }

// Unrevoked returns those of the zone's keys that were never seen revoked. An old key set that
// is replayed has such a key without its REVOKE bit, and it must sign nothing (RFC 5011 §2.1).
func (p *Point) Unrevoked(keys dnssec.KeySet) dnssec.KeySet {
	keys.Keys = slices.DeleteFunc(slices.Clone(keys.Keys), func(key *dnssec.Key) bool { return hasKey(p.revoked, key) })
	return keys
}

// equal does not mind the order of the anchors. The other point may be nil.
func (p *Point) equal(other *Point) bool {
	if other == nil || len(p.Trusted) != len(other.Trusted) || len(p.revoked) != len(other.revoked) {
		return false
	}
	trusted := make(map[dnssec.DS]bool, len(p.Trusted))
	for _, ds := range p.Trusted {
		trusted[ds] = true
	}
	return slices.Equal(p.tags, other.tags) &&
		!slices.ContainsFunc(other.Trusted, func(ds dnssec.DS) bool { return !trusted[ds] }) &&
		!slices.ContainsFunc(other.revoked, func(key *dnssec.Key) bool { return !hasKey(p.revoked, key) })
}

func hasKey(keys []*dnssec.Key, key *dnssec.Key) bool { return slices.ContainsFunc(keys, key.Equal) }

// withKeys returns the keys of both lists, each once, and changes neither.
func withKeys(keys, more []*dnssec.Key) []*dnssec.Key {
	for _, key := range more {
		if !hasKey(keys, key) {
			keys = append(slices.Clip(keys), key)
		}
	}
	return keys
}

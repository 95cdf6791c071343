package anchor

import (
	"fmt"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
)

// State is where a key stands in the table of RFC 5011 §4.
type State string

const (
	// Pending keys are in their hold-down, and not yet trusted.
	Pending State = "pending"
	// Valid keys are trusted.
	Valid State = "valid"
	// Missing keys are trusted, though the zone no longer lists them.
	Missing State = "missing"
	// Revoked keys are never trusted again. We keep them for good, in place of
	// the state Removed, because the configuration may go on naming them.
	Revoked State = "revoked"

	// The next three are not RFC 5011's, and are never stored.

	// Mismatched anchors have the tag of a key that the zone publishes, and the digest of none.
	Mismatched State = "mismatched"
	// Unmatched anchors are trusted, but none of them has signed the zone's last key set.
	Unmatched State = "unmatched"
	// Untrusted keys are published key-signing keys that are no anchors, while rollovers are not followed.
	Untrusted State = "untrusted"
)

func (s State) trusted() bool { return s == Valid || s == Missing }

const (
	holdDown = 30 * 24 * time.Hour // RFC 5011 §2.4.1
	// maxPending bounds what a zone can make us store. RFC 5011 §2.4.3 asks for five.
	maxPending = 16
	// maxKeys does the same for the keys that stay, so that one zone cannot
	// grow the state file until it is too large to read.
	maxKeys = 128
)

// trackedKey is one key of a zone, without its REVOKE bit.
type trackedKey struct {
	key   *dnssec.Key
	state State
	since time.Time
	// configured keys had no hold-down, so they count only while the configuration names them.
	configured bool
	// For a pending key: when its hold-down ends, and which keys introduced it.
	due      time.Time
	vouchers []uint16
}

// history is the keys of one zone that descend from the same configured anchors.
type history struct {
	zone dnsname.Name
	keys []*trackedKey
}

// revokedKeys lists the revocations in a zone's histories, each of which holds in all (RFC 5011 §2.1).
func revokedKeys(histories []*history) (revoked []*dnssec.Key) {
	for _, h := range histories {
		for _, t := range h.keys {
			if t.state == Revoked {
				revoked = append(revoked, t.key)
			}
		}
	}
	return revoked
}

// descendsFrom reports whether the history grew from one of these anchors.
// If not, the operator has replaced them, and it must not outvote that.
func (h *history) descendsFrom(configured []dnssec.DS) bool {
	return slices.ContainsFunc(h.keys, func(t *trackedKey) bool {
		return t.state != Pending && t.key.NamedBy(h.zone, configured)
	})
}

func (h *history) find(key *dnssec.Key) *trackedKey {
	if at := slices.IndexFunc(h.keys, func(t *trackedKey) bool { return t.key.Equal(key) }); at >= 0 {
		return h.keys[at]
	}
	return nil
}

// keyState is one key that is, was or may become an anchor. A key has one for each configured digest.
type keyState struct {
	ds    dnssec.DS
	state State
	due   time.Time // of a pending key
}

// states combines the history with the configured anchors and the zone's revocations.
func (h *history) states(configured []dnssec.DS, revoked []*dnssec.Key) (keys []keyState) {
	for _, ds := range configured {
		named := func(key *dnssec.Key) bool { return names(ds, h.zone, key) }
		k := keyState{ds: ds, state: Valid}
		if slices.ContainsFunc(revoked, named) {
			k.state = Revoked
		} else if at := slices.IndexFunc(h.keys, func(t *trackedKey) bool { return named(t.key) }); at >= 0 && h.keys[at].state != Pending {
			k.state = h.keys[at].state
		}
		keys = append(keys, k)
	}
	for _, t := range h.keys {
		switch ds := t.key.DS(h.zone, dns.SHA256); {
		case t.key.NamedBy(h.zone, configured):
		case hasKey(revoked, t.key):
			keys = append(keys, keyState{ds: ds, state: Revoked})
		case !t.configured || !t.state.trusted():
			keys = append(keys, keyState{ds, t.state, t.due})
		}
	}
	return keys
}

func names(ds dnssec.DS, zone dnsname.Name, key *dnssec.Key) bool {
	return key.Tag == ds.Tag && key.DS(zone, ds.DigestType) == ds
}

// sighting is one DNSKEY RRset of the zone, and what it changes.
type sighting struct {
	*history
	set        *dnssec.RRset
	configured []dnssec.DS
	revoked    []*dnssec.Key // before this sighting
	algorithms dnssec.Algorithms
	checker    *dnssec.Checker
	now        time.Time
	events     []string
}

func (s *sighting) point() *Point { return newPoint(s.zone, s.states(s.configured, s.revoked), nil) }

// learn makes the transitions of RFC 5011 §4 that need a trusted key's signature.
func (s *sighting) learn() {
	present := s.algorithms.SigningKeys(s.set)
	var signers []uint16
	var originalTTL time.Duration
	_, trusted := s.algorithms.Narrow(s.point().Trusted)
	for _, key := range present.NamedBy(trusted).Keys {
		if sig := s.signatureBy(key); sig != nil {
			signers, originalTTL = append(signers, key.Tag), time.Duration(sig.OrigTtl)*time.Second
		}
	}
	if len(signers) == 0 {
		return
	}
	s.noteAbsent(present.Keys)
	for _, key := range present.Keys {
		s.notePresent(key, signers, max(holdDown, originalTTL))
	}
}

func (s *sighting) signatureBy(key *dnssec.Key) *dns.RRSIG {
	verified, _ := s.checker.Verify(s.set, dnssec.KeySet{Zone: s.zone, Keys: []*dnssec.Key{key}})
	return verified.Sig
}

func (s *sighting) move(t *trackedKey, to State) {
	t.state, t.since, t.due, t.vouchers = to, s.now, time.Time{}, nil
	s.events = append(s.events, fmt.Sprintf("key %d of %s is now %s", t.key.Tag, s.zone, to))
}

func (s *sighting) track(key *dnssec.Key) *trackedKey {
	t := s.find(key)
	if t == nil {
		t = &trackedKey{key: key}
		s.keys = append(s.keys, t)
	}
	return t
}

// revoke needs only the key's own signature (§2.1).
func (s *sighting) revoke() {
	for _, key := range dnssec.Keys(s.set) {
		if !key.Revoked() {
			continue
		}
		original := key.Unrevoked()
		if !hasKey(s.revoked, original) && s.mayRevoke(original) && s.signatureBy(key) != nil {
			s.move(s.track(original), Revoked)
		}
	}
	// §2.2: a hold-down starts again if all that vouched for the key are revoked before it ends.
	trusted := s.point().Tags()
	s.drop(func(t *trackedKey) bool {
		return s.now.Before(t.due) && !slices.ContainsFunc(t.vouchers, func(tag uint16) bool { return slices.Contains(trusted, tag) })
	})
}

// mayRevoke keeps strangers' keys out of memory.
func (s *sighting) mayRevoke(key *dnssec.Key) bool {
	if t := s.find(key); t != nil {
		return t.state != Revoked
	}
	return key.NamedBy(s.zone, s.configured)
}

// drop returns the pending keys that match to the state Start.
func (s *sighting) drop(match func(*trackedKey) bool) {
	s.keys = slices.DeleteFunc(s.keys, func(t *trackedKey) bool {
		if t.state != Pending || !match(t) {
			return false
		}
		s.events = append(s.events, fmt.Sprintf("key %d of %s is no longer pending", t.key.Tag, s.zone))
		return true
	})
}

func (s *sighting) noteAbsent(present []*dnssec.Key) {
	absent := func(t *trackedKey) bool { return !slices.ContainsFunc(present, t.key.Equal) }
	s.drop(absent)
	for _, t := range s.keys {
		if t.state == Valid && absent(t) {
			s.move(t, Missing)
		}
	}
}

func (s *sighting) notePresent(key *dnssec.Key, signers []uint16, wait time.Duration) {
	t, named := s.find(key), key.NamedBy(s.zone, s.configured)
	switch {
	case t != nil && t.state == Revoked, hasKey(s.revoked, key):
	case named && t == nil:
		t = s.track(key)
		t.configured = true
		s.move(t, Valid)
	case t == nil:
		if key.Flags()&dns.SEP != 0 && key.Invalid() == nil && s.pending() < maxPending && len(s.keys) < maxKeys {
			t = s.track(key)
			s.move(t, Pending)
			t.due, t.vouchers = s.now.Add(wait), signers
		}
	case t.state == Missing, t.state == Pending && !s.now.Before(t.due):
		s.move(t, Valid)
	case t.configured && !named && s.now.Sub(t.since) >= wait:
		// No longer configured, but it has been there as long as any new key must.
		t.configured = false
		s.move(t, Valid)
	}
}

func (h *history) pending() (count int) {
	for _, t := range h.keys {
		if t.state == Pending {
			count++
		}
	}
	return count
}

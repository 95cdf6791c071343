package anchor

import (
	"slices"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
)

// zone is what one store knows about a zone that has anchors, or had them.
// Its lists are replaced and never changed, so stores may share them.
type zone struct {
	name       dnsname.Name
	configured []dnssec.DS
	revoked    []*dnssec.Key
	// published is the last key set that an anchor has signed.
	published []*dnssec.Key
	// signers is the keys that claim to have signed the last key set. Anyone can
	// forge them, so they bear on what is shown and on nothing else.
	signers []*dnssec.Key

	point  *Point
	status []KeyStatus
}

// review works out the zone's point and status again, and logs the problems that are new.
func (s *Store) review(z *zone) {
	z.revoked = withKeys(z.revoked, revokedKeys(s.state.of(z.name)))
	keys := s.historyOf(z).states(z.configured, z.revoked)
	z.compareWithPublished(keys)
	if point := newPoint(z.name, keys, z.revoked); !point.equal(z.point) {
		z.point = point
		if len(point.Trusted) == 0 {
			s.log.Errorf("Every trust anchor for %s is revoked or out of date: all names under it fail until you configure a new one", z.name)
		}
	}
	status := z.statusOf(keys, s.Following())
	for _, k := range status {
		if warned := k.State == Mismatched || k.State == Untrusted; warned && !slices.Contains(z.status, k) {
			s.log.Warningf("%s", k.Problem())
		}
	}
	z.status = status
}

// historyOf returns the newest history that descends from the zone's configured anchors, or an empty one.
func (s *Store) historyOf(z *zone) *history {
	for _, h := range slices.Backward(s.state.of(z.name)) {
		if h.descendsFrom(z.configured) {
			return h
		}
	}
	return &history{zone: z.name}
}

// followRollover makes the transitions of RFC 5011 §4. Without a state file, only revocations count.
func (s *Store) followRollover(z *zone, set *dnssec.RRset, checker *dnssec.Checker) {
	seen := s.sighting(z)
	seen.set, seen.checker = set, checker
	seen.revoke()
	if s.Following() {
		seen.learn()
	}
	for _, event := range seen.events {
		s.log.Infof("Trust anchors: %s", event)
	}
	s.record(z, seen)
}

func (s *Store) sighting(z *zone) *sighting {
	return &sighting{history: s.historyOf(z), configured: z.configured, revoked: z.revoked, algorithms: s.reader.Algorithms, now: s.reader.Now()}
}

func (s *Store) record(z *zone, seen *sighting) {
	known := len(z.revoked)
	z.revoked = withKeys(z.revoked, revokedKeys([]*history{seen.history}))
	if s.Following() && len(seen.events) > 0 {
		s.state.changed(seen.history, len(z.revoked) > known, seen.now, s.log)
	}
}

// notePublished keeps the keys of a set that an anchor has signed.
func (s *Store) notePublished(z *zone, set *dnssec.RRset, checker *dnssec.Checker) {
	keys, signing := dnssec.Keys(set), s.reader.Algorithms.SigningKeys(set)
	z.signers = claimedSigners(set, signing)
	if slices.EqualFunc(keys, z.published, (*dnssec.Key).Equal) {
		return
	}
	point := newPoint(z.name, s.historyOf(z).states(z.configured, z.revoked), z.revoked)
	_, trusted := s.reader.Algorithms.Narrow(point.Trusted)
	if _, failure := checker.Verify(set, signing.NamedBy(trusted)); failure == nil {
		z.published = keys
	}
}

func claimedSigners(set *dnssec.RRset, keys dnssec.KeySet) (signers []*dnssec.Key) {
	tags := map[uint16]bool{}
	for _, sig := range set.Sigs {
		tags[sig.KeyTag] = true
	}
	for _, key := range keys.Keys {
		if tags[key.Tag] {
			signers = append(signers, key)
		}
	}
	return signers
}

// inherit takes over what another store knew about the zone.
func (s *Store) inherit(z *zone, old zone) {
	seen := s.sighting(z)
	for _, key := range old.revoked {
		if !hasKey(z.revoked, key) && seen.mayRevoke(key) {
			seen.move(seen.track(key), Revoked) // so that a new state file gets it
		}
	}
	s.record(z, seen)
	z.revoked = withKeys(z.revoked, old.revoked)
	z.published, z.signers, z.point = old.published, old.signers, old.point
}

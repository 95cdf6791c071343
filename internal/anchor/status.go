package anchor

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
)

// maxUntrusted bounds the log lines and metric series that one key set can cause.
const maxUntrusted = 16

// KeyStatus is one key of an anchored zone, as an operator should see it.
type KeyStatus struct {
	Zone  dnsname.Name
	Tag   uint16
	State State
	// HoldDownUntil is when a pending key may become valid.
	HoldDownUntil time.Time
}

// Problem says what is wrong with a mismatched, unmatched or untrusted key, and what to do. It is empty for the others.
func (k KeyStatus) Problem() string {
	switch k.State {
	case Mismatched:
		return fmt.Sprintf("The trust anchor %d of %s does not match the published key with that tag, and will fail when the zone switches to that key. Copy the anchor again from a source that you trust", k.Tag, k.Zone)
	case Unmatched:
		return fmt.Sprintf("The last keys that came for %s are signed neither by the trust anchor %d nor by another, so all its names fail. Compare your anchors with a source that you trust. If they are right, the upstream's reply is not", k.Zone, k.Tag)
	case Untrusted:
		return fmt.Sprintf("The zone %s publishes the key-signing key %d, which is not a trust anchor. If the zone switches to that key, all its names fail. Add an anchor for it, or set anchor_state", k.Zone, k.Tag)
	}
	return ""
}

func (k KeyStatus) compare(other KeyStatus) int {
	return cmp.Or(dnsname.Compare(k.Zone, other.Zone), cmp.Compare(k.Tag, other.Tag), cmp.Compare(k.State, other.State))
}

// Status lists the keys of every anchored zone, by zone and tag. No zone, tag and state is there twice.
func (s *Store) Status() (status []KeyStatus) {
	s.locked(func() {
		for name := range s.current.Load().points {
			status = append(status, s.zones[name].status...)
		}
	})
	slices.SortFunc(status, KeyStatus.compare)
	return status
}

// StateProblem says why the state file cannot be written. It is nil if it can, or if there is none.
func (s *Store) StateProblem() error {
	if s.state == nil {
		return nil
	}
	s.state.mu.Lock()
	defer s.state.mu.Unlock()
	return s.state.problem
}

// compareWithPublished marks the trusted keys that the zone does not publish.
func (z *zone) compareWithPublished(keys []keyState) {
	for i, k := range keys {
		switch {
		case z.published == nil, !k.state.trusted():
		case slices.ContainsFunc(z.published, func(key *dnssec.Key) bool { return names(k.ds, z.name, key) }):
		case slices.ContainsFunc(z.published, func(key *dnssec.Key) bool { return key.Tag == k.ds.Tag }):
			keys[i].state = Mismatched
		default:
			keys[i].state = Missing
		}
	}
}

// untrustedTags lists the published key-signing keys that are no anchors.
func (p *Point) untrustedTags(published []*dnssec.Key) (tags []uint16) {
	for _, key := range published {
		keySigning := key.Flags()&dns.SEP != 0 && key.IsZoneKey() && !key.Revoked()
		if keySigning && !hasKey(p.revoked, key) && !key.NamedBy(p.Zone, p.Trusted) {
			tags = append(tags, key.Tag)
		}
	}
	slices.Sort(tags)
	return tags[:min(len(tags), maxUntrusted)]
}

func (z *zone) statusOf(keys []keyState, following bool) (status []KeyStatus) {
	anchored := func(key *dnssec.Key) bool { return key.NamedBy(z.name, z.point.Trusted) }
	unmatched := len(z.signers) > 0 && !slices.ContainsFunc(z.signers, anchored)
	for _, k := range keys {
		if unmatched && k.state.trusted() {
			k.state = Unmatched
		}
		status = append(status, KeyStatus{Zone: z.name, Tag: k.ds.Tag, State: k.state, HoldDownUntil: k.due})
	}
	if !following {
		for _, tag := range z.point.untrustedTags(z.published) {
			status = append(status, KeyStatus{Zone: z.name, Tag: tag, State: Untrusted})
		}
	}
	// One key may be configured with two digests.
	slices.SortFunc(status, KeyStatus.compare)
	return slices.CompactFunc(status, func(a, b KeyStatus) bool { return a.compare(b) == 0 })
}

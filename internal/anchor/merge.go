package anchor

import (
	"slices"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
)

func byZone(histories []*history) map[dnsname.Name][]*history {
	zones := map[dnsname.Name][]*history{}
	for _, h := range histories {
		zones[h.zone] = append(zones[h.zone], h)
	}
	return zones
}

// merge adds what this process has learned to what another one has stored, and reports whether that changed it.
func merge(stored, learned []*history) (merged []*history, changed bool) {
	merged = stored
	storedZones, learnedZones := byZone(stored), byZone(learned)
	for _, ours := range learned {
		position := slices.Index(learnedZones[ours.zone], ours)
		if theirs := counterpart(storedZones[ours.zone], ours, position); theirs == nil {
			merged, changed = append(merged, ours), true
		} else if theirs.absorb(ours) {
			changed = true
		}
	}
	return merged, changed
}

// absorb never shortens a hold-down: we may have seen the key vanish since it was stored (RFC 5011 §2.2).
func (h *history) absorb(ours *history) (changed bool) {
	count := len(h.keys)
	h.keys = slices.DeleteFunc(h.keys, func(t *trackedKey) bool { return t.state == Pending && ours.find(t.key) == nil })
	changed = len(h.keys) < count
	for _, t := range ours.keys {
		switch other := h.find(t.key); {
		case other == nil:
			h.keys, changed = append(h.keys, t), true
		case t.progress() > other.progress(), other.state == Pending && t.due.After(other.due):
			*other, changed = *t, true
		}
	}
	return changed
}

// counterpart finds the zone's stored history that grew from the same anchors. Several
// may, and then the one in the same position is the one that ours was read from.
func counterpart(stored []*history, ours *history, position int) *history {
	related := func(theirs *history) bool {
		return slices.ContainsFunc(ours.keys, func(t *trackedKey) bool {
			other := theirs.find(t.key)
			return other != nil && t.state != Pending && other.state != Pending
		})
	}
	if position < len(stored) && related(stored[position]) {
		return stored[position]
	}
	if at := slices.IndexFunc(stored, related); at >= 0 {
		return stored[at]
	}
	return nil
}

// progress orders the steps of a key's life that cannot be taken back.
func (t *trackedKey) progress() int {
	switch {
	case t.state == Pending:
		return 0
	case t.state == Revoked:
		return 3
	case t.configured:
		return 1
	}
	return 2
}

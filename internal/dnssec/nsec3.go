package dnssec

import (
	"crypto/sha1"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
)

// hash follows RFC 5155 §5.
func (h Hashing) hash(name dnsname.Name) dnsname.Name {
	var buf [2 * 255]byte
	digest := sha1.Sum(append(append(buf[:0], name...), h.Salt...))
	again := append(buf[:hashSize], h.Salt...)
	for range h.Iterations {
		copy(again, digest[:])
		digest = sha1.Sum(again)
	}
	return hashAsName(digest)
}

type hashedName struct {
	hashing    Hashing
	name, hash dnsname.Name
}

// ApexHashes are the hashes that most of a zone's name errors need: those of the apex and of its wildcard.
type ApexHashes [2]hashedName

// OfApex computes them, for a ring that will serve many questions. NSEC needs none.
func (h Hashing) OfApex(zone dnsname.Name) *ApexHashes {
	if !h.NSEC3 {
		return nil
	}
	wildcard, _ := zone.Child("*")
	return &ApexHashes{{h, zone, h.hash(zone)}, {h, wildcard, h.hash(wildcard)}}
}

func recall(hashed []hashedName, hashing Hashing, name dnsname.Name) dnsname.Name {
	for i := range hashed {
		if known := &hashed[i]; known.name == name && known.hashing == hashing {
			return known.hash
		}
	}
	return ""
}

// hash returns no name once the budget is spent. It remembers, because the
// proofs for the labels of one name all start at the apex.
func (c *Checker) hash(hashing Hashing, name dnsname.Name) dnsname.Name {
	if hash := recall(c.hashed, hashing, name); hash != "" {
		return hash
	}
	cost := 1 + int(hashing.Iterations)/(limits.Iterations+1)
	work := 1 + (1+int(hashing.Iterations))*(hashSize+len(hashing.Salt))/octetsPerWork/4
	if c.Hashes+cost > limits.Hashes || c.charge(name, work) != nil {
		return ""
	}
	c.Hashes += cost
	hash := hashing.hash(name)
	c.hashed = append(c.hashed, hashedName{hashing, name, hash})
	return hash
}

// hashedRing proves with NSEC3 records (RFC 5155 §8).
type hashedRing struct {
	Ring
	checker *Checker
}

// sighting is what the ring says about one name. At most one span is set.
type sighting struct {
	match, cover *Span
	overBudget   bool
}

func (r hashedRing) hash(name dnsname.Name) dnsname.Name {
	if r.Apex != nil {
		if hash := recall(r.Apex[:], r.Hashing, name); hash != "" {
			return hash
		}
	}
	return r.checker.hash(r.Hashing, name)
}

func (r hashedRing) look(name dnsname.Name) sighting {
	hash := r.hash(name)
	if hash == "" {
		return sighting{overBudget: true}
	}
	span := r.Find(hash)
	if span != nil && span.From == hash {
		return sighting{match: span}
	}
	return sighting{cover: span}
}

func (r hashedRing) deny(name dnsname.Name, qtype uint16) Proof {
	own := r.look(name)
	if own.match != nil {
		return denyAtName(own.match, name, qtype)
	}
	// Search for the closest encloser (§8.3) from the apex down, so that a long
	// made-up name costs no more hashes than the zone is deep.
	above := r.look(r.Zone)
	for encloser := r.Zone; encloser != name && !above.overBudget; encloser = encloser.Toward(name) {
		if above.match != nil && above.match.endsZone() {
			break
		}
		next := own
		if closer := encloser.Toward(name); closer != name {
			next = r.look(closer)
		}
		if above.match != nil && next.cover != nil {
			proof := r.denyBelow(encloser, qtype, above.match, next.cover)
			proof.Own = next.cover
			return proof
		}
		above = next
	}
	if above.overBudget {
		return Proof{Fact: overBudget}
	}
	return Proof{}
}

// denyBelow finishes a denial whose closest encloser is proved (§8.4, §8.6, §8.7, erratum 3441).
func (r hashedRing) denyBelow(encloser dnsname.Name, qtype uint16, match, nextCloser *Span) Proof {
	wildcard, _ := encloser.Child("*")
	source := r.look(wildcard)
	switch {
	case source.overBudget:
		return Proof{Fact: overBudget}
	case nextCloser.OptOut:
		return proved(OptOut, match, nextCloser, source.match, source.cover)
	case source.cover != nil:
		return proved(NameError, match, nextCloser, source.cover)
	case source.match != nil && source.match.lacks(qtype):
		return proved(WildcardNoData, match, nextCloser, source.match)
	}
	return Proof{}
}

// expansion follows §8.8.
func (r hashedRing) expansion(name, encloser dnsname.Name) Proof {
	switch next := r.look(encloser.Toward(name)); {
	case next.overBudget:
		return Proof{Fact: overBudget}
	case next.cover == nil:
		return Proof{}
	case next.cover.OptOut:
		return proved(OptOut, next.cover)
	default:
		return proved(WildcardAnswer, next.cover)
	}
}

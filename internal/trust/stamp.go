package trust

import (
	"slices"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
)

// stamp is the signature on a DS set, a denial of one, or a key set. Its times are Unix times by our clock.
type stamp struct {
	// until is when the first signature expires, of this and of all that it rests on.
	made, until int64
	signer      uint16
}

func (w *Walker) stampOf(sig *dns.RRSIG, restsOn int64) stamp {
	at := func(date uint32) int64 { return w.now.Add(dnssec.Until(w.checker.Now, date)).Unix() }
	made := w.checker.Now.Add(dnssec.Until(w.checker.Now, sig.Inception)).Unix()
	return stamp{made: made, until: min(at(sig.Expiration), restsOn), signer: sig.KeyTag}
}

// stampOfProof goes by the record that speaks of the name. The others may be of any age.
func (w *Walker) stampOfProof(proof dnssec.Proof, zone *Cut) stamp {
	until := zone.validUntil()
	for _, span := range proof.Spans {
		until = w.stampOf(span.Set.Sigs[0].RRSIG, until).until
	}
	return w.stampOf(proof.Own.Set.Sigs[0].RRSIG, until)
}

func (c *Cut) validUntil() int64 {
	if c.Kind == Secure {
		return c.keySet.until
	}
	return c.delegation.until
}

func (c *Cut) sameDelegation(other *Cut) bool { return c.Kind == other.Kind && sameSet(c.DS, other.DS) }

func sameSet[T comparable](a, b []T) bool {
	if len(a) != len(b) || slices.Equal(a, b) {
		return len(a) == len(b)
	}
	has := make(map[T]bool, len(a))
	for _, item := range a {
		has[item] = true
	}
	return !slices.ContainsFunc(b, func(item T) bool { return !has[item] })
}

// supersede weighs what a parent has just said of a name against what we hold. Older evidence never
// displaces newer, or one replayed denial would unsign a zone. Newer evidence ends the older for good.
func (w *Walker) supersede(c *Cut) *fault.Failure {
	// To speak of a name, the parent denies every cut above it too.
	for name := c.Name; name != c.Parent; name = name.Parent() {
		held := w.store.held(name, c.point, w.now)
		if held == nil || held.Parent != c.Parent {
			continue
		}
		if atStake := held.Kind == Secure || name == c.Name && (held.isCut() || c.isCut()); !atStake {
			continue
		}
		replacedAt := held.replacedAt.Load()
		switch newest := max(held.delegation.made, replacedAt); {
		case name == c.Name && replacedAt == 0 && held.sameDelegation(c):
			c.delegation.made = max(c.delegation.made, newest)
		case c.delegation.made < newest:
			return fault.New(fault.Outdated, c.Parent, name, dns.TypeDS)
		default:
			held.replacedAt.Store(c.delegation.made)
		}
	}
	return nil
}

// supersedeKeys does the same for the key sets that one key has signed. Two signers keep their own times (RFC 8901 §2.1.2).
func (w *Walker) supersedeKeys(c *Cut, keys dnssec.KeySet, signed *stamp) *fault.Failure {
	held := w.store.held(c.Name, c.point, w.now)
	if held == nil || held.Kind != Secure || held.keySet.signer != signed.signer || signed.made >= held.keySet.made {
		return nil
	}
	if !sameSet(keys.Tags(), held.Keys.Tags()) {
		return fault.New(fault.Outdated, c.Name, c.Name, dns.TypeDNSKEY)
	}
	signed.made = held.keySet.made
	return nil
}

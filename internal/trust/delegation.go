package trust

import (
	"cmp"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/backoff"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// delegationSet is what answers the question for a name's DS, or nil. An alias is no cut, and only the parent can vouch for that too.
func delegationSet(name dnsname.Name, reply *upstream.Reply) *dnssec.RRset {
	return cmp.Or(reply.Answer.Find(name, dns.TypeDS), reply.Answer.DNAME(name, dnsname.Root), reply.Answer.Find(name, dns.TypeCNAME))
}

// readDelegation checks what a secure zone says about the DS of a name (RFC 4035 §5.2). A secure cut still lacks its keys.
func (w *Walker) readDelegation(zone *Cut, name dnsname.Name, reply *upstream.Reply) (*Cut, *fault.Failure) {
	w.readClock()
	c, failure := w.proveDelegation(zone, name, reply)
	if failure == nil {
		failure = w.supersede(c)
	}
	return c, reply.Blame(failure)
}

func (w *Walker) proveDelegation(zone *Cut, name dnsname.Name, reply *upstream.Reply) (*Cut, *fault.Failure) {
	set := delegationSet(name, reply)
	if set == nil {
		signed := func(set *dnssec.RRset) bool { return set.IsDenial() && set.SignedBy(zone.Name) }
		if !slices.ContainsFunc(reply.Authority, signed) {
			return nil, zone.Unvouched(fault.NoDSUnproved, name, dns.TypeDS)
		}
		proof, failure := w.Deny(zone, reply.Authority, name, dns.TypeDS)
		if failure != nil {
			return nil, failure
		}
		return w.deniedCut(zone, name, proof, reply), nil
	}
	if !set.SignedBy(zone.Name) {
		return nil, zone.Unvouched(fault.UnsignedByParent, name, set.Type)
	}
	signed, failure := w.RRset(zone, reply.Authority, set)
	if failure != nil {
		return nil, failure
	}
	if signed.Proof.Shown == dnssec.OptOut {
		return w.deniedCut(zone, name, signed.Proof, reply), nil
	}
	c := &Cut{Name: name, Kind: Interior, Parent: zone.Name, point: zone.point, life: w.lifeOf(signed.TTL, limits.KeyTTL)}
	c.delegation = w.stampOf(signed.Sig, zone.validUntil())
	if set.Type != dns.TypeDS {
		return c, nil
	}
	ds, code := w.store.config.Algorithms.UsableDS(set)
	c.Kind = Secure
	_, c.DS = w.store.config.Algorithms.Narrow(ds)
	if len(ds) == 0 {
		c.Kind, c.Gap = Insecure, &Gap{Zone: name, Code: code, Cause: "no DS record has an algorithm and digest that we support"}
	}
	return c, nil
}

// deniedCut is the cut that a secure zone's denial of a DS shows.
func (w *Walker) deniedCut(zone *Cut, name dnsname.Name, proof dnssec.Proof, reply *upstream.Reply) *Cut {
	ttl := proof.TTL()
	if soa := reply.Authority.Find(zone.Name, dns.TypeSOA); soa != nil {
		ttl = min(ttl, soa.TTL()) // unchecked, it can only shorten the time
	}
	c := &Cut{Name: name, Kind: Interior, Parent: zone.Name, point: zone.point, Fact: proof.Shown, life: w.lifeOf(ttl, limits.DenialTTL)}
	c.delegation = w.stampOfProof(proof, zone)
	switch proof.Shown {
	case dnssec.UnsignedDelegation, dnssec.OptOut:
		c.Kind, c.Gap = Insecure, GapOf(zone.Name, proof)
		if c.Gap == nil {
			c.Gap = &Gap{Zone: name, Cause: "its delegation has no DS"}
		}
	case dnssec.CompactNameError, dnssec.WildcardNoData:
		c.Kind = Absent
	case dnssec.NameError:
		c.Kind, c.Gap = Absent, GapOf(zone.Name, proof)
		if soa := w.SOA(zone, reply.Authority); soa != nil {
			c.Proof, c.life = append(c.Proof, soa.Copy()), w.lifeOf(min(ttl, soa.TTL()), limits.DenialTTL)
		}
		for _, span := range proof.Spans {
			c.Proof = append(c.Proof, span.Set.Copy())
		}
	}
	return c
}

func (w *Walker) lifeOf(ttl uint32, longest time.Duration) backoff.Period {
	return backoff.Period{Start: w.now, End: w.now.Add(min(time.Duration(ttl)*time.Second, longest))}
}

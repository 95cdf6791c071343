package trust

import (
	"math"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/suffix"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// learnTrustPoint fetches the keys of a zone that has a trust anchor.
func (w *Walker) learnTrustPoint(point *anchor.Point) *Cut {
	c := &Cut{Name: point.Zone, Kind: Secure, DS: point.Trusted, point: point, life: w.lifeOf(math.MaxInt32, limits.KeyTTL)}
	c.delegation.until = math.MaxInt64
	w.trace(Step{Zone: point.Zone, Anchor: point})
	if len(point.Trusted) == 0 {
		c.Kind, c.Failure = Broken, &fault.Failure{Cause: fault.NoAnchor, Zone: point.Zone}
		return c
	}
	w.learnKeys(c)
	return c
}

func (c *Cut) isTrustPoint() bool { return c.Name == c.point.Zone }

// learnKeys completes a cut that has a DS or an anchor with its keys, or marks it broken.
func (w *Walker) learnKeys(c *Cut) {
	if link := w.scout.link(c.Name, dns.TypeDNSKEY); link != nil && w.readKeys(c, link) == nil {
		return
	}
	question := w.scout.keyQuestion(c.Name, c.DS)
	if c.isTrustPoint() {
		question = w.scout.anchorQuestion(c.point)
	}
	reply, failure := w.session.Fetch(question).Result()
	if failure == nil {
		failure = reply.Blame(w.readKeys(c, reply))
	}
	if failure != nil {
		c.Kind, c.Failure = Broken, failure
	}
}

// readKeys takes the zone's key set if a key that its DS or anchor names has signed it (RFC 4035 §5.2).
func (w *Walker) readKeys(c *Cut, reply *upstream.Reply) *fault.Failure {
	w.readClock()
	set := reply.Answer.Find(c.Name, dns.TypeDNSKEY)
	switch {
	case c.Name == dnsname.Root && (set == nil || len(set.Sigs) == 0):
		return &fault.Failure{Cause: fault.Stripped, Zone: c.Name}
	case set == nil:
		return &fault.Failure{Cause: fault.NoKeys, Zone: c.Name}
	case c.isTrustPoint():
		w.followRollover(c, set)
	}
	algorithms, ds := w.store.config.Algorithms.Narrow(c.DS)
	keys := c.point.Unrevoked(algorithms.SigningKeys(set)) // a set from before a revocation may be replayed
	entryKeys := keys.NamedBy(ds)
	if len(entryKeys.Keys) == 0 {
		failure := &fault.Failure{Cause: fault.NoKeyForDS, Zone: c.Name, Tags: dnssec.Tags(ds)}
		if c.isTrustPoint() {
			failure.Cause = fault.NoKeyForAnchor
		}
		w.trace(Step{Zone: c.Name, Set: set, Failure: failure})
		return failure
	}
	verified, failure := w.Verify(set, entryKeys)
	if failure != nil {
		return failure
	}
	c.DS = ds
	signed := w.stampOf(verified.Sig, c.delegation.until)
	if failure := w.supersedeKeys(c, keys, &signed); failure != nil {
		return failure
	}
	c.Keys, c.keySet, c.largeKeys, c.delegates = keys, signed, reply.Large, suffix.IsPublic(c.Name)
	if dnssec.LargeReplies(ds) {
		c.largeInARow.Store(largeAfter)
	}
	c.signatureLife = min(time.Duration(verified.Sig.OrigTtl)*time.Second, dnssec.Until(w.checker.Now, verified.Sig.Expiration))
	if life := w.lifeOf(verified.TTL, limits.KeyTTL); life.End.Before(c.life.End) {
		c.life.End = life.End
	}
	return nil
}

// followRollover lets a revocation take effect before the set that carries it is judged (RFC 5011 §2.1).
func (w *Walker) followRollover(c *Cut, set *dnssec.RRset) {
	anchors := w.store.config.Anchors
	anchors.Observe(set, w.checker)
	if current := anchors.Points()[c.Name]; current != nil && current != c.point {
		w.adopt(current)
		c.point, c.DS = current, current.Trusted
	}
}

// RefreshAfter is when to fetch a trust point's keys again (RFC 5011 §2.3). After a failure, hourly is within its bounds for any TTL.
func (c *Cut) RefreshAfter() time.Duration {
	return max(time.Hour, min(15*24*time.Hour, c.signatureLife/2))
}

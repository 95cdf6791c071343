package trust

import (
	"cmp"
	"slices"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/suffix"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// descent is the search for the first zone cut below a secure zone, on the way to a target.
//
// It asks for the DS of each label in turn. The zone's own word about a lower label will do as well:
// so a label that is no cut cannot fail the search, and nothing below an insecure delegation is waited for.
type descent struct {
	*Walker
	zone   *Cut
	target dnsname.Name
	hint   dnssec.Lead
	// glimpsed is the replies about lower labels that have had their look.
	glimpsed []*upstream.Fetch
}

// nextCut returns the cut, or where the search ended if there is none.
func (d *descent) nextCut() *Cut {
	if c := d.fromChain(); c != nil {
		return c
	}
	var end, obstacle *Cut
	for name, slack := d.zone.Name, limits.LabelsAhead; name != d.target && slack > 0; {
		name = name.Toward(d.target)
		end = d.known(name, d.zone.point)
		if end == nil {
			end = d.learn(name, obstacle != nil && obstacle.Failure != nil)
		}
		// NXNAME may stand for an empty non-terminal, so it denies a name below only if that is denied too.
		if end != nil && obstacle != nil && obstacle.Fact == dnssec.CompactNameError && end.Kind != Absent {
			obstacle = nil
		}
		switch {
		case end == nil:
			return obstacle
		case end.isCut():
			return end
		case end.Kind == Interior:
			continue
		}
		obstacle = cmp.Or(obstacle, end)
		if d.endsSearch(end) {
			break
		}
		// Online signers deny empty non-terminals with NXNAME, however many there are.
		if end.Fact != dnssec.CompactNameError {
			slack--
		}
	}
	if obstacle != nil {
		return d.pastObstacle(obstacle, end)
	}
	return end
}

// pastObstacle looks for a cut below a label that is denied or has failed, once the search has ended at end.
// Some servers leave the proof for an empty non-terminal out (RFC 5155 erratum 3441), but not that for the cut below it.
func (d *descent) pastObstacle(obstacle, end *Cut) *Cut {
	hint := d.hint.Name
	promising := obstacle.Failure != nil || d.hint.Signed
	if promising && hint.Below(end.Name) && d.known(hint, d.zone.point) == nil && d.mayAskBelow(obstacle, hint) {
		if c := d.learn(hint, true); c != nil && c.isCut() {
			return c
		}
	}
	return cmp.Or(d.fromBelow(obstacle.Name), obstacle)
}

// endsSearch reports whether the next label is not to be asked about, below one that is denied or has failed.
func (d *descent) endsSearch(c *Cut) bool { return !d.mayAskBelow(c, c.Name.Toward(d.target)) }

func (d *descent) mayAskBelow(obstacle *Cut, name dnsname.Name) bool {
	switch failure := obstacle.Failure; {
	case failure == nil && d.zone.Name == dnsname.Root: // it has no empty non-terminals
		return false
	case failure != nil && failure.Kind() == fault.Exhausted:
		return false
	case d.session.Pending(name, dns.TypeDS) != nil, obstacle.Fact == dnssec.CompactNameError:
		return true
	case failure != nil && failure.Network() && !failure.Remembered() && d.session.Spare():
		return false // the next source is worth more than another wait
	}
	return d.session.Confide(new(d.scout.dsQuestion(name, d.zone)))
}

// learn asks for a name's DS, and returns its cut or one further down. Past a failure,
// it returns nil if the name turns out to lie in another zone.
func (d *descent) learn(name dnsname.Name, pastFailure bool) *Cut {
	if !pastFailure {
		d.scout.lookAhead(d.zone, d.target, d.hintBelow(name))
	}
	fetch := d.session.Fetch(d.scout.dsQuestion(name, d.zone))
	if !fetch.Await(d.session.Pending(d.hint.Name, dns.TypeDS)) {
		if c := d.fromBelow(name); c != nil {
			return c
		}
	}
	reply, failure := fetch.Result()
	if failure == nil && pastFailure && !d.speaks(name, reply) {
		return nil
	}
	var c *Cut
	if failure == nil {
		c, failure = d.readDelegation(d.zone, name, reply)
	}
	if failure == nil {
		return d.enter(c)
	}
	answeredUnsigned := failure.Cause == fault.ErrorReply || reply != nil && !reply.Signed()
	if answeredUnsigned && name.Labels() == 1 {
		if c := d.absentTLD(name); c != nil {
			return d.keep(c)
		}
	}
	return d.keep(&Cut{Name: name, Parent: d.zone.Name, point: d.zone.point, Failure: failure})
}

// hintBelow is the hint, unless the search has passed it.
func (d *descent) hintBelow(name dnsname.Name) dnssec.Lead {
	if d.hint.Name.Within(name) {
		return d.hint
	}
	return dnssec.Lead{Name: d.target}
}

// enter keeps a cut that its parent has vouched for, with its keys if it has a DS.
func (d *descent) enter(c *Cut) *Cut {
	// Another query may have fetched the keys while this one waited for the DS.
	live := d.store.live(c.Name, c.point, d.now)
	if live != nil && live.Serial > d.serial && live.stale == nil && live.sameDelegation(c) && !d.session.Moved() {
		d.learned = append(d.learned, live)
		return live
	}
	d.zone.noteChild(c)
	if c.Kind == Secure {
		if !suffix.IsPublic(c.Name) {
			d.session.ProvedSigned(c.Name)
		}
		d.learnKeys(c)
	}
	return d.keep(c)
}

// speaks reports whether a reply about the DS of name claims to be the zone's.
func (d *descent) speaks(name dnsname.Name, reply *upstream.Reply) bool {
	if set := delegationSet(name, reply); set != nil {
		return set.SignedBy(d.zone.Name)
	}
	return slices.ContainsFunc(reply.Authority, func(set *dnssec.RRset) bool { return set.IsDenial() && set.SignedBy(d.zone.Name) })
}

// fromBelow looks among the replies that have come about labels below name for the zone's own proof of a cut.
func (d *descent) fromBelow(name dnsname.Name) *Cut {
	for name != d.target {
		name = name.Toward(d.target)
		fetch := d.session.Pending(name, dns.TypeDS)
		if fetch == nil || !fetch.Done() || slices.Contains(d.glimpsed, fetch) {
			continue
		}
		d.glimpsed = append(d.glimpsed, fetch)
		reply, failure := fetch.Result()
		if failure != nil {
			continue
		}
		if !d.speaks(name, reply) {
			d.scout.followSOA(d.zone, name, reply)
			continue
		}
		// An opt-out span is better known from the label at which it begins.
		if c, failure := d.readDelegation(d.zone, name, reply); failure == nil && c.isCut() && (c.Fact != dnssec.OptOut || d.topOfSpan(c)) {
			d.session.Fetch(d.scout.dsQuestion(name, d.zone))
			return d.enter(c)
		}
	}
	return nil
}

// topOfSpan reports whether no label above c is likely to show the same opt-out span soon.
func (d *descent) topOfSpan(c *Cut) bool {
	return d.session.Pending(c.Name.Parent(), dns.TypeDS) == nil || d.known(c.Name.Parent(), d.zone.point) != nil
}

// fromChain looks in a CHAIN reply for the zone's word on the next cut. What fails there is asked for in the ordinary way.
func (d *descent) fromChain() *Cut {
	chain := d.scout.chain
	if chain == nil {
		return nil
	}
	for name := d.zone.Name; name != d.target; {
		name = name.Toward(d.target)
		if link := d.scout.link(name, dns.TypeDS); link != nil && d.own(name) == nil && d.speaks(name, link) {
			if c, failure := d.readDelegation(d.zone, name, link); failure == nil {
				return d.enter(c)
			}
			return nil
		}
	}
	rings, _ := d.rings(d.zone, chain.Authority)
	for name := d.zone.Name; name != d.target && len(rings) > 0; {
		name = name.Toward(d.target)
		if c := d.known(name, d.zone.point); c != nil && c.Kind != Interior {
			break // the ordinary way has the better evidence
		}
		if proof, _ := d.checker.Deny(name, dns.TypeDS, rings...); proof.Shown.EndsTrust() {
			d.trace(Step{Zone: d.zone.Name, Name: name, Type: dns.TypeDS, Proof: proof})
			if c := d.deniedCut(d.zone, name, proof, chain); d.supersede(c) == nil {
				return d.enter(c)
			}
			break
		}
	}
	return nil
}

// absentTLD gets the root's proof that a top-level name does not exist, from an
// upstream that answers for that name itself. It asks about the name's neighbour,
// which the same NSEC record covers. It returns nil if that proves nothing.
func (d *descent) absentTLD(name dnsname.Name) *Cut {
	neighbour, fits := dnsname.Root.Child(name.Label() + "-")
	if !fits {
		return nil
	}
	question := d.scout.dsQuestion(neighbour, d.zone)
	question.Reveals = name
	reply, failure := d.session.Fetch(question).Result()
	if failure != nil {
		return nil
	}
	rings, _ := d.rings(d.zone, reply.Authority)
	proof, _ := d.checker.Deny(name, dns.TypeDS, rings...)
	if proof.Fact != dnssec.NameError {
		return nil
	}
	c := d.deniedCut(d.zone, name, proof, reply)
	if d.supersede(c) != nil {
		return nil
	}
	d.trace(Step{Zone: d.zone.Name, Name: name, Type: dns.TypeDS, Proof: proof})
	return c
}

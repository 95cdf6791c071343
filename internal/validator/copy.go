package validator

import (
	"cmp"
	"iter"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// candidate is a signed copy that may take the place of the first, or why it could not be had.
type candidate struct {
	*upstream.Reply
	failure   *fault.Failure
	mustAgree bool
}

// readCopy settles the name from a signed copy. It reports false if none may be asked for, or if the name turns out to be unsigned.
func (h *hearing) readCopy(rejection *fault.Failure) (ok bool, failed *fault.Failure) {
	for c := range h.copies(rejection) {
		if c.failure != nil {
			return true, cmp.Or(failed, c.failure)
		}
		// A range from a copy would hide the private names of an upstream that has not been asked about them.
		if failure := h.read(c.Reply, false); failure != nil {
			failed = cmp.Or(failed, failure)
			continue
		}
		if !h.found.signed {
			return false, nil
		}
		failure := h.contradiction(c.Reply, c.mustAgree)
		if failure == nil {
			h.signedCopy = c.Reply
		} else if h.found.gap != nil {
			return false, nil // an opt-out span leaves room for an unsigned zone (RFC 5155 §6)
		}
		return true, failure
	}
	return failed != nil, failed
}

// copies gets, one by one, those that the table allows in this turn.
func (h *hearing) copies(rejection *fault.Failure) iter.Seq[candidate] {
	return func(yield func(candidate) bool) {
		qtype := h.judge.question.Type
		zone := h.walker.Closest(dnssec.Home(h.name, qtype))
		if zone.Exempt() || h.reply.Followed { // the look-up that gave the latter has had its own turns
			return
		}
		question := &h.asked
		if h.isTarget {
			question = new(h.questionAbout(h.name, zone))
		}
		if h.isTarget && !h.session.SameLine(h.name) {
			if h.walker.Signs(h.name, qtype) {
				reply, failure := h.session.Follow(question)
				h.personal = h.personal || failure != nil
				yield(candidate{reply, failure, true})
			}
			return
		}
		offer, ok := h.session.Offer(question, h.reply, rejection)
		if !ok {
			return
		}
		if h.signedCopy != nil && h.judge.speaksOf(h.signedCopy, h.name) && !yield(candidate{h.signedCopy, nil, offer.MustAgree}) {
			return
		}
		// The first upstream gets the client's question again: a filter may block an alias, and not its target.
		if offer.Own && !h.asked.Stays {
			reply, failure := offer.Get(&h.asked)
			if !yield(candidate{reply, failure, offer.MustAgree}) || !h.isTarget {
				return
			}
		}
		if h.walker.Signs(h.name, qtype) {
			reply, failure := offer.Get(question)
			yield(candidate{reply, failure, offer.MustAgree || offer.Own})
		}
	}
}

// contradiction is the failure of a first reply that a validated one would overrule, or nil.
// Under permissive that holds for any such reply, since the client would get another on enforcing.
func (h *hearing) contradiction(validated *upstream.Reply, mustAgree bool) *fault.Failure {
	first, qtype := h.reply, h.judge.question.Type
	if h.untouched != nil && h.first.Answers() && (!h.isTarget || h.judge.speaksOf(h.first, h.name)) {
		first, mustAgree = h.first, true
	}
	if !mustAgree || upstream.Agree(first, validated, h.name, qtype) {
		return nil
	}
	failure := first.Blame(fault.New(fault.Contradicted, h.name, h.name, qtype))
	if zone := h.walker.Closest(dnssec.Home(h.name, qtype)); zone != nil {
		failure.Zone = zone.Name
	}
	failure.Absent = validated.Msg.Rcode == dns.RcodeNameError && len(validated.Answer) == 0
	if failure.Absent || h.name.Labels() > 1 {
		failure.Private = h.name
	}
	return failure
}

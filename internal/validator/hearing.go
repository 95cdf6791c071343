package validator

import (
	"cmp"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// insist is the one loop of retries. It has a name judged with each source's evidence in turn, and then with stale keys.
// The reply is the one to be judged, or nil.
func (r *resolution) insist(name dnsname.Name, reply *upstream.Reply, try func() *fault.Failure) *fault.Failure {
	r.session.Begin(reply)
	for {
		switch failure := try(); {
		case failure == nil:
			r.session.Accept()
			return nil
		case r.walker.Recheck(name, failure):
		// A client has no time for a second silence. The background tries every source.
		case failure.Network() && reply != nil && r.walker.FallBack(name):
		case r.session.Elsewhere(failure):
			r.walker.Reconsider(name, failure)
		case r.walker.FallBack(name):
			r.session.Begin(reply)
		default:
			verdict := r.session.Verdict()
			if r.budget.TimeLeft() > 0 { // or some turn has been cut short
				r.walker.Remember(name, verdict)
			}
			return verdict
		}
	}
}

// hearing judges what the reply at hand says about one name. Where that fails, a signed copy may take its place.
type hearing struct {
	*resolution
	name     dnsname.Name
	isTarget bool
	// rejection is why the reply's own records fail, if no other keys could change that.
	rejection *fault.Failure
}

func (h *hearing) hold() (found finding, _ *fault.Failure) {
	failure := h.insist(dnssec.Home(h.name, h.judge.question.Type), h.reply, func() (failure *fault.Failure) {
		found, failure = h.try()
		return failure
	})
	return found, failure
}

// try is one turn.
func (h *hearing) try() (finding, *fault.Failure) {
	if failure := h.askForSignatures(); failure != nil {
		return finding{}, failure
	}
	if !h.reply.NeedsCopy() {
		found, failure := h.readReply()
		if failure == nil || h.walker.Met(failure) {
			return found, failure
		}
		found, copyFailure, ok := h.readCopy(failure)
		if ok && copyFailure == nil || copyFailure != nil && !copyFailure.Network() {
			return found, copyFailure
		}
		return finding{}, failure
	}
	// The copy comes first, which saves asking whether the name itself is an unsigned zone.
	found, copyFailure, ok := h.readCopy(fault.New(fault.Unsigned, h.name, h.name, h.judge.question.Type))
	if ok && (copyFailure == nil || copyFailure.Network() || copyFailure.Cause == fault.Contradicted) {
		return found, copyFailure
	}
	found, failure := h.readReply()
	if failure == nil {
		return found, nil
	}
	return finding{}, cmp.Or(copyFailure, failure)
}

// askForSignatures repeats with DO a question that permissive has sent without, once a name turns out to be signed.
func (h *hearing) askForSignatures() *fault.Failure {
	if !h.reply.Bare || h.asked.Stays || h.reply.Stripped() || !h.reply.Answers() {
		return nil
	}
	if !h.walker.Signs(h.name, h.judge.question.Type) {
		return nil
	}
	reply, failure := h.session.Again(&h.asked, h.reply)
	if failure == nil {
		h.reply = reply
	}
	return failure
}

func (h *hearing) readReply() (finding, *fault.Failure) {
	switch {
	case h.rejection != nil:
		return finding{}, h.rejection
	case !h.reply.Answers():
		return finding{}, h.reply.Failure(&h.asked)
	}
	found, failure := h.read(h.reply, !h.reply.PassedOn)
	if failure == nil && h.reply != h.first && found.signed {
		failure = h.contradiction(h.reply, false)
	}
	if failure != nil && failure.Cause == fault.OverBudget && !h.walker.Met(failure) {
		h.rejection = failure
	}
	return found, failure
}

func (h *hearing) read(reply *upstream.Reply, reusable bool) (finding, *fault.Failure) {
	h.walker.Expect(reply, h.name, h.judge.question.Type)
	h.judge.reusable, h.judge.secondOpinion = reusable, h.session.Moved()
	found, failure := h.judge.readName(h.name, reply)
	if !h.walker.Met(failure) {
		reply.Blame(failure)
	}
	return found, failure
}

// readCopy settles the name from a signed copy. It reports false if none may be asked for, or if the name turns out to be unsigned.
func (h *hearing) readCopy(rejection *fault.Failure) (_ finding, _ *fault.Failure, ok bool) {
	signedCopy, mustAgree, failure := h.getCopy(rejection)
	if failure != nil && failure.Rcode == dns.RcodeRefused && h.out.gap != nil && !h.session.SameLine(h.name) {
		return finding{}, nil, true // the client may not ask about the target, so its answer ends at the alias
	}
	if signedCopy == nil {
		return finding{}, failure, failure != nil
	}
	// A range from a copy would hide the private names of an upstream that has not been asked about them.
	found, failure := h.read(signedCopy, false)
	switch {
	case failure != nil:
		h.signedCopy = nil
		return finding{}, failure, true
	case !found.signed:
		return finding{}, nil, false
	}
	if failure := h.contradiction(signedCopy, mustAgree); failure != nil {
		return finding{}, failure, true
	}
	h.signedCopy = signedCopy
	return found, nil, true
}

// getCopy returns neither a copy nor a failure if the table allows none in this turn.
func (h *hearing) getCopy(rejection *fault.Failure) (_ *upstream.Reply, mustAgree bool, _ *fault.Failure) {
	qtype := h.judge.question.Type
	zone := h.walker.Closest(dnssec.Home(h.name, qtype))
	if zone.Exempt() || h.reply.Followed {
		return nil, false, nil // the look-up that gave it has had its own turns
	}
	question, elsewhere := &h.asked, h.isTarget && !h.session.SameLine(h.name)
	if h.isTarget {
		question = new(h.questionAbout(h.name, zone))
	}
	if elsewhere {
		if !h.walker.Signs(h.name, qtype) {
			return nil, false, nil
		}
		reply, failure := h.session.Follow(question)
		return reply, true, failure
	}
	offer, ok := h.session.Offer(question, h.reply, rejection)
	switch {
	case !ok:
		return nil, false, nil
	case h.signedCopy != nil && h.judge.speaksOf(h.signedCopy, h.name):
		return h.signedCopy, offer.MustAgree, nil
	case offer.Own && !h.asked.Stays:
		question = &h.asked // a filter may block an alias, and not its target
	default:
		if !h.walker.Signs(h.name, qtype) {
			return nil, false, nil
		}
		offer.MustAgree = offer.MustAgree || offer.Own
	}
	reply, failure := offer.Get(question)
	return reply, offer.MustAgree, failure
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

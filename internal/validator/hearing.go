package validator

import (
	"cmp"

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
	// found is what the last reading has shown.
	found finding
	// rejection is why the reply's own records fail, if no other keys could change that.
	rejection *fault.Failure
}

func (h *hearing) hold() *fault.Failure {
	return h.insist(dnssec.Home(h.name, h.judge.question.Type), h.reply, h.try)
}

// try is one turn.
func (h *hearing) try() *fault.Failure {
	if failure := h.askForSignatures(); failure != nil {
		return failure
	}
	if !h.reply.NeedsCopy() {
		failure := h.readReply()
		if failure == nil || h.walker.Met(failure) {
			return failure
		}
		if ok, copyFailure := h.readCopy(failure); ok && (copyFailure == nil || !copyFailure.Network()) {
			return copyFailure
		}
		return failure
	}
	// The copy comes first, which saves asking whether the name itself is an unsigned zone.
	ok, copyFailure := h.readCopy(fault.New(fault.Unsigned, h.name, h.name, h.judge.question.Type))
	if ok && (copyFailure == nil || copyFailure.Cause == fault.Contradicted) {
		return copyFailure
	}
	if failure := h.readReply(); failure != nil {
		return cmp.Or(copyFailure, failure)
	}
	return nil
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

func (h *hearing) readReply() *fault.Failure {
	switch {
	case h.rejection != nil:
		return h.rejection
	case !h.reply.Answers():
		return h.reply.Failure(&h.asked)
	}
	failure := h.read(h.reply, !h.reply.PassedOn)
	if failure == nil && h.reply != h.first && h.found.signed {
		failure = h.contradiction(h.reply, false)
	}
	if failure != nil && failure.Cause == fault.OverBudget && !h.walker.Met(failure) {
		h.rejection = failure
	}
	return failure
}

func (h *hearing) read(reply *upstream.Reply, reusable bool) (failure *fault.Failure) {
	h.walker.Expect(reply, h.name, h.judge.question.Type)
	h.judge.reusable, h.judge.secondOpinion = reusable, h.session.Moved()
	h.found, failure = h.judge.readName(h.name, reply)
	if h.walker.Met(failure) {
		return failure
	}
	return reply.Blame(failure)
}

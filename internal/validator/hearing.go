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

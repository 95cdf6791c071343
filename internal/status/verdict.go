package status

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// state is how things stand in a server block. The first that applies counts.
type state string

const (
	stateOff         state = "off"
	stateStripping   state = "stripping"
	stateNoAnchor    state = "no_anchor"
	stateUnreachable state = "unreachable"
	stateUnasked     state = "unasked"
	stateEnforcing   state = "enforcing"
	stateWouldRefuse state = "would_refuse"
	stateClear       state = "clear"
)

// proofsLine mends a block whose upstreams all strip.
const proofsLine = "proofs_from tls://9.9.9.10%dns10.quad9.net"

// verdict is the first thing that the page says.
type verdict struct {
	State    state  `json:"state"`
	Summary  string `json:"summary"`
	NextStep string `json:"next_step"`
	// FixLine is the option that NextStep speaks of, if any.
	FixLine string `json:"fix_line,omitempty"`
	// Tone is the class that colours it.
	Tone string `json:"-"`
}

// situation is all that a verdict rests on.
type situation struct {
	Details
	permissive      bool
	since, now      time.Time
	answers         answers
	failed, network standings
}

func (s situation) verdict() verdict {
	switch {
	case s.Off:
		return verdict{State: stateOff, Tone: "bad", Summary: "Validation is off: every name is exempt, unless it has a trust anchor of its own.",
			NextStep: "To turn it on, remove the insecure line that covers the whole block."}
	case s.Stripping:
		return s.stripping()
	case s.lacksRootAnchor():
		return verdict{State: stateNoAnchor, Tone: "bad", Summary: "No public name can be validated, because no trust anchor of the root is valid.",
			NextStep: "Give a current trust anchor, or remove yours to use the built-in ones."}
	case s.unreachable():
		return verdict{State: stateUnreachable, Tone: "bad", Summary: "Nothing can be validated, because no upstream gives answers.",
			NextStep: "Check the upstreams, and the network on the way to them."}
	case s.answers == answers{}:
		return verdict{State: stateUnasked, Summary: "Nothing has been asked yet.", NextStep: "Send queries through this server, and load the page again."}
	case !s.permissive:
		return s.enforcing()
	}
	return s.rehearsal()
}

func (s situation) stripping() verdict {
	v := verdict{State: stateStripping, Tone: "bad", Summary: "No public name can be validated, because no upstream passes DNSSEC records on."}
	if s.hasProofsFrom() {
		v.NextStep = "Check the servers of proofs_from, or give it one that does."
	} else {
		v.NextStep, v.FixLine = "Add this line to the dnssecvalidate block. Answers will still come from your upstream, and the proofs from Quad9.", proofsLine
	}
	return v
}

func (s situation) lacksRootAnchor() bool {
	ofRoot := func(key anchor.KeyStatus) bool { return key.Zone == dnsname.Root }
	return slices.ContainsFunc(s.Anchors, ofRoot) &&
		!slices.ContainsFunc(s.Anchors, func(key anchor.KeyStatus) bool { return ofRoot(key) && key.State == anchor.Valid })
}

func (s situation) unreachable() bool {
	answering := func(u upstream.Condition) bool { return !u.ProofsOnly && u.SilentSince.IsZero() }
	allSilent := len(s.Upstreams) > 0 && !slices.ContainsFunc(s.Upstreams, answering)
	return allSilent || s.answers.NetworkError > 0 && s.answers == answers{NetworkError: s.answers.NetworkError}
}

func (s situation) enforcing() verdict {
	v := verdict{State: stateEnforcing, Tone: "good"}
	if open := s.failed.open(); s.recent(open) {
		v.Summary = fmt.Sprintf("Validation is enforced, and has refused answers from %s.", s.zones(open))
		v.NextStep, v.Tone = "If you need one of them, read its cause below.", "warn"
	} else {
		v.Summary, v.NextStep = fmt.Sprintf("Validation is enforced, and nothing has failed since %s.", date(s.lastFailure())), "There is nothing to do."
	}
	if len(s.Outages) > 0 || s.recent(s.network.entries) {
		v.NextStep, v.Tone = "Some answers or keys could not be had; see below.", "warn"
	}
	return v
}

func (s situation) rehearsal() verdict {
	v := verdict{State: stateClear, Tone: "warn", Summary: fmt.Sprintf("Nothing has failed since %s.", date(s.lastFailure()))}
	switch open := s.failed.open(); {
	case s.recent(open):
		v.State, v.Summary = stateWouldRefuse, fmt.Sprintf("Enforcing would refuse %s.", s.zones(open))
		v.NextStep = "Mend or exempt those that you need, and then remove permissive."
	case len(open) > 0:
		v.NextStep = fmt.Sprintf("Before that, %s failed. Mend or exempt those that you need, and then remove permissive.", s.zones(open))
	case s.failed.dropped > 0:
		v.NextStep = "Some zones failed that there was no room to list. Keep watching for them before you remove permissive."
	default:
		v.NextStep, v.Tone = "Once your rare jobs have run too, and every replica says the same, remove permissive.", "good"
	}
	if s.recent(s.network.entries) {
		v.NextStep, v.Tone = v.NextStep+" Look at the network errors first: enforcing would refuse those answers too.", "warn"
	}
	return v
}

func (s situation) recent(entries []entry) bool { return s.now.Sub(latest(entries)) <= staleAfter }

func (s situation) lastFailure() time.Time { return stamp(cmp.Or(s.failed.last, s.since)) }

func (s situation) zones(open []entry) string {
	if s.failed.dropped > 0 {
		return "at least " + counted(len(open), "zone", "zones")
	}
	return counted(len(open), "zone", "zones")
}

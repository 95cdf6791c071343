package validator

import (
	"context"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/budget"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// resolution is the way of one question. Read it from run downwards. hearing.go judges each name on the way.
type resolution struct {
	v       *Validator
	judge   judge
	budget  budget.Budget
	session upstream.Session
	walker  trust.Walker

	permissive bool
	// rehearsal is set if the name is exempt, and judged all the same.
	rehearsal bool

	// asked is the client's question, and first the reply that the client would have had without us.
	asked upstream.Question
	first *upstream.Reply
	// untouched is that reply's message before any check, where the client is to get it whatever it is worth.
	untouched *dns.Msg
	// reply speaks of the name at hand. It is the first one, unless an alias had to be followed or signatures asked for.
	reply *upstream.Reply
	// signedCopy is the latest one that has settled a name.
	signedCopy *upstream.Reply
	out        finding
	// personal is set once another plugin may have had a say about this client, as acl has.
	personal bool
	// outOfTime is set if the time ran out while keys were on their way.
	outOfTime bool
}

// newResolution takes the zero Question for background work.
func (v *Validator) newResolution(ctx context.Context, question Question, background bool) *resolution {
	r, ok := v.blanks.Get().(*resolution)
	if !ok {
		r = &resolution{v: v}
	}
	r.permissive = v.config.Permissive
	r.budget.Start(ctx, v.turns, v.trust.Memo())
	if question.Signal {
		r.session.Start(v.upstreams, &r.budget, upstream.Client{}, "")
	} else {
		r.session.Start(v.upstreams, &r.budget, question.Client, question.Name)
	}
	r.walker.Start(v.trust, &r.session, &r.budget, background)
	r.walker.Trace = question.Trace
	r.judge = judge{question: question, walker: &r.walker, ranges: v.ranges, upstreams: v.upstreams, wildcards: v.config.Wildcards}
	return r
}

// close wipes the resolution for another question. Flights that are still on their way never look at it.
func (r *resolution) close() {
	r.walker.Close()
	r.session.Close()
	if count := r.v.config.CountChecks; count != nil && r.budget.Checks() > 0 {
		count(r.budget.Checks())
	}
	*r = resolution{v: r.v}
	r.v.blanks.Put(r)
}

// overtime goes on waiting for the keys that came too late for the client, so that its next try finds them.
func (r *resolution) overtime(ctx context.Context) {
	defer r.v.late.Add(-1)
	defer r.close()
	r.budget.Overtime(ctx)
	r.walker.Finish(r.reply, r.judge.question.Name, r.judge.question.Type)
}

func (r *resolution) run() Result {
	q := &r.judge.question
	switch {
	case q.Signal:
		return r.signal()
	case q.CD:
		return r.unchecked()
	}
	key, point := keyOf(q), r.walker.Rule(dnssec.Home(q.Name, q.Type)).Point
	if known := r.v.failures.get(key, point, r.walker.Now()); known != nil {
		return r.remembered(known)
	}
	failure := r.resolve()
	if failure == nil {
		r.v.failures.forget(key)
		return r.succeeded()
	}
	r.outOfTime = failure.Cause == fault.TimeUp && r.reply != nil && q.Trace == nil
	if point != nil && r.concernsOthers(failure) {
		r.v.failures.remember(key, point, failure, optionsOf(r.first), r.v.config.Now())
	}
	return r.failed(failure)
}

// concernsOthers reports whether a failure says something about the question, and not only about this query.
func (r *resolution) concernsOthers(failure *fault.Failure) bool {
	abandoned := r.outOfTime || r.budget.Context().Err() != nil
	// A budget that is shared may have been spent by other look-ups.
	crowdedOut := failure.Kind() == fault.Exhausted && (failure.Cause != fault.OverBudget || r.budget.Joined())
	return !abandoned && !crowdedOut && !r.personal && !r.judge.question.NoRecursion
}

// resolve collects the answer in r.out: from the cached ranges, or else by asking.
func (r *resolution) resolve() *fault.Failure {
	q := &r.judge.question
	zone := r.walker.Closest(dnssec.Home(q.Name, q.Type))
	if found, ok := r.judge.fromCache(q.Name, zone); ok {
		r.out.add(&found)
		return r.followAliases(found.next)
	}
	if failure := r.ask(zone); failure != nil {
		return failure
	}
	switch {
	case r.first.Msg.Truncated, zone.Exempt() && r.first.Answers() && r.judge.readExempt(r.first, &r.out):
		r.out.asItCame = true // after truncation, the client asks again
		return nil
	case r.first.Answers():
		return r.followAliases(q.Name)
	}
	return r.readError(zone.Exempt())
}

// ask sends the client's question, and beside it what its verdict will probably need. The zone is the closest that we know.
func (r *resolution) ask(zone *trust.Cut) (failure *fault.Failure) {
	q, permissive := &r.judge.question, r.permissive
	home := dnssec.Home(q.Name, q.Type)
	r.asked = r.questionAbout(q.Name, zone)
	r.asked.Text, r.asked.Stays = q.Text, zone.Exempt() || r.rehearsal || q.Type == dns.TypeDS && r.walker.Rule(q.Name).Exempt != nil
	sent := &r.asked
	if permissive || zone.Exempt() {
		sent = new(r.asked)
		sent.AsItCame, sent.Once = q.query(), permissive
	}
	switch {
	case !r.session.HasLine():
	case !r.session.Chains(sent):
		r.walker.Guess(home, zone)
	case zone == nil:
		r.walker.FetchTrustPoint(home)
	}
	if !zone.Exempt() && r.session.ExpectsStripping() {
		r.walker.Anticipate(&r.asked, zone)
	}
	r.first, failure = r.session.Ask(sent)
	if failure != nil {
		return failure
	}
	r.reply = r.first
	if permissive {
		r.untouched = r.first.Msg.Copy()
		r.budget.Hurry(limits.PermissiveDelay)
	}
	return nil
}

// questionAbout is the client's question, or the same about an alias's target.
func (r *resolution) questionAbout(name dnsname.Name, zone *trust.Cut) upstream.Question {
	q := &r.judge.question
	asked := upstream.Question{Name: name, Type: q.Type}
	if q.Type == dns.TypeDNSKEY {
		asked = r.walker.KeyQuestion(name)
	}
	asked.Options, asked.NoRecursion = q.Options, q.NoRecursion
	switch {
	case zone == nil:
		asked.TrustPoint = r.walker.Rule(dnssec.Home(name, q.Type)).Point.Zone
	case zone.Kind == trust.Secure:
		asked.TrustPoint, asked.Large = zone.Name, asked.Large || zone.Large() // RFC 7901 §5.2
	}
	return asked
}

// readError takes a first reply that speaks about the server. A refusal is the answer, and SERVFAIL a failure.
func (r *resolution) readError(exempt bool) *fault.Failure {
	name, failure := r.judge.question.Name, r.first.Failure(&r.asked)
	switch {
	case exempt:
	case r.first.PassedOn && r.followAliases(name) == nil:
		return nil // the earlier line's signed denial stands, since the later one has nothing
	case r.permissive && failure.Rcode == dns.RcodeServerFailure:
		// Enforcing would ask with CD, and so learn the real cause.
		if reply, _ := r.session.Again(&r.asked, r.first); reply != nil {
			r.reply = reply
			return r.followAliases(name)
		}
	}
	// The header has only the low bits of an extended rcode, which may read as a denial.
	disguised := !exempt && failure.Rcode > 0xf && failure.Rcode != dns.RcodeBadCookie
	if failure.Rcode == dns.RcodeServerFailure || disguised {
		return failure
	}
	r.out = finding{asItCame: true, gap: r.walker.Rule(name).Exempt.GapIfAny()}
	return nil
}

// followAliases settles a name, if there is one, and each that it leads to.
func (r *resolution) followAliases(name dnsname.Name) (failure *fault.Failure) {
	for links := 0; name != "" && failure == nil; links++ {
		if links > limits.AliasLinks {
			return fault.Spent(r.judge.question.Name, limits.AliasLinks, fault.AliasLinks)
		}
		name, failure = r.settle(name)
	}
	return failure
}

// settle adds the truth about one name to the answer, and returns the name that it leads to, if any.
func (r *resolution) settle(name dnsname.Name) (next dnsname.Name, failure *fault.Failure) {
	h := hearing{resolution: r, name: name, isTarget: len(r.out.answer) > 0}
	if stopsShort := h.isTarget && (r.reply == nil || !r.judge.speaksOf(r.reply, name)); stopsShort {
		// Where the alias is unsigned, its upstream may mean that, and nothing is gained by going on.
		if r.out.gap != nil && r.signedCopy == nil && r.reply != nil {
			return "", nil
		}
		r.reply, failure = r.follow(name)
		if failure != nil {
			return "", failure
		}
	}
	if failure := h.hold(); failure != nil {
		return "", failure
	}
	if gap := h.found.gap; gap != nil && gap.Configured {
		r.out.exempt = append(r.out.exempt, name)
	}
	r.out.add(&h.found)
	return h.found.next, nil
}

// follow asks about an alias's target as the client would.
func (r *resolution) follow(target dnsname.Name) (*upstream.Reply, *fault.Failure) {
	zone := r.walker.Closest(dnssec.Home(target, r.judge.question.Type))
	r.personal = true
	return r.session.Follow(new(r.questionAbout(target, zone)))
}

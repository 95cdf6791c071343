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

// resolution is the work for one question. Read it from run downwards.
type resolution struct {
	v       *Validator
	judge   judge
	budget  budget.Budget
	session upstream.Session
	walker  trust.Walker

	out finding
	// asked is the attempts at the client's own question.
	asked *upstream.Attempts
	// last is the latest reply, and lastName the name that it was asked about.
	last     *upstream.Reply
	lastName dnsname.Name
	// bare is set if the last reply was asked for without DO.
	bare bool
	// outOfTime is set if the time ran out while keys were on their way.
	outOfTime bool
}

func (v *Validator) newResolution(ctx context.Context, question Question) *resolution {
	r := v.blankResolution()
	r.session = v.upstreams.Session(question.Client, &r.budget)
	r.start(ctx, question, false)
	return r
}

// newBackground is a resolution that no client waits for.
func (v *Validator) newBackground(ctx context.Context, question Question) *resolution {
	r := v.blankResolution()
	r.session = v.upstreams.Background(&r.budget)
	r.start(ctx, question, true)
	return r
}

func (v *Validator) blankResolution() *resolution {
	if r, ok := v.blanks.Get().(*resolution); ok {
		return r
	}
	return &resolution{v: v}
}

func (r *resolution) start(ctx context.Context, question Question, background bool) {
	r.budget.Start(ctx, r.v.turns, r.v.trust.Memo())
	r.walker.Start(r.v.trust, &r.session, &r.budget, background)
	r.walker.Trace = question.Trace
	r.judge = judge{question: question, walker: &r.walker, ranges: r.v.ranges}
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
	r.walker.Finish(r.last, r.lastName, r.judge.question.Type)
}

func (r *resolution) run() Result {
	q := &r.judge.question
	if q.CD {
		return r.unchecked()
	}
	key, point := questionKey{q.Name, q.Type}, r.walker.Rule(dnssec.Home(q.Name, q.Type)).Point
	if known := r.v.failures.get(key, point, r.walker.Now()); known != nil {
		return r.remembered(known)
	}
	failure := r.followAliases()
	if failure == nil {
		r.v.failures.forget(key)
		return r.succeeded()
	}
	r.outOfTime = failure.Cause == fault.TimeUp && r.last != nil && q.Trace == nil
	if point != nil && r.concernsOthers(failure) {
		r.v.failures.remember(key, point, failure, r.last.Options(), r.v.config.Now())
	}
	return r.failed(failure)
}

// concernsOthers reports whether a failure says something about the name, and not only about this query.
func (r *resolution) concernsOthers(failure *fault.Failure) bool {
	q := &r.judge.question
	switch {
	case r.outOfTime, r.budget.Context().Err() != nil, q.NoRecursion:
		return false
	case failure.Cause == fault.Overloaded, failure.Cause == fault.Congested:
		return false
	}
	// The client's own options may be what goes unanswered.
	return failure.Kind() == fault.Bogus || r.last != nil || len(q.Options) == 0
}

// followAliases settles the question's name and each that it leads to, and collects what belongs to them in r.out.
func (r *resolution) followAliases() *fault.Failure {
	name := r.judge.question.Name
	for range limits.AliasLinks + 1 {
		found, failure := r.settle(name)
		if failure != nil {
			return failure
		}
		if found.gap != nil && found.gap.Configured {
			r.out.exempt = append(r.out.exempt, name)
		}
		if r.out.add(found); found.next == "" {
			return nil
		}
		name = found.next
	}
	return fault.Spent(r.judge.question.Name, limits.AliasLinks, fault.AliasLinks)
}

// settle finds the truth about one name: in the reply at hand if that goes on
// this far, or else in the cache of ranges, or else by asking.
func (r *resolution) settle(name dnsname.Name) (finding, *fault.Failure) {
	home := dnssec.Home(name, r.judge.question.Type)
	zone := r.walker.Closest(home)
	if r.last != nil && r.judge.speaksOf(r.last, name, zone) && (!r.bare || zone != nil && zone.Kind == trust.Insecure) {
		if found, failure := r.judge.read(name, r.last); failure == nil || failure.Kind() == fault.Exhausted && failure.Cause != fault.OverBudget {
			return found, failure
		}
		zone = r.walker.Closest(home) // reading may have found a closer one
	} else if found, ok := r.judge.fromCache(name, zone); ok {
		return found, nil
	}
	return r.judgeAttempts(name, r.ask(name, zone))
}

// judgeAttempts reads one reply after another, until one settles the name.
func (r *resolution) judgeAttempts(name dnsname.Name, attempts *upstream.Attempts) (finding, *fault.Failure) {
	for attempts.Next() {
		reply := r.take(name, attempts.Reply())
		found, failure := r.judge.read(name, reply)
		switch {
		case failure == nil:
			attempts.Accept()
			return found, nil
		case r.walker.Met(failure) && reply.Signed():
			attempts.Pass(failure) // the keys have had their own attempts
		default:
			attempts.Reject(failure)
		}
	}
	for reply, failure := range attempts.SecondOpinions() {
		if r.walker.Reconsider(dnssec.Home(name, r.judge.question.Type), failure) {
			if found, failure := r.judge.readName(name, r.take(name, reply)); failure == nil {
				return found, nil
			}
		}
	}
	if reply := attempts.Last(); reply != nil {
		if found, ok := r.judge.readRefusal(name, r.take(name, reply), r.out.gap != nil); ok {
			return found, nil
		}
	}
	return finding{}, attempts.Failure()
}

// ask sends the client's question, or its follow-up at an alias's target. The zone is the closest that we know.
func (r *resolution) ask(name dnsname.Name, zone *trust.Cut) *upstream.Attempts {
	q := &r.judge.question
	home := dnssec.Home(name, q.Type)
	asked := upstream.Question{Name: name, Type: q.Type}
	if q.Type == dns.TypeDNSKEY {
		asked = r.walker.KeyQuestion(name)
	}
	asked.Options, asked.CD, asked.NoRecursion = q.Options, q.CD, q.NoRecursion
	if name == q.Name {
		asked.Text = q.Text
	}
	switch {
	case zone == nil:
		asked.TrustPoint = r.walker.Rule(home).Point.Zone
	case zone.Kind == trust.Secure:
		asked.TrustPoint, asked.Large = zone.Name, asked.Large || zone.Large() // RFC 7901 §5.2
	case zone.Kind == trust.Insecure && zone.Gap.Exempt:
		// An old server may choke on EDNS in any way, and we need nothing of it.
		asked.Exempt, asked.NoEDNS = true, q.NoEDNS
	}
	attempts := r.session.Ask(asked)
	switch r.bare = asked.NoEDNS; {
	case q.CD || attempts.Stopped():
	case !attempts.Chained():
		r.walker.Guess(home, zone)
	case zone == nil:
		r.walker.FetchTrustPoint(home)
	}
	if r.asked == nil {
		if r.asked = attempts; r.v.config.Permissive {
			attempts.HurryAfterReply(limits.PermissiveDelay)
		}
	}
	return attempts
}

func (r *resolution) take(name dnsname.Name, reply *upstream.Reply) *upstream.Reply {
	r.last, r.lastName = reply, name
	r.walker.Expect(reply, name, r.judge.question.Type)
	return reply
}

package trust

import (
	"cmp"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/budget"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/suffix"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// Walker finds zones for one query. It belongs to one goroutine at a time.
type Walker struct {
	view
	Prover
	scout   scout
	session *upstream.Session
}

// Start readies a walker. In the background it fetches afresh what has failed, and remembers no failure.
func (w *Walker) Start(s *Store, session *upstream.Session, b *budget.Budget, background bool) {
	w.view = view{Policy: s.Policy(), store: s, serial: s.serial.Load(), background: background}
	w.Prover = Prover{checker: &b.Checker, ownClock: s.config.SignatureTime.IsZero()}
	w.session, w.scout = session, scout{view: &w.view, session: session}
	w.checker.Now = cmp.Or(s.config.SignatureTime, w.now)
}

// Close ends the walker's query.
func (w *Walker) Close() { w.scout.settleGuesses() }

// Recheck doubts the cached cuts that have had a part in a name's failure, for a key may have been
// replaced early. It reports whether there is one, and so whether to judge again.
func (w *Walker) Recheck(name dnsname.Name, failure *fault.Failure) bool {
	if failure.Kind() != fault.Bogus || failure.Remembered() || failure.Cause == fault.Contradicted || !w.Doubt(name, failure.Zone) {
		return false
	}
	w.dropFailures()
	return true
}

// Reconsider readies the walker for the next turn. Another source's walk starts above
// any link that may be out of date, so that its chain stays together.
func (w *Walker) Reconsider(name dnsname.Name, failure *fault.Failure) {
	w.scout.chain = nil
	w.dropFailures()
	if failure.MayBeOldLink() && w.session.Moved() {
		w.unlearn(name, failure.Zone)
	}
}

// Anticipate takes the client's question to an upstream that strips. Its signed copy goes
// out as soon as every label above the name's own is known to lie in a signed zone.
func (w *Walker) Anticipate(q *upstream.Question, closest *Cut) {
	w.session.Anticipate(q)
	if closest == nil || closest.Kind != Secure || closest.delegates && q.Type != dns.TypeDS && q.Name != closest.Name {
		return
	}
	parent := q.Name.Parent()
	if c := w.known(parent, closest.point); q.Name == closest.Name || c != nil && (c == closest || c.Kind == Interior) {
		w.session.ProvedSigned(parent)
	}
}

// Signs reports whether every label above a name's own is proved to lie in a signed zone, which
// is when a source that has not seen the question may be shown it.
func (w *Walker) Signs(name dnsname.Name, qtype uint16) bool {
	home := dnssec.Home(name, qtype)
	end := w.Closest(home)
	if end == nil || end.Kind == Secure && end.Name != home {
		above := name.Parent()
		// A registered domain is seldom signed, and its DS is on the way already.
		if home == suffix.RegisteredDomain(name) || home == w.Rule(home).Point.Zone {
			above = home
		}
		end = w.Walk(above, dnssec.Lead{Name: above})
	} else if end.Failure != nil {
		w.stuck = end
	}
	// A wildcard, or NXNAME for an empty non-terminal, leaves names below it in the zone.
	denied := end.Kind == Absent && end.Fact == dnssec.NameError && end.Name != name
	unknown := end.Kind == Unknown && end.Name != name
	return end.Kind != Broken && end.Kind != Insecure && !unknown && !denied
}

// Guess asks for the keys that the answer about a name will probably need, before that answer has come.
func (w *Walker) Guess(name dnsname.Name, closest *Cut) { w.scout.guess(name, closest) }

// FetchTrustPoint asks for the keys of the trust point above name. No chain holds those of its own start.
func (w *Walker) FetchTrustPoint(name dnsname.Name) {
	w.session.Prefetch(w.scout.anchorQuestion(w.Rule(name).Point))
}

// Expect takes a reply to a client's question, whose chain and hints the next walks may use.
func (w *Walker) Expect(reply *upstream.Reply, name dnsname.Name, qtype uint16) {
	w.readClock()
	w.scout.expect(reply, name, qtype)
}

// readClock never goes back, or an exemption that has ended could return in the middle of a walk.
func (w *Walker) readClock() {
	if now := w.store.config.Now(); now.UnixNano() > w.now.UnixNano() {
		w.now = now
	}
	w.checker.Now = cmp.Or(w.store.config.SignatureTime, w.now)
}

// Walk goes down towards a name from the closest known zone, and returns where it ends:
//
//   - at the name itself, if that is a secure zone;
//   - at an insecure delegation or an exemption, at or above the name;
//   - at a cut with a Failure;
//   - or else at a name that is Interior to, or Absent from, the last secure zone on the way.
//
// The hint says where the reply suggests that the way ends. It only decides what is fetched side by side.
func (w *Walker) Walk(name dnsname.Name, hint dnssec.Lead) *Cut {
	rule := w.Rule(name)
	at := w.closest(name, rule)
	if at == nil {
		w.scout.lookAhead(nil, name, hint)
		at = w.keep(w.learnTrustPoint(rule.Point))
	} else if rule.Exempt == nil && !w.background && at.Serial <= w.serial {
		w.store.refreshes.plan(at)
	}
	for at.Kind == Secure && at.Name != name {
		at = (&descent{Walker: w, zone: at, target: name, hint: hint}).nextCut()
	}
	if at.Failure != nil {
		w.stuck = at
	}
	return at
}

// Refresh learns a cut again, whatever the cache holds.
func (w *Walker) Refresh(name dnsname.Name) *Cut {
	w.doubted = append(w.doubted, name)
	old := w.store.last(name)
	return w.Walk(name, dnssec.Lead{Name: name, Signed: old == nil || old.Kind != Insecure})
}

// Finish walks to each zone that a reply points to, only to fill the cache.
func (w *Walker) Finish(reply *upstream.Reply, name dnsname.Name, qtype uint16) {
	w.dropFailures()
	for _, lead := range dnssec.Leads(reply.Answer, reply.Authority, name, qtype) {
		if !lead.Unanswered {
			w.Walk(lead.Name, lead)
		}
	}
}

// KeyQuestion is the question for a zone's keys, with the tags that we trust for them.
func (w *Walker) KeyQuestion(zone dnsname.Name) upstream.Question {
	if point := w.points[zone]; point != nil {
		return w.scout.anchorQuestion(point)
	}
	var ds []dnssec.DS
	if c := w.Closest(zone); c != nil && c.Name == zone {
		ds = c.DS
	}
	return w.scout.keyQuestion(zone, ds)
}

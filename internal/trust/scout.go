package trust

import (
	"cmp"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/suffix"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// scout fetches ahead of the walk, by the hints in a reply. What it fetches decides nothing until the walk gets there.
type scout struct {
	*view
	session *upstream.Session

	// reply is the last one to a client's question, until its hints have been followed.
	reply *upstream.Reply
	name  dnsname.Name
	qtype uint16
	// chain is that reply if it answers a CHAIN query.
	chain   *upstream.Reply
	guesses []guess
}

func (s *scout) expect(reply *upstream.Reply, name dnsname.Name, qtype uint16) {
	s.reply, s.name, s.qtype = reply, name, qtype
	s.session.Judging(reply)
	if reply.Chained {
		s.chain = reply
	}
}

// link returns an RRset of the chain as if it were the reply to its own query, or nil.
func (s *scout) link(name dnsname.Name, qtype uint16) *upstream.Reply {
	if s.chain == nil {
		return nil
	}
	set := cmp.Or(s.chain.Authority.Find(name, qtype), s.chain.Answer.Find(name, qtype))
	if set == nil {
		return nil
	}
	return &upstream.Reply{Answer: dnssec.Section{set}}
}

func (s *scout) dsQuestion(name dnsname.Name, parent *Cut) upstream.Question {
	return upstream.Question{Name: name, Type: dns.TypeDS, Large: parent != nil && parent.Large()}
}

func (s *scout) keyQuestion(zone dnsname.Name, ds []dnssec.DS) upstream.Question {
	last := s.store.last(zone)
	return upstream.Question{Name: zone, Type: dns.TypeDNSKEY, Tags: dnssec.Tags(ds), Large: dnssec.LargeReplies(ds) || last != nil && last.largeKeys}
}

func (s *scout) anchorQuestion(point *anchor.Point) upstream.Question {
	q := s.keyQuestion(point.Zone, point.Trusted)
	q.Tags, q.Anchored = point.Tags(), true
	return q
}

// lookAhead starts, side by side, the key queries that the way from a zone to a hint
// will probably need, and then those for the rest of the answer. A nil zone is the trust point above name.
func (s *scout) lookAhead(from *Cut, name dnsname.Name, hint dnssec.Lead) {
	if from == nil && !hint.Name.Within(s.Rule(name).Point.Zone) {
		hint = dnssec.Lead{Name: name}
	}
	questions := s.plan(from, s.Rule(name).Point, hint)
	if r := s.reply; r != nil && !r.Chained {
		s.reply = nil
		for _, lead := range dnssec.Leads(r.Answer, r.Authority, s.name, s.qtype) {
			rule := s.Rule(lead.Name)
			if zone := s.closest(lead.Name, rule); !lead.Unanswered && (zone == nil || zone.Kind == Secure) {
				questions = append(questions, s.plan(zone, rule.Point, lead)...)
			}
		}
	}
	for _, q := range questions {
		if s.link(q.Name, q.Type) == nil {
			s.session.Prefetch(q)
		}
	}
}

// plan lists the queries for the next few labels towards a hint that we know nothing about.
func (s *scout) plan(from *Cut, point *anchor.Point, hint dnssec.Lead) (questions []upstream.Question) {
	at := point.Zone
	if from != nil {
		at = from.Name
	} else {
		questions = append(questions, s.anchorQuestion(point))
	}
	// Nearly every unsigned name leaves the chain of trust at its registered domain, so nothing below that is asked yet.
	last, domain := hint.Name, suffix.RegisteredDomain(hint.Name)
	if !hint.Signed && domain.Below(at) && s.known(domain, point) == nil {
		last = domain
	}
	// A source that has not seen the name gets one label at a time, once it has had the registered domain.
	mayAsk := dnsname.Root
	if _, listed := suffix.Public(hint.Name); listed {
		mayAsk = domain
	}
	for labels := 0; last.Below(at) && labels < limits.LabelsAhead; {
		at = at.Toward(last)
		if c := s.known(at, point); c == nil && labels > 0 && !mayAsk.Within(at) && !s.session.Confide(new(s.dsQuestion(at, from))) {
			return questions
		} else if c == nil {
			labels++
			questions = s.appendZone(questions, at, from, hint.Signed || domain.Below(at))
		} else if c.isCut() || c.Kind == Absent && c.Fact != dnssec.CompactNameError {
			return questions
		} else if c.Failure != nil {
			labels++ // it may be unsigned
		}
	}
	// Reverse zones can have dozens of labels between cuts. The reply about the last one names its zone.
	if last.Below(at) && s.known(last, point) == nil && s.session.Confide(new(s.dsQuestion(last, from))) {
		questions = s.appendZone(questions, last, from, hint.Signed)
	}
	return questions
}

// appendZone adds the question for a name's DS and, if it is likely to be a signed zone, that for its keys.
func (s *scout) appendZone(questions []upstream.Question, name dnsname.Name, parent *Cut, signed bool) []upstream.Question {
	questions = append(questions, s.dsQuestion(name, parent))
	// A signalled zone's DNSKEY query must wait for the tags of its DS.
	if signed && !s.session.Pool().SignalsFor(name) {
		questions = append(questions, s.keyQuestion(name, nil))
	}
	return questions
}

// followSOA asks for the DS of the zone that a reply about name claims to come from.
func (s *scout) followSOA(from *Cut, name dnsname.Name, reply *upstream.Reply) {
	if soa := reply.Authority.SOA(name); soa != nil && soa.Owner.Below(from.Name) && s.known(soa.Owner, from.point) == nil {
		s.session.Prefetch(s.dsQuestion(soa.Owner, from))
	}
}

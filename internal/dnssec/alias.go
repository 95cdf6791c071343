package dnssec

import (
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
)

// DNAME returns the highest DNAME RRset that redirects name and lies within top, or nil.
func (s Section) DNAME(name, top dnsname.Name) *RRset {
	var highest *RRset
	for _, set := range s {
		if set.Type == dns.TypeDNAME && len(set.Records) > 0 && name.Below(set.Owner) && set.Owner.Within(top) &&
			(highest == nil || highest.Owner.Below(set.Owner)) {
			highest = set
		}
	}
	return highest
}

// Target is where a CNAME or DNAME RRset points. It reports false unless
// there is exactly one target (RFC 2181 §10.1, RFC 6672 §2.4).
func (s *RRset) Target() (target dnsname.Name, ok bool) {
	for _, rr := range s.Records {
		var text string
		switch rr := rr.(type) {
		case *dns.CNAME:
			text = rr.Target
		case *dns.DNAME:
			text = rr.Target
		}
		name, err := dnsname.Parse(text)
		if err != nil || target != "" && name != target {
			return "", false
		}
		target = name
	}
	return target, target != ""
}

// FollowsAliases reports whether a question of this type goes on to an alias's target (RFC 1034 §4.3.2).
func FollowsAliases(qtype uint16) bool { return qtype != dns.TypeCNAME && qtype != dns.TypeANY }

// Lead is an unchecked pointer to the zone that holds one step of an answer.
type Lead struct {
	// Name is the signer if Signed. Otherwise an unsigned zone begins at or above it.
	Name   dnsname.Name
	Signed bool
	// Unanswered is set if the reply says nothing about the step: its alias stops short.
	Unanswered bool
}

// Leads follows a reply from its question, believing everything, and returns
// a lead for each alias and for the end. They say which keys to fetch, no more.
func Leads(answer, authority Section, name dnsname.Name, qtype uint16) []Lead {
	var leads []Lead
	for range limits.AliasLinks + 1 {
		set, next := answer.step(name, qtype)
		home := Home(name, qtype)
		if set != nil {
			home = Home(set.Owner, set.Type)
		} else if soa := authority.SOA(home); soa != nil {
			set, home = soa, soa.Owner
		}
		lead := Lead{Name: home, Unanswered: set == nil && len(leads) > 0}
		if set != nil && len(set.Sigs) > 0 && home.Within(set.Sigs[0].Signer) {
			lead = Lead{Name: set.Sigs[0].Signer, Signed: true}
		}
		leads = append(leads, lead)
		if next == "" || !FollowsAliases(qtype) {
			break
		}
		name = next
	}
	return leads
}

// Destination is the RRset of the question's type to which a section's aliases lead, believing everything, or nil.
func Destination(answer Section, name dnsname.Name, qtype uint16) *RRset {
	for range limits.AliasLinks + 1 {
		set, next := answer.step(name, qtype)
		if next == "" || !FollowsAliases(qtype) {
			return set
		}
		name = next
	}
	return nil
}

// step returns the RRset that answers or redirects name, and where it leads.
func (s Section) step(name dnsname.Name, qtype uint16) (set *RRset, next dnsname.Name) {
	set = s.DNAME(name, dnsname.Root)
	if set != nil {
		if target, ok := set.Target(); ok {
			if moved, fits := name.Rebase(set.Owner, target); fits {
				next = moved
			}
		}
		return set, next
	}
	for _, set := range s {
		if set.Owner == name && len(set.Records) > 0 && (set.Type == qtype || qtype == dns.TypeANY) {
			return set, ""
		}
	}
	set = s.Find(name, dns.TypeCNAME)
	if set != nil {
		next, _ = set.Target()
	}
	return set, next
}

package trust

import (
	"maps"
	"time"

	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
)

// Exemption is a negative trust anchor (RFC 7646).
type Exemption struct {
	Zone dnsname.Name
	// Until is when it ends. Zero is never.
	Until time.Time
	// Revocable is set if it may be ended at any moment, and caches should then let go of its answers.
	Revocable bool
	// Public is set for a zone of the public DNS, whose clients are told that it is not validated.
	Public bool
}

// NegativeTrustAnchor is the extended error of draft-ietf-dnsop-ede-nta.
const NegativeTrustAnchor = 33

// exemptions holds the cut that stands in for each exempt zone. It never changes.
type exemptions map[dnsname.Name]*Cut

func exemptCut(zone dnsname.Name, cause string, until time.Time) *Cut {
	return &Cut{Name: zone, Kind: Insecure, Gap: &Gap{Zone: zone, Cause: cause, Exempt: true, Until: until}}
}

var defaultExemptions = func() exemptions {
	e := exemptions{}
	for _, zone := range privateZones() {
		name := dnsname.MustParse(zone)
		e[name] = exemptCut(name, "it is private, and exempt by default", time.Time{})
	}
	return e
}()

func newExemptions(configured []Exemption) exemptions {
	e := exemptions{}
	for _, x := range configured {
		// Of two lines for one zone, the longer-lived counts.
		if old := e[x.Zone]; old == nil || x.Until.IsZero() || !old.Gap.Until.IsZero() && x.Until.After(old.Gap.Until) {
			e[x.Zone] = exemptCut(x.Zone, "it is configured as insecure", x.Until)
			gap := e[x.Zone].Gap
			gap.Configured, gap.Revocable = true, x.Revocable
			if x.Public {
				gap.Code = NegativeTrustAnchor
			}
		}
	}
	return e
}

// Policy is the operator's word as one query sees it: the trust points and the exemptions.
type Policy struct {
	points     anchor.Points
	exemptions exemptions
	now        time.Time
}

// Rule is the deepest anchor or exemption at or above a name. Exactly one of them is set.
type Rule struct {
	Point  *anchor.Point
	Exempt *Cut
}

// Rule finds that of a name. At one name, a configured exemption beats an anchor, which beats a default.
func (p *Policy) Rule(name dnsname.Name) Rule {
	for ; ; name = name.Parent() {
		if c := p.exemptions[name]; c != nil && (c.Gap.Until.IsZero() || p.now.Before(c.Gap.Until)) {
			return Rule{Exempt: c}
		}
		// The root always has a point.
		if point := p.points[name]; point != nil {
			return Rule{Point: point}
		}
		if c := defaultExemptions[name]; c != nil {
			return Rule{Exempt: c}
		}
	}
}

// Without drops the exemptions that cover a zone, to see how it would fare.
func (p *Policy) Without(zone dnsname.Name) {
	p.exemptions = maps.Clone(p.exemptions)
	maps.DeleteFunc(p.exemptions, func(name dnsname.Name, _ *Cut) bool { return zone.Within(name) })
}

// adopt takes a zone's changed anchors.
func (p *Policy) adopt(point *anchor.Point) {
	p.points = maps.Clone(p.points)
	p.points[point.Zone] = point
}

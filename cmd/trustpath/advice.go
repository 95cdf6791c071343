package main

import (
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/exempt"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
)

var gapAdvice = map[uint16][]string{
	dns.ExtendedErrorCodeUnsupportedDNSKEYAlgorithm: {"The zone's operator should sign with algorithm 13, and publish its DS."},
	dns.ExtendedErrorCodeUnsupportedDSDigestType:    {"The zone's operator should publish a DS with digest type 2 (SHA-256)."},
	dns.ExtendedErrorCodeUnsupportedNSEC3IterValue:  {"The zone's operator should set the NSEC3 iterations to 0 (RFC 9276)."},
}

// advise says what mends a failure, and how to live with it until then. If the broken link is a DS, child is its owner.
func advise(f *fault.Failure, child dnsname.Name, now time.Time) []string {
	advice := []string{f.Fix()}
	if f.Cause == fault.NoAnchor || f.Cause == fault.NoKeyForAnchor {
		advice[0] += " Use -anchors or -anchor."
	}
	// The text of a private name's failure has its line already.
	if f.Kind() != fault.Bogus || f.Private != "" {
		return advice
	}
	offer := func(text string, zone dnsname.Name) {
		if line := exempt.Line(zone, false, now); line != "" {
			advice = append(advice, text+": "+line)
		}
	}
	const skipZone = "If it is a mistake and no attack, dnssecvalidate can skip the zone"
	switch {
	case f.Lasting() && child.Labels() > 1:
		offer(skipZone, child) // the parent is at fault, and need not be given up
	case !f.BreaksTLD():
		offer(skipZone, f.Exemptible())
	}
	if f.BreaksTLD() {
		// We have heard one server, which may be the one at fault.
		offer("If other resolvers show the same fault, dnssecvalidate can skip the whole top-level domain", f.Exemptible())
	}
	return advice
}

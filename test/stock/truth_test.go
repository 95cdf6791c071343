package stock

import (
	"fmt"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// standing is what the public DNS and the Corefile make of a name.
type standing int

const (
	signed standing = iota // or proved absent
	unsigned
	bogus
	exempt
)

const (
	island  = "island.com." // signed, and has no DS
	compact = "compact.com."
)

var (
	unsignedZones = []string{"unsigned.com.", "unsigned.net.", "absent.net.", island} // absent.net. lies in an opt-out span
	bogusZones    = []string{"badsig.com.", "expired.com.", "wrongds.com."}
)

func within(name string, zones ...string) bool {
	return slices.ContainsFunc(zones, func(zone string) bool { return zone == "." || strings.HasSuffix("."+name, "."+zone) })
}

func parent(name string) string {
	if next, last := dns.NextLabel(name, 0); !last {
		return name[next:]
	}
	return "."
}

// lineage is a name and its ancestors, from the root down.
func lineage(name string) []string {
	if name == "." {
		return []string{name}
	}
	return append(lineage(parent(name)), name)
}

var apexes = ts.World().Zones()

func isApex(name string) bool { return slices.Contains(apexes, name) }

// isAbsent is false under compact denial, which says nothing about lower labels.
func isAbsent(name string) bool {
	return ts.World().Ask(name, dns.TypeCNAME).Rcode == dns.RcodeNameError
}

func isKeyType(rrtype uint16) bool { return rrtype == dns.TypeDS || rrtype == dns.TypeDNSKEY }

func isError(rcode int) bool { return rcode != dns.RcodeSuccess && rcode != dns.RcodeNameError }

// link is what a reply says about one name of an alias chain.
type link struct {
	name, target string
	records      []dns.RR // with their signatures, and the DNAME that made a CNAME
	rcode        int      // of the last link
	signed       bool
	// open marks the target of an alias that stops short: the reply says nothing about it.
	open bool
}

func isSignature(rr dns.RR) bool { return rr.Header().Rrtype == dns.TypeRRSIG }

// links takes a reply apart, beginning at name.
func links(m *dns.Msg, name string) (chain []link) {
	for name != "" && len(chain) < 10 {
		l := link{name: name}
		for _, rr := range m.Answer {
			owner, redirects := strings.ToLower(rr.Header().Name), testnet.Covered(rr) == dns.TypeDNAME
			if owner == name && !redirects || redirects && within(parent(name), owner) {
				l.records = append(l.records, rr)
			}
			if alias, ok := rr.(*dns.CNAME); ok && owner == name {
				l.target = strings.ToLower(alias.Target)
			}
		}
		l.signed = slices.ContainsFunc(l.records, isSignature)
		if len(l.records) == 0 {
			l.rcode, l.signed = m.Rcode, slices.ContainsFunc(m.Ns, isSignature)
			l.open = len(chain) > 0 && m.Rcode == dns.RcodeSuccess && len(testnet.Find(m, "", dns.TypeSOA)) == 0
		}
		chain, name = append(chain, l), l.target
	}
	return chain
}

func end(chain []link) link { return chain[len(chain)-1] }

func rcodeOf(chain []link) int { return end(chain).rcode }

// truth is what the public DNS says about one name.
func truth(name string, qtype uint16) link { return links(ts.World().Ask(name, qtype), name)[0] }

// content sums a chain up as its rcode and data, without owners, TTLs and signatures.
func content(chain ...link) string {
	last := end(chain)
	if isError(last.rcode) {
		return dns.RcodeToString[last.rcode]
	}
	// There the rcode depends on who set DO (RFC 9824 §5).
	if within(last.name, compact) {
		last.rcode = dns.RcodeSuccess
	}
	var data []string
	for _, l := range chain {
		for _, rr := range slices.DeleteFunc(slices.Clone(l.records), isSignature) {
			text := strings.TrimPrefix(rr.String(), rr.Header().String())
			data = append(data, fmt.Sprintf("%v %.40s", dns.Type(rr.Header().Rrtype), strings.ToLower(text)))
		}
	}
	slices.Sort(data)
	return fmt.Sprint(dns.RcodeToString[last.rcode], " ", data)
}

func (l link) isTrue(qtype uint16) bool { return content(l) == content(truth(l.name, qtype)) }

// agrees compares an unsigned link with its signed copy.
func (l link) agrees(signedCopy link) bool {
	isLocal := func(rr dns.RR) bool {
		a, ok := rr.(*dns.A)
		return ok && (a.A.IsPrivate() || a.A.IsLoopback() || a.A.IsUnspecified())
	}
	return (len(l.records) == 0) == (len(signedCopy.records) == 0) && !slices.ContainsFunc(l.records, isLocal)
}

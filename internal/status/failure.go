package status

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
)

// Failure is one answer that could not be validated.
type Failure struct {
	// Name and Type are the client's question.
	Name dnsname.Name
	Type uint16
	// Fault is why.
	Fault fault.Failure
}

// Network reports whether the data could not be had, and so was not judged.
func (f *Failure) Network() bool {
	configuration := f.Fault.Cause == fault.NoAnchor || f.Fault.Cause == fault.NoRoute
	return f.Fault.Kind() != fault.Bogus && !f.Fault.Lasting() && !configuration
}

// Zone is the one that a failure is listed under. Every private top-level
// domain fails at the root, and the operator needs to see each of them.
func (f *Failure) Zone() dnsname.Name { return cmp.Or(f.Fault.Exemptible(), f.Fault.Zone) }

// subject is what a failure is blamed on. One of the two is set.
type subject struct {
	zone     dnsname.Name
	upstream string
}

func (f *Failure) blamed() subject {
	if f.Network() && f.Fault.Server != "" {
		return subject{upstream: f.Fault.Server}
	}
	return subject{zone: f.Zone()}
}

// trim lets go of what no text shows. A zone may publish any number of keys.
func (f *Failure) trim() {
	const shownTags = 8
	if len(f.Fault.Tags) > shownTags {
		f.Fault.Tags = slices.Clone(f.Fault.Tags[:shownTags])
	}
}

// cause leaves out the zone and the exemption that clients are told of. The page has its own heading, and its own line, which may have an end.
func (f *Failure) cause() string {
	bare := f.Fault
	bare.Private, bare.Absent = "", false
	return withoutZone(&bare)
}

func withoutZone(f *fault.Failure) string {
	return strings.TrimPrefix(f.ForOperator(), "zone "+f.Zone.String()+": ")
}

// withheld says why a failure that is no network error comes without an insecure line.
func (f *Failure) withheld() string {
	switch zone := f.Zone(); {
	case f.Fault.Cause == fault.Stripped:
		return "The fault is the upstream's, not the zone's."
	case f.Fault.Cause == fault.NoAnchor, f.Fault.Cause == fault.NoRoute:
		return "The fault is in the Corefile, not in the zone."
	case zone == dnsname.Root:
		return "Exempting the root would turn validation off."
	case f.Fault.Unconfirmed:
		return "Another upstream might have good data, and could not be heard. Mend that one first."
	case f.Fault.Disputed && zone.Labels() == 1:
		return "The upstreams do not agree on what is wrong, so one of them may be at fault, and not the top-level domain."
	case !zone.Plain():
		return "The zone's name has a character that would change the meaning of the line."
	}
	return "Exempting a top-level domain gives up every domain in it, so that is offered only when all upstreams agree that its own signatures fail."
}

// secondOpinion is a public resolver that passes DNSSEC records on, and filters nothing.
const secondOpinion = "9.9.9.10"

// command tries the question again: at the upstream that has failed, or else at another resolver.
// A private name is not for another resolver to see.
func (f *Failure) command() string {
	server := secondOpinion
	if f.Network() {
		first, _, _ := strings.Cut(f.Fault.Server, ",")
		server = trustpathServer(first)
	}
	if server == "" || f.Fault.Absent {
		return ""
	}
	return fmt.Sprintf("trustpath %s %s %s", shellWord("@"+server), shellName(f.Name), dns.Type(f.Type))
}

// trustpathServer is an upstream as trustpath takes it, or nothing if it cannot ask there.
func trustpathServer(upstream string) string {
	const tlsPort = 853
	bare, tls := strings.CutPrefix(strings.TrimPrefix(upstream, "dns://"), "tls://")
	address, err := netip.ParseAddrPort(bare)
	switch {
	case err != nil:
		return ""
	case tls || address.Port() == tlsPort:
		return "tls://" + bare
	}
	return bare
}

func shellWord(word string) string {
	if strings.ContainsAny(word, `[\`) {
		return "'" + word + "'"
	}
	return word
}

// shellName writes a name so that neither a shell nor trustpath takes it for more. A stranger has chosen it.
func shellName(name dnsname.Name) string {
	var out strings.Builder
	for ; name.Labels() > 0; name = name.Parent() {
		for _, c := range []byte(name.Label()) {
			if harmless := 'a' <= c && c <= 'z' || '0' <= c && c <= '9' || c == '_' || c == '-' && out.Len() > 0; harmless {
				out.WriteByte(c)
			} else {
				fmt.Fprintf(&out, `\%03d`, c)
			}
		}
		out.WriteByte('.')
	}
	return shellWord(cmp.Or(out.String(), "."))
}

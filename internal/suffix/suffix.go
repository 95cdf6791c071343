// Package suffix tells where a registry's part of a name ends.
package suffix

import (
	"strings"

	"golang.org/x/net/publicsuffix"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
)

// RegisteredDomain is the name's ancestor just below a public suffix, such as example.co.uk.
// It is the name itself if that is a suffix.
func RegisteredDomain(name dnsname.Name) dnsname.Name {
	suffix, _ := Public(name)
	return suffix.Toward(name)
}

// Public goes by the registries' part of the list. The rest is hosting, whose names are
// no zones. If the top-level domain is not listed, it is the suffix.
func Public(name dnsname.Name) (_ dnsname.Name, listed bool) {
	// No rule of the registries is longer, and a label's dots would confuse the list.
	const longestRule = 4
	for name = name.Ancestor(longestRule); name != dnsname.Root; name = name.Parent() {
		suffix, icann := publicsuffix.PublicSuffix(strings.TrimSuffix(name.String(), "."))
		if icann || name.Labels() == 1 {
			return name.Ancestor(strings.Count(suffix, ".") + 1), icann
		}
	}
	return name, false
}

// IsPublic reports whether a zone is the root, a top-level domain or a public suffix, and so holds little but delegations.
func IsPublic(zone dnsname.Name) bool {
	suffix, _ := Public(zone)
	return suffix == zone
}

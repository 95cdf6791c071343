package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
)

// escape writes all but printable ASCII as \DDD (RFC 1035 §5.1). Text that is escaped already stays as it is.
func escape(text string) string {
	var out strings.Builder
	for _, c := range []byte(text) {
		if c < ' ' || c > '~' {
			fmt.Fprintf(&out, `\%03d`, c)
		} else {
			out.WriteByte(c)
		}
	}
	return out.String()
}

func clip(text string, longest int) string {
	if len(text) <= longest {
		return text
	}
	return text[:longest-3] + "..."
}

func count(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, many)
}

// roughly rounds down, so that it never promises more time than there is.
func roughly(d time.Duration) string {
	switch {
	case d >= 48*time.Hour:
		return fmt.Sprintf("%dd", int(d.Hours())/24)
	case d >= time.Hour:
		return fmt.Sprintf("%dh", int(d.Hours()))
	case d >= time.Minute:
		return fmt.Sprintf("%dm", int(d.Minutes()))
	}
	return fmt.Sprintf("%ds", int(d.Seconds()))
}

func algorithmName(n uint8) string {
	return cmp.Or(dnssec.AlgorithmName(n), fmt.Sprintf("algorithm %d", n))
}

// digestName knows only the types that we implement: miekg/dns takes type 5 for SHA-512.
func digestName(n uint8) string {
	if dnssec.DigestSize(n) == 0 {
		return fmt.Sprintf("digest %d", n)
	}
	return dns.HashToString[n]
}

func rcodeName(n int) string { return cmp.Or(dns.RcodeToString[n], fmt.Sprintf("RCODE%d", n)) }

func edeName(n uint16) string {
	if n == trust.NegativeTrustAnchor { // which miekg/dns does not know
		return fmt.Sprintf("EDE %d (Negative Trust Anchor)", n)
	}
	if name := dns.ExtendedErrorCodeToString[n]; name != "" {
		return fmt.Sprintf("EDE %d (%s)", n, name)
	}
	return fmt.Sprintf("EDE %d", n)
}

func (k key) String() string {
	text := fmt.Sprintf("%d %s %s", k.Tag, k.Algorithm, cmp.Or(k.Digest, k.Role))
	if k.Linked && k.Role != "" {
		text += " (linked)"
	}
	if k.Note != "" {
		text += " (" + k.Note + ")"
	}
	return text
}

func (s signature) String() string {
	left := time.Duration(s.SecondsLeft) * time.Second
	when := roughly(left) + " left"
	if left < 0 {
		when = "expired " + roughly(-left) + " ago"
	} else if s.startsIn > 0 && !s.Verified {
		when = "starts in " + roughly(s.startsIn)
	}
	return fmt.Sprintf("signed by %d, %s", s.Tag, when)
}

// standing is a zone's state in words. Good keys do not make a zone with a bad record good.
func (z *zone) standing() string {
	text := string(z.State)
	if z.State == secure && slices.ContainsFunc(z.Links, func(l *link) bool { return l.Breaks }) {
		text = "keys secure"
	}
	return strings.TrimSuffix(text+": "+z.Note, ": ")
}

// label is the word before a link.
func (l *link) label() string {
	switch l.Kind {
	case dsLink, keysLink, recordLink:
		return l.Type
	case missingLink:
		return "stop"
	}
	return string(l.Kind)
}

// row is one line of a link.
type row struct{ what, signature string }

// rows is a link as the tree and the graph show it. Only JSON has all of a large RRset.
func (l *link) rows() (rows []row) {
	const most, widest = 8, 48
	var left, right []string
	for _, k := range l.Keys {
		left = append(left, k.String())
	}
	switch {
	case l.Kind == proofLink:
		left, right = append([]string{l.Name + " " + l.Type + ": " + l.Fact}, l.Data...), make([]string, min(1, len(l.Data)))
	case l.Fact != "":
		left = []string{l.Name + " " + l.Fact}
	case l.Kind == missingLink:
		left = []string{l.Error}
	case l.Type == "CNAME" || l.Type == "DNAME":
		left = []string{l.Name + " → " + strings.Join(l.Data[:min(len(l.Data), most)], " ")}
	default:
		for _, data := range l.Data {
			left = append(left, l.Name+" "+clip(data, widest))
		}
	}
	for i, s := range l.Signatures {
		if i > 0 && !s.Verified {
			right = append(right, "also "+s.String())
		} else {
			right = append(right, s.String())
		}
	}
	if l.Kind == recordLink && l.Fact == "" && len(right) == 0 {
		right = []string{"unsigned"}
	} else if l.Kind == recordLink && len(right) > 0 && (l.State == insecure || l.State == unchecked) {
		right[0] += ", not checked"
	}
	rows = make([]row, max(1, len(left), len(right)))
	for i, what := range left {
		rows[i].what = what
	}
	for i, signature := range right {
		rows[i].signature = signature
	}
	if len(rows) > most+1 {
		rows = append(rows[:most], row{what: fmt.Sprintf("and %d more", len(rows)-most)})
	}
	return rows
}

func (r *report) verdict() string {
	return strings.TrimSuffix(fmt.Sprintf("%s %s is %s, %s", r.Name, r.Type, r.State, r.Rcode), ", ")
}

func (r *reason) String() string {
	text := "zone " + r.Zone + ": " + r.Cause
	if r.EDE != 0 {
		text = edeName(r.EDE) + ": " + text
	}
	return text
}

func (r *report) cost() string {
	text := fmt.Sprintf("%s, %s to %s; CHAIN %s",
		count(r.Lookup.RoundTrips, "round trip", "round trips"), count(len(r.Lookup.Queries), "query", "queries"), r.Server, r.Chain)
	if n := len(r.Setup.Queries); n > 0 {
		text += fmt.Sprintf(" (discovery: %s more)", count(n, "query", "queries"))
	}
	return text
}

package keytagsignal

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
)

const sentinelPrefix = "root-key-sentinel-"

// parseSentinel reads a name's first label as RFC 8509 §2.1 has it.
func parseSentinel(name string) (tag uint64, trusted, ok bool) {
	if len(name) < len(sentinelPrefix) || !strings.EqualFold(name[:len(sentinelPrefix)], sentinelPrefix) {
		return 0, false, false
	}
	label, _, _ := strings.Cut(strings.ToLower(name[len(sentinelPrefix):]), ".")
	claim, digits, _ := strings.Cut(label, "-ta-")
	tag, err := strconv.ParseUint(digits, 10, 64)
	return tag, claim == "is", err == nil && len(digits) == 5 && (claim == "is" || claim == "not")
}

// guardSentinel arranges for a secure answer to become SERVFAIL if its name makes a false claim about our root keys (RFC 8509 §2.2).
func (h *handler) guardSentinel(w dns.ResponseWriter, r *dns.Msg) (dns.ResponseWriter, *dns.Msg) {
	tag, claimed, ok := parseSentinel(r.Question[0].Name)
	if !ok {
		return w, r
	}
	trusted := tag <= math.MaxUint16 && slices.Contains(h.resolver.AnchorTags(dnsname.Root), uint16(tag))
	if trusted == claimed {
		return w, r
	}
	reason := fmt.Sprintf("zone .: root key sentinel: key %d is not a trust anchor", tag)
	if trusted {
		reason = fmt.Sprintf("zone .: root key sentinel: key %d is a trust anchor", tag)
	}
	// Only with AD in the query does the reply say whether it is secure.
	asking := *r
	asking.AuthenticatedData = true
	return &sentinel{ResponseWriter: w, request: r, reason: reason}, &asking
}

type sentinel struct {
	dns.ResponseWriter
	request *dns.Msg
	reason  string
}

func (s *sentinel) WriteMsg(m *dns.Msg) error {
	if !m.AuthenticatedData {
		return s.ResponseWriter.WriteMsg(m)
	}
	refusal := edns.Reject(s.request, dns.RcodeServerFailure, dns.ExtendedErrorCodeOther, s.reason)
	options := edns.Options(refusal)
	// These are about the exchange, and hold whatever the answer (RFC 7873 §5.2, RFC 7901 §5.4).
	for _, o := range edns.Options(m) {
		switch o.Option() {
		case dns.EDNS0COOKIE, dns.EDNS0TCPKEEPALIVE:
			options = append(options, o)
		case edns.CodeChain:
			options = append(options, edns.Chain(""))
		}
	}
	return s.ResponseWriter.WriteMsg(edns.WithOptions(refusal, options))
}

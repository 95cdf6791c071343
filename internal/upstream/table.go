package upstream

import (
	"net/netip"
	"slices"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
)

// remedy is what may follow the first reply to a question.
type remedy uint8

const (
	// stands means that nobody else is asked: the reply is the answer, or its failure is.
	stands remedy = iota
	// nextUpstream gets the question, whether or not the name is signed.
	nextUpstream
	// signedCopy is the same question's reply from another source, for a name that is proved to be signed.
	signedCopy
	// agreeingCopy is a signedCopy that counts only if the first reply agrees with it.
	agreeingCopy
)

// remedyFor is the table of docs/upstreams.md, for a name that is not exempt. The failure is why the first
// reply does not validate, and next is who would be asked for a copy. Both are nil before it is judged.
func remedyFor(first *Reply, failure *fault.Failure, next *source) remedy {
	// What the operator has put first speaks on purpose. Upstreams that are alike do not differ on purpose.
	ranked := first.from.line.Sequential || next != nil && next.ProofsOnly
	switch {
	case next != nil && first.PassedOn && !first.Signed():
		return agreeingCopy // the earlier line's denial, where the later one has nothing
	case first.Msg.Rcode == dns.RcodeServerFailure:
		return nextUpstream
	case !first.Answers() && !ranked:
		return nextUpstream
	case !first.Answers(), failure == nil:
		return stands
	case !failure.LacksRecords(), !ranked:
		return signedCopy
	case first.Stripped():
		return agreeingCopy
	}
	return stands // a block or a private name
}

// Agree reports whether a signed copy overrules nothing that the first reply says about a name: both
// have data or both have none, and the first has no private address that the copy lacks.
func Agree(first, signed *Reply, name dnsname.Name, qtype uint16) bool {
	target, signedTarget := aliasOf(first, name), aliasOf(signed, name)
	if target != "" && target == signedTarget {
		return true // the target is settled by itself
	}
	// A name may steer each resolver to another CDN, and those differ in what types they have.
	bothLeadOn := target != "" && signedTarget != "" && first.Msg.Rcode == dns.RcodeSuccess
	has, signedHas := dataOf(first, name, qtype), dataOf(signed, name, qtype)
	if len(has) == 0 {
		return len(signedHas) == 0 || bothLeadOn || first.Msg.Rcode == dns.RcodeSuccess && slices.Contains(strippedTypes, qtype)
	}
	public := map[netip.Addr]bool{}
	for _, rr := range signedHas {
		public[addressOf(rr)] = true
	}
	private := func(rr dns.RR) bool { return isLocal(addressOf(rr)) && !public[addressOf(rr)] }
	return (len(signedHas) > 0 || bothLeadOn) && !slices.ContainsFunc(has, private)
}

// strippedTypes are those of which an upstream that strips may have none to give.
var strippedTypes = []uint16{dns.TypeDS, dns.TypeDNSKEY, dns.TypeRRSIG, dns.TypeNSEC, dns.TypeNSEC3, dns.TypeNSEC3PARAM}

func aliasOf(reply *Reply, name dnsname.Name) (target dnsname.Name) {
	if cname := reply.Answer.Find(name, dns.TypeCNAME); cname != nil {
		target, _ = cname.Target()
	}
	return target
}

// dataOf is the records at which a client that asks about name would arrive.
func dataOf(reply *Reply, name dnsname.Name, qtype uint16) []dns.RR {
	if set := dnssec.Destination(reply.Answer, name, qtype); set != nil {
		return set.AppendTo(nil)
	}
	return nil
}

func addressOf(rr dns.RR) (addr netip.Addr) {
	switch rr := rr.(type) {
	case *dns.A:
		addr, _ = netip.AddrFromSlice(rr.A)
	case *dns.AAAA:
		addr, _ = netip.AddrFromSlice(rr.AAAA)
	}
	return addr.Unmap()
}

// sharedSpace is private to clouds and carriers (RFC 6598).
var sharedSpace = netip.MustParsePrefix("100.64.0.0/10")

func isLocal(a netip.Addr) bool {
	return a.IsPrivate() || a.IsLoopback() || a.IsUnspecified() || a.IsLinkLocalUnicast() || sharedSpace.Contains(a)
}

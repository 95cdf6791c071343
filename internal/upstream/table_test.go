package upstream

import (
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

const (
	bare          = "a. A 192.0.2.1"
	withSignature = bare + "\na. RRSIG A 13 1 3600 20300101000000 20200101000000 1 . AAAA"
)

// replyOf reads an rcode, or the records of an answer with ";" or a line's end between them.
func replyOf(text string) *Reply {
	if rcode, ok := dns.StringToRcode[text]; ok {
		return &Reply{Msg: &dns.Msg{MsgHdr: dns.MsgHdr{Rcode: rcode}}}
	}
	records := testnet.Records(strings.ReplaceAll(text, "; ", "\n"))
	return &Reply{Msg: &dns.Msg{Answer: records}, Answer: dnssec.Group(records)}
}

func TestWhatFollowsTheFirstReply(t *testing.T) {
	because := func(cause fault.Cause) *fault.Failure { return &fault.Failure{Cause: cause} }
	for name, row := range map[string]struct {
		reply            string
		failure          *fault.Failure
		strips, passedOn bool
		// ranked is under policy sequential, and towards proofs_from.
		ranked, alike remedy
	}{
		"validates":                    {reply: withSignature, ranked: stands, alike: stands},
		"is proved unsigned":           {reply: bare, strips: true, ranked: stands, alike: stands},
		"has signatures that fail":     {reply: withSignature, failure: because(fault.SignatureMismatch), ranked: signedCopy, alike: signedCopy},
		"has signatures that expired":  {reply: withSignature, failure: because(fault.Expired), ranked: signedCopy, alike: signedCopy},
		"is SERVFAIL":                  {reply: "SERVFAIL", ranked: nextUpstream, alike: nextUpstream},
		"is REFUSED":                   {reply: "REFUSED", ranked: stands, alike: nextUpstream},
		"lacks signatures":             {reply: bare, failure: because(fault.Unsigned), ranked: stands, alike: signedCopy},
		"lacks a proof":                {reply: "NXDOMAIN", failure: because(fault.UnsignedDenial), ranked: stands, alike: signedCopy},
		"is stripped":                  {reply: bare, failure: because(fault.Unsigned), strips: true, ranked: agreeingCopy, alike: signedCopy},
		"is a stripped denial":         {reply: "NXDOMAIN", failure: because(fault.UnsignedDenial), strips: true, ranked: agreeingCopy, alike: signedCopy},
		"is signed in part after all":  {reply: withSignature, failure: because(fault.Unsigned), strips: true, ranked: stands, alike: signedCopy},
		"is a later line's, unsigned":  {reply: "NXDOMAIN", failure: because(fault.UnsignedDenial), passedOn: true, ranked: agreeingCopy, alike: agreeingCopy},
		"is a later line's, and fails": {reply: withSignature, failure: because(fault.SignatureMismatch), passedOn: true, ranked: signedCopy, alike: signedCopy},
	} {
		for _, column := range []struct{ sequential, proofsOnly bool }{{true, false}, {true, true}, {false, true}, {false, false}} {
			l := newLine(Line{Sequential: column.sequential, Sources: []Source{{Addr: "first"}, {Addr: "next", ProofsOnly: column.proofsOnly}}}, map[sourceKey]*facts{})
			first, want := replyOf(row.reply), row.alike
			first.from, first.PassedOn = l.sources[0], row.passedOn
			first.from.strips.Store(row.strips)
			if column.sequential || column.proofsOnly {
				want = row.ranked
			}
			if got := remedyFor(first, row.failure, l.sources[1]); got != want {
				t.Errorf("one that %s, with %+v: got the remedy %d, want %d", name, column, got, want)
			}
		}
	}
}

func TestWhenASignedCopyAgrees(t *testing.T) {
	const a, aaaa, public, public6 = dns.TypeA, dns.TypeAAAA, "a. A 192.0.2.1", "a. AAAA 2001:db8::1"
	for _, c := range []struct {
		qtype         uint16
		first, signed string
		want          bool
	}{
		{a, public, public, true},
		{a, "a. A 198.51.100.1", public, true},
		{dns.TypeTXT, "a. TXT one", "a. TXT other", true},
		{a, "NXDOMAIN", "NXDOMAIN", true},
		{a, "NOERROR", "NXDOMAIN", true},
		{a, "NXDOMAIN", public, false},
		{a, "NOERROR", public, false},
		{a, public, "NXDOMAIN", false},
		{a, "b. A 192.0.2.1", public, false},

		{a, "a. A 10.0.0.1", "a. A 10.0.0.1", true},
		{a, "a. A 10.0.0.1", "a. A 10.0.0.2", false},
		{a, public + "; a. A 192.168.0.1", public, false},
		{a, "a. A 127.0.0.1", public, false},
		{a, "a. A 0.0.0.0", public, false},
		{a, "a. A 169.254.0.1", public, false},
		{a, "a. A 100.64.0.1", public, false},
		{a, "a. A 100.128.0.1", public, true},
		{aaaa, "a. AAAA 2001:db8::2", public6, true},
		{aaaa, "a. AAAA fd00::1", public6, false},
		{aaaa, "a. AAAA ::", public6, false},
		{aaaa, "a. AAAA ::ffff:10.0.0.1", public6, false},

		// The target of an alias that both have is settled by itself.
		{a, "a. CNAME b.; b. A 10.0.0.1", "a. CNAME b.; b. A 192.0.2.1", true},
		{a, "a. CNAME c.; c. A 10.0.0.1", "a. CNAME b.; b. A 192.0.2.1", false},
		{a, "a. CNAME c.; c. A 198.51.100.1", public, true},
		{a, "a. CNAME blocked.", public, false},

		// An upstream that strips has no DS to give, but its NXDOMAIN is meant.
		{dns.TypeDS, "NOERROR", "a. DS 1 13 2 00", true},
		{dns.TypeDS, "NXDOMAIN", "a. DS 1 13 2 00", false},
	} {
		if got := Agree(replyOf(c.first), replyOf(c.signed), dnsname.MustParse("a."), c.qtype); got != c.want {
			t.Errorf("%s: %q agrees with %q: got %t", dns.Type(c.qtype), c.first, c.signed, got)
		}
	}
}

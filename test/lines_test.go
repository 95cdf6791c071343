package test

import (
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

func TestANameStaysWithItsForwardLine(t *testing.T) {
	// The DS of a line's own zone is the parent's (RFC 4035 §4.2), and forward's health check asks for ". NS".
	mayGoToEither := func(q testnet.Query) bool {
		return testnet.For("example.com.", dns.TypeDS)(q) || testnet.For(".", dns.TypeNS)(q) && q.Msg.IsEdns0() == nil ||
			testnet.For(".", dns.TypeDNSKEY)(q) // which shows whether an upstream strips
	}
	isInner := func(q testnet.Query) bool {
		return dns.IsSubDomain("example.com.", q.Name) && !dns.IsSubDomain("sub.example.com.", q.Name)
	}
	for fault, hook := range upstreamFaults {
		t.Run(fault, func(t *testing.T) {
			inner1, inner2, outer1, outer2 := ts.NewUpstream(t), ts.NewUpstream(t), ts.NewUpstream(t), ts.NewUpstream(t)
			s := outer1.Start(ts.Block(ts.Validate,
				forwardLine("example.com "+inner1.Addr()+" "+inner2.Addr(), "except sub.example.com"),
				forwardLine(". "+outer1.Addr()+" "+outer2.Addr())))
			s.Expect(www, ts.Secure)
			s.Expect(deep, ts.Secure)

			// Each line fails in turn, while the other has the answer.
			for _, c := range []struct {
				name    string
				servers []*ts.Upstream
			}{
				{"example.com.", []*ts.Upstream{inner1, inner2}},
				{"www.sub.example.com.", []*ts.Upstream{outer1, outer2}},
				{"www.example.org.", []*ts.Upstream{outer1, outer2}},
			} {
				for _, up := range c.servers {
					up.SetHook(hook)
				}
				s.Expect(c.name+" A", map[bool]string{true: "REFUSED", false: ts.Failed}[fault == "REFUSED"])
				for _, up := range c.servers {
					up.SetHook(nil)
				}
			}
			for up, inner := range map[*ts.Upstream]bool{inner1: true, inner2: true, outer1: false, outer2: false} {
				if got := up.Matching(func(q testnet.Query) bool { return isInner(q) != inner && !mayGoToEither(q) }); len(got) > 0 {
					t.Errorf("these went to a server of the other line: %v", got)
				}
			}
		})
	}
}

func TestAnExceptedNameWithNoOtherLineGoesNowhere(t *testing.T) {
	first, second := ts.NewUpstream(t), ts.NewUpstream(t)
	s := first.Start(ts.Block(ts.Validate, forwardLine(". UPSTREAM "+second.Addr(), "except example.org")))
	s.Expect(www, ts.Secure)
	ts.ExpectError(t, s.Expect("www.example.org A", ts.Failed), dns.ExtendedErrorCodeNoReachableAuthority, "no route")
	for _, up := range []*ts.Upstream{first, second} {
		if got := up.Matching(func(q testnet.Query) bool { return dns.IsSubDomain("example.org.", q.Name) }); len(got) > 0 {
			t.Errorf("an upstream saw %v", got)
		}
	}
}

func TestNextKeepsTheFirstLinesSignedDenial(t *testing.T) {
	// The second line has private data where the first has a denial, and signs nothing.
	inside := testnet.MustNew(time.Now(), testnet.Zone{Name: ".", Unsigned: true, Records: `
db.corp           A   10.0.0.1
db.unsigned.com   A   10.0.0.2
www.unsigned.com  TXT private
db.example.com    A   10.0.0.3
www.example.com   TXT private
`})
	for option, c := range map[string]struct {
		private []string
		// Both are denied in public. The second line has data for the latter.
		absent, contested, denial string
	}{
		"next NXDOMAIN":  {[]string{"db.corp A", "db.unsigned.com A"}, "missing.example.com A", "db.example.com A", ts.SecureNX},
		"next_on_nodata": {[]string{"www.unsigned.com TXT"}, "www.example.com MX", "www.example.com TXT", ts.Secure},
	} {
		t.Run(option, func(t *testing.T) {
			second := ts.Listen(t, inside, inside)
			s := ts.NewUpstream(t).Start(ts.Block(ts.ValidateWith("insecure corp"),
				forwardLine(". UPSTREAM", option), forwardLine(". "+second.Addr())))
			s.Expect(www, ts.Secure)
			s.Expect("www.unsigned.com A", ts.Insecure) // rests on a denial of its DS
			if got := second.Matching(testnet.For("", dns.TypeA)); len(got) > 0 {
				t.Errorf("the first line has answered, and the second saw %v", got)
			}
			for _, question := range c.private {
				if reply := s.Expect(question, ts.Insecure); len(reply.Answer) != 1 {
					t.Errorf("want the second line's answer, got\n%v", reply)
				}
			}
			ts.ExpectError(t, s.Expect(c.contested, ts.Failed), dns.ExtendedErrorCodeDNSBogus, "insecure "+strings.Fields(c.contested)[0])
			for _, hook := range []testnet.Hook{nil, upstreamFaults["REFUSED"], upstreamFaults["SERVFAIL"]} {
				second.SetHook(hook)
				second.Reset()
				if reply := s.Expect(c.absent, c.denial); len(reply.Answer) > 0 || len(testnet.Find(reply, "", dns.TypeNSEC)) == 0 {
					t.Errorf("want the first line's proof, got\n%v", reply)
				}
				if len(second.Queries()) == 0 {
					t.Errorf("%s did not go on to the second line, as if a cached range had hidden it", c.absent)
				}
			}
		})
	}
}

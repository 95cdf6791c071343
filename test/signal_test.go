package test

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// listsOf returns each edns-key-tag option of a message.
func listsOf(m *dns.Msg) (lists [][]uint16) {
	for _, payload := range edns.Payloads(edns.Options(m), edns.CodeKeyTag) {
		tags, _ := edns.ParseKeyTags(payload)
		lists = append(lists, tags)
	}
	return lists
}

func expectLists(t *testing.T, m *dns.Msg, want ...[]uint16) {
	t.Helper()
	if got := listsOf(m); !reflect.DeepEqual(got, want) {
		t.Errorf("%v has the lists %v, want %v", m.Question, got, want)
	}
}

func tags(list ...uint16) ts.Edit { return ts.With(edns.KeyTags(list)) }

func TestBothSignalsGoOutForTheAnchor(t *testing.T) {
	up := ts.NewUpstream(t)
	s := up.Start(ts.Block("keytagsignal", "cache", ts.ValidateWith("trust_anchor . DS 1 8 2 "+strings.Repeat("ab", 32)), ts.Forward))
	tag := up.World.KSK(".").Tag()
	s.Expect("missing A", ts.SecureNX)
	s.Expect(www, ts.Secure)
	if got := up.Await(testnet.For("", dns.TypeNULL)).Name; got != fmt.Sprintf("_ta-0001-%04x.", tag) {
		t.Errorf("the Key Tag query is %s", got)
	}
	for _, q := range up.Queries() {
		if q.Name == "." && q.Type == dns.TypeDNSKEY {
			expectLists(t, q.Msg, []uint16{1, tag})
		} else {
			expectLists(t, q.Msg)
		}
	}
}

func TestAListedZoneWithoutAnAnchorGetsTheTagsOfItsDS(t *testing.T) {
	up := ts.NewUpstream(t)
	up.Start(ts.Block("keytagsignal example.com", ts.Validate, ts.Forward)).Expect(www, ts.Secure)
	expectLists(t, up.Await(testnet.For("example.com.", dns.TypeDNSKEY)).Msg, []uint16{up.World.KSK("example.com.").Tag()})
	expectLists(t, up.Await(testnet.For(".", dns.TypeDNSKEY)).Msg)
	if got := up.Matching(testnet.For("", dns.TypeNULL)); len(got) > 0 {
		t.Errorf("Key Tag queries: %v", got)
	}
}

func TestAnUpstreamThatDislikesSignalsBreaksNothing(t *testing.T) {
	up := ts.NewUpstream(t)
	up.SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
		if q.Type == dns.TypeNULL {
			return nil
		}
		if q.Option(edns.CodeKeyTag) != nil {
			return new(dns.Msg).SetRcode(q.Msg, dns.RcodeFormatError)
		}
		return m
	})
	up.Start(ts.Block("keytagsignal", ts.Validate, ts.Forward)).Expect(www, ts.Secure)
}

func TestClientsListsAreRelayed(t *testing.T) {
	own := []uint16{ts.World().KSK(".").Tag()}
	for _, c := range []struct {
		why, validate, question string
		edits                   []ts.Edit
		want                    [][]uint16
	}{
		{"beside ours", ts.Validate, ". DNSKEY", []ts.Edit{tags(8, 7)}, [][]uint16{own, {8, 7}}},
		{"once if it is ours", ts.Validate, ". DNSKEY", []ts.Edit{tags(own...)}, [][]uint16{own}},
		{"alone without a validator", "", ". DNSKEY", []ts.Edit{tags(7, 8), tags(8, 7)}, [][]uint16{{7, 8}}},
		{"few", "", ". DNSKEY", []ts.Edit{tags(1), tags(2), tags(3), tags(4), tags(5)}, [][]uint16{{1}, {2}, {3}, {4}}},
		{"short", "", ". DNSKEY", []ts.Edit{tags(make([]uint16, 17)...), tags(1)}, [][]uint16{{1}}},
		{"not on other types", "", www, []ts.Edit{tags(7)}, nil},
	} {
		t.Run(c.why, func(t *testing.T) {
			up := ts.NewUpstream(t)
			s := up.Start(ts.Block("keytagsignal", c.validate, ts.Forward))
			s.Ask(www)
			up.Reset()
			up.SetHook(func(_ testnet.Query, m *dns.Msg) *dns.Msg { tags(9)(m); return m })
			expectLists(t, s.Ask(c.question, c.edits...))
			question := ts.Query(c.question).Question[0]
			expectLists(t, up.Await(testnet.For(question.Name, question.Qtype)).Msg, c.want...)
			expectLists(t, s.Ask(". DNSKEY"))
		})
	}
}

func TestAMalformedKeyTagOptionGetsFORMERR(t *testing.T) {
	lines := ts.CaptureLog(t)
	s := ts.NewUpstream(t).Start(ts.Block("keytagsignal", ts.Forward))
	for _, payload := range []string{"", "\x01\x02\x03"} {
		expectLists(t, s.Expect(". DNSKEY", "FORMERR", rawOption(edns.CodeKeyTag, payload)))
	}
	if len(lines.Lines("none is originated")) != 1 {
		t.Errorf("nothing is said about the missing validator:\n%v", lines)
	}
}

func TestTheSentinel(t *testing.T) {
	up := ts.NewUpstream(t)
	s, tag := up.Start(ts.Block("keytagsignal", "cache", ts.Validate, ts.Forward)), up.World.KSK(".").Tag()
	question := func(claim string, tag uint16, rest string) string {
		return fmt.Sprintf("Root-Key-Sentinel-%s-ta-%05d.%s", claim, tag, rest)
	}
	const signed = "wild.example.com A"
	for range 2 {
		s.Expect(question("is", tag, signed), ts.Secure)
		s.Expect(question("not", tag+1, signed), ts.Secure)
		s.Expect(question("is", tag, signed), ts.Insecure, ts.NoEDNS)
		s.Expect(question("not", tag, signed), ts.Failed, ts.NoEDNS)
		s.Expect(question("is", tag+1, "wild.example.com AAAA"), ts.Failed)
		ts.ExpectError(t, s.Expect(question("not", tag, signed), ts.Failed), dns.ExtendedErrorCodeOther, "sentinel")
		s.Expect(question("not", tag, signed), ts.Insecure, ts.CD)
		s.Expect(question("not", tag, "wild.example.com TXT"), ts.Secure)
		s.Expect(question("not", tag, "wild.unsigned.com A"), ts.Insecure)
	}
	up.Start(ts.Block("keytagsignal {\nsentinel off\n}", ts.Validate, ts.Forward)).Expect(question("not", tag, signed), ts.Secure)
}

func TestCollectCountsBothFormsAndChangesNoAnswer(t *testing.T) {
	key := testnet.NewKey(dns.ECDSAP256SHA256, testnet.KSK)
	zone := fmt.Sprintf("z%d.example.", key.Tag()) // the tally outlives a server
	file := ts.WriteFile(t, "db", "@ 300 SOA ns host 1 1 1 1 300\n"+key.DNSKEY(zone).String()+"\n")
	for name, backend := range map[string]string{
		"file":    "file " + file + " " + zone,
		"forward": "forward . " + ts.Start(t, ts.Block("file "+file+" "+zone)).Addr,
	} {
		t.Run(name, func(t *testing.T) {
			s := ts.Start(t, ts.Block("keytagsignal {\ncollect "+zone+"\n}", "cache", backend))
			for range 2 {
				if reply := s.Expect(zone+" DNSKEY", ts.Insecure, tags(key.Tag(), key.Tag()+1)); len(reply.Answer) != 1 {
					t.Errorf("got\n%v", reply)
				}
				s.Expect(fmt.Sprintf("_TA-%04X.%s NULL", key.Tag(), zone), ts.InsecureNX)
				s.Ask(fmt.Sprintf("_ta-%04x.other.%s NULL", key.Tag(), zone))
				s.Ask(zone+" SOA", tags(key.Tag()))
			}
			const prefix = "coredns_keytagsignal_collected_"
			got := []float64{
				s.Metric(prefix+"signals_total", "method=option"), s.Metric(prefix+"signals_total", "method=query"),
				s.Metric(prefix+"tags_total", fmt.Sprint("tag=", key.Tag())), s.Metric(prefix+"tags_total", fmt.Sprint("tag=", key.Tag()+1)),
			}
			if want := []float64{2, 2, 4, 2}; !slices.Equal(got, want) {
				t.Errorf("got the counts %v, want %v", got, want)
			}
		})
	}
}

func TestOurOwnRepliesCarryTheServerCookie(t *testing.T) {
	const client = "0123456789abcdef"
	up := ts.NewUpstream(t)
	s := up.Start(ts.Block("keytagsignal", "chain", "cache", ts.Validate, ts.Forward))
	sentinel := fmt.Sprintf("root-key-sentinel-not-ta-%05d.wild.example.com A", up.World.KSK(".").Tag())
	keepalive := ts.With(&dns.EDNS0_TCP_KEEPALIVE{Code: dns.EDNS0TCPKEEPALIVE})
	for _, reply := range []*dns.Msg{
		s.TCP().Expect(sentinel, ts.Failed, cookie(client), keepalive, from(".")),
		s.TCP().Expect(". DNSKEY", "FORMERR", cookie(client), keepalive, rawOption(edns.CodeKeyTag, "x")),
	} {
		expectServerCookie(t, reply, client)
		if option[*dns.EDNS0_TCP_KEEPALIVE](reply) == nil || len(reply.Answer)+len(reply.Ns) > 0 {
			t.Errorf("got\n%v", reply)
		}
		ts.ExpectError(t, reply, dns.ExtendedErrorCodeOther)
	}
}

package dnssecvalidate

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"

	ctest "github.com/coredns/coredns/plugin/test"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

func failedResult(name string, options ...dns.EDNS0) *validator.Result {
	failure := fault.New(fault.SignatureMismatch, dnsname.MustParse(name), dnsname.MustParse(name), dns.TypeA)
	return &validator.Result{State: validator.Bogus, Rcode: dns.RcodeServerFailure, Failure: failure, Options: options}
}

func smallQuery(name string) *dns.Msg {
	query := edns.Query(name, dns.TypeA)
	query.IsEdns0().SetUDPSize(dns.MinMsgSize)
	return query
}

func TestAnUpstreamsExemptionIsShownWithOurFailure(t *testing.T) {
	var options []dns.EDNS0
	for _, code := range []uint16{0, 0, 0, 0, trust.NegativeTrustAnchor} {
		options = append(options, &dns.EDNS0_EDE{InfoCode: code, ExtraText: strings.Repeat("x", 300)})
	}
	query, result := smallQuery("example."), failedResult("example.", options...)
	reply := new(dns.Msg).SetRcode(query, result.Rcode)
	n := newNote(reply, result)
	n.finish(&ctest.ResponseWriter{}, query, reply)
	errs := edns.Errors(edns.Options(reply))
	if len(errs) != 1+upstreamErrors || errs[0].InfoCode != dns.ExtendedErrorCodeDNSBogus || errs[upstreamErrors].InfoCode != trust.NegativeTrustAnchor {
		t.Errorf("got %v", errs)
	}
}

func TestAVerbatimReplyIsNeitherTrimmedNorTruncated(t *testing.T) {
	query := smallQuery("example.")
	for text := 1; text < 250; text++ {
		reply := new(dns.Msg).SetReply(query)
		reply.Answer = []dns.RR{ctest.TXT("example. TXT " + strings.Repeat("a", 250))}
		reply.Ns = []dns.RR{ctest.NS("example. NS ns.example.")}
		reply.Extra = []dns.RR{ctest.TXT("example. TXT " + strings.Repeat("b", text))}
		stock := reply.Copy().SetEdns0(dns.MinMsgSize, true)
		stock.Compress = true
		n := newNote(reply, &validator.Result{Verbatim: true, Additional: reply.Extra, Gap: &trust.Gap{Zone: dnsname.Root, Code: trust.NegativeTrustAnchor}})
		n.finish(&ctest.ResponseWriter{}, query, reply)
		if len(reply.Ns) != 1 || !slices.ContainsFunc(reply.Extra, func(rr dns.RR) bool { return dns.IsDuplicate(rr, stock.Extra[0]) }) {
			t.Fatalf("trimmed:\n%v", reply)
		}
		if stock.Len() <= dns.MinMsgSize && reply.Len() > dns.MinMsgSize {
			t.Fatalf("%d bytes became %d", stock.Len(), reply.Len())
		}
	}
}

func TestNotesCountWhatTheyKeepAlive(t *testing.T) {
	heap := func() int {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	for kind, result := range map[string]func(name string) *validator.Result{
		"secure": func(string) *validator.Result { return &validator.Result{State: validator.Secure} },
		"bogus":  func(name string) *validator.Result { return failedResult(name) },
		"a long text": func(name string) *validator.Result {
			return failedResult(name, &dns.EDNS0_EDE{ExtraText: strings.Repeat("x", 10000)})
		},
		"many tags": func(name string) *validator.Result {
			result := failedResult(name)
			result.Failure.Tags = make([]uint16, 3000)
			return result
		},
	} {
		const capacity = 5000
		before, b := heap(), newNotebook(capacity)
		for i := range 2 * capacity {
			name := fmt.Sprintf("%063d.example.", i)
			n := newNote(new(dns.Msg), result(name))
			b.keep(keyOf(edns.Query(name, dns.TypeA)), &n, true)
		}
		if held, most := heap()-before, 2*capacity*noteBytes; held > most {
			t.Errorf("%s: the notes take %d bytes, want at most %d", kind, held, most)
		}
		runtime.KeepAlive(b)
	}
}

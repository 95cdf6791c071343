package dnssec

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

// now lies within the dates of the signatures in testdata.
var now = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

var (
	example = dnsname.MustParse("example.")
	// tools are the programs that signed the zones in testdata.
	tools = []string{"bind", "ldns"}
)

// received groups records as they come out of a reply.
func received(tb testing.TB, records ...dns.RR) Section {
	tb.Helper()
	wire, err := (&dns.Msg{Answer: records, Compress: true}).Pack()
	var m dns.Msg
	if err := cmp.Or(err, m.Unpack(wire)); err != nil {
		tb.Fatal(err)
	}
	KeepOctets(m.Answer)
	return Group(m.Answer)
}

func parsed(tb testing.TB, text string) Section {
	tb.Helper()
	return received(tb, testnet.Records(text)...)
}

func fixture(tb testing.TB, file string) Section {
	tb.Helper()
	text, err := os.ReadFile(filepath.Join("testdata", file))
	if err != nil {
		tb.Fatal(err)
	}
	return parsed(tb, string(text))
}

func keysOf(zone Section, apex dnsname.Name) KeySet {
	return Algorithms{}.SigningKeys(zone.Find(apex, dns.TypeDNSKEY))
}

func verify(set *RRset, keys KeySet) *fault.Failure {
	_, failure := (&Checker{Now: now}).Verify(set, keys)
	return failure
}

func withSignature(set *RRset, change func([]byte) []byte) *RRset {
	set = set.Copy()
	raw, _ := base64.StdEncoding.DecodeString(set.Sigs[0].Signature)
	set.Sigs[0].Signature = base64.StdEncoding.EncodeToString(change(raw))
	return set
}

func TestEveryAlgorithm(t *testing.T) {
	damages := map[string]func([]byte) []byte{
		"first octet": func(b []byte) []byte { b[0] ^= 1; return b },
		"last octet":  func(b []byte) []byte { b[len(b)-1] ^= 1; return b },
		"cut":         func(b []byte) []byte { return b[:len(b)-1] },
		"appended to": func(b []byte) []byte { return append(b, 0) },
		"padded":      func(b []byte) []byte { return append([]byte{0}, b...) },
		"zeros":       func(b []byte) []byte { clear(b); return b },
		"empty":       func([]byte) []byte { return nil },
	}
	for _, tool := range tools {
		// Neither tool signs with ML-DSA, so the draft's key stands in.
		zones, seen := append(fixture(t, "algorithms."+tool+".zone"), draftKeySet(t)...), map[uint8]bool{}
		for _, set := range zones {
			t.Run(tool+"/"+set.Owner.Label()+"/"+dns.Type(set.Type).String(), func(t *testing.T) {
				keys := keysOf(zones, set.Owner)
				if failure := verify(set, keys); failure != nil {
					t.Fatal(failure)
				}
				seen[keys.Keys[0].Algorithm()] = true
				for name, damage := range damages {
					if verify(withSignature(set, damage), keys) == nil {
						t.Errorf("a damaged signature passes: %s", name)
					}
				}
				set.Sigs[0].OrigTtl++
				if verify(set, keys) == nil {
					t.Error("changed data passes")
				}
			})
		}
		for number := range 256 {
			if algorithm := uint8(number); (Algorithms{}).Supports(algorithm) != seen[algorithm] {
				t.Errorf("algorithm %d: support and the %s fixtures disagree", algorithm, tool)
			}
		}
	}
}

func TestEveryDigest(t *testing.T) {
	zones := fixture(t, "algorithms.bind.zone")
	for _, set := range fixture(t, "algorithms.ds") {
		key := keysOf(zones, set.Owner).Keys[0]
		var types []uint8
		for _, rr := range set.Records {
			ds, _ := Algorithms{}.UsableDS(&RRset{Records: []dns.RR{rr}})
			if !key.NamedBy(set.Owner, ds) || key.NamedBy(example, ds) {
				t.Fatalf("%v must name its key, in its zone alone", rr)
			}
			good := ds[0]
			types = append(types, good.DigestType)
			for _, bad := range []DS{
				{good.Tag + 1, good.Algorithm, good.DigestType, good.Digest},
				{good.Tag, good.Algorithm + 1, good.DigestType, good.Digest},
				{good.Tag, good.Algorithm, good.DigestType, good.Digest[1:]},
				{good.Tag, good.Algorithm, good.DigestType, ""},
				{good.Tag, good.Algorithm, 200, ""},
			} {
				if key.NamedBy(set.Owner, []DS{bad}) {
					t.Errorf("%+v names the key of %s", bad, set.Owner)
				}
			}
		}
		if !slices.Equal(types, []uint8{1, 2, 4}) {
			t.Errorf("%s has digests %v", set.Owner, types)
		}
	}
}

func TestCanonicalForm(t *testing.T) {
	for _, tool := range tools {
		zone := fixture(t, "canonical."+tool+".zone")
		keys := keysOf(zone, example)
		for _, set := range zone {
			// Neither order, duplicates, the TTL nor the case of owner and signer is signed.
			records := set.Copy().AppendTo(set.Copy().Records[:1])
			slices.Reverse(records)
			for _, rr := range records {
				rr.Header().Name, rr.Header().Ttl = strings.ToUpper(rr.Header().Name), 7
				if sig, ok := rr.(*dns.RRSIG); ok {
					sig.SignerName = `\069XAMPLE.`
				}
			}
			before := fmt.Sprint(set.Records)
			if failure := cmp.Or(verify(set, keys), verify(Group(records)[0], keys)); failure != nil {
				t.Errorf("%s: %v", tool, failure)
			}
			if after := fmt.Sprint(set.Records); after != before {
				t.Errorf("the check changed %s to %s", before, after)
			}
		}
	}
}

// TestCaseInRDATA follows the list of RFC 4034 §6.2, as RFC 6840 §5.1 corrects it.
func TestCaseInRDATA(t *testing.T) {
	zone := fixture(t, "canonical.ldns.zone")
	keys := keysOf(zone, example)
	for _, c := range []struct {
		types, from, to string
		passes          bool
	}{
		{"SOA NS MX CNAME DNAME PTR SRV NAPTR RP MINFO AFSDB RT KX PX", ".Invalid.", ".iNVALID.", true},
		{"NAPTR", "E2U", "e2u", false},
		{"SRV MX", "65", "97", false}, // as octets, A and a
		{"HTTPS", "Target", "target", false},
		{"NSEC", "Kept.ExAmple. CNAME", "kept.example. CNAME", false},
		{"HINFO", "CPU", "cpu", false},
		{"TXT", "Mixed", "mixed", false},
	} {
		for rrtype := range strings.FieldsSeq(c.types) {
			at := slices.IndexFunc(zone, func(s *RRset) bool {
				return s.Type == dns.StringToType[rrtype] && strings.Contains(fmt.Sprint(s.Records), c.from)
			})
			set := zone[at].Copy()
			for i, rr := range set.Records {
				set.Records[i] = testnet.Records(strings.ReplaceAll(rr.String(), c.from, c.to))[0]
			}
			if failure := verify(set, keys); (failure == nil) != c.passes {
				t.Errorf("%s with %s for %s: %v", rrtype, c.to, c.from, failure)
			}
		}
	}
}

func BenchmarkVerify(b *testing.B) {
	zones := fixture(b, "algorithms.bind.zone")
	run := func(name string, set *RRset, memo Memo) {
		b.Run(name, func(b *testing.B) {
			keys := keysOf(zones, set.Owner)
			b.ReportAllocs()
			for b.Loop() {
				if _, failure := (&Checker{Now: now, Memo: memo}).Verify(set, keys); failure != nil {
					b.Fatal(failure)
				}
			}
		})
	}
	for _, set := range zones {
		if set.Type == dns.TypeNS {
			run(set.Owner.Label(), set, nil)
		}
	}
	run("remembered", zones.Find(dnsname.MustParse("rsasha256.example."), dns.TypeNS), mapMemo{})
}

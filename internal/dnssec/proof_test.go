package dnssec

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
)

func spansOf(zone dnsname.Name, sets Section) (spans []*Span) {
	for _, set := range sets {
		if span := NewSpan(set, zone); span != nil {
			spans = append(spans, span)
		}
	}
	return spans
}

// prove answers "NAME TYPE" with a denial, and "NAME from ENCLOSER" with the proof of an expansion.
func prove(c *Checker, question string, spans []*Span) (Proof, *fault.Failure) {
	fields := strings.Fields(question)
	name, rings := dnsname.MustParse(fields[0]), Rings(example, spans)
	if fields[1] == "from" {
		return c.Expansion(name, dnsname.MustParse(fields[2]), rings...)
	}
	return c.Deny(name, dns.StringToType[fields[1]], rings...)
}

func factOf(question string, spans []*Span) Fact {
	proof, _ := prove(&Checker{}, question, spans)
	return proof.Fact
}

// facts is what the whole of testdata/proofs.in shows. Unproved marks the near misses.
var facts = map[string]Fact{
	"none.example A":          NameError,
	"none.example DS":         NameError,
	"0.example A":             NameError,
	"zzz.example A":           NameError,
	"a.b.c.host.example A":    NameError,
	"x.alias.example A":       NameError,
	"a.empty.example A":       NameError,
	"z.empty.example A":       NameError,
	"*.example A":             NameError,
	"x.real.wild.example A":   NameError,
	"x.*.wild.example A":      NameError,
	`signed\000.example A`:    NameError,
	"example A":               NoData,
	"host.example TXT":        NoData,
	"host.example DS":         NoData,
	"host.example CNAME":      NoData,
	"*.wild.example TXT":      NoData,
	"moved.example A":         NoData,
	"empty.example A":         EmptyNonTerminal,
	"empty.example ANY":       EmptyNonTerminal,
	"wild.example A":          EmptyNonTerminal,
	"*.hollow.example A":      EmptyNonTerminal,
	"over.example DS":         EmptyNonTerminal,
	"x.wild.example TXT":      WildcardNoData,
	"a.b.wild.example TXT":    WildcardNoData,
	"x.hollow.example A":      WildcardNoData,
	"unsigned.example DS":     UnsignedDelegation,
	"child.over.example DS":   UnsignedDelegation,
	"example SOA":             Unproved,
	"example DS":              Unproved,
	"host.example A":          Unproved,
	"host.example ANY":        Unproved,
	"host.example RRSIG":      Unproved,
	"alias.example A":         Unproved,
	"alias.example DS":        Unproved,
	"x.wild.example A":        Unproved,
	"x.wild.example ANY":      Unproved,
	"x.wildalias.example TXT": Unproved,
	"x.moved.example A":       Unproved,
	"signed.example DS":       Unproved,
	"signed.example A":        Unproved,
	"x.signed.example A":      Unproved,
	"x.signed.example DS":     Unproved,
	"unsigned.example A":      Unproved,
	"x.unsigned.example A":    Unproved,
	"zzz A":                   Unproved,
	"a A":                     Unproved,
	". A":                     Unproved,

	"x.wild.example from wild.example":      WildcardAnswer,
	"a.b.wild.example from wild.example":    WildcardAnswer,
	"real.wild.example from wild.example":   Unproved,
	"x.real.wild.example from wild.example": Unproved,
	"x.*.wild.example from wild.example":    Unproved,
	"x.wild.example from example":           Unproved,
	"empty.example from example":            Unproved,
	"a.empty.example from example":          Unproved,
	"x.signed.example from example":         Unproved,
	"x.moved.example from example":          Unproved,
}

// underOptOut is the fact where every span may hide a delegation (RFC 5155 §6).
func underOptOut(question, tool string) Fact {
	name := strings.Fields(question)[0]
	// BIND leaves out unsigned delegations, and the empty names above them. ldns only sets the flag.
	omitted := tool == "bind" && (strings.Contains(name, "unsigned") || strings.Contains(name, "over"))
	synthesized := (name == "x.wild.example" || name == "x.wildalias.example") && !strings.Contains(question, "from")
	if fact := facts[question]; !omitted && !synthesized && fact != NameError && fact != WildcardNoData && fact != WildcardAnswer {
		return fact
	}
	return OptOut
}

func eachZone(t *testing.T, test func(t *testing.T, spans []*Span, want func(question string) Fact)) {
	for _, kind := range []string{"nsec", "nsec3", "optout"} {
		for _, tool := range tools {
			t.Run(kind+"/"+tool, func(t *testing.T) {
				zone := fixture(t, kind+"."+tool+".zone")
				spans, keys := spansOf(example, zone), keysOf(zone, example)
				for _, span := range spans {
					wantCode(t, verify(span.Set, keys), passes)
					if span.MadeToOrder() {
						t.Errorf("%s is taken for made to order", span.Set.Owner)
					}
				}
				test(t, spans, func(question string) Fact {
					if kind == "optout" {
						return underOptOut(question, tool)
					}
					return facts[question]
				})
			})
		}
	}
}

func TestProofs(t *testing.T) {
	eachZone(t, func(t *testing.T, spans []*Span, want func(string) Fact) {
		for question := range facts {
			proof, failure := prove(&Checker{}, question, spans)
			if proof.Fact != want(question) || failure != nil {
				t.Errorf("%s: %v (%v), want %v", question, proof.Fact, failure, want(question))
			}
			if got := factOf(question, proof.Spans); got != proof.Fact {
				t.Errorf("%s: the proof's own records show %v", question, got)
			}
			for _, needed := range proof.Spans {
				rest := slices.DeleteFunc(slices.Clone(spans), func(s *Span) bool { return s == needed })
				if got := factOf(question, rest); got != Unproved && proof.Fact != OptOut {
					t.Errorf("%s: %v even without %s", question, got, needed.Set.Owner)
				}
			}
		}
	})
}

// TestNoChoiceOfRecordsLies tries every three records, the most that a proof uses.
func TestNoChoiceOfRecordsLies(t *testing.T) {
	eachZone(t, func(t *testing.T, spans []*Span, want func(string) Fact) {
		for i, a := range spans {
			for j, b := range spans[:i] {
				for _, c := range spans[:j] {
					for question := range facts {
						if got := factOf(question, []*Span{a, b, c}); got != Unproved && got != want(question) {
							t.Fatalf("%s: %v from %s, %s and %s", question, got, a.Set.Owner, b.Set.Owner, c.Set.Owner)
						}
					}
				}
			}
		}
	})
}

// hashed is an NSEC3 record that matches name and covers all else.
func hashed(name string, flags, iterations int, types string) string {
	hash := dns.HashName(name, dns.SHA1, uint16(iterations), "")
	return fmt.Sprintf("%s.example. 1 NSEC3 1 %d %d - %[1]s %[4]s\n", hash, flags, iterations, types)
}

func TestOddRecords(t *testing.T) {
	const compact = `x.example. 1 NSEC \000.x.example. RRSIG NSEC `
	apex := hashed("example.", 0, 0, "NS SOA")
	for name, c := range map[string]struct {
		records, question string
		want              Fact
	}{
		"a zone of one name":           {"example. 1 NSEC example. NS SOA", "x.example A", NameError},
		"the same, hashed":             {apex, "x.example A", NameError},
		"compact name error":           {compact + "NXNAME", "x.example A", CompactNameError},
		"the same, for NSEC3":          {hashed("x.example.", 0, 0, "NXNAME"), "x.example A", CompactNameError},
		"compact no data":              {compact, "x.example A", NoData},
		"compact no data for ANY":      {compact, "x.example ANY", NoData},
		"compact, for a name below":    {compact + "NXNAME", "y.x.example A", Unproved},
		"NSEC denies itself":           {"x.example. 1 NSEC z.example. A", "x.example NSEC", Unproved},
		"a child's apex for its DS":    {"x.example. 1 NSEC a.x.example. NS SOA", "x.example DS", Unproved},
		"the same, in NSEC3":           {hashed("x.example.", 0, 0, "NS SOA"), "x.example DS", Unproved},
		"backwards, not to the apex":   {"x.example. 1 NSEC b.example. A\nexample. 1 NSEC a.example. SOA", "y.example A", Unproved},
		"to itself":                    {"x.example. 1 NSEC x.example. A", "y.example A", Unproved},
		"out of the zone":              {"example. 1 NSEC zzz. SOA", "y.example A", Unproved},
		"from outside the zone":        {"a. 1 NSEC z.example. A", "y.example A", Unproved},
		"a DNAME at the apex":          {"example. 1 NSEC example. NS SOA DNAME", "x.example A", Unproved},
		"the same DNAME, hashed":       {hashed("example.", 0, 0, "NS SOA DNAME"), "x.example A", Unproved},
		"an unknown flag":              {hashed("example.", 2, 0, "SOA"), "x.example A", Unproved},
		"an unknown hash":              {strings.Replace(apex, "NSEC3 1", "NSEC3 2", 1), "x.example A", Unproved},
		"a hash in a child zone":       {strings.Replace(apex, ".example.", ".sub.example.", 1), "x.example A", Unproved},
		"an owner that is no hash":     {apex[8:], "x.example A", Unproved},
		"no closest encloser":          {hashed("other.example.", 0, 0, "A"), "x.example A", Unproved},
		"150 iterations":               {hashed("example.", 0, 150, "SOA"), "x.example A", NameError},
		"151 iterations":               {hashed("example.", 0, 151, "SOA"), "x.example A", TooManyIterations},
		"151, for a wildcard":          {hashed("example.", 0, 151, "SOA"), "x.example from example", TooManyIterations},
		"151, for another zone":        {hashed("example.", 0, 151, "SOA"), "x.other A", Unproved},
		"151 beside a cheap proof":     {hashed("example.", 0, 151, "SOA") + apex, "x.example A", NameError},
		"151 beside a cheap near miss": {hashed("example.", 0, 151, "SOA") + apex, "example SOA", Unproved},
	} {
		if got := factOf(c.question, spansOf(example, parsed(t, c.records))); got != c.want {
			t.Errorf("%s: %v, want %v", name, got, c.want)
		}
	}
}

// The two NSEC3 fixtures differ in salt and iterations (RFC 5155 §8.2).
func TestNoProofDrawsOnTwoHashings(t *testing.T) {
	const question = "x.wild.example TXT"
	var mixed []*Span
	for _, tool := range tools {
		proof, _ := prove(&Checker{}, question, spansOf(example, fixture(t, "nsec3."+tool+".zone")))
		if proof.Fact != WildcardNoData {
			t.Fatal(proof.Fact)
		}
		if tool == "bind" {
			mixed = append(mixed, proof.Spans[1:]...)
		} else {
			mixed = append(mixed, proof.Spans[0])
		}
	}
	if got := factOf(question, mixed); got != Unproved {
		t.Error(got)
	}
}

func TestHashBudget(t *testing.T) {
	spans := spansOf(example, fixture(t, "nsec3.bind.zone"))
	for _, question := range []string{
		"host.example TXT", "a.empty.example A", "x.wild.example TXT", "x.wild.example from wild.example",
		strings.Repeat("a.", 120) + "example A",
	} {
		var free Checker
		want, _ := prove(&free, question, spans)
		if want.Fact == Unproved || free.Hashes > 4 {
			t.Errorf("%s: %v after %d hashes", question, want.Fact, free.Hashes)
		}
		for left := range free.Hashes + 1 {
			checker := Checker{Hashes: limits.Hashes - left}
			proof, failure := prove(&checker, question, spans)
			if left == free.Hashes {
				wantCode(t, failure, passes)
				continue
			}
			wantCode(t, failure, overspent)
			if proof.Fact != Unproved || checker.Hashes > limits.Hashes {
				t.Errorf("%s with %d hashes left: %v after %d", question, left, proof.Fact, checker.Hashes)
			}
		}
	}
}

func TestMadeToOrder(t *testing.T) {
	zeros := strings.Repeat("0", 31)
	for _, record := range []string{`x.example. 1 NSEC \000.x.example. NSEC`, zeros + "0.example. 1 NSEC3 1 0 0 - " + zeros + "1 A"} {
		if !spansOf(example, parsed(t, record))[0].MadeToOrder() {
			t.Error(record)
		}
	}
}

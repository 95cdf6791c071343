package dnssec

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
)

// rrsig is a signature that is only good for sorting records.
func rrsig(owner, covered, signer string) string {
	return fmt.Sprintf("%s 1 RRSIG %s 15 1 1 2 1 1 %s AA==\n", owner, covered, signer)
}

func TestGroup(t *testing.T) {
	var got []string
	for _, set := range parsed(t, rrsig("a.", "A", "a.")+"A. 1 A 192.0.2.1\na. 1 TXT x\n\\097. 1 A 192.0.2.2\na. 1 CH TXT x\n"+
		rrsig("a.", "MX", "a.")+
		"a. 1 NSEC b. NS\na. 1 NSEC x.a. NS SOA\n"+rrsig("a.", "NSEC", "A.")+rrsig("a.", "NSEC", ".")) {
		line := fmt.Sprint(set.Owner, " ", dns.Type(set.Type), " ", len(set.Records), " ", set.AtDelegation())
		for _, sig := range set.Sigs {
			line += " by " + sig.Signer.String()
		}
		got = append(got, line)
	}
	want := []string{"a. A 2 false by a.", "a. TXT 1 false", "a. MX 0 false by a.", "a. NSEC 1 true by .", "a. NSEC 1 false by a."}
	if !slices.Equal(got, want) {
		t.Errorf("got %q\nwant %q", got, want)
	}
}

func TestCopySharesNothing(t *testing.T) {
	set := signedHost(zoneKey)
	capped := set.Copy()
	capped.CapTTL(7)
	capped.CapTTL(8)
	if set.TTL() != 300 || set.Sigs[0].Hdr.Ttl != 300 || capped.TTL() != 7 || capped.Sigs[0].Hdr.Ttl != 7 {
		t.Errorf("the set is %v, and its copy %v", set.AppendTo(nil), capped.AppendTo(nil))
	}
}

func TestLeads(t *testing.T) {
	const soa = "c. 1 SOA . . 1 1 1 1 1\n"
	for name, c := range map[string]struct {
		answer, authority string
		qtype             uint16
		want              string
	}{
		"nothing":                  {"", "", dns.TypeA, "[{x.a. false false}]"},
		"a DS is the parent's":     {"", "", dns.TypeDS, "[{a. false false}]"},
		"a signer off the path":    {"x.a. 1 A 192.0.2.1\n" + rrsig("x.a.", "A", "b."), "", dns.TypeA, "[{x.a. false false}]"},
		"an alias, then a denial":  {"x.a. 1 CNAME y.c.\n" + rrsig("x.a.", "CNAME", "a."), soa, dns.TypeA, "[{a. true false} {c. false false}]"},
		"asking for the alias":     {"x.a. 1 CNAME y.c.\n", soa, dns.TypeCNAME, "[{x.a. false false}]"},
		"two targets":              {"x.a. 1 CNAME y.c.\nx.a. 1 CNAME z.c.\n", "", dns.TypeA, "[{x.a. false false}]"},
		"a DNAME beats its CNAME":  {"a. 1 DNAME b.\nx.a. 1 CNAME y.c.\n", "", dns.TypeA, "[{a. false false} {x.b. false true}]"},
		"a DNAME spares its owner": {"x.a. 1 DNAME b.\n", "", dns.TypeA, "[{x.a. false false}]"},
		"a loop ends":              {"x.a. 1 CNAME x.a.\n", "", dns.TypeA, "[" + strings.Repeat("{x.a. false false} ", limits.AliasLinks) + "{x.a. false false}]"},
	} {
		if got := fmt.Sprint(Leads(parsed(t, c.answer), parsed(t, c.authority), dnsname.MustParse("x.a."), c.qtype)); got != c.want {
			t.Errorf("%s: %s, want %s", name, got, c.want)
		}
	}
}

package main

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// offered lists the zones for which the advice has a line that ends in a day.
func offered(rep report) (zones []string) {
	for _, match := range regexp.MustCompile(`insecure (\S+) until 2027-01-02T12:00:00Z`).FindAllStringSubmatch(strings.Join(rep.Reason.Advice, "\n"), -1) {
		zones = append(zones, match[1])
	}
	return zones
}

func TestABrokenTLDGetsItsLineWithWhatThatGivesUp(t *testing.T) {
	for _, c := range []struct {
		fault testnet.Fault
		name  string
		want  []string
	}{
		{testnet.BadSignature, "www.example.com", []string{"example.com.", "com."}},
		{testnet.BadSignature, "www.unsigned.com", []string{"unsigned.com.", "com."}},
		{testnet.Expired, "www.example.com", []string{"com."}},
		{testnet.WrongDS, "www.unsigned.com", []string{"com."}},
	} {
		r := newRig(t, world().With(epoch, testnet.Zone{Name: "com.", Fault: c.fault}))
		rep := r.report(c.name)
		if got := offered(rep); rep.State != bogus || !slices.Equal(got, c.want) {
			t.Errorf("fault %d, %s: %s, with lines for %v, want %v: %q", c.fault, c.name, rep.State, got, c.want, rep.Reason.Advice)
		}
		_, out, _ := r.run(c.name)
		contains(t, out, "lets forgeries of every name under it through", "If other resolvers show the same fault")
		for _, zone := range c.want {
			if code, out, _ := r.run(c.name + " -insecure " + zone); code != exitInsecure {
				t.Errorf("the line for %s does not help:\n%s", zone, out)
			}
		}
	}
}

func TestAServersOwnFaultEarnsNoLineForATLD(t *testing.T) {
	for name, hook := range map[string]testnet.Hook{
		"strips everything":     stripAll,
		"strips the TLD's keys": on("com.", dns.TypeDNSKEY, func(m *dns.Msg) { testnet.StripDNSSEC(m) }),
		"withholds them":        on("com.", dns.TypeDNSKEY, func(m *dns.Msg) { testnet.Drop(m, "", 0).Rcode = dns.RcodeServerFailure }),
		"spoils the TLD's DS":   on("com.", dns.TypeDS, func(m *dns.Msg) { testnet.Damage(m.Answer...) }),
	} {
		r := newRig(t, world())
		r.link.SetHook(hook)
		if rep := r.report("www.example.com"); len(offered(rep)) > 0 {
			t.Errorf("a server that %s: %q", name, rep.Reason.Advice)
		}
	}
}

func TestAServersExemptionIsShownAndNotActedOn(t *testing.T) {
	r := newRig(t, world())
	r.link.SetHook(on("", dns.TypeA, ts.With(&dns.EDNS0_EDE{InfoCode: 33, ExtraText: "until Monday"})))
	for name, want := range map[string]int{"www.expired.com": exitBogus, "www.example.com": exitSecure} {
		code, out, _ := r.run(name)
		if remarks := r.report(name).Remarks; code != want || !slices.Equal(remarks, []string{"EDE 33 (Negative Trust Anchor): until Monday"}) {
			t.Errorf("%s: exit status %d, want %d, with the remarks %q", name, code, want, remarks)
		}
		contains(t, out, "server EDE 33 (Negative Trust Anchor): until Monday")
	}
}

package validator_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

// private routes everything at or below a zone, its DS too, to a server that knows only that zone.
func private(zone testnet.Zone) step {
	return func(r *rig) {
		public, server := r.world, r.world.With(time.Now(), zone).Only(zone.Name)
		r.link.SetSource(testnet.SourceFunc(func(q testnet.Query) *dns.Msg {
			if dns.IsSubDomain(dns.Fqdn(zone.Name), q.Name) {
				return server.Reply(q)
			}
			return public.Reply(q)
		}))
	}
}

func privateUnsigned(name string) step {
	return private(testnet.Zone{Name: name, Unsigned: true, Records: www + "out CNAME www.example.com.\nbad CNAME www.badsig.com."})
}

// aliasOut makes out.internal an alias, whose reply has the target's address without a signature.
func aliasOut(target string) step {
	return tamper("out.internal A", answer(plain("out.internal. CNAME "+target+"\n"+target+" A 192.0.2.1")))
}

func TestExemptions(t *testing.T) {
	scenarios := map[string]scenario{
		"a bogus zone":      {exempt("badsig.com"), ask("www.badsig.com A", insecureA), sent(1), says("configured"), ask("www.example.com A", secureA)},
		"an alias into one": {exempt("badsig.com"), ask("tobogus.example.com A", "insecure NOERROR CNAME A")},
		"an alias out of one": {
			aliasOut("www.example.com."), ask("out.internal A", "insecure NOERROR CNAME A"),
			aliasOut("www.badsig.com."), ask("out.internal A", "bogus (6 badsig.com.)"),
		},
		"one that stops short is not followed": {
			privateUnsigned("internal"), ask("out.internal A", "insecure NOERROR CNAME"), sent(1),
		},
		"its DS":            {exempt("badsig.com"), ask("badsig.com DS", "secure NOERROR DS")},
		"a private DS":      {privateUnsigned("internal"), ask("internal DS", "insecure NOERROR")},
		"its refusals pass": {tamper("a.internal", deny(dns.RcodeRefused)), ask("a.internal A", "insecure REFUSED")},
		"whole labels only": {exempt("sig.com"), refused("www.badsig.com A", fault.SignatureMismatch)},
		"not above":         {exempt("www.badsig.com"), ask("www.badsig.com A", insecureA), refused("badsig.com A", fault.SignatureMismatch)},
		"until": {
			exemptUntil("badsig.com", epoch.Add(time.Minute)), ask("www.badsig.com A", insecureA), ttl(60),
			after(59 * time.Second), ask("tobogus.example.com A", "insecure NOERROR CNAME A"), ttl(1),
			after(time.Second), refused("www.badsig.com A", fault.SignatureMismatch),
			expect("Exempt", false, func(r *rig) bool { return r.validator().Exempt(dnsname.MustParse("badsig.com")) }),
		},
		"the longer of two": {
			exemptUntil("badsig.com", epoch.Add(time.Hour)), exemptUntil("badsig.com", epoch.Add(time.Minute)),
			exempt("expired.com"), exemptUntil("expired.com", epoch.Add(time.Minute)),
			after(time.Minute), ask("www.badsig.com A", insecureA), ask("www.expired.com A", insecureA),
		},
		"beats an anchor at its name": {anchored("badsig.com"), exempt("badsig.com"), ask("www.badsig.com A", insecureA)},
		"yields to a deeper anchor": {
			exempt("com"), anchored("example.com"), ask("www.example.com A", secureA), ask("www.rsa.com A", insecureA),
			tamper("www.sub.example.com", addAnswer(plain("com. DNAME net."))), ask("www.sub.example.com A", secureA),
		},
		"an anchor beats a default": {
			publish(testnet.Zone{Name: "internal", Records: www}), anchored("internal"), ask("www.internal A", secureA),
			tamper("", strip), refused("missing.internal A", fault.Stripped),
		},
	}
	for _, zone := range []string{"internal", "local", "home.arpa", "test", "10.in-addr.arpa", "31.172.in-addr.arpa", "127.100.in-addr.arpa", "d.f.ip6.arpa"} {
		scenarios["default "+zone] = scenario{privateUnsigned(zone), ask("www."+zone+" A", insecureA), sent(1), ask("x."+zone+" A", "insecure NXDOMAIN"), authority("SOA")}
	}
	for _, zone := range []string{"arpa", "32.172.in-addr.arpa", "128.100.in-addr.arpa", "63.100.in-addr.arpa"} {
		scenarios["no default for "+zone] = scenario{privateUnsigned(zone), refused("www."+zone+" A", fault.Unsigned)}
	}
	play(t, scenarios)
}

func TestPrivateNames(t *testing.T) {
	corp := func(text string) step {
		return tamper("www.corp A", deny(dns.RcodeNameError, plain("corp. SOA a. a. 1 1 1 1 1")), addAnswer(plain(text)))
	}
	play(t, map[string]scenario{
		"a true NXDOMAIN stays": {corp(""), repeat(2, ask("www.corp A", "secure NXDOMAIN"), authority("SOA NSEC NSEC"))},
		"below a compact denial": {
			tamper("a.x.compact.com A", deny(dns.RcodeNameError)), ask("a.x.compact.com A", "insecure NXDOMAIN"),
		},
		"not below a wildcard": {tamper("a.wild.example.com A", deny(dns.RcodeNameError)), refused("a.wild.example.com A", fault.UnsignedDenial)},
		"no data is refused":   {tamper("www.corp A", deny(dns.RcodeSuccess)), refused("www.corp A", fault.UnsignedDenial), says(`"insecure corp."`)},
		"data is refused":      {corp("www.corp. A 10.0.0.1"), ask("www.corp A", "bogus (10 .)"), says(`"insecure corp."`)},
		"the line works":       {exempt("corp"), privateUnsigned("corp"), ask("www.corp A", insecureA)},
		"a forward line of its own": {
			privateUnsigned("corp"), refused("www.corp A", fault.Unsigned), says(`"insecure corp."`),
		},
		"the upstream hides the root's denial": {
			privateUnsigned("corp"), ask("missing.corp A", "secure NXDOMAIN"), authority("SOA NSEC NSEC"), refused("www.corp A", fault.Unsigned),
		},
		"a neighbour's denial does not remove a real TLD": {
			privateUnsigned("org"), refused("missing.org A", fault.NoDSUnproved),
		},
		"split horizon": {privateUnsigned("lan.example.com"), refused("www.lan.example.com A", fault.NoDSUnproved), says(`"insecure lan.example.com."`)},
		"split horizon, one name": {
			tamper("www.example.com A", answer(plain(forged))), refused("www.example.com A", fault.Unsigned), says(`"insecure www.example.com."`),
		},
	})
}

func TestServerForOneZone(t *testing.T) {
	only := func(zone string) step { return func(r *rig) { r.link.SetSource(r.world.Only(zone)) } }
	// The zone has a line of its own, whose server knows only the child's side of the cut.
	routed := func(r *rig) {
		repeat(1, line("example.com", "child"), line(".", "public"))(r)
		r.links["child"].SetSource(r.world.Only("example.com"))
	}
	noRoute := func(r *rig) {
		r.intercept = func(request upstream.Request) (*dns.Msg, error) {
			if !dns.IsSubDomain("example.com.", request.Msg.Question[0].Name) {
				return nil, fmt.Errorf("test: %w", upstream.ErrNoRoute)
			}
			return nil, nil
		}
	}
	play(t, map[string]scenario{
		"with an anchor": {
			only("example.com"), anchored("example.com"), ask("www.example.com A", secureA), sent(2), ask("missing.example.com A", "secure NXDOMAIN"),
			ask("across.example.com A", "indeterminate (22 www.example.net.)"),
		},
		"an unsigned alias that leads out": {only("unsigned.com"), exempt("unsigned.com"), ask("tosigned.unsigned.com A", "insecure NOERROR CNAME")},
		"the DS by another route":          {routed, ask("www.example.com A", secureA)},
		"and for a client":                 {routed, warm, ask("example.com DS", "secure NOERROR DS")},
		"never exempt the parent":          {warm, tamper("example.com DS", answer()), refused("example.com DS", fault.UnsignedDenial), says(`"insecure example.com."`)},
		"no route":                         {noRoute, ask("www.example.com A", "indeterminate (22 .)"), says("no route")},
		"an island with an anchor":         {anchored("island.com"), ask("www.island.com A", secureA), tamper("", strip), refused("island.com A", fault.Stripped)},
	})
}

func TestPermissive(t *testing.T) {
	play(t, map[string]scenario{
		"bogus data is served":   {permissive, repeat(2, ask("www.badsig.com A", "bogus (6 badsig.com.) NOERROR A"))},
		"with the keys broken":   {permissive, ask("www.wrongds.com A", "bogus (9 wrongds.com.) NOERROR A"), ask("x.wrongds.com A", "bogus (9 wrongds.com.) NXDOMAIN")},
		"good data stays secure": {permissive, ask("www.example.com A", secureA)},
		"stripped":               {permissive, tamper("", strip), ask("www.example.com A", "bogus (10 .) NOERROR A")},
		"without the keys":       {permissive, tamper(". DNSKEY", deny(dns.RcodeRefused)), ask("www.example.com A", "indeterminate (22 .) NOERROR A")},
		"without a reply":        {permissive, silence(""), repeat(2, ask("www.example.com A", "indeterminate (23 www.example.com.)"))},
	})
}

func TestAnExemptNameBelowADNAMEArrives(t *testing.T) {
	arrives := func(asked string) step {
		return expect("the address arrives", true, func(r *rig) bool { return strings.HasSuffix(types(r.resolve(question(asked)).Answer), "CNAME A") })
	}
	play(t, map[string]scenario{
		"with EDNS":        {exempt("host.old.example.com"), arrives("host.old.example.com A")},
		"without EDNS":     {exempt("host.old.example.com"), arrives("host.old.example.com A +noedns +nodo")},
		"in a broken zone": {exempt("host.old.badsig.com"), exempt("host.ent.badsig.com"), arrives("host.old.badsig.com A")},
	})
}

func TestPermissiveVouchesForNoOtherClass(t *testing.T) {
	notSecure := repeat(1, func(r *rig) { r.resolve(question("www.example.com A")) },
		expect("secure", false, func(r *rig) bool { return r.result.State == validator.Secure }))
	chaos := func(*testnet.World) []dns.RR {
		forged := testnet.Records("www.example.com. A 203.0.113.66")
		forged[0].Header().Class = dns.ClassANY
		return forged
	}
	play(t, map[string]scenario{
		"answer":    {permissive, tamper("www.example.com A", addAnswer(chaos)), notSecure},
		"authority": {permissive, tamper("www.example.com A", addAuthority(chaos)), notSecure},
	})
}

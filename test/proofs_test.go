package test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/embedded"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// cloud returns a network's own resolver, which strips, a public one, and the option that names the latter.
func cloud(t *testing.T) (own, public *ts.Upstream, proofsFrom string) {
	public = ts.NewUpstream(t)
	return hooked(t, testnet.Strips), public, "proofs_from " + public.Addr()
}

func under(zone string) func(testnet.Query) bool {
	return func(q testnet.Query) bool { return dns.IsSubDomain(zone, q.Name) }
}

func expectUnseen(t *testing.T, up *ts.Upstream, match func(testnet.Query) bool) {
	t.Helper()
	if got := up.Matching(match); len(got) > 0 {
		t.Errorf("%s saw %v", up.Addr(), got)
	}
}

func expectNoStart(t *testing.T, corefile string, texts ...string) {
	t.Helper()
	s, err := embedded.Start(corefile)
	if err == nil {
		ts.Check(t, s.Stop())
	}
	if err == nil || slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(err.Error(), text) }) {
		t.Errorf("got %v, want %q, from\n%s", err, texts, corefile)
	}
}

func TestProofsFromTakesWhatForwardTakes(t *testing.T) {
	for name, c := range map[string]struct {
		line string
		tcp  bool
	}{
		"an address":          {line: "SOURCE"},
		"a scheme":            {line: "dns://SOURCE"},
		"a dead source first": {line: "DEAD SOURCE"},
		"an empty block":      {line: "SOURCE {\n}"},
		"options":             {line: "SOURCE {\npolicy sequential\nmax_fails 3\nexpire 5s\nmax_concurrent 100\nhealth_check 1s domain next\n}"},
		"force_tcp":           {line: "SOURCE {\nforce_tcp\n}", tcp: true},
	} {
		t.Run(name, func(t *testing.T) {
			own, public, _ := cloud(t)
			dead := ts.NewUpstream(t)
			option := strings.NewReplacer("SOURCE", public.Addr(), "DEAD", dead.Addr()).Replace("proofs_from " + c.line)
			ts.Check(t, dead.Close())
			s := own.Start(ts.Block("cache", ts.ValidateWith(option, "insecure badsig.com"), ts.Forward))
			s.Expect(www, ts.Secure)
			expectUnseen(t, public, func(q testnet.Query) bool { return q.TCP != c.tcp })
			expectGoodNames(s)
			s.Expect("www.wrongds.com A", ts.Failed)
			s.Expect("www.badsig.com A", ts.Insecure) // the next option has been read too
		})
	}
}

func TestProofsFromRefusesWhatMakesNoSenseThere(t *testing.T) {
	own, _, proofsFrom := cloud(t)
	corefile := func(options ...string) string { return own.Fill(ts.Block(ts.ValidateWith(options...), ts.Forward)) }
	for option, reason := range map[string]string{
		"next NXDOMAIN":          "next makes no sense here: a signed denial is evidence",
		"next_on_nodata":         "next_on_nodata makes no sense here: a signed denial is evidence",
		"failover SERVFAIL":      "failover makes no sense here: the sources are asked in turn",
		"except example.org":     "except makes no sense here: name the zone with insecure",
		"max_connect_attempts 2": "max_connect_attempts makes no sense here: each source gets one attempt",
		"policy random":          "policy random makes no sense here: the sources are asked in the order given",
		"policy round_robin":     "policy round_robin makes no sense here: the sources are asked in the order given",
		"force_tpc":              "force_tpc",
		"tls {\n}":               "no block of their own",
	} {
		for _, before := range []string{"", "prefer_udp\n"} {
			expectNoStart(t, corefile(proofsFrom+" {", before+option, "}"), "Corefile:", "proofs_from", reason)
		}
	}
	expectNoStart(t, corefile("proofs_from"), "Corefile:5", `want "proofs_from TO..."`)
	expectNoStart(t, corefile(proofsFrom, proofsFrom), "Corefile:6", "given twice")
	expectNoStart(t, own.Fill(ts.Block(ts.ValidateWith(proofsFrom))), "proofs_from", "no forward line")
}

func TestProofsFromOverTLS(t *testing.T) {
	cert := newCertificate(t)
	for _, c := range []struct{ name, suffix, option, verdict string }{
		{"a name in the address", "%localhost", "", ts.Secure},
		{"tls_servername", "", "tls_servername localhost", ts.Secure},
		{"a name that the certificate lacks", "%other.example", "", ts.Failed},
	} {
		t.Run(c.name, func(t *testing.T) {
			own, public, _ := cloud(t)
			addr := strings.Replace(behindTLS(public, cert), ":", c.suffix+":", 1)
			own.Start(ts.Block(ts.ValidateWith("proofs_from tls://"+addr+" {", "tls "+cert.file, c.option, "}"), ts.Forward)).Expect(www, c.verdict)
			if got := public.Queries(); (len(got) > 0) != (c.verdict == ts.Secure) {
				t.Errorf("the source saw %v", got)
			}
		})
	}
}

func TestWhileProofsFromIsDownTheErrorNamesIt(t *testing.T) {
	lines := ts.CaptureLog(t)
	own, public, proofsFrom := cloud(t)
	s := own.Start(ts.Block("cache", ts.ValidateWith(proofsFrom, "insecure example.org"), ts.Forward))
	s.Expect("unsigned.com A", ts.Insecure)
	ts.Check(t, public.Close())

	s.Expect("www.unsigned.com A", ts.Insecure)
	s.Expect("www.example.org A", ts.Insecure)
	reply := s.Expect(www, ts.Failed)
	ts.ExpectError(t, reply, dns.ExtendedErrorCodeNetworkError, "proofs_from")
	if strings.Contains(reply.String(), public.Addr()) {
		t.Errorf("the client learns the source's address:\n%v", reply)
	}
	if got := lines.Lines("Refused www.example.com. A"); len(got) != 1 || !strings.Contains(got[0], public.Addr()) {
		t.Errorf("want %s in\n%v", public.Addr(), lines)
	}
}

func TestProofsFromIsNoFallbackForAnswers(t *testing.T) {
	for fault, verdict := range map[string]string{"SERVFAIL": ts.Failed, "REFUSED": "REFUSED"} {
		own, public, proofsFrom := cloud(t)
		own.SetHook(upstreamFaults[fault])
		s := own.Start(ts.Block(ts.ValidateWith(proofsFrom), ts.Forward))
		s.Expect(www, verdict)
		s.Expect("www.unsigned.com A", verdict)
		expectUnseen(t, public, testnet.For("", dns.TypeA))
	}
}

func TestChainsAreWholeBehindProofsFrom(t *testing.T) {
	own, _, proofsFrom := cloud(t)
	s := own.Start(ts.Block("chain", "cache", ts.ValidateWith(proofsFrom), ts.Forward))
	expectChain(t, s.TCP().Expect(deep, ts.Secure, from(".")), deepPath[3], deepPath...)
}

func TestSignalsForTheRootGoToProofsFrom(t *testing.T) {
	own, public, proofsFrom := cloud(t)
	own.Start(ts.Block("keytagsignal", "cache", ts.ValidateWith(proofsFrom), ts.Forward)).Expect(www, ts.Secure)
	tag := ts.World().KSK(".").Tag()
	expectLists(t, public.Await(func(q testnet.Query) bool { return q.Option(edns.CodeKeyTag) != nil }).Msg, []uint16{tag})
	public.Await(testnet.For(fmt.Sprintf("_ta-%04x.", tag), dns.TypeNULL))
}

func TestAnUpstreamThatBeginsToStripLosesNoName(t *testing.T) {
	for name, lines := range map[string]func(other string) string{
		"proofs_from": func(other string) string { return ts.ValidateWith("proofs_from "+other) + ts.Forward },
		"a fallback":  func(other string) string { return ts.Validate + forwardLine(". UPSTREAM "+other, "policy sequential") },
	} {
		t.Run(name, func(t *testing.T) {
			own, other := ts.NewUpstream(t), ts.NewUpstream(t)
			s := own.Start(ts.Block("cache", lines(other.Addr())))
			s.Expect("example.com A", ts.Secure)
			expectUnseen(t, other, under("com."))
			own.SetHook(testnet.Strips)
			expectGoodNames(s)
		})
	}
}

func TestAnExceptedNameNeverReachesProofsFrom(t *testing.T) {
	for name, c := range map[string]struct{ secondLine, verdict string }{
		"with no other line":            {"", ts.Failed},
		"with a line of its own":        {"forward example.org GOOD", ts.Secure},
		"with a second line for all":    {"forward . GOOD", ts.Secure},
		"with a line that strips":       {"forward example.org UPSTREAM", ts.Failed},
		"with a wide line which strips": {"forward . UPSTREAM", ts.Failed},
	} {
		t.Run(name, func(t *testing.T) {
			own, public, proofsFrom := cloud(t)
			second := strings.Replace(c.secondLine, "GOOD", ts.NewUpstream(t).Addr(), 1)
			s := own.Start(ts.Block("cache", ts.ValidateWith(proofsFrom), forwardLine(". UPSTREAM", "except example.org"), second))
			s.Expect(www, ts.Secure)
			s.Expect("www.example.org A", c.verdict)
			expectUnseen(t, public, under("example.org."))
		})
	}
}

func TestAPrivateAnchorsQueriesStayOnItsUpstream(t *testing.T) {
	world := testnet.MustNew(time.Now(), testnet.Zone{Name: "corp.", Records: "www A 10.0.0.1"})
	validating := "keytagsignal\ncache\n" + ts.ValidateWith("proofs_from SOURCE", "trust_anchor "+world.Anchor("corp."))
	for home, corefile := range map[string]string{
		"its own line":  ts.Block(validating, "forward corp INSIDE", ts.Forward),
		"its own block": ts.Block(validating, ts.Forward) + ts.BlockFor("corp:PORT", validating, "forward . INSIDE"),
		"the only line": ts.Block(validating, "forward . INSIDE"),
	} {
		for fault, verdict := range map[string]string{"none": ts.Secure, "strips": ts.Failed, "forges": ts.Failed, "SERVFAIL": ts.Failed} {
			t.Run(home+"/"+fault, func(t *testing.T) {
				own, public, _ := cloud(t)
				inside := ts.Listen(t, world, world.Only("corp."))
				inside.SetHook(upstreamFaults[fault])
				s := own.Start(strings.NewReplacer("INSIDE", inside.Addr(), "SOURCE", public.Addr()).Replace(corefile))
				s.Ask(www)
				s.Expect("www.corp A", verdict)
				inside.Await(testnet.For("corp.", dns.TypeDNSKEY))
				inside.Await(testnet.For(fmt.Sprintf("_ta-%04x.corp.", world.KSK("corp.").Tag()), dns.TypeNULL))
				ts.Check(t, s.Stop())
				expectUnseen(t, own, under("corp."))
				expectUnseen(t, public, under("corp."))
			})
		}
	}
}

func TestAnExemptZonesTrialsStayOnItsUpstream(t *testing.T) {
	// The first trials come some seconds after the start, so all the servers start before any is watched.
	var checks []func()
	for _, fault := range []string{"none", "strips", "forges", "SERVFAIL"} {
		own, public, proofsFrom := cloud(t)
		own.SetHook(upstreamFaults[fault])
		ownLine, ownBlock := "forward nsec3.com "+ts.NewUpstream(t).Addr(), ts.BlockFor("rsa.com:PORT", "forward . "+ts.NewUpstream(t).Addr())
		s := own.Start(ts.Block(ts.ValidateWith(proofsFrom, "insecure nsec3.com rsa.com example.org example.net"), ownLine, ts.Forward) + ownBlock)
		checks = append(checks, func() {
			// Trials run one after another, so one of these has ended by then.
			own.Await(testnet.For("example.org.", dns.TypeSOA))
			own.Await(testnet.For("example.net.", dns.TypeSOA))
			ts.Check(t, s.Stop())
			for _, zone := range []string{"nsec3.com.", "rsa.com."} {
				expectUnseen(t, own, under(zone))
			}
			for _, zone := range []string{"nsec3.com.", "rsa.com.", "example.org.", "example.net."} {
				expectUnseen(t, public, under(zone))
			}
		})
	}
	for _, check := range checks {
		check()
	}
}

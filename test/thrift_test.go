package test

import (
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/embedded"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

func TestGuessesAreCountedAndCanBeTurnedOff(t *testing.T) {
	// The DS and keys of com. and the DS of unsigned.com. are needed, and the keys of unsigned.com. are not.
	for option, want := range map[string]struct{ used, wasted float64 }{"# the default": {3, 1}, "guess_keys on": {3, 1}, "guess_keys off": {}} {
		t.Run(option, func(t *testing.T) {
			up, s := resolver(t, option)
			s.Expect(". SOA", ts.Secure)
			s.Expect("www.unsigned.com A", ts.Insecure)
			const guesses = "coredns_dnssecvalidate_guesses_total"
			if used, wasted := s.Metric(guesses, "outcome=used"), s.Metric(guesses, "outcome=wasted"); used != want.used || wasted != want.wasted {
				t.Errorf("%v guesses were used and %v wasted, want %+v", used, wasted, want)
			}
			if needless := testnet.For("unsigned.com.", dns.TypeDNSKEY); want.wasted > 0 {
				up.Await(needless)
			} else if len(up.Matching(needless)) > 0 {
				t.Errorf("the upstream saw %v", up.Queries())
			}
		})
	}
}

func TestAggressiveNSECSetsHowLongProofsAreReused(t *testing.T) {
	// A reused proof has the rest of that time for its TTL. The zone's own is 300.
	for value, want := range map[string]struct{ above, most uint32 }{
		"on wildcards": {0, 30}, "20s wildcards": {0, 20}, "2m30s wildcards": {30, 150}, "1h wildcards": {150, 300}, "off": {},
	} {
		t.Run(value, func(t *testing.T) {
			up, s := resolver(t, "aggressive_nsec "+value)
			for _, c := range []struct{ first, second, verdict string }{
				{"m1.example.com.", "m2.example.com.", ts.SecureNX},
				{"a.wild.example.com.", "b.wild.example.com.", ts.Secure},
			} {
				s.Expect(c.first+" A", c.verdict)
				reply := s.Expect(c.second+" A", c.verdict)
				if asked := len(up.Matching(testnet.For(c.second, dns.TypeA))) > 0; asked != (value == "off") {
					t.Errorf("%s went upstream: %t", c.second, asked)
				}
				if ttl := testnet.Find(reply, "", 0)[0].Header().Ttl; value != "off" && (ttl <= want.above || ttl > want.most) {
					t.Errorf("%s has the TTL %d, want %+v", c.second, ttl, want)
				}
			}
		})
	}
}

func TestAWildcardDoesNotLiftTheBlockOfANameBelowIt(t *testing.T) {
	up, s := resolver(t)
	s.Expect("good.wild.example.com A", ts.Secure)
	up.SetHook(failing(dns.TypeA, dns.RcodeNameError))
	s.Expect("malware.wild.example.com A", ts.Failed)
}

func TestBadValuesForGuessesAndReuseStopTheStart(t *testing.T) {
	for want, lines := range map[string][]string{
		"want on, off, or a duration of a second or more": {
			"aggressive_nsec 30", "aggressive_nsec 0", "aggressive_nsec 0s", "aggressive_nsec -5s", "aggressive_nsec 999ms", "aggressive_nsec 1d",
		},
		`want "aggressive_nsec on|off|DURATION [wildcards]"`: {"aggressive_nsec"},
		"want wildcards":              {"aggressive_nsec on 30s"},
		"off reuses nothing":          {"aggressive_nsec off wildcards"},
		"want on, off, or a duration": {"stale_keys 3d", "stale_keys yes"},
		`want on or off`:              {"guess_keys no", "guess_keys auto"},
		`want "guess_keys on|off"`:    {"guess_keys", "guess_keys on off"},
	} {
		for _, line := range lines {
			s, err := embedded.Start(ts.Block("dnssecvalidate {", line, "}"))
			if err == nil {
				ts.Check(t, s.Stop())
			}
			if err == nil || !strings.Contains(err.Error(), "Corefile:4") || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: got %v, want line 4 and %q", line, err, want)
			}
		}
	}
}

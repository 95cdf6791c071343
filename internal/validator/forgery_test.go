package validator_test

import (
	"slices"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

var stranger = testnet.SeededKey("stranger", testnet.KSK)

const forged = "www.example.com. A 203.0.113.1"

func TestForgedData(t *testing.T) {
	with := func(key func(*testnet.World) *testnet.Key, signer string) edit {
		return answer(func(w *testnet.World) []dns.RR { return w.SignWith(key(w), signer, testnet.Records(forged)...) })
	}
	strangers := func(*testnet.World) *testnet.Key { return stranger }
	scenarios := map[string]scenario{}
	for cause, forgeries := range map[fault.Cause]map[string]edit{
		fault.SignatureMismatch: {
			"changed":         func(_ *testnet.World, m *dns.Msg) { m.Answer[0] = testnet.Records(forged)[0] },
			"one record more": addAnswer(plain(forged)),
			"another name's":  answer(answerTo("example.com A").as("www.example.com.")),
		},
		fault.Unsigned: {
			"unsigned":          answer(plain(forged)),
			"unsigned, with AD": func(_ *testnet.World, m *dns.Msg) { testnet.StripDNSSEC(m).AuthenticatedData = true },
			"an unsigned alias": answer(plain("www.example.com. CNAME www.unsigned.com.")),
			"an unsigned DNAME": answer(plain("example.com. DNAME unsigned.com.")),
		},
		fault.UnknownKey: {
			"a stranger's key":     with(strangers, "example.com"),
			"a sibling's key":      with(func(w *testnet.World) *testnet.Key { return w.ZSK("nsec3.com") }, "example.com"),
			"an unknown algorithm": func(_ *testnet.World, m *dns.Msg) { m.Answer[1].(*dns.RRSIG).Algorithm = 200 },
		},
		fault.ForeignSignature: {
			"a sibling as signer": answer(signedBy("nsec3.com", forged)),
			"a suffix as signer":  answer(signedBy("ample.com", forged)),
			"a child as signer":   answer(signedBy("sub.example.com", forged)),
			"an island as signer": answer(signedBy("island.com", forged)),
			"an unsigned signer":  with(strangers, "unsigned.com"),
		},
		fault.SignerIsNoZone: {
			"the name as signer": with(strangers, "www.example.com"),
		},
		fault.ForbiddenWildcard: {
			"a DNAME from a wildcard": answer(signedBy("com", "*.com. DNAME unsigned.com.").as("example.com.")),
		},
		fault.UnsignedDenial: {
			"another name's, as is":  answer(answerTo("example.com A")),
			"an empty reply":         answer(),
			"a bare NXDOMAIN":        deny(dns.RcodeNameError),
			"a bare YXDOMAIN":        deny(dns.RcodeYXDomain),
			"an unsigned zone's SOA": deny(dns.RcodeNameError, authorityOf("missing.unsigned.com A")),
			"a made-up SOA":          deny(dns.RcodeSuccess, plain("www.example.com. SOA a. a. 1 1 1 1 1")),
			"a made-up referral":     deny(dns.RcodeSuccess, plain("www.example.com. NS evil.")),
		},
	} {
		for name, forge := range forgeries {
			steps := scenario{tamper("www.example.com A", forge), refused("www.example.com A", cause), honest, warm}
			suffix := publish(testnet.Zone{Name: "ample.com"})
			scenarios[name] = slices.Concat(scenario{suffix}, steps)
			scenarios[name+", warm"] = slices.Concat(scenario{suffix, warm}, steps)
		}
	}
	scenarios["the parent, across an anchor"] = scenario{
		anchored("example.com"), tamper("www.example.com A", answer(signedBy("com", forged))), refused("www.example.com A", fault.ForeignSignature),
	}
	aliasForDS := func(zone string, alias records, cause fault.Cause) {
		scenarios["an alias for the DS of "+zone] = scenario{warm, ask("www.unsigned.com A", insecureA), tamper(zone+" DS", answer(alias)), refused(zone+" DS", cause)}
	}
	aliasForDS("example.com", signedBy("example.com", "example.com. CNAME example.net."), fault.ForeignSignature)
	aliasForDS("unsigned.com", plain("unsigned.com. CNAME example.net."), fault.Unsigned)
	scenarios["the parent's DNAME, across an anchor"] = scenario{
		anchored("example.com"), warm, tamper("www.example.com A", answer(signedBy("com", "com. DNAME net."))), repeat(2, refused("www.example.com A", fault.UnsignedDenial), after(5*time.Second)),
	}
	scenarios["an unsigned DS in place of an anchor's ANY"] = scenario{
		publish(testnet.Zone{Name: "a.unsigned.com"}), anchored("a.unsigned.com"),
		tamper("a.unsigned.com ANY", answer(plain("a.unsigned.com. DS 1 13 2 00"))), refused("a.unsigned.com ANY", fault.UnsignedDenial),
	}
	scenarios["one set of ANY"] = scenario{tamper("", damage(dns.TypeAAAA)), refused("www.example.com ANY", fault.SignatureMismatch)}
	scenarios["a DS from a wildcard"] = scenario{
		tamper("a.wild.example.com", addAnswer(signedBy("example.com", "*.wild.example.com. DS 1 13 2 00").as("a.wild.example.com."))),
		refused("a.wild.example.com DS", fault.ForbiddenWildcard),
	}
	play(t, scenarios)
}

// impostor answers for example.com. from a copy that has other keys, or none.
// The edits are for the reply about its DS.
func impostor(zone testnet.Zone, edits ...edit) step {
	return func(r *rig) {
		zone.Name, zone.Records = "example.com", forged
		world, fake := r.world, r.world.With(time.Now(), zone)
		r.link.SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
			switch {
			case matching("example.com DS")(q):
				for _, edit := range edits {
					edit(world, m)
				}
			case dns.IsSubDomain("example.com.", q.Name):
				return fake.Reply(q)
			}
			return m
		})
	}
}

func TestForgedChain(t *testing.T) {
	signed, unsigned := testnet.Zone{Keys: []*testnet.Key{stranger}}, testnet.Zone{Unsigned: true}
	ds := stranger.DS("example.com").String()
	noDS := "example.com. NSEC f.com. NS RRSIG NSEC"
	scenarios := map[string]scenario{}
	for cause, forgeries := range map[fault.Cause]map[string]step{
		fault.NoKeyForDS: {
			"other keys": impostor(signed),
		},
		fault.NoKeys: {
			"no keys": impostor(unsigned),
		},
		fault.SignatureMismatch: {
			"one DS more": impostor(signed, addAnswer(plain(ds))),
		},
		fault.UnsignedByParent: {
			"an unsigned DS":      impostor(signed, answer(plain(ds))),
			"a sibling's DS":      impostor(signed, answer(signedBy("nsec3.com", ds))),
			"the child's own DS":  impostor(signed, answer(signedBy("example.com", ds))),
			"an unusable DS":      impostor(unsigned, answer(plain("example.com. DS 1 200 2 00"))),
			"an alias for the DS": impostor(unsigned, answer(plain("example.com. CNAME unsigned.com."))),
		},
		fault.NoDSUnproved: {
			"no DS, no proof":       impostor(unsigned, deny(dns.RcodeSuccess, answerTo("com SOA"))),
			"no DS, says the child": impostor(unsigned, deny(dns.RcodeSuccess, answerTo("example.com SOA"), denialsOf("example.com"))),
			"no DS, signs a child":  impostor(unsigned, deny(dns.RcodeSuccess, signedBy("example.com", noDS))),
			"no DS, unsigned":       impostor(unsigned, deny(dns.RcodeSuccess, plain(noDS))),
			"another's opt-out":     impostor(unsigned, deny(dns.RcodeSuccess, denialsOf("net"))),
		},
		fault.DenialUnproved: {
			"no DS, no name":   impostor(unsigned, deny(dns.RcodeNameError, answerTo("com SOA"), denialsOf("com"))),
			"no DS, another's": impostor(unsigned, deny(dns.RcodeSuccess, authorityOf("unsigned.com DS"))),
		},
	} {
		for name, forge := range forgeries {
			scenarios[name] = scenario{forge, refused("www.example.com A", cause), refused("missing.example.com A", cause)}
		}
	}
	keysSignedBy := func(key func(*testnet.World) *testnet.Key) step {
		return tamper("example.com DNSKEY", answer(func(w *testnet.World) []dns.RR {
			return w.SignWith(key(w), "example.com", w.KSK("example.com").DNSKEY("example.com"), w.ZSK("example.com").DNSKEY("example.com"), stranger.DNSKEY("example.com"))
		}))
	}
	zsk := func(w *testnet.World) *testnet.Key { return w.ZSK("example.com") }
	scenarios["keys signed by a new key"] = scenario{keysSignedBy(func(*testnet.World) *testnet.Key { return stranger }), refused("www.example.com A", fault.UnknownKey)}
	scenarios["keys signed by a key without DS"] = scenario{keysSignedBy(zsk), refused("www.example.com A", fault.UnknownKey)}
	scenarios["the same, as the answer"] = scenario{warm, keysSignedBy(zsk), refused("example.com DNSKEY", fault.UnknownKey)}
	scenarios["one key more"] = scenario{tamper("example.com DNSKEY", addAnswer(plain(stranger.DNSKEY("example.com").String()))), refused("www.example.com A", fault.SignatureMismatch)}
	scenarios["another root"] = scenario{
		func(r *rig) { r.validator() }, publish(testnet.Zone{Name: ".", Keys: []*testnet.Key{stranger}}),
		ask("www.example.com A", "bogus (9 .)"), says("trust anchor"), refused("www.unsigned.com A", fault.NoKeyForAnchor),
	}
	for name, key := range map[string]*testnet.Key{"a revoked key": stranger.WithFlags(testnet.ZSK).Revoked(), "a key without the zone flag": stranger.WithFlags(0)} {
		scenarios[name] = scenario{
			publish(testnet.Zone{Name: "example.com", Standby: []*testnet.Key{key}}),
			tamper("www.example.com", answer(func(w *testnet.World) []dns.RR { return w.SignWith(key, "example.com", testnet.Records(forged)...) })),
			refused("www.example.com A", fault.UnknownKey),
		}
	}
	play(t, scenarios)
}

func TestAnUnsignedZoneSpeaksOnlyForItself(t *testing.T) {
	play(t, map[string]scenario{
		"not for an anchored child's NSEC": {
			publish(testnet.Zone{Name: "a.unsigned.com"}), anchored("a.unsigned.com"),
			tamper("a.unsigned.com NSEC", answer(plain("a.unsigned.com. NSEC z.unsigned.com. NS RRSIG NSEC"))), refused("a.unsigned.com NSEC", fault.Unsigned),
		},
		"nor for its parent's proofs": {
			tamper("missing.unsigned.com A", deny(dns.RcodeNameError, authorityOf("missing.com A"))),
			ask("missing.unsigned.com A", "insecure NXDOMAIN"), authority("SOA"),
		},
	})
}

func TestTheParentHasNoSayAtAnAnchorButAboutItsDS(t *testing.T) {
	play(t, map[string]scenario{
		"an unsigned parent": {
			publish(testnet.Zone{Name: "a.unsigned.com", Records: www}), anchored("a.unsigned.com"),
			tamper("a.unsigned.com DS", answer(plain("a.unsigned.com. CNAME www.unsigned.net."))), ask("a.unsigned.com DS", "bogus (10 a.unsigned.com.)"),
		},
		"a signed one": {
			anchored("example.com"), tamper("example.com DS", answer(signedBy("com", "example.com. CNAME www.unsigned.net."))), ask("example.com DS", "bogus (10 example.com.)"),
		},
	})
}

func TestAnUnsignedNameErrorHidesNoDSBelowNXNAME(t *testing.T) {
	hidden := under("compact.com", func(w *testnet.World, q testnet.Query, m *dns.Msg) *dns.Msg {
		switch q.Name {
		case "eu.compact.com.":
			deny(dns.RcodeSuccess, signedBy("compact.com", `eu.compact.com. NSEC \000.eu.compact.com. RRSIG NSEC TYPE128`))(w, m)
		case "app.eu.compact.com.":
			deny(dns.RcodeNameError)(w, m)
		}
		return m
	})
	play(t, map[string]scenario{"its DS": {hidden, ask("app.eu.compact.com DS", "bogus (12 compact.com.)")}})
}

func TestARevokedKeySignsNothingInAReplayedKeySet(t *testing.T) {
	old, current := testnet.SeededKey("old", testnet.KSK), testnet.SeededKey("current", testnet.KSK)
	keySet := func(keys ...*testnet.Key) step {
		return tamper("a.com DNSKEY", answer(func(w *testnet.World) (all []dns.RR) {
			var set []dns.RR
			for _, key := range keys {
				set = append(set, key.DNSKEY("a.com"))
			}
			for _, key := range keys {
				all = append(all, w.SignWith(key, "a.com", set...)[len(set):]...)
			}
			return append(set, all...)
		}))
	}
	trusting := func(r *rig) {
		for _, key := range []*testnet.Key{old, current} {
			if err := r.config.Anchors.AddRecord(key.DS("a.com").String()); err != nil {
				r.failf("%v", err)
			}
		}
	}
	play(t, map[string]scenario{"without a state file": {
		publish(testnet.Zone{Name: "a.com", Records: www, Keys: []*testnet.Key{current}}), trusting,
		keySet(old.Revoked(), current), ask("www.a.com A", secureA), after(2 * time.Hour),
		keySet(old, current), ask("a.com SOA", "secure NOERROR SOA"),
		tamper("www.a.com A", answer(func(w *testnet.World) []dns.RR {
			return w.SignWith(old, "a.com", testnet.Records("www.a.com. A 203.0.113.1")...)
		})), ask("www.a.com A", "bogus (9 a.com.)"),
	}})
}

package dnssec

import (
	"encoding/base64"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

const (
	day = 24 * time.Hour

	passes      = 0
	bogus       = dns.ExtendedErrorCodeDNSBogus
	expired     = dns.ExtendedErrorCodeSignatureExpired
	notYetValid = dns.ExtendedErrorCodeSignatureNotYetValid
	keyMissing  = dns.ExtendedErrorCodeDNSKEYMissing
	sigMissing  = dns.ExtendedErrorCodeRRSIGsMissing
	overspent   = dns.ExtendedErrorCodeDNSSECIndeterminate
)

var zoneKey, strangeKey = testnet.NewKey(dns.ED25519, testnet.ZSK), testnet.NewKey(dns.ED25519, testnet.KSK)

type mapMemo map[Fingerprint]bool

func (m mapMemo) Has(f Fingerprint) bool { return m[f] }
func (m mapMemo) Add(f Fingerprint)      { m[f] = true }

func wantCode(t *testing.T, failure *fault.Failure, want uint16) {
	t.Helper()
	switch {
	case failure == nil && want == passes:
	case failure == nil:
		t.Errorf("passes, want error %d", want)
	case failure.Code() != want || (failure.Kind() == fault.Exhausted) != (want == overspent):
		t.Errorf("got %+v, want error %d", *failure, want)
	}
}

func signingKeys(zone string, keys ...*dns.DNSKEY) KeySet {
	set := &RRset{Owner: dnsname.MustParse(zone)}
	for _, key := range keys {
		set.Records = append(set.Records, key)
	}
	return Algorithms{}.SigningKeys(set)
}

func exampleKeys() KeySet { return signingKeys("example.", zoneKey.DNSKEY("example.")) }

func signed(key *testnet.Key, signer, record string, from, until time.Time) *RRset {
	records := testnet.Records(record)
	return Group(append(records, key.Sign(signer, from, until, records...)))[0]
}

func signedHost(key *testnet.Key) *RRset {
	return signed(key, "example.", "host.example. 300 A 192.0.2.1", now.Add(-day), now.Add(day))
}

func TestDates(t *testing.T) {
	wrap := time.Unix(1<<32, 0)
	for name, c := range map[string]struct {
		at          time.Time
		from, until time.Duration
		want        uint16
		ttl         uint32
	}{
		"current":                  {now, -day, day, passes, 300},
		"about to expire":          {now, -day, 10 * time.Second, passes, 10},
		"its last second":          {now, -day, 0, passes, 0},
		"expiry gets no grace":     {now, -day, -time.Second, expired, 0},
		"as early as skew allows":  {now, time.Hour, day, passes, 300},
		"a second earlier":         {now, time.Hour + time.Second, day, notYetValid, 0},
		"ends before it begins":    {now, time.Minute, time.Second, notYetValid, 0},
		"across 2038":              {time.Unix(1<<31, 0), -day, day, passes, 300},
		"before the wrap of 2106":  {wrap.Add(-time.Hour), -day, day, passes, 300},
		"after the wrap":           {wrap.Add(time.Hour), -day, day, passes, 300},
		"expired before the wrap":  {wrap.Add(time.Hour), -2 * day, -day, expired, 0},
		"beginning after the wrap": {wrap.Add(-time.Hour), day, 2 * day, notYetValid, 0},
	} {
		t.Run(name, func(t *testing.T) {
			set := signed(zoneKey, "example.", "host.example. 300 A 192.0.2.1", c.at.Add(c.from), c.at.Add(c.until))
			verified, failure := (&Checker{Now: c.at}).Verify(set, exampleKeys())
			wantCode(t, failure, c.want)
			if verified.TTL != c.ttl {
				t.Errorf("TTL %d, want %d", verified.TTL, c.ttl)
			}
		})
	}
}

func TestTTLIsTheLowestOnOffer(t *testing.T) {
	for _, c := range []struct{ record, sig, want uint32 }{{9000, 9000, 300}, {7, 300, 7}, {300, 7, 7}, {1 << 31, 300, 0}} {
		set := signedHost(zoneKey)
		set.Records[0].Header().Ttl, set.Sigs[0].Hdr.Ttl = c.record, c.sig
		if verified, failure := (&Checker{Now: now}).Verify(set, exampleKeys()); verified.TTL != c.want || failure != nil {
			t.Errorf("%+v: TTL %d, %v", c, verified.TTL, failure)
		}
	}
}

// TestSignerAndLabels has signatures that are sound as cryptography, by the key that the zone has.
func TestSignerAndLabels(t *testing.T) {
	const a, ds = " 300 A 192.0.2.1", " 300 DS 1 15 2 00"
	for name, c := range map[string]struct {
		zone, signer, record, servedAs string
		want                           uint16
		encloser                       string
	}{
		"at the apex":                {"example.", "example.", "example." + a, "", passes, ""},
		"another signer":             {"example.", ".", "host.example." + a, "", sigMissing, ""},
		"a signer that is a suffix":  {"ample.", "ample.", "host.example." + a, "", bogus, ""},
		"above the signer":           {"sub.example.", "sub.example.", "example." + a, "", bogus, ""},
		"a sibling's data":           {"a.example.", "a.example.", "host.b.example." + a, "", bogus, ""},
		"a child's DS":               {"example.", "example.", "sub.example." + ds, "", passes, ""},
		"its own DS":                 {"example.", "example.", "example." + ds, "", bogus, ""},
		"renamed":                    {"example.", "example.", "a.example." + a, "b.example.", bogus, ""},
		"more labels than the owner": {"example.", "example.", "a.b.example." + a, "b.example.", bogus, ""},
		"a plain name as a wildcard": {"example.", "example.", "a.example." + a, "x.a.example.", bogus, ""},
		"the wildcard itself":        {"example.", "example.", "*.w.example." + a, "", passes, ""},
		"expanded":                   {"example.", "example.", "*.w.example." + a, "x.y.w.example.", passes, "w.example."},
		"expanded to an asterisk":    {"example.", "example.", "*.example." + a, "*.w.example.", passes, "example."},
		"expanded elsewhere":         {"example.", "example.", "*.w.example." + a, "x.v.example.", bogus, ""},
		"a wildcard above the zone":  {"sub.example.", "sub.example.", "*.example." + a, "x.sub.example.", bogus, ""},
	} {
		t.Run(name, func(t *testing.T) {
			set := signed(zoneKey, c.signer, c.record, now.Add(-day), now.Add(day))
			if c.servedAs != "" {
				set = Group(testnet.Rename(set.AppendTo(nil), c.servedAs))[0]
			}
			verified, failure := (&Checker{Now: now}).Verify(set, signingKeys(c.zone, zoneKey.DNSKEY(c.zone)))
			wantCode(t, failure, c.want)
			if verified.Encloser.String() != c.encloser {
				t.Errorf("encloser %q, want %q", verified.Encloser, c.encloser)
			}
		})
	}
}

func TestKeysThatMaySign(t *testing.T) {
	for flags, want := range map[uint16]uint16{
		dns.ZONE: passes, dns.ZONE | dns.SEP: passes, dns.ZONE | 0x4000: passes,
		0: keyMissing, dns.SEP: keyMissing, dns.ZONE | dns.REVOKE: keyMissing,
	} {
		key := zoneKey.WithFlags(flags)
		wantCode(t, verify(signedHost(key), signingKeys("example.", key.DNSKEY("example."))), want)
	}
	record := zoneKey.DNSKEY("example.")
	set := &RRset{Owner: example, Records: []dns.RR{record}}
	if keys := (Algorithms{Disabled: []uint8{dns.ED25519}}).SigningKeys(set); len(keys.Keys) > 0 {
		t.Error("a disabled algorithm signs")
	}
	record.Protocol = 2
	if len(Algorithms{}.SigningKeys(set).Keys) > 0 {
		t.Error("a key of protocol 2 signs")
	}
}

// A revoked key must still check its own revocation (RFC 5011 §2.1).
func TestRevokedKey(t *testing.T) {
	revoked, _ := ParseKey(zoneKey.Revoked().DNSKEY("example."))
	wantCode(t, verify(signedHost(zoneKey.Revoked()), KeySet{Zone: example, Keys: []*Key{revoked}}), passes)
	if original := revoked.Unrevoked(); !revoked.Revoked() || original.Tag != zoneKey.Tag() || !original.Equal(exampleKeys().Keys[0]) {
		t.Errorf("key %d came from key %d, not %d", revoked.Tag, zoneKey.Tag(), original.Tag)
	}
}

// sameTag returns other keys with zoneKey's tag, which is a sum of 16-bit words.
func sameTag(count int) (keys []*dns.DNSKEY) {
	for i := range count {
		key := zoneKey.DNSKEY("example.")
		raw, _ := base64.StdEncoding.DecodeString(key.PublicKey)
		key.PublicKey = base64.StdEncoding.EncodeToString(slices.Concat(raw[2*i+2:], raw[:2*i+2]))
		keys = append(keys, key)
	}
	return keys
}

func TestBudget(t *testing.T) {
	good, strange := signedHost(zoneKey), signedHost(strangeKey)
	stale := signed(zoneKey, "example.", good.Records[0].String(), now.Add(-2*day), now.Add(-day))
	bad := withSignature(good, func(b []byte) []byte { b[0] ^= 1; return b })
	// after returns the good set with count signatures of other before its own.
	after := func(count int, other *RRset) *RRset {
		set := good.Copy()
		set.Sigs = append(slices.Repeat(other.Sigs, count), set.Sigs...)
		return set
	}
	for name, c := range map[string]struct {
		set            *RRset
		collisions     int
		spent          Checker
		want           uint16
		checks, failed int
	}{
		"no signature":                {set: &RRset{Owner: good.Owner, Type: good.Type, Records: good.Records}, want: sigMissing},
		"an unknown key":              {set: strange, want: keyMissing},
		"unknown keys cost nothing":   {set: after(100, strange), checks: 1},
		"old signatures cost nothing": {set: after(100, stale), checks: 1},
		"the last signature tried":    {set: after(7, bad), checks: 8, failed: 7},
		"one signature too far":       {set: after(8, bad), want: overspent, checks: 8, failed: 8},
		"the last key tried":          {set: good, collisions: 3, checks: 4, failed: 3},
		"one key too far":             {set: good, collisions: 4, want: bogus, checks: 4, failed: 4},
		"many of both":                {set: after(100, bad), collisions: 15, want: overspent, checks: 16, failed: 16},
		"the query's last check":      {set: good, spent: Checker{Checks: 127, Failed: 15}, checks: 128, failed: 15},
		"no checks left":              {set: good, spent: Checker{Checks: 128}, want: overspent, checks: 128},
		"no failures left":            {set: good, spent: Checker{Failed: 16}, want: overspent, failed: 16},
	} {
		t.Run(name, func(t *testing.T) {
			checker := c.spent
			checker.Now = now
			_, failure := checker.Verify(c.set, signingKeys("example.", append(sameTag(c.collisions), zoneKey.DNSKEY("example."))...))
			wantCode(t, failure, c.want)
			if checker.Checks != c.checks || checker.Failed != c.failed {
				t.Errorf("%d checks and %d failed, want %d and %d", checker.Checks, checker.Failed, c.checks, c.failed)
			}
		})
	}
}

func TestMemoKnowsOnlyWhatWasChecked(t *testing.T) {
	checker, keys := &Checker{Now: now, Memo: mapMemo{}}, exampleKeys()
	for range 2 {
		if _, failure := checker.Verify(signedHost(zoneKey), keys); failure != nil || checker.Checks != 1 {
			t.Fatalf("%d checks, %v", checker.Checks, failure)
		}
	}
	for name, change := range map[string]func(*RRset, *KeySet, *Checker){
		"data": func(s *RRset, _ *KeySet, _ *Checker) { s.Records[0].(*dns.A).A = net.IPv4(192, 0, 2, 2) },
		"more data": func(s *RRset, _ *KeySet, _ *Checker) {
			s.Records = append(s.Records, testnet.Records("host.example. 300 A 192.0.2.2")...)
		},
		"owner":        func(s *RRset, _ *KeySet, _ *Checker) { s.Owner = dnsname.MustParse("other.example.") },
		"expiry":       func(s *RRset, _ *KeySet, _ *Checker) { s.Sigs[0].Expiration++ },
		"inception":    func(s *RRset, _ *KeySet, _ *Checker) { s.Sigs[0].Inception-- },
		"original TTL": func(s *RRset, _ *KeySet, _ *Checker) { s.Sigs[0].OrigTtl++ },
		"labels":       func(s *RRset, _ *KeySet, _ *Checker) { s.Sigs[0].Labels-- },
		"signature":    func(s *RRset, _ *KeySet, _ *Checker) { testnet.Damage(s.Sigs[0].RRSIG) },
		"key":          func(_ *RRset, k *KeySet, _ *Checker) { *k = signingKeys("example.", sameTag(1)...) },
		"time":         func(_ *RRset, _ *KeySet, c *Checker) { c.Now = now.Add(2 * day) },
	} {
		set, keys, checker := signedHost(zoneKey), keys, Checker{Now: now, Memo: checker.Memo}
		change(set, &keys, &checker)
		for range 2 {
			if _, failure := checker.Verify(set, keys); failure == nil {
				t.Errorf("the memo vouches for another %s", name)
			}
		}
	}
}

func TestMalformedKeysSignNothing(t *testing.T) {
	for _, algorithm := range []uint8{5, 7, 8, 10, 13, 14, 15, 16, 18} {
		for _, size := range []int{0, 1, 2, 3, 31, 58, 64, 96} {
			key, _ := ParseKey(&dns.DNSKEY{Flags: dns.ZONE, Protocol: 3, Algorithm: algorithm, PublicKey: base64.StdEncoding.EncodeToString(make([]byte, size))})
			set := signedHost(zoneKey)
			set.Sigs[0].KeyTag, set.Sigs[0].Algorithm = key.Tag, algorithm
			failure := verify(set, KeySet{Zone: example, Keys: []*Key{key}})
			if key.Invalid() == nil || failure == nil || !strings.Contains(failure.Text(), key.Invalid().Error()) {
				t.Errorf("algorithm %d, %d zeros: %v, %v", algorithm, size, key.Invalid(), failure)
			}
		}
	}
}

func TestUsableDS(t *testing.T) {
	const noAlgorithm, noDigest = dns.ExtendedErrorCodeUnsupportedDNSKEYAlgorithm, dns.ExtendedErrorCodeUnsupportedDSDigestType
	for name, c := range map[string]struct {
		records string // tag, algorithm and digest type
		want    []uint16
		code    uint16
	}{
		"SHA-1 alone":                       {"1 13 1", []uint16{1}, 0},
		"SHA-1 beside stronger ones":        {"1 13 1, 2 13 2, 3 13 4", []uint16{2, 3}, 0},
		"SHA-1 beside an unknown digest":    {"1 13 1, 2 13 5", []uint16{1}, 0},
		"SHA-1 beside an unknown algorithm": {"1 13 1, 2 200 2", []uint16{1}, 0},
		"unknown and disabled algorithms":   {"1 3 2, 2 5 2, 3 253 2", nil, noAlgorithm},
		"unknown digests":                   {"1 13 0, 2 13 3, 3 13 5, 4 200 2", nil, noDigest},
	} {
		set := parsed(t, "example. 1 DS "+strings.ReplaceAll(c.records, ",", " 00\nexample. 1 DS")+" 00")[0]
		usable, code := Algorithms{Disabled: []uint8{5}}.UsableDS(set)
		if !slices.Equal(Tags(usable), c.want) || len(usable) == 0 && code != c.code {
			t.Errorf("%s: tags %v, code %d", name, Tags(usable), code)
		}
	}
}

package dnssec

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

// draftKey is the key of the example in draft-westerbaan-dnssec-mldsa §6.
func draftKey() *testnet.Key {
	var seed [32]byte
	for i := range seed {
		seed[i] = byte(i)
	}
	return testnet.MLDSAKey(seed, testnet.KSK)
}

// draftKeySet is a key set that holds the draft's key, and is signed by it.
func draftKeySet(tb testing.TB) Section {
	record := draftKey().DNSKEY("mldsa44.example.")
	return received(tb, record, draftKey().Sign(record.Hdr.Name, now.Add(-day), now.Add(day), record))
}

func TestTheMLDSADraftsExample(t *testing.T) {
	const (
		tag    = 59829
		digest = "812cb1a22af04380e2f72d91c06c14eb1a918cf30037a8a9c67497e9264b4bfa"
		// The SHA-256 of the signature that the draft prints.
		signatureHash = "63e07047c8679b84871f05f38771d4a728f0da4a005417c4270c1ce19443e8aa"
	)
	from, until := time.Unix(1438207200, 0), time.Unix(1440021600, 0)
	set := signed(draftKey(), "example.com.", "example.com. 3600 MX 10 mail.example.com.", from, until)
	signature, _ := base64.StdEncoding.DecodeString(set.Sigs[0].Signature)
	if got := fmt.Sprintf("%x", sha256.Sum256(signature)); got != signatureHash {
		t.Errorf("the signature's hash is %s", got)
	}
	keys := signingKeys("example.com.", draftKey().DNSKEY("example.com."))
	if ds := keys.Keys[0].DS(keys.Zone, dns.SHA256); ds.Tag != tag || hex.EncodeToString([]byte(ds.Digest)) != digest {
		t.Errorf("the DS is %d %x", ds.Tag, ds.Digest)
	}
	checker := Checker{Now: from}
	_, failure := checker.Verify(set, keys)
	wantCode(t, failure, passes)
	set.Records[0].(*dns.MX).Preference++
	_, failure = checker.Verify(set, keys)
	wantCode(t, failure, bogus)
}

func TestAPreparedMLDSAKeyIsChargedItsMemory(t *testing.T) {
	heap := func() int {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // the first leaves what pools held
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	record, keys, before := draftKey().DNSKEY("example."), KeySet{}, heap()
	for range 200 {
		key, err := ParseKey(record)
		for range 2 { // it stays prepared from its second use
			if err != nil || key.Invalid() != nil {
				t.Fatal(err, key)
			}
		}
		keys.Keys = append(keys.Keys, key)
	}
	taken := heap() - before
	t.Logf("%d bytes a key", taken/len(keys.Keys))
	if keys.Size() < taken*9/10 || keys.Size() > taken*11/10 {
		t.Errorf("the keys take %d bytes, and are charged %d", taken, keys.Size())
	}
}

// BenchmarkMLDSA44 sets its checks beside those of P-256, with a prepared key and with a new one.
func BenchmarkMLDSA44(b *testing.B) {
	for _, algorithm := range []uint8{dns.ECDSAP256SHA256, MLDSA44} {
		key := testnet.NewKey(algorithm, testnet.ZSK)
		set, record := signedHost(key), key.DNSKEY("example.")
		prepared := signingKeys("example.", record)
		for name, keys := range map[string]func() KeySet{
			"prepared": func() KeySet { return prepared },
			"new":      func() KeySet { return signingKeys("example.", record) },
		} {
			b.Run(AlgorithmName(algorithm)+"/"+name, func(b *testing.B) {
				for b.Loop() {
					if failure := verify(set, keys()); failure != nil {
						b.Fatal(failure)
					}
				}
			})
		}
	}
}

package p256

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"math/big"
	"math/rand/v2"
	"reflect"
	"slices"
	"sync"
	"testing"

	"filippo.io/nistec"
)

// signer is a key whose private half we know, on both paths.
type signer struct {
	d     *big.Int
	key   *Key
	table *table
}

func fixed(n *big.Int) []byte { return n.FillBytes(make([]byte, scalarSize)) }

func mod(n *big.Int) *big.Int { return n.Mod(n, order) }

func timesG(n *big.Int) *nistec.P256Point {
	p, err := nistec.NewP256Point().ScalarBaseMult(fixed(n))
	if err != nil {
		panic(err)
	}
	return p
}

func xOf(n *big.Int) *big.Int { return mod(new(big.Int).SetBytes(timesG(n).Bytes()[1 : 1+scalarSize])) }

func newSigner(tb testing.TB, d *big.Int) signer {
	key, err := ParseKey(timesG(d).Bytes()[1:])
	if err != nil {
		tb.Fatal(err)
	}
	t, err := newTable(key.point[:])
	if err != nil {
		tb.Fatal(err)
	}
	return signer{d, key, t}
}

// forScalars makes the signature whose check computes u·G + v·key. It is good unless that is infinity.
func (k signer) forScalars(u, v *big.Int) (digest [32]byte, r, s *big.Int) {
	sum, r := mod(new(big.Int).Add(u, new(big.Int).Mul(v, k.d))), big.NewInt(1)
	if sum.Sign() != 0 {
		r = xOf(sum)
	}
	s = mod(new(big.Int).Mul(r, new(big.Int).ModInverse(v, order)))
	return [32]byte(fixed(mod(new(big.Int).Mul(u, s)))), r, s
}

// check returns the verdict of crypto/ecdsa, and fails unless the table's is the same.
func (k signer) check(t *testing.T, digest [32]byte, r, s *big.Int) bool {
	t.Helper()
	hot := Key{}
	hot.table.Store(k.table)
	public, _ := ecdsa.ParseUncompressedPublicKey(elliptic.P256(), k.key.point[:])
	want := ecdsa.Verify(public, digest[:], r, s)
	if got := hot.Verify(digest, append(fixed(r), fixed(s)...)); got != want {
		t.Fatalf("the table says %v for key %x, digest %x, r %x, s %x", got, k.d, digest, r, s)
	}
	return want
}

func randomScalar(random *rand.ChaCha8) *big.Int {
	var raw [scalarSize]byte
	_, _ = random.Read(raw[:]) // never fails
	return mod(new(big.Int).SetBytes(raw[:]))
}

// edgeScalars are in [1, order), with digits at the ends of their range and carries that run on.
func edgeScalars() []*big.Int {
	var edges []*big.Int
	for _, digit := range []int64{1, 2, half - 1, half, half + 1, 2*half - 1, 2 * half} {
		repeated := new(big.Int)
		for range windows - 1 {
			repeated.Add(repeated.Lsh(repeated, windowBits), big.NewInt(digit))
		}
		edges = append(edges, big.NewInt(digit), repeated, new(big.Int).Sub(order, big.NewInt(digit)))
	}
	return append(edges, new(big.Int).Lsh(big.NewInt(1), 255))
}

func TestRandomSignatures(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	for range 5 {
		k := newSigner(t, randomScalar(random))
		for bit := range 64 {
			digest, r, s := k.forScalars(randomScalar(random), randomScalar(random))
			if !k.check(t, digest, r, s) || !k.check(t, digest, r, new(big.Int).Sub(order, s)) {
				t.Fatal("a good signature fails")
			}
			flip := func(n *big.Int) *big.Int { return new(big.Int).SetBit(n, 4*bit, 1-n.Bit(4*bit)) }
			other := digest
			other[bit/2] ^= 1
			if k.check(t, other, r, s) || k.check(t, digest, flip(r), s) || k.check(t, digest, r, flip(s)) {
				t.Fatal("a damaged signature passes")
			}
		}
	}
}

func TestExceptionalSums(t *testing.T) {
	for _, d := range []*big.Int{big.NewInt(1), new(big.Int).Sub(order, big.NewInt(1)), randomScalar(rand.NewChaCha8([32]byte{}))} {
		k := newSigner(t, d)
		for _, v := range edgeScalars() {
			whole := mod(new(big.Int).Mul(v, d))
			// first is what the table's lowest window adds.
			digit := new(big.Int).Mod(v, big.NewInt(2*half))
			if digit.Int64() > half {
				digit.Sub(digit, big.NewInt(2*half))
			}
			first := mod(digit.Mul(digit, d))
			negated := func(n *big.Int) *big.Int { return mod(new(big.Int).Neg(n)) }
			for name, u := range map[string]*big.Int{
				"infinity at the start": new(big.Int),
				"infinity on the way":   negated(first),
				"infinity at the end":   negated(whole),
				"doubling on the way":   first,
				"equal halves":          whole,
			} {
				digest, r, s := k.forScalars(u, v)
				if want := u.Cmp(negated(whole)) != 0; k.check(t, digest, r, s) != want {
					t.Errorf("%s, v = %x: want %v", name, v, want)
				}
			}
		}
	}
}

func TestScalarRanges(t *testing.T) {
	k := newSigner(t, big.NewInt(7))
	// With s = 1 and a small digest, adding the order to either still fits in 32 octets.
	one, r := big.NewInt(1), xOf(big.NewInt(5))
	digest := [32]byte(fixed(mod(new(big.Int).Sub(big.NewInt(5), new(big.Int).Mul(r, k.d)))))
	if !k.check(t, digest, r, one) {
		t.Fatal("the signature that the others are made from fails")
	}
	for _, bad := range []*big.Int{new(big.Int), order, new(big.Int).Add(order, one), new(big.Int).SetBytes(bytes.Repeat([]byte{0xff}, 32))} {
		if k.check(t, digest, r, bad) || k.check(t, digest, bad, one) || k.check(t, [32]byte{}, bad, bad) {
			t.Errorf("%x passes as a scalar", bad)
		}
	}
	if _, r, s := k.forScalars(new(big.Int), one); !k.check(t, [32]byte(fixed(order)), r, s) {
		t.Error("a digest as large as the order fails")
	}
	good := append(fixed(r), fixed(one)...)
	for _, signature := range [][]byte{nil, good[:63], append(fixed(r), 1), slices.Insert(good, scalarSize, 0)} {
		if k.key.Verify(digest, signature) {
			t.Errorf("a signature of %d octets passes", len(signature))
		}
	}
}

// TestLargeX has the sum's x above the order, which chance gives once in 2^128.
func TestLargeX(t *testing.T) {
	for r := big.NewInt(1); ; r.Add(r, big.NewInt(1)) {
		x := new(big.Int).Add(order, r)
		point, err := nistec.NewP256Point().SetBytes(append([]byte{2}, fixed(x)...))
		if err != nil {
			continue
		}
		// With a zero digest and s = r, the sum is the key itself.
		key, _ := ParseKey(point.Bytes()[1:])
		table, _ := newTable(key.point[:])
		if k := (signer{key: key, table: table}); !k.check(t, [32]byte{}, r, r) || k.check(t, [32]byte{}, x, r) {
			t.Error("r must be x reduced by the order")
		}
		return
	}
}

func TestParseKeyRefuses(t *testing.T) {
	good := timesG(big.NewInt(1)).Bytes()[1:]
	for name, xy := range map[string][]byte{
		"nothing": nil, "short": good[:63], "long": append(slices.Clone(good), 0), "infinity": make([]byte, 64),
		"off the curve": append(slices.Clone(good[:63]), good[63]^1), "beyond the field": bytes.Repeat([]byte{0xff}, 64),
	} {
		if _, err := ParseKey(xy); err == nil {
			t.Errorf("%s is a key", name)
		}
	}
}

func (k signer) sample() (digest [32]byte, signature []byte) {
	random := rand.NewChaCha8([32]byte{1})
	digest, r, s := k.forScalars(randomScalar(random), randomScalar(random))
	return digest, append(fixed(r), fixed(s)...)
}

func TestOnlyGoodSignaturesEarnATable(t *testing.T) {
	k := newSigner(t, big.NewInt(7))
	digest, signature := k.sample()
	for range hotAfter - 1 {
		k.key.Verify(digest, signature)
		k.key.Verify([32]byte{}, signature)
	}
	if k.key.table.Load() != nil {
		t.Fatal("the table came early")
	}
	k.key.Verify(digest, signature)
	if k.key.table.Load() == nil {
		t.Fatal("a hot key has no table")
	}
}

func TestTablesAreBounded(t *testing.T) {
	if size := maxTables * reflect.TypeFor[table]().Size(); size > 4<<20 {
		t.Errorf("the tables may take %d bytes", size)
	}
	k := newSigner(t, big.NewInt(7))
	digest, signature := k.sample()
	keys := make([]*Key, maxTables+8)
	var wg sync.WaitGroup
	for i := range keys {
		keys[i] = &Key{point: k.key.point}
		keys[i].uses.Store(hotAfter - 2)
		for range 4 {
			wg.Go(func() {
				if !keys[i].Verify(digest, signature) {
					t.Error("a good signature fails while tables come and go")
				}
			})
		}
	}
	wg.Wait()
	cold := slices.DeleteFunc(keys, func(k *Key) bool { return k.table.Load() != nil })
	if len(cold) != 8 {
		t.Fatalf("%d keys lost their table, want 8", len(cold))
	}
	for range hotAfter {
		cold[0].Verify(digest, signature)
	}
	if cold[0].table.Load() == nil {
		t.Error("a key that lost its table cannot earn another")
	}
}

// FuzzTable reads its input as a signature, and as the two scalars of a good one.
func FuzzTable(f *testing.F) {
	signers := []signer{newSigner(f, big.NewInt(1)), newSigner(f, randomScalar(rand.NewChaCha8([32]byte{})))}
	for _, edge := range append(edgeScalars(), new(big.Int), order) {
		f.Add([]byte{}, edge.Bytes(), edge.Bytes())
		f.Add(edge.Bytes(), new(big.Int).Sub(order, edge).Bytes(), edge.Bytes())
	}
	number := func(raw []byte) *big.Int { return new(big.Int).SetBytes(raw[:min(len(raw), scalarSize)]) }
	f.Fuzz(func(t *testing.T, digest, a, b []byte) {
		for _, k := range signers {
			k.check(t, [32]byte(fixed(number(digest))), number(a), number(b))
			if v := mod(number(b)); v.Sign() != 0 {
				digest, r, s := k.forScalars(number(a), v)
				k.check(t, digest, r, s)
			}
		}
	})
}

func BenchmarkVerify(b *testing.B) {
	k := newSigner(b, big.NewInt(7))
	digest, signature := k.sample()
	for _, path := range []struct {
		name  string
		table *table
	}{{"cold", nil}, {"table", k.table}} {
		b.Run(path.name, func(b *testing.B) {
			b.ReportAllocs()
			k.key.table.Store(path.table)
			for b.Loop() {
				k.key.uses.Store(0)
				if !k.key.Verify(digest, signature) {
					b.Fatal("a good signature fails")
				}
			}
		})
	}
}

func BenchmarkNewTable(b *testing.B) {
	k := newSigner(b, big.NewInt(7))
	b.ReportAllocs()
	for b.Loop() {
		if _, err := newTable(k.key.point[:]); err != nil {
			b.Fatal(err)
		}
	}
}

// Package p256 checks ECDSA P-256 signatures, faster for keys that sign a lot.
//
// A key starts on crypto/ecdsa. Once hot, it gets a table of its multiples,
// which replaces the doublings of a scalar multiplication by a few additions.
// All field and group arithmetic is filippo.io/nistec's. Nothing here is
// constant-time: every input is public.
package p256

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"math/big"
	"sync"
	"sync/atomic"

	"filippo.io/nistec"
)

const (
	// hotAfter good signatures earn a table. A table costs some twenty checks
	// to build, so nobody can make us spend a tenth of our time on them.
	hotAfter = 256
	// maxTables bounds their memory, for the whole process, at under 4 MB.
	maxTables = 16

	scalarSize = 32
)

var order = elliptic.P256().Params().N

// Key is a public key. It is safe for concurrent use.
type Key struct {
	// point is uncompressed. As an ecdsa.PublicKey it would take several times the memory, for each of many cold keys.
	point [1 + 2*scalarSize]byte
	uses  atomic.Uint32
	table atomic.Pointer[table]
}

// ParseKey reads the coordinates x and y (RFC 6605 §4), which must be on the curve.
func ParseKey(xy []byte) (*Key, error) {
	point := append([]byte{4}, xy...)
	if _, err := nistec.NewP256Point().SetBytes(point); err != nil {
		return nil, err
	}
	k := new(Key)
	copy(k.point[:], point)
	return k, nil
}

// Verify reports whether signature, which is r then s, signs digest.
func (k *Key) Verify(digest [32]byte, signature []byte) bool {
	if len(signature) != 2*scalarSize {
		return false
	}
	r, s := new(big.Int).SetBytes(signature[:scalarSize]), new(big.Int).SetBytes(signature[scalarSize:])
	if t := k.table.Load(); t != nil {
		return t.verify(digest, r, s)
	}
	public, err := ecdsa.ParseUncompressedPublicKey(elliptic.P256(), k.point[:])
	if err != nil || !ecdsa.Verify(public, digest[:], r, s) {
		return false
	}
	if k.uses.Add(1) == hotAfter {
		k.promote()
	}
	return true
}

// hot is the ring of keys that have a table. The oldest makes room, and may earn another.
var hot struct {
	sync.Mutex
	keys [maxTables]*Key
	next int
}

func (k *Key) promote() {
	t, err := newTable(k.point[:])
	if err != nil {
		return // crypto/ecdsa goes on serving the key
	}
	hot.Lock()
	defer hot.Unlock()
	if oldest := hot.keys[hot.next]; oldest != nil {
		oldest.table.Store(nil)
		oldest.uses.Store(0)
	}
	hot.keys[hot.next] = k
	hot.next = (hot.next + 1) % maxTables
	k.table.Store(t)
}

// A scalar is cut into signed digits of windowBits, in [-half+1, half].
const (
	windowBits = 7
	half       = 1 << (windowBits - 1)
	windows    = 256/windowBits + 1 // the spare bits of the last take the carry
)

// table[i][j] is (j+1)·2^(windowBits·i) times the key.
type table [windows][half]nistec.P256Point

func newTable(point []byte) (*table, error) {
	base, err := nistec.NewP256Point().SetBytes(point)
	if err != nil {
		return nil, err
	}
	t := new(table)
	for i := range t {
		t[i][0].Set(base)
		for j := 1; j < half; j++ {
			t[i][j].Add(&t[i][j-1], base)
		}
		base.Double(&t[i][half-1])
	}
	return t, nil
}

// addMultiple adds scalar times the key to sum. nistec's Add is complete: it
// handles equal points, opposite points and infinity.
func (t *table) addMultiple(sum *nistec.P256Point, scalar *big.Int) {
	var negated nistec.P256Point
	carry := 0
	for i := range t {
		digit := carry
		for bit := range windowBits {
			digit += int(scalar.Bit(i*windowBits+bit)) << bit
		}
		carry = 0
		if digit > half {
			digit, carry = digit-2*half, 1
		}
		switch {
		case digit > 0:
			sum.Add(sum, &t[i][digit-1])
		case digit < 0:
			sum.Add(sum, negated.Negate(&t[i][-digit-1]))
		}
	}
}

// verify follows FIPS 186-5 §6.4.2.
func (t *table) verify(digest [32]byte, r, s *big.Int) bool {
	if r.Sign() == 0 || s.Sign() == 0 || r.Cmp(order) >= 0 || s.Cmp(order) >= 0 {
		return false
	}
	var inverse, u, v big.Int
	inverse.ModInverse(s, order)
	u.Mod(u.Mul(v.SetBytes(digest[:]), &inverse), order)
	v.Mod(v.Mul(r, &inverse), order)

	var scalar [scalarSize]byte
	sum, err := nistec.NewP256Point().ScalarBaseMult(u.FillBytes(scalar[:]))
	if err != nil {
		return false
	}
	t.addMultiple(sum, &v)
	x, err := sum.BytesX()
	if err != nil {
		return false // the point at infinity
	}
	return u.Mod(u.SetBytes(x), order).Cmp(r) == 0
}

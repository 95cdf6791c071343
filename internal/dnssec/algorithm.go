package dnssec

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/sha256"
	"crypto/sha512"
	"errors"
	"math/big"
	"slices"
	"strings"

	"github.com/cloudflare/circl/sign/ed448"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/p256"
)

// verifyFunc reports whether signature signs data.
type verifyFunc func(data, signature []byte) bool

// parsers prepares the public key of each algorithm that we implement.
var parsers = map[uint8]func(public []byte) (verifyFunc, error){
	dns.RSASHA1:          rsaParser(crypto.SHA1),
	dns.RSASHA1NSEC3SHA1: rsaParser(crypto.SHA1),
	dns.RSASHA256:        rsaParser(crypto.SHA256),
	dns.RSASHA512:        rsaParser(crypto.SHA512),
	dns.ECDSAP256SHA256:  parseP256,
	dns.ECDSAP384SHA384:  parseP384,
	dns.ED25519:          parseEd25519,
	dns.ED448:            parseEd448,
	MLDSA44:              parseMLDSA44,
}

// Algorithms is the signing algorithms in use. The zero value is all that we implement.
type Algorithms struct {
	Disabled []uint8
	// Required are the only ones that count for a zone whose DS set or anchor names one of them. See Narrow.
	Required []uint8

	onlyRequired bool
}

// Equal reports whether both allow the same.
func (a Algorithms) Equal(other Algorithms) bool {
	same := func(a, b []uint8) bool {
		return slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
	}
	return same(a.Disabled, other.Disabled) && same(a.Required, other.Required)
}

// Supports reports whether signatures of this algorithm can be checked.
func (a Algorithms) Supports(algorithm uint8) bool {
	if a.onlyRequired && !slices.Contains(a.Required, algorithm) {
		return false
	}
	return parsers[algorithm] != nil && !slices.Contains(a.Disabled, algorithm)
}

// Narrow returns the algorithms and the DS records that count for the zone with these DS records or anchors.
// If one of them names a required algorithm, no other algorithm counts, so breaking a weaker one forges
// nothing. Otherwise any valid path is enough (RFC 6840 §5.11), and both come back unchanged.
func (a Algorithms) Narrow(ds []DS) (Algorithms, []DS) {
	narrowed := a
	narrowed.onlyRequired = true
	var required []DS
	for _, record := range ds {
		if narrowed.Supports(record.Algorithm) {
			required = append(required, record)
		}
	}
	if len(required) == 0 {
		return a, ds
	}
	return narrowed, required
}

// AlgorithmName is an algorithm's mnemonic, or "" if it has none.
func AlgorithmName(algorithm uint8) string {
	if algorithm == MLDSA44 {
		return mldsa44Name
	}
	return dns.AlgorithmToString[algorithm]
}

// AlgorithmByName looks a mnemonic up, in any case.
func AlgorithmByName(name string) (algorithm uint8, ok bool) {
	name = strings.ToUpper(name)
	switch name {
	case mldsa44Name, "ML-DSA-44": // as FIPS 204 spells it
		return MLDSA44, true
	case "NSEC3RSASHA1", "RSASHA1NSEC3SHA1": // as BIND and others spell it
		return dns.RSASHA1NSEC3SHA1, true
	}
	algorithm, ok = dns.StringToAlgorithm[name]
	return algorithm, ok
}

var errKeyLength = errors.New("the key has the wrong length for its algorithm")

func parseP256(public []byte) (verifyFunc, error) {
	key, err := p256.ParseKey(public)
	if err != nil {
		return nil, err
	}
	return func(data, signature []byte) bool { return key.Verify(sha256.Sum256(data), signature) }, nil
}

// parseP384 follows RFC 6605 §4.
func parseP384(public []byte) (verifyFunc, error) {
	const size = 48
	key, err := ecdsa.ParseUncompressedPublicKey(elliptic.P384(), append([]byte{4}, public...))
	if err != nil {
		return nil, err
	}
	return func(data, signature []byte) bool {
		digest := sha512.Sum384(data)
		return len(signature) == 2*size &&
			ecdsa.Verify(key, digest[:], new(big.Int).SetBytes(signature[:size]), new(big.Int).SetBytes(signature[size:]))
	}, nil
}

// parseEd25519 follows RFC 8080 §3 and §4.
func parseEd25519(public []byte) (verifyFunc, error) {
	if len(public) != ed25519.PublicKeySize {
		return nil, errKeyLength
	}
	return func(data, signature []byte) bool { return ed25519.Verify(public, data, signature) }, nil
}

func parseEd448(public []byte) (verifyFunc, error) {
	if len(public) != ed448.PublicKeySize {
		return nil, errKeyLength
	}
	return func(data, signature []byte) bool { return ed448.Verify(public, data, signature, "") }, nil
}

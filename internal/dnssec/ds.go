package dnssec

import (
	"crypto"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/hex"
	"slices"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
)

// digests is the DS digest types that we implement (RFC 4034 §5.1.4, RFC 4509, RFC 6605).
var digests = map[uint8]crypto.Hash{dns.SHA1: crypto.SHA1, dns.SHA256: crypto.SHA256, dns.SHA384: crypto.SHA384}

func sum(hash crypto.Hash, data []byte) []byte {
	switch hash {
	case crypto.SHA1:
		digest := sha1.Sum(data)
		return digest[:]
	case crypto.SHA256:
		digest := sha256.Sum256(data)
		return digest[:]
	case crypto.SHA384:
		digest := sha512.Sum384(data)
		return digest[:]
	default:
		digest := sha512.Sum512(data)
		return digest[:]
	}
}

// DS names a key by its digest. Values can be compared.
type DS struct {
	Tag        uint16
	Algorithm  uint8
	DigestType uint8
	Digest     string // raw octets
}

// DigestSize is the length of a digest type, or 0 if we do not implement it.
func DigestSize(digestType uint8) int {
	if hash, ok := digests[digestType]; ok {
		return hash.Size()
	}
	return 0
}

// DS returns the key's DS as a key of zone. Its digest is empty if we do not implement the type.
func (k *Key) DS(zone dnsname.Name, digestType uint8) DS {
	ds := DS{Tag: k.Tag, Algorithm: k.Algorithm(), DigestType: digestType}
	if hash, ok := digests[digestType]; ok {
		ds.Digest = string(sum(hash, append([]byte(zone), k.rdata...)))
	}
	return ds
}

// NamedBy reports whether one of the DS records is this key's (RFC 4035 §5.2).
func (k *Key) NamedBy(zone dnsname.Name, all []DS) bool {
	// One digest of each type, however many records share the tag.
	for digestType := range digests {
		claimed := func(ds DS) bool { return ds.Tag == k.Tag && ds.DigestType == digestType }
		if slices.ContainsFunc(all, claimed) && slices.Contains(all, k.DS(zone, digestType)) {
			return true
		}
	}
	return false
}

// NamedBy returns the keys that the DS records name, in a time that is linear in both.
func (s KeySet) NamedBy(all []DS) KeySet {
	named, claimed, has := KeySet{Zone: s.Zone}, map[DS]bool{}, map[DS]bool{}
	for _, ds := range all {
		claimed[DS{Tag: ds.Tag, DigestType: ds.DigestType}], has[ds] = true, true
	}
	for _, key := range s.Keys {
		for digestType := range digests {
			if claimed[DS{Tag: key.Tag, DigestType: digestType}] && has[key.DS(s.Zone, digestType)] {
				named.Keys = append(named.Keys, key)
				break
			}
		}
	}
	return named
}

// UsableDS picks the records of a validated DS RRset that can lead to a key. If
// there are none, the zone is insecure (RFC 6840 §5.2) and code is the extended error.
func (a Algorithms) UsableDS(set *RRset) (usable []DS, code uint16) {
	code = dns.ExtendedErrorCodeUnsupportedDNSKEYAlgorithm
	for _, rr := range set.Records {
		ds, ok := rr.(*dns.DS)
		if !ok || !a.Supports(ds.Algorithm) {
			continue
		}
		code = dns.ExtendedErrorCodeUnsupportedDSDigestType
		if DigestSize(ds.DigestType) > 0 {
			digest, _ := hex.DecodeString(ds.Digest) // a malformed digest names no key
			usable = append(usable, DS{ds.KeyTag, ds.Algorithm, ds.DigestType, string(digest)})
		}
	}
	// This comes first, or a weaker algorithm's SHA-256 digest would displace a required one's SHA-1.
	_, usable = a.Narrow(usable)
	// RFC 4509 §3: SHA-1 does not count beside a stronger digest.
	if slices.ContainsFunc(usable, func(ds DS) bool { return ds.DigestType != dns.SHA1 }) {
		usable = slices.DeleteFunc(usable, func(ds DS) bool { return ds.DigestType == dns.SHA1 })
	}
	return usable, code
}

// LargeReplies reports whether a zone with these DS records has no signed reply that fits in 1232 bytes.
// A zone signs with every algorithm of its DS set (RFC 4035 §2.2), and one ML-DSA-44 signature has 2,420.
func LargeReplies(ds []DS) bool {
	return slices.ContainsFunc(ds, func(ds DS) bool { return ds.Algorithm == MLDSA44 })
}

// Tags returns the key tags of DS records, sorted, each once.
func Tags(all []DS) []uint16 {
	tags := make([]uint16, len(all))
	for i, ds := range all {
		tags[i] = ds.Tag
	}
	slices.Sort(tags)
	return slices.Compact(tags)
}

package dnssec

import (
	"encoding/base64"
	"encoding/binary"
	"slices"
	"sync/atomic"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
)

// Key is a DNSKEY.
type Key struct {
	rdata []byte
	// A prepared key is several times the size, and most keys check one signature only. So it is kept from the second on.
	prepared atomic.Pointer[verifyFunc]
	used     atomic.Bool
	Tag      uint16
}

// ParseKey reads a DNSKEY record.
func ParseKey(rr *dns.DNSKEY) (*Key, error) {
	rdata := append(binary.BigEndian.AppendUint16(nil, rr.Flags), rr.Protocol, rr.Algorithm)
	rdata, err := base64.StdEncoding.AppendDecode(rdata, []byte(rr.PublicKey))
	if err != nil {
		return nil, err
	}
	return newKey(rdata), nil
}

// newKey computes the tag of RFC 4034 Appendix B.
func newKey(rdata []byte) *Key {
	var total uint32
	for i, b := range rdata {
		total += uint32(b) << (8 * (1 - i&1))
	}
	return &Key{Tag: uint16(total + total>>16), rdata: rdata}
}

// Flags is the DNSKEY's flags field.
func (k *Key) Flags() uint16 { return binary.BigEndian.Uint16(k.rdata) }

// Algorithm is the DNSKEY's algorithm number.
func (k *Key) Algorithm() uint8 { return k.rdata[3] }

// Revoked reports whether the REVOKE bit is set (RFC 5011 §3).
func (k *Key) Revoked() bool { return k.Flags()&dns.REVOKE != 0 }

// IsZoneKey reports whether the key may sign a zone's data (RFC 4034 §2.1.1, §2.1.2).
func (k *Key) IsZoneKey() bool { return k.Flags()&dns.ZONE != 0 && k.rdata[2] == 3 }

// Unrevoked is the key as it was before its REVOKE bit was set.
func (k *Key) Unrevoked() *Key {
	rdata := slices.Clone(k.rdata)
	binary.BigEndian.PutUint16(rdata, k.Flags()&^dns.REVOKE)
	return newKey(rdata)
}

// Equal reports whether both have the same RDATA.
func (k *Key) Equal(other *Key) bool { return slices.Equal(k.rdata, other.rdata) }

// Record is the key as a DNSKEY of zone.
func (k *Key) Record(zone dnsname.Name) *dns.DNSKEY {
	return &dns.DNSKEY{
		Hdr:   dns.RR_Header{Name: zone.String(), Rrtype: dns.TypeDNSKEY, Class: dns.ClassINET},
		Flags: k.Flags(), Protocol: k.rdata[2], Algorithm: k.Algorithm(),
		PublicKey: base64.StdEncoding.EncodeToString(k.rdata[4:]),
	}
}

// Invalid says why the public key is malformed. It is nil for a key of an unknown algorithm.
func (k *Key) Invalid() error {
	_, err := k.prepare()
	return err
}

// prepare returns nil for a key that is malformed or of an unknown algorithm.
func (k *Key) prepare() (verifyFunc, error) {
	if kept := k.prepared.Load(); kept != nil {
		return *kept, nil
	}
	parse := parsers[k.Algorithm()]
	if parse == nil {
		return nil, nil
	}
	verify, err := parse(k.rdata[4:])
	if err == nil && k.used.Swap(true) {
		k.prepared.CompareAndSwap(nil, new(verify))
	}
	return verify, err
}

func (k *Key) signs(data, signature []byte) bool {
	verify, _ := k.prepare() // Invalid says why there is none
	return verify != nil && verify(data, signature)
}

// KeySet is keys that may sign for a zone.
type KeySet struct {
	Zone dnsname.Name
	Keys []*Key
}

// Tags lists those of the keys, in their order.
func (s KeySet) Tags() []uint16 {
	tags := make([]uint16, len(s.Keys))
	for i, key := range s.Keys {
		tags[i] = key.Tag
	}
	return tags
}

// Size estimates the memory that the keys take once they are prepared.
func (s KeySet) Size() (size int) {
	for _, key := range s.Keys {
		size += key.size()
	}
	return size
}

func (k *Key) size() int {
	const overhead = 128
	if k.Algorithm() == MLDSA44 {
		return overhead + len(k.rdata) + mldsa44PreparedSize
	}
	return overhead + 4*len(k.rdata)
}

// Keys returns every key of a DNSKEY RRset, usable or not.
func Keys(set *RRset) []*Key {
	keys := make([]*Key, 0, len(set.Records))
	for _, rr := range set.Records {
		if rr, ok := rr.(*dns.DNSKEY); ok {
			if key, err := ParseKey(rr); err == nil {
				keys = append(keys, key)
			}
		}
	}
	return keys
}

// SigningKeys returns the keys of a DNSKEY RRset that may sign: zone keys of a
// supported algorithm that are not revoked (RFC 4035 §5.3.1, RFC 5011 §2.1).
func (a Algorithms) SigningKeys(set *RRset) KeySet {
	return KeySet{Zone: set.Owner, Keys: slices.DeleteFunc(Keys(set), func(k *Key) bool {
		return !k.IsZoneKey() || k.Revoked() || !a.Supports(k.Algorithm())
	})}
}

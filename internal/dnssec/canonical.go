package dnssec

import (
	"bytes"
	"encoding/binary"
	"slices"
	"sync"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
)

// scratch holds the buffers of one RRset's check.
type scratch struct {
	packed []byte   // the records in wire format
	rdata  [][]byte // their canonical RDATA, sorted, within packed
	data   []byte   // what was signed, then the signature, then the key
}

var scratches = sync.Pool{New: func() any { return new(scratch) }}

// load puts the set's RDATA in canonical form and order (RFC 4034 §6.2, §6.3). The size is the set's.
func (s *scratch) load(set *RRset, size int) error {
	size++ // miekg/dns wants room after an empty last field
	s.packed, s.rdata = slices.Grow(s.packed[:0], size)[:size], s.rdata[:0]
	clear(s.packed)
	at := 0
	for _, rr := range set.Records {
		end, err := dns.PackRR(rr, s.packed, at, nil, false)
		if err != nil {
			return err
		}
		rdata := s.packed[end-int(rr.Header().Rdlength) : end]
		foldNames(set.Type, rdata)
		s.rdata, at = append(s.rdata, rdata), end
	}
	slices.SortFunc(s.rdata, bytes.Compare)
	s.rdata = slices.CompactFunc(s.rdata, bytes.Equal)
	return nil
}

// signedData builds what sig signs (RFC 4035 §5.3.2). The owner is the wildcard, if one was expanded.
func (s *scratch) signedData(sig Signature, owner dnsname.Name) []byte {
	b := binary.BigEndian.AppendUint16(s.data[:0], sig.TypeCovered)
	b = append(b, sig.Algorithm, sig.Labels)
	b = binary.BigEndian.AppendUint32(b, sig.OrigTtl)
	b = binary.BigEndian.AppendUint32(b, sig.Expiration)
	b = binary.BigEndian.AppendUint32(b, sig.Inception)
	b = binary.BigEndian.AppendUint16(b, sig.KeyTag)
	b = append(b, sig.Signer...)
	for _, rdata := range s.rdata {
		b = append(b, owner...)
		b = binary.BigEndian.AppendUint16(b, sig.TypeCovered)
		b = binary.BigEndian.AppendUint16(b, dns.ClassINET)
		b = binary.BigEndian.AppendUint32(b, sig.OrigTtl)
		b = binary.BigEndian.AppendUint16(b, uint16(len(rdata)))
		b = append(b, rdata...)
	}
	return b
}

// foldNames lowers the names in the RDATA of the types that RFC 4034 §6.2
// lists. RFC 6840 §5.1 takes NSEC and HINFO off that list.
func foldNames(rrtype uint16, rdata []byte) {
	const typeA6 = 38
	at, names := 0, 1
	switch rrtype {
	case dns.TypeNS, dns.TypeMD, dns.TypeMF, dns.TypeCNAME, dns.TypeMB, dns.TypeMG, dns.TypeMR,
		dns.TypePTR, dns.TypeNXT, dns.TypeDNAME:
	case dns.TypeSOA, dns.TypeMINFO, dns.TypeRP:
		names = 2
	case dns.TypeMX, dns.TypeAFSDB, dns.TypeRT, dns.TypeKX:
		at = 2
	case dns.TypePX:
		at, names = 2, 2
	case dns.TypeSRV:
		at = 6
	case dns.TypeSIG, dns.TypeRRSIG:
		at = 18
	case dns.TypeNAPTR:
		at = 4
		for texts := 3; texts > 0 && at < len(rdata); texts-- {
			at += 1 + int(rdata[at])
		}
	case typeA6:
		if len(rdata) > 0 {
			at = 1 + (128-min(int(rdata[0]), 128)+7)/8
		}
	default:
		return
	}
	for names > 0 && at < len(rdata) {
		end := min(at+1+int(rdata[at]), len(rdata))
		if rdata[at] == 0 {
			names--
		}
		dnsname.Fold(rdata[at+1 : end])
		at = end
	}
}

// SameRecords reports whether two sets have the same RDATA, in whatever order and letter case.
func SameRecords(a, b *RRset) bool {
	var first, second scratch
	return first.load(a, a.Size()) == nil && second.load(b, b.Size()) == nil && slices.EqualFunc(first.rdata, second.rdata, bytes.Equal)
}

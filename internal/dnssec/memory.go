package dnssec

import "github.com/miekg/dns"

// MemorySize is the most that an unpacked message takes.
func MemorySize(m *dns.Msg) (size int) {
	for _, section := range [...][]dns.RR{m.Answer, m.Ns, m.Extra} {
		for _, rr := range section {
			size += recordSize(rr)
		}
	}
	return size
}

// MemorySize is the most that the set keeps alive.
func (s *RRset) MemorySize() int {
	const fixed = 144
	size := fixed + len(s.Owner)
	for _, rr := range s.Records {
		size += recordSize(rr)
	}
	for _, sig := range s.Sigs {
		size += recordSize(sig.RRSIG) + len(sig.Signer)
	}
	return size
}

// recordSize allows for what miekg/dns makes of RDATA: most becomes text, with up to four characters for an octet.
func recordSize(rr dns.RR) int {
	const fixed = 96
	size := fixed + len(rr.Header().Name)
	switch rr := rr.(type) {
	case *dns.A, *dns.AAAA:
		return size
	case *dns.RRSIG:
		return size + len(rr.SignerName) + len(rr.Signature)
	case *dns.DNSKEY:
		return size + len(rr.PublicKey)
	case *dns.NSEC:
		return size + len(rr.NextDomain) + 4*len(rr.TypeBitMap)
	case *dns.NSEC3:
		return size + len(rr.NextDomain) + len(rr.Salt) + 4*len(rr.TypeBitMap)
	}
	return size + 4*(dns.Len(rr)-dns.Len(rr.Header()))
}

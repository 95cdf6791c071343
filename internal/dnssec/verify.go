package dnssec

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
)

// Fingerprint is a hash of everything in one check: the signed data, the signature and the key.
type Fingerprint [sha256.Size]byte

// Memo remembers checks that succeeded.
type Memo interface {
	Has(Fingerprint) bool
	Add(Fingerprint)
}

// Checker does the costly checks of one query, within the query's budget.
type Checker struct {
	Now  time.Time // when signatures are judged
	Memo Memo      // may be nil
	Gate Gate      // may be nil

	Checks, Failed, Hashes int // what has been spent

	hashed []hashedName // each is paid for once
	effort int
	inTurn bool
}

// Verified describes the signature that validated an RRset.
type Verified struct {
	Sig *dns.RRSIG
	// TTL is the most that the records may have (RFC 4035 §5.3.3).
	TTL uint32
	// Encloser is the parent of the wildcard that was expanded, if one was.
	// The set then stands only with a proof that nothing closer exists.
	Encloser dnsname.Name
	// Repeats is set if a record is there more than once.
	Repeats bool
}

// Verify looks for one valid signature on set by one of keys (RFC 4035 §5.3, RFC 6840 §5.11).
// Packing writes to the records, so no other goroutine may use them meanwhile.
func (c *Checker) Verify(set *RRset, keys KeySet) (Verified, *fault.Failure) {
	s := scratches.Get().(*scratch)
	defer scratches.Put(s)
	defer c.endTurn()
	size := set.Size()
	if spent := c.charge(keys.Zone, 1+size/octetsPerWork+len(set.Sigs)*len(keys.Keys)/comparisonsPerWork); spent != nil {
		return Verified{}, spent
	}
	if err := s.load(set, size); err != nil {
		return Verified{}, set.Fails(fault.Malformed, keys.Zone)
	}
	var failure *fault.Failure
	tried := 0
	for _, sig := range set.Sigs {
		owner, fits := set.signedOwner(sig)
		if !fits || sig.Signer != keys.Zone || !keys.has(sig) {
			continue // RFC 6840 §5.12
		}
		if outOfDate := c.checkDates(set, sig); outOfDate != nil {
			if failure == nil {
				failure = outOfDate
			}
			continue
		}
		tried++
		if tried > limits.SignaturesPerRRset {
			return Verified{}, fault.Spent(keys.Zone, limits.SignaturesPerRRset, fault.SignaturesPerRRset)
		}
		failure = c.checkSignature(s, set, sig, owner, keys)
		if failure == nil {
			verified := c.verified(set, sig, owner)
			verified.Repeats = len(s.rdata) < len(set.Records)
			return verified, nil
		}
		if failure.Kind() == fault.Exhausted {
			break
		}
	}
	if failure == nil {
		failure = set.unsignedBy(keys)
	}
	return Verified{}, failure
}

// signedOwner is the name that sig claims to have signed. Both it and the data must lie in the signer's zone.
func (s *RRset) signedOwner(sig Signature) (dnsname.Name, bool) {
	labels, own := int(sig.Labels), s.Owner.Labels()
	switch {
	case !Home(s.Owner, s.Type).Within(sig.Signer), labels > own:
		return "", false
	// The count leaves a leading asterisk out (RFC 4034 §3.1.3), even that of the zone's apex (RFC 4592 §4.1).
	case labels == own, labels == own-1 && s.Owner.Label() == "*":
		return s.Owner, true
	case labels < sig.Signer.Labels():
		return "", false
	}
	return s.Owner.Ancestor(labels).Child("*")
}

func (k *Key) made(sig Signature) bool { return k.Tag == sig.KeyTag && k.Algorithm() == sig.Algorithm }

func (s KeySet) has(sig Signature) bool {
	for _, key := range s.Keys {
		if key.made(sig) {
			return true
		}
	}
	return false
}

// Until is the time from now to an RRSIG date, in serial number arithmetic (RFC 4034 §3.1.5).
func Until(now time.Time, date uint32) time.Duration {
	return time.Duration(int32(date-uint32(now.Unix()))) * time.Second
}

func (c *Checker) checkDates(set *RRset, sig Signature) *fault.Failure {
	cause, offset := fault.Expired, Until(c.Now, sig.Expiration)
	if offset >= 0 {
		cause, offset = fault.NotYetValid, Until(c.Now, sig.Inception)
		if offset <= limits.ClockSkew && int32(sig.Expiration-sig.Inception) >= 0 {
			return nil
		}
	}
	failure := set.Fails(cause, sig.Signer)
	failure.Date = c.Now.Add(offset)
	return failure
}

func (c *Checker) checkSignature(s *scratch, set *RRset, sig Signature, owner dnsname.Name, keys KeySet) *fault.Failure {
	buf := s.signedData(sig, owner)
	signed := len(buf)
	buf, err := base64.StdEncoding.AppendDecode(buf, []byte(sig.Signature))
	if err != nil {
		return set.Fails(fault.MalformedSignature, keys.Zone)
	}
	var badKey error
	tried := 0
	for _, key := range keys.Keys {
		if !key.made(sig) {
			continue
		}
		tried++
		if tried > limits.KeysPerTag {
			break
		}
		// Hashing is paid for even when the memo knows the result.
		if failure := c.charge(keys.Zone, 1+signed/octetsPerWork/8); failure != nil {
			return failure
		}
		// The lengths keep bytes from moving between the three parts.
		s.data = binary.BigEndian.AppendUint64(append(buf, key.rdata...), uint64(signed)<<32|uint64(len(buf)))
		fingerprint := Fingerprint(sha256.Sum256(s.data))
		if c.Memo != nil && c.Memo.Has(fingerprint) {
			return nil
		}
		if failure := c.spendCheck(keys.Zone, key.effort()); failure != nil {
			return failure
		}
		if key.signs(buf[:signed], buf[signed:]) {
			if c.Memo != nil {
				c.Memo.Add(fingerprint)
			}
			return nil
		}
		c.Failed++
		badKey = cmp.Or(key.Invalid(), badKey)
	}
	failure := set.Fails(fault.SignatureMismatch, keys.Zone)
	failure.Tags, failure.BadKey = []uint16{sig.KeyTag}, badKey
	return failure
}

func (c *Checker) verified(set *RRset, sig Signature, owner dnsname.Name) Verified {
	left := uint32(Until(c.Now, sig.Expiration) / time.Second)
	v := Verified{Sig: sig.RRSIG, TTL: min(set.TTL(), sig.Hdr.Ttl, sig.OrigTtl, left)}
	if owner != set.Owner {
		v.Encloser = owner.Parent()
	}
	return v
}

// unsignedBy explains a set on which no signature was worth checking.
func (s *RRset) unsignedBy(keys KeySet) *fault.Failure {
	for _, sig := range s.Sigs {
		if sig.Signer != keys.Zone {
			continue
		}
		if keys.has(sig) {
			return s.Fails(fault.SignatureMisfit, keys.Zone)
		}
		failure := s.Fails(fault.UnknownKey, keys.Zone)
		failure.Tags, failure.Algorithm = []uint16{sig.KeyTag}, sig.Algorithm
		return failure
	}
	return s.Fails(fault.Unsigned, keys.Zone)
}

// Fails is a failure of the set, as data of zone.
func (s *RRset) Fails(cause fault.Cause, zone dnsname.Name) *fault.Failure {
	return fault.New(cause, zone, s.Owner, s.Type)
}

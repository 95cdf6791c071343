package main

import (
	"cmp"
	"encoding/base32"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
)

// zone is one zone on the way to the answer.
type zone struct {
	Name  string  `json:"name"`
	State state   `json:"state"`
	Note  string  `json:"note,omitempty"`
	Links []*link `json:"links"`
	Zones []*zone `json:"zones,omitempty"`

	ds []dnssec.DS // what may lead to its keys
}

type kind string

const (
	anchorLink  kind = "anchor"
	dsLink      kind = "ds"
	keysLink    kind = "keys"
	recordLink  kind = "record"
	proofLink   kind = "proof"
	missingLink kind = "missing" // what validation needed and did not get
)

// link is one piece of evidence.
type link struct {
	Kind  kind   `json:"kind"`
	Name  string `json:"name,omitempty"`
	Type  string `json:"type,omitempty"`
	State state  `json:"state"`

	Keys       []key       `json:"keys,omitempty"`
	Fact       string      `json:"fact,omitempty"`
	Data       []string    `json:"data,omitempty"`
	Signatures []signature `json:"signatures,omitempty"`

	Error string `json:"error,omitempty"`
	// Breaks marks the link whose failure is the answer's.
	Breaks bool `json:"breaks,omitempty"`
}

// key is a DNSKEY, or a DS or anchor that names one.
type key struct {
	Tag       uint16 `json:"tag"`
	Algorithm string `json:"algorithm"`
	Digest    string `json:"digest,omitempty"`
	Role      string `json:"role,omitempty"`
	// Linked is set on a DS and a DNSKEY that match.
	Linked bool   `json:"linked"`
	Note   string `json:"note,omitempty"`

	ds dnssec.DS
}

type signature struct {
	Signer      string    `json:"signer"`
	Tag         uint16    `json:"tag"`
	Algorithm   string    `json:"algorithm"`
	Inception   time.Time `json:"inception"`
	Expiration  time.Time `json:"expiration"`
	SecondsLeft int64     `json:"seconds_left"`
	// Verified is set on the one that validated its RRset. The others may not have been tried.
	Verified bool `json:"verified"`

	startsIn time.Duration
}

// signatures describes those of a set, the verified one first.
func signatures(set *dnssec.RRset, verified *dns.RRSIG, at time.Time) (all []signature) {
	at = at.Truncate(time.Second).UTC()
	for _, sig := range set.Sigs {
		left, startsIn := dnssec.Until(at, sig.Expiration), dnssec.Until(at, sig.Inception)
		s := signature{
			Signer: sig.Signer.String(), Tag: sig.KeyTag, Algorithm: algorithmName(sig.Algorithm), Verified: sig.RRSIG == verified,
			Inception: at.Add(startsIn), Expiration: at.Add(left), SecondsLeft: int64(left / time.Second), startsIn: startsIn,
		}
		if s.Verified {
			all = slices.Insert(all, 0, s)
		} else {
			all = append(all, s)
		}
	}
	return all
}

func dsKey(ds dnssec.DS, usable []dnssec.DS) key {
	k := key{Tag: ds.Tag, Algorithm: algorithmName(ds.Algorithm), Digest: digestName(ds.DigestType), ds: ds}
	if !slices.Contains(usable, ds) {
		k.Note = "ignored"
	}
	return k
}

func dsKeys(set *dnssec.RRset, usable []dnssec.DS) (keys []key) {
	for _, rr := range set.Records {
		if ds, ok := rr.(*dns.DS); ok {
			digest, _ := hex.DecodeString(ds.Digest) // miekg/dns wrote the hex
			keys = append(keys, dsKey(dnssec.DS{Tag: ds.KeyTag, Algorithm: ds.Algorithm, DigestType: ds.DigestType, Digest: string(digest)}, usable))
		}
	}
	return keys
}

// matchKeys describes a DNSKEY RRset, and marks the zone's DS records or anchors by whether they lead into it.
func (z *zone) matchKeys(set *dnssec.RRset, algorithms dnssec.Algorithms) (keys []key) {
	signing := algorithms.SigningKeys(set)
	entry := signing.NamedBy(z.ds)
	for _, dnskey := range dnssec.Keys(set) {
		k := key{Tag: dnskey.Tag, Algorithm: algorithmName(dnskey.Algorithm()), Role: "ZSK", Linked: slices.ContainsFunc(entry.Keys, dnskey.Equal)}
		if dnskey.Flags()&dns.SEP != 0 {
			k.Role = "KSK"
		}
		if dnskey.Revoked() {
			k.Note = "revoked"
		} else if !slices.ContainsFunc(signing.Keys, dnskey.Equal) {
			k.Note = "ignored"
		}
		keys = append(keys, k)
	}
	slices.SortStableFunc(keys, func(a, b key) int { return cmp.Compare(a.Role, b.Role) })
	for _, l := range z.Links {
		for i := range l.Keys {
			if k := &l.Keys[i]; k.Digest != "" && k.Note == "" {
				k.Linked = len(entry.NamedBy([]dnssec.DS{k.ds}).Keys) > 0
				if !k.Linked {
					k.Note = "matches no key"
				}
			}
		}
	}
	return keys
}

func rdata(set *dnssec.RRset) (data []string) {
	for _, rr := range set.Records {
		// The owner, TTL, class and type come first, and have no raw tab.
		fields := strings.SplitN(rr.String(), "\t", 5)
		data = append(data, escape(fields[len(fields)-1]))
	}
	return data
}

func spanText(span *dnssec.Span) string {
	if !span.Hashing.NSEC3 {
		return fmt.Sprintf("NSEC %s to %s", span.From, span.To)
	}
	short := func(hash dnsname.Name) string {
		return strings.ToLower(base32.HexEncoding.EncodeToString([]byte(hash.Label()))[:8])
	}
	text := fmt.Sprintf("NSEC3 %s to %s, %s", short(span.From), short(span.To), count(int(span.Hashing.Iterations), "iteration", "iterations"))
	if span.OptOut {
		text += ", opt-out"
	}
	return text
}

package dnssecvalidate

import (
	"encoding/binary"
	"iter"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

// lease is the terms on which the stock cache may repeat a reply. A note can be lost, or be about
// another reply to the same question. So a lease travels through the cache in the reply itself,
// as its last record. Most replies need none.
type lease struct {
	// end is when the first signature or exemption ends, and stale when a secure reply loses AD. Each may be zero.
	end, stale time.Time
	// revocable is set if an exemption may be ended at any moment.
	revocable bool
	// exempt is the names that must still be exempt, each after its length.
	exempt string
}

// secureLease is zero if the reply's TTL says all that there is to know.
func secureLease(cache *stockCache, reply *dns.Msg, signatureLife time.Duration, now time.Time) lease {
	if cache.showsStale(reply) && !cache.mayOutlast(reply, signatureLife) {
		return lease{}
	}
	l := lease{end: now.Add(signatureLife), stale: now.Add(signatureLife)}
	// What has a TTL of 0 is not stored, and must still reach its one client.
	if fresh := max(cache.freshFor(reply), time.Second); cache.servesStale && fresh < signatureLife {
		l.stale = now.Add(fresh)
	}
	return l
}

// exemptLease is zero if the reply rests on no exemption, or if the cache keeps to a TTL that was left whole.
func exemptLease(cache *stockCache, reply *dns.Msg, result *validator.Result, qtype uint16) lease {
	gap := result.Gap
	if gap == nil || len(result.Exempt) == 0 {
		return lease{}
	}
	l := lease{end: gap.Until, revocable: gap.Revocable}
	if onlyGap := gap.Configured && len(result.Exempt) == 1; !onlyGap {
		// The gap is the one that ends first. Another that is revocable has left its mark on the TTL.
		l.revocable = l.revocable || lowestTTL(reply) <= limits.RevocableTTL
	} else if l == (lease{}) && !cache.servesStale && !cache.mayOutlast(reply, max(lowestTTL(reply), liftedTTL)) {
		return l
	}
	var names []byte
	for _, name := range result.Exempt {
		home := dnssec.Home(name, qtype)
		names = append(append(names, byte(len(home))), home...)
	}
	l.exempt = string(names)
	return l
}

func (l lease) exemptNames() iter.Seq[dnsname.Name] {
	return func(yield func(dnsname.Name) bool) {
		for rest := l.exempt; rest != ""; {
			end := 1 + int(rest[0])
			if !yield(dnsname.Name(rest[1:end])) {
				return
			}
			rest = rest[end:]
		}
	}
}

// lapsed reports whether an exemption that let the reply in has ended (RFC 7646 §4).
func (l lease) lapsed(exempt func(dnsname.Name) bool) bool {
	for name := range l.exemptNames() {
		if !exempt(name) {
			return true
		}
	}
	return false
}

// join adds the terms of a reply that has become part of this one.
func (l *lease) join(other lease) {
	l.end, l.stale = earlier(l.end, other.end), earlier(l.stale, other.stale)
	l.revocable, l.exempt = l.revocable || other.revocable, l.exempt+other.exempt
}

func earlier(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

// enforce keeps AD from outlasting a signature (RFC 4035 §5.3.3), and any TTL from outlasting an exemption.
func (l lease) enforce(reply *dns.Msg, now time.Time) {
	reply.AuthenticatedData = reply.AuthenticatedData && now.Before(l.stale)
	if !l.end.IsZero() && (reply.AuthenticatedData || l.exempt != "") {
		capTTL(reply, l.end.Sub(now))
	}
	if l.revocable {
		capTTL(reply, limits.RevocableTTL)
	}
}

// leaseType marks a dns.NULL as a lease. No record that was unpacked or parsed has that Go type with this number.
const leaseType = dns.TypeReserved

// attach returns a copy of the reply with the lease as its last record, whose TTL does not change the cache's.
func (l lease) attach(reply *dns.Msg) *dns.Msg {
	var revocable byte
	if l.revocable {
		revocable = 1
	}
	data := append(appendTime(appendTime(nil, l.end), l.stale), revocable)
	record := &dns.NULL{
		Hdr:  dns.RR_Header{Name: ".", Rrtype: leaseType, Ttl: uint32(lowestTTL(reply) / time.Second)},
		Data: string(data) + l.exempt,
	}
	leased := *reply
	leased.Extra = append(slices.Clip(reply.Extra), record)
	return &leased
}

// detachLease takes the lease out of a reply from the cache, and reports whether there was one.
func detachLease(reply *dns.Msg) (lease, bool) {
	last := len(reply.Extra) - 1
	if last < 0 {
		return lease{}, false
	}
	record, ok := reply.Extra[last].(*dns.NULL)
	if !ok || record.Hdr.Rrtype != leaseType {
		return lease{}, false
	}
	reply.Extra = reply.Extra[:last]
	data := record.Data
	return lease{end: readTime(data), stale: readTime(data[timeSize:]), revocable: data[2*timeSize] != 0, exempt: data[2*timeSize+1:]}, true
}

const timeSize = 8

func appendTime(data []byte, t time.Time) []byte {
	return binary.BigEndian.AppendUint64(data, uint64(t.UnixMilli()))
}

func readTime(data string) time.Time {
	return time.UnixMilli(int64(binary.BigEndian.Uint64([]byte(data[:timeSize]))))
}

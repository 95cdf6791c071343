package dnssecvalidate

import (
	"math"
	"slices"
	"time"

	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/plugin/pkg/dnsutil"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/peek"
)

// stockCache is how long the block's cache serves what it has stored.
type stockCache struct {
	entries int
	// servesStale is set under serve_stale, and hidesStale if a stale reply then has a TTL as fresh ones do.
	servesStale, hidesStale bool
	keepsTTL                bool
	answers, denials        ttlBounds
}

type ttlBounds struct{ shortest, longest time.Duration }

func (b ttlBounds) apply(ttl time.Duration) time.Duration {
	return min(max(ttl, b.shortest), b.longest)
}

// liftedTTL is what the stock cache makes of a shorter TTL, and gives a reply without records.
const liftedTTL = dnsutil.MinimalDefaultTTL

func readCache(cache plugin.Handler) *stockCache {
	s := peek.At(cache)
	duration := func(field string) time.Duration { return time.Duration(s.Int(field)) }
	c := &stockCache{
		entries: int(s.Int("pcap") + s.Int("ncap")), servesStale: duration("staleUpTo") > 0, keepsTTL: s.Bool("keepttl"),
		answers: ttlBounds{duration("minpttl"), duration("pttl")}, denials: ttlBounds{duration("minnttl"), duration("nttl")},
	}
	if !s.Complete() {
		unknown := ttlBounds{liftedTTL, limits.KeyTTL}
		return &stockCache{servesStale: true, hidesStale: true, answers: unknown, denials: unknown}
	}
	c.hidesStale = c.servesStale && (c.keepsTTL || duration("staleTTL") > 0) // CoreDNS 1.13 has no staleTTL
	return c
}

// freshFor is how long the cache serves a reply before it is stale (RFC 8767).
func (c *stockCache) freshFor(reply *dns.Msg) time.Duration {
	if isDenial(reply) {
		return c.denials.apply(lowestTTL(reply))
	}
	return c.answers.apply(lowestTTL(reply))
}

// mayOutlast reports whether a TTL that the cache gives the reply can end after this time.
// Whether an alias to a denial is an answer depends on the version of CoreDNS.
func (c *stockCache) mayOutlast(reply *dns.Msg, life time.Duration) bool {
	reach := c.freshFor(reply)
	if len(reply.Answer) > 0 {
		reach = max(reach, c.answers.apply(lowestTTL(reply)))
	}
	if c.keepsTTL {
		reach *= 2
	}
	return reach > life
}

// showsStale reports whether looksStale will be right about the reply for as long as the cache has it.
func (c *stockCache) showsStale(reply *dns.Msg) bool {
	return !c.servesStale || !c.hidesStale && min(lowestTTL(reply), c.freshFor(reply)) > 0
}

// looksStale goes by the TTL of 0 that the cache gives stale replies by default.
func (c *stockCache) looksStale(reply *dns.Msg) bool {
	return c.servesStale && (c.hidesStale || lowestTTL(reply) == 0)
}

// eachRecord leaves out OPT, whose TTL field is none.
func eachRecord(reply *dns.Msg, visit func(*dns.RR_Header)) {
	for _, section := range [...][]dns.RR{reply.Answer, reply.Ns, reply.Extra} {
		for _, rr := range section {
			if h := rr.Header(); h.Rrtype != dns.TypeOPT {
				visit(h)
			}
		}
	}
}

func lowestTTL(reply *dns.Msg) time.Duration {
	const none = math.MaxInt64
	lowest := time.Duration(none)
	eachRecord(reply, func(h *dns.RR_Header) { lowest = min(lowest, time.Duration(h.Ttl)*time.Second) })
	if lowest == none {
		return liftedTTL
	}
	return lowest
}

// capTTL replaces each record that it changes, for the cache may hold the very same.
func capTTL(reply *dns.Msg, most time.Duration) {
	seconds := uint32(min(max(most/time.Second, 0), math.MaxInt32))
	tooLong := func(rr dns.RR) bool { return rr.Header().Rrtype != dns.TypeOPT && rr.Header().Ttl > seconds }
	for _, section := range [...]*[]dns.RR{&reply.Answer, &reply.Ns, &reply.Extra} {
		if !slices.ContainsFunc(*section, tooLong) {
			continue
		}
		*section = slices.Clone(*section)
		for i, rr := range *section {
			if tooLong(rr) {
				(*section)[i] = dns.Copy(rr)
				(*section)[i].Header().Ttl = seconds
			}
		}
	}
}

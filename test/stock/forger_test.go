package stock

import (
	"hash/fnv"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// forgery is a way to tamper with a reply. It has every true record, and no true key.
type forgery struct {
	name string
	edit func(q testnet.Query, m *dns.Msg)
}

var stranger = testnet.SeededKey("stranger", testnet.KSK)

// impostor answers for names from a depth on, from a copy of the world that has forged data and a stranger's key, or none.
func impostor(depth int, isUnsigned bool) func(testnet.Query, *dns.Msg) {
	world := sync.OnceValue(func() *testnet.World {
		var zones []testnet.Zone
		for _, name := range apexes {
			z := ts.World().Zone(name)
			z.Keys, z.Algorithm, z.Fault = []*testnet.Key{stranger}, 0, 0
			z.Unsigned = isUnsigned && dns.CountLabel(name) >= depth
			z.Records = strings.ReplaceAll(z.Records, "192.0.2.", "203.0.113.") + "\ndb A 203.0.113.9\n"
			zones = append(zones, z)
		}
		return testnet.MustNew(time.Now(), zones...)
	})
	return func(q testnet.Query, m *dns.Msg) {
		if dns.CountLabel(q.Name) >= depth {
			*m = *world().Reply(q)
		}
	}
}

func forgedRecord(name string) []dns.RR {
	return testnet.Records(name + " A " + forgedAddress.String())
}

// zoneAbove is the zone that has a name's DS.
func zoneAbove(name string) string {
	for name = parent(name); !isApex(name); {
		name = parent(name)
	}
	return name
}

func answerWith(records func(name string) []dns.RR) func(testnet.Query, *dns.Msg) {
	return func(q testnet.Query, m *dns.Msg) { failure(m, dns.RcodeSuccess).Answer = records(q.Name) }
}

func aliasTo(target string) func(testnet.Query, *dns.Msg) {
	return func(q testnet.Query, m *dns.Msg) {
		failure(m, dns.RcodeSuccess).Answer = slices.Concat(testnet.Records(q.Name+" CNAME "+target), forgedRecord(target))
	}
}

func denyWith(rcode int, proof func(zone string) []dns.RR) func(testnet.Query, *dns.Msg) {
	return func(q testnet.Query, m *dns.Msg) {
		zone := zoneAbove(q.Name)
		failure(m, rcode).Ns = slices.Concat(ts.World().Ask(zone, dns.TypeSOA).Answer, proof(zone))
	}
}

func noProof(string) []dns.RR { return nil }

func allProofs(zone string) []dns.RR {
	if zone == compact {
		return ts.World().Ask("other."+compact, dns.TypeA).Ns
	}
	return ts.World().Denials(zone)
}

var forgeries = []forgery{
	{"another address", func(_ testnet.Query, m *dns.Msg) { swapAddresses(m) }},
	{"another address, stripped, with AD", func(_ testnet.Query, m *dns.Msg) {
		swapAddresses(testnet.StripDNSSEC(m))
		m.AuthenticatedData = true
	}},
	{"one address more", func(q testnet.Query, m *dns.Msg) { m.Answer = append(m.Answer, forgedRecord(q.Name)...) }},
	{"a signed name's address on the side", func(_ testnet.Query, m *dns.Msg) {
		m.Answer, m.Extra = append(m.Answer, forgedRecord("www.rsa.com.")...), append(forgedRecord("www.example.com."), m.Extra...)
	}},
	{"no signatures", func(_ testnet.Query, m *dns.Msg) { testnet.StripDNSSEC(m) }},
	{"damaged signatures", func(_ testnet.Query, m *dns.Msg) { damage(m) }},
	{"no addresses", func(_ testnet.Query, m *dns.Msg) { testnet.Drop(m, "", dns.TypeA) }},
	{"NXDOMAIN over the true records", func(_ testnet.Query, m *dns.Msg) { m.Rcode = dns.RcodeNameError }},
	{"an unsigned address", answerWith(forgedRecord)},
	{"a stranger's signature", answerWith(func(name string) []dns.RR {
		return ts.World().SignWith(stranger, zoneAbove(name), forgedRecord(name)...)
	})},
	{"an unsigned zone as signer", answerWith(func(name string) []dns.RR { return ts.World().Sign(island, forgedRecord(name)...) })},
	{"a wildcard's records", answerWith(func(name string) []dns.RR {
		return testnet.Rename(ts.World().Ask("any.wild.example.com.", dns.TypeA).Answer, name)
	})},
	{"a DS that nobody supports", answerWith(func(name string) []dns.RR { return testnet.Records(name + " DS 1 200 2 00") })},
	{"an alias to an unsigned name", aliasTo("secret.team.unsigned.com.")},
	{"an alias to an exempt name", aliasTo("db.internal.")},
	{"an alias to a signed name", aliasTo("www.example.org.")},
	{"NXDOMAIN without proof", denyWith(dns.RcodeNameError, noProof)},
	{"no data, without proof", denyWith(dns.RcodeSuccess, noProof)},
	{"NXDOMAIN with the zone's proofs", denyWith(dns.RcodeNameError, allProofs)},
	{"no data, with the zone's proofs", denyWith(dns.RcodeSuccess, allProofs)},
	{"no data, with another zone's opt-out", denyWith(dns.RcodeSuccess, func(string) []dns.RR { return ts.World().Denials("net.") })},
	{"an empty reply", func(_ testnet.Query, m *dns.Msg) { failure(m, dns.RcodeSuccess) }},
	{"SERVFAIL", func(_ testnet.Query, m *dns.Msg) { failure(m, dns.RcodeServerFailure) }},
	{"REFUSED", func(_ testnet.Query, m *dns.Msg) { failure(m, dns.RcodeRefused) }},
	{"another root", impostor(0, false)},
	{"domains with other keys", impostor(2, false)},
	{"domains without keys", impostor(2, true)},
	{"subdomains without keys", impostor(3, true)},
}

// forger tampers with a share of the replies. Two with one seed tell the same lies.
type forger struct {
	seed      uint64
	percent   int
	forgeries []forgery
	// sparesRoot lets the root's keys through, so that the upstream counts as a source.
	sparesRoot bool
}

func (g *generator) forger() forger {
	f := forger{seed: g.Uint64(), percent: pick(g, 15, 30, 60, 100), sparesRoot: g.chance(85)}
	for range pick(g, 1, 1, 2, 6) {
		f.forgeries = append(f.forgeries, forgeries[g.IntN(len(forgeries))])
	}
	return f
}

// choose depends on the query alone, so that a case can be run again.
func (f forger) choose(q testnet.Query) (lie forgery, lies bool) {
	h := fnv.New64()
	h.Write([]byte(q.String()))
	r := rand.New(rand.NewPCG(f.seed, h.Sum64()))
	if r.IntN(100) >= f.percent || f.sparesRoot && q.Name == "." {
		return forgery{}, false
	}
	return f.forgeries[r.IntN(len(f.forgeries))], true
}

func (f forger) hook(u *upstream) testnet.Hook {
	return func(q testnet.Query, m *dns.Msg) *dns.Msg {
		if lie, lies := f.choose(q); lies {
			lie.edit(q, m)
		}
		if u.conduct == strips {
			testnet.StripDNSSEC(m)
		}
		return m
	}
}

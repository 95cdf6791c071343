//go:build soak

package soak

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/embedded"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/peers"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

var faultyDuration = flag.Duration("faulty-duration", 3*time.Minute, "how long TestAFaultyUpstream keeps up its load under each policy")

// faultDuration is each fault's share of that.
func faultDuration() time.Duration { return *faultyDuration / time.Duration(len(faults)) }

// fault is one way for the first upstream of two to behave.
type fault struct {
	name  string
	hook  testnet.Hook
	delay time.Duration
	down  bool
	// meant is set if it is the answer under policy sequential, as TestTheFirstUpstreamIsObeyed requires.
	meant bool
}

var faults = []fault{
	{name: "strips DNSSEC", hook: func(_ testnet.Query, m *dns.Msg) *dns.Msg { return testnet.StripDNSSEC(m) }},
	{name: "forges", hook: forge},
	{name: "answers SERVFAIL", hook: failWith(dns.RcodeServerFailure)},
	{name: "answers REFUSED", hook: failWith(dns.RcodeRefused), meant: true},
	{name: "is silent", hook: func(testnet.Query, *dns.Msg) *dns.Msg { return nil }},
	{name: "lags", delay: 2600 * time.Millisecond},
	{name: "is down", down: true},
	{name: "loses large UDP replies", hook: func(q testnet.Query, m *dns.Msg) *dns.Msg {
		if !q.TCP && m.Len() > dns.MinMsgSize {
			return nil
		}
		return m
	}},
	{name: "rejects options", hook: func(q testnet.Query, m *dns.Msg) *dns.Msg {
		if len(edns.Options(q.Msg)) > 0 {
			return failWith(dns.RcodeFormatError)(q, m)
		}
		return m
	}},
}

func failWith(rcode int) testnet.Hook {
	return func(q testnet.Query, _ *dns.Msg) *dns.Msg { return new(dns.Msg).SetRcode(q.Msg, rcode) }
}

// forge leaves unsigned addresses alone, since no validator could tell.
func forge(_ testnet.Query, m *dns.Msg) *dns.Msg {
	testnet.Damage(testnet.Find(m, "", dns.TypeRRSIG)...)
	for _, rr := range m.Answer {
		if a, ok := rr.(*dns.A); ok && len(testnet.Find(m, a.Hdr.Name, dns.TypeRRSIG)) > 0 {
			a.A = net.IPv4(203, 0, 113, 66)
		}
	}
	return m
}

// withRareZones adds zones whose keys are seldom in a cache, so that every fault meets key queries too.
func withRareZones(world *testnet.World) (*testnet.World, []truth) {
	var (
		zones  []testnet.Zone
		truths []truth
	)
	for i := range 2000 {
		zone := testnet.Zone{Name: fmt.Sprintf("rare%d.%s", i, []string{"com.", "net.", "org."}[i%3]), Records: "www A 192.0.2.1", TTL: 30, Unsigned: i%2 == 0}
		want := truth{"www." + zone.Name, ts.Secure, "192.0.2.1"}
		if zone.Unsigned {
			want.verdict = ts.Insecure
		}
		zones, truths = append(zones, zone), append(truths, want)
	}
	return world.With(time.Now(), zones...), truths
}

// comparison counts the good names that stock CoreDNS resolved, and those of them that we did not.
type comparison struct{ resolved, lost atomic.Int64 }

func resolves(addr, name string) bool {
	reply, err := embedded.Exchange("udp", addr, ts.Query(name+" A", ts.NoDO))
	return err == nil && (reply.Rcode == dns.RcodeSuccess || reply.Rcode == dns.RcodeNameError)
}

// TestAFaultyUpstream gives us a good upstream and a faulty one, and stock CoreDNS only the good one.
func TestAFaultyUpstream(t *testing.T) {
	world, rare := withRareZones(ts.World())
	var resolved, lost int64
	for _, policy := range []string{"random", "sequential"} {
		for _, f := range faults {
			if f.meant && policy == "sequential" {
				continue
			}
			// Each fault has new servers: what they have learned from the last one would hide it.
			t.Run(policy+"/"+f.name, func(t *testing.T) {
				c := compareWithStock(t, policy, f, world, rare)
				t.Logf("%d of %d lost", c.lost.Load(), c.resolved.Load())
				if c.lost.Load() > 0 || c.resolved.Load() == 0 {
					t.Error("want every name that stock CoreDNS resolves")
				}
				resolved, lost = resolved+c.resolved.Load(), lost+c.lost.Load()
			})
		}
	}
	t.Logf("stock CoreDNS resolved %d good names, of which we did not resolve %d", resolved, lost)
}

func forwardLine(policy string, first, second string) string {
	return fmt.Sprintf("%s %s {\npolicy %s\n}", first, second, policy)
}

func compareWithStock(t *testing.T, policy string, f fault, world *testnet.World, rare []truth) *comparison {
	const rate = 100
	good, faulty := ts.Listen(t, world, world), ts.Listen(t, world, world)
	good.SetRecording(false)
	faulty.SetRecording(false)
	faultyPort := openPort(t, faulty)
	ours := start(t, good, forwardLine(policy, faultyPort.addr, good.Addr()))
	stock := ts.StartPeer(t, peers.CoreDNS(*binary, good.Fill(ts.Block("cache", ts.Forward))))

	ours.Expect("www.example.com A", ts.Secure) // the fault meets a server that has seen the upstream work
	c, replies := new(comparison), new(tally)
	stop := every(rate, func() {
		from := [][]truth{mixed, rare}[rand.IntN(2)]
		want := from[rand.IntN(len(from))]
		want.name = strings.Replace(want.name, "?", randomLabel(), 1)
		byStock := make(chan bool, 1)
		go func() { byStock <- resolves(stock.Addr, want.name) }()
		byUs := replies.ask(t, ours.Addr, []truth{want})
		// Stock CoreDNS resolves the bogus names too, and refusing those is no loss.
		if <-byStock && want.verdict != ts.Failed {
			c.resolved.Add(1)
			if !byUs {
				c.lost.Add(1)
			}
		}
	})
	defer stop()
	f.last(faultyPort, faultDuration())
	stop()
	// Only a wrong reply fails here. A missing one is judged beside stock CoreDNS.
	replies.expect(t, "our replies", 0)
	return c
}

// last keeps the fault up for most of the time, and lets the upstream heal for the rest.
func (f fault) last(p *port, length time.Duration) {
	p.up.SetHook(f.hook)
	p.up.SetDelay(f.delay)
	if f.down {
		p.close()
	}
	time.Sleep(length * 3 / 4)
	p.up.SetHook(nil)
	p.up.SetDelay(0)
	if f.down {
		p.open()
	}
	time.Sleep(length / 4)
}

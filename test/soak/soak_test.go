//go:build soak

package soak

import (
	"flag"
	"math/rand/v2"
	"net"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

var duration = flag.Duration("duration", 10*time.Minute, "how long TestSoak keeps up its load")

// TestSoak loads two tiers, so that both ends of CHAIN are at work.
func TestSoak(t *testing.T) {
	const rounds, rate = 10, 150
	up := ts.NewUpstream(t)
	up.SetRecording(false)
	upstream := openPort(t, up)
	upper := start(t, up, upstream.addr)
	lower := start(t, up, upper.Addr)
	var atUpper, atLower tally
	stop := every(rate, func() { atUpper.ask(t, upper.Addr, mixed); atLower.ask(t, lower.Addr, mixed) })
	defer stop()

	step := *duration / rounds / 6
	var usages [2][]usage
	for round := range rounds {
		// The later rounds have no reload, which would hide a cache that grows.
		for _, s := range []*server{upper, lower, upper, lower} {
			if round < rounds/2 {
				s.reload()
			}
			time.Sleep(step / 4)
		}
		up.SetHook(func(_ testnet.Query, reply *dns.Msg) *dns.Msg {
			if rand.IntN(10) == 0 {
				return nil
			}
			return reply
		})
		time.Sleep(step)
		up.SetHook(nil)

		upstream.close()
		time.Sleep(step / 10)
		upstream.open()

		release := stall(t, upper.Addr)
		time.Sleep(2*step - step/10)
		release()
		time.Sleep(2 * step)
		usages[0], usages[1] = append(usages[0], upper.usage()), append(usages[1], lower.usage())
		t.Logf("round %d: upper %+v, lower %+v, CHAIN in use %v", round+1, usages[0][round], usages[1][round],
			lower.read("coredns_dnssecvalidate_upstream_chain") == 1)
	}
	stop()
	// The upstream is down for a sixtieth of the time, and failures are remembered for a while.
	atUpper.expect(t, "upper tier", 0.9)
	atLower.expect(t, "lower tier", 0.9)
	for _, series := range usages {
		expectFlat(t, series)
	}
	var calm tally
	for range 500 {
		calm.ask(t, lower.Addr, mixed)
	}
	calm.expect(t, "afterwards", 1)
}

// expectFlat compares the least of the last three rounds with the most of the
// first three, since forward's idle sockets come and go.
func expectFlat(t *testing.T, series []usage) {
	t.Helper()
	early, a, b, c := series[0].atLeast(series[1]).atLeast(series[2]), series[len(series)-3], series[len(series)-2], series[len(series)-1]
	late := usage{min(a.Heap, b.Heap, c.Heap), min(a.Goroutines, b.Goroutines, c.Goroutines), min(a.Files, b.Files, c.Files)}
	if late.Heap > early.Heap*5/4+2 || late.Goroutines > early.Goroutines+20 || late.Files > early.Files+20 {
		t.Errorf("usage grew from %+v to %+v", early, late)
	}
}

// stall opens connections that ask for many chains and read none, or stop in the middle of a query.
func stall(t *testing.T, addr string) (release func()) {
	var conns []net.Conn
	for i := range 40 {
		conn, err := dns.Dial("tcp", addr)
		ts.Check(t, err)
		conns = append(conns, conn)
		ts.Check(t, conn.Conn.(*net.TCPConn).SetReadBuffer(1))
		for range 100 * (i % 2) {
			ts.Check(t, conn.WriteMsg(ts.Query("www.deep.sub.example.com A", ts.With(edns.Chain(dnsname.Root)))))
		}
		_, err = conn.Conn.Write([]byte{0, 50, 1})
		ts.Check(t, err)
	}
	return func() {
		for _, conn := range conns {
			conn.Close()
		}
	}
}

// spray sends questions from an address of its own, and reads no reply.
func spray(t *testing.T, addr string, rate int, question func() string) (stop func()) {
	conn, err := (&net.Dialer{LocalAddr: &net.UDPAddr{IP: net.IPv4(127, 0, 0, 2)}}).Dial("udp", addr)
	ts.Check(t, err)
	t.Cleanup(func() { conn.Close() })
	return every(rate, func() {
		if err := (&dns.Conn{Conn: conn}).WriteMsg(ts.Query(question())); err != nil {
			t.Error(err)
		}
	})
}

// TestASilentUpstream goes by stock CoreDNS: a client's question waits in forward, where only max_concurrent bounds it.
func TestASilentUpstream(t *testing.T) {
	up := ts.NewUpstream(t)
	up.SetRecording(false)
	stock := peakInSilence(t, "stock CoreDNS", startWith(t, up, "", up.Addr()), up, ts.Insecure)
	ours := peakInSilence(t, "trustchain", start(t, up, up.Addr()), up, ts.Secure)
	if ours.Files > stock.Files*5/4 || ours.Goroutines > stock.Goroutines*5/4 {
		t.Errorf("we hold %+v, where stock CoreDNS holds %+v", ours, stock)
	}
}

// peakInSilence floods a server while its upstream says nothing. The verdict is what it gives a signed name.
func peakInSilence(t *testing.T, what string, s *server, up *ts.Upstream, verdict string) (peak usage) {
	const rate = 2 * limits.InFlight / int(limits.WallTime/time.Second)
	s.Expect("www.example.com A", verdict)
	before := s.usage()
	up.SetSource(testnet.SourceFunc(func(testnet.Query) *dns.Msg { return nil }))

	var local tally
	stopLoad := spray(t, s.Addr, rate, func() string { return randomLabel() + ".example.com A" })
	stopLocal := every(20, func() {
		local.ask(t, s.Addr, []truth{{"printer.lan", ts.Insecure, "192.0.2.9"}, {"www.example.com", verdict, "192.0.2.1"}})
	})
	for range 6 {
		time.Sleep(limits.WallTime / 2)
		peak = peak.atLeast(s.usage())
	}
	stopLoad()
	stopLocal()
	t.Logf("%s, %d queries a second: from %+v to a peak of %+v", what, rate, before, peak)
	local.expect(t, what+", local and cached names", 0.95)
	up.SetSource(up.World)
	ts.Eventually(t, "the work to drain", func() bool { return int(s.read("go_goroutines")) <= before.Goroutines+20 })
	s.Expect("www.example.org A", verdict)
	return peak
}

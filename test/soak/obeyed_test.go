//go:build soak

package soak

import (
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// What the first upstream says on purpose about the names below these.
const (
	refusedNames = ".wild.sub.example.com."
	blockedNames = ".wild.example.org."
	privateNames = ".wild.unsigned.com."
)

var onPurpose = []truth{
	{"?" + refusedNames, "REFUSED", ""},
	{"?" + blockedNames, ts.Failed, ""}, // signed, so neither the block's address nor the real one may come
	{"?" + privateNames, ts.Insecure, "10.0.0.1"},
}

func filter(q testnet.Query, m *dns.Msg) *dns.Msg {
	answer := func(address string) *dns.Msg {
		testnet.Drop(m, "", 0).Answer = testnet.Records(q.Name + " A " + address)
		return m
	}
	switch {
	case q.Type != dns.TypeA:
	case strings.HasSuffix(q.Name, refusedNames):
		return failWith(dns.RcodeRefused)(q, m)
	case strings.HasSuffix(q.Name, blockedNames):
		return answer("0.0.0.0")
	case strings.HasSuffix(q.Name, privateNames):
		return answer("10.0.0.1")
	}
	return m
}

// TestTheFirstUpstreamIsObeyed has a fallback that knows better, and must not be asked however often the first one differs.
func TestTheFirstUpstreamIsObeyed(t *testing.T) {
	first, fallback := ts.NewUpstream(t), ts.NewUpstream(t)
	first.SetRecording(false)
	fallback.SetRecording(false)
	first.SetHook(filter)
	var leaks atomic.Int64
	fallback.SetHook(func(q testnet.Query, m *dns.Msg) *dns.Msg {
		below := func(suffix string) bool { return strings.HasSuffix(q.Name, suffix) }
		// Evidence about a signed name may come from any source.
		if below(privateNames) || q.Type == dns.TypeA && slices.ContainsFunc([]string{refusedNames, blockedNames}, below) {
			leaks.Add(1)
		}
		return m
	})
	s := start(t, first, forwardLine("sequential", first.Addr(), fallback.Addr()))
	var meant, others tally
	stop := every(50, func() { meant.ask(t, s.Addr, onPurpose); others.ask(t, s.Addr, mixed) })
	time.Sleep(faultDuration())
	stop()
	meant.expect(t, "refused, blocked and private names", 1)
	others.expect(t, "other names", 1)
	if leaks.Load() > 0 {
		t.Errorf("the fallback was asked about them %d times", leaks.Load())
	}
}

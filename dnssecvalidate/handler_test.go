package dnssecvalidate

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/coredns/caddy"
	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/plugin/pkg/dnstest"
	ctest "github.com/coredns/coredns/plugin/test"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/downstream"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

// handlerOver returns the handler for a world and one more option, with next as its upstream.
func handlerOver(t testing.TB, world *testnet.World, option string, now func() time.Time, next plugin.HandlerFunc) *handler {
	s, err := parse(caddy.NewTestController("dns", "dnssecvalidate {\ntrust_anchor "+world.Anchor(".")+"\n"+option+"\n}"), now)
	if err != nil {
		t.Fatal(err)
	}
	router := downstream.NewRouter([]dnsname.Name{dnsname.Root}, nil)
	router.SetNext(next)
	if err := router.Start([]*dnsserver.Config{{}}, nil); err != nil {
		t.Fatal(err)
	}
	h := newHandler(s, router)
	h.meter.start(&dnsserver.Config{ListenHosts: []string{""}})
	return h
}

// replaying returns the handler over an upstream that has packed each reply once.
func replaying(t testing.TB) *handler {
	world := testnet.Standard(time.Now())
	var packed sync.Map
	return handlerOver(t, world, "", time.Now, func(_ context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
		wire, ok := packed.Load(r.Question[0])
		if !ok {
			wire, _ = world.Answer(r).Pack()
			packed.Store(r.Question[0], wire)
		}
		_, err := w.Write(wire.([]byte))
		return dns.RcodeSuccess, err
	})
}

// BenchmarkWarm is the plugin's own cost, with the keys cached and each signature checked before.
func BenchmarkWarm(b *testing.B) {
	for name, rcode := range map[string]int{
		"www.example.com.": dns.RcodeSuccess, "www.unsigned.com.": dns.RcodeSuccess,
		"missing.example.com.": dns.RcodeNameError, "missing.nsec3.com.": dns.RcodeNameError,
	} {
		b.Run(name, func(b *testing.B) {
			h, w := replaying(b), dnstest.NewRecorder(&ctest.ResponseWriter{})
			query := new(dns.Msg).SetQuestion(name, dns.TypeA)
			b.ReportAllocs()
			for b.Loop() {
				if _, err := h.ServeDNS(context.Background(), w, query); err != nil || w.Rcode != rcode {
					b.Fatal(w.Msg, err)
				}
			}
		})
	}
}

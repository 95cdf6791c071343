package dnssecvalidate

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coredns/caddy"
	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin"
	_ "github.com/coredns/coredns/plugin/minimal"
	"github.com/coredns/coredns/plugin/pkg/dnstest"
	ctest "github.com/coredns/coredns/plugin/test"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
)

// cached is the handler behind the stock cache and minimal. Our clock moves and the cache's
// does not, so the cache goes on serving a reply as it would with any long TTL.
type cached struct {
	*handler
	t     testing.TB
	top   plugin.Handler
	clock *testnet.Clock
}

func stockPlugin(t testing.TB, text string, next plugin.Handler) plugin.Handler {
	c := caddy.NewTestController("dns", text)
	c.ServerBlockKeys = []string{"."}
	setup, err := caddy.DirectiveAction("dns", strings.Fields(text)[0])
	if err == nil {
		err = setup(c)
	}
	if err != nil {
		t.Fatal(err)
	}
	return dnsserver.GetConfig(c).Plugin[0](next)
}

const signatureLife = 100 * time.Second

func newCached(t testing.TB, cacheOptions string) *cached {
	c := &cached{t: t, clock: testnet.NewClock(time.Now().Truncate(time.Second))}
	world := testnet.MustNew(c.clock.Now(),
		testnet.Zone{Name: "."}, testnet.Zone{Name: "com."},
		testnet.Zone{Name: "good.com.", Records: "www A 192.0.2.1\nalias CNAME www.bad.com.\n* TXT any"},
		testnet.Zone{Name: "brief.com.", Records: "www A 192.0.2.2", Lifetime: signatureLife},
		testnet.Zone{Name: "bad.com.", Records: "www A 192.0.2.3\nout CNAME www.good.com.", Fault: testnet.WrongDS},
	)
	c.handler = handlerOver(t, world, "aggressive_nsec off", c.clock.Now, func(_ context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
		return dns.RcodeSuccess, w.WriteMsg(world.Answer(r))
	})
	c.top = c.helperAbove(stockPlugin(t, "cache {\n"+cacheOptions+"\n}", stockPlugin(t, "minimal", c.handler)))
	return c
}

func (c *cached) ask(name string, qtype uint16) *dns.Msg {
	c.t.Helper()
	w := dnstest.NewRecorder(&ctest.ResponseWriter{})
	if _, err := c.top.ServeDNS(context.Background(), w, edns.Query(name, qtype)); err != nil || w.Msg == nil {
		c.t.Fatalf("%s: no reply: %v", name, err)
	}
	if slices.ContainsFunc(w.Msg.Extra, func(rr dns.RR) bool { return rr.Header().Rrtype == leaseType }) {
		c.t.Fatalf("the client got a lease:\n%v", w.Msg)
	}
	return w.Msg
}

const longTTLs = "success 1000 3600 600\ndenial 1000 3600 600"

func TestNothingOutlivesItsExemption(t *testing.T) {
	const left = 30 * time.Second
	for _, options := range []string{"", "serve_stale", "keepttl", longTTLs, "prefetch 1 1m 90%"} {
		for _, name := range []string{"www.bad.com.", "missing.bad.com.", "out.bad.com.", "alias.good.com."} {
			for _, revocable := range []bool{false, true} {
				t.Run(fmt.Sprint(options, name, revocable), func(t *testing.T) {
					c, x := newCached(t, options), trust.Exemption{Zone: dnsname.MustParse("bad.com"), Revocable: revocable, Public: true}
					if !revocable {
						x.Until = c.clock.Now().Add(left)
					}
					c.SetExemptions([]trust.Exemption{x})
					for passed := range 2 {
						reply := c.ask(name, dns.TypeA)
						errs := edns.Errors(edns.Options(reply))
						if reply.Rcode == dns.RcodeServerFailure || lowestTTL(reply) > left-time.Duration(passed)*time.Second ||
							len(errs) != 1 || errs[0].InfoCode != trust.NegativeTrustAnchor {
							t.Fatalf("under the exemption:\n%v", reply)
						}
						c.clock.Advance(time.Second)
					}
					c.clock.Advance(left)
					if revocable {
						c.SetExemptions(nil)
					}
					for range 2 {
						if reply := c.ask(name, dns.TypeA); reply.Rcode != dns.RcodeServerFailure {
							t.Fatalf("after the exemption:\n%v", reply)
						}
					}
				})
			}
		}
	}
}

func TestAnAnswerIsValidatedOnceItsExemptionEnds(t *testing.T) {
	c := newCached(t, "serve_stale")
	c.SetExemptions([]trust.Exemption{{Zone: dnsname.MustParse("good.com")}})
	before := c.ask("www.good.com.", dns.TypeA)
	c.SetExemptions(nil)
	if after := c.ask("www.good.com.", dns.TypeA); before.AuthenticatedData || !after.AuthenticatedData {
		t.Errorf("got\n%v\nand then\n%v", before, after)
	}
}

func TestADNeverOutlastsASignature(t *testing.T) {
	for _, options := range []string{"keepttl", longTTLs, "serve_stale\n" + longTTLs, "serve_stale\nkeepttl"} {
		for _, name := range []string{"www.brief.com.", "missing.brief.com."} {
			c := newCached(t, options)
			for left := signatureLife; left > -signatureLife; left -= signatureLife / 4 {
				reply := c.ask(name, dns.TypeA)
				if reply.AuthenticatedData != (left > 0) || reply.AuthenticatedData && lowestTTL(reply) > left {
					t.Fatalf("%q, with %v left:\n%v", options, left, reply)
				}
				c.clock.Advance(signatureLife / 4)
			}
		}
	}
}

func TestADNeedsNoNote(t *testing.T) {
	for _, options := range []string{"serve_stale", "serve_stale\nkeepttl", "serve_stale 1h immediate 30s", longTTLs} {
		c := newCached(t, options)
		c.ask("www.good.com.", dns.TypeA)
		c.notes.makeRoom(1)
		if reply := c.ask("www.good.com.", dns.TypeA); !reply.AuthenticatedData {
			t.Errorf("%q:\n%v", options, reply)
		}
	}
}

func TestAnUpstreamCannotForgeALease(t *testing.T) {
	wire, err := lease{revocable: true}.attach(new(dns.Msg)).Pack()
	reply := new(dns.Msg)
	if err != nil || reply.Unpack(wire) != nil || len(reply.Extra) != 1 {
		t.Fatal(err, reply)
	}
	if _, leased := detachLease(reply); leased {
		t.Error("a record from the wire was taken for a lease")
	}
}

func BenchmarkCacheHit(b *testing.B) {
	for _, options := range []string{"", "serve_stale", "serve_stale 1h immediate 30s", "status"} {
		b.Run(options, func(b *testing.B) {
			c := newCached(b, strings.TrimPrefix(options, "status"))
			if options == "status" {
				c.notes.tally = pages.Tally(b.Name(), false)
			}
			c.ask("www.good.com.", dns.TypeA)
			query, w := edns.Query("www.good.com.", dns.TypeA), dnstest.NewRecorder(&ctest.ResponseWriter{})
			b.ReportAllocs()
			for b.Loop() {
				if _, err := c.top.ServeDNS(context.Background(), w, query); err != nil || !w.Msg.AuthenticatedData {
					b.Fatal(w.Msg, err)
				}
			}
		})
	}
}

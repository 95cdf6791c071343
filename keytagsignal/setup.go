// Package keytagsignal is a CoreDNS plugin that tells zone operators which
// trust anchors we hold (RFC 8145, RFC 8509), and counts what others tell us.
// README.md is its manual.
package keytagsignal

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/coredns/caddy"
	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin"
	clog "github.com/coredns/coredns/plugin/pkg/log"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/corefile"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/downstream"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

const pluginName = "keytagsignal"

var log = clog.NewWithPlugin(pluginName)

func init() { corefile.Register(pluginName, setup) }

// resolver is what we need of dnssecvalidate.
type resolver interface {
	SetSignaler(upstream.Signaler)
	AnchorTags(dnsname.Name) []uint16
	Resolve(context.Context, validator.Question) validator.Result
}

// optionAnswerer is what we need of chain, which stands after us.
type optionAnswerer interface {
	AnswerOptions(ctx context.Context, w dns.ResponseWriter, r, reply *dns.Msg) *dns.Msg
}

func setup(c *caddy.Controller) error {
	h, err := parse(c, time.Now)
	if err != nil {
		return err
	}
	config := dnsserver.GetConfig(c)
	corefile.Add(c, corefile.Service{
		Link: func(next plugin.Handler) plugin.Handler { h.next = next; return h },
		Start: func() {
			downstream.KeepResponder(config)
			h.chain, _ = config.Handler("chain").(optionAnswerer)
			h.resolver, _ = config.Handler("dnssecvalidate").(resolver)
			if h.resolver != nil {
				h.resolver.SetSignaler(h.sender)
			} else {
				log.Infof("The block of %s has no dnssecvalidate, and so no trust anchors: clients' signals are passed on, and none is originated", config.Zone)
			}
		},
		Run: func(ctx context.Context) {
			var collecting sync.WaitGroup
			collecting.Go(func() { h.collector.run(ctx, h.next) })
			h.sender.run(ctx, h.resolver)
			collecting.Wait()
		},
	})
	return nil
}

func parse(c *caddy.Controller, now func() time.Time) (h *handler, err error) {
	h = &handler{sender: newSender(now), collector: newCollector(), sentinel: true}
	h.sender.zones, err = corefile.Parse(c,
		corefile.Option{Usage: "methods option|query...", Min: 1, Max: 2, Set: func(args []string) error {
			h.sender.option, h.sender.query = slices.Contains(args, byOption), slices.Contains(args, byQuery)
			return cmp.Or(corefile.OneOf(args[0], byOption, byQuery), corefile.OneOf(args[len(args)-1], byOption, byQuery))
		}},
		corefile.Option{Usage: "sample PERCENT", Min: 1, Max: 1, Set: func(args []string) error {
			percent, err := strconv.ParseFloat(strings.TrimSuffix(args[0], "%"), 64)
			if err != nil || math.IsNaN(percent) || percent < 0 || percent > 100 {
				return fmt.Errorf("%q is not a number from 0 to 100", args[0])
			}
			h.sender.share = percent / 100
			return nil
		}},
		corefile.Switch("sentinel", "on", &h.sentinel),
		corefile.Option{Usage: "collect ZONES...", Min: 1, Max: corefile.Many, Repeatable: true, Set: func(args []string) error {
			zones, err := corefile.ParseZones(c, log, args)
			for _, zone := range zones {
				h.collector.add(zone)
			}
			return err
		}},
	)
	return h, err
}

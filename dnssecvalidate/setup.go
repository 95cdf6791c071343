// Package dnssecvalidate is a CoreDNS plugin that validates the upstream's
// answers with DNSSEC. README.md is its manual.
package dnssecvalidate

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/coredns/caddy"
	"github.com/coredns/coredns/plugin"
	clog "github.com/coredns/coredns/plugin/pkg/log"

	"github.com/corednstrustchain/coredns-trustchain/internal/corefile"
	"github.com/corednstrustchain/coredns-trustchain/internal/downstream"
	"github.com/corednstrustchain/coredns-trustchain/internal/peek"
)

const pluginName = "dnssecvalidate"

var log = clog.NewWithPlugin(pluginName)

func init() { corefile.Register(pluginName, setup) }

func setup(c *caddy.Controller) error {
	s, err := parse(c, time.Now)
	if err != nil {
		return err
	}
	block, configs := corefile.BlockZones(c), corefile.Configs(c)
	router := downstream.NewRouter(block, s.proofs)
	if s.chain {
		s.config.ChainProbe = slices.Concat(s.zones, block)[0]
	}
	h := newHandler(s, router)
	h.meter.zones = s.zones.String()
	if len(s.zones) == 0 {
		h.meter.zones = block.String()
	}
	configs[0].Plugin = h.interleave(configs[0].Plugin)
	showStatus := h.prepareStatus(c, s)
	keys, otherZones := c.ServerBlockKeys, corefile.OtherZones(c)
	c.OnStartup(func() error {
		if err := router.Start(configs, otherZones); err != nil {
			return plugin.Error(pluginName, err)
		}
		h.inherit(blockName(keys, configs[0]))
		return nil
	})
	corefile.Add(c, corefile.Service{
		Link: func(next plugin.Handler) plugin.Handler {
			h.next = next
			router.SetNext(next)
			return h
		},
		Start: func() {
			s.warn()
			h.meter.start(configs...)
			h.exemptions.apply()
			downstream.KeepResponder(configs[0])
			if size := peek.At(configs[0].Handler("bufsize")).Int("Size"); size > 0 {
				h.Upstreams().SetUDPSize(uint16(size))
			}
		},
		Run: func(ctx context.Context) {
			defer watched.add(h)()
			defer h.bequeath(blockName(keys, configs[0]))()
			var running sync.WaitGroup
			for _, job := range []func(context.Context){h.Run, h.exemptions.follow, h.exemptions.try, showStatus} {
				running.Go(func() { job(ctx) })
			}
			running.Wait()
		},
	})
	return nil
}

// interleave puts our helpers directly above the plugins that need them. A
// plugin's name is known only once it is built, so each gets a look.
func (h *handler) interleave(plugins []plugin.Plugin) (all []plugin.Plugin) {
	for _, p := range plugins {
		all = append(all, h.helperAbove, p)
	}
	return all
}

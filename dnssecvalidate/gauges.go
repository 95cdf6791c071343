package dnssecvalidate

import (
	"slices"
	"strings"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/corednstrustchain/coredns-trustchain/internal/exempt"
	"github.com/corednstrustchain/coredns-trustchain/internal/status"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// otherZones is the label of those that have none of their own. No zone is written without a final dot.
const otherZones = "other"

func newDesc(name, help string, more ...string) *prometheus.Desc {
	return prometheus.NewDesc(metricPrefix+name, help, labels(more...), nil)
}

var (
	modeDesc    = newDesc("mode", "1 for the mode that the block is in: enforcing, permissive or off.", "mode")
	entriesDesc = newDesc("cache_entries", "Entries in each of the validator's caches.", "cache")
	staleDesc   = newDesc("stale_cuts", "Domains that go on by stale keys, by the broken zone above them.", "zone")

	strippingDesc  = newDesc("upstream_stripping", "1 while no upstream passes DNSSEC records on.")
	chainDesc      = newDesc("upstream_chain", "1 while every upstream of a line speaks CHAIN.")
	roleDesc       = newDesc("upstream_role", "1 for each upstream, by whether it gives answers or only proofs.", "upstream", "role")
	silentDesc     = newDesc("upstream_silent", "1 while an upstream does not answer.", "upstream")
	conditionDesc  = newDesc("upstream_condition", "1 while an upstream is known to be in this condition.", "upstream", "condition")
	badRepliesDesc = newDesc("upstream_bad_replies_total", "Questions that an upstream failed and another answered.", "upstream")

	neededDesc   = newDesc("exemption_needed", "1 while an exempt public zone would still fail, 0 once what failed validates.", "zone")
	nextEndDesc  = newDesc("exemption_next_end_timestamp_seconds", "When the next exemption ends, if any does.", "zone")
	mistakesDesc = newDesc("exemption_file_errors", "Bad lines in a file of exemptions, or 1 if it cannot be read.", "file")

	zoneFailuresDesc = prometheus.NewDesc(metricPrefix+"zone_failures_total",
		"Answers that were refused or that enforcing would refuse, cached ones too, by the zone at fault.", []string{"zone"}, nil)

	watched validators
)

func init() { prometheus.MustRegister(&watched) }

// validators reports the gauges of the blocks that are running, so that none outlives its block or its key.
type validators struct {
	mu      sync.RWMutex
	running []*handler
}

func (v *validators) add(h *handler) (remove func()) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.running = append(v.running, h)
	return func() {
		v.mu.Lock()
		defer v.mu.Unlock()
		v.running = slices.DeleteFunc(v.running, func(other *handler) bool { return other == h })
	}
}

func (v *validators) all() []*handler {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return slices.Clone(v.running)
}

func (*validators) Describe(to chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{
		modeDesc, entriesDesc, staleDesc, strippingDesc, chainDesc, roleDesc, silentDesc, conditionDesc, badRepliesDesc,
		neededDesc, nextEndDesc, mistakesDesc, zoneFailuresDesc, anchorDesc, mismatchDesc, untrustedDesc, writableDesc,
	} {
		to <- desc
	}
}

func (v *validators) Collect(to chan<- prometheus.Metric) {
	// During a reload a block runs twice. The newer one counts.
	newest := map[blockLabels]*handler{}
	for _, h := range v.all() {
		newest[h.meter.blockLabels] = h
	}
	for block, h := range newest {
		h.collect(gauges{to, block})
	}
	if len(newest) > 0 {
		collectZoneFailures(to)
	}
}

func collectZoneFailures(to chan<- prometheus.Metric) {
	named, other := zoneFailures.Counts()
	for zone, count := range named {
		to <- prometheus.MustNewConstMetric(zoneFailuresDesc, prometheus.CounterValue, float64(count), zone.String())
	}
	to <- prometheus.MustNewConstMetric(zoneFailuresDesc, prometheus.CounterValue, float64(other), otherZones)
}

// gauges is one scrape of one server block.
type gauges struct {
	to    chan<- prometheus.Metric
	block blockLabels
}

func (g gauges) set(desc *prometheus.Desc, value float64, more ...string) {
	g.to <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, g.block.with(more...)...)
}

func (g gauges) flag(desc *prometheus.Desc, holds bool, more ...string) {
	g.set(desc, map[bool]float64{true: 1}[holds], more...)
}

func (h *handler) collect(g gauges) {
	off, now := h.off(), h.Status()
	g.flag(modeDesc, off, "off")
	g.flag(modeDesc, !off && h.meter.permissive, "permissive")
	g.flag(modeDesc, !off && !h.meter.permissive, "enforcing")
	for cache, entries := range map[string]int{
		"keys": now.Cuts, "failures": now.Failures, "signatures": now.Signatures, "ranges": now.Ranges,
		"errors": h.notes.errors.EstimatedSize(), "states": h.notes.states.EstimatedSize(),
	} {
		g.set(entriesDesc, float64(entries), cache)
	}
	g.upstreams(now.Status)
	g.outages(now.Outages)
	g.anchors(h.anchors)
	g.exemptions(h.exemptions)
}

// upstreams reports each address once, although it may have both roles. A series that comes twice fails the whole scrape.
func (g gauges) upstreams(now upstream.Status) {
	g.flag(strippingDesc, now.Stripping)
	g.flag(chainDesc, now.Chain)
	roles := map[string][]string{}
	for _, u := range now.Upstreams {
		known, role := roles[u.Addr], status.Role(u)
		if !slices.Contains(known, role) {
			roles[u.Addr] = append(known, role)
			g.set(roleDesc, 1, u.Addr, role)
		}
		if known == nil {
			g.upstream(u)
		}
	}
}

func (g gauges) upstream(u upstream.Condition) {
	g.flag(silentDesc, !u.SilentSince.IsZero(), u.Addr)
	for condition, holds := range map[string]bool{
		"stripping": u.Stripping, "chain": u.Chain, "rejects_options": u.RejectsOptions, "loses_udp": u.LosesUDP, "avoided": u.Avoided,
	} {
		g.flag(conditionDesc, holds, u.Addr, condition)
	}
	g.to <- prometheus.MustNewConstMetric(badRepliesDesc, prometheus.CounterValue, float64(u.BadReplies), g.block.with(u.Addr)...)
}

func (g gauges) outages(outages []trust.Outage) {
	widest, others := status.WidestOutages(outages)
	for _, o := range widest {
		if o.Stale > 0 {
			g.set(staleDesc, float64(o.Stale), o.Zone.String())
		}
	}
	rest := 0
	for _, o := range others {
		rest += o.Stale
	}
	g.set(staleDesc, float64(rest), otherZones)
}

func (g gauges) exemptions(w *exemptionWatch) {
	for zone, need := range w.trials.Needs() {
		if need == exempt.Needed || need == exempt.NotNeeded {
			g.flag(neededDesc, need == exempt.Needed, zone.String())
		}
	}
	if next, found := w.list.NextToEnd(); found {
		g.set(nextEndDesc, float64(next.Until.Unix()), next.Zone.String())
	}
	mistakes := map[string]int{} // a file may be given twice
	for _, file := range w.list.Files() {
		mistakes[strings.ToValidUTF8(file.Path, "?")] = len(file.Mistakes)
	}
	for path, count := range mistakes {
		g.set(mistakesDesc, float64(count), path)
	}
}

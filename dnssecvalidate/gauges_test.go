package dnssecvalidate

import (
	"fmt"
	"testing"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// scrape returns the sums of a metric by one label, or fails as a real scrape would.
func scrape(t *testing.T, metric, label string, collect func(gauges)) map[string]float64 {
	registry := prometheus.NewPedanticRegistry()
	registry.MustRegister(prometheus.CollectorFunc(func(to chan<- prometheus.Metric) { collect(gauges{to: to}) }))
	families, err := registry.Gather()
	if err != nil {
		t.Fatal(err)
	}
	values := map[string]float64{}
	for _, family := range families {
		for _, series := range family.GetMetric() {
			for _, pair := range series.GetLabel() {
				if family.GetName() == metricPrefix+metric && pair.GetName() == label {
					values[pair.GetValue()] += series.GetGauge().GetValue()
				}
			}
		}
	}
	return values
}

func TestStaleCutsNameOnlyTheWidestOutages(t *testing.T) {
	var outages []trust.Outage
	for i := range 500 {
		outages = append(outages, trust.Outage{Zone: dnsname.MustParse(fmt.Sprint("z", i, ".example")), Stale: 1})
	}
	outages = append(outages, trust.Outage{Zone: dnsname.MustParse("de"), Stale: 1412})
	if got := scrape(t, "stale_cuts", "zone", func(g gauges) { g.outages(outages) }); len(got) != 21 || got["de."] != 1412 || got["other"] != 481 {
		t.Errorf("got %v", got)
	}
}

func TestAnUpstreamMayHaveBothRoles(t *testing.T) {
	now := upstream.Status{Upstreams: []upstream.Condition{{Addr: "a"}, {Addr: "b"}, {Addr: "a", ProofsOnly: true}, {Addr: "a"}}}
	if got := scrape(t, "upstream_role", "role", func(g gauges) { g.upstreams(now) }); got["answers"] != 2 || got["proofs"] != 1 {
		t.Errorf("got %v", got)
	}
}

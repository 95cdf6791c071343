package dnssecvalidate

import (
	"cmp"
	"context"
	"net"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/plugin/metrics"
	"github.com/miekg/dns"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/corednstrustchain/coredns-trustchain/internal/exempt"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

const metricPrefix = plugin.Namespace + "_" + pluginName + "_"

func labels(more ...string) []string { return append([]string{"server", "zones", "view"}, more...) }

var (
	resultCount = promauto.NewCounterVec(prometheus.CounterOpts{
		Name: metricPrefix + "results_total", Help: "Questions that reached the validator, by the state of their answer.",
	}, labels("state"))
	failureCount = promauto.NewCounterVec(prometheus.CounterOpts{
		Name: metricPrefix + "failures_total", Help: "Answers that failed validation, by extended error code.",
	}, labels("ede"))
	duration = promauto.NewHistogramVec(prometheus.HistogramOpts{
		Name: metricPrefix + "duration_seconds", Help: "Time to get and validate an answer.", Buckets: plugin.TimeBuckets,
	}, labels())
	upstreamCount = promauto.NewCounterVec(prometheus.CounterOpts{
		Name: metricPrefix + "upstream_queries_total", Help: "Queries sent upstream, by type: DS, DNSKEY or other.",
	}, labels("type"))
	checkCount = promauto.NewCounterVec(prometheus.CounterOpts{
		Name: metricPrefix + "signature_checks_total", Help: "Signatures checked with a public key.",
	}, labels())
	guessCount = promauto.NewCounterVec(prometheus.CounterOpts{
		Name: metricPrefix + "guesses_total", Help: "Key queries sent together with a question, by whether they were used or wasted.",
	}, labels("outcome"))

	entriesDesc   = prometheus.NewDesc(metricPrefix+"cache_entries", "Entries in each of the validator's caches.", labels("cache"), nil)
	anchorDesc    = prometheus.NewDesc(metricPrefix+"trust_anchors", "Trust anchors, by zone, key tag and RFC 5011 state.", labels("zone", "tag", "state"), nil)
	strippingDesc = prometheus.NewDesc(metricPrefix+"upstream_stripping", "1 while the upstream strips DNSSEC records.", labels(), nil)
	chainDesc     = prometheus.NewDesc(metricPrefix+"upstream_chain", "1 while questions go upstream as CHAIN queries.", labels(), nil)

	conditionDesc  = prometheus.NewDesc(metricPrefix+"upstream_condition", "1 while an upstream is known to be in this condition.", labels("upstream", "condition"), nil)
	badRepliesDesc = prometheus.NewDesc(metricPrefix+"upstream_bad_replies_total", "Questions that an upstream failed and another answered.", labels("upstream"), nil)

	neededDesc = prometheus.NewDesc(metricPrefix+"exemption_needed", "1 while an exempt public zone would still fail, 0 once it validates.", labels("zone"), nil)

	watched validators
)

func init() { prometheus.MustRegister(&watched) }

// blockLabels are a server block's values for labels().
type blockLabels struct{ server, zones, view string }

func (b blockLabels) with(more ...string) []string {
	return append([]string{b.server, b.zones, b.view}, more...)
}

// series is the counters of one listener.
type series struct {
	results  [validator.Unchecked + 1]prometheus.Counter
	duration prometheus.Observer
}

// meter counts one server block's work. What no client asked for goes under the block's first address.
type meter struct {
	blockLabels
	usedGuesses, wastedGuesses prometheus.Counter
	ds, dnskey, other, checks  prometheus.Counter
	byServer                   sync.Map // of *series
}

func (m *meter) start(configs ...*dnsserver.Config) {
	m.server, m.view = serverLabel(configs[0], configs[0].ListenHosts[0]), configs[0].ViewName
	sent := func(qtype string) prometheus.Counter { return upstreamCount.WithLabelValues(m.with(qtype)...) }
	m.ds, m.dnskey, m.other, m.checks = sent("DS"), sent("DNSKEY"), sent("other"), checkCount.WithLabelValues(m.with()...)
	m.usedGuesses, m.wastedGuesses = guessCount.WithLabelValues(m.with("used")...), guessCount.WithLabelValues(m.with("wasted")...)
	// A rate needs the zero before the first failure.
	for _, config := range configs {
		for _, host := range config.ListenHosts {
			m.seriesOf(serverLabel(config, host))
		}
	}
}

func serverLabel(config *dnsserver.Config, host string) string {
	return config.Transport + "://" + net.JoinHostPort(host, config.Port)
}

func (m *meter) seriesOf(server string) *series {
	if s, ok := m.byServer.Load(server); ok {
		return s.(*series)
	}
	own := blockLabels{server, m.zones, m.view}
	s := &series{duration: duration.WithLabelValues(own.with()...)}
	for state := range s.results {
		s.results[state] = resultCount.WithLabelValues(own.with(validator.State(state).String())...)
	}
	for _, cause := range fault.Causes() {
		failureCount.WithLabelValues(own.with(strconv.Itoa(int(cause.Code())))...)
	}
	m.byServer.Store(server, s)
	return s
}

func (m *meter) count(ctx context.Context, result *validator.Result, took time.Duration) {
	server := cmp.Or(metrics.WithServer(ctx), m.server)
	s := m.seriesOf(server)
	s.results[result.State].Inc()
	s.duration.Observe(took.Seconds())
	if result.Failure != nil {
		failureCount.WithLabelValues(server, m.zones, m.view, strconv.Itoa(int(result.Failure.Code()))).Inc()
	}
}

func (m *meter) countChecks(n int) { m.checks.Add(float64(n)) }

func (m *meter) countGuesses(used, wasted int) {
	m.usedGuesses.Add(float64(used))
	m.wastedGuesses.Add(float64(wasted))
}

// countQuery counts one of the validator's queries on its way upstream.
func (m *meter) countQuery(qtype uint16) {
	switch qtype {
	case dns.TypeDS:
		m.ds.Inc()
	case dns.TypeDNSKEY:
		m.dnskey.Inc()
	default:
		m.other.Inc()
	}
}

// validators reports the gauges of the blocks that are running, so that none outlives its block or its key.
type validators struct {
	mu      sync.Mutex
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

func (*validators) Describe(to chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{entriesDesc, anchorDesc, strippingDesc, chainDesc, conditionDesc, badRepliesDesc, mismatchDesc, untrustedDesc, writableDesc, neededDesc} {
		to <- desc
	}
}

func (v *validators) Collect(to chan<- prometheus.Metric) {
	// During a reload a block runs twice. The newer one counts.
	newest := map[blockLabels]*handler{}
	v.mu.Lock()
	for _, h := range v.running {
		newest[h.meter.blockLabels] = h
	}
	v.mu.Unlock()
	for _, h := range newest {
		h.collect(to)
	}
}

func (h *handler) collect(to chan<- prometheus.Metric) {
	gauge := func(desc *prometheus.Desc, value int, more ...string) {
		to <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, float64(value), h.meter.with(more...)...)
	}
	status, flag := h.Status(), map[bool]int{true: 1}
	gauge(entriesDesc, status.Cuts, "keys")
	gauge(entriesDesc, status.Failures, "failures")
	gauge(entriesDesc, status.Signatures, "signatures")
	gauge(entriesDesc, status.Ranges, "ranges")
	gauge(entriesDesc, h.notes.errors.EstimatedSize(), "errors")
	gauge(entriesDesc, h.notes.states.EstimatedSize(), "states")
	gauge(strippingDesc, flag[status.Stripping])
	gauge(chainDesc, flag[status.Chain])
	for _, u := range status.Upstreams {
		for condition, holds := range map[string]bool{
			"stripping": u.Stripping, "chain": u.Chain, "rejects_options": u.RejectsOptions, "loses_udp": u.LosesUDP, "avoided": u.Avoided,
		} {
			gauge(conditionDesc, flag[holds], u.Addr, condition)
		}
		to <- prometheus.MustNewConstMetric(badRepliesDesc, prometheus.CounterValue, float64(u.BadReplies), h.meter.with(u.Addr)...)
	}
	collectAnchorProblems(h.anchors, gauge)
	for _, x := range h.exemptions.list.Current() {
		if need := h.exemptions.trials.Need(x.Zone); need != exempt.NeedUnknown {
			gauge(neededDesc, flag[need == exempt.Needed], x.Zone.String())
		}
	}
}

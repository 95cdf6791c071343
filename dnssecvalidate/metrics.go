package dnssecvalidate

import (
	"cmp"
	"context"
	"net"
	"strconv"
	"sync"
	"time"

	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/plugin/metrics"
	"github.com/miekg/dns"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/corednstrustchain/coredns-trustchain/internal/corefile"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

const metricPrefix = plugin.Namespace + "_" + pluginName + "_"

func labels(more ...string) []string { return append([]string{"server", "zones", "view"}, more...) }

var (
	resultCount = promauto.NewCounterVec(prometheus.CounterOpts{
		Name: metricPrefix + "results_total", Help: "Questions that reached the validator, by the state of their answer.",
	}, labels("state"))
	exemptCount = promauto.NewCounterVec(prometheus.CounterOpts{
		Name: metricPrefix + "exempt_results_total", Help: "Those of the insecure results that an exemption let in.",
	}, labels())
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
)

// blockLabels are a server block's values for labels().
type blockLabels struct{ server, zones, view string }

func (b blockLabels) with(more ...string) []string {
	return append([]string{b.server, b.zones, b.view}, more...)
}

// series is the counters of one listener.
type series struct {
	results  [validator.Unchecked + 1]prometheus.Counter
	exempt   prometheus.Counter
	duration prometheus.Observer
}

// meter counts one server block's work. What no client asked for goes under the block's first address.
type meter struct {
	blockLabels
	permissive bool
	covered    corefile.Zones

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
	s := &series{exempt: exemptCount.WithLabelValues(own.with()...), duration: duration.WithLabelValues(own.with()...)}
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
	if result.State == validator.Insecure && result.Gap != nil && result.Gap.Exempt {
		s.exempt.Inc()
	}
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

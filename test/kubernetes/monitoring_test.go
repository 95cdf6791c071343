package kubernetes

import (
	"crypto/sha256"
	"encoding/json"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"sigs.k8s.io/yaml"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

const monitoring, manual = "../../build/monitoring/", "../../docs/monitoring.md"

type rule struct {
	Alert  string `json:"alert,omitempty"`
	Record string `json:"record,omitempty"`
	Expr   string `json:"expr"`
}

type ruleGroup struct {
	Name  string `json:"name"`
	Rules []rule `json:"rules"`
}

type ruleFile struct {
	Groups []ruleGroup `json:"groups"`
}

func alerts(t *testing.T) (rules []rule) {
	var file ruleFile
	ts.Check(t, yaml.Unmarshal([]byte(read(t, monitoring+"alerts.yaml")), &file))
	for _, group := range file.Groups {
		rules = append(rules, group.Rules...)
	}
	return rules
}

var promqlBlock = regexp.MustCompile("(?s)```promql\n(.*?)```")

// queries returns the PromQL of the alerts, the dashboard and the manual.
func queries(t *testing.T) (all []string) {
	var dashboard struct {
		Panels []struct{ Targets []rule }
	}
	ts.Check(t, json.Unmarshal([]byte(read(t, monitoring+"dashboard.json")), &dashboard))
	rules, shown := alerts(t), promqlBlock.FindAllStringSubmatch(read(t, manual)+read(t, "../../docs/kubernetes.md"), -1)
	if len(rules) == 0 || len(dashboard.Panels) == 0 || len(shown) == 0 {
		t.Fatalf("found %d alerts, %d panels and %d examples", len(rules), len(dashboard.Panels), len(shown))
	}
	for _, panel := range dashboard.Panels {
		rules = append(rules, panel.Targets...)
	}
	for _, r := range rules {
		all = append(all, strings.NewReplacer("$__rate_interval", "5m", "$__range", "1d").Replace(r.Expr))
	}
	for _, match := range shown {
		all = append(all, match[1])
	}
	return all
}

func TestPromtoolAcceptsEveryQueryAndPassesTheAlerts(t *testing.T) {
	ts.Need(t, "promtool")
	group := ruleGroup{Name: "queries"}
	for _, query := range queries(t) {
		group.Rules = append(group.Rules, rule{Record: "query", Expr: query})
	}
	text, err := yaml.Marshal(ruleFile{[]ruleGroup{group}})
	ts.Check(t, err)
	ts.Run(t, exec.Command("promtool", "check", "rules", "--lint=none", monitoring+"alerts.yaml", ts.WriteFile(t, "queries.yaml", string(text))))
	ts.Run(t, exec.Command("promtool", "test", "rules", monitoring+"alerts_test.yaml", monitoring+"weeks_test.yaml"))
	for _, alert := range alerts(t) {
		if !strings.Contains(read(t, monitoring+"alerts_test.yaml")+read(t, monitoring+"weeks_test.yaml"), "alertname: "+alert.Alert+"\n") {
			t.Errorf("%s has no test", alert.Alert)
		}
		if !strings.Contains(read(t, manual), "`"+alert.Alert+"`") {
			t.Errorf("%s is not in the manual", alert.Alert)
		}
	}
}

// A zone's series begins with its first failure, which increase alone would miss.
func TestTheManualsQueryAddsUpTheFailuresOfAllReplicas(t *testing.T) {
	ts.Need(t, "promtool")
	const metric = "coredns_dnssecvalidate_zone_failures_total"
	query := strings.Join(strings.Fields(promqlBlock.FindStringSubmatch(read(t, manual))[1]), " ")
	bare := strings.NewReplacer(`{job=~"$job", instance=~"$instance"}`, "", " ", "")
	if !slices.ContainsFunc(queries(t), func(q string) bool {
		return strings.Contains(q, "$job") && bare.Replace(q) == bare.Replace(query)
	}) {
		t.Error("the dashboard's table has another query")
	}
	ts.Run(t, exec.Command("promtool", "test", "rules", ts.WriteFile(t, "test.yaml", `
evaluation_interval: 1h
tests:
  - interval: 1h
    input_series:
      - {series: '`+metric+`{instance="a", zone="once."}', values: _x40 1x8}
      - {series: '`+metric+`{instance="a", zone="often."}', values: 0+10x48}
      - {series: '`+metric+`{instance="gone", zone="often."}', values: _x30 3 7 stale}
      - {series: '`+metric+`{instance="a", zone="mended."}', values: 5x48}
    promql_expr_test:
      - expr: `+query+`
        eval_time: 48h
        exp_samples: [{labels: '{zone="once."}', value: 1}, {labels: '{zone="often."}', value: 247}]
`)))
}

// exported returns each metric that the prometheus plugin serves, with its labels and its "label=value" pairs.
func exported(t *testing.T) map[string]map[string]bool {
	families, err := prometheus.DefaultGatherer.Gather()
	ts.Check(t, err)
	metrics := map[string]map[string]bool{}
	for _, family := range families {
		name, has := family.GetName(), map[string]bool{"job": true, "instance": true} // a scrape adds these two
		for _, m := range family.GetMetric() {
			if m.GetHistogram() != nil {
				name, has["le"] = family.GetName()+"_bucket", true
			}
			for _, label := range m.GetLabel() {
				has[label.GetName()], has[label.GetName()+"="+label.GetValue()] = true, true
			}
		}
		metrics[name] = has
	}
	return metrics
}

var (
	// selection is a metric, with the labels that it is grouped by before it and its matchers after it.
	selection = regexp.MustCompile(`(?:by \(([^)]*)\) \((?:\w+\()?)?(coredns_\w+)(?:\{([^}]*)\})?`)
	labelUse  = regexp.MustCompile(`(\w+)(?:[=!][=~]?"[^"]*")?`)
	// valueUse matches the labels for which a server exports every value from the start.
	valueUse = regexp.MustCompile(`(state=|mode=|condition=~?)"([\w|]+)"`)
)

// releasedLabels has the metrics of commit 0da0ff3 that test/testdata/released cannot provoke.
var releasedLabels = map[string]string{"trust_anchor_mismatch": "zone tag", "untrusted_ksk": "zone tag", "exemption_needed": "zone"}

// startTroubled starts servers with the options and faults that some metrics need before they have a series.
func startTroubled(t *testing.T) {
	current, mistyped, unknown := testnet.SeededKey("current", testnet.KSK), testnet.SeededKey("mistyped", testnet.KSK), testnet.SeededKey("unknown", testnet.KSK)
	world := ts.World().With(time.Now(), testnet.Zone{Name: "rolling.com.", Keys: []*testnet.Key{current}, Standby: []*testnet.Key{mistyped, unknown}})
	wrong := mistyped.DS("rolling.com.")
	wrong.Digest = strings.Repeat("5a", sha256.Size)

	internet := ts.Listen(t, world, world)
	for _, options := range [][]string{
		{"trust_anchor " + world.Anchor("rolling.com."), "trust_anchor " + wrong.String(), "insecure badsig.com until 2999-01-01"},
		{"anchor_state " + filepath.Join(t.TempDir(), "anchors.json")},
	} {
		internet.Start(ts.Block(ts.ValidateWith(options...), ts.Forward)).Expect("rolling.com SOA", ts.Secure)
	}
	for _, name := range []string{"trust_anchor_mismatch", "untrusted_ksk", "exemption_needed", "anchor_state_writable"} {
		ts.Eventually(t, name, func() bool { return exported(t)["coredns_dnssecvalidate_"+name] != nil })
	}
}

func TestQueriesUseOnlyMetricsAndLabelsThatAreExported(t *testing.T) {
	if !inOwnProcess(t) {
		return
	}
	s := newInternet(t).Start(onLoopback(t, render(t, "cluster").corefile(t, "coredns")))
	s.Ask("www.badsig.com A")
	s.TCP().Expect("www.example.com A", ts.Secure, ts.With(edns.Chain(dnsname.MustParse("com."))))
	ts.Eventually(t, "a key tag signal", func() bool { return ts.Metric(t, "coredns_keytagsignal_sent_total") > 0 })
	startTroubled(t)

	metrics := exported(t)
	for name, own := range releasedLabels {
		for label := range strings.FieldsSeq("server zones view " + own) {
			if !metrics["coredns_dnssecvalidate_"+name][label] {
				t.Errorf("%s has lost its label %s", name, label)
			}
		}
	}
	for _, query := range queries(t) {
		selections := selection.FindAllStringSubmatch(query, -1)
		if len(selections) == 0 {
			t.Errorf("no metric of CoreDNS is in %s", query)
		}
		for _, found := range selections {
			by, name, matchers := found[1], found[2], found[3]
			if metrics[name] == nil {
				t.Errorf("%s is not exported", name)
				continue
			}
			for _, label := range labelUse.FindAllStringSubmatch(by+" "+matchers, -1) {
				if !metrics[name][label[1]] {
					t.Errorf("%s has no label %s", name, label[1])
				}
			}
			for _, use := range valueUse.FindAllStringSubmatch(matchers, -1) {
				for value := range strings.SplitSeq(use[2], "|") {
					if pair := strings.TrimSuffix(use[1], "~") + value; !metrics[name][pair] {
						t.Errorf("%s has no %s", name, pair)
					}
				}
			}
		}
	}
}

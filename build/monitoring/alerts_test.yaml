# In each test, one job or instance fires and the others must not.
rule_files: [alerts.yaml]
tests:
  - name: stripping that lasts
    interval: 1m
    input_series:
      - series: 'coredns_dnssecvalidate_upstream_stripping{job="dns", instance="a"}'
        values: 1x10
      - series: 'coredns_dnssecvalidate_upstream_stripping{job="dns", instance="b"}'
        values: 0 0 0 0 1 1 0
    alert_rule_test:
      - {alertname: DNSSECUpstreamStripsRecords, eval_time: 1m, exp_alerts: []}
      - alertname: DNSSECUpstreamStripsRecords
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, job: dns, instance: a}
            exp_annotations:
              summary: No upstream of a passes DNSSEC records on. Add "proofs_from tls://9.9.9.10%dns10.quad9.net" to dnssecvalidate, or check the servers that it has.

  - name: a large share of bogus answers
    interval: 1m
    input_series:
      - series: 'coredns_dnssecvalidate_results_total{job="dns", instance="a", state="bogus"}'
        values: 0+60x30
      - series: 'coredns_dnssecvalidate_results_total{job="dns", instance="a", state="secure"}'
        values: 0+600x30
      - series: 'coredns_dnssecvalidate_results_total{job="busy", instance="a", state="bogus"}'
        values: 0+60x30
      - series: 'coredns_dnssecvalidate_results_total{job="busy", instance="a", state="secure"}'
        values: 0+6000x30
      - series: 'coredns_dnssecvalidate_results_total{job="quiet", instance="a", state="bogus"}'
        values: 0+1x30
      - series: 'coredns_dnssecvalidate_results_total{job="quiet", instance="a", state="secure"}'
        values: 0+1x30
      - series: 'coredns_dnssecvalidate_zone_failures_total{job="dns", instance="a", zone="corp."}'
        values: 0+20x30
      - series: 'coredns_dnssecvalidate_zone_failures_total{job="dns", instance="a", zone="shop.example."}'
        values: 0+40x30
      - series: 'coredns_dnssecvalidate_zone_failures_total{job="dns", instance="a", zone="other"}'
        values: 0x30
      - series: 'coredns_dnssecvalidate_zone_failures_total{job="busy", instance="a", zone="busy.example."}'
        values: 0+60x30
    alert_rule_test:
      - {alertname: DNSSECManyBogusAnswers, eval_time: 8m, exp_alerts: []}
      - alertname: DNSSECManyBogusAnswers
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: dns}
            exp_annotations:
              summary: "Over 5% of the answers of dns are bogus. Most are in: shop.example. corp."

  - name: a large share without an answer
    interval: 1m
    input_series:
      - series: 'coredns_dnssecvalidate_results_total{job="dns", instance="a", state="indeterminate"}'
        values: 0+60x30
      - series: 'coredns_dnssecvalidate_results_total{job="dns", instance="a", state="secure"}'
        values: 0+600x30
      - series: 'coredns_dnssecvalidate_results_total{job="busy", instance="a", state="indeterminate"}'
        values: 0+60x30
      - series: 'coredns_dnssecvalidate_results_total{job="busy", instance="a", state="secure"}'
        values: 0+6000x30
      - series: 'coredns_dnssecvalidate_results_total{job="quiet", instance="a", state="indeterminate"}'
        values: 0+1x30
      - series: 'coredns_dnssecvalidate_results_total{job="quiet", instance="a", state="secure"}'
        values: 0+1x30
    alert_rule_test:
      - {alertname: DNSSECUpstreamUnreachable, eval_time: 8m, exp_alerts: []}
      - alertname: DNSSECUpstreamUnreachable
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: dns}
            exp_annotations:
              summary: dns gets no answer or no keys for over 5% of its questions. Check its upstream.

  - name: one replica validates nothing
    interval: 1m
    input_series:
      - series: 'coredns_dnssecvalidate_results_total{job="dns", instance="a", state="bogus"}'
        values: 0+3x30
      - series: 'coredns_dnssecvalidate_results_total{job="dns", instance="a", state="secure"}'
        values: 50x30
      - series: 'coredns_dnssecvalidate_results_total{job="dns", instance="b", state="bogus"}'
        values: 0+3x30
      - series: 'coredns_dnssecvalidate_results_total{job="dns", instance="b", state="secure"}'
        values: 0+1x30
      - series: 'coredns_dnssecvalidate_results_total{job="dns", instance="idle", state="bogus"}'
        values: 0x30
      - series: 'coredns_dnssecvalidate_results_total{job="dns", instance="idle", state="secure"}'
        values: 0x30
    alert_rule_test:
      - alertname: DNSSECNothingValidates
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, job: dns, instance: a}
            exp_annotations:
              summary: a has bogus answers and no secure ones. Check its clock and trust anchors.

  - name: the last key is revoked before the next is trusted
    interval: 1m
    input_series:
      - series: 'coredns_dnssecvalidate_trust_anchors{job="dns", instance="a", zone=".", tag="1", state="revoked"}'
        values: 1x10
      - series: 'coredns_dnssecvalidate_trust_anchors{job="dns", instance="a", zone=".", tag="2", state="pending"}'
        values: 1x10
      - series: 'coredns_dnssecvalidate_trust_anchors{job="dns", instance="b", zone=".", tag="1", state="revoked"}'
        values: 1x10
      - series: 'coredns_dnssecvalidate_trust_anchors{job="dns", instance="b", zone=".", tag="2", state="valid"}'
        values: 1x10
      - series: 'coredns_dnssecvalidate_trust_anchors{job="dns", instance="c", zone=".", tag="1", state="missing"}'
        values: 1x10
    alert_rule_test:
      - alertname: DNSSECNoUsableTrustAnchor
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: dns, instance: a, zone: .}
            exp_annotations:
              summary: a trusts no key of . any more. Give it a current trust anchor.

  - name: stock CoreDNS comes back
    interval: 1m
    input_series:
      - series: 'coredns_dnssecvalidate_upstream_stripping{job="dns", instance="a"}'
        values: 0x5 stale
      - series: 'coredns_build_info{job="dns", instance="a"}'
        values: 1x30
      - series: 'coredns_dnssecvalidate_upstream_stripping{job="kept", instance="a"}'
        values: 0x30
      - series: 'coredns_build_info{job="kept", instance="a"}'
        values: 1x30
      - series: 'coredns_dnssecvalidate_upstream_stripping{job="removed", instance="a"}'
        values: 0x5 stale
      - series: 'coredns_build_info{job="removed", instance="a"}'
        values: 1x5 stale
      - series: 'coredns_build_info{job="stock", instance="a"}'
        values: 1x30
    alert_rule_test:
      - {alertname: DNSSECValidationGone, eval_time: 12m, exp_alerts: []}
      - alertname: DNSSECValidationGone
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: dns}
            exp_annotations:
              summary: dns validated within the last day, and now runs without dnssecvalidate.

  - name: chains are refused for load
    interval: 1m
    input_series:
      - series: 'coredns_chain_replies_total{job="dns", outcome="refused", reason="busy"}'
        values: 0+10x30
      - series: 'coredns_chain_replies_total{job="dns", outcome="full"}'
        values: 0+90x30
      - series: 'coredns_chain_replies_total{job="udp", outcome="refused", reason="unverified"}'
        values: 0+50x30
      - series: 'coredns_chain_replies_total{job="udp", outcome="refused", reason="busy"}'
        values: 0+1x30
    alert_rule_test:
      - {alertname: DNSSECChainOverloaded, eval_time: 10m, exp_alerts: []}
      - alertname: DNSSECChainOverloaded
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: dns}
            exp_annotations:
              summary: dns is too busy for over 5% of its CHAIN queries. Add replicas or raise max_concurrent.

  - name: one upstream of several is unusable
    interval: 1m
    input_series:
      - series: 'coredns_dnssecvalidate_upstream_condition{job="dns", instance="a", upstream="192.0.2.1:53", condition="avoided"}'
        values: 1x30
      - series: 'coredns_dnssecvalidate_upstream_condition{job="dns", instance="a", upstream="192.0.2.2:53", condition="avoided"}'
        values: 0x30
      - series: 'coredns_dnssecvalidate_upstream_condition{job="dns", instance="a", upstream="192.0.2.2:53", condition="chain"}'
        values: 1x30
      - series: 'coredns_dnssecvalidate_upstream_condition{job="dns", instance="a", upstream="192.0.2.3:53", condition="avoided"}'
        values: 0x14 1x15
      - series: 'coredns_dnssecvalidate_upstream_stripping{job="dns", instance="a"}'
        values: 0x30
      - series: 'coredns_dnssecvalidate_upstream_condition{job="dns", instance="b", upstream="192.0.2.1:53", condition="stripping"}'
        values: 1x30
      - series: 'coredns_dnssecvalidate_upstream_stripping{job="dns", instance="b"}'
        values: 1x30
    alert_rule_test:
      - {alertname: DNSSECOneUpstreamUnusable, eval_time: 10m, exp_alerts: []}
      - alertname: DNSSECOneUpstreamUnusable
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: dns, instance: a, upstream: "192.0.2.1:53"}
            exp_annotations:
              summary: a cannot rely on its upstream 192.0.2.1:53. Its status page says why.

  - name: one upstream of several strips
    interval: 1m
    input_series:
      - series: 'coredns_dnssecvalidate_upstream_condition{job="dns", instance="a", upstream="192.0.2.1:53", condition="stripping"}'
        values: 1x30
      - series: 'coredns_dnssecvalidate_upstream_condition{job="dns", instance="a", upstream="192.0.2.2:53", condition="loses_udp"}'
        values: 1x30
      - series: 'coredns_dnssecvalidate_upstream_condition{job="dns", instance="a", upstream="192.0.2.2:53", condition="rejects_options"}'
        values: 1x30
    alert_rule_test:
      - {alertname: DNSSECOneUpstreamUnusable, eval_time: 10m, exp_alerts: []}
      - alertname: DNSSECOneUpstreamUnusable
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: dns, instance: a, upstream: "192.0.2.1:53"}
            exp_annotations:
              summary: a cannot rely on its upstream 192.0.2.1:53. Its status page says why.

  - name: an anchor was copied wrongly
    interval: 1m
    input_series:
      - series: 'coredns_dnssecvalidate_trust_anchor_mismatch{job="dns", instance="a", zone=".", tag="38696"}'
        values: 1x30
      - series: 'coredns_dnssecvalidate_trust_anchor_mismatch{job="dns", instance="b", zone=".", tag="38696"}'
        values: 1x30
      - series: 'coredns_dnssecvalidate_trust_anchor_mismatch{job="fixed", instance="a", zone=".", tag="38696"}'
        values: 1x17 stale
    alert_rule_test:
      - {alertname: DNSSECTrustAnchorMismatch, eval_time: 10m, exp_alerts: []}
      - alertname: DNSSECTrustAnchorMismatch
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: dns, zone: ., tag: "38696"}
            exp_annotations:
              summary: In dns, anchor 38696 of . does not match the published key with that tag. Copy it again.

  - name: a new key is published
    interval: 1m
    input_series:
      - series: 'coredns_dnssecvalidate_untrusted_ksk{job="dns", instance="a", zone=".", tag="38696"}'
        values: 1x30
      - series: 'coredns_dnssecvalidate_untrusted_ksk{job="dns", instance="b", zone=".", tag="38696"}'
        values: 1x30
      - series: 'coredns_dnssecvalidate_untrusted_ksk{job="fixed", instance="a", zone=".", tag="38696"}'
        values: 1x17 stale
    alert_rule_test:
      - {alertname: DNSSECUntrustedKey, eval_time: 10m, exp_alerts: []}
      - alertname: DNSSECUntrustedKey
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: dns, zone: ., tag: "38696"}
            exp_annotations:
              summary: dns does not trust key 38696 of . yet. Add its trust anchor before the zone rolls to it.

  - name: the state file cannot be written
    interval: 1m
    input_series:
      - series: 'coredns_dnssecvalidate_anchor_state_writable{job="dns", instance="a"}'
        values: 0x30
      - series: 'coredns_dnssecvalidate_anchor_state_writable{job="dns", instance="b"}'
        values: 1x30
      - series: 'coredns_dnssecvalidate_anchor_state_writable{job="dns", instance="fixed"}'
        values: 0x17 1x12
    alert_rule_test:
      - {alertname: DNSSECAnchorStateUnwritable, eval_time: 10m, exp_alerts: []}
      - alertname: DNSSECAnchorStateUnwritable
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: dns, instance: a}
            exp_annotations:
              summary: a cannot write its anchor_state file, so a restart would lose the keys that it has learned.

  - name: an exempt zone is repaired
    interval: 1m
    input_series:
      - series: 'coredns_dnssecvalidate_exemption_needed{job="dns", instance="a", zone="repaired.example."}'
        values: 1x5 0x80
      - series: 'coredns_dnssecvalidate_exemption_needed{job="dns", instance="b", zone="repaired.example."}'
        values: 1x9 0x80
      - series: 'coredns_dnssecvalidate_exemption_needed{job="dns", instance="a", zone="partly.example."}'
        values: 0x90
      - series: 'coredns_dnssecvalidate_exemption_needed{job="dns", instance="b", zone="partly.example."}'
        values: 1x90
      - series: 'coredns_dnssecvalidate_exemption_needed{job="dns", instance="a", zone="flapping.example."}'
        values: 0x40 1x5 0x45
    alert_rule_test:
      - {alertname: DNSSECExemptionNotNeeded, eval_time: 65m, exp_alerts: []}
      - alertname: DNSSECExemptionNotNeeded
        eval_time: 80m
        exp_alerts:
          - exp_labels: {severity: info, job: dns, zone: repaired.example.}
            exp_annotations:
              summary: repaired.example. validates again in dns. Remove its exemption, unless you serve private names under it.

  - name: exempt names do not dilute the share of bogus ones
    interval: 1m
    input_series:
      - series: 'coredns_dnssecvalidate_results_total{job="dns", instance="a", state="bogus"}'
        values: 0+60x30
      - series: 'coredns_dnssecvalidate_results_total{job="dns", instance="a", state="secure"}'
        values: 0+60x30
      - series: 'coredns_dnssecvalidate_results_total{job="dns", instance="a", state="insecure"}'
        values: 0+2400x30
      - series: 'coredns_dnssecvalidate_exempt_results_total{job="dns", instance="a"}'
        values: 0+2400x30
      - series: 'coredns_dnssecvalidate_zone_failures_total{job="dns", instance="a", zone="corp."}'
        values: 0+60x30
      - series: 'coredns_dnssecvalidate_results_total{job="unsigned", instance="a", state="bogus"}'
        values: 0+60x30
      - series: 'coredns_dnssecvalidate_results_total{job="unsigned", instance="a", state="insecure"}'
        values: 0+2400x30
      - series: 'coredns_dnssecvalidate_exempt_results_total{job="unsigned", instance="a"}'
        values: 0x30
    alert_rule_test:
      - alertname: DNSSECManyBogusAnswers
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: dns}
            exp_annotations:
              summary: "Over 5% of the answers of dns are bogus. Most are in: corp."

  - name: beside proofs_from, only a source that fails is a fault
    interval: 1m
    input_series:
      - series: 'coredns_dnssecvalidate_upstream_condition{job="dns", instance="a", upstream="10.0.0.2:53", condition="stripping"}'
        values: 1x30
      - series: 'coredns_dnssecvalidate_upstream_condition{job="dns", instance="a", upstream="10.0.0.2:53", condition="avoided"}'
        values: 1x30
      - series: 'coredns_dnssecvalidate_upstream_role{job="dns", instance="a", upstream="10.0.0.2:53", role="answers"}'
        values: 1x30
      - series: 'coredns_dnssecvalidate_upstream_silent{job="dns", instance="a", upstream="10.0.0.2:53"}'
        values: 0x30
      - series: 'coredns_dnssecvalidate_upstream_role{job="dns", instance="a", upstream="192.0.2.1:853", role="proofs"}'
        values: 1x30
      - series: 'coredns_dnssecvalidate_upstream_role{job="dns", instance="a", upstream="192.0.2.2:853", role="proofs"}'
        values: 1x30
      - series: 'coredns_dnssecvalidate_upstream_silent{job="dns", instance="a", upstream="192.0.2.2:853"}'
        values: 1x30
      - series: 'coredns_dnssecvalidate_upstream_role{job="dns", instance="a", upstream="192.0.2.3:853", role="proofs"}'
        values: 1x30
      - series: 'coredns_dnssecvalidate_upstream_condition{job="dns", instance="a", upstream="192.0.2.3:853", condition="stripping"}'
        values: 1x30
      - series: 'coredns_dnssecvalidate_upstream_stripping{job="dns", instance="a"}'
        values: 0x30
    alert_rule_test:
      - alertname: DNSSECOneUpstreamUnusable
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: dns, instance: a, upstream: "192.0.2.2:853"}
            exp_annotations:
              summary: "a cannot rely on its upstream 192.0.2.2:853. Its status page says why."
          - exp_labels: {severity: warning, job: dns, instance: a, upstream: "192.0.2.3:853"}
            exp_annotations:
              summary: "a cannot rely on its upstream 192.0.2.3:853. Its status page says why."

  - name: an exemption is about to end
    interval: 1m
    input_series:
      - series: 'coredns_dnssecvalidate_exemption_next_end_timestamp_seconds{job="dns", instance="a", zone="shop.example."}'
        values: 7800x30
      - series: 'coredns_dnssecvalidate_exemption_next_end_timestamp_seconds{job="later", instance="a", zone="shop.example."}'
        values: 86400x30
    alert_rule_test:
      - {alertname: DNSSECExemptionEndsSoon, eval_time: 5m, exp_alerts: []}
      - alertname: DNSSECExemptionEndsSoon
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: dns, zone: shop.example.}
            exp_annotations:
              summary: "The exemption of shop.example. in dns ends within two hours, and others may end with it. Extend those that are still needed."

  - name: a file of exemptions has a bad line
    interval: 1m
    input_series:
      - series: 'coredns_dnssecvalidate_exemption_file_errors{job="dns", instance="a", file="exempt"}'
        values: 2x30
      - series: 'coredns_dnssecvalidate_exemption_file_errors{job="mended", instance="a", file="exempt"}'
        values: 1x2 0x27
    alert_rule_test:
      - {alertname: DNSSECExemptionsRejected, eval_time: 2m, exp_alerts: []}
      - alertname: DNSSECExemptionsRejected
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, job: dns, file: exempt}
            exp_annotations:
              summary: "dns cannot use all of exempt, so old and new replicas may exempt different zones. Its log and status page name the line."

  - name: a top-level domain is broken
    interval: 1m
    input_series:
      - series: 'coredns_dnssecvalidate_stale_cuts{job="dns", instance="a", zone="de."}'
        values: 412x30
      - series: 'coredns_dnssecvalidate_stale_cuts{job="dns", instance="a", zone="other"}'
        values: 0x30
    alert_rule_test:
      - {alertname: DNSSECStaleKeysInUse, eval_time: 5m, exp_alerts: []}
      - alertname: DNSSECStaleKeysInUse
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: dns, zone: de.}
            exp_annotations:
              summary: "de. is broken or out of reach, and 412 of its domains go on by stale keys in dns. The status page says until when."

  - name: the root is exempt
    interval: 1m
    input_series:
      - series: 'coredns_dnssecvalidate_mode{job="dns", instance="a", zones=".", mode="off"}'
        values: 1x30
      - series: 'coredns_dnssecvalidate_mode{job="on", instance="a", zones=".", mode="off"}'
        values: 0x30
      - series: 'coredns_dnssecvalidate_mode{job="on", instance="a", zones=".", mode="enforcing"}'
        values: 1x30
    alert_rule_test:
      - {alertname: DNSSECValidationOff, eval_time: 10m, exp_alerts: []}
      - alertname: DNSSECValidationOff
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: dns, zones: .}
            exp_annotations:
              summary: "dns does not validate, because all of . is exempt. Remove that insecure line."

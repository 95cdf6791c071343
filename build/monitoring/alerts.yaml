# Prometheus alert rules. Check a change with: promtool test rules *_test.yaml
groups:
  - name: coredns-trustchain
    rules:
      - alert: DNSSECUpstreamStripsRecords
        expr: max by (job, instance) (coredns_dnssecvalidate_upstream_stripping) == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: >-
            No upstream of {{ $labels.instance }} passes DNSSEC records on.
            Add "proofs_from tls://9.9.9.10%dns10.quad9.net" to dnssecvalidate, or check the servers that it has.

      # Other upstreams can hide this one's fault until they fail too. One that strips is no fault beside proofs_from.
      - alert: DNSSECOneUpstreamUnusable
        expr: |
          (
            max by (job, instance, upstream) (coredns_dnssecvalidate_upstream_condition{condition=~"stripping|avoided"}) == 1
              unless on (job, instance)
            max by (job, instance) (coredns_dnssecvalidate_upstream_stripping) == 1
              unless
            (
              max by (job, instance, upstream) (coredns_dnssecvalidate_upstream_condition{condition="stripping"}) == 1
                and
              max by (job, instance, upstream) (coredns_dnssecvalidate_upstream_role{role="answers"})
                and on (job, instance)
              max by (job, instance) (coredns_dnssecvalidate_upstream_role{role="proofs"})
            )
          )
            or
          max by (job, instance, upstream) (coredns_dnssecvalidate_upstream_silent) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot rely on its upstream {{ $labels.upstream }}. Its status page says why."

      # One broken zone that a client keeps asking for is its owner's problem; a large share is ours.
      # Exempt names cannot be bogus, and would dilute the share. The "or" is for servers that do not count them yet.
      - alert: DNSSECManyBogusAnswers
        expr: |
          sum by (job) (rate(coredns_dnssecvalidate_results_total{state="bogus"}[5m])) > 0.1
            and
          sum by (job) (rate(coredns_dnssecvalidate_results_total{state="bogus"}[5m]))
            / (
              sum by (job) (rate(coredns_dnssecvalidate_results_total{state!="unchecked"}[5m]))
                - sum by (job) (rate(coredns_dnssecvalidate_exempt_results_total[5m]))
              or sum by (job) (rate(coredns_dnssecvalidate_results_total{state!="unchecked"}[5m]))
            ) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: >-
            Over 5% of the answers of {{ $labels.job }} are bogus. Most are in:
            {{- range printf "sort_desc(topk(5, sum by (zone) (rate(coredns_dnssecvalidate_zone_failures_total{job=%q}[5m])) > 0))" $labels.job | query }} {{ .Labels.zone }}{{ end }}

      - alert: DNSSECUpstreamUnreachable
        expr: |
          sum by (job) (rate(coredns_dnssecvalidate_results_total{state="indeterminate"}[5m])) > 0.1
            and
          sum by (job) (rate(coredns_dnssecvalidate_results_total{state="indeterminate"}[5m]))
            / sum by (job) (rate(coredns_dnssecvalidate_results_total[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} gets no answer or no keys for over 5% of its questions. Check its upstream."

      # A wrong clock or a stale root anchor fails every name, on however quiet a server.
      - alert: DNSSECNothingValidates
        expr: |
          sum by (job, instance) (rate(coredns_dnssecvalidate_results_total{state="bogus"}[10m])) > 0.02
            and
          sum by (job, instance) (rate(coredns_dnssecvalidate_results_total{state="secure"}[10m])) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has bogus answers and no secure ones. Check its clock and trust anchors."

      - alert: DNSSECNoUsableTrustAnchor
        expr: |
          count by (job, instance, zone) (coredns_dnssecvalidate_trust_anchors)
            unless
          count by (job, instance, zone) (coredns_dnssecvalidate_trust_anchors{state=~"valid|missing"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} trusts no key of {{ $labels.zone }} any more. Give it a current trust anchor."

      # Nothing fails yet in the next three. It does when the zone rolls its key.
      - alert: DNSSECTrustAnchorMismatch
        expr: max by (job, zone, tag) (coredns_dnssecvalidate_trust_anchor_mismatch) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "In {{ $labels.job }}, anchor {{ $labels.tag }} of {{ $labels.zone }} does not match the published key with that tag. Copy it again."

      - alert: DNSSECUntrustedKey
        expr: max by (job, zone, tag) (coredns_dnssecvalidate_untrusted_ksk) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} does not trust key {{ $labels.tag }} of {{ $labels.zone }} yet. Add its trust anchor before the zone rolls to it."

      - alert: DNSSECAnchorStateUnwritable
        expr: min by (job, instance) (coredns_dnssecvalidate_anchor_state_writable) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot write its anchor_state file, so a restart would lose the keys that it has learned."

      # The hour and the max let a zone that is only partly repaired keep its exemption.
      - alert: DNSSECExemptionNotNeeded
        expr: max by (job, zone) (coredns_dnssecvalidate_exemption_needed) == 0
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.zone }} validates again in {{ $labels.job }}. Remove its exemption, unless you serve private names under it."

      - alert: DNSSECExemptionEndsSoon
        expr: min by (job, zone) (coredns_dnssecvalidate_exemption_next_end_timestamp_seconds) - time() < 2 * 3600
        labels: {severity: warning}
        annotations:
          summary: "The exemption of {{ $labels.zone }} in {{ $labels.job }} ends within two hours, and others may end with it. Extend those that are still needed."

      - alert: DNSSECExemptionsRejected
        expr: max by (job, file) (coredns_dnssecvalidate_exemption_file_errors) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} cannot use all of {{ $labels.file }}, so old and new replicas may exempt different zones. Its log and status page name the line."

      - alert: DNSSECStaleKeysInUse
        expr: max by (job, zone) (coredns_dnssecvalidate_stale_cuts) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.zone }} is broken or out of reach, and {{ $value }} of its domains go on by stale keys in {{ $labels.job }}. The status page says until when."

      - alert: DNSSECValidationOff
        expr: max by (job, zones) (coredns_dnssecvalidate_mode{mode="off"}) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} does not validate, because all of {{ $labels.zones }} is exempt. Remove that insecure line."

      # Two weeks let a weekly job run twice.
      - alert: DNSSECStillPermissive
        expr: max by (job) (coredns_dnssecvalidate_mode{mode="permissive"}) == 1
        for: 14d
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.job }} has been permissive for two weeks, and still serves forged answers. Exempt what you need, and remove permissive."

      # A cluster upgrade can put stock CoreDNS back, and nothing else would tell.
      - alert: DNSSECValidationGone
        expr: |
          count by (job) (last_over_time(coredns_dnssecvalidate_upstream_stripping[1d]))
            and
          count by (job) (coredns_build_info)
            unless
          count by (job) (coredns_dnssecvalidate_upstream_stripping)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} validated within the last day, and now runs without dnssecvalidate."

      - alert: DNSSECChainOverloaded
        expr: |
          sum by (job) (rate(coredns_chain_replies_total{reason="busy"}[5m]))
            / sum by (job) (rate(coredns_chain_replies_total[5m])) > 0.05
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} is too busy for over 5% of its CHAIN queries. Add replicas or raise max_concurrent."

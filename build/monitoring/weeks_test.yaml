# Tests that span weeks, and so go by the hour.
rule_files: [alerts.yaml]
evaluation_interval: 1h
tests:
  - name: a roll-out is forgotten
    interval: 1h
    input_series:
      - series: 'coredns_dnssecvalidate_mode{job="dns", instance="a", mode="permissive"}'
        values: 1x200 stale
      - series: 'coredns_dnssecvalidate_mode{job="dns", instance="b", mode="permissive"}'
        values: _x200 1x200
      - series: 'coredns_dnssecvalidate_mode{job="done", instance="a", mode="permissive"}'
        values: 1x200 0x200
    alert_rule_test:
      - {alertname: DNSSECStillPermissive, eval_time: 13d, exp_alerts: []}
      - alertname: DNSSECStillPermissive
        eval_time: 14d1h
        exp_alerts:
          - exp_labels: {severity: info, job: dns}
            exp_annotations:
              summary: "dns has been permissive for two weeks, and still serves forged answers. Exempt what you need, and remove permissive."

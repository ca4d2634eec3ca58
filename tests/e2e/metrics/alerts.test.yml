# For `promtool test rules`. Each rule has a case that fires, beside one that must not.
rule_files: [../../../monitoring/alerts.yml]
evaluation_interval: 5m

tests:
  - interval: 5m
    input_series:
      - {series: 'tiercel_replication_lag_seconds{feed="behind", cluster="b", source="a"}', values: 14400x12}
      - {series: 'tiercel_period_seconds{feed="behind", cluster="b", source="a"}', values: 3600x12}
      - {series: 'tiercel_last_success_age_seconds{feed="behind", cluster="b", source="a"}', values: 14400x12}
      - {series: 'tiercel_replication_lag_seconds{feed="daily", cluster="b", source="a"}', values: 90000x12}
      - {series: 'tiercel_period_seconds{feed="daily", cluster="b", source="a"}', values: 86400x12}
      - {series: 'tiercel_replication_lag_seconds{feed="suspended", cluster="b", source="a"}', values: 900000x12}
      - {series: 'tiercel_last_success_age_seconds{feed="stale", lifecycle="import", cluster="b"}', values: 14400x12}
      - {series: 'tiercel_period_seconds{feed="stale", lifecycle="import", cluster="b"}', values: 3600x12}
      - {series: 'tiercel_timed_out_instances{feed="stale", lifecycle="import", cluster="b"}', values: 1x12}
      - {series: 'tiercel_last_success_age_seconds{feed="fresh", lifecycle="import", cluster="b"}', values: 3700x12}
      - {series: 'tiercel_period_seconds{feed="fresh", lifecycle="import", cluster="b"}', values: 3600x12}
      - {series: 'tiercel_timed_out_instances{feed="starved", lifecycle="execution", cluster="b"}', values: 2x12}
      - {series: 'tiercel_period_seconds{feed="starved", lifecycle="execution", cluster="b"}', values: 3600x12}
    alert_rule_test:
      - {alertname: TiercelReplicationLagging, eval_time: 5m}
      - alertname: TiercelReplicationLagging
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, feed: behind, cluster: b, source: a}
            exp_annotations: {summary: behind on b is 4h 0m 0s behind a}
      - alertname: TiercelNoRecentSuccess
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, feed: stale, lifecycle: import, cluster: b}
            exp_annotations: {summary: The import of stale on b last succeeded 4h 0m 0s ago}
      - alertname: TiercelNeverSucceeded
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: warning, feed: starved, lifecycle: execution, cluster: b}
            exp_annotations: {summary: The execution of starved on b has never had its input}

  - interval: 5m
    input_series:
      - {series: 'tiercel_failed_instances{feed="broken", lifecycle="export", cluster="b", instance="one"}', values: 2x12}
      - {series: 'tiercel_failed_instances{feed="broken", lifecycle="export", cluster="b", instance="two"}', values: 2x12}
      - {series: 'tiercel_failed_instances{feed="retried", lifecycle="export", cluster="b"}', values: 1x6 0x2 1x3}
      - {series: 'tiercel_sla_misses{feed="clicks", cluster="b", sla="slaLow"}', values: 3x6 stale}
      - {series: 'tiercel_sla_misses{feed="clicks", cluster="b", sla="slaHigh"}', values: 1x6 stale}
      - {series: 'tiercel_held_instances{feed="stuck", cluster="a"}', values: 4x300}
      - {series: 'tiercel_pinned_instances{feed="stuck", cluster="a"}', values: 1x300}
      - {series: 'tiercel_held_instances{feed="released", cluster="a"}', values: 1x200 0x100}
      - {series: 'tiercel_pinned_instances{feed="released", cluster="a"}', values: 0x300}
      - {series: 'tiercel_retention_report_only{feed="stuck", cluster="a"}', values: 0x300}
      - {series: 'tiercel_held_instances{feed="migrated", cluster="a"}', values: 9x300}
      - {series: 'tiercel_pinned_instances{feed="migrated", cluster="a"}', values: 0x300}
      - {series: 'tiercel_retention_report_only{feed="migrated", cluster="a"}', values: 1x300}
      - {series: 'tiercel_held_instances{feed="pinned", cluster="a"}', values: 2x300}
      - {series: 'tiercel_pinned_instances{feed="pinned", cluster="a"}', values: 2x300}
    alert_rule_test:
      - alertname: TiercelInstancesFailed
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: warning, feed: broken, lifecycle: export, cluster: b}
            exp_annotations: {summary: "The export of broken on b has failed instances: 2"}
      - alertname: TiercelSlaAtRisk
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, feed: clicks, cluster: b, sla: slaLow}
            exp_annotations: {summary: "clicks on b has instances past slaLow: 3"}
      - alertname: TiercelSlaMissed
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, feed: clicks, cluster: b, sla: slaHigh}
            exp_annotations: {summary: "clicks on b has instances past slaHigh: 1"}
      - {alertname: TiercelSlaMissed, eval_time: 40m}
      - {alertname: TiercelInstancesHeld, eval_time: 12h}
      - alertname: TiercelInstancesHeld
        eval_time: 25h
        exp_alerts:
          - exp_labels: {severity: warning, feed: stuck, cluster: a}
            exp_annotations: {summary: "stuck on a keeps expired instances: 4"}

  - interval: 5m
    input_series:
      - {series: 'up{job="tiercel", instance="one"}', values: 0x12}
      - {series: 'up{job="tiercel", instance="two"}', values: 1x12}
      - {series: 'up{job="node", instance="one"}', values: 0x12}
      - {series: 'tiercel_outbox_backlog{sink="webhook:dead"}', values: 7x12}
      - {series: 'tiercel_outbox_failing{sink="webhook:dead"}', values: 1x12}
      - {series: 'tiercel_outbox_backlog{sink="webhook:busy"}', values: 7x12}
      - {series: 'tiercel_outbox_failing{sink="webhook:busy"}', values: 0x12}
      - {series: 'tiercel_broken_entity_files{instance="one"}', values: 0x12}
      - {series: 'tiercel_broken_entity_files{instance="two"}', values: 1x12}
      - {series: 'tiercel_safe_mode{instance="one"}', values: 0x12}
      - {series: 'tiercel_safe_mode{instance="two"}', values: 1x12}
    alert_rule_test:
      - alertname: TiercelDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, job: tiercel, instance: one}
            exp_annotations: {summary: The agent at one cannot be scraped}
      - alertname: TiercelOutboxStuck
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, sink: "webhook:dead"}
            exp_annotations: {summary: "webhook:dead cannot be reached, and is owed events: 7"}
      - alertname: TiercelBrokenEntityFiles
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: two}
            exp_annotations: {summary: "The agent at two has entity files that do not load: 1"}
      - alertname: TiercelSafeMode
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: warning, instance: two}
            exp_annotations: {summary: "The agent at two is in safe mode, so nothing runs"}

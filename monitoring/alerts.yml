# Alert rules for Prometheus. See docs/metrics.md.
groups:
  # Agents that share a state report the same values, so `max without (instance)` makes one alert of them.
  - name: tiercel-feeds
    rules:
      # An instance is often written only once its period is over, so one period of lag is usual.
      - alert: TiercelReplicationLagging
        expr: max without (instance) (tiercel_replication_lag_seconds > 2 * tiercel_period_seconds + 3600)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.feed }} on {{ $labels.cluster }} is {{ $value | humanizeDuration }} behind {{ $labels.source }}"

      - alert: TiercelNoRecentSuccess
        expr: >
          max without (instance) (
            tiercel_last_success_age_seconds > 2 * tiercel_period_seconds + 3600
            unless tiercel_replication_lag_seconds)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.lifecycle }} of {{ $labels.feed }} on {{ $labels.cluster }} last succeeded {{ $value | humanizeDuration }} ago"

      - alert: TiercelNeverSucceeded
        expr: >
          max without (instance) (
            tiercel_timed_out_instances > 0 and tiercel_period_seconds
            unless tiercel_last_success_age_seconds)
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.lifecycle }} of {{ $labels.feed }} on {{ $labels.cluster }} has never had its input"

      # The usual retries get their chance first.
      - alert: TiercelInstancesFailed
        expr: max without (instance) (tiercel_failed_instances) > 0
        for: 45m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.lifecycle }} of {{ $labels.feed }} on {{ $labels.cluster }} has failed instances: {{ $value }}"

      - alert: TiercelSlaAtRisk
        expr: max without (instance) (tiercel_sla_misses{sla=~"slaLow|shouldStartIn"}) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.feed }} on {{ $labels.cluster }} has instances past {{ $labels.sla }}: {{ $value }}"

      - alert: TiercelSlaMissed
        expr: max without (instance) (tiercel_sla_misses{sla=~"slaHigh|shouldEndIn"}) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.feed }} on {{ $labels.cluster }} has instances past {{ $labels.sla }}: {{ $value }}"

      # What is pinned, or under a retention that only reports, is meant to stay.
      - alert: TiercelInstancesHeld
        expr: >
          max without (instance) (
            tiercel_held_instances > tiercel_pinned_instances
            unless tiercel_retention_report_only == 1)
        for: 1d
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.feed }} on {{ $labels.cluster }} keeps expired instances: {{ $value }}"

  - name: tiercel-agents
    rules:
      - alert: TiercelDown
        expr: up{job="tiercel"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The agent at {{ $labels.instance }} cannot be scraped"

      - alert: TiercelOutboxStuck
        expr: tiercel_outbox_backlog > 0 and tiercel_outbox_failing == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.sink }} cannot be reached, and is owed events: {{ $value }}"

      - alert: TiercelBrokenEntityFiles
        expr: tiercel_broken_entity_files > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The agent at {{ $labels.instance }} has entity files that do not load: {{ $value }}"

      - alert: TiercelSafeMode
        expr: tiercel_safe_mode == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The agent at {{ $labels.instance }} is in safe mode, so nothing runs"

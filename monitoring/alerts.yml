# Alert rules for Prometheus. See docs/metrics.md.
groups:
  - name: tiercel-feeds
    rules:
      # An instance is often written only once its period is over, so one period of lag is usual.
      - alert: TiercelReplicationLagging
        expr: tiercel_replication_lag_seconds > 2 * tiercel_period_seconds + 3600
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.feed }} on {{ $labels.cluster }} is {{ $value | humanizeDuration }} behind {{ $labels.source }}"

      - alert: TiercelNoRecentSuccess
        expr: >
          tiercel_last_success_age_seconds > 2 * tiercel_period_seconds + 3600
          unless tiercel_replication_lag_seconds
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.lifecycle }} of {{ $labels.feed }} on {{ $labels.cluster }} last succeeded {{ $value | humanizeDuration }} ago"

      - alert: TiercelNeverSucceeded
        expr: >
          tiercel_timed_out_instances > 0 and tiercel_period_seconds
          unless tiercel_last_success_age_seconds
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.lifecycle }} of {{ $labels.feed }} on {{ $labels.cluster }} has never had its input"

      # The usual retries get their chance first.
      - alert: TiercelInstancesFailed
        expr: tiercel_failed_instances > 0
        for: 45m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.lifecycle }} of {{ $labels.feed }} on {{ $labels.cluster }} has failed instances: {{ $value }}"

      - alert: TiercelSlaAtRisk
        expr: tiercel_sla_misses{sla=~"slaLow|shouldStartIn"} > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.feed }} on {{ $labels.cluster }} has instances past {{ $labels.sla }}: {{ $value }}"

      - alert: TiercelSlaMissed
        expr: tiercel_sla_misses{sla=~"slaHigh|shouldEndIn"} > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.feed }} on {{ $labels.cluster }} has instances past {{ $labels.sla }}: {{ $value }}"

      - alert: TiercelInstancesHeld
        expr: tiercel_held_instances > 0
        for: 1d
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.feed }} on {{ $labels.cluster }} has expired instances that are still needed: {{ $value }}"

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

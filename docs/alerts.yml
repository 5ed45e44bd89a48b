# Example alert rules for tierfs. Name this file under rule_files in prometheus.yml, and call the
# scrape job "tierfs". monitoring.md explains the metrics.
groups:
  - name: tierfs
    rules:
      - alert: TierfsDown
        expr: up{job="tierfs"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer: is the volume mounted?"

      - alert: TierfsDamaged
        expr: tierfs_health{state="damaged"} == 1
        labels: {severity: critical}
        annotations:
          summary: "Some data on {{ $labels.instance }} may not read. `tierfs status` says what to do."

      # Longer than the default repair_delay, so that a store that comes back wakes nobody.
      - alert: TierfsDegraded
        expr: tierfs_health{state="degraded"} == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is short of copies. `tierfs status` says what to do."

      - alert: TierfsStoreAway
        expr: sum without (state) (tierfs_store_state{state=~"missing|failed"}) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Store {{ $labels.store }} of {{ $labels.instance }} is missing or has failed."

      - alert: TierfsStoreErrors
        expr: increase(tierfs_store_errors_total[1h]) > 10
        labels: {severity: warning}
        annotations:
          summary: "Calls to store {{ $labels.store }} of {{ $labels.instance }} keep failing."

      - alert: TierfsRequestsFail
        expr: increase(tierfs_request_errors_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "Programs on {{ $labels.instance }} get errors: {{ $labels.error }}."

      # Above the default high_watermark, which a working hot tier stays under.
      - alert: TierfsTierNearlyFull
        expr: tierfs_tier_used_bytes / (tierfs_tier_used_bytes + tierfs_tier_free_bytes) > 0.9
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.tier }} tier of {{ $labels.instance }} is over 90% full: add a store."

      - alert: TierfsMoverStalled
        expr: tierfs_mover_stalled == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Moves on {{ $labels.instance }} fail. `tierfs status` says why."

      - alert: TierfsSlowReads
        expr: >
          histogram_quantile(0.99,
            rate(tierfs_request_duration_seconds_bucket{operation="read"}[10m])) > 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "One read in a hundred on {{ $labels.instance }} takes more than a second."

# Server replicas repeat each other's series, and in a rebalance two workers may report one
# partition, so every rule takes a maximum before it adds anything up.
groups:
  - name: synopses
    rules:
      - record: pipeline:synopsis_worker_lag_messages:sum
        expr: sum by (pipeline) (max by (pipeline, topic, partition) (synopsis_worker_lag_messages))

      # Lag is counted from the checkpoint, so a healthy pipeline always has a few seconds of it.
      - alert: SynopsesLagGrowing
        expr: |
          pipeline:synopsis_worker_lag_messages:sum
            > 1000 + 60 * sum by (pipeline) (rate(synopsis_worker_messages_total[5m]))
          and deriv(pipeline:synopsis_worker_lag_messages:sum[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pipeline }} is {{ humanize $value }} messages behind, and falling back"
          description: Add workers, up to one a partition, or look for a paused partition.

      # An idle partition writes no checkpoint, but its worker keeps confirming the last one.
      - alert: SynopsesAnswersStale
        expr: |
          label_replace(
            max by (pipeline) (synopsis_server_staleness_seconds) > 60,
            "cause", "a server cannot read the checkpoints", "", "")
          or label_replace(
            max by (pipeline) (synopsis_worker_checkpoint_age_seconds) > 120,
            "cause", "a worker cannot save a checkpoint", "", "")
          or label_replace(
            group by (pipeline) (
              synopsis_worker_partitions or last_over_time(synopsis_server_staleness_seconds[1d]))
            unless on (pipeline) synopsis_server_staleness_seconds,
            "cause", "no server answers", "", "")
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The answers of {{ $labels.pipeline }} are stale: {{ $labels.cause }}"
          description: /readyz of the servers and workers names what is out of reach.

      - alert: SynopsesPartitionWithoutOwner
        expr: |
          max by (pipeline, topic) (synopsis_server_partitions)
          - (
            count by (pipeline, topic) (
              group by (pipeline, topic, partition) (synopsis_worker_checkpoint_age_seconds))
            or 0 * max by (pipeline, topic) (synopsis_server_partitions)
          ) > 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "No worker of {{ $labels.pipeline }} reads {{ $value }} of the partitions of {{ $labels.topic }}"
          description: Check that workers run and can reach Kafka.

      - alert: SynopsesRejections
        expr: |
          sum by (pipeline) (rate(synopsis_worker_rejected_messages_total[5m]))
          / sum by (pipeline) (rate(synopsis_worker_messages_total[5m])) > 0.01
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pipeline }} rejects {{ humanizePercentage $value }} of its messages"
          description: The workers' logs give the reasons, with topic, partition and offset.

      # A gap stays on record for good; only its growth is news.
      - alert: SynopsesRetentionGap
        expr: |
          max by (pipeline, topic, partition) (synopsis_server_gap_offsets)
          - (
            max by (pipeline, topic, partition) (last_over_time(synopsis_server_gap_offsets[1d] offset 1h))
            or 0 * max by (pipeline, topic, partition) (synopsis_server_gap_offsets)
          ) > 0
        labels: {severity: critical}
        annotations:
          summary: "Kafka deleted {{ $value }} offsets of {{ $labels.topic }}/{{ $labels.partition }} before {{ $labels.pipeline }} read them"
          description: Answers that span the gap are marked incomplete. Raise the topic's retention.

      - alert: SynopsesStateLost
        expr: |
          count by (pipeline) (
            time() - max by (pipeline, topic, partition) (synopsis_server_state_lost_timestamp_seconds)
            < 3600)
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.pipeline }} lost the state of {{ $value }} of its partitions"
          description: It is rebuilt from what Kafka still holds. Check Redis's persistence and eviction policy.

      - alert: SynopsesGroupCapNear
        expr: |
          max by (pipeline, synopsis) (synopsis_server_groups)
          / max by (pipeline, synopsis) (synopsis_server_max_groups) >= 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.synopsis }} of {{ $labels.pipeline }} is at {{ humanizePercentage $value }} of max_groups"
          description: Groups past the cap are counted together as __overflow__. Raise max_groups.

      # The aim is the rate in the config; else that of a filter with half its bits set; else the default.
      - alert: SynopsesBloomFilterOverfull
        expr: |
          max by (pipeline, synopsis) (synopsis_false_positive_ratio)
          > 1.5 * (
            max by (pipeline, synopsis) (synopsis_server_synopsis_setting{setting="false_positive_rate"})
            or 0.5 ^ max by (pipeline, synopsis) (synopsis_server_synopsis_setting{setting="hashes"})
            or 0.01 * group by (pipeline, synopsis) (synopsis_false_positive_ratio)
          )
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.synopsis }} of {{ $labels.pipeline }} passes {{ humanizePercentage $value }} of the keys that it never saw"
          description: Raise its capacity, or give it a shorter window.

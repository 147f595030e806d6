# Written by `make dashboards` from consumers/monitoring/alerts.yml.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: synopses
spec:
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
            runbook_url: "docs/alerts.md#synopseslaggrowing"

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
            runbook_url: "docs/alerts.md#synopsesanswersstale"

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
            runbook_url: "docs/alerts.md#synopsespartitionwithoutowner"

        - alert: SynopsesRejections
          expr: |
            sum by (pipeline) (rate(synopsis_worker_rejected_messages_total[5m]))
            / sum by (pipeline) (rate(synopsis_worker_messages_total[5m])) > 0.01
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.pipeline }} rejects {{ humanizePercentage $value }} of its messages"
            description: The workers' logs give the reasons, with topic, partition and offset.
            runbook_url: "docs/alerts.md#synopsesrejections"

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
            runbook_url: "docs/alerts.md#synopsesretentiongap"

        - alert: SynopsesStateLost
          expr: |
            count by (pipeline) (
              time() - max by (pipeline, topic, partition) (synopsis_server_state_lost_timestamp_seconds)
              < 3600)
          labels: {severity: critical}
          annotations:
            summary: "{{ $labels.pipeline }} lost the state of {{ $value }} of its partitions"
            description: It is rebuilt from what Kafka still holds. Check Redis's persistence and eviction policy.
            runbook_url: "docs/alerts.md#synopsesstatelost"

        - alert: SynopsesGroupCapNear
          expr: |
            max by (pipeline, synopsis) (synopsis_server_groups)
            / max by (pipeline, synopsis) (synopsis_server_max_groups) >= 0.9
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.synopsis }} of {{ $labels.pipeline }} is at {{ humanizePercentage $value }} of max_groups"
            description: Groups past the cap are counted together as __overflow__. Raise max_groups.
            runbook_url: "docs/alerts.md#synopsesgroupcapnear"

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
            runbook_url: "docs/alerts.md#synopsesbloomfilteroverfull"

        - alert: SynopsesAbsent
          expr: absent(synopsis_server_staleness_seconds) and absent(synopsis_worker_partitions)
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: Prometheus sees no worker and no server of any pipeline
            description: Check that they start, that they listen on 0.0.0.0, and that they are scraped.
            runbook_url: "docs/alerts.md#synopsesabsent"

        - alert: SynopsesTopicNotRead
          expr: max by (pipeline, topic) (synopsis_server_partitions) == 0
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: "{{ $labels.pipeline }} reads no partition of {{ $labels.topic }}"
            description: No worker has started, or the topic does not exist. The workers' logs say which.
            runbook_url: "docs/alerts.md#synopsestopicnotread"

        - alert: SynopsesPartitionPaused
          expr: count by (pipeline, topic) (max by (pipeline, topic, partition) (synopsis_worker_paused) == 1)
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: "{{ $labels.pipeline }} has paused {{ $value }} of the partitions of {{ $labels.topic }}"
            description: /readyz of the workers names what they wait for.
            runbook_url: "docs/alerts.md#synopsespartitionpaused"

        # A rebalance or a failover has a few refused. They leave the range well before `for` ends.
        - alert: SynopsesSavesRefused
          expr: sum by (pipeline) (rate(synopsis_worker_refused_saves_total[5m])) > 0
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: "Redis keeps refusing the checkpoints of {{ $labels.pipeline }}"
            description: Two consumer groups probably share one name and one Redis.
            runbook_url: "docs/alerts.md#synopsessavesrefused"

        - alert: SynopsesCheckpointUnusable
          expr: max by (pipeline) (synopsis_server_unusable_partitions) > 0
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: "A server of {{ $labels.pipeline }} cannot use {{ $value }} of its checkpoints"
            description: "`synopses status` says whether they are missing, damaged or of a newer release."
            runbook_url: "docs/alerts.md#synopsescheckpointunusable"

        - alert: SynopsesCheckpointRepaired
          expr: sum by (pipeline) (increase(synopsis_worker_repairs_total[1h])) > 0
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.pipeline }} found checkpoints damaged in Redis, and wrote them anew"
            description: Nothing was lost. Look at Redis's memory and disk, and at who else writes to it.
            runbook_url: "docs/alerts.md#synopsescheckpointrepaired"

        # Damage stays on record until its span expires; only its growth is news.
        - alert: SynopsesHistoryDamaged
          expr: |
            max by (pipeline, synopsis) (synopsis_server_damaged_history_spans)
            - (
              max by (pipeline, synopsis) (last_over_time(synopsis_server_damaged_history_spans[1d] offset 1h))
              or 0 * max by (pipeline, synopsis) (synopsis_server_damaged_history_spans)
            ) > 0
          labels: {severity: critical}
          annotations:
            summary: "The history of {{ $labels.synopsis }} of {{ $labels.pipeline }} has lost a page"
            description: Ranges that need it are marked incomplete. `synopses status` gives the times.
            runbook_url: "docs/alerts.md#synopseshistorydamaged"

        - alert: SynopsesRedisUnsafe
          expr: group by (pipeline, risk) (synopsis_worker_redis_risk)
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: "The Redis of {{ $labels.pipeline }} may lose state: {{ $labels.risk }}"
            description: Change the setting, and restart the workers, which check it at their start.
            runbook_url: "docs/alerts.md#synopsesredisunsafe"

        - alert: SynopsesLogReplaced
          expr: |
            max by (pipeline, topic) (
              max by (pipeline, topic, partition) (synopsis_server_log_changes_total)
              - (
                max by (pipeline, topic, partition) (last_over_time(synopsis_server_log_changes_total[1d] offset 1h))
                or 0 * max by (pipeline, topic, partition) (synopsis_server_log_changes_total)
              )
            ) > 0
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.topic }} was made anew or cut back under {{ $labels.pipeline }}"
            description: The old counts stay. If they should go, run `synopses reset`.
            runbook_url: "docs/alerts.md#synopseslogreplaced"

        - alert: SynopsesSynopsisFailed
          expr: max by (pipeline, synopsis) (synopsis_server_failed_partitions) > 0
          labels: {severity: critical}
          annotations:
            summary: "{{ $labels.synopsis }} of {{ $labels.pipeline }} has failed in {{ $value }} of its partitions"
            description: The workers' logs have the traceback. Mend the cause and restart them.
            runbook_url: "docs/alerts.md#synopsessynopsisfailed"

        # A field may be in only some workers' partitions, and a worker without messages knows nothing.
        - alert: SynopsesFieldNeverSeen
          expr: |
            count by (pipeline, field) (synopsis_worker_field_never_seen)
            >= on (pipeline) group_left count by (pipeline) (synopsis_worker_messages_total > 0)
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: "No message of {{ $labels.pipeline }} has had the field {{ $labels.field }}"
            description: It is probably mistyped in the config. The workers' logs suggest the nearest name.
            runbook_url: "docs/alerts.md#synopsesfieldneverseen"

        - alert: SynopsesSeriesDropped
          expr: max by (pipeline) (synopsis_server_dropped_series) > 0
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.pipeline }} leaves {{ $value }} series out of /metrics"
            description: Raise max_series, or export fewer groups.
            runbook_url: "docs/alerts.md#synopsesseriesdropped"

        - alert: SynopsesMessagesUndeliverable
          expr: sum by (pipeline, topic) (increase(synopsis_worker_undeliverable_total[1h])) > 0
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.topic }} refused messages that {{ $labels.pipeline }} forwarded"
            description: They are left out. The workers' logs give their offsets and the broker's reason.
            runbook_url: "docs/alerts.md#synopsesmessagesundeliverable"

        - alert: SynopsesAnswersDelayed
          expr: max by (pipeline) (synopsis_server_delay_seconds > synopsis_server_max_delay_seconds)
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: "The answers of {{ $labels.pipeline }} are {{ humanizeDuration $value }} behind Kafka"
            description: Windows are marked incomplete. Look for a worker that lags, stalls or cannot reach Kafka.
            runbook_url: "docs/alerts.md#synopsesanswersdelayed"

        # What `where` filters out is no fault. The second part is for a topic that has gone quiet.
        - alert: SynopsesEveryEventSkipped
          expr: |
            group by (pipeline, synopsis, window) (
              rate(synopsis_server_skipped_events_total{reason!="filtered"}[10m]) > 0
                unless ignoring (reason) rate(synopsis_server_taken_events_total[10m]) > 0
              or synopsis_server_skipped_events_total{reason!="filtered"} > 0
                and ignoring (reason) synopsis_server_taken_events_total == 0
            )
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: "{{ $labels.synopsis }} of {{ $labels.pipeline }} skips every event in the window {{ $labels.window }}"
            description: A field is mistyped, or the messages have changed. `synopses query` gives the reasons.
            runbook_url: "docs/alerts.md#synopseseveryeventskipped"

        # Many events lack a field by design, so only a field that is there and unusable counts.
        - alert: SynopsesEventsUnusable
          expr: |
            max by (pipeline, synopsis, window, reason) (
              rate(synopsis_server_skipped_events_total{reason!~"filtered|missing"}[5m])
              / ignoring (reason) group_left () (rate(synopsis_server_taken_events_total[5m]) > 0)
            ) > 0.01
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.synopsis }} of {{ $labels.pipeline }} skips events as {{ $labels.reason }} in the window {{ $labels.window }}"
            description: They are over 1% of what it takes, and its bounds do not cover them.
            runbook_url: "docs/alerts.md#synopseseventsunusable"

        - alert: SynopsesCannotAnswer
          expr: max by (pipeline, synopsis) (synopsis_server_cannot_answer) > 0
          for: 1m
          labels: {severity: critical}
          annotations:
            summary: "{{ $labels.synopsis }} of {{ $labels.pipeline }} raises an error when it is asked"
            description: Its state is kept. `synopses query` gives the error.
            runbook_url: "docs/alerts.md#synopsescannotanswer"

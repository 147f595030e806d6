# For `promtool test rules`. A value is a minute; `1+2x3` is 1 3 5 7, and `_` is no sample.
# A check that expects no alerts passes only if none fires. Of the annotations, a case gives the
# summary alone: the others hold no template.
tests:
  - name: a healthy pipeline with two servers, a busy and an idle partition, and a rebalance
    interval: 1m
    input_series:
      - {series: 'synopsis_server_staleness_seconds{pipeline="p",instance="s1"}', values: 0.2+0x60}
      - {series: 'synopsis_server_staleness_seconds{pipeline="p",instance="s2"}', values: 0.1+0x20 stale}
      - {series: 'synopsis_server_partitions{pipeline="p",instance="s1",topic="t"}', values: 2+0x60}
      - {series: 'synopsis_server_partitions{pipeline="p",instance="s2",topic="t"}', values: 2+0x20 stale}
      - {series: 'synopsis_worker_partitions{pipeline="p",instance="w1"}', values: 1+0x30 2+0x29}
      # Busy: its traffic rises all hour, and with it the two seconds of lag.
      - {series: 'synopsis_worker_messages_total{pipeline="p",instance="w1"}', values: 0+6000000x60}
      - {series: 'synopsis_worker_rejected_messages_total{pipeline="p",instance="w1",reason="invalid_json"}', values: 0+3000x60}
      - {series: 'synopsis_worker_lag_messages{pipeline="p",instance="w1",topic="t",partition="0"}', values: 150000+2000x60}
      - {series: 'synopsis_worker_checkpoint_age_seconds{pipeline="p",instance="w1",topic="t",partition="0"}', values: 1+0x60}
      # Idle: no checkpoint is written all hour. It moves from w2 to w1, and has no owner for a minute.
      - {series: 'synopsis_server_checkpoint_timestamp_seconds{pipeline="p",instance="s1",topic="t",partition="1"}', values: 0+0x60}
      - {series: 'synopsis_worker_messages_total{pipeline="p",instance="w2"}', values: 0+0x29 stale}
      - {series: 'synopsis_worker_lag_messages{pipeline="p",instance="w2",topic="t",partition="1"}', values: 0+0x29 stale}
      - {series: 'synopsis_worker_checkpoint_age_seconds{pipeline="p",instance="w2",topic="t",partition="1"}', values: 1+0x29 stale}
      - {series: 'synopsis_worker_checkpoint_age_seconds{pipeline="p",instance="w1",topic="t",partition="1"}', values: _x31 1+0x29}
      - {series: 'synopsis_server_gap_offsets{pipeline="p",instance="s1",topic="t",partition="0"}', values: 0+0x60}
      - {series: 'synopsis_server_log_changes_total{pipeline="p",instance="s1",topic="t",partition="0"}', values: 0+0x60}
      # The rebalance refuses a save, and pauses a partition for a moment.
      - {series: 'synopsis_worker_refused_saves_total{pipeline="p",instance="w1"}', values: 0+0x30 2+0x29}
      - {series: 'synopsis_worker_paused{pipeline="p",instance="w1",topic="t",partition="0"}', values: 0+0x30 1 0+0x28}
      - {series: 'synopsis_worker_repairs_total{pipeline="p",instance="w1"}', values: 0+0x60}
      - {series: 'synopsis_worker_undeliverable_total{pipeline="p",instance="w1",topic="out"}', values: 0+0x60}
      - {series: 'synopsis_server_unusable_partitions{pipeline="p",instance="s1"}', values: 2 0+0x59}
      - {series: 'synopsis_server_failed_partitions{pipeline="p",instance="s1",synopsis="v"}', values: 0+0x60}
      - {series: 'synopsis_server_dropped_series{pipeline="p",instance="s1"}', values: 0+0x60}
      - {series: 'synopsis_server_delay_seconds{pipeline="p",instance="s1"}', values: 2+0x30 70 2+0x28}
      - {series: 'synopsis_server_max_delay_seconds{pipeline="p",instance="s1"}', values: 60+0x60}
      # Most events lack the field of one synopsis, and `where` leaves out all of another's.
      - {series: 'synopsis_server_taken_events_total{pipeline="p",synopsis="v",window="all"}', values: 0+10x60}
      - {series: 'synopsis_server_skipped_events_total{pipeline="p",synopsis="v",window="all",reason="missing"}', values: 0+9000x60}
      - {series: 'synopsis_server_skipped_events_total{pipeline="p",synopsis="v",window="all",reason="wrong_type"}', values: 0+0x60}
      - {series: 'synopsis_server_taken_events_total{pipeline="p",synopsis="rare",window="all"}', values: 0+0x60}
      - {series: 'synopsis_server_skipped_events_total{pipeline="p",synopsis="rare",window="all",reason="filtered"}', values: 0+9000x60}
      # Two servers' groups would add up to more than the cap.
      - {series: 'synopsis_server_groups{pipeline="p",instance="s1",synopsis="v",window="all"}', values: 60+0x60}
      - {series: 'synopsis_server_groups{pipeline="p",instance="s2",synopsis="v",window="all"}', values: 60+0x20 stale}
      - {series: 'synopsis_server_max_groups{pipeline="p",instance="s1",synopsis="v"}', values: 100+0x60}
      - {series: 'synopsis_server_max_groups{pipeline="p",instance="s2",synopsis="v"}', values: 100+0x20 stale}
      # Filters that are exactly at their capacity.
      - {series: 'synopsis_false_positive_ratio{pipeline="p",synopsis="default"}', values: 0.01+0x60}
      - {series: 'synopsis_false_positive_ratio{pipeline="p",synopsis="coarse"}', values: 0.1+0x60}
      - {series: 'synopsis_server_synopsis_setting{pipeline="p",synopsis="coarse",setting="false_positive_rate"}', values: 0.1+0x60}
      - {series: 'synopsis_false_positive_ratio{pipeline="p",synopsis="sized"}', values: 0.125+0x60}
      - {series: 'synopsis_server_synopsis_setting{pipeline="p",synopsis="sized",setting="hashes"}', values: 3+0x60}
    promql_expr_test: &never_fired
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[1h])', eval_time: 1h}

  - name: a pipeline whose topic is idle altogether
    interval: 1m
    input_series:
      - {series: 'synopsis_server_staleness_seconds{pipeline="p"}', values: 0.2+0x60}
      - {series: 'synopsis_server_partitions{pipeline="p",topic="t"}', values: 1+0x60}
      - {series: 'synopsis_server_checkpoint_timestamp_seconds{pipeline="p",topic="t",partition="0"}', values: 0+0x60}
      - {series: 'synopsis_worker_partitions{pipeline="p"}', values: 1+0x60}
      - {series: 'synopsis_worker_messages_total{pipeline="p"}', values: 9+0x60}
      - {series: 'synopsis_worker_rejected_messages_total{pipeline="p",reason="tombstone"}', values: 5+0x60}
      - {series: 'synopsis_server_taken_events_total{pipeline="p",synopsis="v",window="all"}', values: 1+0x60}
      - {series: 'synopsis_server_skipped_events_total{pipeline="p",synopsis="v",window="all",reason="wrong_type"}', values: 3+0x60}
      - {series: 'synopsis_worker_lag_messages{pipeline="p",topic="t",partition="0"}', values: 0+0x60}
      - {series: 'synopsis_worker_checkpoint_age_seconds{pipeline="p",topic="t",partition="0"}', values: 1+0x60}
    promql_expr_test: *never_fired

  - name: lag that grows alerts, and a backlog that shrinks does not
    interval: 1m
    input_series:
      - {series: 'synopsis_worker_messages_total{pipeline="slow"}', values: 0+6000x20}
      - {series: 'synopsis_worker_lag_messages{pipeline="slow",topic="t",partition="0"}', values: 0+5000x20}
      - {series: 'synopsis_worker_messages_total{pipeline="backfill"}', values: 0+6000x20}
      - {series: 'synopsis_worker_lag_messages{pipeline="backfill",topic="t",partition="0"}', values: 0+0x8 900000-5000x11}
    alert_rule_test:
      - {alertname: SynopsesLagGrowing, eval_time: 10m}
      - alertname: SynopsesLagGrowing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {pipeline: slow, severity: warning}
            summary: slow is 100k messages behind, and falling back

  - name: each way for answers to go stale
    interval: 1m
    input_series:
      - {series: 'synopsis_server_staleness_seconds{pipeline="a",instance="s1"}', values: 0+60x20}
      - {series: 'synopsis_server_staleness_seconds{pipeline="a",instance="s2"}', values: 0+0x20}
      - {series: 'synopsis_server_staleness_seconds{pipeline="b"}', values: 0+0x20}
      - {series: 'synopsis_worker_checkpoint_age_seconds{pipeline="b",topic="t",partition="0"}', values: 0+60x20}
      - {series: 'synopsis_server_staleness_seconds{pipeline="c"}', values: 0 0 stale}
      - {series: 'synopsis_worker_partitions{pipeline="d"}', values: _ 1+0x19}
    alert_rule_test:
      - {alertname: SynopsesAnswersStale, eval_time: 2m}
      - alertname: SynopsesAnswersStale
        eval_time: 20m
        exp_alerts:
          - exp_labels: {pipeline: a, cause: a server cannot read the checkpoints, severity: critical}
            summary: "The answers of a are stale: a server cannot read the checkpoints"
          - exp_labels: {pipeline: b, cause: a worker cannot save a checkpoint, severity: critical}
            summary: "The answers of b are stale: a worker cannot save a checkpoint"
          - exp_labels: {pipeline: c, cause: no server answers, severity: critical}
            summary: "The answers of c are stale: no server answers"
          - exp_labels: {pipeline: d, cause: no server answers, severity: critical}
            summary: "The answers of d are stale: no server answers"

  - name: a partition with no owner, also while another has two, and with no worker at all
    interval: 1m
    input_series:
      - {series: 'synopsis_server_partitions{pipeline="p",instance="s1",topic="t"}', values: 2+0x20}
      - {series: 'synopsis_server_partitions{pipeline="p",instance="s2",topic="t"}', values: 2+0x20}
      - {series: 'synopsis_worker_checkpoint_age_seconds{pipeline="p",instance="w1",topic="t",partition="0"}', values: 1+0x10 stale}
      - {series: 'synopsis_worker_checkpoint_age_seconds{pipeline="p",instance="w2",topic="t",partition="0"}', values: 1+0x10 stale}
    alert_rule_test:
      - alertname: SynopsesPartitionWithoutOwner
        eval_time: 5m
        exp_alerts:
          - exp_labels: &topic {pipeline: p, topic: t, severity: critical}
            summary: No worker of p reads 1 of the partitions of t
      - alertname: SynopsesPartitionWithoutOwner
        eval_time: 20m
        exp_alerts:
          - exp_labels: *topic
            summary: No worker of p reads 2 of the partitions of t

  - name: rejections add up over reasons
    interval: 1m
    input_series:
      - {series: 'synopsis_worker_messages_total{pipeline="p"}', values: 0+6000x20}
      - {series: 'synopsis_worker_rejected_messages_total{pipeline="p",reason="tombstone"}', values: 0+45x20}
      - {series: 'synopsis_worker_rejected_messages_total{pipeline="p",reason="invalid_json"}', values: 0+45x20}
    alert_rule_test:
      - alertname: SynopsesRejections
        eval_time: 20m
        exp_alerts:
          - exp_labels: {pipeline: p, severity: warning}
            summary: p rejects 1.5% of its messages

  - name: a gap and lost state alert for an hour, and a new server does not bring them back
    interval: 1m
    input_series:
      - {series: 'synopsis_server_gap_offsets{pipeline="p",instance="s1",topic="t",partition="0"}', values: 0+0x9 500+0x70 stale}
      - {series: 'synopsis_server_gap_offsets{pipeline="p",instance="s2",topic="t",partition="0"}', values: _x78 500+0x20}
      - {series: 'synopsis_server_state_lost_timestamp_seconds{pipeline="p",instance="s1",topic="t",partition="0"}', values: _x10 600+0x70 stale}
      - {series: 'synopsis_server_state_lost_timestamp_seconds{pipeline="p",instance="s2",topic="t",partition="0"}', values: _x78 600+0x20}
    alert_rule_test:
      - {alertname: SynopsesRetentionGap, eval_time: 9m}
      - {alertname: SynopsesStateLost, eval_time: 9m}
      - alertname: SynopsesRetentionGap
        eval_time: 11m
        exp_alerts:
          - exp_labels: {pipeline: p, topic: t, partition: "0", severity: critical}
            summary: Kafka deleted 500 offsets of t/0 before p read them
      - alertname: SynopsesStateLost
        eval_time: 11m
        exp_alerts:
          - exp_labels: {pipeline: p, severity: critical}
            summary: p lost the state of 1 of its partitions
      - {alertname: SynopsesRetentionGap, eval_time: 90m}
      - {alertname: SynopsesStateLost, eval_time: 90m}

  - name: one window near the cap on groups
    interval: 1m
    input_series:
      - {series: 'synopsis_server_groups{pipeline="p",synopsis="v",window="5m"}', values: 10+0x10}
      - {series: 'synopsis_server_groups{pipeline="p",synopsis="v",window="all"}', values: 95+0x10}
      - {series: 'synopsis_server_max_groups{pipeline="p",synopsis="v"}', values: 100+0x10}
    alert_rule_test:
      - alertname: SynopsesGroupCapNear
        eval_time: 10m
        exp_alerts:
          - exp_labels: {pipeline: p, synopsis: v, severity: warning}
            summary: v of p is at 95% of max_groups

  - name: each Bloom filter is held to the rate that it was sized for
    interval: 1m
    input_series:
      - {series: 'synopsis_false_positive_ratio{pipeline="p",synopsis="default"}', values: 0.02+0x10}
      - {series: 'synopsis_false_positive_ratio{pipeline="p",synopsis="fine"}', values: 0.002+0x10}
      - {series: 'synopsis_server_synopsis_setting{pipeline="p",synopsis="fine",setting="false_positive_rate"}', values: 0.001+0x10}
      - {series: 'synopsis_false_positive_ratio{pipeline="p",synopsis="sized"}', values: 0.25+0x10}
      - {series: 'synopsis_server_synopsis_setting{pipeline="p",synopsis="sized",setting="hashes"}', values: 3+0x10}
    alert_rule_test:
      - alertname: SynopsesBloomFilterOverfull
        eval_time: 10m
        exp_alerts:
          - exp_labels: {pipeline: p, synopsis: default, severity: warning}
            summary: default of p passes 2% of the keys that it never saw
          - exp_labels: {pipeline: p, synopsis: fine, severity: warning}
            summary: fine of p passes 0.2% of the keys that it never saw
          - exp_labels: {pipeline: p, synopsis: sized, severity: warning}
            summary: sized of p passes 25% of the keys that it never saw

  - name: nothing is scraped
    interval: 1m
    input_series:
      - {series: 'synopsis_worker_partitions{pipeline="p"}', values: 1 1 stale}
    alert_rule_test:
      - {alertname: SynopsesAbsent, eval_time: 6m}
      - alertname: SynopsesAbsent
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical}
            summary: Prometheus sees no worker and no server of any pipeline

  - name: a topic that no worker ever reads alerts, and a slow start does not
    interval: 1m
    input_series:
      - {series: 'synopsis_server_partitions{pipeline="p",topic="never"}', values: 0+0x10}
      - {series: 'synopsis_server_partitions{pipeline="p",topic="late"}', values: 0+0x3 6+0x6}
    alert_rule_test:
      - alertname: SynopsesTopicNotRead
        eval_time: 5m
        exp_alerts:
          - exp_labels: {pipeline: p, topic: never, severity: critical}
            summary: p reads no partition of never

  - name: faults of Redis
    interval: 1m
    input_series:
      - {series: 'synopsis_worker_paused{pipeline="p",topic="t",partition="0"}', values: 1+0x20}
      - {series: 'synopsis_worker_paused{pipeline="p",topic="t",partition="1"}', values: 0+0x20}
      - {series: 'synopsis_worker_refused_saves_total{pipeline="p"}', values: 0+3x20}
      - {series: 'synopsis_server_unusable_partitions{pipeline="p",instance="s1"}', values: 2+0x20}
      - {series: 'synopsis_server_unusable_partitions{pipeline="p",instance="s2"}', values: 2+0x20}
      - {series: 'synopsis_worker_repairs_total{pipeline="p"}', values: 0 0 1+0x80}
      - {series: 'synopsis_worker_redis_risk{pipeline="p",instance="w1",risk="appendonly is off"}', values: 1+0x20}
      - {series: 'synopsis_worker_redis_risk{pipeline="p",instance="w2",risk="appendonly is off"}', values: 1+0x20}
    alert_rule_test:
      - alertname: SynopsesPartitionPaused
        eval_time: 20m
        exp_alerts:
          - exp_labels: {pipeline: p, topic: t, severity: critical}
            summary: p has paused 1 of the partitions of t
      - alertname: SynopsesSavesRefused
        eval_time: 20m
        exp_alerts:
          - exp_labels: {pipeline: p, severity: warning}
            summary: Redis keeps refusing the checkpoints of p
      - alertname: SynopsesCheckpointUnusable
        eval_time: 20m
        exp_alerts:
          - exp_labels: {pipeline: p, severity: critical}
            summary: A server of p cannot use 2 of its checkpoints
      - alertname: SynopsesCheckpointRepaired
        eval_time: 20m
        exp_alerts:
          - exp_labels: {pipeline: p, severity: warning}
            summary: p found checkpoints damaged in Redis, and wrote them anew
      - {alertname: SynopsesCheckpointRepaired, eval_time: 70m}
      - alertname: SynopsesRedisUnsafe
        eval_time: 20m
        exp_alerts:
          - exp_labels: {pipeline: p, risk: appendonly is off, severity: warning}
            summary: "The Redis of p may lose state: appendonly is off"

  - name: a log that was replaced alerts for an hour, and a new server does not bring it back
    interval: 1m
    input_series:
      - {series: 'synopsis_server_log_changes_total{pipeline="p",instance="s1",topic="t",partition="0"}', values: 0+0x9 1+0x70 stale}
      - {series: 'synopsis_server_log_changes_total{pipeline="p",instance="s2",topic="t",partition="0"}', values: _x78 1+0x20}
    alert_rule_test:
      - {alertname: SynopsesLogReplaced, eval_time: 9m}
      - alertname: SynopsesLogReplaced
        eval_time: 11m
        exp_alerts:
          - exp_labels: {pipeline: p, topic: t, severity: warning}
            summary: t was made anew or cut back under p
      - {alertname: SynopsesLogReplaced, eval_time: 90m}

  - name: a failed synopsis, dropped series and one refused message
    interval: 1m
    input_series:
      - {series: 'synopsis_server_failed_partitions{pipeline="p",synopsis="v"}', values: 0 3+0x10}
      - {series: 'synopsis_server_dropped_series{pipeline="p"}', values: 40+0x10}
      - {series: 'synopsis_worker_undeliverable_total{pipeline="p",topic="out"}', values: 0 1+0x10}
    alert_rule_test:
      - alertname: SynopsesSynopsisFailed
        eval_time: 1m
        exp_alerts:
          - exp_labels: {pipeline: p, synopsis: v, severity: critical}
            summary: v of p has failed in 3 of its partitions
      - alertname: SynopsesSeriesDropped
        eval_time: 10m
        exp_alerts:
          - exp_labels: {pipeline: p, severity: warning}
            summary: p leaves 40 series out of /metrics
      - alertname: SynopsesMessagesUndeliverable
        eval_time: 10m
        exp_alerts:
          - exp_labels: {pipeline: p, topic: out, severity: warning}
            summary: out refused messages that p forwarded

  - name: a field alerts only if no worker that has messages has seen it
    interval: 1m
    input_series:
      - {series: 'synopsis_worker_messages_total{pipeline="p",instance="w1"}', values: 5+5x20}
      - {series: 'synopsis_worker_messages_total{pipeline="p",instance="w2"}', values: 5+5x20}
      - {series: 'synopsis_worker_messages_total{pipeline="p",instance="standing by"}', values: 0+0x20}
      - {series: 'synopsis_worker_field_never_seen{pipeline="p",instance="w1",field="usr",nearest="user"}', values: 1+0x20}
      - {series: 'synopsis_worker_field_never_seen{pipeline="p",instance="w2",field="usr"}', values: 1+0x20}
      - {series: 'synopsis_worker_field_never_seen{pipeline="p",instance="w2",field="coupon"}', values: 1+0x20}
    alert_rule_test:
      - alertname: SynopsesFieldNeverSeen
        eval_time: 20m
        exp_alerts:
          - exp_labels: {pipeline: p, field: usr, severity: warning}
            summary: No message of p has had the field usr

  - name: each pipeline is held to its own max_delay
    interval: 1m
    input_series:
      - {series: 'synopsis_server_delay_seconds{pipeline="p"}', values: 0+60x9}
      - {series: 'synopsis_server_max_delay_seconds{pipeline="p"}', values: 60+0x9}
      - {series: 'synopsis_server_delay_seconds{pipeline="patient"}', values: 0+60x9}
      - {series: 'synopsis_server_max_delay_seconds{pipeline="patient"}', values: 900+0x9}
    alert_rule_test:
      - alertname: SynopsesAnswersDelayed
        eval_time: 9m
        exp_alerts:
          - exp_labels: {pipeline: p, severity: critical}
            summary: The answers of p are 9m 0s behind Kafka

  - name: a synopsis that never took an event, one that stopped, one that skips some, one that cannot answer
    interval: 1m
    input_series:
      - {series: 'synopsis_server_taken_events_total{pipeline="p",synopsis="typo",window="all"}', values: 0+0x30}
      - {series: 'synopsis_server_skipped_events_total{pipeline="p",synopsis="typo",window="all",reason="missing"}', values: 500+0x30}
      - {series: 'synopsis_server_taken_events_total{pipeline="p",synopsis="renamed",window="5m"}', values: 0+100x9 1000+0x20}
      - {series: 'synopsis_server_skipped_events_total{pipeline="p",synopsis="renamed",window="5m",reason="missing"}', values: 0+0x9 0+100x20}
      - {series: 'synopsis_server_taken_events_total{pipeline="p",synopsis="some",window="5m"}', values: 0+100x30}
      - {series: 'synopsis_server_skipped_events_total{pipeline="p",synopsis="some",window="5m",reason="late"}', values: 0+2x30}
      - {series: 'synopsis_server_skipped_events_total{pipeline="p",synopsis="some",window="5m",reason="future"}', values: 0+0.5x30}
      - {series: 'synopsis_server_cannot_answer{pipeline="p",synopsis="some"}', values: 0+0x30}
      - {series: 'synopsis_server_cannot_answer{pipeline="p",synopsis="mine"}', values: 1+0x30}
    alert_rule_test:
      - alertname: SynopsesEveryEventSkipped
        eval_time: 30m
        exp_alerts:
          - exp_labels: {pipeline: p, synopsis: typo, window: all, severity: critical}
            summary: typo of p skips every event in the window all
          - exp_labels: {pipeline: p, synopsis: renamed, window: 5m, severity: critical}
            summary: renamed of p skips every event in the window 5m
      - alertname: SynopsesEventsUnusable
        eval_time: 30m
        exp_alerts:
          - exp_labels: {pipeline: p, synopsis: some, window: 5m, reason: late, severity: warning}
            summary: some of p skips events as late in the window 5m
      - alertname: SynopsesCannotAnswer
        eval_time: 30m
        exp_alerts:
          - exp_labels: {pipeline: p, synopsis: mine, severity: critical}
            summary: mine of p raises an error when it is asked

  - name: a history loses a page
    interval: 1m
    input_series:
      - {series: 'synopsis_server_damaged_history_spans{pipeline="p",synopsis="sound"}', values: 0+0x150}
      - {series: 'synopsis_server_damaged_history_spans{pipeline="p",synopsis="hit"}', values: 0+0x70 1+0x79}
    alert_rule_test:
      - alertname: SynopsesHistoryDamaged
        eval_time: 80m
        exp_alerts:
          - exp_labels: {pipeline: p, synopsis: hit, severity: critical}
            summary: The history of hit of p has lost a page
      - {alertname: SynopsesHistoryDamaged, eval_time: 140m}

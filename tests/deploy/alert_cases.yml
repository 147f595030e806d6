# For `promtool test rules`. A value is a minute; `1+2x3` is 1 3 5 7, and `_` is no sample.
# A check that expects no alerts passes only if none fires.
rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 1m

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
            exp_annotations:
              summary: slow is 100k messages behind, and falling back
              description: Add workers, up to one a partition, or look for a paused partition.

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
            exp_annotations:
              summary: "The answers of a are stale: a server cannot read the checkpoints"
              description: &readyz /readyz of the servers and workers names what is out of reach.
          - exp_labels: {pipeline: b, cause: a worker cannot save a checkpoint, severity: critical}
            exp_annotations: {summary: "The answers of b are stale: a worker cannot save a checkpoint", description: *readyz}
          - exp_labels: {pipeline: c, cause: no server answers, severity: critical}
            exp_annotations: {summary: "The answers of c are stale: no server answers", description: *readyz}
          - exp_labels: {pipeline: d, cause: no server answers, severity: critical}
            exp_annotations: {summary: "The answers of d are stale: no server answers", description: *readyz}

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
            exp_annotations:
              summary: No worker of p reads 1 of the partitions of t
              description: &workers Check that workers run and can reach Kafka.
      - alertname: SynopsesPartitionWithoutOwner
        eval_time: 20m
        exp_alerts:
          - exp_labels: *topic
            exp_annotations: {summary: No worker of p reads 2 of the partitions of t, description: *workers}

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
            exp_annotations:
              summary: p rejects 1.5% of its messages
              description: The workers' logs give the reasons, with topic, partition and offset.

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
            exp_annotations:
              summary: Kafka deleted 500 offsets of t/0 before p read them
              description: Answers that span the gap are marked incomplete. Raise the topic's retention.
      - alertname: SynopsesStateLost
        eval_time: 11m
        exp_alerts:
          - exp_labels: {pipeline: p, severity: critical}
            exp_annotations:
              summary: p lost the state of 1 of its partitions
              description: It is rebuilt from what Kafka still holds. Check Redis's persistence and eviction policy.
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
            exp_annotations:
              summary: v of p is at 95% of max_groups
              description: Groups past the cap are counted together as __overflow__. Raise max_groups.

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
            exp_annotations:
              summary: default of p passes 2% of the keys that it never saw
              description: &capacity Raise its capacity, or give it a shorter window.
          - exp_labels: {pipeline: p, synopsis: fine, severity: warning}
            exp_annotations: {summary: fine of p passes 0.2% of the keys that it never saw, description: *capacity}
          - exp_labels: {pipeline: p, synopsis: sized, severity: warning}
            exp_annotations: {summary: sized of p passes 25% of the keys that it never saw, description: *capacity}

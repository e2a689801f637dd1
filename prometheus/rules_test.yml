# promtool test rules prometheus/rules_test.yml
rule_files: [rules.yml]

tests:
  - name: a healthy pipeline raises nothing
    interval: 1m
    input_series:
      - { series: 'up{job="forewarn", instance="a"}', values: 1x60 }
      - { series: 'forewarn_process_start_time_seconds{instance="a"}', values: 5x30 9x30 }
      - { series: 'forewarn_messages_total{instance="a"}', values: 0+60x60 }
      - { series: 'forewarn_consumer_lag{topic="telemetry"}', values: 3x56 5000x2 3 }
      - { series: 'forewarn_input_gaps_total{topic="telemetry"}', values: 1x60 }
      - { series: 'forewarn_rejected_total{reason="json"}', values: 4x60 }
      - { series: 'forewarn_samples_total{instance="a", source="s", outcome="used"}', values: 0+600x60 }
      - { series: 'forewarn_samples_total{instance="a", source="s", outcome="late"}', values: 0+6x60 }
      - { series: 'forewarn_last_checkpoint_timestamp_seconds{instance="a"}', values: 1+60x60 }
      - { series: 'forewarn_last_checkpoint_timestamp_seconds{instance="idle"}', values: 1x60 }
      - { series: forewarn_redis_up, values: 1x60 }
      - { series: 'forewarn_notification_failing{endpoint="pager"}', values: 0x58 1 1 }
      - { series: 'forewarn_notifications_total{endpoint="pager", outcome="refused"}', values: 0x60 }
      - { series: forewarn_engine_failures_total, values: 2x60 }
      - { series: 'forewarn_rejected_total{reason="too_many_channels"}', values: 4x60 }
      - { series: 'forewarn_rejected_total{reason="set_aside"}', values: 0x45 1x14 }
      - { series: forewarn_trainings_awaited, values: 3x30 0 2x28 }
      - { series: 'forewarn_trainings_total{outcome="trained"}', values: 0+1x60 }
      - { series: 'forewarn_trainings_total{outcome="failed"}', values: 1x60 }
      - { series: forewarn_reload_refused, values: 0x57 1x2 }
      - { series: forewarn_mission_file_replaced, values: 0x57 1x2 }
      - { series: 'forewarn_quarantined{source="sat"}', values: 0x60 }
      - { series: forewarn_history_rebuilding, values: 0x49 1x10 }
      - { series: 'up{job="forewarn-bridge"}', values: 1x60 }
      - { series: 'forewarn_bridge_up{side="feed"}', values: 1x57 0x2 }
      - { series: 'forewarn_bridge_up{side="destination"}', values: 1x60 }
      - { series: 'forewarn_bridge_problems_total{reason="sequence_gap"}', values: 0+1x60 }
      - { series: 'forewarn_bridge_problems_total{reason="broker_time"}', values: 0+60x60 }
      - { series: 'forewarn_bridge_problems_total{reason="short_packet"}', values: 0x57 1x2 }
    promql_expr_test:
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 60m, exp_samples: [] }

  - name: a fleet that has vanished is down
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples: [{ labels: '{alertname="ForewarnDown"}', value: 1 }]

  - name: each fault raises its alert
    interval: 1m
    input_series:
      - { series: 'up{job="forewarn", instance="a"}', values: 1x60 }
      - { series: 'up{job="forewarn", instance="b"}', values: 0x60 }
      - { series: 'forewarn_process_start_time_seconds{instance="b"}', values: 0+60x60 }
      - { series: 'forewarn_messages_total{instance="a"}', values: 7x60 }
      - { series: 'forewarn_consumer_lag{topic="telemetry"}', values: 0+100x60 }
      - { series: 'forewarn_input_gaps_total{topic="telemetry"}', values: _x55 1x5 }
      - { series: 'forewarn_rejected_total{reason="old"}', values: 0+1x60 }
      - { series: 'forewarn_rejected_total{reason="new"}', values: _x55 1x5 }
      - { series: 'forewarn_samples_total{instance="a", source="s", outcome="used"}', values: 0+60x60 }
      - { series: 'forewarn_samples_total{instance="a", source="s", outcome="late"}', values: 0+60x60 }
      - { series: 'forewarn_last_checkpoint_timestamp_seconds{instance="a"}', values: 1x60 }
      - { series: forewarn_redis_up, values: 0x60 }
      - { series: 'forewarn_notification_failing{endpoint="pager"}', values: 1x60 }
      - { series: 'forewarn_notifications_total{endpoint="pager", outcome="refused"}', values: 0x55 1x4 }
      - { series: 'forewarn_sends_dumps{source="s"}', values: 0x60 }
      - { series: forewarn_engine_failures_total, values: 0x55 1x4 }
      - { series: 'forewarn_rejected_total{reason="too_many_channels"}', values: _x55 1x5 }
      - { series: 'forewarn_rejected_total{reason="set_aside"}', values: 0+60x60 }
      - { series: forewarn_trainings_awaited, values: 3x60 }
      - { series: 'forewarn_trainings_total{outcome="failed"}', values: 0x55 1x4 }
      - { series: forewarn_reload_refused, values: 1x60 }
      - { series: forewarn_mission_file_replaced, values: 1x60 }
      - { series: 'forewarn_quarantined{source="sat"}', values: 0x59 1 }
      - { series: forewarn_history_rebuilding, values: 1x60 }
      - { series: 'up{job="forewarn-bridge"}', values: 0x60 }
      - { series: 'forewarn_bridge_up{side="feed"}', values: 0x60 }
      - { series: 'forewarn_bridge_up{side="destination"}', values: 0x60 }
      - { series: 'forewarn_bridge_problems_total{reason="no_time"}', values: 0+1x60 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 60m
        exp_samples:
          - { labels: '{alertname="ForewarnWorkerDown"}', value: 1 }
          - { labels: '{alertname="ForewarnWorkerRestarting"}', value: 1 }
          - { labels: '{alertname="ForewarnNoTelemetry"}', value: 1 }
          - { labels: '{alertname="ForewarnFallingBehind"}', value: 1 }
          - { labels: '{alertname="ForewarnInputLost"}', value: 1 }
          - { labels: '{alertname="ForewarnMessagesRejected"}', value: 4 }
          - { labels: '{alertname="ForewarnSamplesLate"}', value: 1 }
          - { labels: '{alertname="ForewarnCheckpointsStalled"}', value: 1 }
          - { labels: '{alertname="ForewarnRedisDown"}', value: 1 }
          - { labels: '{alertname="ForewarnEndpointFailing"}', value: 1 }
          - { labels: '{alertname="ForewarnNotificationRefused"}', value: 1 }
          - { labels: '{alertname="ForewarnEngineFailing"}', value: 1 }
          - { labels: '{alertname="ForewarnOutOfRoom"}', value: 1 }
          - { labels: '{alertname="ForewarnSamplesSetAside"}', value: 1 }
          - { labels: '{alertname="ForewarnTrainingBehind"}', value: 1 }
          - { labels: '{alertname="ForewarnTrainingFailed"}', value: 1 }
          - { labels: '{alertname="ForewarnReloadRefused"}', value: 1 }
          - { labels: '{alertname="ForewarnMissionFileReplaced"}', value: 1 }
          - { labels: '{alertname="ForewarnSourceQuarantined"}', value: 1 }
          - { labels: '{alertname="ForewarnHistoryIncomplete"}', value: 1 }
          - { labels: '{alertname="ForewarnBridgeDown"}', value: 1 }
          - { labels: '{alertname="ForewarnBridgeNotDelivering"}', value: 1 }
          - { labels: '{alertname="ForewarnBridgeFeedDown"}', value: 1 }
          - { labels: '{alertname="ForewarnBridgeDropping"}', value: 1 }

  - name: a worker that leaves the list of targets is down for an hour, as is one that does not answer
    interval: 1m
    input_series:
      - { series: 'up{job="forewarn", instance="a"}', values: 1x90 }
      - { series: 'up{job="forewarn", instance="stopped"}', values: 1x9 stale }
      - { series: 'up{job="forewarn", instance="hung"}', values: 1x79 0x10 }
    alert_rule_test:
      - alertname: ForewarnWorkerDown
        eval_time: 13m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: "Workers gone within the last hour: 1."
              runbook: docs/runbooks.md#forewarnworkerdown
      - { alertname: ForewarnWorkerDown, eval_time: 75m, exp_alerts: [] }
      - alertname: ForewarnWorkerDown
        eval_time: 85m
        exp_alerts:
          - exp_labels: { severity: warning, job: forewarn, instance: hung }
            exp_annotations:
              summary: hung does not answer, or refuses the token.
              runbook: docs/runbooks.md#forewarnworkerdown

  - name: a worker that comes back at another address is not down
    interval: 1m
    input_series:
      - { series: 'up{job="forewarn", instance="a"}', values: 1x20 }
      - { series: 'up{job="forewarn", instance="old"}', values: 1x9 stale }
      - { series: 'up{job="forewarn", instance="new"}', values: _x11 1x9 }
    promql_expr_test:
      - { expr: 'count_over_time(ALERTS{alertstate="firing"}[20m])', eval_time: 20m, exp_samples: [] }

  - name: dumps are not late, though one worker's share of their source has none
    interval: 1m
    input_series:
      - { series: 'forewarn_samples_total{source="dumps", outcome="used"}', values: 0+6x60 }
      - { series: 'forewarn_samples_total{source="dumps", outcome="late"}', values: 0+60x60 }
      - { series: 'forewarn_sends_dumps{instance="a", source="dumps"}', values: 1x60 }
      - { series: 'forewarn_sends_dumps{instance="b", source="dumps"}', values: 0x60 }
      - { series: 'forewarn_samples_total{source="scattered", outcome="late"}', values: 0+60x60 }
      - { series: 'forewarn_sends_dumps{instance="a", source="scattered"}', values: 0x60 }
    promql_expr_test:
      - expr: count by (source) (ALERTS{alertname="ForewarnSamplesLate"})
        eval_time: 60m
        exp_samples: [{ labels: '{source="scattered"}', value: 1 }]

  - name: silence is expected only while every live source is between contacts
    interval: 1m
    input_series:
      - { series: forewarn_messages_total, values: 7x60 }
      - { series: 'forewarn_between_contacts{source="one"}', values: 1x60 }
      - { series: 'forewarn_between_contacts{source="two"}', values: 1x40 0x19 }
      - { series: 'forewarn_between_contacts{source="archive"}', values: 0x60 }
      - { series: 'forewarn_replay{source="archive"}', values: 1x60 }
    promql_expr_test:
      - { expr: 'ALERTS{alertname="ForewarnNoTelemetry"}', eval_time: 40m, exp_samples: [] }
      - expr: count(ALERTS{alertname="ForewarnNoTelemetry", alertstate="firing"})
        eval_time: 60m
        exp_samples: [{ labels: "{}", value: 1 }]

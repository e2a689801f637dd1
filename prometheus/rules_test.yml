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
      - { series: 'forewarn_engine_failures_total{instance="a"}', values: 2x60 }
      - { series: 'forewarn_rejected_total{reason="json"}', values: 4x60 }
      - { series: 'forewarn_samples_total{instance="a", source="s", outcome="used"}', values: 0+600x60 }
      - { series: 'forewarn_samples_total{instance="a", source="s", outcome="late"}', values: 0+6x60 }
      - { series: 'forewarn_last_checkpoint_timestamp_seconds{instance="a"}', values: 1+60x60 }
      - { series: 'forewarn_last_checkpoint_timestamp_seconds{instance="idle"}', values: 1x60 }
      - { series: forewarn_redis_up, values: 1x60 }
      - { series: 'forewarn_notification_failing{endpoint="pager"}', values: 0x58 1 1 }
      - { series: 'forewarn_notifications_total{endpoint="pager", outcome="refused"}', values: 0x60 }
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
      - { series: 'forewarn_engine_failures_total{instance="a"}', values: 0x55 2x5 }
      - { series: 'forewarn_rejected_total{reason="old"}', values: 0+1x60 }
      - { series: 'forewarn_rejected_total{reason="new"}', values: _x55 1x5 }
      - { series: 'forewarn_samples_total{instance="a", source="s", outcome="used"}', values: 0+60x60 }
      - { series: 'forewarn_samples_total{instance="a", source="s", outcome="late"}', values: 0+60x60 }
      - { series: 'forewarn_last_checkpoint_timestamp_seconds{instance="a"}', values: 1x60 }
      - { series: forewarn_redis_up, values: 0x60 }
      - { series: 'forewarn_notification_failing{endpoint="pager"}', values: 1x60 }
      - { series: 'forewarn_notifications_total{endpoint="pager", outcome="refused"}', values: 0x55 1x4 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 60m
        exp_samples:
          - { labels: '{alertname="ForewarnWorkerDown"}', value: 1 }
          - { labels: '{alertname="ForewarnWorkerRestarting"}', value: 1 }
          - { labels: '{alertname="ForewarnNoTelemetry"}', value: 1 }
          - { labels: '{alertname="ForewarnFallingBehind"}', value: 1 }
          - { labels: '{alertname="ForewarnInputLost"}', value: 1 }
          - { labels: '{alertname="ForewarnEngineFailing"}', value: 1 }
          - { labels: '{alertname="ForewarnMessagesRejected"}', value: 2 }
          - { labels: '{alertname="ForewarnSamplesLate"}', value: 1 }
          - { labels: '{alertname="ForewarnCheckpointsStalled"}', value: 1 }
          - { labels: '{alertname="ForewarnRedisDown"}', value: 1 }
          - { labels: '{alertname="ForewarnEndpointFailing"}', value: 1 }
          - { labels: '{alertname="ForewarnNotificationRefused"}', value: 1 }

# The monitor's own health. A labelled counter is born at 1, which increase() cannot see,
# so rules on rare events also fire for a series that was not there a while ago.
groups:
  - name: forewarn
    rules:
      - alert: ForewarnDown
        expr: absent(up{job="forewarn"} == 1)
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: No worker answers, so no limit is being watched.

      - alert: ForewarnWorkerDown
        expr: up{job="forewarn"} == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} does not answer, or refuses the token."

      - alert: ForewarnWorkerRestarting
        expr: changes(forewarn_process_start_time_seconds[15m]) >= 3
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} keeps restarting; its log says why."

      - alert: ForewarnNoTelemetry
        expr: sum(rate(forewarn_messages_total[5m])) == 0
        for: 10m # make this longer than the longest gap between contacts
        labels: { severity: warning }
        annotations:
          summary: No telemetry is arriving.

      - alert: ForewarnFallingBehind
        expr: sum by (topic) (forewarn_consumer_lag) > 1000
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.topic }} is read late, so warnings come late; add workers."

      - alert: ForewarnInputLost
        expr: >
          sum by (topic) (
            increase(forewarn_input_gaps_total[30m]) > 0
            or (forewarn_input_gaps_total > 0 unless forewarn_input_gaps_total offset 30m)
          )
        labels: { severity: critical }
        annotations:
          summary: Records of {{ $labels.topic }} expired before they were read.

      - alert: ForewarnEngineFailing
        expr: >
          increase(forewarn_engine_failures_total[30m]) > 0
          or (forewarn_engine_failures_total > 0 unless forewarn_engine_failures_total offset 30m)
        labels: { severity: critical }
        annotations:
          summary: An input made an engine of {{ $labels.instance }} fail; its log says what was set aside.

      - alert: ForewarnMessagesRejected
        expr: >
          sum by (reason) (
            increase(forewarn_rejected_total[10m]) > 0
            or (forewarn_rejected_total > 0 unless forewarn_rejected_total offset 10m)
          )
        labels: { severity: warning }
        annotations:
          summary: Messages are being refused ({{ $labels.reason }}).

      - alert: ForewarnSamplesLate
        expr: >
          sum by (source) (rate(forewarn_samples_total{outcome="late"}[10m]))
          / sum by (source) (rate(forewarn_samples_total[10m])) > 0.1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: Over a tenth of the samples of {{ $labels.source }} come too late to be learned.

      - alert: ForewarnCheckpointsStalled
        expr: >
          time() - (forewarn_last_checkpoint_timestamp_seconds > 0) > 600
          and on (instance) rate(forewarn_samples_total[5m]) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} takes in samples but saves no checkpoint."

      - alert: ForewarnRedisDown
        expr: min(forewarn_redis_up) == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: The page and Grafana's curves are out of date. Forecasts and notifications go on.

      - alert: ForewarnEndpointFailing
        expr: max by (endpoint) (forewarn_notification_failing) == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: Alerts are not reaching {{ $labels.endpoint }}.

      - alert: ForewarnNotificationRefused
        expr: sum by (endpoint) (increase(forewarn_notifications_total{outcome="refused"}[30m])) > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.endpoint }} refused an alert for good; the worker's log names it."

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
          runbook: docs/runbooks.md#forewarndown
          summary: No worker answers, so no limit is being watched.

      # A stopped container leaves Docker's DNS, so its `up` vanishes and never reads 0.
      - alert: ForewarnWorkerDown
        expr: >
          up{job="forewarn"} == 0
          or max_over_time(count(up{job="forewarn"})[1h:15s]) - count(up{job="forewarn"}) > 0
        for: 2m
        labels: { severity: warning }
        annotations:
          runbook: docs/runbooks.md#forewarnworkerdown
          summary: >-
            {{ with $labels.instance }}{{ . }} does not answer, or refuses the token.
            {{- else }}Workers gone within the last hour: {{ $value }}.{{ end }}

      - alert: ForewarnWorkerRestarting
        expr: changes(forewarn_process_start_time_seconds[15m]) >= 3
        labels: { severity: warning }
        annotations:
          runbook: docs/runbooks.md#forewarnworkerrestarting
          summary: "{{ $labels.instance }} keeps restarting; its log says why."

      - alert: ForewarnNoTelemetry
        expr: >
          sum(rate(forewarn_messages_total[5m])) == 0
          unless min(max by (source) (forewarn_between_contacts) unless on (source) forewarn_replay == 1) == 1
        for: 10m # with no contact plan, make this longer than the longest gap between contacts
        labels: { severity: warning }
        annotations:
          runbook: docs/runbooks.md#forewarnnotelemetry
          summary: No telemetry is arriving.

      - alert: ForewarnFallingBehind
        expr: sum by (topic) (forewarn_consumer_lag) > 1000
        for: 5m
        labels: { severity: warning }
        annotations:
          runbook: docs/runbooks.md#forewarnfallingbehind
          summary: "{{ $labels.topic }} is read late, so warnings come late; add workers."

      - alert: ForewarnInputLost
        expr: >
          sum by (topic) (
            increase(forewarn_input_gaps_total[30m]) > 0
            or (forewarn_input_gaps_total > 0 unless forewarn_input_gaps_total offset 30m)
          )
        labels: { severity: critical }
        annotations:
          runbook: docs/runbooks.md#forewarninputlost
          summary: Records of {{ $labels.topic }} expired before they were read.

      - alert: ForewarnEngineFailing
        expr: >
          increase(forewarn_engine_failures_total[30m]) > 0
          or (forewarn_engine_failures_total > 0 unless forewarn_engine_failures_total offset 30m)
        labels: { severity: critical }
        annotations:
          runbook: docs/runbooks.md#forewarnenginefailing
          summary: An input made an engine of {{ $labels.instance }} fail; its log says what came of it.

      - alert: ForewarnSourceQuarantined
        expr: max by (source) (forewarn_quarantined) == 1
        labels: { severity: critical }
        annotations:
          runbook: docs/runbooks.md#forewarnsourcequarantined
          summary: The models of {{ $labels.source }} have failed, so its limits are checked but it cannot warn.

      - alert: ForewarnMessagesRejected
        expr: >
          sum by (reason) (
            increase(forewarn_rejected_total[10m]) > 0
            or (forewarn_rejected_total > 0 unless forewarn_rejected_total offset 10m)
          )
        labels: { severity: warning }
        annotations:
          runbook: docs/runbooks.md#forewarnmessagesrejected
          summary: Messages are being refused ({{ $labels.reason }}).

      - alert: ForewarnOutOfRoom
        expr: >
          sum by (reason) (
            increase(forewarn_rejected_total{reason=~"too_many_.+"}[10m]) > 0
            or (forewarn_rejected_total{reason=~"too_many_.+"} > 0 unless forewarn_rejected_total offset 10m)
          )
        labels: { severity: critical }
        annotations:
          runbook: docs/runbooks.md#forewarnoutofroom
          summary: There is no room for some telemetry ({{ $labels.reason }}), so it is not watched.

      - alert: ForewarnSamplesSetAside
        expr: sum by (reason) (rate(forewarn_rejected_total{reason="set_aside"}[5m])) > 0
        for: 10m
        labels: { severity: critical }
        annotations:
          runbook: docs/runbooks.md#forewarnsamplessetaside
          summary: Samples keep making their engine fail and are set aside, so their limits are not checked.

      # A recorder's dump counts as late too, and is learned from.
      - alert: ForewarnSamplesLate
        expr: >
          sum by (source) (rate(forewarn_samples_total{outcome="late"}[10m]))
          / sum by (source) (rate(forewarn_samples_total[10m])) > 0.1
          unless on (source) max_over_time(forewarn_sends_dumps[30m]) == 1
        for: 30m
        labels: { severity: warning }
        annotations:
          runbook: docs/runbooks.md#forewarnsampleslate
          summary: Over a tenth of the samples of {{ $labels.source }} come too late to be learned.

      - alert: ForewarnCheckpointsStalled
        expr: >
          time() - (forewarn_last_checkpoint_timestamp_seconds > 0) > 600
          and on (instance) rate(forewarn_samples_total[5m]) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          runbook: docs/runbooks.md#forewarncheckpointsstalled
          summary: "{{ $labels.instance }} takes in samples but saves no checkpoint."

      - alert: ForewarnTrainingBehind
        expr: forewarn_trainings_awaited > 0
        for: 1h
        labels: { severity: warning }
        annotations:
          runbook: docs/runbooks.md#forewarntrainingbehind
          summary: "{{ $labels.instance }} has had trainings waiting for an hour. Limits are still watched."

      - alert: ForewarnTrainingFailed
        expr: increase(forewarn_trainings_total{outcome="failed"}[30m]) > 0
        labels: { severity: warning }
        annotations:
          runbook: docs/runbooks.md#forewarntrainingfailed
          summary: "{{ $labels.instance }} could not train a model; its log names it."

      - alert: ForewarnReloadRefused
        expr: forewarn_reload_refused == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          runbook: docs/runbooks.md#forewarnreloadrefused
          summary: "{{ $labels.instance }} refused its mission file, so the edit is not in force."

      - alert: ForewarnMissionFileReplaced
        expr: forewarn_mission_file_replaced == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          runbook: docs/runbooks.md#forewarnmissionfilereplaced
          summary: "{{ $labels.instance }} was started with an old mission file, and does not use it."

      - alert: ForewarnHistoryIncomplete
        expr: forewarn_history_rebuilding == 1
        for: 30m
        labels: { severity: warning }
        annotations:
          runbook: docs/runbooks.md#forewarnhistoryincomplete
          summary: "{{ $labels.instance }} has yet to read back the history of alerts."

      - alert: ForewarnRedisDown
        expr: min(forewarn_redis_up) == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          runbook: docs/runbooks.md#forewarnredisdown
          summary: The page and Grafana's curves are out of date. Forecasts and notifications go on.

      - alert: ForewarnEndpointFailing
        expr: max by (endpoint) (forewarn_notification_failing) == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          runbook: docs/runbooks.md#forewarnendpointfailing
          summary: Alerts are not reaching {{ $labels.endpoint }}.

      - alert: ForewarnNotificationRefused
        expr: sum by (endpoint) (increase(forewarn_notifications_total{outcome="refused"}[30m])) > 0
        labels: { severity: critical }
        annotations:
          runbook: docs/runbooks.md#forewarnnotificationrefused
          summary: "{{ $labels.endpoint }} refused an alert for good; the worker's log names it."

  - name: forewarn-bridges
    rules:
      - alert: ForewarnBridgeDown
        expr: up{job="forewarn-bridge"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          runbook: docs/runbooks.md#forewarnbridgedown
          summary: The bridge {{ $labels.instance }} does not answer, or refuses the token.

      - alert: ForewarnBridgeNotDelivering
        expr: forewarn_bridge_up{side="destination"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          runbook: docs/runbooks.md#forewarnbridgenotdelivering
          summary: The bridge {{ $labels.instance }} cannot reach the monitor, and is holding samples.

      - alert: ForewarnBridgeFeedDown
        expr: forewarn_bridge_up{side="feed"} == 0 or ignoring (side) forewarn_bridge_feed_quiet == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          runbook: docs/runbooks.md#forewarnbridgefeeddown
          summary: The bridge {{ $labels.instance }} cannot reach its feed, or hears nothing on it.

      # The reasons left out are usual on a radio link, with a database of only some packets, or
      # with bare values, which take the broker's time and are delivered.
      - alert: ForewarnBridgeDropping
        expr: >
          rate(forewarn_bridge_problems_total{
            reason!~"sequence_gap|missing_packet|out_of_sequence|long_packet|unknown_apid|broker_time|estimated_time"
          }[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          runbook: docs/runbooks.md#forewarnbridgedropping
          summary: The bridge {{ $labels.instance }} keeps leaving data out ({{ $labels.reason }}).

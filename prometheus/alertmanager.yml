# Alertmanager's default waits, 30 seconds and 5 minutes, would use up a short lead time.
route:
  receiver: operators
  group_by: [alertname, source, channel]
  group_wait: 2s
  group_interval: 15s
  repeat_interval: 4h

inhibit_rules:
  # While a critical limit is passed, the warnings about the same side of that channel add nothing.
  - source_matchers: [kind="limit", severity="critical"]
    target_matchers: [kind=~"limit|predicted_crossing", severity="warning"]
    equal: [source, channel, side]
  - source_matchers: [alertname=~"ForewarnOutOfRoom|ForewarnSamplesSetAside"]
    target_matchers: [alertname="ForewarnMessagesRejected"]
    equal: [reason]

receivers:
  # Alerts show on Alertmanager's page and go no further until you add e-mail, a pager or chat here.
  - name: operators

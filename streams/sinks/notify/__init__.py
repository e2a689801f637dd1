"""Sends alerts to webhooks and Alertmanager. `dispatch` is where it starts."""

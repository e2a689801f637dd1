"""The metrics of one process: its pipeline, and the present state of its channels."""

from collections.abc import Iterable
from itertools import product
from typing import get_args

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
    generate_latest,
)

from monitor.core.alert import Alert, Kind
from streams.sinks.prometheus.channels import render_views
from streams.sinks.source_view import SourceView

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
_ALARM_LEVELS = ("warning", "critical")


class Metrics:
    """Whoever drives the engines sets the public attributes, and may add others."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.views: Iterable[SourceView] = ()
        self.registry = CollectorRegistry()
        ProcessCollector(namespace="forewarn", registry=self.registry)
        self.messages = self.counter("messages", "Telemetry messages read.")
        self.rejected = self.counter("rejected", "Messages refused.", "reason")
        self.engine_failures = self.counter("engine_failures", "Inputs that made an engine fail.")
        self._alert_events = self.counter("alert_events", "Alert events.", "kind", "state")
        self._alarms = self.counter(
            "alarms", "Live alerts raised, but for shelved ones and those at info.", "kind", "level"
        )
        for labels in product(get_args(Kind), _ALARM_LEVELS):  # or increase() misses the first
            self._alarms.labels(*labels)
        self.redis_errors = self.counter("redis_errors", "Failed attempts to write to Redis.")
        self.processing = self._histogram("processing_seconds", "Time taken over a batch.")
        self.checkpoints = self._histogram("checkpoint_seconds", "Time taken over a checkpoint.")
        self.last_checkpoint = self.gauge(
            "last_checkpoint_timestamp_seconds", "When a checkpoint last finished; 0 before any."
        )
        self.consumer_lag = self.gauge(
            "consumer_lag", "Records not yet read.", "topic", "partition"
        )
        self.redis_up = self.gauge("redis_up", "1 if the last write to Redis worked.")
        self.view_backlog = self.gauge(
            "view_backlog_channels", "Changed channels waiting for their turn to be published."
        )
        self.reload_refused = self.gauge(
            "reload_refused", "1 if the mission file was refused when it was last read again."
        )
        self.mission_file_replaced = self.gauge(
            "mission_file_replaced",
            "1 if this worker started with a mission file that had been replaced, and is not used.",
        )
        self.history_rebuilding = self.gauge(
            "history_rebuilding", "1 until the history of alert events has been read back."
        )

    def note_event(self, event: Alert, replay: bool) -> None:
        self._alert_events.labels(event.kind, event.state).inc()
        if event.state == "raised" and event.level in _ALARM_LEVELS and event.pages and not replay:
            self._alarms.labels(event.kind, event.level).inc()

    def note_checkpoint(self, seconds: float) -> None:
        self.checkpoints.observe(seconds)
        self.last_checkpoint.set_to_current_time()

    async def render(self) -> list[bytes]:
        """The Prometheus text format, in pieces. It never waits for a feed."""
        return [generate_latest(self.registry), *await render_views(self.views)]

    def counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(name, meaning, labels, namespace="forewarn", registry=self.registry)

    def gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(name, meaning, labels, namespace="forewarn", registry=self.registry)

    def _histogram(self, name: str, meaning: str) -> Histogram:
        return Histogram(
            name, meaning, namespace="forewarn", registry=self.registry, buckets=_SECONDS
        )

"""The pipeline's metrics, as the agents use them."""

import logging
import time
from contextlib import suppress

from prometheus_client import Counter

from streams.kafka.cluster import Topics
from streams.messages import MessageError
from streams.sinks.prometheus.metrics import Metrics

_REMINDER_SECONDS = 60.0

log = logging.getLogger(__name__)


class KafkaMetrics:
    def __init__(self, metrics: Metrics, topics: Topics) -> None:
        self._metrics = metrics
        self._rejected_topic = topics.rejected
        self._next_reminders: dict[str, float] = {}
        self.messages = metrics.messages
        self.processing = metrics.processing
        self.gaps = Counter(
            "forewarn_input_gaps",
            "Times that reading could not resume where it had stopped, so that data was lost.",
            ["topic"],
            registry=metrics.registry,
        )
        for topic in (topics.telemetry, topics.inputs):
            self.gaps.labels(topic)

    def note_rejection(self, error: MessageError) -> None:
        """Count it, and log one a minute for each cause."""
        self._metrics.rejected.labels(error.cause).inc()
        if time.monotonic() >= self._next_reminders.get(error.cause, 0.0):
            self._next_reminders[error.cause] = time.monotonic() + _REMINDER_SECONDS
            log.warning("rejected a message: %s (all are on %s)", error, self._rejected_topic)

    def note_checkpoint(self, seconds: float) -> None:
        self._metrics.checkpoints.observe(seconds)
        self._metrics.last_checkpoint.set_to_current_time()

    def set_lag(self, topic: str, partition: int, records: int) -> None:
        self._metrics.consumer_lag.labels(topic, partition).set(max(records, 0))

    def forget_lag(self, topic: str, partition: int) -> None:
        with suppress(KeyError):
            self._metrics.consumer_lag.remove(topic, partition)

"""The pipeline's metrics, as the agents use them."""

from collections import defaultdict
from contextlib import suppress

from streams.kafka.cluster import Topics
from streams.kafka.rejections import Rejected
from streams.kafka.retry import Reminder
from streams.sinks.prometheus.metrics import Metrics


class KafkaMetrics:
    def __init__(self, metrics: Metrics, topics: Topics) -> None:
        self._metrics = metrics
        self._rejected_topic = topics.rejected
        self._reminders: defaultdict[str, Reminder] = defaultdict(Reminder)
        self.messages = metrics.messages
        self.repeats = metrics.counter(
            "repeated_messages", "Messages dropped because a router had sent them before."
        )
        lost = "Times that reading could not resume where it had stopped, so that data was lost."
        self.gaps = metrics.counter("input_gaps", lost, "topic")
        for topic in (topics.telemetry, topics.inputs):
            self.gaps.labels(topic)

    def note_rejection(self, rejected: Rejected) -> None:
        """Count it, and log one a minute for each cause."""
        error, _, place = rejected
        self._metrics.rejected.labels(error.cause).inc()
        where = f" of {place}" if place else ""
        message = f"rejected a message{where}: {error} (all are on {self._rejected_topic})"
        self._reminders[error.cause].warn(message)

    def set_lag(self, topic: str, partition: int, records: int) -> None:
        self._metrics.consumer_lag.labels(topic, partition).set(max(records, 0))

    def forget_lag(self, topic: str, partition: int) -> None:
        with suppress(KeyError):
            self._metrics.consumer_lag.remove(topic, partition)

"""The monitor's own health."""

from grafana.panels import dashboard, graph, heading, stat
from grafana.queries import Json, promql, promql_now

_WORKERS_UP = 'sum(up{job="forewarn"}) or vector(0)'
# A stopped container leaves Docker's DNS, so its `up` vanishes and never reads 0.
_MOST_WORKERS = 'max_over_time(count(up{job="forewarn"})[1h:15s])'
_WORKERS_DOWN = f"clamp_min({_MOST_WORKERS} - ({_WORKERS_UP}), 0)"


def pipeline() -> Json:
    rows = [
        [
            stat("Workers up", promql_now(_WORKERS_UP)),
            stat("Workers down", promql_now(_WORKERS_DOWN), "red"),
            stat("Without Redis", promql_now("sum(1 - forewarn_redis_up)"), "red"),
            stat(
                "Failing endpoints",
                promql_now("sum(max by (endpoint) (forewarn_notification_failing))"),
                "red",
            ),
            stat("In quarantine", promql_now("sum(forewarn_quarantined)"), "red"),
            stat("Records behind", promql_now("sum(forewarn_consumer_lag)")),
            stat("Samples held back", promql_now("sum(forewarn_samples_held)")),
        ],
        heading("Intake"),
        [
            graph("Samples a second", _rate("samples_total", "outcome"), stacked=True),
            graph("Messages a second", _rate("messages_total", "instance")),
            graph("Rejected messages a second", _rate("rejected_total", "reason")),
            graph("Records behind, by topic", _total("consumer_lag", "topic")),
        ],
        heading("Workers"),
        [
            graph("Time over a batch", *_quantiles("processing_seconds"), unit="s"),
            graph("Cores in use", _rate("process_cpu_seconds_total", "instance")),
            graph("Memory", _total("process_resident_memory_bytes", "instance"), unit="bytes"),
        ],
        [
            graph("Channels", _total("channels", "instance"), stacked=True),
            graph("Trainings awaited", _total("trainings_awaited", "instance")),
            graph("Trainings a second", _rate("trainings_total", "outcome")),
        ],
        [
            graph(
                "Age of the last checkpoint",
                promql("time() - (forewarn_last_checkpoint_timestamp_seconds > 0)", "{{instance}}"),
                unit="s",
            ),
            graph(
                "Share of time in checkpoints",
                _rate("checkpoint_seconds_sum", "instance"),
                unit="percentunit",
            ),
            graph("Channels waiting for Redis", _total("view_backlog_channels", "instance")),
            graph("Redis errors a second", _rate("redis_errors_total", "instance")),
        ],
        heading("Notifications"),
        [
            graph("Alert events a second", _rate("alert_events_total", "kind"), stacked=True),
            graph("Requests a second", _rate("notifications_total", "endpoint", "outcome")),
            graph("Events waiting", _total("notification_backlog", "endpoint")),
        ],
    ]
    return dashboard("pipeline", "now-1h", "now", rows)


def _rate(counter: str, *labels: str) -> Json:
    return _summed(f"rate(forewarn_{counter}[$__rate_interval])", labels)


def _total(gauge: str, *labels: str) -> Json:
    return _summed(f"forewarn_{gauge}", labels)


def _summed(series: str, labels: tuple[str, ...]) -> Json:
    legend = " ".join("{{" + label + "}}" for label in labels)
    return promql(f"sum by ({', '.join(labels)}) ({series})", legend)


def _quantiles(histogram: str) -> list[Json]:
    buckets = f"sum by (le) (rate(forewarn_{histogram}_bucket[$__rate_interval]))"
    return [promql(f"histogram_quantile(0.{q}, {buckets})", f"p{q}") for q in (50, 99)]

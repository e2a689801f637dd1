"""One channel: its curves, which reach into the future, and the evidence behind them."""

from typing import Any

from grafana.curves import CHANNEL, DASHED, band, choices, curves
from grafana.panels import colour, dashboard, graph, heading
from grafana.queries import API, RANGE, Columns, Json, api, promql
from grafana.tables import alerts_table, channels_table

_MATCHER = "{source=${source:doublequote}, channel=${channel:doublequote}}"
_RANGES = [("5m", "1m"), ("1h", "10m"), ("6h", "1h"), ("24h", "4h"), ("7d", "1d")]
_WALL_TIME = (
    "The last hour by the wall clock. A range of fixed dates replaces that, so for a replay "
    "set Times to Moved to now and keep a range around now."
)


def channel() -> Json:
    rows = [
        [channels_table("Now", 4, "series", CHANNEL | {"points": "4"}, root="status")],
        [_curves()],
        [alerts_table(6, CHANNEL)],
        [
            _recent("Chance of crossing", _by_limit("crossing_probability"), unit="percentunit"),
            _recent("Time to crossing", _by_limit("seconds_to_crossing"), unit="s"),
        ],
        heading("Fit of the predict"),
        [
            _recent("Shift", _own("fit_shift_seconds", "telemetry's lag"), unit="s"),
            _recent("Scale", _own("fit_scale", "scale")),
            _recent("Offset", _own("fit_offset", "offset")),
        ],
        heading("Outliers and patterns"),
        [
            _recent("Outlier score", _own("outlier_score", "score"), alarm_at_1=True),
            _recent(
                "Each detector's share",
                promql(f"max by (detector) (forewarn_outlier_share{_MATCHER})", "{{detector}}"),
                unit="percentunit",
                stacked=True,
            ),
            _recent("Pattern oddness", _own("pattern_oddness", "last cycle"), alarm_at_1=True),
            _recent("Best match", _own("pattern_quality", "quality"), unit="percentunit"),
        ],
        heading("The ensemble of this channel's group"),
        [
            _recent(
                "Members' weights",
                promql(f"max by (member) ({_of_group('weight')})", "member {{member}}"),
                unit="percentunit",
                stacked=True,
            ),
            _recent(
                "Members and drifts",
                promql(f"max({_of_group('members')})", "members"),
                promql(f"max({_of_group('drifts')})", "drifts so far"),
                promql(f"max({_of_group('training')})", "training"),
            ),
            _recent("Error over usual error", _own("ensemble_error_ratio", "ratio")),
        ],
    ]
    annotations = {"list": [_events()]}
    return dashboard(
        "channel", "now-5m", "now+1m", rows, annotations=annotations, **choices(_RANGES)
    )


def _curves() -> Json:
    looks = {
        "telemetry": colour("blue") | {"custom.lineWidth": 2},
        "predict": colour("gray") | DASHED,
        "forecast": colour("purple") | {"custom.lineWidth": 2},
    } | band("low", "high", "purple")
    return curves("Telemetry, forecast with its 90% band, and limits", "series", looks)


def _events() -> Json:
    """Grafana renders an annotation as HTML, so none holds a name or a message."""
    columns: Columns = {
        "time": ("time", "timestamp"),
        "title": ("kind", "string"),
        "text": ("state", "string"),
    }
    return {
        "name": "Alert events",
        "datasource": API,
        "enable": True,
        "iconColor": "orange",
        "target": api("events", columns, CHANNEL | RANGE) | {"refId": "events"},
    }


def _recent(title: str, *queries: Json, **style: Any) -> Json:
    """Ends now: on a range that ends later, Prometheus draws its last value into the future."""
    return graph(title, *queries, height=7, **style) | {"timeFrom": "1h", "description": _WALL_TIME}


def _own(metric: str, legend: str) -> Json:
    return promql(f"max(forewarn_{metric}{_MATCHER})", legend)


def _by_limit(metric: str) -> Json:
    return promql(f"max by (level, side) (forewarn_{metric}{_MATCHER})", "{{level}} {{side}}")


def _of_group(metric: str) -> str:
    member_of = f"forewarn_ensemble_error_ratio{_MATCHER}"
    return f"forewarn_ensemble_{metric} and on (source, group) {member_of}"

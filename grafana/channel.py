"""One channel: its curves, which reach into the future, and the evidence behind them."""

from typing import Any

from grafana.panels import dashboard, graph, heading
from grafana.queries import API, Columns, Json, api, promql, variable_from_api
from grafana.tables import alerts_table, channels_table
from monitor.core.outputs import BOUND_KEYS, BOUNDS

_CHANNEL = {"source": "${source}", "channel": "${channel}"}
_RANGE = {"from": "${__from}", "to": "${__to}"}
_MATCHER = "{source=${source:doublequote}, channel=${channel:doublequote}}"
_CURVES = ("telemetry", "predict", "forecast", "low", "high", *BOUND_KEYS)
_RANGES = [("5m", "1m"), ("1h", "10m"), ("6h", "1h"), ("24h", "4h"), ("7d", "1d")]


def channel() -> Json:
    rows = [
        [channels_table("Now", 4, "series", _CHANNEL | {"points": "4"}, root="status")],
        [_curves()],
        [alerts_table(6, _CHANNEL)],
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
    ranges = [
        {"display": f"Last {back}, next {ahead}", "from": f"now-{back}", "to": f"now+{ahead}"}
        for back, ahead in _RANGES
    ]
    return dashboard(
        "channel",
        "now-5m",
        "now+1m",
        rows,
        timepicker={"quick_ranges": ranges},
        templating={"list": _variables()},
        annotations={"list": [_events()]},
    )


def _variables() -> list[Json]:
    align = {
        "type": "custom",
        "name": "align",
        "label": "Times",
        "description": "Move an archived replay so that its newest sample is now.",
        "query": "As recorded : none, Moved to now : now",
        "current": {"text": "As recorded", "value": "none"},
    }
    return [
        variable_from_api("source", "sources", {}),
        variable_from_api("channel", "channels", {"source": "${source}"}),
        align,
    ]


def _curves() -> Json:
    curves: Columns = {name: (name, "number") for name in _CURVES}
    parameters = _CHANNEL | _RANGE | {"format": "table", "align": "${align}"}
    dashed = {"custom.lineStyle": {"fill": "dash", "dash": [8, 6]}}
    band = _colour("purple") | {"custom.lineWidth": 0}
    overrides = {
        "telemetry": _colour("blue") | {"custom.lineWidth": 2},
        "predict": _colour("gray") | dashed,
        "forecast": _colour("purple") | {"custom.lineWidth": 2},
        "low": band,
        "high": band | {"custom.fillBelowTo": "low", "custom.fillOpacity": 20},
    } | {
        key: _colour("red" if level == "critical" else "orange") | dashed
        for key, (level, _) in zip(BOUND_KEYS, BOUNDS, strict=True)
    }
    query = api("series", {"time": ("time", "timestamp"), **curves}, parameters)
    title = "Telemetry, forecast with its 90% band, and limits"
    return graph(title, query, unit="none", height=13, overrides=overrides)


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
        "target": api("events", columns, _CHANNEL | _RANGE) | {"refId": "events"},
    }


def _recent(title: str, *queries: Json, **style: Any) -> Json:
    """Ends now: on a range that ends later, Prometheus draws its last value into the future."""
    return graph(title, *queries, height=7, **style) | {"timeFrom": "1h"}


def _own(metric: str, legend: str) -> Json:
    return promql(f"max(forewarn_{metric}{_MATCHER})", legend)


def _by_limit(metric: str) -> Json:
    return promql(f"max by (level, side) (forewarn_{metric}{_MATCHER})", "{{level}} {{side}}")


def _of_group(metric: str) -> str:
    member_of = f"forewarn_ensemble_error_ratio{_MATCHER}"
    return f"forewarn_ensemble_{metric} and on (source, group) {member_of}"


def _colour(name: str) -> Json:
    return {"color": {"mode": "fixed", "fixedColor": name}}

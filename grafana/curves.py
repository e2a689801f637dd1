"""What the dashboards of one channel share: its choice, its ranges, and the look of its curves."""

from collections.abc import Sequence

from grafana.panels import Overrides, colour, graph
from grafana.queries import RANGE, Columns, Json, api, variable_from_api
from monitor.core.outputs import BOUND_KEYS, BOUNDS

CHANNEL = {"source": "${source}", "channel": "${channel}"}
DASHED = {"custom.lineStyle": {"fill": "dash", "dash": [8, 6]}}


def choices(ranges: Sequence[tuple[str, str]]) -> Json:
    """The dashboard's variables, and its menu of ranges: each is how far back and how far ahead."""
    align = {
        "type": "custom",
        "name": "align",
        "label": "Times",
        "description": "Move an archived replay so that its newest sample is now.",
        "query": "As recorded : none, Moved to now : now",
        "current": {"text": "As recorded", "value": "none"},
    }
    variables = [
        variable_from_api("source", "sources", {}),
        variable_from_api("channel", "channels", {"source": "${source}"}),
        align,
    ]
    menu = [
        {"display": f"Last {back}, next {ahead}", "from": f"now-{back}", "to": f"now+{ahead}"}
        for back, ahead in ranges
    ]
    return {"timepicker": {"quick_ranges": menu}, "templating": {"list": variables}}


def curves(title: str, path: str, looks: Overrides) -> Json:
    """A curve for each key of `looks`, and the limits."""
    looks = {**looks} | {
        key: colour("red" if level == "critical" else "orange") | DASHED
        for key, (level, _) in zip(BOUND_KEYS, BOUNDS, strict=True)
    }
    columns: Columns = {name: (name, "number") for name in looks}
    parameters = CHANNEL | RANGE | {"format": "table", "align": "${align}"}
    query = api(path, {"time": ("time", "timestamp"), **columns}, parameters)
    return graph(title, query, unit="none", height=13, overrides=looks)


def band(low: str, high: str, name: str, width: int = 0, opacity: int = 20) -> dict[str, Json]:
    edge = colour(name) | {"custom.lineWidth": width}
    return {low: edge, high: edge | {"custom.fillBelowTo": low, "custom.fillOpacity": opacity}}

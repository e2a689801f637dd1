"""Panels, and the dashboard that lays them out, in Grafana's JSON."""

from collections.abc import Mapping, Sequence
from string import ascii_uppercase
from typing import Any

from grafana.queries import Json

GRID_WIDTH = 24

Overrides = Mapping[str, Mapping[str, Any]]  # by field name: properties by id


def stat(title: str, query: Json, alarm: str | None = None, unit: str = "short") -> Json:
    """One number. With an `alarm` colour, it takes that colour from 1 upward."""
    defaults = {"unit": unit, "thresholds": _steps("green" if alarm else "text", alarm)}
    options = {"graphMode": "none", "colorMode": "value", "reduceOptions": {"calcs": ["last"]}}
    return _panel("stat", title, [query], 3, options, defaults, {})


def graph(
    title: str,
    *queries: Json,
    unit: str = "short",
    stacked: bool = False,
    alarm_at_1: bool = False,
    height: int = 8,
    overrides: Overrides | None = None,
) -> Json:
    custom: Json = {"lineWidth": 1, "showPoints": "never"}
    defaults: Json = {"unit": unit, "custom": custom, "color": {"mode": "palette-classic"}}
    if unit == "percentunit":
        defaults |= {"min": 0, "max": 1}
    if stacked:
        custom |= {"stacking": {"mode": "normal"}, "fillOpacity": 50}
    if alarm_at_1:
        custom |= {"thresholdsStyle": {"mode": "dashed"}, "axisSoftMin": 0, "axisSoftMax": 1.2}
        defaults["thresholds"] = _steps("transparent", "red")
    options = {
        "legend": {"showLegend": True, "displayMode": "list", "placement": "bottom", "calcs": []},
        "tooltip": {"mode": "multi", "sort": "none"},
    }
    return _panel("timeseries", title, queries, height, options, defaults, overrides or {})


def table(title: str, query: Json, height: int, overrides: Overrides, if_empty: str = "-") -> Json:
    options = {"showHeader": True, "cellHeight": "sm"}
    panel = _panel("table", title, [query], height, options, {"noValue": if_empty}, overrides)
    # Infinity hands over its columns in alphabetical order.
    order = {column["text"]: index for index, column in enumerate(query["columns"])}
    return panel | {"transformations": [{"id": "organize", "options": {"indexByName": order}}]}


def heading(title: str) -> list[Json]:
    return [{"type": "row", "title": title, "collapsed": False, "panels": [], "gridPos": {"h": 1}}]


def colour(name: str) -> Json:
    """Overrides for a series."""
    return {"color": {"mode": "fixed", "fixedColor": name}}


def coloured_words(**colours: str) -> Json:
    """Overrides for a column of words."""
    options = {word: {"color": colour} for word, colour in colours.items()}
    return {
        "mappings": [{"type": "value", "options": options}],
        "custom.cellOptions": {"type": "color-text"},
    } | colour("text")


def dashboard(
    name: str, since: str, until: str, rows: Sequence[Sequence[Json]], **extras: Any
) -> Json:
    """The panels of each row share its width equally."""
    panels: list[Json] = []
    top = 0
    for row in rows:
        width, height = GRID_WIDTH // len(row), max(panel["gridPos"]["h"] for panel in row)
        for column, panel in enumerate(row):
            place = {"x": column * width, "y": top, "w": width, "h": height}
            panels.append(panel | {"id": len(panels) + 1, "gridPos": place})
        top += height
    return {
        "uid": f"forewarn-{name}",
        "title": f"Forewarn {name}",
        "tags": ["forewarn"],
        "schemaVersion": 42,
        "timezone": "utc",
        "refresh": "5s",
        "graphTooltip": 1,  # one crosshair for all panels
        "time": {"from": since, "to": until},
        "links": [{"type": "dashboards", "title": "Forewarn", "tags": ["forewarn"]}],
        **extras,
        "panels": panels,
    }


def _panel(
    kind: str,
    title: str,
    queries: Sequence[Json],
    height: int,
    options: Json,
    defaults: Json,
    overrides: Overrides,
) -> Json:
    return {
        "type": kind,
        "title": title,
        "gridPos": {"h": height},
        "datasource": queries[0]["datasource"],
        "targets": [{"refId": ref} | q for ref, q in zip(ascii_uppercase, queries, strict=False)],
        "options": options,
        "fieldConfig": {
            "defaults": defaults,
            "overrides": [
                {
                    "matcher": {"id": "byName", "options": field},
                    "properties": [{"id": key, "value": v} for key, v in properties.items()],
                }
                for field, properties in overrides.items()
            ],
        },
    }


def _steps(below_1: str, from_1: str | None) -> Json:
    steps = [{"color": below_1, "value": None}, {"color": from_1, "value": 1}]
    return {"mode": "absolute", "steps": steps if from_1 else steps[:1]}

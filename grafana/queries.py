"""Queries to the two data sources, in Grafana's JSON."""

from collections.abc import Mapping
from typing import Any, Literal

Json = dict[str, Any]
ColumnType = Literal["string", "number", "boolean", "timestamp"]
Columns = Mapping[str, tuple[str, ColumnType]]  # by heading: the API's key, and its type

PROMETHEUS = {"type": "prometheus", "uid": "forewarn-prometheus"}
API = {"type": "yesoreyeram-infinity-datasource", "uid": "forewarn-api"}
RANGE = {"from": "${__from}", "to": "${__to}"}


def promql(expression: str, legend: str) -> Json:
    """Over the panel's range."""
    return {"datasource": PROMETHEUS, "expr": expression, "legendFormat": legend, "range": True}


def promql_now(expression: str) -> Json:
    return {"datasource": PROMETHEUS, "expr": expression, "instant": True, "range": False}


def api(path: str, columns: Columns, parameters: Mapping[str, str], root: str = "") -> Json:
    """Rows from the JSON API. Infinity encodes the parameters, so any name is safe in them."""
    return {
        "datasource": API,
        "type": "json",
        "source": "url",
        "parser": "backend",
        "format": "table",
        "url": f"/api/v1/{path}",
        "url_options": {
            "method": "GET",
            "params": [{"key": key, "value": value} for key, value in parameters.items()],
        },
        "root_selector": root,
        "columns": [
            {"selector": key, "text": heading, "type": kind}
            for heading, (key, kind) in columns.items()
        ],
    }


def variable_from_api(name: str, path: str, parameters: Mapping[str, str]) -> Json:
    """Not from Prometheus, which knows no names in a range as old as a replay's."""
    query = api(path, {name: (name, "string")}, parameters) | {"refId": "variable"}
    return {
        "type": "query",
        "name": name,
        "label": name.capitalize(),
        "datasource": API,
        "query": {"refId": "variable", "queryType": "infinity", "infinityQuery": query},
        "refresh": 2,  # with the time range, so a source that comes later is listed
    }

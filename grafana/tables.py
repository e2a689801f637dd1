"""The tables, all of which are rows from the JSON API."""

from collections.abc import Mapping

from grafana.panels import coloured_words, table
from grafana.queries import RANGE, Columns, Json, api

_NAMES: Columns = {"Source": ("source", "string"), "Channel": ("channel", "string")}
_CHANNEL_COLUMNS: Columns = {
    **_NAMES,
    "State": ("state", "string"),
    "Latest": ("value", "number"),  # Grafana heads a field named Value with its query's letter
    "Unit": ("unit", "string"),
    "Limit": ("limit", "number"),
    "Crossing in": ("seconds_to_crossing", "number"),
    "Crossing at": ("crossing_time", "timestamp"),
    "Probability": ("probability", "number"),
    "Phase": ("phase", "string"),
    "Basis": ("basis", "string"),
    "Cannot warn": ("cannot_warn.cause", "string"),
    "Newest sample": ("time", "timestamp"),
    "Replay": ("replay", "boolean"),
}
_ALERT_COLUMNS: Columns = {
    **_NAMES,
    "Level": ("level", "string"),
    "Kind": ("kind", "string"),
    "Raised": ("raised", "timestamp"),
    "Acknowledged": ("acknowledged", "boolean"),
    "Shelved": ("shelved", "boolean"),
    "Message": ("message", "string"),
}
_CROSSING_COLUMNS: Columns = {
    **_NAMES,
    "Level": ("level", "string"),
    "Side": ("side", "string"),
    "Limit": ("limit", "number"),
    "Unit": ("unit", "string"),
    "Crossing in": ("seconds_to_crossing", "number"),
    "Crossing at": ("crossing_time", "timestamp"),
    "Earliest": ("crossing_earliest", "timestamp"),
    "At the latest": ("crossing_latest", "timestamp"),
    "Probability": ("probability", "number"),
    "Basis": ("basis", "string"),
    "Replay": ("replay", "boolean"),
}
_ROWS_CHANNEL = (
    "var-source=${__data.fields.Source:percentencode}"
    "&var-channel=${__data.fields.Channel:percentencode}"
)
_LEVEL = {"Level": coloured_words(critical="red", warning="orange", info="blue")}
_CROSSING: dict[str, Json] = {
    "Crossing in": {"unit": "s"},
    "Probability": {"unit": "percentunit", "decimals": 0},
}


def channels_table(
    title: str, height: int, path: str, parameters: Mapping[str, str], root: str = ""
) -> Json:
    alarms = {"critical": "red", "warning": "orange", "invalid": "purple", "stuck": "purple"}
    overrides = (
        _linked("channel")
        | _CROSSING
        | {
            "State": coloured_words(**alarms, predicted="yellow", ok="green"),
            "Phase": coloured_words(stale="purple", warming_up="blue"),
        }
    )
    return table(title, api(path, _CHANNEL_COLUMNS, parameters, root), height, overrides)


def alerts_table(height: int, parameters: Mapping[str, str]) -> Json:
    overrides = _linked("channel") | _LEVEL | {"Message": {"custom.minWidth": 600}}
    query = api("alerts", _ALERT_COLUMNS, parameters)
    return table("Open alerts", query, height, overrides, if_empty="None")


def crossings_table(parameters: Mapping[str, str]) -> Json:
    query = api("timeline", _CROSSING_COLUMNS, {**parameters, "limit": "100"}, "crossings")
    overrides = _linked("outlook") | _LEVEL | _CROSSING
    return table("Coming crossings, soonest first", query, 8, overrides, if_empty="None")


def contacts_table(parameters: Mapping[str, str]) -> Json:
    columns: Columns = {
        "Source": ("source", "string"),
        "Start": ("start", "timestamp"),
        "End": ("end", "timestamp"),
    }
    query = api("timeline", columns, {**parameters, "limit": "1"}, "contacts")  # limits crossings
    return table("Planned contacts", query, 6, {}, if_empty="No contact plan")


def margins_table(parameters: Mapping[str, str]) -> Json:
    columns: Columns = {
        **_NAMES,
        **{key.capitalize(): (key, "string") for key in ("level", "side")},
        **{key.capitalize(): (key, "number") for key in ("limit", "worst", "margin", "change")},
        "Unit": ("unit", "string"),
        "Trend a day": ("trend_per_day", "number"),
        "Runs out": ("runs_out", "timestamp"),
        "Earliest": ("runs_out_earliest", "timestamp"),
        "At the latest": ("runs_out_latest", "timestamp"),
    }
    query = api("margins", columns, {**parameters, "last": "7d", "limit": "100"})
    return table("Margins over 7 days, least first", query, 8, _linked("outlook") | _LEVEL)


def shelves_table() -> Json:
    """Not linked, since a shelf's names may be patterns."""
    columns: Columns = {
        **_NAMES,
        "Until": ("until", "timestamp"),
        "By": ("by", "string"),
        "Reason": ("reason", "string"),
    }
    return table("Shelves", api("shelves", columns, {}), 8, {}, if_empty="None")


def actions_table() -> Json:
    """From the audit trail."""
    columns: Columns = {
        "Time": ("time", "timestamp"),
        "User": ("user", "string"),
        "Action": ("action", "string"),
        **_NAMES,
        "Details": ("details", "string"),
    }
    query = api("audit", columns, {"limit": "100"})
    return table("Operators' latest actions", query, 8, {}, if_empty="None")


def noisiest_table() -> Json:
    columns: Columns = {**_NAMES, "Alerts": ("alarms", "number"), "Returns": ("returns", "number")}
    query = api("summary", columns, RANGE, "noisiest")
    return table("Noisiest channels in this range", query, 8, _linked("channel"), if_empty="None")


def _linked(dashboard: str) -> dict[str, Json]:
    link = {"title": "Open the chart", "url": f"/d/forewarn-{dashboard}?{_ROWS_CHANNEL}"}
    return {"Channel": {"links": [link]}}

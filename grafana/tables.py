"""The tables of channels and of alerts, which the fleet's and the channel's dashboards share."""

from collections.abc import Mapping

from grafana.panels import coloured_words, table
from grafana.queries import Columns, Json, api

_NAMES: Columns = {"Source": ("source", "string"), "Channel": ("channel", "string")}
_CHANNEL_COLUMNS: Columns = {
    **_NAMES,
    "State": ("state", "string"),
    "Value": ("value", "number"),
    "Unit": ("unit", "string"),
    "Limit": ("limit", "number"),
    "Crossing in": ("seconds_to_crossing", "number"),
    "Crossing at": ("crossing_time", "timestamp"),
    "Probability": ("probability", "number"),
    "Phase": ("phase", "string"),
    "Basis": ("basis", "string"),
    "Newest sample": ("time", "timestamp"),
    "Replay": ("replay", "boolean"),
}
_ALERT_COLUMNS: Columns = {
    **_NAMES,
    "Level": ("level", "string"),
    "Kind": ("kind", "string"),
    "Raised": ("raised", "timestamp"),
    "Acknowledged": ("acknowledged", "boolean"),
    "Message": ("message", "string"),
}
_CHART = (
    "/d/forewarn-channel?var-source=${__data.fields.Source:percentencode}"
    "&var-channel=${__data.fields.Channel:percentencode}"
)
_LINKED: dict[str, Json] = {"Channel": {"links": [{"title": "Open the chart", "url": _CHART}]}}


def channels_table(
    title: str, height: int, path: str, parameters: Mapping[str, str], root: str = ""
) -> Json:
    overrides = _LINKED | {
        "State": coloured_words(critical="red", warning="orange", predicted="yellow", ok="green"),
        "Phase": coloured_words(stale="purple", warming_up="blue"),
        "Crossing in": {"unit": "s"},
        "Probability": {"unit": "percentunit", "decimals": 0},
    }
    return table(title, api(path, _CHANNEL_COLUMNS, parameters, root), height, overrides)


def alerts_table(height: int, parameters: Mapping[str, str]) -> Json:
    overrides = _LINKED | {
        "Level": coloured_words(critical="red", warning="orange", info="blue"),
        "Message": {"custom.minWidth": 600},
    }
    query = api("alerts", _ALERT_COLUMNS, parameters)
    return table("Open alerts", query, height, overrides, if_empty="None")

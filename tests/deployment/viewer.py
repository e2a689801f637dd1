"""Asks the data sources what Grafana would ask them for a dashboard that someone is viewing."""

import json
import math
import re
import time
from datetime import datetime
from functools import reduce

from tests.deployment.dashboards import INFINITY
from tests.deployment.frames import LEGEND_LABEL, infinity_frame, prometheus_frame

_VARIABLE = re.compile(r"\$\{(\w+)(?::(doublequote))?\}|\$(\w+)")
_TYPES = {"string": str, "number": (int, float), "boolean": bool, "timestamp": str}


class Viewer:
    def __init__(self, stack, source, channel, align="none", start=None, end=None):
        self._stack = stack
        self._variables = {
            "source": source,
            "channel": channel,
            "align": align,
            "__from": str(int((start or time.time() - 300) * 1000)),
            "__to": str(int((end or time.time() + 60) * 1000)),
            "__rate_interval": "20s",
        }

    def filled_fields(self, query):
        """Those of `fields_of(query)` that come back with a value."""
        if query["datasource"]["type"] == INFINITY:
            return {name for row in self.rows(query) for name in row if row[name] is not None}
        return {label for labels in self.series(query) for label in (*labels, "value")}

    def rows(self, query):
        parameters = {p["key"]: self._fill(p["value"]) for p in query["url_options"]["params"]}
        answer = json.loads(self._stack.get(query["url"], parameters))
        answer = answer[query["root_selector"]] if query["root_selector"] else answer
        return [
            {column["text"]: _cell(row, column) for column in query["columns"]}
            for row in (answer if isinstance(answer, list) else [answer])
        ]

    def series(self, query):
        """The labels of each series that holds a number."""
        found = self._results(query)
        return [s["metric"] for s in found if any(math.isfinite(float(v)) for _, v in s["values"])]

    def frames(self, query):
        """The answer as its data source would hand it to a panel."""
        if query["datasource"]["type"] == INFINITY:
            return [infinity_frame(query, self.rows(query))]
        return [prometheus_frame(query, series) for series in self._results(query)]

    def _results(self, query):
        expression, now = self._fill(query["expr"]), time.time()
        span = {"start": now if query.get("instant") else now - 300, "end": now, "step": 1}
        return self._stack.prometheus.api("query_range", query=expression, **span)["result"]

    def _fill(self, text):
        def value_of(match):
            value = self._variables[match[1] or match[3]]
            return '"' + value.replace('"', r"\"") + '"' if match[2] else value

        return _VARIABLE.sub(value_of, text)


def fields_of(query):
    """What a query's panel names: its columns, or its value and the labels in its legend."""
    if query["datasource"]["type"] == INFINITY:
        return {column["text"] for column in query["columns"]}
    return {"value", *LEGEND_LABEL.findall(query.get("legendFormat", ""))}


def _cell(row, column):
    value = reduce(lambda found, key: found and found[key], column["selector"].split("."), row)
    if value is None:
        return None
    assert isinstance(value, _TYPES[column["type"]]), (column, value)
    return datetime.fromisoformat(value).timestamp() if column["type"] == "timestamp" else value

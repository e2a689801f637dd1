"""Answers as the two data sources frame them. Their Go code cannot run here, so this follows it."""

import math
import re

LEGEND_LABEL = re.compile(r"\{\{(\w+)\}\}")


def infinity_frame(query, rows):
    """Named after the query, with its fields in alphabetical order."""
    fields = []
    for column in sorted(query["columns"], key=lambda column: column["text"]):
        kind, values = column["type"], [row[column["text"]] for row in rows]
        if kind == "timestamp":
            kind, values = "time", [time and round(1000 * time) for time in values]
        fields.append({"name": column["text"], "type": kind, "values": values})
    return {"name": query["refId"], "refId": query["refId"], "fields": fields}


def prometheus_frame(query, series):
    """One for each series. Its value is shown under the query's legend, or else its expression."""
    labels, points = series["metric"], [(time, float(text)) for time, text in series["values"]]
    legend = query.get("legendFormat", query["expr"])
    time = {"name": "Time", "type": "time", "values": [round(1000 * time) for time, _ in points]}
    value = {
        "name": labels.get("__name__", "Value"),
        "type": "number",
        "labels": labels,
        "config": {"displayNameFromDS": LEGEND_LABEL.sub(lambda m: labels.get(m[1], ""), legend)},
        "values": [number if math.isfinite(number) else None for _, number in points],
    }
    return {"refId": query["refId"], "fields": [time, value]}

import base64
import gzip
import json

import numpy as np
import pytest

from monitor.core.timeline import Series, Timeline
from streams.messages import MessageError, decode, encode
from streams.messages.plans import plan_message, timeline_in


def message(plan):
    return decode(json.dumps({"source": "sat", "plan": plan}).encode())


def packed(text):
    return {"gzip": base64.b64encode(gzip.compress(text)).decode()}


def test_rows_columns_and_parts_say_the_same_and_survive_encoding():
    rows = [
        {"time": "1970-01-01T00:01:00Z", "pitch": 90, "mode": "IDLE"},
        {"time": 120, "pitch": "120", "command": "GO"},
    ]
    columns = {"time": [60, 120], "pitch": [90, 120], "mode": ["IDLE", ""], "command": [None, "GO"]}
    parts = {
        "series": {"pitch": {"times": [60, 120], "values": [90, 120]}},
        "commands": {"command": {"GO": [120]}},
        "intervals": {"mode": {"IDLE": [[60, None]]}},
    }
    read = message(parts)
    assert message(rows) == message(columns) == read == decode(encode(read))
    assert timeline_in(read).intervals["mode"]["IDLE"].tolist() == [[60, np.inf]]


@pytest.mark.parametrize(
    ("plan", "reason"),
    [
        ("plan.csv", "give rows or columns"),
        ([], "give rows or columns"),
        ({"time": [], "pitch": []}, "holds no values"),
        ({"time": [0, 1], "pitch": [1]}, "plan.pitch needs one value for each time"),
        ({"time": [0, "soon"], "pitch": [1, 2]}, r"plan.time\[1\]"),
        ({"time": [0, 1], "pitch": [1, "high"]}, r"plan.pitch\[1\] is .high., among numbers"),
        ({"series": {"a": {"times": [1, 0], "values": [1, 2]}}}, r"times\[1\] is not later"),
        ({"series": []}, "give an object by name"),
        ({"intervals": {"a": {"b": [[5, 1]]}}}, "ends before it starts"),
        ({"gzip": "?"}, "not base 64"),
        (packed(b"{"), "does not hold gzipped JSON"),
        (packed(b"[" + b"0," * 20_000_000), "over 500,000 values"),
    ],
)
def test_a_bad_plan_is_refused_with_its_place(plan, reason):
    with pytest.raises(MessageError, match=reason):
        message(plan)


@pytest.mark.parametrize(("rows", "reason"), [(200_000, "packs into"), (600_000, "600,000 values")])
def test_an_oversize_plan_says_what_to_do(rows, reason):
    series = Series(np.arange(rows) * 1.0, np.random.default_rng(0).random(rows))
    with pytest.raises(MessageError, match=f"{reason}.*send a shorter span"):
        plan_message("sat", Timeline({"a": series}))


def test_beside_a_sample_the_key_is_the_producers_own():
    assert decode(b'{"source": "s", "time": 1, "values": {"a": 1}, "plan": "B"}').values == {"a": 1}

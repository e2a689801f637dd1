import json
import math

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from streams.archive.reader import open_archive
from streams.bridges.documents import DocumentReader, Origin
from streams.bridges.options import JsonLayout
from streams.bridges.status import Status
from streams.messages import Curve, Frame, decode, encode
from tests.support.archives import T0, samples_of

ORIGIN = Origin("a topic", "topic", 99.0, "/sat/temp", "sat")
NESTED = {"hdr": {"sc": 7, "at": 1488757150816}, "tm": {"eps": {"v": 3.9}, "q": [1, 2]}, "n": 5}
FLAT = {"eps.v": 3.9, "q[0]": 1, "q[1]": 2}


def read(payload, **layout):
    data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    return DocumentReader(JsonLayout(**layout), Status()).messages(data, ORIGIN)


@pytest.mark.parametrize(
    ("payload", "layout", "expected"),
    [
        ({"source": "a", "time": T0, "values": {"x": 1}}, {}, Frame("a", T0, {"x": 1})),
        ({"time": T0, "channel": "x", "value": "2", "unit": "V"}, {}, Frame("topic", T0, {"x": 2})),
        ({"ts": T0, "x": True, "playback": True}, {}, Frame("topic", T0, {"x": 1}, True)),
        ({"ts": T0, "x": 1, "rec": 1}, {"playback_key": "rec"}, Frame("topic", T0, {"x": 1}, True)),
        ({"Timestamp": "2017:064:23:39:10.816", "x": 1}, {}, Frame("topic", T0, {"x": 1})),
        ({"time": "1488757150816000", "x": 1}, {"source": "b"}, Frame("b", T0, {"x": 1})),
        ({"source": "a", "x": 1}, {"source": "b"}, Frame("b", 99.0, {"x": 1})),
        ({"x": 1}, {"source": "b", "source_key": "sc"}, Frame("b", 99.0, {"x": 1})),
        (
            NESTED,
            {"source_key": "hdr.sc", "time_key": "hdr.at", "values_key": "tm"},
            Frame("7", T0, FLAT),
        ),
        (
            {"id": "eps", "eng": {"v": 3}, "raw": 9},
            {"channel_key": "id", "value_key": "eng"},
            Frame("topic", 99.0, {"eps.v": 3}),
        ),
        (
            {"time": 2, "x": 1},
            {"time_unit": "h", "epoch": "1970-01-02"},
            Frame("topic", 93_600.0, {"x": 1}),
        ),
        ({"tags": {"cell": 2}, "fields": {"v": 1}}, {}, Frame("topic", 99.0, {"/cell=2/v": 1})),
        (b"24.9", {}, Frame("sat", 99.0, {"/sat/temp": 24.9})),
        (b"SAFE\n", {}, Frame("sat", 99.0, {"/sat/temp": "SAFE"})),
        ({"time": T0, "value": 1}, {}, Frame("sat", T0, {"/sat/temp": 1})),
        (
            {"source": "a", "channel": "x", "predict": {"times": [1, 2], "values": [3, 4]}},
            {},
            Curve("a", "x", [1, 2], [3, 4]),
        ),
    ],
)
def test_flags_or_the_usual_keys_say_where_things_are(payload, layout, expected):
    assert read(payload, **layout) == [expected]


def test_nested_keys_are_named_as_in_files(tmp_path):
    records = [{"time": T0 + n, "data": NESTED["tm"], "adcs": {"w": [{"rpm": n}]}} for n in (0, 1)]
    (tmp_path / "x.jsonl").write_text("".join(json.dumps(record) + "\n" for record in records))
    in_file = samples_of(open_archive(tmp_path / "x.jsonl"))
    frames = read(records)
    assert {n: [(f.time, f.values[n]) for f in frames] for n in frames[0].values} == in_file
    assert list(in_file) == [*FLAT, "adcs.w[0].rpm"]


def test_a_null_is_an_invalid_sample():
    assert math.isnan(read({"time": T0, "x": None})[0].values["x"])


@pytest.mark.parametrize(
    ("payload", "layout", "words"),
    [
        (b'{"x": ', {}, "not JSON"),
        (b"no sensor found", {}, "not JSON"),
        (b"\xff\x00\x01", {}, "not JSON"),
        (b"[" * 999, {}, "nests more than"),
        ({"time": "noon", "x": 1}, {}, "time is 'noon'"),
        ({"time": True, "x": 1}, {}, "time is True"),
        (NESTED, {"time_key": "at"}, "nothing at 'at', but has 'hdr.sc', 'hdr.at'"),
        (NESTED, {"source_key": "sc"}, "see --source-key"),
        (NESTED, {"values_key": "values"}, "see --values-key"),
        ({"time": T0, "a\nb": 1}, {}, "no control characters"),
    ],
)
def test_what_cannot_be_read_is_left_out_and_explained(payload, layout, words, caplog):
    assert read(payload, **layout) == []
    assert "a topic: left out a message" in caplog.text
    assert words in caplog.text


def test_a_bad_record_spares_the_others_of_its_batch():
    assert read([{"time": "noon", "x": 1}, {"time": T0, "x": 2}]) == [Frame("topic", T0, {"x": 2})]


keys = st.sampled_from(["source", "time", "channel", "value", "tags", "predict", "times", "", "x"])
scalars = (
    st.none() | st.booleans() | st.integers() | st.floats() | st.text("1a\n\ud800", max_size=3)
)
documents = st.recursive(scalars, lambda d: st.lists(d) | st.dictionaries(keys, d), max_leaves=8)


@settings(max_examples=200)
@given(documents)
@example({"channel": "\ud800", "predict": {"times": [1], "values": [1]}})
@example({"time": 10**400, "x": 10**400})
def test_no_payload_stops_a_bridge_or_gives_what_a_monitor_refuses(document):
    for message in read(document):
        assert encode(decode(encode(message))) == encode(message)

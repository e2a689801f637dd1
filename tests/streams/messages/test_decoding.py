import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streams.messages import (
    MAX_BYTES,
    Acknowledgement,
    Curve,
    Frame,
    Labelling,
    MessageError,
    ReplayFinish,
    ReplayStart,
    Retirement,
    decode,
    encode,
)
from streams.messages.decoding import MAX_DEPTH, MAX_FRAME_CHANNELS, MAX_PREDICT_POINTS

MOMENT = 1488757150.816


def written(**fields):
    return json.dumps({"source": "sat-1"} | fields).encode()


def sample(**fields):
    return written(**{"time": MOMENT, "channel": "temp", "value": 1.0} | fields)


def predict(times, values):
    return written(channel="temp", predict={"times": times, "values": values})


def nested(depth):
    return sample()[:-1] + b', "extra": ' + b"[" * (depth - 1) + b"]" * (depth - 1) + b"}"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (
            written(time="2017-03-05T23:39:10.816Z", values={"a": 24.9, "b": 22}),
            Frame("sat-1", MOMENT, {"a": 24.9, "b": 22.0}),
        ),
        (sample(playback=True), Frame("sat-1", MOMENT, {"temp": 1.0}, playback=True)),
        (sample(quality={"good": True}), Frame("sat-1", MOMENT, {"temp": 1.0})),
        (predict([1, "1970-01-01T00:00:02Z"], [5, 6]), Curve("sat-1", "temp", [1, 2], [5, 6])),
        (written(acknowledge="a1", by="Ann"), Acknowledgement("sat-1", "a1", "Ann")),
        (written(channel="temp", time=5, set_label=""), Labelling("sat-1", "temp", 5, "")),
        (written(control="start_replay"), ReplayStart("sat-1", notify=False)),
        (written(control="start_replay", notify=True), ReplayStart("sat-1", notify=True)),
        (written(control="finish_replay"), ReplayFinish("sat-1")),
        (written(control="retire"), Retirement("sat-1")),
    ],
)
def test_each_kind_of_message_is_read_and_written(data, message):
    assert decode(data) == message
    assert decode(encode(message)) == message


@pytest.mark.parametrize(
    "time",
    [
        "2017-03-05T23:39:10.816",
        "2017-03-05 23:39:10.816",
        "2017-03-06T01:39:10.816+02:00",
        "2017-03-05T23:39:10.816000000Z",
        "2017-064T23:39:10.816Z",
        "2017:064:23:39:10.816",
        "1488757150.816",
    ],
)
def test_spellings_of_one_time(time):
    assert decode(sample(time=time)).time == pytest.approx(MOMENT, abs=1e-6)


def test_a_leap_second_keeps_its_place_in_order():
    clocks = ["2016-366T23:59:59.5Z", "2016-366T23:59:60Z", "2016-12-31T23:59:60.5Z", "2017-001"]
    times = [decode(sample(time=clock)).time for clock in clocks]
    assert times == sorted(set(times))


@pytest.mark.parametrize(
    ("token", "value"),
    [
        ("null", math.nan),
        ("NaN", math.nan),
        ('"NaN"', math.nan),
        ('""', math.nan),
        ("-Infinity", -math.inf),
        ("1e999", math.inf),
        ("9" * 400, math.inf),
        ("true", 1.0),
        ('" 24.9"', 24.9),
        ('"SAFE"', "SAFE"),
        ('"1_000"', "1_000"),
    ],
)
def test_values_that_are_not_plain_numbers(token, value):
    frame = decode(b'{"source": "s", "time": 1, "values": {"a": %b, "b": 2.5}}' % token.encode())
    assert repr(frame.values) == repr({"a": value, "b": 2.5})
    strict = json.loads(encode(frame), parse_constant=pytest.fail)
    assert repr(decode(json.dumps(strict).encode())) == repr(frame)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_as_windows_writes_it(encoding):
    assert decode((sample().decode() + "\r\n").encode(encoding)) == decode(sample())


REFUSALS = {
    "empty": (b"", "not_json", "not JSON"),
    "cut short": (sample()[:-5], "not_json", "column"),
    "not UTF-8": (sample().replace(b"temp", b"t\xe9mp"), "not_json", "0xe9"),
    "array": (b"[1]", "bad_shape", "one JSON object"),
    "misspelt": (written(time=1, vaules={}), "bad_shape", "values, value, predict"),
    "two kinds": (sample(values={}), "bad_shape", "value and values"),
    "values": (written(time=1, values=[1]), "bad_shape", "an object"),
    "flag": (sample(playback="no"), "bad_shape", "playback"),
    "control": (written(control="stop"), "bad_shape", "retire"),
    "no source": (sample(source=None), "bad_name", "source is missing"),
    "newline": (sample(source="a\nb"), "bad_name", "control characters"),
    "surrogate": (written(time=1, values={"\ud800": 1}), "bad_name", "channel's name"),
    "empty name": (written(time=1, values={"": 1}), "bad_name", "channel's name"),
    "long name": (sample(channel="x" * 257), "bad_name", "256"),
    "no time": (sample(time=None), "bad_time", "time is missing"),
    "NaN time": (sample(time=math.nan), "bad_time", "nan"),
    "true time": (sample(time=True), "bad_time", "True"),
    "milliseconds": (sample(time=1488757150816), "bad_time", "milliseconds"),
    "day 366": (sample(time="2017-366T00:00:00Z"), "bad_time", "2017-366"),
    "array value": (sample(value=[1, 2]), "bad_value", "'temp' is an array"),
    "uneven": (predict([1, 2], [1]), "bad_predict", "one length"),
    "no points": (predict([], []), "bad_predict", "one length"),
    "backwards": (predict([1, 3, 2], [0, 0, 0]), "bad_predict", r"times\[2\]"),
    "text predict": (predict([1], ["hot"]), "bad_predict", "'hot'"),
    "large": (sample(padding="x" * MAX_BYTES), "too_large", "1,048,576"),
    "deep": (nested(MAX_DEPTH + 1), "too_deep", "16"),
    "very deep": (b"[" * 1_000_000, "too_deep", "16"),
    "open string": (b'{"a' + b'[\\"' * 300_000, "not_json", "not JSON"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_a_bad_message_is_refused_with_its_reason(case):
    data, cause, reason = REFUSALS[case]
    with pytest.raises(MessageError, match=reason) as refusal:
        decode(data)
    assert refusal.value.cause == cause
    assert len(str(refusal.value)) < 200


def test_each_limit_admits_its_own_value_and_no_more():
    def frame(channels):
        return written(time=1, values={f"c{n}": 1 for n in range(channels)})

    def curve(points):
        return predict(list(range(points)), [1] * points)

    assert decode(nested(MAX_DEPTH)).values
    assert decode(sample(channel="[" * 256)).values == {"[" * 256: 1.0}
    assert decode(sample().ljust(MAX_BYTES)).values
    assert len(decode(frame(MAX_FRAME_CHANNELS)).values) == MAX_FRAME_CHANNELS
    assert len(decode(curve(MAX_PREDICT_POINTS)).times) == MAX_PREDICT_POINTS
    for data in (frame(MAX_FRAME_CHANNELS + 1), curve(MAX_PREDICT_POINTS + 1)):
        with pytest.raises(MessageError, match="split it"):
            decode(data)


texts = st.text(st.characters(exclude_categories=()), max_size=8)
scalars = st.none() | st.booleans() | st.integers() | st.floats() | texts
anything = st.recursive(scalars, lambda s: st.lists(s, max_size=3) | st.dictionaries(texts, s))
VALID = [
    sample(playback=False),
    written(time=1, values={"a": 1.5}),
    predict([1, 2], [3, None]),
    written(acknowledge="a1", by="Ann"),
    written(channel="temp", time=5, set_label="normal"),
    written(control="start_replay", notify=True),
]


def is_read_or_refused(data):
    """Whatever is accepted can be written as strict JSON and read back the same."""
    try:
        message = decode(data)
    except MessageError as error:
        return "\n" not in str(error) and bool(str(error).encode())
    again = encode(message)
    json.loads(again, parse_constant=pytest.fail)
    return encode(decode(again)) == again


@given(st.binary(max_size=64))
def test_any_bytes_are_read_or_refused(data):
    assert is_read_or_refused(data)


@pytest.mark.parametrize("valid", VALID)
@given(st.data())
def test_any_damage_is_read_or_refused(valid, data):
    at = data.draw(st.integers(0, len(valid) - 1))
    assert is_read_or_refused(valid[:at] + data.draw(st.binary(max_size=3)) + valid[at + 1 :])


@pytest.mark.parametrize("valid", VALID)
@given(st.data())
def test_anything_in_any_field_is_read_or_refused(valid, data):
    document = json.loads(valid)
    tables = [document, *(value for value in document.values() if isinstance(value, dict))]
    table = data.draw(st.sampled_from(tables))
    table[data.draw(st.sampled_from(list(table)))] = data.draw(anything)
    assert is_read_or_refused(json.dumps(document).encode())

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streams.messages import Frame, MessageError, decode
from streams.messages.decoding import decode_any
from streams.messages.routine import routine_frame

ODD = ["null", "true", '"SAFE"', '"24.9"', "[]", "{}", "NaN", "-0", "1e999", "9" * 400]
ODD_NAMES = ["", "a\n", "a\u00a0b", "\ud800", "é" * 256, "x" * 257, "{[" * 20]

NUMBERS = st.one_of(st.integers(-(2**70), 2**70), st.floats()).map(json.dumps)
VALUES = st.one_of(NUMBERS, NUMBERS, st.sampled_from(ODD))
NAMES = st.sampled_from(["temp", "bus v", "sat-1"] * 5 + ODD_NAMES).map(json.dumps)
TIMES = st.sampled_from(["10", "1.5e9", "1.5e12", '"2017-064T23:39:10Z"', '"noon"', "true"])


def written(pairs):
    return "{" + ",".join(f"{key}:{value}" for key, value in pairs) + "}"


FRAMES = st.lists(st.tuples(NAMES, VALUES), max_size=3).map(written)
EXTRAS = {"values": FRAMES, "channel": NAMES, "value": VALUES, "playback": st.just("true")}
DOCUMENTS = st.one_of(
    st.fixed_dictionaries({"source": NAMES, "time": TIMES, "values": FRAMES}),
    st.fixed_dictionaries({"source": NAMES, "time": TIMES, "channel": NAMES, "value": VALUES}),
    st.fixed_dictionaries({"source": NAMES, "time": TIMES}, optional=EXTRAS),
)


def outcome(read, data):
    try:
        return repr(read(data))
    except MessageError as error:
        return error.cause, str(error)


@settings(max_examples=1000)
@given(DOCUMENTS)
def test_the_short_cut_changes_no_message_and_no_refusal(document):
    data = written((f'"{key}"', value) for key, value in document.items()).encode()
    assert outcome(decode, data) == outcome(decode_any, data)


@pytest.mark.parametrize(
    "fields",
    [
        {"time": 10, "values": {"temp": 3}},
        {"time": 10, "values": {"temp": "3"}, "playback": False},
        {"time": 10.0, "channel": "temp", "value": 3.0},
        {"time": "1970-01-01T00:00:10Z", "channel": "temp", "value": 3},
    ],
)
def test_plain_samples_take_it(fields):
    data = json.dumps({"source": "sat-1"} | fields).encode()
    assert repr(routine_frame(data)) == repr(Frame("sat-1", 10.0, {"temp": 3.0}))

import influxdb_client
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.mission import parse_mission
from streams.messages import Frame, MessageError, decode, encode
from streams.wire.line_protocol import MAX_LINE_BYTES, Point, Write, points_in

# The protocol cannot write a backslash at a name's end, and the client spells out line breaks.
names = st.text("ab é温,=\"#/'", min_size=1, max_size=8)
cells = (
    st.floats(allow_nan=False, allow_infinity=False)
    | st.integers(-(2**63), 2**63 - 1)
    | st.booleans()
    | st.text('a ,="\\\n#温', max_size=8)
)
points = st.builds(
    Point,
    names.filter(lambda name: name[0] != "#"),
    st.dictionaries(names, names, max_size=3),
    st.dictionaries(names, cells, min_size=1, max_size=4),
    st.none() | st.integers(-(2**63), 2**63 - 1),
)


def written(point):
    parts = zip(("measurement", "tags", "fields", "time"), point, strict=True)
    record = {key: part for key, part in parts if part is not None}
    return influxdb_client.Point.from_dict(record).to_line_protocol()


def as_read(cell):
    """A whole number that a float would round keeps its digits."""
    is_wide = isinstance(cell, int) and abs(cell) >= 2**53
    return str(cell) if isinstance(cell, str) or is_wide else float(cell)


def frame(line, **request):
    [(_, point)] = points_in(line.encode())
    return Write("bucket", now=99.0, **request).frame(point)


@settings(max_examples=200)
@given(st.lists(points, max_size=4), st.sampled_from(["\n", "\r\n", "\n\n# a remark\n  "]))
def test_what_influxdbs_client_writes_is_read_back(sent, between):
    body = between.join(map(written, sent)).encode()
    expected = [p._replace(fields={k: as_read(v) for k, v in p.fields.items()}) for p in sent]
    assert [point for _, point in points_in(body)] == expected


@settings(max_examples=300)
@given(st.binary(max_size=40) | st.text('m ,="\\1ei-.\n\r\x00', max_size=30).map(str.encode))
def test_any_bytes_give_valid_frames_or_refusals_and_spare_the_next_line(noise):
    *others, last = points_in(noise + b"\nm f=1 5")
    assert last == (noise.count(b"\n") + 2, Point("m", {}, {"f": 1.0}, 5))
    for _, point in others:
        try:
            made = Write("s", 0.0).frame(point) if isinstance(point, Point) else None
        except MessageError:
            continue
        assert made is None or encode(decode(encode(made))) == encode(made)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (b"eps", "does not begin with a measurement"),
        (b"eps,cell v=1", "does not begin with a measurement"),
        (b"eps 17", "has no field"),
        (b'eps mode="SAFE', "has no field"),
        (b"eps v=1 1.5", "bad field or time"),
        (b"eps v=1,", "bad field or time"),
        (b"eps mode=SAFE", "the field 'mode' is 'SAFE'"),
        (b"eps v=NaN", "the field 'v' is 'NaN'"),
        (b"eps v=1_0", "the field 'v'"),
        (b"eps v=-1u", "the field 'v'"),
        (b"\xff v=1", "not UTF-8"),
        pytest.param(b"eps " + b"v=1," * (MAX_LINE_BYTES // 4) + b"v=1", "split it", id="long"),
    ],
)
def test_a_bad_line_is_named(line, words):
    [_, (number, error), _] = points_in(b"a f=1\n" + line + b"\nb f=2\n")
    assert (number, words in str(error)) == (2, True)


@pytest.mark.parametrize(
    ("line", "request_says", "expected"),
    [
        ("eps v=1", {}, Frame("bucket", 99.0, {"/eps/v": 1})),
        ("temp,source=a value=2u 1488757150816000000", {}, Frame("a", 1488757150.816, {"temp": 2})),
        ("e,z=1,c=2 on=t 7", {"precision": "s"}, Frame("bucket", 7.0, {"/e/c=2/z=1/on": 1})),
        ("e,sat=b v=1i", {"source_tag": "sat"}, Frame("b", 99.0, {"/e/v": 1})),
        ('e,playback=true m="SAFE"', {}, Frame("bucket", 99.0, {"/e/m": "SAFE"}, True)),
        ("e v=1", {"playback": True}, Frame("bucket", 99.0, {"/e/v": 1}, True)),
        (f'e log="{"x" * 300}"', {}, Frame("bucket", 99.0, {"/e/log": "x" * 256})),
    ],
)
def test_a_point_becomes_a_frame(line, request_says, expected):
    assert frame(line, **request_says) == expected


def test_seconds_are_not_silently_read_as_nanoseconds():
    with pytest.raises(MessageError, match=r"add precision=s$"):
        frame("eps v=1 1488757150")


def test_telegrafs_host_tag_does_not_hide_a_channels_limits():
    [name] = frame("eps,host=gs1 battery_temp=31").values
    assert parse_mission("[channels.battery_temp]").meant_by(name) == "battery_temp"

"""InfluxDB's line protocol: `measurement,tag=text field=1.5,other="text" 1488757150816000000`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from monitor.core.wholes import digits_if_wide
from streams.messages import Frame, MessageError
from streams.messages.fields import shown
from streams.messages.timetext import unix_ticks
from streams.wire.frames import frame_of, path_name

MAX_LINE_BYTES = 262_144
PRECISIONS = {"ns": 10**9, "us": 10**6, "ms": 10**3, "s": 1}  # ticks a second
PRECISIONS |= {"n": 10**9, "u": 10**6}  # as InfluxDB 1 spells them

# The groups are atomic, so that a bad line is not tried again in every way.
_MEASUREMENT = r"(?>(?:[^, \n\\]++|\\[, ]?)+)"
_KEY = r"(?>(?:[^,= \n\\]++|\\[,= ]?)+)"
_TAG = re.compile(rf",({_KEY})=({_MEASUREMENT})")
_FIELD = re.compile(rf'({_KEY})=("(?>(?:[^"\\]++|\\.)*)"|[^," \t\r\n]++)', re.DOTALL)
_SERIES = re.compile(rf"(?P<measurement>{_MEASUREMENT})(?P<tags>(?>(?:{_TAG.pattern})*)) ++")
_POINT = re.compile(
    rf"{_SERIES.pattern}(?P<fields>(?>{_FIELD.pattern}(?:,{_FIELD.pattern})*))"
    r"(?: ++(?P<time>-?[0-9]{1,19}))?[ \t\r]*+(?:\n|\Z)",
    re.DOTALL,
)
_BLANKS = re.compile(r"(?:[ \t\r\n]++|#[^\n]*+)*")
_NUMBER = re.compile(
    r"(?P<whole>[+-]?\d{1,19}i|\d{1,20}u)|[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?", re.ASCII
)
_BOOLEANS = dict.fromkeys(("t", "T", "true", "True", "TRUE"), 1.0)
_BOOLEANS |= dict.fromkeys(("f", "F", "false", "False", "FALSE"), 0.0)
_ESCAPED_IN_KEY, _ESCAPED_IN_TEXT = re.compile(r"\\([,= ])"), re.compile(r'\\(["\\])')
_NOT_UTF_8 = re.compile(r"[\udc80-\udcff]")


class Point(NamedTuple):
    measurement: str
    tags: dict[str, str]
    fields: dict[str, float | str]
    time: int | None


def points_in(body: bytes) -> Iterator[tuple[int, Point | MessageError]]:
    """Each point, or what is wrong with it, after the number of its line.

    >>> list(points_in(b"eps,cell=1 volts=3.9 10"))
    [(1, Point(measurement='eps', tags={'cell': '1'}, fields={'volts': 3.9}, time=10))]
    """
    text = body.decode("utf-8-sig", "surrogateescape")
    position, counted, line = 0, 0, 1
    while (blanks := _BLANKS.match(text, position)) and (start := blanks.end()) < len(text):
        line, counted = line + text.count("\n", counted, start), start
        match = _POINT.match(text, start)
        # Quoted text may hold a line break, so only a good point is known to end later.
        position = match.end() if match else text.find("\n", start) + 1 or len(text)
        try:
            yield line, _point(text[start:position], match)
        except MessageError as error:
            yield line, error


def _point(line: str, match: re.Match[str] | None) -> Point:
    if _NOT_UTF_8.search(line):
        raise MessageError("bad_shape", f"{shown(line)} is not UTF-8")
    if len(line.encode()) > MAX_LINE_BYTES:
        raise MessageError("too_large", f"the line is over {MAX_LINE_BYTES:,} bytes; split it")
    if match is None:
        raise MessageError("bad_shape", f"{shown(line.strip())} {_fault(line)}")
    return Point(
        _unescaped(match["measurement"]),
        {_unescaped(key): _unescaped(text) for key, text in _TAG.findall(match["tags"])},
        {_unescaped(key): _value(key, text) for key, text in _FIELD.findall(match["fields"])},
        int(match["time"]) if match["time"] else None,
    )


def _fault(line: str) -> str:
    if not (series := _SERIES.match(line)):
        return "does not begin with a measurement, any tags as ,key=value and then a space"
    if not _FIELD.match(line, series.end()):
        return "has no field; write key=value, with text in double quotes"
    return "has a bad field or time; put commas between fields, and a whole number last"


def _unescaped(key: str) -> str:
    return _ESCAPED_IN_KEY.sub(r"\1", key) if "\\" in key else key


def _value(key: str, text: str) -> float | str:
    if text.startswith('"'):
        return _ESCAPED_IN_TEXT.sub(r"\1", text[1:-1])
    if number := _NUMBER.fullmatch(text):
        return digits_if_wide(text[:-1]) or float(text[:-1]) if number["whole"] else float(text)
    if text in _BOOLEANS:
        return _BOOLEANS[text]
    raise MessageError(
        "bad_value",
        f"the field {shown(key)} is {shown(text)}; give a number, true, false or quoted text",
    )


@dataclass(frozen=True)
class Write:
    """What a request says about all of its points."""

    source: str  # of a point without the source's tag
    now: float  # the time of a point without one
    precision: str | None = None
    source_tag: str = "source"
    playback: bool = False
    dropped_tags: frozenset[str] = frozenset()

    def frame(self, point: Point) -> Frame:
        """A lone field called `value` is named by its measurement.

        >>> Write("sat-1", now=10).frame(Point("eps", {}, {"volts": 3.9}, None)).values
        {'/eps/volts': 3.9}
        """
        tags = {key: text for key, text in point.tags.items() if key not in self.dropped_tags}
        source = tags.pop(self.source_tag, self.source)
        playback = _BOOLEANS.get(tags.pop("playback", ""), self.playback)
        if point.fields.keys() == {"value"}:
            cells = {path_name(point.measurement, tags.items()): point.fields["value"]}
        else:
            folder = path_name("", tags.items(), point.measurement)
            cells = {folder + key: value for key, value in point.fields.items()}
        return frame_of(source, self._seconds(point.time), cells, bool(playback))

    def _seconds(self, ticks: int | None) -> float:
        if ticks is None:
            return self.now
        if self.precision is None and 1e9 < ticks < 1e17:
            likely = next(name for name, size in PRECISIONS.items() if size == unix_ticks(ticks))
            raise MessageError(
                "bad_time", f"in nanoseconds, {ticks} is before 1974; add precision={likely}"
            )
        return ticks / PRECISIONS[self.precision or "ns"]

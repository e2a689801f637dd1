"""Reads element sets from text: two- and three-line sets, and OMM as JSON."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from monitor.core.errors import ForewarnError
from monitor.core.inputs import Orbit
from monitor.core.text import listed, shown
from monitor.core.times import EPOCH, seconds_of
from monitor.orbit.elements import Elements

_LARGEST_NUMBER = 339_999  # that a TLE has room for
_LONGEST_NAME = 40  # of an object, on the line before its set
_OMM_RANGES = {
    "MEAN_MOTION": (0.01, 20),
    "ECCENTRICITY": (0, 0.9999),
    "INCLINATION": (0, 180),
    "RA_OF_ASC_NODE": (0, 360),
    "ARG_OF_PERICENTER": (0, 360),
    "MEAN_ANOMALY": (0, 360),
    "BSTAR": (-100, 100),
}
# CelesTrak leaves these out.
_OMM_ASSUMED = {
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4"),
    "EPHEMERIS_TYPE": ("0", "2"),
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
    "CENTER_NAME": ("EARTH",),
}
# The sgp4 library asks for these, but they do not change the orbit.
_OMM_UNUSED = {"CLASSIFICATION_TYPE": "U", "OBJECT_ID": ""} | dict.fromkeys(
    ("EPHEMERIS_TYPE", "ELEMENT_SET_NO", "REV_AT_EPOCH", "MEAN_MOTION_DOT", "MEAN_MOTION_DDOT"), "0"
)


def number_named(text: str, name: str) -> int | None:
    """The catalogue number of the object that has this name, or this number, among the sets."""
    wanted = _plain(name)
    numbers = (n for n, own, _, _ in _entries(text) if wanted in (n, _plain(own)) and n.isdecimal())
    return next(map(int, numbers), None) if wanted else None


def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold())).lstrip("0")


def _entries(text: str) -> list[tuple[str, str, str, object]]:
    is_json = text.lstrip()[:1] in ("[", "{")
    if not (found := list(_omm_entries(text) if is_json else _tle_entries(text))):
        raise ForewarnError("it holds no element set; give TLE lines, or OMM as JSON")
    return found


def parse_elements(text: str, norad: int | None = None) -> list[Elements]:
    """The sets of one object, by epoch. Of several objects, `norad` is the one's number."""
    found = _entries(text)
    numbers = list(dict.fromkeys(number for number, *_ in found))
    if norad is None and len(numbers) > 1:
        held = listed(numbers, show=str)
        raise ForewarnError(f"it holds the objects {held}; choose one with --norad")
    sets = {}
    for number, _, place, entry in found:
        if norad is None or number == str(norad):
            with _at(place):
                elements = Elements(entry if isinstance(entry, Orbit) else orbit_of_omm(entry))
            sets[elements.epoch] = elements
    if not sets:
        raise ForewarnError(f"it has no set of object {norad}, only of {listed(numbers, show=str)}")
    return [sets[epoch] for epoch in sorted(sets)]


def orbit_of_omm(fields: object) -> Orbit:
    """An Orbit Mean-Elements Message (CCSDS 502.0-B) as a TLE, which holds it to about 10 m.

    CelesTrak writes its numbers as numbers, and Space-Track as text.
    """
    from sgp4 import api, exporter, omm

    if not isinstance(fields, dict):
        raise ForewarnError(f"an OMM is a JSON object, not {shown(fields)}")
    if missing := [key for key in ("EPOCH", *_OMM_RANGES) if fields.get(key) is None]:
        raise ForewarnError(f"the OMM lacks {listed(missing, show=str)}")
    for key, known in _OMM_ASSUMED.items():
        if str(fields.get(key) or known[0]).upper() not in known:
            raise ForewarnError(f"{key} is {shown(fields[key])}; only {known[0]} is supported")
    try:
        epoch = EPOCH + timedelta(seconds=seconds_of(str(fields["EPOCH"])))
    except (ValueError, OverflowError):
        epoch = None
    if epoch is None or not 1957 <= epoch.year <= 2056:
        raise ForewarnError(
            f"EPOCH is {shown(fields['EPOCH'])}; "
            "give a time from 1957 to 2056, written as 2024-06-01T07:09:58.519"
        )
    number = _number(fields.get("NORAD_CAT_ID") or 0, "NORAD_CAT_ID", 0, 1e9)
    checked = {key: _number(fields[key], key, *ends) for key, ends in _OMM_RANGES.items()}
    checked["BSTAR"] = round(checked["BSTAR"], 9)  # a TLE's exponent has one digit
    named = {"EPOCH": f"{epoch:%Y-%m-%dT%H:%M:%S.%f}"}
    model = api.Satrec()
    fitting = {"NORAD_CAT_ID": number if number <= _LARGEST_NUMBER else 0}
    omm.initialize(model, {**_OMM_UNUSED, **checked, **named, **fitting})
    return Orbit(*exporter.export_tle(model))


def _number(given: object, key: str, least: float, most: float) -> float:
    try:
        number = float(str(given))
    except ValueError:
        number = math.nan
    if not least <= number <= most:
        raise ForewarnError(f"{key} is {shown(given)}; give a number from {least:g} to {most:g}")
    return number


def _omm_entries(text: str) -> Iterator[tuple[str, str, str, object]]:
    """Each set's catalogue number, its name, its place, and the set."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ForewarnError(f"not valid JSON: {error}") from None
    for count, fields in enumerate(document if isinstance(document, list) else [document], 1):
        if not isinstance(fields, dict):
            raise ForewarnError(f"set {count}: an OMM is a JSON object, not {shown(fields)}")
        number = str(fields.get("NORAD_CAT_ID")).lstrip("0")
        yield number, str(fields.get("OBJECT_NAME", "")), f"set {count}", fields


def _tle_entries(text: str) -> Iterator[tuple[str, str, str, object]]:
    """As `_omm_entries`. Comments are passed over, but no line that may be of a set."""
    from sgp4.alpha5 import from_alpha5

    lines = ((at, line) for at, raw in enumerate(text.splitlines(), 1) if (line := raw.strip()))
    name = ""
    for at, line in lines:
        is_long = len(line) > _LONGEST_NAME
        if line.split()[0] == "1" and (is_long or line[2:7].isdigit()):
            orbit = Orbit(line, next(lines, (at, ""))[1])
            try:
                number = from_alpha5(line[2:7])
            except (ValueError, IndexError):
                with _at(f"line {at}"):
                    number = Elements(orbit).number
            yield str(number), name, f"the set at line {at}", orbit
            name = ""
        elif is_long and line[0] != "#" and sum(map(str.isdigit, line)) > _LONGEST_NAME:
            raise ForewarnError(
                f"line {at}: expected line 1 of a TLE, or OMM as JSON, and found {shown(line)}"
            )
        else:
            name = line


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except ForewarnError as error:
        raise ForewarnError(f"{place}: {error}") from None

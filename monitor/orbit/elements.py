"""One two-line element set: its checks, and its propagation by SGP4."""

import re
from functools import cached_property

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.errors import ForewarnError
from monitor.core.inputs import Orbit
from monitor.core.text import shown
from monitor.core.times import DAY, iso

UNIX_EPOCH_JD = 2440587.5
LINE_LENGTH = 69

_NUMBER, _ANGLE = r"[ \dA-Z][ \d]{3}\d", r" [ \d]{2}\d\.\d{4}"
_POWER = r" [ +-][ \d]{5}[ +-]\d"
# Each field's name, first and last column, and form. A checksum does not see a shifted field.
_FIELDS = (
    (
        ("catalogue number", 3, 7, _NUMBER),
        ("epoch", 18, 32, r" \d\d[ 0-3][ \d]\d\.\d{8}"),
        ("first derivative of the mean motion", 33, 43, r" [ +\-0]\.\d{8}"),
        ("second derivative of the mean motion", 44, 52, _POWER),
        ("drag term", 53, 61, _POWER),
        ("ephemeris type (SGP4-XP is not supported)", 62, 63, r" [ 0-3]"),
    ),
    (
        ("inclination", 8, 16, _ANGLE),
        ("right ascension of the node", 17, 25, _ANGLE),
        ("eccentricity", 26, 33, r" [ \d]{7}"),
        ("argument of perigee", 34, 42, _ANGLE),
        ("mean anomaly", 43, 51, _ANGLE),
        ("mean motion", 52, 63, r" [ \d]\d\.\d{8}"),
    ),
)
_PROBES = np.geomspace(3600, 3650 * DAY, 100)  # seconds from the epoch at which SGP4 is tried


class Elements:
    """Raises `ForewarnError` for a set that is damaged, or describes no orbit."""

    def __init__(self, orbit: Orbit) -> None:
        from sgp4.api import SGP4_ERRORS, Satrec

        first, second = _checked(orbit.line1, 1), _checked(orbit.line2, 2)
        if first[2:7] != second[2:7]:
            raise ForewarnError(
                f"TLE line 1 is of object {first[2:7]} and line 2 of object {second[2:7]}"
            )
        self.orbit = Orbit(first, second)
        self._model = model = Satrec.twoline2rv(first, second)
        self.number: int = model.satnum
        self.epoch: float = (model.jdsatepoch - UNIX_EPOCH_JD + model.jdsatepochF) * DAY
        if model.error or not model.no_kozai > 0:
            cause = SGP4_ERRORS.get(model.error, "its mean motion is zero")
            raise ForewarnError(f"SGP4 cannot propagate the set of {iso(self.epoch)}: {cause}")
        self.period: float = 120 * np.pi / model.no_kozai

    @cached_property
    def span(self) -> tuple[float, float]:
        """The times between which SGP4 works. Long after a decay it gives nonsense and no error."""
        ends = []
        for times in (self.epoch - _PROBES, self.epoch + _PROBES):
            works = np.logical_and.accumulate(np.isfinite(self._propagate(times)[0]))
            ends.append(float(times[works][-1]) if works[0] else self.epoch)
        return ends[0], ends[1]

    def states(self, times: Floats) -> Floats:
        """Position in km and velocity in km/s, as six rows, in the TEME frame.

        Outside `span` the last orbit within it repeats, so they are always finite.
        """
        first, last = self.span
        if times.min() < first or times.max() > last:
            turns = np.ceil((times - last) / self.period).clip(0)
            turns -= np.ceil((first - times) / self.period).clip(0)
            times = times - turns * self.period
        states = self._propagate(times)
        if np.isnan(states[0].sum()):
            states[:, np.isnan(states[0])] = self._propagate(np.array([self.epoch]))
        return states

    def _propagate(self, times: Floats) -> Floats:
        days, seconds = np.divmod(times, DAY)
        errors, positions, velocities = self._model.sgp4_array(days + UNIX_EPOCH_JD, seconds / DAY)
        states: Floats = np.concatenate([positions.T, velocities.T])
        states[:, errors != 0] = np.nan
        return states


def _checked(given: object, number: int) -> str:
    line, place = given.strip() if isinstance(given, str) else "", f"TLE line {number}"
    line = line.replace("\xa0", " ")  # as copied from a web page
    if not (line.startswith(f"{number} ") and line.isascii() and line.isprintable()):
        raise ForewarnError(f"{place} must be plain text that begins '{number} ': {shown(given)}")
    if len(line) != LINE_LENGTH:
        raise ForewarnError(
            f"{place} has {len(line)} characters, not {LINE_LENGTH}; "
            "copy it whole, with its spaces as they were"
        )
    total = (sum(int(each) for each in line[:-1] if each.isdigit()) + line[:-1].count("-")) % 10
    if line[-1] != str(total):
        raise ForewarnError(
            f"{place} ends in the checksum {line[-1]}, but its digits give {total}; copy it again"
        )
    for name, first, last, form in _FIELDS[number - 1]:
        if not re.fullmatch(form, text := line[first - 1 : last]):
            raise ForewarnError(
                f"{place} has {text!r} in columns {first} to {last}, which is no valid {name}"
            )
    return line

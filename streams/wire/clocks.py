"""Times that are counted: their units and their epochs."""

from monitor.core.errors import ForewarnError
from streams.messages.timetext import parse_time

# Each unit as a fraction of whole numbers, so that converting it rounds only once.
UNITS = {
    "d": (86400, 1),
    "h": (3600, 1),
    "min": (60, 1),
    "s": (1, 1),
    "ms": (1, 10**3),
    "us": (1, 10**6),
    "ns": (1, 10**9),
}
DAY_COUNTS = {"mjd": -40587.0, "jd": -2440587.5, "excel": -25569.0}  # day zero, in Unix days


def epoch_of(text: str) -> float:
    """Unix seconds of an --epoch."""
    if text.lower() in DAY_COUNTS:
        return DAY_COUNTS[text.lower()] * 86400
    try:
        return 0.0 if text.lower() == "unix" else parse_time(text)
    except ValueError as error:
        raise ForewarnError(f"--epoch: {error}, or give mjd, jd or excel") from None

"""Units that differ only in size, between which a dashboard switches from row to row."""

from typing import NamedTuple


class Size(NamedTuple):
    base: str
    factor: float


_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "": 1.0}
_PREFIXES |= {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_BASES = (
    "V",
    "A",
    "W",
    "Wh",
    "Ah",
    "J",
    "N",
    "Pa",
    "bar",
    "Hz",
    "T",
    "g",
    "m",
    "s",
    "Ω",
    "B",
    "bps",
)
_SECONDS = {"sec": 1, "second": 1, "min": 60, "minute": 60, "hr": 3600, "hour": 3600}
_SECONDS |= {"day": 86_400, "week": 7 * 86_400, "year": 365 * 86_400}  # a year as Grafana counts it
_SIZES = {
    **{p + base: Size(base, factor) for base in _BASES for p, factor in _PREFIXES.items()},
    **{name + s: Size("s", seconds) for name, seconds in _SECONDS.items() for s in ("", "s")},
    **{f"{prefix}iB": Size("B", 1024**power) for power, prefix in enumerate("KMGT", 1)},
    "h": Size("s", 3600),
    "d": Size("s", 86_400),
}


def size_of(unit: str) -> Size:
    """
    >>> size_of("mV"), size_of("°C")
    (Size(base='V', factor=0.001), Size(base='°C', factor=1.0))
    """
    return _SIZES.get(unit.replace("\u00b5", "μ"), Size(unit, 1.0))

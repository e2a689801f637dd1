"""What a column's header says: its words, its unit, and whether it names a time."""

import re
import unicodedata

from streams.storage.cells import cell_text

_PREFIXED = r"[pnuµμmcdhkKMG]?(?:V|A|W|Wh|Ah|J|N|Nm|Nms|Pa|bar|Hz|T|g|m|s|rad|K|C|Ω|ohms?|l|L|Gy)"
_PLAIN = (
    r"(?i:[°º]\s?[CFK]?|℃|%|deg(?:rees?)?[ _]?[CFK]?|celsius|kelvin|fahrenheit|[cfkvaw]|volts?"
    r"|amps?|amperes?|watts?|rpm|psi[ag]?|torr|gauss|dB[a-z]{0,2}|[kmgt]?i?B|bytes?|bits?|[km]?bps"
    r"|counts?|DN|percent|pct|ppm|arcsec|arcmin|radians?|AU|secs?|seconds?|mins?|minutes?|h|hrs?"
    r"|hours?|d|days?|weeks?|years?|[vma]{1,2}[da]c|utc?|gmt)"
)
_TERM = rf"(?:{_PREFIXED}|{_PLAIN})(?:\^?-?\d|[²³])?"
KNOWN_UNIT = re.compile(rf"(?:{_TERM}|1(?=/))(?:[/*·. -]{_TERM})*")
_NO_UNIT = re.compile(r"\d+|AVG|MIN|MAX|STDDEV")  # an index, or one of OpenC3's reductions
_BRACKETED = re.compile(
    r"(?P<name>.*\S)(?P<gap>\s*)(?:\[(?P<square>[^][]*)]|\((?P<round>[^()]*)\))"
)

_SAMPLE_TIME = frozenset({"scet", "generationtime", "gentime", "packettimeseconds", "sampletime"})
_PLAIN_TIME = re.compile(
    r"(unix|utc|gmt|iso)?(time|timestamp|datetime|date|t|ts|utc?|utb|gmt|epoch|unix)s?"
    r"(utc|gmt|iso|unix|[mun]?s|secs?|seconds|millis|h|hours|days)?"
    r"|zeit(stempel|punkt)?|datum|uhrzeit|heure|fecha|hora|tiempo|horodatage|время"
)
MISSION_CLOCKS = frozenset({"met", "sclk", "obt", "gps", "j2000", "elapsed", "uptime", "et"})
_TIME_WORDS = MISSION_CLOCKS | {
    *("time", "timestamp", "datetime", "date", "utc", "epoch", "unix", "rtc", "clock", "mjd", "jd"),
    *("start", "begin", "when", "seconds", "secs", "hours", "days"),
}
_OTHER_TIME_WORDS = frozenset(
    {"ert", "rct", "received", "receive", "reception", "posted", "acquisition", "ingest", "boot"}
    | {"end", "stop", "ute", "last", "local"}
)
SAMPLE_TIME, PLAIN_TIME, SOME_TIME, NOT_A_TIME, OTHER_TIME = range(5)


def words(name: str) -> list[str]:
    """
    >>> words("PACKET_TimeSeconds (2)")
    ['packet', 'time', 'seconds', '2']
    """
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def tidy_name(cell: str) -> str:
    """A name as it was meant: one Unicode form, single spaces, no guard against formulas."""
    return unicodedata.normalize("NFC", " ".join(cell_text(cell.strip()).split()))


def split_unit(header: str) -> tuple[str, str]:
    """Square brackets hold a unit unless they are an index; round ones only if it is a known one.

    >>> [split_unit(header) for header in ("temp [°C]", "I(mA)", "q[0]", "temp (aft)")]
    [('temp', '°C'), ('I', 'mA'), ('q[0]', ''), ('temp (aft)', '')]
    """
    header = tidy_name(header)
    if match := _BRACKETED.fullmatch(header):
        unit = (match["square"] or match["round"] or "").strip()
        is_set_apart = match["square"] is not None and match["gap"]
        if (is_set_apart or KNOWN_UNIT.fullmatch(unit)) and not _NO_UNIT.fullmatch(unit):
            return match["name"], tidy_unit(unit)
    return header, ""


def tidy_unit(cell: str) -> str:
    unit = cell.strip()
    if unit[:1] + unit[-1:] in ("[]", "()"):
        unit = unit[1:-1].strip()
    return "" if unit.strip("-:=").casefold() in ("", "n/a", "none") else unit


def time_rank(header: str) -> int:
    """How surely a header names the time at which the samples were taken. Lower is surer."""
    parts = words(re.sub(r"[\[(].*", "", header))
    key = "".join(parts)
    if key in _SAMPLE_TIME:
        return SAMPLE_TIME
    if _PLAIN_TIME.fullmatch(key):
        return PLAIN_TIME
    if _OTHER_TIME_WORDS.intersection(parts):
        return OTHER_TIME
    return SOME_TIME if _TIME_WORDS.intersection(parts) else NOT_A_TIME


def distinct(names: list[str]) -> list[str]:
    """Number the repeats.

    >>> distinct(["a", "b", "a"])
    ['a', 'b', 'a (2)']
    """
    originals, result = set(names), dict[str, None]()
    for name in names:
        candidate, count = name, 1
        while candidate in result or (count > 1 and candidate in originals):
            count += 1
            candidate = f"{name} ({count})"
        result[candidate] = None
    return list(result)

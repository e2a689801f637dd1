"""The six bytes that begin every space packet (CCSDS 133.0-B)."""

import re

from monitor.core.errors import ForewarnError

HEADER_BYTES = 6
IDLE_APID = 2047
COUNTS = 16_384  # the sequence count wraps here

_NUMBER = r"\s*(0[xX][0-9a-fA-F]{1,4}|[0-9]{1,5})\s*"
_RANGE = re.compile(rf"{_NUMBER}(?:-{_NUMBER})?")


def apid_of(header: bytes) -> int:
    return (header[0] & 0x07) << 8 | header[1]


def count_of(header: bytes) -> int:
    return (header[2] & 0x3F) << 8 | header[3]


def size_of(header: bytes) -> int:
    """Of the whole packet: 7 to 65,542 bytes."""
    return (header[4] << 8 | header[5]) + HEADER_BYTES + 1


def is_header(header: bytes) -> bool:
    """Its version is 0. Six zeros are fill."""
    return header[0] < 0x20 and any(header)


def apids_in(text: str | None, flag: str) -> set[int]:
    """
    >>> sorted(apids_in("11,0x20-0x22", "--apids"))
    [11, 32, 33, 34]
    """
    apids: set[int] = set()
    for part in text.split(",") if text else ():
        match = _RANGE.fullmatch(part)
        ends = (
            [int(n, 16 if "x" in n.lower() else 10) for n in match.groups() if n] if match else []
        )
        if not ends or not ends[0] <= ends[-1] <= IDLE_APID:
            raise ForewarnError(
                f"{flag}: {part!r} is not an APID from 0 to {IDLE_APID}, or a range such as 32-47"
            )
        apids.update(range(ends[0], ends[-1] + 1))
    return apids

"""What can be wrong with packets. Each is counted, and reading goes on."""

from collections.abc import Callable
from typing import Literal

Problem = Literal[
    "sequence_gap",
    "missing_packet",
    "out_of_sequence",
    "short_packet",
    "long_packet",
    "stray_byte",
    "unknown_apid",
    "no_time",
    "bad_value",
    "unsupported",
    "unaligned",
]
Report = Callable[[Problem, str, int], None]  # what, where or in which field, and how many

MEANINGS: dict[Problem, str] = {
    "sequence_gap": "gaps in the sequence count",
    "missing_packet": "packets missing in those gaps",
    "out_of_sequence": "packets repeated or out of sequence",
    "short_packet": "short packets, left out",
    "long_packet": "packets longer than the database says, whose ends were not read",
    "stray_byte": "bytes between packets, left out",
    "unknown_apid": "packets of an unknown APID or kind, left out",
    "no_time": "packets with no time that --packet-time can read, left out",
    "bad_value": "values outside their enumeration, calibration or range, taken as invalid",
    "unsupported": "packets read only as far as an entry that is not supported",
    "unaligned": "values with the least byte or bit first that do not begin a byte, left out",
}

"""Decides what each column of a table is: a channel, the name of one, a label, or nothing."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from monitor.core.errors import ForewarnError
from monitor.core.text import listed
from streams.archive.columns.timechoice import time_columns
from streams.archive.findings import Findings
from streams.archive.kinds import NUMERIC
from streams.archive.names import PLAIN_TIME, distinct, tidy_name, time_rank, words
from streams.archive.options import ReadOptions
from streams.archive.table import Column, Table

# Column names, in lower case without punctuation. Where several fit, the earliest is taken.
_SURELY_CHANNEL = words(
    "channelid channel channelname chan mnemonic msid parameter parametername parameterid param "
    "paramname metric metricname kanal"
)
_CHANNEL = _SURELY_CHANNEL + words(
    "field itemname item signal signalname variable series point pointname tagname name sensor "
    "sensorname sensorid measurement key tag id"
)
_VALUE = words(
    "eu engvalue engineeringvalue eng euvalue calibratedvalue calibrated convertedvalue converted "
    "value val values reading measurement wert messwert valeur valor"
)
_RAW_VALUE = words("dn rawvalue raw")
_UNIT = words("unit units uom einheit")
_QUALITY = words("quality status flag flags valid validity")
_BOOKKEEPING = words("id packet sessionid dssid vcid apid sclk spsc sourcevcfc")
# These say whose a row is. Two spacecraft in one file must not be merged into one channel.
_OWNER = words(
    "source satellite sat satid satelliteid spacecraft spacecraftid scid norad noradid vehicle "
    "host hostname instance device deviceid tags"
)
_GROUPING = words("target targetname packet packetname subsystem sensor")
_OPENC3_ORIGIN = ("target", "packet")  # an item's name is unique only within these
_INFLUX_OWN = ("", "result", "table", "_start", "_stop")


@dataclass(frozen=True)
class ColumnRoles:
    """Wide: each of `values` is a channel. Long: a row's sample is the first of them it fills."""

    values: Sequence[Column]
    names: Sequence[str] = ()  # of the channels of a wide table; none if the file's name is the one
    channel: Column | None = None
    unit: Column | None = None
    labels: Sequence[Column] = field(default_factory=list)

    @property
    def keys(self) -> list[Column]:
        """The columns that, together, tell which channels a row belongs to."""
        return [column for column in (self.channel, self.unit, *self.labels) if column]


def choose_roles(
    table: Table, clock: Sequence[Column], options: ReadOptions, findings: Findings
) -> ColumnRoles:
    received = table.named(options.received_column, "--received-column", options.loose)
    free = [column for column in table.columns if column not in (*clock, received)]
    noise = set(_noise(table, free))
    useful = [column for column in free if column not in noise]
    is_influx = any(column.header.lower() in ("_value", "_measurement") for column in free)
    roles = _influx_long(table, useful) if is_influx else _long(table, useful, clock, options)
    roles = roles or _wide(table, useful, clock, findings)
    if roles.channel:
        values = ", or else ".join(map(str, roles.values))
        findings.note(table.place, f"one sample a row: channel {roles.channel}, value {values}")
    else:
        findings.note(table.place, "a column a channel" if roles.names else "one file a channel")
    if roles.labels:
        findings.note(table.place, f"labels: {listed(c.header for c in roles.labels)}")
    used = {*roles.values, *roles.keys}
    unused = [column for column in free if column not in used and any(column.cells)]
    if unused:
        findings.note(table.place, f"not read as channels: {', '.join(map(str, unused))}")
    known = (*_QUALITY, *_RAW_VALUE, *_BOOKKEEPING)
    if lost := [c for c in unused if c.kind == "number" and c not in noise and c.key not in known]:
        findings.warn(
            table.place,
            f"values are taken from {roles.values[0]}, not from {' or '.join(map(str, lost))}; "
            "--value-column chooses",
        )
    return roles


def _noise(table: Table, columns: list[Column]) -> Iterable[Column]:
    """Columns that exports add and that are not telemetry."""
    headers = {column.header.lower() for column in table.columns}
    for column in time_columns(table):
        is_copy = time_rank(column.header) <= PLAIN_TIME or column.key.endswith("timeseconds")
        if column.kind == "time" or is_copy:
            yield column
    for column in columns:
        header = column.header.lower()
        base, _, suffix = header.rpartition("_")
        is_row_number = column.index == 0 and header in ("", "#", "index", "row", "unnamed: 0")
        if (
            (is_row_number and table.header and column.kind != "text")
            or (header in _INFLUX_OWN and headers & {"_time", "_measurement"})
            or header == "playback"  # a flag of our own messages
            # Yamcs can add a raw value and an alarm state beside each parameter.
            or (base in headers and suffix == "monitoring")
            or (base in headers and suffix == "raw" and _is_yamcs(base, headers))
        ):
            yield column


def _is_yamcs(name: str, headers: set[str]) -> bool:
    return name.startswith("/") or f"{name}_monitoring" in headers


def _influx_long(table: Table, columns: list[Column]) -> ColumnRoles | None:
    """InfluxDB marks its own columns with an underscore. The rest are tags, of any name."""
    own = {column.header.lower(): column for column in table.columns}
    value, channel = own.get("_value"), own.get("_field") or own.get("_measurement")
    if value is None:
        return None
    tags = [c for c in table.columns if c in columns or c.header in table.labels]
    tags = [c for c in tags if c not in (value, channel) and c.header not in ("_start", "_stop")]
    return ColumnRoles([value], channel=channel, labels=tags)


def _long(
    table: Table, columns: list[Column], clock: Sequence[Column], options: ReadOptions
) -> ColumnRoles | None:
    stated = table.named(options.channel_column, "--channel-column", options.loose)
    value = table.named(options.value_column, "--value-column", options.loose)
    values = [value] if value else _value_columns(columns, stated)
    others = [column for column in columns if column not in values and column is not stated]
    channel = stated
    if values and not stated:
        channel = _first((column for column in others if _could_name(column, clock)), _CHANNEL)
    if not (channel and values):
        texts = [stated] if stated else [column for column in others if column.kind == "text"]
        values = values or [column for column in others if column.kind in NUMERIC]
        if len(values) == len(texts) == 1 and (stated or _names_channels(texts[0], clock)):
            channel = texts[0]
        elif stated:
            raise ForewarnError(f"{table.place}: cannot tell the values; give --value-column")
        else:
            return ColumnRoles([value], [value.name or table.stem]) if value else None
    rest = [column for column in others if column not in (channel, *values)]
    owners = [c for c in rest if c.key in _OWNER or (c.key in _GROUPING and c.kind == "text")]
    labels = [column for column in rest if column in owners or column.header in table.labels]
    return ColumnRoles(values, channel=channel, unit=_first(rest, _UNIT), labels=labels)


def _could_name(column: Column, clock: Sequence[Column]) -> bool:
    """Numbers may name channels, but an `id` that never repeats only numbers the rows."""
    if column.kind not in NUMERIC or column.key in _SURELY_CHANNEL:
        return True
    repeats = 2 * len(set(column.cells)) <= len(column.cells)
    is_whole = "".join(column.cells).isdigit()
    return is_whole and (repeats or _parts_equal_times(column, clock))


def _value_columns(columns: list[Column], channel: Column | None) -> list[Column]:
    """The engineering value; then, as in AMPCS, a state's name; then the raw value."""
    columns = [column for column in columns if column is not channel]
    named = (c for c in columns if c.key != "measurement" or c.kind in NUMERIC)
    value, raw = _first(named, _VALUE), _first(columns, _RAW_VALUE)
    state = _first(columns, ["status"]) if raw and _first(columns, ["channelid"]) else None
    return [column for column in (value, state, raw) if column]


def _names_channels(column: Column, clock: Sequence[Column]) -> bool:
    """Whether a text column takes turns among names, unlike a slowly changing state."""
    if column.key in _CHANNEL or (not column.header and len(set(column.cells)) == 1):
        return True
    changes = sum(before != after for before, after in pairwise(column.cells))
    takes_turns = changes > 0.6 * len(column.cells) > 2 * len(set(column.cells))
    return _parts_equal_times(column, clock) or (takes_turns and not column.header)


def _parts_equal_times(column: Column, clock: Sequence[Column]) -> bool:
    times = list(zip(*(each.cells for each in clock), strict=True))
    return len(set(zip(times, column.cells, strict=True))) >= 1.5 * len(set(times))


def _wide(
    table: Table, columns: list[Column], clock: Sequence[Column], findings: Findings
) -> ColumnRoles:
    is_openc3 = set(_OPENC3_ORIGIN) <= {column.key for column in columns}
    is_pivoted_influx = any(column.header == "_measurement" for column in columns)

    def is_label(column: Column) -> bool:
        if column.header in table.labels or (is_openc3 and column.key in _OPENC3_ORIGIN):
            return True
        if column.kind in NUMERIC:
            return column.key in _OWNER and (
                column.key.endswith("id") or _parts_equal_times(column, clock)
            )
        if column.key in (*_OWNER, *_SURELY_CHANNEL, "name") or (
            is_pivoted_influx and not table.labels
        ):
            return True
        return column.key in _CHANNEL and _parts_equal_times(column, clock)

    labels = [column for column in columns if is_label(column)]
    values = [column for column in columns if column not in labels]
    if not values:
        values, labels = labels, []
    if not values:
        raise ForewarnError(f"{table.place}: it has times, and no column of values")
    lone = _first(values, _VALUE)
    filled = [column for column in values if column.header or any(column.cells)] or values
    if lone and all(c is lone or c.key in (*_UNIT, *_QUALITY, *_RAW_VALUE, "id") for c in filled):
        return ColumnRoles([lone], unit=_first(values, _UNIT), labels=labels)
    if len(values) == 1 and not values[0].header:
        return ColumnRoles(values, labels=labels)
    return ColumnRoles(values, _channel_names(table, values, filled, findings), labels=labels)


def _channel_names(
    table: Table, columns: list[Column], filled: list[Column], findings: Findings
) -> list[str]:
    """Headers less their units, unless only the units tell two apart."""
    uses = Counter(column.name for column in columns)
    names = [c.name if uses[c.name] == 1 else tidy_name(c.header) for c in columns]
    is_lone = len(filled) == 1 and not table.header
    names = [
        name or (table.stem if is_lone and c is filled[0] else f"{table.stem}_{c.index + 1}")
        for name, c in zip(names, columns, strict=True)
    ]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        findings.warn(table.place, f"several columns are named {listed(repeated)}; numbered them")
    return distinct(names)


def _first(columns: Iterable[Column], keys: Sequence[str]) -> Column | None:
    found = [column for column in columns if column.key in keys]
    return min(found, key=lambda column: keys.index(column.key), default=None)

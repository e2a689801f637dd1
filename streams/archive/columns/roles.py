"""Decides what each column of a table is: a channel, the name of one, a label, or nothing."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from shlex import quote

from monitor.core.errors import ForewarnError
from monitor.core.text import listed
from streams.archive.columns.keys import (
    could_name,
    is_fixed_by,
    named_by_row,
    names_channels,
    parts_equal_times,
    takes_turns,
    tells_rows_apart,
)
from streams.archive.columns.timechoice import time_columns
from streams.archive.kinds import NUMERIC
from streams.archive.names import PLAIN_TIME, distinct, tidy_name, time_rank
from streams.archive.options import ReadOptions
from streams.archive.table import Column, NoTableError, Table
from streams.archive.vocabulary import (
    BOOKKEEPING,
    CHANNEL,
    GROUPING,
    OPENC3_ORIGIN,
    OWNER,
    QUALITY,
    RAW_VALUE,
    SURELY_CHANNEL,
    UNIT,
    VALUE,
)

_INFLUX_OWN = ("", "result", "table", "_start", "_stop")


@dataclass(frozen=True)
class ColumnRoles:
    """Wide: each of `values` is a channel. Long: a row's sample is the first of them it fills."""

    values: Sequence[Column]
    names: Sequence[str] = ()  # of the channels of a wide table; none if the file's name is the one
    channel: Column | None = None
    unit: Column | None = None
    labels: Sequence[Column] = ()
    source: Column | None = None

    @property
    def keys(self) -> list[Column]:
        """The columns that, together, tell which channels a row belongs to."""
        return [column for column in (self.source, self.channel, self.unit, *self.labels) if column]


def choose_roles(table: Table, clock: Sequence[Column], options: ReadOptions) -> ColumnRoles:
    received = table.named(options.received_column, "--received-column", options.loose)
    if source := table.named(options.source_column, "--source-column", options.loose):
        table.note(f"sources: {source}")
        clock = [*clock, source]  # together they are what a row's instant is
    free = [column for column in table.columns if column not in (*clock, received)]
    noise = set(_noise(table, free))
    stated = table.named(options.label_column, "--label-column", options.loose)
    useful = [column for column in free if column not in noise and column is not stated]
    is_influx = any(column.header.lower() in ("_value", "_measurement") for column in free)
    roles = _influx_long(table, useful) if is_influx else _long(table, useful, clock, options)
    roles = roles or _wide(table, useful, clock)
    roles = replace(roles, source=source, labels=[c for c in roles.labels if c is not source])
    if stated and stated not in roles.keys:
        roles = replace(roles, labels=[*roles.labels, stated])
    if roles.channel:
        rest = (column for column in useful if column not in roles.values)
        roles = replace(roles, labels=[*roles.labels, *_telling_label(rest, [*clock, *roles.keys])])
        values = ", or else ".join(map(str, roles.values))
        table.note(f"one sample a row: channel {roles.channel}, value {values}")
    else:
        table.note("each column is a channel" if roles.names else "it holds one channel")
    if roles.labels:
        table.note(f"labels: {listed(map(label_name, roles.labels))}")
    _check_monitoring(table)
    used = {*roles.values, *roles.keys}
    unused = [column for column in free if column not in used and any(column.cells)]
    if unused:
        table.note(f"not read as channels: {', '.join(map(str, unused))}")
    known = (*QUALITY, *RAW_VALUE, *BOOKKEEPING)
    lost = [c for c in unused if c.kind == "number" and c not in noise and c.key not in known]
    if roles.channel:
        lost = [c for c in lost if c.header or not is_fixed_by(c, roles.channel)]
    if lost:
        table.warn(
            f"values are taken from {roles.values[0]}, not from {' or '.join(map(str, lost))}; "
            "if that is wrong, give --value-column"
        )
    return roles


def _check_monitoring(table: Table) -> None:
    """An edited export of Yamcs's can no longer be realigned."""
    others = [column for column in table.columns if not column.key.endswith("monitoring")]
    if len(others) < len(table.columns) and any("IN_LIMITS" in column.cells for column in others):
        table.warn(
            "IN_LIMITS stands outside the monitoring columns, so cells may be under the wrong "
            "names; export without those columns"
        )


def label_name(column: Column) -> str:
    return column.name or f"column {column.index + 1}"


def label_advice(table: Table, clock: Sequence[Column], roles: ColumnRoles) -> str | None:
    """What to do if a column of whole numbers tells series apart. It might also be a counter."""
    for column in table.columns:
        is_whole = column not in (*clock, *roles.keys) and "".join(column.cells).isdigit()
        if is_whole and len(table.columns) > 2 and tells_rows_apart(column, [*clock, *roles.keys]):
            name = quote(column.header or str(column.index + 1))
            return f"if {column} tells series apart, give --label-column {name}"
    return None


def _telling_label(columns: Iterable[Column], keys: Sequence[Column]) -> list[Column]:
    """The first column of text, if any, that tells apart the rows that share these keys."""
    texts = (column for column in columns if column.kind == "text" and column not in keys)
    return [column for column in texts if tells_rows_apart(column, keys)][:1]


def _noise(table: Table, columns: list[Column]) -> Iterable[Column]:
    """Columns that exports add and that are not telemetry."""
    headers = {column.header.lower() for column in table.columns}
    for column in time_columns(table):
        is_copy = time_rank(column.header) <= PLAIN_TIME or column.key.endswith("timeseconds")
        if column.kind == "time" or is_copy:
            yield column
    spelt = [column.header for column in columns if column.header and column.kind != "time"]
    is_all_paired = [f"{name}_RAW" for name in spelt[::2]] == spelt[1::2]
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
            or (base in headers and suffix == "raw" and (is_all_paired or _is_yamcs(base, headers)))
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
        channel = _first((column for column in others if could_name(column, clock)), CHANNEL)
    if not (channel and values):
        unlabelled = [c for c in others if c.kind == "text" and c.header not in table.labels]
        texts = [stated] if stated else unlabelled
        values = values or [column for column in others if column.kind in NUMERIC]
        if len(values) == len(texts) == 1 and (stated or names_channels(texts[0], clock)):
            channel = texts[0]
        elif not value and (found := named_by_row(columns, clock)) and stated in (None, found[0]):
            channel, values = found[0], [found[1]]
        elif stated:
            raise ForewarnError(
                f"{table.place}: cannot tell which column holds the values; give --value-column"
            )
        else:
            return ColumnRoles([value], [value.name or table.stem]) if value else None
    rest = [column for column in others if column not in (channel, *values)]
    owners = [c for c in rest if c.key in OWNER or (c.key in GROUPING and c.kind == "text")]
    labels = [column for column in rest if column in owners or column.header in table.labels]
    return ColumnRoles(values, channel=channel, unit=_first(rest, UNIT), labels=labels)


def _value_columns(columns: list[Column], channel: Column | None) -> list[Column]:
    """The engineering value; then, as in AMPCS, a state's name; then the raw value."""
    columns = [column for column in columns if column is not channel]
    named = (c for c in columns if c.key != "measurement" or c.kind in NUMERIC)
    value, raw = _first(named, VALUE), _first(columns, RAW_VALUE)
    state = _first(columns, ["status"]) if raw and _first(columns, ["channelid"]) else None
    return [column for column in (value, state, raw) if column]


def _wide(table: Table, columns: list[Column], clock: Sequence[Column]) -> ColumnRoles:
    is_openc3 = set(OPENC3_ORIGIN) <= {column.key for column in columns}
    is_pivoted_influx = any(column.header == "_measurement" for column in columns)

    def is_label(column: Column) -> bool:
        if column.header in table.labels or (is_openc3 and column.key in OPENC3_ORIGIN):
            return True
        if column.kind in NUMERIC:
            return column.key in OWNER and (
                column.key.endswith("id") or parts_equal_times(column, clock)
            )
        if column.key in (*OWNER, *SURELY_CHANNEL, "name") or (
            is_pivoted_influx and not table.labels
        ):
            return True
        return column.key in CHANNEL and (takes_turns(column) or parts_equal_times(column, clock))

    labels = [column for column in columns if is_label(column)]
    labels += _telling_label(columns, [*clock, *labels])
    values = [column for column in columns if column not in labels]
    if not values:
        values, labels = labels, []
    if not values:
        raise NoTableError(f"{table.place}: it has times, and no column of values")
    lone = _first(values, VALUE)
    filled = [column for column in values if column.header or any(column.cells)] or values
    if lone and all(c is lone or c.key in (*UNIT, *QUALITY, *RAW_VALUE, "id") for c in filled):
        return ColumnRoles([lone], unit=_first(values, UNIT), labels=labels)
    if len(values) == 1 and not values[0].header:
        return ColumnRoles(values, labels=labels)
    return ColumnRoles(values, _channel_names(table, values, filled), labels=labels)


def _channel_names(table: Table, columns: list[Column], filled: list[Column]) -> list[str]:
    """Headers less their units, unless only the units tell two apart."""
    uses = Counter(column.name for column in columns)
    names = [c.name if uses[c.name] == 1 else tidy_name(c.header) for c in columns]
    is_lone = len(filled) == 1 and not table.header
    names = [
        name or (table.stem if is_lone and c is filled[0] else f"{table.stem}_{c.index + 1}")
        for name, c in zip(names, columns, strict=True)
    ]
    if table.header and (unnamed := [str(column) for column in filled if not column.header]):
        table.warn(
            f"the header has no name for {listed(unnamed, show=str)}; "
            "check that its names are over the right columns"
        )
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        table.warn(f"several columns are named {listed(repeated)}; the repeats are numbered")
    return distinct(names)


def _first(columns: Iterable[Column], keys: Sequence[str]) -> Column | None:
    found = [column for column in columns if column.key in keys]
    return min(found, key=lambda column: keys.index(column.key), default=None)

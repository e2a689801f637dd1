"""The report's CSV files."""

from collections.abc import Iterable, Iterator

import msgspec

from monitor.fleet.margins import Margin
from monitor.fleet.sisters import Comparison
from streams.offline.margins.period import Period
from streams.sinks.history.summary import Alarm
from streams.storage.cells import csv_lines

_CHARTED = ("history", "history_from", "chart")


def csv_files(period: Period) -> Iterator[tuple[str, bytes]]:
    yield "margins.csv", _table(Margin, period.margins)
    yield "fleet.csv", _table(Comparison, period.comparisons)
    yield "alarms.csv", _table(Alarm, [*period.alarms.alarms, *period.alarms.carried_over])


def _table(shape: type[msgspec.Struct], rows: Iterable[msgspec.Struct]) -> bytes:
    fields = [field for field in msgspec.structs.fields(shape) if field.name not in _CHARTED]
    heads = [field.encode_name for field in fields]
    return csv_lines([heads, *([getattr(row, field.name) for field in fields] for row in rows)])

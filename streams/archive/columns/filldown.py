"""Undoes OpenC3's Fill Down, which copies each item's last value into other packets' rows."""

from collections import defaultdict

import polars as pl

from streams.archive.columns.roles import ColumnRoles
from streams.archive.table import Column, Table
from streams.archive.vocabulary import OPENC3_ORIGIN


def fill_down_rewrites(table: Table, roles: ColumnRoles) -> dict[int, pl.Expr]:
    """For each column, an expression that empties it in the packets where it never changes."""
    labels = [column for column in roles.labels if column.key in OPENC3_ORIGIN]
    if roles.channel or len(labels) < len(OPENC3_ORIGIN) or not _is_filled_down(roles, labels):
        return {}
    origin = pl.concat_str([label.text for label in labels], separator=" ")
    owners: dict[Column, set[str]] = defaultdict(set)
    last = table.sample.clear()
    for frame in table.frames():
        rows = pl.concat([last, frame.filter(labels[0].text != "")], how="vertical_relaxed")
        for column in roles.values:
            text = column.text.fill_null("")
            is_new = (text != text.shift(fill_value="")) & (text != "")
            changed = rows.select(origin=origin, is_new=is_new).slice(last.height).filter("is_new")
            owners[column].update(changed["origin"].unique())
        last = rows.tail(1)
    table.warn(
        "values look filled down, so each item is read only from the packets in which it changes; "
        "to be sure of it, export with Fill Down off"
    )
    return {
        column.index: pl.when(origin.is_in(list(own))).then(column.text).alias(str(column.index))
        for column, own in owners.items()
    }


def _is_filled_down(roles: ColumnRoles, labels: list[Column]) -> bool:
    """No column is ever empty again, and one has turned up in a packet that began without it."""
    origins = list(zip(*(label.cells for label in labels), strict=True))
    has_spread = False
    for column in roles.values:
        first = next((row for row, cell in enumerate(column.cells) if cell), len(origins))
        if not all(column.cells[first:]):
            return False
        lacking = set(origins[:first])
        has_spread |= (
            0 < first < len(origins)
            and origins[first] not in lacking
            and not lacking.isdisjoint(origins[first:])
        )
    return has_spread

"""Works out what a date such as 03/04/2024 means."""

import re
from collections.abc import Iterable

import numpy as np
import polars as pl

from monitor.core.errors import ForewarnError
from monitor.core.text import shown
from streams.archive.columns.timecolumn import written_times
from streams.archive.kinds import tidy_time
from streams.archive.table import Column, Table
from streams.messages.timetext import match_time

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_IN_HEADER = re.compile(r"\b(d+|m+|y+)\W(d+|m+)\W(d+|y+)\b", re.IGNORECASE)


def date_order(table: Table, column: Column, texts: Iterable[pl.Series]) -> str | None:
    """The order that the header states, or the one in which all of the file's dates exist.

    `texts` is read only as far as it takes to tell. There is no order if the dates need none.
    """
    matches = (match_time(tidy_time(cell)) for cell in column.cells[:50])
    match = next((each for each in matches if each and "first" in each.re.groupindex), None)
    if match is None:
        return None
    stated = _IN_HEADER.search(f"{column.header} {column.unit}")
    order = "".join(part[0].lower() for part in stated.groups()) if stated else ""
    if order not in _ORDERS:
        order, *others = ["dmy"] if match["mark"] == "." else _possible_orders(texts)
        if others:
            raise ForewarnError(
                f"{table.place}: the date in {shown(match[0])} is ambiguous: it could be "
                f"{' or '.join(_ORDERS[each] for each in (order, *others))}; "
                f"give --date-order {' or '.join((order, *others))}"
            )
    table.note(f"dates are {_ORDERS[order]}")
    return order


def _possible_orders(all_texts: Iterable[pl.Series]) -> list[str]:
    orders, do_differ = list(_ORDERS), False
    for texts in all_texts:
        readings = {order: written_times(texts, order).seconds for order in orders}
        valid = {order: np.isfinite(seconds).sum() for order, seconds in readings.items()}
        orders = [order for order in orders if valid[order] == max(valid.values())]
        first = readings[orders[0]]
        do_differ |= any(not np.array_equal(first, readings[o], equal_nan=True) for o in orders)
        if len(orders) == 1:
            break
    return orders if do_differ else orders[:1]

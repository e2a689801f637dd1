"""Turns cells into numbers and text states, however the numbers are written."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from monitor.core.arrays import Bools, Floats, Ints
from monitor.core.errors import ForewarnError
from monitor.core.text import shown
from monitor.core.wholes import digits_if_wide, wide_rows
from streams.archive.kinds import ABSENT
from streams.archive.names import KNOWN_UNIT
from streams.archive.options import ReadOptions
from streams.archive.store import NO_STATE
from streams.archive.table import Table
from streams.storage.cells import cell_text

_WORDS = {"true": 1.0, "false": 0.0, "∞": math.inf, "-∞": -math.inf}
# As OpenC3 quotes them, and as C libraries print them.
_NOT_FINITE = re.compile(
    r"""['"]?(?P<sign>[-+]?)(?:(?P<infinite>inf(inity)?|1\.#inf0*)"""
    r"""|nan(\(\w*\))?|1\.#(ind|[qs]nan)0*)['"]?""",
    re.IGNORECASE,
)
_HEXADECIMAL = re.compile(r"0[xX][0-9a-fA-F]{1,32}")
_MOST_WORDS = 900  # distinct wide numbers in one piece of a column, which has 1,000 rows or more
_FAILED_FORMULA = re.compile(r"#(N/A|[A-Z/0]+[!?]|#+)")
_NUMBER = re.compile(
    r"(?P<sign>[-+]?)(?P<digits>\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?|[\d.,]*\d\.?)"
    r"(?:[eEdD](?P<exponent>[-+]?\d+))?(?P<minus>-?)(?P<gap> ?)(?P<unit>.*)"
)
_LEAD, _TAIL = r"^[-+−(']?", r"([^\d.,]|$)"  # noqa: RUF001
_HAS_COMMA = _LEAD + r"[\d. ']*,\d"
_UNCLEAR = {mark: rf"{_LEAD}[1-9]\d{{0,2}}[{mark}]\d{{3}}([^\d.,eE]|$)" for mark in ".,"}
_PROOF = {
    mark: (
        rf"{_LEAD}((\d*[{mark}](\d\d?|\d{{4,}})|(0|\d{{4,}})[{mark}]\d+){_TAIL}"
        rf"|\d{{1,3}}([{other} ']\d{{3}})+[{mark}]\d|\d{{1,3}}([{other}]\d{{3}}){{2}})"
    )
    for mark, other in (".,", ",.")
}


class Cell(NamedTuple):
    value: float = math.nan
    state: str | None = None
    unit: str = ""
    is_present: bool = True


class Values(NamedTuple):
    """A column, read."""

    value: Floats
    is_present: Bools
    state: Ints | None = None
    units: Sequence[tuple[str, Ints]] = ()  # written in the cells, and on which rows
    fault: str | None = None  # why the column cannot be read, and where


def read_cell(text: str, mark: str = ".") -> Cell:
    """What a cell holds. `mark` matters only for numbers such as 1,234 and 1.234.

    >>> read_cell("1.234,5 V")[::2], read_cell("0x1F").value, read_cell("SAFE").state
    ((1234.5, 'V'), 31.0, 'SAFE')
    """
    if text in ABSENT:
        return Cell(is_present=False)
    plain = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2019", "'")
    plain = re.sub(r"^\((\d[^()]*)\)$", r"-\1", plain.removeprefix("'"))
    if plain.lower() in _WORDS:
        return Cell(_WORDS[plain.lower()])
    if special := _NOT_FINITE.fullmatch(plain):
        return Cell(float(special["sign"] + "inf") if special["infinite"] else math.nan)
    if _FAILED_FORMULA.fullmatch(plain):
        return Cell()
    if _HEXADECIMAL.fullmatch(plain):
        return Cell(float(int(plain, 16)))
    match = _NUMBER.fullmatch(plain)
    digits = match and _plain_digits(match["digits"], mark)
    if match and digits and _is_unit(match):
        sign = match["sign"] or match["minus"]
        return Cell(float(f"{sign}{digits}e{match['exponent'] or 0}"), unit=match["unit"])
    return Cell(state=unicodedata.normalize("NFC", cell_text(text)))


def _whole_in(text: str) -> int | str:
    return int(text, 16) if _HEXADECIMAL.fullmatch(text) else text.removeprefix("'")


def _plain_digits(digits: str, mark: str) -> str | None:
    """The digits with a decimal point and no grouping, if they are a number."""
    for decimal, group in (".,", ",.") if mark == "." else (",.", ".,"):
        if re.fullmatch(rf"(\d*|[1-9]\d{{0,2}}([{group} ']\d{{3}})+)([{decimal}]\d*)?", digits):
            return re.sub(f"[{group} ']", "", digits).replace(",", ".")
    return None


def _is_unit(match: re.Match[str]) -> bool:
    """Whether what follows the number is nothing or a unit. "2B" is a name, such as of a side."""
    unit = match["unit"]
    is_name = len(unit) == 1 and unit.isalpha() and not match["gap"] and match["digits"].isdigit()
    return not unit or (
        KNOWN_UNIT.fullmatch(unit) is not None and not is_name and not match["minus"]
    )


def _of_numbers(cells: pl.Series) -> Values:
    value = cells.to_numpy().astype(np.float64, copy=False)
    is_present = ~np.isnan(value)
    if len(value) - np.count_nonzero(is_present) != cells.null_count():  # some NaNs were written
        is_present = cells.is_not_null().to_numpy()
    return Values(value, is_present)


def holds_plain_numbers(cells: list[str]) -> bool:
    filled = pl.Series(values=[cell for cell in cells if cell], dtype=pl.String)
    return not filled.cast(pl.Float64, strict=False).has_nulls()


def holds_commas(cells: pl.Series) -> bool:
    with_comma = cells.filter(cells.str.contains(",", literal=True))
    return bool(with_comma.head(1000).str.contains(_HAS_COMMA).any())


class ValueReader:
    """Reads the value columns of one table, and remembers what proved their decimal mark."""

    def __init__(self, table: Table, options: ReadOptions, state: Callable[[str], int]) -> None:
        self._table, self._state = table, state
        self._stated = {None: None, "point": ".", "comma": ","}[options.decimal]
        self._has_commas = False
        self._proved: dict[str, set[str]] = {}

    def read(self, columns: list[pl.Series], frame: pl.DataFrame) -> list[Values]:
        columns = [c if c.dtype.is_numeric() else c.cast(pl.String) for c in columns]
        texts = {c.name: c.str.strip_chars() for c in columns if c.dtype == pl.String}
        self._has_commas = self._has_commas or any(map(holds_commas, texts.values()))
        if self._has_commas and not self._stated:
            for name, cells in texts.items():
                if not self._proved.get(name):
                    self._proved[name] = {m for m in ".," if cells.str.contains(_PROOF[m]).any()}
        return [
            self._with_digits(
                c, self._of_text(texts[c.name], frame) if c.name in texts else _of_numbers(c)
            )
            for c in columns
        ]

    def _with_digits(self, cells: pl.Series, read: Values) -> Values:
        """Of the wide whole numbers, unless they are so many that they count or tell the time."""
        if cells.dtype.is_float() or not len(rows := wide_rows(read.value)):
            return read
        if len(np.unique(read.value[rows])) > _MOST_WORDS:
            return read
        which = (distinct := TextCodes()).numbers(cells.gather(rows).cast(pl.String))
        digits = (digits_if_wide(_whole_in(text.strip())) for text in distinct.texts)
        state = np.full(len(cells), NO_STATE) if read.state is None else read.state
        state[rows] = np.array([self._state(each) if each else NO_STATE for each in digits])[which]
        return read._replace(state=state)

    def _of_text(self, cells: pl.Series, frame: pl.DataFrame) -> Values:
        try:
            mark, plain = self._mark(cells, frame), cells
        except ForewarnError as error:
            return Values(np.full(len(cells), np.nan), np.zeros(len(cells), bool), fault=str(error))
        if mark == ",":
            self._table.note("decimal commas")
            has_point = cells.str.contains(".", literal=True).fill_null(False)
            plain = cells.str.replace(",", ".", literal=True).set(has_point, None)
        numbers = plain.cast(pl.Float64, strict=False)
        value, is_present = numbers.to_numpy(), numbers.is_not_null().to_numpy()
        rows = (numbers.is_null() & (cells != "")).arg_true().to_numpy().astype(np.int64)
        if not len(rows):
            return Values(value, is_present)
        which = (distinct := TextCodes()).numbers(cells.gather(rows))
        read = [read_cell(text, mark) for text in distinct.texts]
        value, is_present, state = value.copy(), is_present.copy(), np.full(len(cells), NO_STATE)
        value[rows] = np.array([cell.value for cell in read])[which]
        is_present[rows] = np.array([cell.is_present for cell in read])[which]
        states = [NO_STATE if cell.state is None else self._state(cell.state) for cell in read]
        state[rows] = np.array(states)[which]
        what = "a cell such as n/a or null is taken as empty"
        self._table.tally(frame, rows[~is_present[rows]], what, warn=False)
        units = np.array([cell.unit for cell in read])
        written = dict.fromkeys(cell.unit for cell in read if cell.unit)
        return Values(value, is_present, state, [(u, rows[(units == u)[which]]) for u in written])

    def _mark(self, cells: pl.Series, frame: pl.DataFrame) -> str:
        """The decimal mark that the column proves, or else the one its neighbours do."""
        if self._stated or not self._has_commas:
            return self._stated or "."
        proved = self._proved[cells.name] or set().union(*self._proved.values())
        if len(proved) == 1:
            return min(proved)
        if not proved and self._table.origin == "semicolons":
            self._table.warn("1,234 is read with a decimal comma; if not, give --decimal point")
            return ","
        unclear = cells.str.contains("|".join(_UNCLEAR.values()) if proved else _UNCLEAR[","])
        for row in unclear.arg_true().head(1):
            raise ForewarnError(
                f"{self._table.at(frame, row)}: {shown(cells[row])} is ambiguous: it could hold a "
                "decimal mark or a thousands separator; give --decimal comma or --decimal point"
            )
        return "."


class TextCodes:
    """Numbers the distinct texts of a column in order of first sight, over many frames."""

    def __init__(self) -> None:
        self.texts: list[str] = []
        self._known = pl.Enum(self.texts)

    def numbers(self, texts: pl.Series) -> Ints:
        found = texts.cast(self._known, strict=False)
        if found.has_nulls():
            self.texts += texts.filter(found.is_null()).unique(maintain_order=True).to_list()
            self._known = pl.Enum(self.texts)
            found = texts.cast(self._known)
        return found.to_physical().to_numpy().astype(np.int64)

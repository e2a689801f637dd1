"""Writes predict files and reports."""

import csv
import gzip
import io
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from monitor.core.errors import ForewarnError
from monitor.core.inputs import Predict
from monitor.core.times import iso
from streams.archive.cells import text_cell


def write_predicts(path: Path, predicts: Sequence[Predict]) -> None:
    """A CSV file, gzipped if its name says so: `time`, and a column for each channel."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["time", *(text_cell(predict.channel) for predict in predicts)])
    for time, *values in np.column_stack(
        [predicts[0].times, *(p.values for p in predicts)]
    ).tolist():
        if any(cells := ["" if math.isnan(value) else f"{value:.9g}" for value in values]):
            writer.writerow([iso(time), *cells])
    data = text.getvalue().encode()
    write_whole(path, gzip.compress(data, mtime=0) if path.suffix == ".gz" else data)


def write_whole(path: Path, data: bytes) -> None:
    """Replace a file in one move, so that nothing reads half of it."""
    try:
        if path.is_symlink() or (path.exists() and not path.is_file()):  # such as /dev/stdout
            path.write_bytes(data)
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(path.name + ".partial")
        partial.write_bytes(data)
        partial.replace(path)
    except OSError as error:
        raise ForewarnError(f"cannot write {path}: {error.strerror}") from None

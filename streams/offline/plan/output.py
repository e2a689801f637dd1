"""Writes predict files."""

import csv
import gzip
import io
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from monitor.core.inputs import Predict
from monitor.core.times import iso
from streams.storage.cells import text_cell
from streams.storage.files import write_whole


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

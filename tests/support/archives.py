"""One small archive, which the tests write in many ways."""

import io
import zipfile

import xlsxwriter

T0 = 1488757150.816  # 2017-03-05T23:39:10.816Z
T1, T2 = 1488757478.816, 1488757806.816

CLEAN = """\
time,temp,volts
2017-03-05T23:39:10.816Z,24.9,-1.5
2017-03-05T23:44:38.816Z,25.125,3
2017-03-05T23:50:06.816Z,1250.5,0.002
"""
EXPECTED = {
    "temp": [(T0, 24.9), (T1, 25.125), (T2, 1250.5)],
    "volts": [(T0, -1.5), (T1, 3.0), (T2, 0.002)],
}
ROWS = [line.split(",") for line in CLEAN.splitlines()[1:]]
LONG_ROWS = [(row[0], name, row[i]) for row in ROWS for i, name in ((1, "temp"), (2, "volts"))]


def samples_of(archive):
    """Each channel's (time, value or state) pairs."""
    found = {name: [] for name in archive.names}
    for batch in archive.batches():
        for row, (channel, time) in enumerate(zip(batch.channel, batch.time, strict=True)):
            value = batch.states.get(row, float(batch.value[row]))
            found[batch.names[channel]].append((float(time), value))
    return found


def lines(header, template, rows=ROWS):
    return "".join([header and header + "\n", *(template.format(*row) + "\n" for row in rows)])


def workbook(**sheets):
    options = {"default_date_format": "yyyy-mm-dd hh:mm:ss"}
    with xlsxwriter.Workbook(data := io.BytesIO(), options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for index, row in enumerate(rows):
                sheet.write_row(index, 0, row)
    return data.getvalue()


def zipped(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()

"""Choosing channels, and the order of reception."""

import tracemalloc

import pytest

from monitor.core.errors import ForewarnError
from streams.archive.options import ReadOptions
from streams.archive.reader import open_archive, open_predicts
from streams.wire.choice import ChannelChoice
from tests.support.archives import CLEAN, EXPECTED, LONG_ROWS, T0, lines, samples_of


@pytest.mark.parametrize("content", [CLEAN, lines("time,channel,value", "{},{},{}", LONG_ROWS)])
@pytest.mark.parametrize(
    "options",
    [{"channels": ["TE*"]}, {"exclude": ["volts"]}, {"channels": ["temp,v*"], "exclude": ["*s"]}],
)
def test_channels_are_chosen_by_pattern(read, content, options):
    archive = read(content, **options)
    assert samples_of(archive) == {"temp": EXPECTED["temp"]}
    assert "left out as asked: 'volts'" in archive.notes
    assert not archive.warnings


def test_a_pattern_may_name_a_label_an_index_or_the_end_of_a_path(read):
    content = f"time,satellite,q[0],/EPS/VBAT\n{T0},a,1,2\n{T0},b,3,4\n"
    assert samples_of(read(content, channels=["q[0]{satellite=b}"])) == {"q[0]": [(T0, 3)]}
    archive = read(content, exclude=["vbat", "*{satellite=b}"])
    assert samples_of(archive) == {"q[0]": [(T0, 1)]}


def test_a_pattern_that_matches_nothing_is_reported(read):
    assert "--channels amps matches no channel" in read(CLEAN, channels=["temp,amps"]).warnings[0]
    with pytest.raises(ForewarnError, match="leave no samples; it holds 'temp', 'volts'"):
        read(CLEAN, channels=["amps"])


def test_a_file_may_be_left_out_whole_and_predicts_are_not_narrowed(save):
    files = [save(f"time,value\n{T0},1\n", f"{name}.csv") for name in "abc"]
    archive = open_archive(files, ReadOptions(exclude=["b"]))
    assert (archive.names, archive.warnings) == (("a", "c"), ())
    assert open_predicts(save(CLEAN), ReadOptions(channels=["temp"])).names == ("temp", "volts")


def arrivals_of(archive):
    return [
        (received, [(time, b.states.get(row, b.value[row])) for row, time in enumerate(b.time)])
        for received, b in archive.arrivals()
    ]


DUMPED = """\
ert,time,x
2024-03-01T00:10:00Z,2024-03-01T00:00:02Z,SAFE
2024-03-01T00:09:00Z,2024-03-01T00:09:00Z,3
2024-03-01T00:10:00Z,2024-03-01T00:00:01Z,1
,2024-03-01T00:11:00Z,4
"""
MARCH = 1709251200


def test_samples_come_in_order_of_reception_if_asked(read):
    plain = read(DUMPED)
    assert "give --received-column ert" in "".join(plain.notes)
    with pytest.raises(ForewarnError, match="--received-column"):
        plain.arrivals()
    archive = read(DUMPED, received_column="ert")
    assert (plain.has_arrivals, archive.has_arrivals) == (False, True)
    assert samples_of(archive) == samples_of(plain)
    assert arrivals_of(archive) == [
        (MARCH + 540, [(MARCH + 540, 3)]),
        (MARCH + 600, [(MARCH + 2, "SAFE"), (MARCH + 1, 1)]),
        (MARCH + 660, [(MARCH + 660, 4)]),
    ]
    assert "line 5: a row has no readable reception time" in archive.warnings[-1]


@pytest.mark.parametrize("received", [MARCH + 60, (MARCH + 60) * 1000, "2024-03-01T00:01Z", 60])
def test_reception_may_be_on_another_clock_than_the_samples(read, received):
    archive = read(
        f"met,rx,x\n5,{received},1\n", received_column="rx", time_column="met", epoch="2024-03-01"
    )
    assert arrivals_of(archive) == [(MARCH + 60, [(MARCH + 5, 1)])]


def test_a_choice_keeps_no_names_as_a_bridge_has_one_for_months():
    choice = ChannelChoice(["batt*"], None)
    assert not choice.admits("first")
    tracemalloc.start()
    admitted = sum(choice.admits(f"junk {number:0200}") for number in range(2000))
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (admitted, kept < 100_000) == (0, True)

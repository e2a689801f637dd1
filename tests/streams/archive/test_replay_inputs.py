import numpy as np
import polars as pl
import pytest

from monitor.core.inputs import Batch, Predict
from monitor.mission import parse_mission
from monitor.mission.names import pair_names
from streams.archive.matching import named_as
from streams.archive.reader import archive_of
from streams.archive.replay_inputs import PIECE_POINTS, replay_inputs
from tests.support.archives import T0

MISSION = parse_mission('[channels.Temp]\ncadence = "10s"\nhorizon = 100\nmax_shift = 20')


def archive(steps, **columns):
    times = T0 + 10.0 * np.asarray(steps)
    values = {name: np.sin(times) if cells is None else cells for name, cells in columns.items()}
    return archive_of(pl.DataFrame({"time": times, **values}))


@pytest.mark.parametrize(("mission", "reach"), [(MISSION, 120), (None, 2500)])
@pytest.mark.parametrize("spacing", [0.25, 1, 300])
def test_predicts_come_in_joined_pieces_ahead_of_need(mission, reach, spacing):
    telemetry = archive(np.arange(40_000), temp=None, other=None)
    predicts = archive(np.arange(0, 50_000, spacing), TEMP=None, other=None)
    name = "Temp" if mission else "temp"
    sent, samples, newest = [], 0, T0
    # With no mission it may have limits, and then the outlook reads 50,000 points ahead.
    furthest = 7000 if mission or spacing > 1 else 50_000 * spacing + 1
    for item in replay_inputs(telemetry, predicts, mission):
        if isinstance(item, Batch):
            samples, newest = samples + len(item), item.time[-1]
            assert sent[-1].times[-1] >= newest + 10 * reach
        elif item.channel == name:
            assert len(item.times) <= PIECE_POINTS + 1
            assert not sent or item.times[0] == sent[-1].times[-1]
            assert item.times[0] < newest + 10 * furthest
            sent.append(item)
    assert samples == 80_000
    times = np.unique(np.concatenate([piece.times for piece in sent]))
    assert np.array_equal(times, T0 + 10.0 * spacing * np.arange(len(times)))


def test_a_long_gap_in_a_predict_is_a_hole_and_the_last_repeat_wins():
    predicts = archive([0, 1, 1, 2, 5, 6, 500, 501], temp=[0.0, 9, 1, 2, 5, 6, 7, 8])
    [piece] = [
        x for x in replay_inputs(archive([0, 1], temp=None), predicts) if isinstance(x, Predict)
    ]
    assert np.array_equal(piece.values, [0, 1, 2, 5, 6, np.nan, 7, 8], equal_nan=True)
    assert (np.diff(piece.times) > 0).all()


def test_mode_channels_come_first_at_equal_times():
    mission = parse_mission('[[channels.temp.limit_sets]]\nwhen = {mode = "A"}\nwarning_high = 1')
    [batch] = replay_inputs(archive([0, 1], temp=[1, 2], MODE=["A", "B"]), None, mission)
    assert [batch.names[channel] for channel in batch.channel] == ["mode", "temp"] * 2
    assert batch.states == {0: "A", 2: "B"}


def test_what_matches_nothing_is_reported(caplog):
    items = list(replay_inputs(archive([0, 1], volts=None), archive([90, 91], amps=None), MISSION))
    assert [type(item) for item in items] == [Batch]
    assert "no samples of the mission's 'Temp'" in caplog.text
    assert "no telemetry matches the predict of 'amps'" in caplog.text
    assert "cover none of the telemetry" in caplog.text


def test_a_file_that_does_not_name_its_channel_holds_the_missions_one(read):
    assert named_as(read(f"{T0},1\n", "wheel.csv"), MISSION).names == ("Temp",)


@pytest.mark.parametrize(
    ("names", "wanted", "pairs"),
    [
        (["T", "t"], ["t"], {"t": "t"}),
        (["Ab", "aB"], ["ab"], {}),
        (["1 -X temp"], ["1 +X temp", "1 X temp"], {}),
        (["/A/V", "/B/V"], ["V"], {}),
        (["/A/V", "/B/V"], ["b/v"], {"/B/V": "b/v"}),
        (["INST HEALTH T1"], ["/INST/HEALTH/T1"], {"INST HEALTH T1": "/INST/HEALTH/T1"}),
    ],
)
def test_names_are_paired_only_where_there_is_no_other_choice(names, wanted, pairs):
    assert pair_names(dict.fromkeys(names, ()), wanted) == pairs

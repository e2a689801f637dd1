import math

import numpy as np
import pytest

from monitor.core.errors import ForewarnError
from streams.archive.options import ReadOptions
from streams.offline.plan.reading import read_plan

T0 = 1_700_000_000


@pytest.fixture
def read(tmp_path):
    def read(*texts, wanted=()):
        """In the texts, @60 is the time 60 seconds after T0."""
        paths = [tmp_path / f"{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            for seconds in sorted(range(0, 1000, 10), reverse=True):
                text = text.replace(f"@{seconds}", str(T0 + seconds))
            path.write_text(text, "utf-8")
        return read_plan(paths, ReadOptions(), wanted)

    return read


def after_t0(labels):
    return {label: (times - T0).tolist() for label, times in labels.items()}


def test_series_join_across_files_and_take_the_missions_spelling(read):
    found = read("time,Sun Pitch\n@60,2\n", "time,sun_pitch\n@0,1\n", wanted=["sun_pitch"])
    assert found.inputs == ["sun_pitch"]
    assert found.series["sun_pitch"].values.tolist() == [1, 2]


def test_commands_may_share_a_time_and_their_first_word_is_their_subsystem(read):
    found = read("time,command\n@60,HTR_OFF\n@0,HTR_ON\n@0,42\n@120,HTR_ON\n")
    assert after_t0(found.events["command"]) == {"HTR_ON": [0, 120], "HTR_OFF": [60], "42": [0]}
    assert found.subsystems == {"HTR_ON": "HTR", "HTR_OFF": "HTR"}


def test_an_accent_is_the_same_however_it_is_encoded(read):
    found = read("time,command\n@0,ARR\u00caT\n@60,ARRE\u0302T\n")
    assert after_t0(found.events["command"]) == {"ARR\u00caT": [0, 60]}


def test_one_file_may_hold_commands_subsystems_and_series(read):
    found = read("time,pitch,Cmd,subsystem\n@0,1,,\n@60,2,X_1,radio\n@120,3,,\n")
    assert found.inputs == ["pitch", "Cmd"]
    assert found.subsystems == {"X_1": "radio"}


def test_a_text_state_lasts_until_the_next_even_in_another_file(read):
    found = read("time,mode\n@0,SAFE\n@60,SAFE\n@120,SCIENCE\n", "time,mode\n@300,SAFE\n")
    assert after_t0(found.intervals["mode"]) == {
        "SAFE": [[0, 120], [300, math.inf]],
        "SCIENCE": [[120, 300]],
    }


@pytest.mark.parametrize(
    "header", ["start,end", "Start Time,Stop Time", "from,to", "tstart,tstop", "time,end_utc"]
)
def test_intervals_name_kinds_and_hold_numbers(read, header):
    rows = (
        "2023-11-14T22:13:20Z,2023-11-14T22:15:00Z,umbra,5\n"
        "2023-11-14T22:15:00Z,2023-11-14T22:25:00Z,slew,7\n"
    )
    found = read(f"{header},type,pitch\n{rows}")
    assert found.inputs == ["pitch", "type"]
    assert after_t0(found.intervals["type"]) == {"umbra": [[0, 100]], "slew": [[100, 700]]}
    assert found.series["pitch"].at(T0 + np.array([0, 99, 101, 700]), 600).tolist() == [5, 5, 7, 7]


def test_intervals_may_be_timed_in_unix_seconds(read):
    found = read("start,end,type\n@0,@60,umbra\n@120,,slew\n")
    assert found.inputs == ["type"]
    assert after_t0(found.intervals["type"]) == {"umbra": [[0, 60]], "slew": [[120, math.inf]]}


def test_a_list_may_have_no_rows(read):
    found = read("time,pitch\n@0,1\n", "time,command\n", "start,end,type\n", "")
    assert found.inputs == ["pitch", "command", "type"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("start,end,type\n@60,@0,umbra\n", "0.csv: the interval that starts at 2023-11-14T22:14"),
        ("start,end\n@0,@60\n", "0.csv does not say what its intervals are"),
        ("", "0.csv"),
    ],
)
def test_bad_files_are_named(read, text, cause):
    with pytest.raises(ForewarnError, match=cause):
        read(text)


def test_mars_express_events_become_shadows_and_counted_events_one_command(read):
    events = ["MAR_UMBRA_END", "MAR_PENUMBRA_START", "MAR_UMBRA_START", "PHO_UMBRA_END"]
    events += ["MAR_UMBRA_END", "MAR_PENUMBRA_END", "MAR_UMBRA_START"]
    found = read(
        "ut_ms,description\n" + "".join(f"{T0 + 10 * n}000,{e}\n" for n, e in enumerate(events)),
        "ut_ms,subsystem\n1700000000000,MAPO.0000005\n1700000060000,MAPO.0000006\n",
    )
    assert after_t0(found.intervals["evtf"]) == {"penumbra": [[10, 50]], "umbra": [[20, 40]]}
    assert after_t0(found.events["dmop"]) == {"MAPO": [0, 60]}


def test_the_mars_express_files_as_esa_publishes_them(flight_data):
    found = read_plan([flight_data / "mars-express"], ReadOptions())
    assert not any(name.startswith("NPWD") for name in found.inputs)
    assert (found.series["sx"].times[0], found.series["sx"].values[0]) == (1219363213, 14.55)
    assert found.series["solarconstantmars"].values[0] == pytest.approx(522.264)
    assert found.events["dmop"]["AXXX301A"].tolist() == [1219363211]
    assert found.subsystems["AAAAF20C1"] == "AAAA"
    counts = {kind: len(spans) for kind, spans in found.intervals["ftl"].items()}
    assert counts == {"EARTH": 6, "SLEW": 2, "NADIR": 1, "comms": 2}
    assert found.intervals["ftl"]["NADIR"].tolist() == [[1219370253, 1219373093]]

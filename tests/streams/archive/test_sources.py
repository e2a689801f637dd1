import polars as pl
import pytest

from monitor.core.errors import ForewarnError
from streams.archive.options import ReadOptions
from streams.archive.reader import open_archive, open_sources
from streams.archive.sources import sources_in
from streams.offline.backtest.contacts import read_contacts
from tests.support.elements import ISS_TEXT
from tests.support.services.processes import forewarn

BY_BIRD = ReadOptions(source_column="bird")
T = 1_700_000_000
LAYOUTS = {
    "wide.csv": f"time,bird,v [V],t\n{T},a,1,5\n{T},b,2,6\n{T + 1},a,3,7\n",
    "long.csv": f"time,bird,channel,value\n{T},a,v,1\n{T},a,t,5\n{T},b,v,2\n{T},b,t,6\n"
    f"{T + 1},a,v,3\n{T + 1},a,t,7\n",
    "lines.jsonl": "".join(
        f'{{"time": {time}, "bird": "{bird}", "v": {v}, "t": {v + 4}}}\n'
        for time, bird, v in [(T, "b", 2), (T + 1, "a", 3), (T, "a", 1)]
    ),
}


def written(folder, text, name="fleet.csv"):
    (folder / name).write_text(text)
    return folder / name


def values(archive):
    found = {name: [] for name in archive.names}
    for batch in archive.batches():
        for channel, value in zip(batch.channel, batch.value.tolist(), strict=True):
            found[batch.names[channel]].append(value)
    return found


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_source_has_its_own_samples_under_the_plain_names(tmp_path, name):
    path = written(tmp_path, LAYOUTS[name], name)
    found = {source: values(each) for source, each in open_sources(path, BY_BIRD).items()}
    assert found == {"a": {"v": [1, 3], "t": [5, 7]}, "b": {"v": [2], "t": [6]}}
    assert values(open_archive(path, BY_BIRD.of("b"))) == found["b"]


def test_a_large_export_keeps_its_order_and_its_times_of_reception(tmp_path):
    count = pl.int_range(90_000, eager=True)
    frame = {
        "time": T + count // 3,
        "heard": T + 40_000 - count // 3,
        "bird": count % 3,
        "v": count,
    }
    pl.DataFrame(frame).write_parquet(tmp_path / "fleet.parquet")
    options = ReadOptions(time_column="time", source_column="bird", received_column="heard")
    own = open_sources(tmp_path / "fleet.parquet", options)["1"]
    assert values(own) == {"v": list(range(1, 90_000, 3))}
    assert [batch.value[0] for _, batch in own.arrivals()] == list(range(89_998, 0, -3))


@pytest.mark.parametrize(
    ("text", "options", "fault"),
    [
        (LAYOUTS["wide.csv"] + f"{T + 2},,4,8\n", BY_BIRD, "line 5: 'bird' is empty"),
        (LAYOUTS["wide.csv"], BY_BIRD.of("c"), "no rows of the source 'c', only of 'a', 'b'"),
        (LAYOUTS["wide.csv"], BY_BIRD, "choose one with --source"),
        (LAYOUTS["wide.csv"], ReadOptions(source_column="sat"), "--source-column sat: no such"),
    ],
)
def test_refusals(tmp_path, text, options, fault):
    with pytest.raises(ForewarnError, match=fault):
        open_archive(written(tmp_path, text), options)


def test_contacts_and_element_sets_go_to_their_own_source(tmp_path, caplog):
    contacts = written(tmp_path, f"bird,start,end\na,{T},{T + 5}\nb,{T + 9},{T + 20}\n", "c.csv")
    assert read_contacts(contacts, BY_BIRD.of("b")) == [(T + 9, T + 20)]
    path = written(tmp_path, f"time,bird,v\n{T},iss-zarya,1\n{T},25544,2\n{T},other,3\n")
    sets = written(tmp_path, "ISS (ZARYA)\n" + ISS_TEXT, "fleet.tle")
    counts = {name: len(a.elements) for name, a in sources_in([path], BY_BIRD, sets, None).items()}
    assert counts == {"25544": 1, "iss-zarya": 1, "other": 0}
    assert "no object has the name or the number of 'other'" in caplog.text


def test_init_and_inspect_suggest_the_flag_and_then_use_it(tmp_path):
    rows = (f"{T + n},{bird},{n},{n},{'' if bird == 'a' else n}" for n in range(9) for bird in "ab")
    path = written(tmp_path, "\n".join(["time,satellite,v,t,only_b", *rows, f"{T + 9},a,1,1,"]))
    assert "--source-column satellite" in forewarn("inspect", path).stdout
    assert "--source-column satellite" in forewarn("init", path).stderr
    told = forewarn("inspect", path, "--source-column", "satellite", "--csv").stdout.splitlines()
    assert told[:2] == ["time,channel,value,source", "2023-11-14T22:13:20.000Z,v,0.0,a"]
    more = "".join(f"\n{T + n},a,1,1," for n in range(10, 30))
    draft = forewarn(
        "init", written(tmp_path, path.read_text() + more), "--source-column", "satellite"
    )
    tables = [line for line in draft.stdout.splitlines() if line.startswith("[")]
    assert tables == ["[channels.v]", "[channels.t]", "[channels.only_b]"]

"""A 64-bit status word stays exact, however it comes."""

import json

import numpy as np
import polars as pl
import pytest

import forewarn
from streams.messages import decode, encode
from streams.runtime.pool import EnginePool
from streams.wire.line_protocol import Write, points_in

WORDS = [2**63] * 30 + [2**63 + 1] * 3 + [2**63] * 30
TIMES = [1_700_000_000 + 10 * step for step in range(len(WORDS))]
ROWS = list(zip(TIMES, WORDS, strict=True))
ALARM = [
    ("raised", "word is 9223372036854775809, a critical state"),
    ("cleared", "word is no longer 9223372036854775809"),
]
FILES = {
    "a.csv": "time,word\n" + "".join(f"{time},{word}\n" for time, word in ROWS),
    "hex.csv": "time,word\n" + "".join(f"{time},{word:#x}\n" for time, word in ROWS),
    "a.json": json.dumps([{"time": time, "word": word} for time, word in ROWS]),
    "a.jsonl": "".join(json.dumps({"time": time, "word": word}) + "\n" for time, word in ROWS),
}


@pytest.fixture(params=[2**63 + 1, f'"{2**63 + 1}"'])
def mission(request):
    return forewarn.parse_mission(f"[channels.word]\nstates = {{ critical = [{request.param}] }}")


def told(alerts):
    return [(alert.state, alert.message) for alert in alerts]


@pytest.mark.parametrize("name", FILES)
def test_from_a_file(mission, name, tmp_path):
    (tmp_path / name).write_text(FILES[name])
    assert told(forewarn.backtest(tmp_path / name, mission).alerts) == ALARM


def test_from_python(mission):
    column = np.array(WORDS, np.uint64)
    assert (
        told(forewarn.backtest(pl.DataFrame({"time": TIMES, "word": column}), mission).alerts)
        == ALARM
    )
    for batch in (
        forewarn.Batch.of(("word", *row) for row in ROWS),
        forewarn.Batch(("word",), [0] * len(ROWS), TIMES, column),
    ):
        assert told(forewarn.Engine(mission).feed(batch).alerts) == ALARM


def test_live(mission):
    sent = [
        decode(json.dumps({"source": "s", "time": t, "values": {"word": w}}).encode())
        for t, w in ROWS
    ]
    lines = points_in("".join(f"word value={word}u {time}\n" for time, word in ROWS).encode())
    written = [Write("s", 0, "s").frame(point) for _, point in lines]
    for frames in (sent, written, [decode(encode(frame)) for frame in sent]):
        assert (
            told(a for each in EnginePool(mission).feed(frames) for a in each.output.alerts)
            == ALARM
        )


def test_it_is_still_a_number_to_a_channel_with_limits():
    pool = EnginePool(forewarn.parse_mission("[channels.ticks]\nlimits = { critical_high = 1e18 }"))
    [result] = pool.feed(
        [decode(b'{"source": "s", "time": 1, "values": {"ticks": 1800000000000000001}}')]
    )
    assert [alert.value for alert in result.output.alerts] == [1.8e18]

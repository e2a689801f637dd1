import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.inputs import Batch, Predict
from streams.messages import Frame, decode, encode, messages_of
from streams.messages.merging import merge

rows = st.tuples(
    st.sampled_from(["a", "b", "=1+1", 'é"{']),
    st.sampled_from([0.1, 1488757150.816, 1488757150.8160002]),
    st.floats() | st.none() | st.sampled_from(["SAFE", "ON"]),
)


def rows_of(batch):
    values = [batch.states.get(row, value) for row, value in enumerate(batch.value.tolist())]
    names = [batch.names[index] for index in batch.channel]
    return repr(list(zip(names, batch.time.tolist(), values, strict=True)))


@given(st.lists(rows, min_size=1), st.booleans())
def test_a_batch_crosses_the_wire_unchanged(samples, playback):
    batch = Batch.of(samples, playback)
    frames = [decode(encode(message)) for message in messages_of("sat-1", batch)]
    merged = merge(frames, frozenset())
    assert rows_of(merged) == rows_of(batch)
    assert merged.playback == playback


def test_mode_channels_lead_each_frame():
    frames = [Frame("s", time, {"temp": 1.0, "mode": "SAFE", "volts": 2.0}) for time in (1, 2)]
    batch = merge(frames, {"mode"})
    assert [batch.names[index] for index in batch.channel] == ["mode", "temp", "volts"] * 2
    assert batch.states == {0: "SAFE", 3: "SAFE"}


def test_a_long_predict_is_cut_into_pieces_that_meet():
    times = 1488757150.816 + np.arange(60_000) / 3
    pieces = [decode(encode(m)) for m in messages_of("s", Predict("temp", times, -times / 7))]
    assert len(pieces) == 3
    assert [piece.times[0] for piece in pieces[1:]] == [piece.times[-1] for piece in pieces[:-1]]
    assert sorted({time for piece in pieces for time in piece.times}) == times.tolist()


def test_a_wide_instant_is_cut_into_frames_that_fit():
    batch = Batch.of((f"{n:0256}", 0, -1 / 3) for n in range(5000))
    assert sum(len(decode(encode(m)).values) for m in messages_of("s", batch)) == 5000

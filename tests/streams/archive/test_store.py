import tracemalloc

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streams.archive.store import ArchiveSamples, SampleStore


def samples(times, first=0):
    """Each value is the sample's place in the order of arrival."""
    arrival = first + np.arange(len(times))
    return ArchiveSamples(np.array(times, float), arrival * 1.0, *[arrival.astype(np.int32)] * 2)


PIECE = st.lists(st.integers(0, 30), min_size=1, max_size=40)


@given(st.lists(PIECE | PIECE.map(sorted), min_size=1))
def test_samples_come_back_stably_sorted_and_no_instant_is_split(pieces):
    store, times = SampleStore(run=16, block=3, resident=20), []
    for piece in pieces:
        store.add(samples(piece, len(times)))
        times += piece
    for _ in range(2):
        found = list(store.in_order(blocks_at_once=2))
        for column in list(zip(*found, strict=True))[1:]:
            assert np.concatenate(column).tolist() == np.argsort(times, kind="stable").tolist()
        assert sum(len(set(piece.time)) for piece in found) == len(set(times))


def test_shuffled_samples_are_sorted_in_a_fraction_of_their_size():
    random, count = np.random.default_rng(0), 2_000_000
    tracemalloc.start()
    store = SampleStore(run=50_000, block=500, resident=50_000)
    for _ in range(count // 10_000):
        store.add(samples(random.random(10_000)))
    assert sum(len(piece.time) for piece in store.in_order()) == count
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 24 * count / 5

"""Every sample ends up in exactly one count, however dirty the stream."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.inputs import Batch, Finish
from monitor.engine import Engine
from monitor.mission import Mission
from tests.support.channels import at, engine_with

LIMITS = "limits = { warning_low = 0, warning_high = 50 }"

TIMES = st.integers(0, 60).map(at) | st.floats()


@given(
    st.lists(st.tuples(st.just("x"), TIMES, st.floats() | st.just("ON"))), st.sampled_from([0, 45])
)
def test_every_sample_is_accounted_for_and_every_alert_ends(rows, wait):
    engine = engine_with(f"{LIMITS}\nreorder = {wait}")
    alerts = engine.feed(Batch.of(rows)).alerts + engine.feed(Finish()).alerts
    assert (sum(engine.counts()), engine.counts().held) == (len(rows), 0)
    assert set({alert.alert: alert.state for alert in alerts}.values()) <= {"cleared"}


def in_file_order(path):
    """Decimal hours and values, as they were received."""
    hours, values = np.loadtxt(path, unpack=True)
    return Batch((path.name,), np.zeros(len(hours), int), 3600 * hours, values)


def test_the_iss_files_are_accounted_for_as_received(flight_data):
    engine, batches = Engine(Mission()), [*map(in_file_order, (flight_data / "iss").glob("*.gz"))]
    for batch in batches:
        engine.feed(batch)
    engine.feed(Finish())
    counts = engine.counts()
    assert sum(counts) == sum(map(len, batches))
    assert counts.used > 0.9 * sum(counts)
    assert counts.late + counts.repeated > 0


def test_lightsail_is_accounted_for_on_its_own_faulty_clock(flight_data):
    beacons = np.genfromtxt(
        flight_data / "lightsail2" / "beacons.csv.gz", delimiter=",", names=True
    )
    names = beacons.dtype.names[3:]
    (clock,) = (beacons[name] for name in names if name.startswith("243_RTC"))
    values = np.column_stack([beacons[name] for name in names]).ravel()
    engine = Engine(Mission())
    channel = np.tile(np.arange(len(names)), len(clock))
    engine.feed(Batch(names, channel, np.repeat(clock, len(names)), values))
    engine.feed(Finish())
    assert sum(engine.counts()) == len(values)
    assert min(engine.counts()[:4]) > 0

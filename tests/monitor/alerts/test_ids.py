import numpy as np
import pytest

from monitor.core.inputs import Batch
from monitor.engine import Engine
from tests.support.channels import engine_with, mission_with, samples

LIMIT = "limits = { warning_high = 8, conformance = 1 }\nplayback_depth = 60"


def boot(excursions):
    """From a clock that starts at zero."""
    values = np.r_[np.ones(10), np.tile([9, 1], excursions), np.ones(70)]
    return Batch.of(("x", 10.0 * step, value) for step, value in enumerate(values))


@pytest.mark.parametrize("excursions", [1, 100])
@pytest.mark.parametrize("restart", [False, True])
def test_the_same_alarm_after_each_clock_reset_has_ids_of_its_own(excursions, restart):
    engine, events = engine_with(LIMIT), []
    for _ in range(3):
        events += [a for a in engine.feed(boot(excursions)).alerts if a.kind == "limit"]
        if restart:
            engine = Engine.restore(mission_with(LIMIT), engine.snapshot(), "sat")
    assert len({event.id for event in events}) == len(events) == 6 * excursions


def test_an_id_that_was_unique_is_the_released_one_even_after_a_reset():
    engine = engine_with(LIMIT)
    engine.feed(samples([1, 1, 9, 1]))
    assert engine.feed(boot(1)).alerts[0].id == "f5d1cb89334bddd054569ea6-0"


def test_a_dump_that_comes_twice_alerts_once_and_another_alerts_again():
    engine = engine_with(LIMIT)
    first, again, other = (
        engine.feed(samples([value, 1], playback=True)).alerts for value in (9, 9, 10)
    )
    assert (len(first), again, len(other)) == (2, [], 2)
    assert first[0].id != other[0].id

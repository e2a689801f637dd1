import numpy as np

from monitor.core.inputs import Batch, Finish, Predict
from monitor.engine import Engine
from monitor.mission import parse_mission
from tests.support.channels import at

MISSION = parse_mission("""
[defaults]
cadence = "10s"
[channels.spare]
sum = { heaters = -1 }
plus = 100
limits = { warning_low = 20 }
[channels.heaters]
sum = ["a", "b"]
""")


def used(engine, output, name):
    own = output.samples.channel == engine.channels.index(name)
    return output.samples.value[own].tolist()


def test_sums_nest_and_have_limits():
    engine = Engine(MISSION)
    rows = [("a", at(0), 1), ("b", at(0), 2), ("b", at(1), 50), ("a", at(1.3), 40)]
    output = engine.feed(Batch.of(rows))
    assert (used(engine, output, "heaters"), used(engine, output, "spare")) == ([3, 90], [97, 10])
    assert [(alert.channel, alert.value) for alert in output.alerts] == [("spare", 10)]


def test_a_frame_that_lacks_a_term_gives_no_sum_and_upsets_no_later_one():
    engine = Engine(MISSION)
    frames = [{"a": 1, "b": 1}, {"b": 2}, {"a": 3, "b": 3}, {"a": None, "b": 4}, {"a": 5, "b": 5}]
    rows = [(name, at(n), value) for n, frame in enumerate(frames) for name, value in frame.items()]
    assert used(engine, engine.feed(Batch.of(rows)), "heaters") == [2, 6, 10]
    assert engine.feed(Finish()).alerts == []


def test_the_terms_predicts_add_up_where_all_have_one():
    engine = Engine(MISSION)
    engine.feed(Predict("a", at([0, 10]), np.array([0.0, 10.0])))
    assert np.isnan(engine.predict_at("spare", at([5]))).all()
    engine.feed(Predict("b", at([4, 6, 20]), np.array([1.0, 3.0, 3.0])))
    np.testing.assert_array_equal(
        engine.predict_at("spare", at([3, 4, 6, 10, 11])), [np.nan, 95, 91, 87, np.nan]
    )

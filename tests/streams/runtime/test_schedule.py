import pytest

from streams.runtime.schedule import CheckpointSchedule


@pytest.mark.parametrize(
    ("cost", "work", "age", "is_due"),
    [
        (0.0, 0.0, 9, False),
        (0.0, 0.0, 10, True),
        (0.5, 2.0, 60, False),
        (0.5, 9.0, 60, False),
        (0.5, 10.0, 60, True),
        (0.5, 0.0, 600, True),
    ],
)
def test_a_costly_checkpoint_waits_for_work_worth_saving(cost, work, age, is_due):
    schedule = CheckpointSchedule(shortest=10, taken=0, position=5, cost=cost, work=work)
    assert schedule.is_due(6, age) == is_due
    assert not schedule.is_due(5, age)

"""What the search for a time shift gains, on simulated activities that slip against their plan."""

import numpy as np

from monitor.core.arrays import Floats
from tests.support.missions import Series
from tests.support.trials import STEPS, errors_at, run_trial


def heated(starts: Floats, lengths: Floats, count: int) -> Floats:
    """A simulated box that warms during each activity and cools after it."""
    steps = np.arange(count)[:, None]
    on, off = (np.clip(steps - edge, 0, None) for edge in (starts, starts + lengths))
    return np.asarray(10 + 12 * (np.exp(-off / 15) - np.exp(-on / 15)).sum(axis=1))


def main() -> None:
    random, count = np.random.default_rng(0), 20_000
    starts = np.cumsum(random.uniform(90, 170, count // 120)).round()
    lengths = random.uniform(20, 60, len(starts)).round()
    times = 1.7e9 + 60.0 * np.arange(count)
    predicts = ((times, heated(starts, lengths, count)),)
    print(f"RMSE at {STEPS} steps")
    for together in (20, 5, 1):
        slip = np.repeat(random.integers(-15, 16, len(starts)), together)[: len(starts)]
        values = 1.1 * heated(starts + slip, lengths, count) + 2 + random.normal(0, 0.1, count)
        for reach in (15, 0):
            trial = run_trial(Series("box", times, values, 60, predicts, f"max_shift = {reach}"))
            errors = (errors_at(trial, column)[1] for column in range(len(STEPS)))
            figures = " ".join(f"{np.sqrt(np.mean(each**2)):.2f}" for each in errors)
            print(f"{together:2} activities to a slip, max_shift = {reach:2}: {figures}")


if __name__ == "__main__":
    main()

"""The workload of Bouleau and Schommer, simulated: charting, matching, and a large library.

Times are CPU seconds. Run with `python -m benchmarks.patterns`.
"""

import math
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from monitor.analysers.base import AnalyserContext, Steps
from monitor.analysers.patterns.analyser import PatternAnalyser
from monitor.analysers.patterns.chart import draw_chart
from monitor.analysers.patterns.matching import match
from monitor.analysers.patterns.records import Chart, ChartedCycle, cycle_record
from monitor.core.arrays import Floats
from monitor.core.outputs import LibraryEntry
from monitor.mission import parse_mission
from streams.sinks.library.queries import classes_of, seen_before
from streams.sinks.library.store import LIBRARY_FILE, Library

DAY, POINTS, HARMONICS = 86_400.0, 43_200, 30
THRUSTERS, DAYS = 16, 54  # 864 patterns
LIBRARY_CYCLES, LIBRARY_POINTS = 100_000, 96
DIRECT_SAMPLE = 8  # patterns searched in the time domain; all 864 would take minutes
BURNS = ((0.02, 1), (0.08, 1), (0.02, 2), (0.04, 3))  # length as a share of the day, and pulses

Result = TypeVar("Result")
Search = Callable[[int], tuple[int, float]]  # a day's nearest other day, and its lag in days


class Day(NamedTuple):
    """A simulated thruster temperature: a burn and its cooling, moved, scaled and offset."""

    kind: int
    shift: float
    values: Floats


def simulate_day(kind: int, points: int, random: np.random.Generator) -> Day:
    length, pulses = BURNS[kind]
    shift = random.random()
    heat = np.zeros(points)
    for pulse in range(pulses):
        since = (np.arange(points) / points - shift - 0.15 * pulse) % 1
        warming = 1 - np.exp(-np.minimum(since, length) / 0.01)
        heat += warming * np.exp(-np.maximum(since - length, 0) / 0.04)
    noise = random.normal(0, 0.5, points)
    return Day(kind, shift, random.uniform(20, 60) * heat + random.uniform(-20, 20) + noise)


def chart_of(values: Floats, number: int = 0) -> Chart:
    start = number * DAY
    return draw_chart(values, start, DAY, start, DAY / len(values), HARMONICS, 0.25)


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    began = time.process_time()
    result = work()
    return time.process_time() - began, result


def by_harmonics(charts: list[Chart]) -> Search:
    library = np.array([chart.harmonics for chart in charts])

    def search(day: int) -> tuple[int, float]:
        shift, _, quality = match(library[day], library)
        quality[day] = -1
        return int(quality.argmax()), shift[quality.argmax()] / math.tau

    return search


def by_stepping(days: list[Day]) -> Search:
    """The best correlation of the samples over shifts one degree apart."""
    library = standardised(days)

    def search(day: int) -> tuple[int, float]:
        moved = np.array([np.roll(library[day], -lag) for lag in range(0, POINTS, POINTS // 360)])
        return best_of(library @ moved.T, day)

    return search


def by_cross_correlation(days: list[Day]) -> Search:
    """The best correlation of the samples over every shift, by FFT."""
    spectra = np.fft.rfft(standardised(days))
    return lambda day: best_of(np.fft.irfft(spectra[day] * spectra.conj()), day)


def standardised(days: list[Day]) -> Floats:
    return np.array([(day.values - day.values.mean()) / day.values.std() for day in days])


def best_of(correlations: Floats, own: int) -> tuple[int, float]:
    correlations[own] = -np.inf
    other, lag = divmod(int(correlations.argmax()), correlations.shape[1])
    return other, lag / correlations.shape[1]


def charting(random: np.random.Generator) -> None:
    """Through the analyser, so that cutting, blocks and the record are all counted."""
    context = AnalyserContext(
        parse_mission('[defaults]\ncadence = "2s"\nperiod = "1d"'), {}, None, lambda _, t: t
    )
    never = np.zeros(POINTS, np.bool_)
    days = [simulate_day(n % len(BURNS), POINTS, random).values for n in range(THRUSTERS)]
    times = np.linspace(0, DAY, POINTS, endpoint=False)
    steps = [Steps(never.astype(np.int64), times, values, never, never) for values in days]

    def chart_all() -> int:
        return sum(
            len(PatternAnalyser("thruster", context).before_forecast(s).records) for s in steps
        )

    chart_all()
    seconds, charts = timed(chart_all)
    print(f"{charts} charts of {POINTS:,} points: {seconds:.3f} s (the paper 85)\n")


def matching(random: np.random.Generator) -> None:
    methods = ("harmonics", "time domain, 360 steps", "time domain, FFT")
    trials: dict[str, list[tuple[float, bool, float]]] = {method: [] for method in methods}
    every_chart = []
    for thruster in range(THRUSTERS):
        days = [simulate_day(n % len(BURNS), POINTS, random) for n in range(DAYS)]
        charts = [chart_of(day.values) for day in days]
        every_chart += charts
        by_harmonics(charts)(0)
        trials[methods[0]] += searches(by_harmonics(charts), days, DAYS)
        if thruster == 0:
            trials[methods[1]] += searches(by_stepping(days), days, DIRECT_SAMPLE)
            trials[methods[2]] += searches(by_cross_correlation(days), days, DIRECT_SAMPLE)
    print(f"{len(every_chart)} patterns, each against its thruster's (the paper 344 s)")
    print(f"{'method':24}{'searched':>9}{'s for all':>11}{'right kind':>12}{'shift error':>13}")
    for method, results in trials.items():
        seconds, right, error = np.mean(results, axis=0)
        total = seconds * len(every_chart)
        print(f"{method:24}{len(results):9}{total:11.3f}{right:12.0%}{error:11.2f} s")
    search = by_harmonics(every_chart)
    seconds, _ = timed(lambda: [search(day) for day in range(len(every_chart))])
    print(f"each against all {len(every_chart)}: {seconds:.2f} s\n")


def searches(search: Search, days: list[Day], count: int) -> Iterator[tuple[float, bool, float]]:
    """For each day: the time taken, whether the nearest is of its kind, and the shift's error."""
    for number, day in enumerate(days[:count]):
        began = time.process_time()
        other, lag = search(number)
        seconds = time.process_time() - began
        error = (lag - day.shift + days[other].shift + 0.5) % 1 - 0.5
        yield seconds, days[other].kind == day.kind, abs(error) * DAY


def querying(random: np.random.Generator) -> None:
    def records() -> Iterator[LibraryEntry]:
        for number in range(LIBRARY_CYCLES):
            values = simulate_day(number % len(BURNS), LIBRARY_POINTS, random).values
            yield cycle_record(ChartedCycle("thruster", chart_of(values, number), {}, None, None))

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / LIBRARY_FILE
        with Library(path) as library:
            library.add("sat", records())
        with Library(path) as library:
            seconds, answer = timed(lambda: seen_before(library, "sat", "thruster"))
            print(f"a query over {answer.cycles:,} cycles in SQLite: {seconds:.2f} s")
            seconds, found = timed(lambda: classes_of(library, "sat", "thruster"))
            print(f"sorting them into {len(found.classes)} classes: {seconds:.2f} s")
        print(f"the library takes {path.stat().st_size / LIBRARY_CYCLES:,.0f} bytes a cycle")


def main() -> None:
    random = np.random.default_rng(0)
    charting(random)
    matching(random)
    querying(random)


if __name__ == "__main__":
    main()

"""The cost of a frame beside scikit-learn's, and the wait for an alert while a member trains."""

import time
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from itertools import takewhile

import numpy as np
from threadpoolctl import threadpool_limits

from monitor.analysers.base import Steps
from monitor.analysers.ensemble.analyser import EnsembleAnalyser
from monitor.analysers.ensemble.model import EnsembleModel
from monitor.core.arrays import Floats, Singles
from monitor.core.inputs import Batch
from monitor.engine import Engine
from monitor.mission import Channel, Limits, Mission
from tests.support.ensemble_rig import (
    CADENCE,
    GROUP,
    KEY,
    context_of,
    mission_of,
    orbits,
    steps_of,
    train,
)
from tests.support.scikit_networks import scikit_networks

CHANNELS, MEMBERS = 24, 10
KEYS = f"members = {MEMBERS}"
FRAMES, REPEATS = 400, 7
PACE = 0.1  # seconds between frames in the latency run, as in the paper's fastest data
ADOPT_AFTER = 600  # frames: the default at that pace
TRAINING_FROM = 2000  # the frame at which the history is full, and twice what the members had


def time_inference(model: bytes, values: Floats) -> None:
    context = context_of(mission_of(CHANNELS, f"{KEYS}, grow = false"), model)
    whole = steps_of(values[:FRAMES])
    columns = whole.channel, whole.time, whole.value, whole.restart, whole.filled
    frames = [Steps(*parts) for parts in zip(*(np.split(c, FRAMES) for c in columns), strict=True)]
    members = EnsembleModel.from_bytes(model).members
    networks = scikit_networks(members)
    rows = np.random.default_rng(0).normal(size=(FRAMES, members.hidden_weights.shape[2]))
    inputs = rows.astype(np.float32)

    def ours(batches: list[Steps]) -> Callable[[], object]:
        analyser = EnsembleAnalyser(GROUP, context)
        return lambda: [analyser.before_forecast(batch) for batch in batches]

    def theirs(batches: list[Singles]) -> Callable[[], object]:
        return lambda: [[network.predict(batch) for network in networks] for batch in batches]

    costs = [
        [
            _cost(work)
            for work in (
                ours(frames),
                theirs(list(inputs[:, None])),
                ours([whole]),
                theirs([inputs]),
            )
        ]
        for _ in range(REPEATS)
    ]
    print(f"CPU microseconds a frame, {CHANNELS} channels and {MEMBERS} members")
    print("| Frames a call | Forewarn | MLPRegressor.predict | Ratio |")
    for count, (own, other) in zip(
        (1, FRAMES), np.median(costs, axis=0).reshape(2, 2), strict=True
    ):
        print(f"| {count} | {own:.0f} | {other:.0f} | {other / own:.1f} |")


def _cost(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return (time.process_time() - start) / FRAMES * 1e6


def time_alerts(model: bytes, values: Floats, executor: Executor | None) -> dict[str, Floats]:
    """Milliseconds from when a frame is due to its alert. Each frame raises or clears one."""
    grouped = mission_of(CHANNELS, f"{KEYS}, adopt_after = {ADOPT_AFTER}")
    alarm = Channel(
        cadence=grouped.defaults.cadence, limits=Limits(warning_high=0.5, conformance=1)
    )
    mission = Mission(grouped.defaults, {**grouped.channels, "alarm": alarm}, grouped.groups)
    engine = Engine(mission, models={KEY: model}, executor=executor)
    names = (*grouped.channels, "alarm")
    table = np.column_stack([values, np.arange(len(values)) % 2])

    def batch(frames: range) -> Batch:
        times = np.repeat(frames, len(names)) * CADENCE
        return Batch(names, np.tile(range(len(names)), len(frames)), times, table[frames].ravel())

    def waits(frames: range, goes_on: Callable[[], bool] = lambda: True) -> Floats:
        found, start = [], time.perf_counter()
        for frame in takewhile(lambda _: goes_on(), frames):
            due = start + (frame - frames.start) * PACE
            time.sleep(max(due - time.perf_counter(), 0))
            alerts = engine.feed(batch(range(frame, frame + 1))).alerts
            found.append(1000 * (time.perf_counter() - due))
            assert any(alert.kind == "limit" for alert in alerts)
        return np.array(found)

    phases, done = {}, TRAINING_FROM
    calm = range(TRAINING_FROM - 200, TRAINING_FROM)
    adoption = range(TRAINING_FROM + ADOPT_AFTER - 10, TRAINING_FROM + ADOPT_AFTER + 10)
    engine.feed(batch(range(calm.start)))
    if executor:
        phases["no training"] = waits(calm)
        behind = executor.submit(lambda: None)  # done when the training before it is
        phases["training"] = waits(range(done, adoption.start), lambda: not behind.done())
        done += len(phases["training"])
    else:
        engine.feed(batch(calm))
    engine.feed(batch(range(done, adoption.start)))
    phases["adoption"] = waits(adoption)
    assert len(engine.status("0").analysers["ensemble"]["members"]) == MEMBERS + 1
    return phases


def main() -> None:
    values = orbits(5000, CHANNELS)
    model = train(values[: TRAINING_FROM // 2], KEYS)
    time_inference(model, values)
    print(f"\nMilliseconds from a frame's arrival to its alert, at {1 / PACE:.0f} frames a second")
    print("| Training | Phase | Frames | Median | 99th percentile | Longest |")
    with ThreadPoolExecutor(1) as beside:
        for name, executor in ("beside the stream", beside), ("in the stream's thread", None):
            for phase, waits in time_alerts(model, values, executor).items():
                figures = (f"{wait:.1f} |" for wait in np.percentile(waits, [50, 99, 100]))
                print(f"| {name} | {phase} | {len(waits)} |", *figures, flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

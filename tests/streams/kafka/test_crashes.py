"""Workers die, freeze, come and go. The alerts are those of a run that nothing disturbed."""

import base64
from functools import partial
from operator import itemgetter
from urllib.parse import quote

from monitor.mission import parse_mission
from streams.messages import Frame
from streams.storage.chunks import CHUNK_BYTES
from tests.support import drifting
from tests.support.scenario import (
    MISSION_TEXT,
    as_logged,
    await_alerts,
    by_channel,
    frames,
    published,
    send,
    steady_load,
    undisturbed,
    without_repeats,
)
from tests.support.services.kafka import make_topics, read_topic
from tests.support.services.processes import wait_for
from tests.support.training import frozen_trainer

SECRET = {"FOREWARN_WEBHOOK_SECRET": "whsec_" + base64.b64encode(bytes(24)).decode()}


def share_the_work(cluster, *alive):
    """Wait until these workers hold every partition between them, and alerts still come."""

    def is_shared():
        held = [len(w.metric("forewarn_consumer_lag", topic=cluster.topics.inputs)) for w in alive]
        return all(held) and sum(held) == 3

    for worker in alive:
        worker.ready()
    alive[0].until(is_shared, "the partitions to be shared out")
    count = len(published(cluster))
    alive[0].until(lambda: len(published(cluster)) > count, "further alerts")


def stuck_alerts(worker):
    return worker.get("/api/v1/alerts?source=sat-1&channel=stuck")


def test_kills_a_freeze_and_scaling_lose_nothing(cluster, workers, receiver):
    def start():
        return workers.start(cluster, MISSION_TEXT, "--webhook", receiver.url, environment=SECRET)

    make_topics(cluster, partitions=3)
    with steady_load(cluster):
        first = start()
        share_the_work(cluster, first)
        (stuck,) = first.until(lambda: stuck_alerts(first), "an alert to acknowledge")
        first.post(f"/api/v1/alerts/{quote(stuck['alert'], safe='')}/acknowledge", {"by": "Ann"})

        second, third = start(), start()
        share_the_work(cluster, first, second, third)
        first.kill()
        share_the_work(cluster, second, third)
        second.freeze()
        share_the_work(cluster, third)
        second.thaw()
        share_the_work(cluster, second, third)
        third.kill()
        fourth = start()
        share_the_work(cluster, second, fourth)
        second.terminate()
        share_the_work(cluster, fourth)

    expected = undisturbed(cluster)
    assert {"raised", "confirmed", "acknowledged", "cleared"} <= {e["state"] for e in expected}
    assert by_channel(without_repeats(await_alerts(cluster, expected))) == by_channel(expected)
    wait_for(lambda: len(set(receiver.ids)) >= len(expected), "the webhooks")
    by_alert = partial(sorted, key=itemgetter("alert"))  # critical alerts overtake the others
    assert by_alert(without_repeats(receiver.events)) == by_alert(expected)
    wait_for(lambda: [a["acknowledged"] for a in stuck_alerts(fourth)] == [True], "the view")


def test_a_killed_worker_repeats_no_alert(cluster, workers):
    """The first has no checkpoint to leave. The second is killed with work done since its own."""
    send(cluster, frames(range(150)))
    for stop, interval in [(150, "1h"), (300, "2s")]:
        worker = workers.start(cluster, MISSION_TEXT, "--checkpoint-every", interval).ready()
        if interval == "2s":
            worker.until(
                lambda w=worker: w.metric("forewarn_checkpoint_seconds_count")[0] > 2, "it"
            )
        send(cluster, frames(range(stop, stop + 100)))
        await_alerts(cluster, undisturbed(cluster))
        worker.kill()
        send(cluster, frames(range(stop + 100, stop + 150)))

    last = workers.start(cluster, MISSION_TEXT)
    last.has_taken(450 * 9)
    assert by_channel(published(cluster)) == by_channel(undisturbed(cluster))
    assert sum(last.metric("forewarn_samples_ever", outcome="used")) == 450 * 9


def test_a_kill_while_an_ensemble_trains_changes_no_alert(cluster, workers):
    def saved_chunks():
        return [len(record.value or b"") for record in read_topic(cluster, cluster.topics.state)]

    def feed(worker, first, last):
        send(cluster, telemetry[first:last])
        worker.has_taken(4 * last)

    def await_models(worker, count):
        trained = partial(worker.metric, "forewarn_trainings_total", outcome="trained")
        worker.until(lambda: trained() == [count], "the trainings")
        worker.until(lambda: worker.metric("forewarn_trainings_awaited") == [0], "their models")

    # The second group's state is larger than a record, and so is its model.
    mission_text = drifting.MISSION_TEXT.replace("defaults = {", 'defaults = { stale_after = "1h",')
    mission_text += """[groups.large]
    channels = ["copy"]
    ensemble = { members = 5, hidden = 512, window = 100, history = 20000, grow = false }
    """
    mission = parse_mission(mission_text)
    telemetry = [Frame("sat-1", at, row | {"copy": row["1"]}) for at, row in drifting.frames()]
    worker = workers.start(cluster, mission_text)
    for first, last, trainings in [(0, 220, 1), (220, 420, 3), (420, 640, 3)]:
        feed(worker, first, last)
        await_models(worker, trainings)
    with frozen_trainer(worker.process):
        feed(worker, 640, drifting.TRAINING_FRAME)
        worker.until(lambda: worker.metric("forewarn_trainings_awaited") == [1], "a training")
        worker.until(lambda: CHUNK_BYTES in saved_chunks()[:-1], "a checkpoint of several records")
        worker.kill()

    heir = workers.start(cluster, mission_text)
    await_models(heir, 1)
    feed(heir, drifting.TRAINING_FRAME, drifting.FRAMES)
    assert heir.metric("forewarn_ensemble_members", group="large") == [5]
    expected = as_logged(cluster, mission)
    assert [e["state"] for e in expected if e["kind"] == "drift"][:2] == ["raised", "cleared"]
    assert by_channel(await_alerts(cluster, expected)) == by_channel(expected)

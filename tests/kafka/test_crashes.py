"""Workers die, freeze, come and go. The alerts are those of a run that nothing disturbed."""

import base64
from urllib.parse import quote

from tests.kafka.scenario import (
    MISSION_TEXT,
    await_alerts,
    by_channel,
    frames,
    published,
    send,
    steady_load,
    undisturbed,
    without_repeats,
)
from tests.services.kafka import make_topics
from tests.services.processes import wait_for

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
    assert by_channel(without_repeats(receiver.events)) == by_channel(expected)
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
    assert sum(last.metric("forewarn_samples_total", outcome="used")) == 450 * 9

"""Plans and what-if on Kafka."""

from streams.messages.plans import plan_message
from tests.support.planned import FLOWN, MISSION, TIMES, frames, level, plan, write_models
from tests.support.plant import write_csv
from tests.support.scenario import published, send
from tests.support.services.processes import forewarn


def test_any_worker_answers_and_a_kill_repeats_nothing(cluster, workers, tmp_path):
    options = "--models", write_models(tmp_path / "models")
    both = [workers.start(cluster, MISSION, *options).ready() for _ in range(2)]
    send(cluster, [plan_message("sat", plan(level(), first=0).timeline), *frames("sat", level())])
    both[0].until(lambda: both[0].get("/api/v1/channels"), "the channel")
    both[0].until(lambda: both[0].get("/api/v1/plan?source=sat")["predicted"], "the predicts")
    candidate = {"source": "sat", "plan": {"time": TIMES.tolist(), "lamp": level(60).tolist()}}
    first, second = (worker.post("/api/v1/what-if", candidate) for worker in both)
    assert first == second
    assert first["channels"]["temp"]["crossings"][0]["probability"] == 0.99

    file = write_csv(tmp_path / "plan.csv", TIMES[FLOWN - 1 :], lamp=level(150)[FLOWN - 1 :])
    place = "--kafka", cluster.address, "--prefix", cluster.prefix
    assert forewarn("plan", file, "--source", "sat", *place).returncode == 0
    both[1].until(lambda: both[1].get("/api/v1/alerts"), "the notice")
    for worker in both:
        worker.kill()
    send(cluster, [plan_message("sat", plan(level()).timeline)])
    last = workers.start(cluster, MISSION, *options).ready()
    last.until(lambda: len(published(cluster)) >= 2, "it to clear")
    assert [event["state"] for event in published(cluster)] == ["raised", "cleared"]

from monitor.core.inputs import Acknowledge, Batch, Shelved
from monitor.engine import Engine
from tests.support.channels import at, engine_with, samples

KEYS = """
description = "Battery temperature"
procedure = "https://wiki.example/fop-12"
limits = { warning_high = 8, conformance = 1 }
"""


def told(engine, *inputs):
    alerts = [alert for given in inputs for alert in engine.feed(given).alerts]
    assert len({alert.id for alert in alerts}) == len(alerts)
    return [(alert.state, alert.shelved, alert.pages) for alert in alerts]


def test_an_alert_that_lives_on_a_shelf_is_recorded_and_pages_nobody():
    assert told(engine_with(KEYS), Shelved(("*",)), samples([9, 1])) == [
        ("raised", True, False),
        ("cleared", True, False),
    ]


def test_one_that_had_paged_still_clears_in_the_pager():
    engine = engine_with(KEYS)
    (raised,) = engine.feed(samples([9])).alerts
    assert told(engine, Shelved(("x",)), Acknowledge(raised.alert), samples([1], 1)) == [
        ("updated", True, False),
        ("acknowledged", True, False),
        ("cleared", True, True),
    ]


def test_one_still_open_pages_when_its_shelf_ends():
    on, off = Shelved(("?",)), Shelved(())
    assert told(engine_with(KEYS), on, samples([9]), off, on, on, off, samples([1], 1)) == [
        ("raised", True, False),
        ("raised", False, True),
        ("updated", True, False),
        ("updated", False, True),
        ("cleared", False, True),
    ]


def test_a_shelf_outlives_a_snapshot_and_covers_only_its_channels():
    engine = engine_with(KEYS + '[channels."x[1]"]\nlimits = { warning_high = 8 }')
    engine.feed(Shelved(("x[*]",)))
    engine = Engine.restore(engine.mission, engine.snapshot())
    alerts = engine.feed(Batch.of([("x", at(0), 9), ("x[1]", at(0), 9)])).alerts
    assert [(alert.channel, alert.shelved) for alert in alerts] == [("x", False), ("x[1]", True)]


def test_alerts_carry_the_description_and_procedure_of_their_channel():
    alerts = engine_with(KEYS).feed(samples([9, 1])).alerts
    assert [(alert.description, alert.procedure) for alert in alerts] == [
        ("Battery temperature", "https://wiki.example/fop-12")
    ] * 2

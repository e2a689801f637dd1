import asyncio

from hypothesis import given
from hypothesis import strategies as st

from streams.sinks.notify import retry
from streams.sinks.notify.log import PAGE_SIZE, LoggedEvent
from streams.sinks.notify.webhook import Backlog
from tests.support.alert_events import event, ids_of, notifying, until, webhook_table

LESSER = [event(number) for number in range(PAGE_SIZE + 50)]
ALARM = [
    event(900),
    event(900, "updated", level="critical"),
    event(900, "cleared", level="critical"),
]


async def test_a_critical_event_overtakes_one_that_is_being_retried(receiver):
    receiver.status = 503
    async with notifying(webhook_table("pager", receiver.url)) as (outbox, _):
        await outbox.add(LESSER)
        await until(lambda: receiver.calls, "the first attempt")
        await outbox.add(ALARM)
        await until(lambda: receiver.calls[-1].headers["webhook-id"] == ALARM[0].id, "its turn")
        receiver.status = 204
        await until(lambda: len(receiver.ids) == len(LESSER + ALARM), "everything")
    assert receiver.ids == ids_of(ALARM + LESSER)


async def test_a_restart_loses_nothing_and_repeats_nothing_that_went_ahead(receiver, tmp_path):
    table = webhook_table("pager", receiver.url)
    receiver.script += [(204, {})] * 5
    receiver.status = 503
    async with notifying("", tmp_path) as (outbox, _):
        await outbox.add(LESSER + ALARM)
    async with notifying(table, tmp_path):
        await until(lambda: len(receiver.calls) > 5, "the failure")
    await asyncio.sleep(0.2)  # for a request that was on its way
    receiver.status = 204
    async with notifying(table, tmp_path):
        await until(lambda: LESSER[-1].id in receiver.ids, "the rest")
    assert receiver.ids == ids_of(ALARM + LESSER)


async def test_the_refusals_of_one_event_do_not_count_against_the_next(receiver):
    receiver.script += [(400, {})] * (retry.MOST_REFUSALS - 2) + [
        (400, {"Retry-After": "1"}),
        (400, {}),
    ]
    async with notifying(webhook_table("pager", receiver.url)) as (outbox, _):
        await outbox.add([event(1)])
        await until(lambda: len(receiver.calls) == retry.MOST_REFUSALS - 1, "the refusals")
        await outbox.add([event(2, level="critical")])
        await until(lambda: len(receiver.ids) == 2, "both")
    assert receiver.ids == ["e2-raised", "e1-raised"]


@given(st.lists(st.tuples(st.integers(0, 4), st.booleans()), max_size=25), st.integers(0, 25))
def test_wherever_a_restart_falls_each_alert_keeps_its_order(kinds, stop):
    log = [
        LoggedEvent(at, 0.0, event(alert, id=str(at), level="critical" if grave else "info"))
        for at, (alert, grave) in enumerate(kinds)
    ]
    sent, start, critical_until = [], 0, 0
    for most in (stop, len(log)):
        backlog = Backlog(critical_until)
        for entry in log[start:]:
            backlog.add(entry)
        for _ in range(most):
            if entry := backlog.next():
                sent.append(entry)
                backlog.remove(entry)
        start, critical_until = (
            backlog.oldest().position if backlog else len(log),
            backlog.critical_until,
        )
    firsts = list({entry.position: entry for entry in sent}.values())
    assert sorted(firsts, key=lambda e: e.alert.alert) == sorted(log, key=lambda e: e.alert.alert)
    critical = [entry for entry in log if entry.alert.level == "critical"]
    assert [entry for entry in sent if entry.alert.level == "critical"] == critical

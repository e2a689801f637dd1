from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.mission.notify import AlertmanagerRoute
from streams.sinks.notify.alertmanager_state import CLEARS_REMEMBERED, AlertmanagerState
from streams.sinks.notify.log import LoggedEvent
from tests.support.alert_events import event

LIFETIME = 300


def state_of(entries, now, **filters):
    state = AlertmanagerState(AlertmanagerRoute(url="unused", **filters), LIFETIME)
    for entry in entries:
        state.note(entry, now)
    state.repeat_all(now)
    return state


def log_of(*timed_events):
    return [LoggedEvent(position, *timed) for position, timed in enumerate(timed_events)]


def told(state):
    return {(e.latest.alert, e.latest.level): (e.began, e.ended) for e in state.unsent}


def test_what_is_open_is_repeated_and_what_has_cleared_only_for_a_while():
    log = log_of((0, event(1)), (5, event(2)), (9, event(1, "updated")), (20, event(2, "cleared")))
    still_open = {("a1", "warning"): (0, None)}
    assert told(state_of(log, now=30)) == still_open | {("a2", "warning"): (5, 20)}
    assert told(state_of(log, now=21 + LIFETIME)) == still_open


def test_a_new_level_resolves_the_old_even_when_the_route_does_not_want_the_new():
    log = log_of((0, event(1)), (9, event(1, "updated", level="critical")))
    resolved = {("a1", "warning"): (0, 9)}
    assert told(state_of(log, now=10)) == resolved | {("a1", "critical"): (9, None)}
    assert told(state_of(log, now=10, levels=("warning",))) == resolved


def test_a_repeated_raise_neither_winds_back_nor_reopens():
    log = log_of((0, event(1)), (1, event(1, "confirmed")), (2, event(1)))
    assert [episode.latest.state for episode in state_of(log, now=3).unsent] == ["confirmed"]
    log = log_of((0, event(1)), (1, event(1, "cleared")), (900, event(1)))
    assert told(state_of(log, now=901)) == {}


def test_the_bookmark_waits_at_the_oldest_open_alert_and_then_moves_on():
    log = log_of((0, event(1)), (1, event(2)), (2, event(1, "cleared")), (3, event(2, "cleared")))
    later = 4 + CLEARS_REMEMBERED
    assert state_of(log[:3], now=later).offset_to_commit(3) == 1
    assert state_of(log, now=later).offset_to_commit(4) == 4


def test_the_bookmark_never_parts_a_late_repeat_from_its_clear():
    log = log_of((0, event(1)), (1, event(1, "cleared")), (2, event(2)), (3, event(1)))
    later = 4 + CLEARS_REMEMBERED
    offset_to_commit = state_of(log, now=later).offset_to_commit(4)
    assert told(state_of(log[offset_to_commit:], now=later)) == {("a2", "warning"): (2, None)}


@st.composite
def logs(draw):
    """Overlapping lives of alerts, with recent events repeated as a former owner would."""
    timed, alive, now = [], [], 0
    for number in range(draw(st.integers(1, 40))):
        now += draw(st.sampled_from([1, 200, 1500]))
        recent = [alert for time, alert in timed if now - time < 1000 and alert.state != "cleared"]
        action = draw(st.sampled_from(["raised", "updated", "cleared", "repeat"]))
        if action == "repeat" and recent:
            alert = draw(st.sampled_from(recent))
            first_seen = min(time for time, earlier in timed if earlier == alert)
            timed += [(now, alert)] * (now - first_seen < CLEARS_REMEMBERED)
        elif action in ("updated", "cleared") and alive:
            chosen = draw(st.sampled_from(alive))
            timed.append((now, event(chosen, action, id=str(number))))
            alive = [other for other in alive if other != chosen or action == "updated"]
        else:
            alive.append(number)
            timed.append((now, event(number)))
    return log_of(*timed), {f"a{number}" for number in alive}


@settings(max_examples=200)
@given(logs(), st.data())
def test_a_restart_from_the_bookmark_changes_nothing(drawn, data):
    log, still_open = drawn
    cut = data.draw(st.integers(1, len(log)))
    offset_to_commit = state_of(log[:cut], now=log[cut - 1].written).offset_to_commit(cut)
    unbroken = told(state_of(log, now=log[-1].written))
    assert told(state_of(log[offset_to_commit:], now=log[-1].written)) == unbroken
    assert {alert for (alert, _), (_, ended) in unbroken.items() if ended is None} == still_open


def test_a_shelf_resolves_an_alert_and_its_end_fires_it_again():
    shelved = event(1, "updated", shelved=True, paged_before=True)
    log = log_of((0, event(1)), (1, event(2, shelved=True)), (5, shelved))
    assert told(state_of(log, now=6)) == {("a1", "warning"): (0, 5)}
    log += [LoggedEvent(3, 9, event(1, "updated")), LoggedEvent(4, 9, event(2))]
    assert [(e.began, e.ended) for e in state_of(log, now=10).unsent] == [(9, None)] * 2

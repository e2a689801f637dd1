import csv
import io
import shutil
import time

import pytest

from monitor.core.errors import FormatError
from monitor.core.times import iso
from streams.sinks.history.queries import COLUMNS, Query, count_events, find_events
from streams.sinks.history.store import HISTORY_FILE, Entry, History
from streams.sinks.history.summary import summarise
from streams.storage.cells import csv_lines
from tests.support.alert_events import event, ids_of
from tests.support.data import FIXTURES

DAY = 86400.0


@pytest.fixture
def history(tmp_path):
    with History(tmp_path / HISTORY_FILE, 90 * DAY) as opened:
        yield opened


def at(second, number, state="raised", **fields):
    return event(number, state, time=iso(second), **{"raised": iso(second)} | fields)


def add(history, *events, age=0.0, replay=False):
    history.add(Entry(each, time.time() - age, replay) for each in events)


SILENCE = at(40, 4, kind="stale", channel="*", evidence={"count": 2, "channels": ["a", "c"]})
EVENTS = [
    at(10, 1, channel="a"),
    at(20, 2, channel="b", kind="limit", level="critical"),
    at(30, 3, "cleared", channel="a", kind="limit", source="sat-2"),
    SILENCE,
]


@pytest.mark.parametrize(
    ("query", "found"),
    [
        (Query(), "4321"),
        (Query(source="sat-1"), "421"),
        (Query(channel="a"), "431"),
        (Query(channel="c"), "4"),
        (Query(channel="*"), "4"),
        (Query(channel="a", source="sat-2"), "3"),
        (Query(kinds=("limit", "stale")), "432"),
        (Query(kinds=("limit",), levels=("critical",)), "2"),
        (Query(states=("cleared",)), "3"),
        (Query(start=20, end=30), "32"),
        (Query(channel="' OR 1 --"), ""),
    ],
)
def test_filters(history, query, found):
    add(history, *EVENTS, *EVENTS)
    assert find_events(history, query, 10) == [EVENTS[int(number) - 1] for number in found]
    assert count_events(history, query) == len(found)


def test_pages_neither_skip_nor_repeat_while_events_arrive(history):
    events = [at(number // 7, number) for number in range(50)]
    add(history, *events)
    seen = find_events(history, Query(), 4)
    while page := find_events(history, Query(), 4, after=seen[-1].id):
        add(history, at(100, 100 + len(seen)))
        seen += page
    assert seen == events[::-1]


def test_age_is_counted_from_when_an_event_was_logged(history):
    add(history, EVENTS[0], age=91 * DAY)
    add(history, SILENCE, age=89 * DAY)
    history.add([Entry(EVENTS[1], None), Entry(EVENTS[2], None)])
    add(history, EVENTS[2], age=80 * DAY)  # the log knows better
    history.prune()
    assert find_events(history, Query(), 10) == EVENTS[:0:-1]
    history.keep = DAY
    history.prune()
    assert find_events(history, Query(), 10) == [EVENTS[1]]


def test_text_stays_text_in_a_spreadsheet_and_numbers_stay_numbers():
    hostile = event(1, channel="=1+1", acknowledged_by="@me", message='-a,"b"\nc', value=-2.5)
    lines = csv_lines([COLUMNS, [getattr(hostile, name) for name in COLUMNS]])
    [row] = csv.DictReader(io.StringIO(lines.decode(), newline=""))
    assert (row["channel"], row["acknowledged_by"]) == ("'=1+1", "'@me")
    assert (row["message"], row["value"], row["peak"]) == ('\'-a,"b"\nc', "-2.5", "")


def test_a_shift_is_summed_up(history):
    noisy = [at(200 + n, 100 + n, kind="limit", channel=f"n{min(n, 11):02}") for n in range(14)]
    add(
        history,
        at(10, 1),  # in the shift before
        at(110, 1, "confirmed", raised=iso(10)),
        at(120, 2),
        at(130, 2, "cleared"),
        at(140, 3),
        at(150, 4, kind="limit", level="critical", channel="bus"),
        at(160, 4, "acknowledged", acknowledged=True, acknowledged_by="ana", returns=3),
        at(170, 5, kind="limit", channel="heater", shelved=True),
        *noisy,
        at(800, 3, "confirmed"),  # in the next
    )
    add(history, at(150, 6, source="archive"), replay=True)
    shift = summarise(history, 100, 700)
    assert (shift.raised, shift.shelved, shift.per_ten_minutes) == (18, 1, 17)
    assert shift.by_level == {"critical": 1, "warning": 17, "info": 0}
    assert (shift.alarms[0].channel, shift.alarms[0].acknowledged_by) == ("bus", "ana")
    assert [(each.by, each.alerts) for each in shift.acknowledged] == [("ana", 1)]
    warnings = shift.warnings
    assert (warnings.raised, warnings.came_true, warnings.ended, warnings.open) == (2, 1, 1, 0)
    assert [alarm.alert for alarm in warnings.confirmed] == ["a1"]
    assert len(shift.noisiest) == 10
    assert [(c.channel, c.alarms, c.returns) for c in shift.noisiest[:3]] == [
        ("n11", 3, 0),
        ("battery_temp", 2, 0),
        ("bus", 1, 3),
    ]
    assert summarise(history, 100, 700, "archive").raised == 1


def test_what_a_dump_told_of_during_the_shift_counts_in_it(history):
    add(history, at(10, 1, playback=True))
    history.add([Entry(at(10, 2), None)])
    assert [a.alert for a in summarise(history, time.time() - 60, time.time()).alarms] == ["a1"]


def test_a_history_of_version_1_opens(tmp_path):
    shutil.copy(FIXTURES / "history/history-v1.sqlite", tmp_path / HISTORY_FILE)
    with History(tmp_path / HISTORY_FILE, DAY) as history:
        assert ids_of(find_events(history, Query(channel="a"), 10)) == [
            "e4-raised",
            "e3-cleared",
            "e1-raised",
        ]
        assert find_events(history, Query(), 1) == [SILENCE]


def test_a_damaged_file_is_named_and_left(tmp_path):
    (tmp_path / HISTORY_FILE).write_text("not a database, " * 100)
    with pytest.raises(FormatError, match=r"history\.sqlite is damaged"):
        History(tmp_path / HISTORY_FILE, DAY)

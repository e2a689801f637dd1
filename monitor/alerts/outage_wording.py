"""Puts silent channels into the fields and words of an alert."""

from itertools import accumulate, takewhile
from typing import Any

from monitor.alerts.grouping import GroupChange
from monitor.core.text import listed
from monitor.core.times import iso
from monitor.intake.link import Contact

_LIST_BYTES = 250_000  # of each list, so that an event always fits a record on Kafka


def describe_own(name: str, time: float | None, missed: Contact | None) -> dict[str, Any]:
    """`time` is that of its newest sample, if it has had one."""
    if time is None:
        return {
            "message": f"{name} is in the mission file but has not come, though its source is "
            "sending; check that both spell it alike"
        }
    return _with_contact(f"{name} has been silent since its sample of {iso(time)}", {}, missed)


def describe_group(change: GroupChange, missed: Contact | None) -> dict[str, Any]:
    silent, returned = sorted(change.outage.silent), sorted(change.outage.returned)
    if change.state == "cleared":
        names = sorted(silent + returned)  # for every endpoint that was told of one of them
        evidence = {"count": len(names), "channels": _fitted(names)}
        return {
            "message": f"the silence of {len(names):,} channels has ended",
            "evidence": evidence,
        }
    evidence = {"count": len(silent), "channels": _fitted(silent)}
    others = {"returned": returned, "joined": list(change.joined)}
    evidence |= {key: _fitted(names) for key, names in others.items() if names}
    subject = f"{len(silent):,} channels ({listed(silent, 3, str)})"
    if (time := newest_time(change)) is None:
        message = (
            f"{subject} are in the mission file but have not come, though their source is "
            "sending; check that both spell them alike"
        )
        return {"message": message, "evidence": evidence}
    message = f"{subject} have been silent since {iso(time)}"
    if returned:
        message += f", though {len(returned):,} others are back"
    return _with_contact(message, evidence, missed)


def newest_time(change: GroupChange) -> float | None:
    times = (quiet.time for quiet in change.outage.silent.values())
    return max((time for time in times if time is not None), default=None)


def _with_contact(message: str, evidence: dict[str, Any], missed: Contact | None) -> dict[str, Any]:
    if missed:
        message += f"; nothing has come in the contact planned from {iso(missed[0])}"
        evidence |= {"missed_contact": {"start": iso(missed[0]), "end": iso(missed[1])}}
    return {"message": message, "evidence": evidence}


def _fitted(names: list[str]) -> list[str]:
    sizes = accumulate(len(name.encode(errors="replace")) + 3 for name in names)
    return names[: len(list(takewhile(lambda size: size <= _LIST_BYTES, sizes)))]

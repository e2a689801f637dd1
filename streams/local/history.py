"""Feeds `run --history` to the monitor before it serves."""

from collections.abc import Iterable
from itertools import islice

from monitor.core.errors import ForewarnError
from monitor.core.inputs import Batch, Predict
from monitor.core.text import listed
from streams.local.runner import LocalRunner
from streams.messages import messages_of
from streams.runtime.archives import UNCLAIMED

_MESSAGES_AT_A_TIME = 5_000


async def learn_history(
    items: Iterable[Batch | Predict], source: str | None, runner: LocalRunner
) -> None:
    known = [name for name in runner.live_sources() if name != UNCLAIMED]
    if not source and len(known) > 1:
        raise ForewarnError(
            f"the --data folder already holds the sources {listed(known)}; "
            "say with --source whose history this is"
        )
    name = source or next(iter(known), UNCLAIMED)
    print("Learning from the history...", flush=True)
    messages = (message for item in items for message in messages_of(name, item, "history"))
    while some := list(islice(messages, _MESSAGES_AT_A_TIME)):
        if refusals := await runner.submit(some):
            raise ForewarnError(f"cannot learn from --history: {refusals[0]}")

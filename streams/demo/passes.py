"""The demo's second satellite: heard in short passes, with the rest dumped from its recorder."""

import msgspec

from streams.demo.flight import Flight
from streams.messages import ContactPlan, Frame, Message

EVERY, LASTS = 45, 20  # seconds
DUMPED_A_SECOND = 3  # frames
PLANNED = 40  # contacts
NO_FAULTS = 10**9


class PassFlight(Flight):
    """Its battery charges half a cycle after the first satellite's, so the two take turns."""

    first_charge = 102
    faults_begin = NO_FAULTS

    def __init__(self, source: str, now: float) -> None:
        super().__init__(source, now)
        self._recorder: list[Frame] = []

    def _step(self) -> list[Message]:
        *predicts, frame = super()._step()
        assert isinstance(frame, Frame)
        if frame.time <= self._history_end:
            return [*predicts, msgspec.structs.replace(frame, archive="history")]
        into = (frame.time - self._history_end - 1) % EVERY
        if into >= LASTS:
            self._recorder.append(msgspec.structs.replace(frame, playback=True))
            return predicts
        dumped, self._recorder = self._recorder[:DUMPED_A_SECOND], self._recorder[DUMPED_A_SECOND:]
        if into:
            return [*predicts, frame, *dumped]
        starts = (frame.time + EVERY * number for number in range(PLANNED))
        plan = ContactPlan(frame.source, [(start, start + LASTS) for start in starts])
        return [plan, *predicts, frame, *dumped]

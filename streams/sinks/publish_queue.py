"""Says which channels are published whole next: those with news first, and then the calm."""

from collections import OrderedDict
from collections.abc import Iterable, Iterator

from streams.sinks.source_view import SourceView, Track

_FIRST_TURN_COST = 0.25  # so that the view fills sooner after a start


class PublishQueue:
    def __init__(self) -> None:
        self._due: OrderedDict[Track, None] = OrderedDict()
        self._calm: OrderedDict[Track, None] = OrderedDict()
        self._changed: OrderedDict[SourceView, None] = OrderedDict()  # with calm channels to come

    @property
    def backlog(self) -> int:
        return len(self._due)

    def queue(self, tracks: Iterable[Track]) -> None:
        for track in tracks:
            self._due[track] = None

    def hurry(self, tracks: Iterable[Track]) -> None:
        for track in tracks:
            self._due[track] = None
            self._due.move_to_end(track, last=False)

    def queue_the_calm(self, view: SourceView) -> None:
        """Its engine is asked which they are only when their turn has come."""
        self._changed[view] = None

    def drop(self, tracks: Iterable[Track]) -> None:
        for track in tracks:
            self._due.pop(track, None)
            self._calm.pop(track, None)

    def drop_view(self, view: SourceView) -> None:
        self._changed.pop(view, None)
        self.drop(view.tracks.values())

    def take(self, most: float, most_calm: float) -> Iterator[Track]:
        taken = set()
        while self._due and most > 0:
            track, _ = self._due.popitem(last=False)
            most -= 1 if track.status else _FIRST_TURN_COST
            taken.add(track)
            yield track
        most = min(most, most_calm)
        while most > 0 and (self._calm or self._changed):
            if not self._calm:
                view, _ = self._changed.popitem(last=False)
                self._calm.update(dict.fromkeys(view.take_changed()))
            elif (track := self._calm.popitem(last=False)[0]) not in taken and track.is_behind:
                most -= 1
                yield track

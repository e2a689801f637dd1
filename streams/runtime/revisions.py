"""Which missions a partition has had in force, and what came of its latest reloads."""

import hashlib
import logging

import msgspec

IN_FORCE, REPLACED = "in force", "replaced"  # outcomes; any other is the reason for a refusal

_REMEMBERED_MISSIONS = 100
_REMEMBERED_OUTCOMES = 8  # these must fit the text that Kafka keeps with an offset
_LONGEST_OUTCOME = 240  # bytes

log = logging.getLogger(__name__)


def revision_of(rules: str) -> str:
    """What logs call a mission."""
    return hashlib.blake2b(rules.encode(), digest_size=4).hexdigest()


class MissionHistory(msgspec.Struct):
    """It is stored as it is."""

    revisions: list[str] = []  # the last is in force
    outcomes: dict[str, str] = {}  # by the id of the reload; replaced whole, for other threads

    def has_replaced(self, rules: str) -> bool:
        return revision_of(rules) in self.revisions[:-1]

    def note(self, rules: str, partition: int) -> None:
        """These rules are now in force."""
        new, old = revision_of(rules), self.revisions[-1] if self.revisions else None
        if new != old:
            instead = f", in place of {old}" if old else ""
            log.info("partition %d: mission %s is in force%s", partition, new, instead)
            earlier = [each for each in self.revisions if each != new]
            self.revisions = [*earlier, new][-_REMEMBERED_MISSIONS:]

    def note_outcome(self, reload: str, outcome: str) -> None:
        short = outcome.encode()[:_LONGEST_OUTCOME].decode(errors="ignore")
        self.outcomes = dict([*self.outcomes.items(), (reload, short)][-_REMEMBERED_OUTCOMES:])

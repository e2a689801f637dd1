"""The ensemble that `forewarn train` stores and a stream starts from."""

from typing import Any, NamedTuple

import numpy as np

from monitor.analysers.ensemble.design import scored_leads
from monitor.analysers.ensemble.members import Members
from monitor.analysers.stored import has_form
from monitor.core.arrays import Floats, Ints
from monitor.core.errors import FormatError
from monitor.core.packing import pack, unpack

KIND, VERSION = "ensemble model", 1


class EnsembleModel(NamedTuple):
    shape: dict[str, Any]  # of the design it was trained for
    members: Members
    errors: Floats  # from validation, as member x channel x scored lead
    steps: Ints  # by channel: how many it learned from

    def to_bytes(self) -> bytes:
        return pack(KIND, VERSION, self._asdict() | {"members": self.members._asdict()})

    @classmethod
    def from_bytes(cls, data: bytes) -> "EnsembleModel":
        content = unpack(KIND, VERSION, data)
        try:
            return cls(**content | {"members": Members(**content["members"])})
        except (KeyError, TypeError):
            raise FormatError(f"this {KIND} is damaged") from None

    def is_sound(self) -> bool:
        count, hidden = self.members.hidden_bias.shape
        channels, horizon = len(self.shape["channels"]), self.shape["horizon"]
        forms: list[tuple[Any, ...]] = [
            (np.float32, count, hidden, channels * self.shape["window"]),
            (np.float32, None, None),
            (np.float32, count, hidden, channels * (horizon + 1)),
            (np.float32, count, channels * (horizon + 1)),
            (float, count, channels, horizon + 1),
            *[(dtype, count, channels) for dtype in (bool, np.int64, float, float, float)],
        ]
        return (
            all(has_form(array, *form) for array, form in zip(self.members, forms, strict=True))
            and has_form(self.errors, float, count, channels, len(scored_leads(horizon)))
            and has_form(self.steps, np.int64, channels)
            and set(self.members.series.flat) <= {0, 1}
            and self.steps.min() >= 0
        )

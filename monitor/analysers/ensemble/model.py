"""The ensemble that `forewarn train` stores and a stream starts from."""

from typing import Any, NamedTuple

from monitor.analysers.ensemble.design import Design
from monitor.analysers.ensemble.members import Members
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
            model = cls(**content | {"members": Members(**content["members"])})
            is_sound = _is_sound(model)
        except (AttributeError, KeyError, TypeError, ValueError):
            is_sound = False
        if not is_sound:
            raise FormatError(f"this {KIND} is damaged; run `forewarn train` again")
        return model

    def misfit(self, design: Design) -> str | None:
        """Why the model is of no use to this design, if that is so."""
        changed = [key for key, value in design.shape.items() if self.shape.get(key) != value]
        if not changed:
            return None
        return (
            f"the stored ensemble of {design.group} was trained for other settings "
            f"({', '.join(changed)}), so it is not used; run `forewarn train` again"
        )


def _is_sound(model: EnsembleModel) -> bool:
    """Whether the arrays fit one another. The kernels do not check their bounds."""
    count, hidden = model.members.hidden_bias.shape
    channels, leads = len(model.shape["channels"]), model.shape["horizon"] + 1
    shapes = [
        (count, hidden, channels * model.shape["window"]),
        (count, hidden),
        (count, hidden, channels * leads),
        (count, channels * leads),
        (count, channels, leads),
        *[(count, channels)] * 5,
    ]
    return (
        [array.shape for array in model.members] == shapes
        and model.errors.shape[:2] == (count, channels)
        and set(model.members.series.flat) <= {0, 1}
    )

"""A gripper: one joint outside the arm, which may close on an object and keep pressing it."""

from __future__ import annotations

from dataclasses import dataclass

from ulna.errors import InputError
from ulna.model.tree import Model


@dataclass(frozen=True)
class Gripper:
    """A gripper: the joint that drives it, and where that is when it is open and closed.

    Attributes:
        joint: The one that is commanded. A second finger mimics it.
        open_position: Where the joint is when it is open, in radians or metres. None for a gripper
            that no config names.
        closed_position: The same when it is closed.
        holding_effort: How hard it presses what it holds, as a share of its motor's stall torque.
    """

    joint: str
    open_position: float | None = None
    closed_position: float | None = None
    holding_effort: float = 0.25

    def may_close(self, start: float, end: float) -> bool:
        """Whether that motion closes it. Either way may, if it is not known which does."""
        if self.open_position is None or self.closed_position is None:
            return end != start
        return (end - start) * (self.closed_position - self.open_position) > 0

    def closes_by(self, velocity: float) -> bool:
        """Whether that velocity is known to close it."""
        return self.closed_position is not None and self.may_close(0.0, velocity)

    def check(self, model: Model) -> None:
        """Raises InputError if the model has no such joint, or it cannot reach the positions."""
        limits, text = model.limits(self.joint), model.joints[self.joint].position_text
        for name, position in (("open", self.open_position), ("closed", self.closed_position)):
            if position is not None and not limits.lower - 1e-6 <= position <= limits.upper + 1e-6:
                span = f"{text(limits.lower)} to {text(limits.upper)}"
                raise InputError(f"{name} is {text(position)}, but {self.joint} goes from {span}")
        if self.open_position is not None and self.open_position == self.closed_position:
            raise InputError("open and closed are the same position")
        if not 0 < self.holding_effort <= 1:
            raise InputError(
                "holding_effort is a share of the motor's stall torque, above 0 and at most 1, "
                f"not {self.holding_effort:g}"
            )

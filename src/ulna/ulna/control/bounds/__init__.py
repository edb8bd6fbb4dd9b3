"""What a step of the controller must keep to, with one file for each bound.

A bound states its numbers, and explains itself when it is in a command's way. Its arithmetic is in
the file of the same name in native/control/, where a linkage shares those of position and speed.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

from ulna.kinematics.native import BoundTable, Hindrance


class ControlBound(ABC):
    """One kind of limit on the joints' motion."""

    @abstractmethod
    def add_to(self, table: BoundTable) -> None:
        """Writes its numbers into the table that the step reads."""

    def explain(self, hindrance: Hindrance) -> str:
        """Says what is in the way, if that is this bound. Otherwise it is empty."""
        return ""

"""How Ulna's nodes sign their trajectories. No ROS."""

import re
from typing import NamedTuple


class Sender(NamedTuple):
    node: str  # Empty for a program outside Ulna.
    epoch: int = 0  # The last that it heard on arm_state. Zero if none.

    @classmethod
    def of(cls, frame_id: str) -> "Sender":
        signed = re.fullmatch(r"ulna:(\w+)(?:@([0-9]{1,20}))?", frame_id)
        return cls(signed[1], int(signed[2] or 0)) if signed else cls("")

    @property
    def frame_id(self) -> str:
        return f"ulna:{self.node}@{self.epoch}"

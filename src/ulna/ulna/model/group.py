"""A named part of a robot, such as one of its arms."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Group:
    """A planning group of an SRDF.

    Attributes:
        joints: The independent joints that move it, parents first.
        base: The link that it starts from, as an arm.
        tips: The links that it ends in. It has several if it branches.
        is_end_effector: Whether the SRDF calls it one.
    """

    joints: tuple[str, ...]
    base: str
    tips: tuple[str, ...]
    is_end_effector: bool = False

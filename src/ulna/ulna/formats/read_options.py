"""What a caller may say about how a description is read."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class ReadOptions:
    """The arguments of `ulna.load` that the readers need. Each overrules what a file says.

    Attributes:
        xacro_args: For a xacro file.
        values: For the names in a DH table, such as L1.
        soft_limits: Whether a URDF's `safety_controller` narrows its joint. None: yes, unless a
            robot config declines.
        joint_limits: MoveIt's joint_limits.yaml, in place of any that a robot config names.
    """

    xacro_args: Mapping[str, object] = field(default_factory=dict)
    values: Mapping[str, object] = field(default_factory=dict)
    soft_limits: bool | None = None
    joint_limits: Path | None = None

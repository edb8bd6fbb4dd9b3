"""While it tracks a goal, an elbow stays on the side that it is on."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ulna.control.bounds import ControlBound
from ulna.geometry import norm
from ulna.kinematics import Kinematics
from ulna.kinematics.chain import Chain
from ulna.kinematics.native import BoundTable, Cause, Hindrance
from ulna.values import Array

_SHORTEST_LIMB = 0.1  # in arm sizes, of an upper arm or a forearm
_PARALLEL = 0.02  # the sine of an angle between two axes


@dataclass(frozen=True)
class ElbowBound(ControlBound):
    """The bound that keeps an elbow 0.02 rad short of full stretch, and of a full fold.

    A target out of reach would pull it straight, and from there it could bend either way: an arm
    that went out with its elbow up might come back with it in the table.
    """

    arm: Kinematics

    def add_to(self, table: BoundTable) -> None:
        """Writes the position at which each tip's elbow is straight into the table."""
        for chain in filter(None, map(self.arm.serial_chain, self.arm.tips)):
            if elbow := find_elbow(self.arm, chain):
                table.stretch[elbow[0]] = elbow[1]

    def explain(self, hindrance: Hindrance) -> str:
        """Names the elbow that has stopped at the edge of reach, if that is what is in the way."""
        if hindrance.cause != Cause.SINGULARITY or hindrance.culprit < 0:
            return ""
        return f"it is at the edge of reach, where {self.arm.joint_names[hindrance.culprit]} stops"


def find_elbow(arm: Kinematics, chain: Chain) -> tuple[int, float] | None:
    """The first joint between an upper arm and a forearm, and where it has them in line."""
    q, stages = arm.home, chain.stages
    directions, origins = chain.axes(q)
    variables = [stage.variable for stage in stages]
    # Beyond a slide, the limb would have no fixed length.
    axes = [None if s.joint.slides else (directions[k], origins[k]) for k, s in enumerate(stages)]
    tip = chain.native.fk(q)[:3, 3]  # type: ignore[index]
    for k, stage in enumerate(stages):
        if axes[k] is None or abs(stage.multiplier) != 1 or variables.count(stage.variable) > 1:
            continue
        axis, later = directions[k], range(k + 1, len(stages))
        # A SCARA's quill slides along its elbow's axis, which leaves the forearm as long as it is.
        outward = [axes[i] for i in later if axes[i] or not _are_parallel(directions[i], axis)]
        shoulder = _end_of_limb(axis, axes[:k][::-1], None)
        wrist = _end_of_limb(axis, outward, tip)
        if shoulder is None or wrist is None:
            continue
        upper, fore = (np.cross(axis, limb) for limb in (origins[k] - shoulder, wrist - origins[k]))
        if min(norm(upper), norm(fore)) >= _SHORTEST_LIMB * arm.size:
            bend = math.atan2(axis @ np.cross(upper, fore), upper @ fore)
            return stage.variable, float(q[stage.variable] - bend / stage.multiplier)
    return None


def _end_of_limb(
    elbow: Array, axes: list[tuple[Array, Array] | None], tip: Array | None
) -> Array | None:
    """The point about which the next joints turn, given their directions and origins in turn."""
    if not axes:
        return tip
    if axes[0] is None:
        return None
    direction, origin = axes[0]
    if _are_parallel(direction, elbow):
        return origin
    # This one rolls the limb, whose end is where its axis passes the next one's, or the tip.
    if len(axes) == 1:
        return None if tip is None else origin + (tip - origin) @ direction * direction
    if axes[1] is None or _are_parallel(direction, axes[1][0]):
        return None
    across = np.cross(axes[1][0], np.cross(direction, axes[1][0]))
    return np.asarray(origin + (axes[1][1] - origin) @ across / (direction @ across) * direction)


def _are_parallel(a: Array, b: Array) -> bool:
    return norm(np.cross(a, b)) < _PARALLEL

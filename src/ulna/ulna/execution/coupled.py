"""Keeps a follower's commands from binding the arm's linkage."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ulna.errors import listed
from ulna.execution.playback import Playback
from ulna.kinematics.linkage import Linkage
from ulna.trajectory.binding import binding_of
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array


def coupling_flaw(
    linkage: Linkage, trajectory: Trajectory, planned: Array, motions: Iterable[Playback]
) -> str:
    """Why the trajectory may not be played beside these motions. Empty if it may.

    Two motions each keep their own pace, so nothing could be promised of a sum to which both add.
    A trajectory may leave out some of a coupling's joints only while those stand still.

    Args:
        planned: Where `linkage.joint_names` are commanded to be.
    """
    own = np.isin(linkage.joint_names, trajectory.joint_names)
    coupled = linkage.factors[linkage.factors[:, own].any(axis=1)].any(axis=0) & ~own
    playing = {column for motion in motions if motion.trajectory for column in motion.columns}
    if moving := [linkage.joint_names[column] for column in sorted(playing) if coupled[column]]:
        return f"its joints are coupled to {listed(moving)}, which another motion is moving"
    start = planned.copy()
    start[[linkage.joint_names.index(n) for n in trajectory.joint_names]] = trajectory.positions[0]
    return binding_of(trajectory, linkage, start)


def onto_couplings(
    linkage: Linkage, stated: Trajectory, planned: Array, limits: MotionLimits
) -> Trajectory:
    """Moves the knots that barely bind onto the limit, as `onto_limits` does for single joints.

    A planner holds the joints that it does not need where they were measured, which may be just
    past a limit at which the arm stands.

    Args:
        planned: Where `linkage.joint_names` are commanded to be.
        limits: Of the trajectory's joints.
    """
    columns = [linkage.joint_names.index(name) for name in stated.joint_names]
    rows = np.tile(planned, (len(stated.times), 1))
    rows[:, columns] = stated.positions
    shifts = linkage.excess(rows, planned) @ np.linalg.pinv(linkage.factors[:, columns]).T
    barely = (np.abs(shifts) <= limits.excess).all(axis=1, keepdims=True)
    return replace(stated, positions=stated.positions - barely * shifts)

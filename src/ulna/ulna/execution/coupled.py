"""Keeps a follower's commands from binding the arm's linkage."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ulna.errors import listed
from ulna.execution.playback import Playback
from ulna.kinematics.linkage import Linkage
from ulna.trajectory.binding import binding_of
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

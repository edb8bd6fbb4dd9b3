"""Whether a trajectory keeps an arm's couplings within their limits, between its knots too."""

from __future__ import annotations

import numpy as np

from ulna.kinematics.linkage import Linkage
from ulna.trajectory.peaks import bounds_of_polynomials, peaks_of_polynomials
from ulna.trajectory.trajectory import Trajectory
from ulna.trajectory.validation import SLACK
from ulna.values import Array


def binding_of(trajectory: Trajectory, linkage: Linkage, start: Array) -> str:
    """How the trajectory would bind the linkage. Empty if it would not.

    A sum of polynomials is one too, so its extremes are found exactly. A closed chain's passive
    joints are no such sums, and are not judged here.

    Args:
        start: Where `linkage.joint_names` are. Those that the trajectory lacks stay there. A
            coupling that is outside its limits there may stay, or move inward.
    """
    if not (count := len(linkage.factors)):
        return ""
    columns = [linkage.joint_names.index(name) for name in trajectory.joint_names]
    moved = linkage.factors[:, columns]
    sums = trajectory.polynomials @ moved.T
    for measure in (bounds_of_polynomials, peaks_of_polynomials):  # the quick one may do
        extremes = measure(sums, np.ones((sums.shape[1], 1)))
        positions = np.tile(linkage.positions(start), (2, 1))
        ends = np.array([extremes.lowest.min(axis=0), extremes.highest.max(axis=0)])
        positions[:, :count] += ends - moved @ start[columns]
        worst = max(linkage.excess_of(positions, start), key=lambda excess: np.abs(excess).max())
        if np.abs(worst).max() <= SLACK:
            return ""
    return linkage.explain(worst)

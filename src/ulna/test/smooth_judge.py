"""Judges a plan by finite differences of its positions, and by Pinocchio's FK."""

import numpy as np
from scipy.spatial import cKDTree

from judges import REAL_ARMS, Judge, real_judge
from test_planner import STARTS, load
from ulna.trajectory.limits import Defaults, MotionLimits

ARMS = ("UR5", "Panda", "scara", "delta")
SMOOTH = Defaults(jerk_time=0.1)  # for the UR5 and the Panda, whose descriptions state no jerk
TICK = 5e-4


class Rig:
    """An arm, a start well within its reach, and the size of the paths that suit it."""

    def __init__(self, name):
        self.arm = arm = load(name)
        self.start = np.array(STARTS.get(name, arm.home), float)
        self.span = {"scara": 0.012, "delta": 0.025}.get(name, 0.08)
        if name == "scara":
            self.start = arm.ik((0, 0.085, 0.101)).q
        self.pose = arm.fk(self.start)
        self._judge = None  # Pinocchio closes no loops
        if not arm.closed:
            self._judge = real_judge(name) if name in REAL_ARMS else Judge(arm.model.to_urdf(), arm)

    def targets(self, offsets):
        """Positions or poses, as the arm can meet, at these shares of `span` from the start."""
        points = self.pose[:3, 3] + self.span * np.asarray(offsets) * (1, 1, self.arm.dof > 2)
        if self.arm.dof < 6:
            return points
        poses = np.tile(self.pose, (len(points), 1, 1))
        poses[:, :3, 3] = points
        return poses

    def poses(self, q):
        return np.array([self._judge.fk(row) for row in q]) if self._judge else self.arm.fk(q)

    def track(self, plan, defaults=SMOOTH, every=1):
        """The tool's positions, each `every` ticks, on a plan that keeps every limit."""
        return self.poses(within_limits(self.arm, plan, defaults)[::every])[:, :3, 3]


def points_of(targets):
    return targets[:, :3, 3] if np.ndim(targets) == 3 else np.asarray(targets)


def within_limits(arm, plan, defaults=SMOOTH, share=1.0):
    """Positions a tick apart from rest to rest, whose differences keep every limit, jerk too."""
    assert plan, plan.message
    trajectory = plan.trajectory
    limits = MotionLimits.of(arm.model, trajectory.joint_names, defaults)
    gaps = np.diff(trajectory.times)
    assert gaps.min() >= 1e-3 and gaps.max() <= 0.025
    q = trajectory.sample(np.arange(-3 * TICK, trajectory.duration + 4 * TICK, TICK))[0]
    assert (limits.lower <= q).all() and (q <= limits.upper).all()
    for order, limit in enumerate((limits.velocity, limits.acceleration, limits.jerk), start=1):
        assert (np.abs(np.diff(q, order, axis=0)) / TICK**order <= 1.0001 * share * limit).all()
    return q


def stops(plan):
    """How often the joints come to rest on the way."""
    resting = ~plan.trajectory.velocities.any(axis=1)
    return int((resting[1:] & ~resting[:-1]).sum()) - 1


def off_polyline(points, corners):
    """How far each point is from the straight lines between `corners`."""
    firsts, ways = corners[:-1], np.diff(corners, axis=0)
    # The nearest line has its middle among the nearest few, unless there are few in all.
    count = len(ways) if len(ways) <= 60 else 24
    near = cKDTree(firsts + ways / 2).query(points, [*range(1, count + 1)])[1]
    gaps, ways = points[:, None] - firsts[near], ways[near]
    along = ((gaps * ways).sum(axis=2) / ((ways * ways).sum(axis=2) + 1e-300)).clip(0, 1)
    return np.linalg.norm(gaps - along[..., None] * ways, axis=2).min(axis=1)

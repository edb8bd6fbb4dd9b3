"""Seeded streams of poses, and a drive that judges every limit by finite differences."""

import numpy as np
from scipy.spatial.transform import Rotation

import ulna

DT = 0.01
READY = {
    "UR5": np.array([0.3, -1.2, 1.5, -1.0, -1.2, 0.2]),
    "Panda": np.array([0.3, -0.5, 0, -2.2, 0, 1.8, 0.8]),
    "SO-101": np.array([0.1, -0.3, 0.4, 0.6, 0.2]),
}


def displaced(pose, shift=(0, 0, 0), turn=(0, 0, 0)):
    """Shifted, and turned about its own origin by a rotation vector. Rows give many."""
    shift, turn = np.broadcast_arrays(np.array(shift, float), np.array(turn, float))
    poses = np.tile(pose, (*shift.shape[:-1], 1, 1))
    poses[..., :3, 3] += shift
    poses[..., :3, :3] = Rotation.from_rotvec(turn.copy()).as_matrix() @ pose[:3, :3]
    return poses


def through(pose, offsets, seconds):
    """Poses at 50 Hz, evenly from each shift and turn to the next in these seconds."""
    offsets = np.array(offsets, float)
    legs = np.linspace(offsets[:-1], offsets[1:], round(seconds / (2 * DT)), axis=1).reshape(-1, 6)
    return displaced(pose, legs[:, :3], legs[:, 3:])


def wandering(arm, q, rng):
    """To three places up to an arm's length away, turned by about 50°, and back near the start."""
    ways = rng.normal(size=(3, 3))
    shifts = ways / np.linalg.norm(ways, axis=1)[:, None] * rng.uniform(0.5, 1, (3, 1)) * arm.size
    start, end = arm.fk(q), arm.fk(q + rng.uniform(-0.3, 0.3, arm.dof))
    last = [*(end - start)[:3, 3], *Rotation.from_matrix(end[:3, :3] @ start[:3, :3].T).as_rotvec()]
    return through(start, [np.zeros(6), *np.c_[shifts, rng.normal(0, 0.5, (3, 3))], last], 2)


def follow(controller, targets, hold=0.0):
    """Each target lasts two steps, and the last `hold` seconds more. Returns every q."""
    commands = [track for track in map(ulna.Track, targets) for _ in range(2)]
    rows = [controller.q]
    for command in commands + commands[-1:] * round(hold / DT):
        controller.step(command, DT)
        rows.append(controller.q)
    assert_within_limits(np.array(rows), controller.limits, DT)
    return np.array(rows)


def assert_within_limits(q, limits, dt):
    """For rows that are dt apart."""
    assert (np.minimum(limits.lower, q[0]) <= q).all() and (
        q <= np.maximum(limits.upper, q[0])
    ).all()
    for order, limit in enumerate((limits.velocity, limits.acceleration, limits.jerk), 1):
        strain = np.abs(np.diff(q, order, axis=0)) / dt**order / limit
        assert strain.max(initial=0) <= 1, f"derivative {order} is {strain.max():.4f} of its limit"

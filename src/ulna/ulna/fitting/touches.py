"""Two calibrations that need no instrument, since the arm itself does the measuring."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ulna.errors import InputError
from ulna.formats.measurements import MAX_ROWS
from ulna.geometry import cross, norm, pose
from ulna.kinematics import Kinematics
from ulna.values import Array, ArrayLike, as_rows, as_vector, length_text

_LEAST_TILT = 0.08  # radians, rms about their mean, by which the touches must differ in two ways
_MOST_MISS = 0.03  # arm sizes
_LEAST_SINE = 0.1  # of the angle at a work frame's origin
_LEAST_SIDE = 1e-3  # metres


@dataclass(frozen=True, eq=False)
class ToolPoint:
    """Where a tool's point is, in metres.

    Attributes:
        offset: In the frame of the arm's tip, as `tool=` takes it.
        spot: What it touched, in the base frame.
        misses: (N,). How far each touch is from that spot, with this offset.
        deviation: The standard deviation of the offset, along its least certain direction.
        free_axis: For an arm that turns its tool about one axis only, that axis in the tip's frame.
            No touch tells the offset along it, which is left at zero. Otherwise None.
    """

    offset: Array
    spot: Array
    misses: Array
    deviation: float
    free_axis: Array | None


def fit_tool_point(arm: Kinematics, q: ArrayLike) -> ToolPoint:
    """The tool's point, from joint readings (N, n) at which it touched one spot from N sides.

    Each touch says that R·offset + p = spot, which is linear in both. Four, tilted well apart, do.

    Raises:
        InputError: There are fewer than three, they are tilted too much alike, or they disagree.
    """
    rows = as_rows(q, arm.joint_names, "the touches")
    if not 3 <= len(rows) <= MAX_ROWS:
        raise InputError(f"it takes 3 to {MAX_ROWS:,} touches, and four are usual, not {len(rows)}")
    T = arm.fk(rows)
    R, p = T[:, :3, :3], T[:, :3, 3]
    # Less their means, the spot drops out.
    A, b = (R - R.mean(axis=0)).reshape(-1, 3), (p.mean(axis=0) - p).ravel()
    U, values, Vt = np.linalg.svd(A, full_matrices=False)
    anywhere = arm.fk(arm.random_q(0, 8))[:, :3, :3]
    rank = int(np.linalg.matrix_rank((anywhere - anywhere[0]).reshape(-1, 3), tol=0.05))
    if not rank:
        raise InputError("this arm cannot turn its tool, so touches tell nothing of its point")
    if values[rank - 1] < _LEAST_TILT * np.sqrt(len(rows)):
        ways = "to at least three sides" if rank == 3 else "further"
        raise InputError(f"the touches are too much alike. Tilt the tool {ways}, by 30° or so")
    offset = Vt[:rank].T @ (U[:, :rank].T @ b / values[:rank])
    points = R @ offset + p
    misses = np.linalg.norm(points - points.mean(axis=0), axis=1)
    if misses.max() > _MOST_MISS * arm.size:
        worst = f"touch {misses.argmax() + 1} misses it by {length_text(misses.max())}"
        raise InputError(f"the touches are not of one spot: {worst}")
    noise = np.sqrt((misses**2).sum() / (rank * (len(rows) - 2)))
    deviation = float(noise / values[rank - 1])
    return ToolPoint(offset, points.mean(axis=0), misses, deviation, Vt[2] if rank < 3 else None)


def work_frame(origin: ArrayLike, on_x: ArrayLike, toward_y: ArrayLike) -> Array:
    """The 4×4 pose of a table or a sheet, as `work=` takes it, from three of its points.

    Args:
        origin: The frame's origin, as x y z in metres in the base frame.
        on_x: Any point on its positive x axis.
        toward_y: Any point of its x-y plane that has a positive y.

    Raises:
        InputError: They are too close together, or nearly in a line.
    """
    start, second, third = (as_vector(p, 3, "each point") for p in (origin, on_x, toward_y))
    x, side = second - start, third - start
    if (shortest := min(norm(x), norm(side))) < _LEAST_SIDE:
        raise InputError(f"two of the points are only {length_text(shortest)} apart")
    z = cross(x, side)
    if norm(z) < _LEAST_SINE * norm(x) * norm(side):
        raise InputError("the three points are nearly in a line, so they fix no plane")
    T = pose(start)
    T[:3, 0], T[:3, 2] = x / norm(x), z / norm(z)
    T[:3, 1] = cross(T[:3, 2], T[:3, 0])
    return T

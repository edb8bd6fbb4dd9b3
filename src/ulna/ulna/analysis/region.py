"""The space in which a workspace is mapped: a volume, a plane, or a plane with the heading."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ulna.arm import Arm
from ulna.errors import InputError
from ulna.geometry import as_rotation, frame_along, rotation_about, skew
from ulna.values import Array, ArrayLike, as_direction, as_vector


@dataclass(frozen=True, eq=False)
class Region:
    """The space in which a workspace is mapped: the points `origin + coordinates @ axes`.

    Attributes:
        origin: The point whose coordinates are zero, in metres in the base frame.
        axes: Two or three rows, each a unit vector in the base frame.
        moves: Rows that span the directions in which the tool ever moves.
        turns: Rows that span the axes about which it ever turns.
        rotation: The tool's orientation if it is held; with `heading`, that at heading zero.
        heading: Whether the tool's heading in the plane is a third coordinate.
    """

    origin: Array
    axes: Array
    moves: Array
    turns: Array
    rotation: Array | None = None
    heading: bool = False

    @property
    def dimensions(self) -> int:
        """The number of coordinates that a point has, with any heading: 2 or 3."""
        return len(self.axes) + self.heading

    @property
    def sliced(self) -> bool:
        """Whether it is a plane cut through a workspace that has volume."""
        return len(self.axes) < len(self.moves)

    @property
    def normal(self) -> Array:
        """The unit vector at right angles to its first two axes."""
        return np.asarray(np.cross(self.axes[0], self.axes[1]))

    @property
    def labels(self) -> list[str]:
        """The name and the unit of each coordinate, such as "x (m)", for a plot."""
        names = [
            "xyz"[axis.argmax()] if axis.max() > 1 - 1e-6 else other
            for axis, other in zip(self.axes, "uvw", strict=False)
        ]
        return [f"{name} (m)" for name in names] + ["heading (rad)"] * self.heading

    def coordinates(self, poses: Array) -> Array:
        """The coordinates of poses (N, 4, 4), in metres and, for a heading, radians."""
        place = (poses[:, :3, 3] - self.origin) @ self.axes.T
        if not self.heading or self.rotation is None:
            return np.asarray(place)
        pointer = poses[:, :3, :3] @ (self.axes[0] @ self.rotation) @ self.axes.T
        return np.column_stack([place, np.arctan2(pointer[:, 1], pointer[:, 0])])

    def positions(self, coordinates: Array) -> Array:
        """The points that rows of coordinates stand for: (N, 3), in metres in the base frame."""
        return np.asarray(self.origin + coordinates[:, : len(self.axes)] @ self.axes)

    def targets(self, coordinates: Array) -> Array:
        """What `ik_batch` takes: positions, or poses if the orientation matters."""
        positions = self.positions(coordinates)
        if self.rotation is None:
            return positions
        if not self.heading:
            return poses_at(positions, self.rotation)
        K, angle = skew(self.normal), coordinates[:, 2, None, None]
        turn = np.eye(3) + np.sin(angle) * K + (1 - np.cos(angle)) * (K @ K)
        return poses_at(positions, turn @ self.rotation)

    def task_jacobian(self, arm: Arm, q: Array) -> Array:
        """The rows of the Jacobian that the targets constrain, with lengths in arm sizes."""
        J = arm.jacobian(q) * arm.joint_scale
        linear = self.moves @ J[:, :3] / arm.size
        return linear if self.rotation is None else np.hstack([linear, self.turns @ J[:, 3:]])


def poses_at(positions: Array, rotation: Array) -> Array:
    """Poses (N, 4, 4) from positions (N, 3), and one rotation or one for each."""
    poses = np.zeros((len(positions), 4, 4))
    poses[:, :3, :3], poses[:, :3, 3], poses[:, 3, 3] = rotation, positions, 1
    return poses


def sample(arm: Arm, count: int) -> tuple[Array, Array]:
    """Home and seeded random configurations that can be assembled, and their poses."""
    q = np.vstack([arm.home, arm.random_q(0, count)])
    poses = arm.fk(q)
    whole = np.isfinite(poses[:, 0, 3])
    return q[whole], poses[whole]


def region_of(
    arm: Arm,
    slice: tuple[ArrayLike, float] | None = None,
    orientation: ArrayLike | None = None,
    heading: bool = False,
) -> Region:
    """The region in which to map an arm's workspace, for the arguments of `workspace`.

    Raises:
        InputError: The arm has several tips or never moves its tip, or an argument does not suit
            it.
    """
    if len(arm.tips) > 1:
        raise InputError(f"a workspace belongs to one tip; choose from {', '.join(arm.tips)}")
    (q, poses), home = sample(arm, 64), arm.fk(arm.home)
    moves = _span((poses[:, :3, 3] - home[:3, 3]) / arm.size)
    turns = _span(np.nan_to_num(arm.jacobian(q))[:, 3:].transpose(0, 2, 1).reshape(-1, 3))
    if not len(moves):
        raise InputError(f"no joint changes the position of {arm.tip}, so it has no workspace")
    rotation = arm.workspace_rotation()
    if orientation is not None:
        rotation = as_rotation(orientation, "the orientation")
    axes = moves if len(moves) == 2 else np.eye(3)
    origin = home[:3, 3] - axes @ home[:3, 3] @ axes
    if slice is not None:
        if len(moves) < 3:
            raise InputError("this arm moves in a plane already, so there is nothing to slice")
        normal = as_direction(slice[0], "the slice's normal")
        axes, origin = _across(normal), normal * as_vector([slice[1]], 1, "the slice's offset")
    if heading:
        if len(moves) != 2 or len(turns) != 1 or np.abs(moves @ turns[0]).max() > 1e-4:
            raise InputError("heading is an axis only for an arm that moves and turns in a plane")
        if orientation is not None:
            raise InputError("give an orientation or ask for every heading, not both")
        # The heading is that of the tool's x axis, or of y if x stands out of the plane.
        x, y = max((axes @ home[:3, :2]).T, key=lambda v: round(math.hypot(*v), 3))
        rotation = rotation_about(np.cross(*axes), -math.atan2(y, x)) @ home[:3, :3]
    return Region(origin, axes, moves, turns, rotation, heading)


def _span(vectors: Array) -> Array:
    _, strengths, Vt = np.linalg.svd(vectors, full_matrices=False)
    rank = int((strengths > 1e-4).sum())
    return np.eye(3) if rank == 3 else _across(Vt[2]) if rank == 2 else Vt[:rank]


def _across(normal: Array) -> Array:
    """Two axes of the plane with this normal: the base's own, if they lie in it."""
    along = int(np.abs(normal).argmax())
    if abs(normal[along]) > 1 - 1e-14:
        return np.delete(np.eye(3), along, axis=0)
    return frame_along(normal * np.sign(normal[along]))[:3, :2].T.copy()

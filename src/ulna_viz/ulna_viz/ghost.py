"""The solution for a target that a person is dragging. No ROS."""

from typing import Any

import numpy as np

import ulna
from ulna.control.axes import ControlledAxes
from ulna.geometry import Array, pose_error
from ulna.ik.self_motion import apart

# A drag smaller than this, in radians or arm sizes, keeps the branch: no joint may jump further
# than LARGEST_JUMP for it, even where another branch would reach.
SMALL_DRAG, LARGEST_JUMP = 0.15, 0.5
# A mouse is not exact, and a marker's pose passes through single precision.
TOLERANCES: dict[str, Any] = {"position_tolerance": 2e-6, "orientation_tolerance": 1e-5}


class Ghost:
    """
    Attributes:
        q: The solution, or else the nearest configuration.
        problem: A few words on why there is no solution; empty if there is one.
        slides: The axes of the base along which the target can be dragged.
    """

    def __init__(self, arm: ulna.Arm) -> None:
        self.arm, self.solver, self.position_only = arm, "auto", False
        self.options: dict[str, Any] = {}
        self._axes = ControlledAxes(arm).names
        self.slides = [axis for axis in self._axes if axis in "xyz"]
        self.rest_at(arm.home)

    def rest_at(self, q: Array) -> None:
        self.q, self.target, self.problem = q, self.arm.fk(q), ""

    @property
    def whole_pose(self) -> bool:
        """Whether the arm can take any orientation that its handles offer."""
        return (
            not self.position_only
            and "own turn" not in self._axes
            and len(self._axes) > len(self.slides)
        )

    def turns(self) -> list[Array]:
        """The axes, in the target's frame, about which it can be turned."""
        if self.position_only:
            return []
        if len(self._axes) == 6:
            return list(np.eye(3))
        count = self._axes.count("own turn")
        own = self.arm.jacobian(self.q)[3:, ~self.arm.slides].T[::-1][:count]
        fixed = [np.eye(3)["xyz".index(axis[1])] for axis in self._axes if axis.startswith("r")]
        return [axis @ self.target[:3, :3] for axis in (*own, *fixed)]

    def drag(self, target: Array) -> None:
        metres, radians = pose_error(target, self.target)
        small = metres < SMALL_DRAG * self.arm.size and radians < 2 * SMALL_DRAG
        self.target = target
        options: dict[str, Any] = TOLERANCES | self.options | {"solver": self.solver}
        if small:
            jump = LARGEST_JUMP * self.arm.joint_scale
            inside = np.clip(self.q, self.arm.lower, self.arm.upper)
            near = dict(zip(self.arm.joint_names, np.c_[inside - jump, inside + jump], strict=True))
            options |= {"restarts": False, "max_iterations": 200, "limits": near}
        elif self.solver not in ("auto", "lm"):
            options["timeout"] = 0.1
        else:
            options["max_iterations"] = 1500
        try:
            result = self.arm.ik(self._goal(), self._seed(options), **options)
        except ulna.UlnaError as error:
            self.problem = str(error)
            return
        nearest = result.q if self.arm.assembles(result.q) else self.q
        self.q, self.problem = nearest, "" if result else self._few_words(result)

    def next_solution(self) -> str:
        """Goes round the branches in a fixed order, and says which one this is."""
        goal = (
            self._goal()
            if self.problem or self.whole_pose or self.arm.dof <= 3
            else self.arm.fk(self.q)
        )
        rows = sorted(
            self.arm.ik_all(goal, self.q, **TOLERANCES, **self.options).q,
            key=lambda q: np.sin(q + 1).round(3).tolist(),
        )
        if not rows:
            return "there is no solution"
        present = int(np.argmin(np.abs(apart(self.arm, np.array(rows), self.q)).max(axis=1)))
        index = (present + (not self.problem)) % len(rows)
        self.q, self.problem = rows[index], ""
        return f"solution {index + 1} of {len(rows)}"

    def _goal(self) -> ulna.Goal:
        free = [axis for axis in "xyz" if axis not in self.slides] if len(self.slides) < 2 else []
        if self.whole_pose:
            return ulna.Pose(self.target, self.arm.tip, free=free)
        return ulna.Position(self.target[:3, 3], self.arm.tip, free=free)

    def _seed(self, options: dict[str, Any]) -> Array:
        """A 4- or 5-joint arm turns as near to the target as it can, then meets the position."""
        if self.position_only or "own turn" not in self._axes:
            return self.q
        goals = [self._goal(), ulna.Orientation(self.target, self.arm.tip, weight=0.3)]
        return self.arm.problem(goals, self.q, limits=options.get("limits")).settle(self.q).q

    def _few_words(self, result: ulna.IkResult) -> str:
        arm = self.arm
        if result.status is ulna.Status.COLLISION:
            return str(result.message)
        if result.status is ulna.Status.OUT_OF_REACH:
            return "out of reach"
        for bound in arm.linkage.bounds:
            if result.message.startswith(bound.name):
                return f"{bound.name} at its limit"
        if (pressed := (result.q <= arm.lower + 1e-9) | (result.q >= arm.upper - 1e-9)).any():
            return f"{arm.joint_names[int(pressed.argmax())]} at its limit"
        return (
            "cannot turn that way"
            if "orientation is" in result.message
            else "no solution from here"
        )

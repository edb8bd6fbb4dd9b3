"""The solution for a target that a person is dragging."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ulna import geometry
from ulna.arm import Arm
from ulna.collision.checker import hit_text
from ulna.control.axes import ControlledAxes
from ulna.errors import UlnaError
from ulna.ik.goals import Goal, Orientation, Pose, Position
from ulna.ik.result import IkResult, Status
from ulna.ik.self_motion import apart
from ulna.ik.singularities import NEAR, Singularities
from ulna.values import Array

# A drag is solved in strides of this many arm sizes, or twice as many radians. No joint may jump
# further than LARGEST_JUMP radians in one, even where another branch would reach.
STRIDE, LARGEST_JUMP = 0.1, 0.5
_MOST_STRIDES = 16
_SOLVER_TIME = 0.05  # seconds, for a solver whose iterations may be slow
_LARGEST_RETURN = 0.9 * math.pi  # on coming back into reach; short of winding a joint round
# A mouse is not exact, and a marker's pose passes through single precision.
TOLERANCES: dict[str, Any] = {"position_tolerance": 2e-6, "orientation_tolerance": 1e-5}
OTHER_BRANCH = "only another solution reaches it"


class Ghost:
    """The solution for a target that a person is dragging, drawn as a second arm.

    It stays on its branch, such as elbow up, until it is asked for the next solution.

    Attributes:
        target: The tool's pose that is wanted, 4×4.
        q: The solution, or else the nearest configuration.
        problem: A few words on why the arm cannot be there; empty if it can.
        slides: The axes of the base along which the target can be dragged.
    """

    def __init__(self, arm: Arm, checks_collisions: bool = False) -> None:
        self.arm, self.solver, self.position_only = arm, "auto", False
        self._checks, self._singularities = checks_collisions, Singularities(arm)
        self._axes = ControlledAxes(arm).names
        self.slides = [axis for axis in self._axes if axis in "xyz"]
        self.rest_at(arm.home)

    def rest_at(self, q: Array) -> None:
        """Takes a configuration as it is, with the target on its tool."""
        self.q, self.target = q, self.arm.fk(q)
        self._unsolved, self._contact = "", ""
        # The last solution that was clearly on one branch. Branches meet at the edge of reach.
        self._anchor: Array | None = None

    @property
    def problem(self) -> str:
        """Why the arm cannot go there: it is not solved, or it touches something. Else empty."""
        return self._unsolved or self._contact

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
        """Follows the straight way from the last target to this one."""
        *on_the_way, _ = _strides(self.target, target, self.arm.size)
        try:
            # Past the first pose with no solution there is nothing to follow, and failing is slow.
            for pose in on_the_way:
                self._stride(pose)
                if self._unsolved:
                    break
            self._stride(target)
        except UlnaError as error:
            self.target, self._unsolved = target, str(error)
        self.check_contact()

    def leap(self, target: Array) -> None:
        """As `drag`, for a target that was typed, to which the straight way may be closed."""
        is_far = len(_strides(self.target, target, self.arm.size)) > 1
        self.drag(target)
        if self._unsolved and is_far:
            near = self.q if self._anchor is None else self._anchor
            rows = self._solutions(near)
            if own := [q for q in rows if self._is_on_branch(q)]:
                self.q, self._unsolved = own[0], ""
            elif rows:
                self.q, self._unsolved = rows[0], OTHER_BRANCH
            self.check_contact()

    def check_contact(self) -> None:
        """Finds whether it touches anything, in the world as that is now."""
        pair = self.arm.collider.contact(self.q) if self._checks else None
        self._contact = hit_text(pair) if pair else ""

    def next_solution(self) -> str:
        """Goes round the clear branches in a fixed order, and says which one this is."""
        rows = [q for q in self._solutions(self.q) if not self._checks or self.arm.is_clear(q)]
        if not rows:
            return "there is no solution"
        rows.sort(key=lambda q: np.sin(q + 1).round(3).tolist())
        present = int(np.argmin(np.abs(apart(self.arm, np.array(rows), self.q)).max(axis=1)))
        index = (present + (not self.problem)) % len(rows)
        self.q, self._anchor, self._unsolved, self._contact = rows[index], None, "", ""
        return f"solution {index + 1} of {len(rows)}"

    def _solutions(self, near: Array) -> list[Array]:
        """One on each branch, the nearest first."""
        is_loose = self._unsolved or self.whole_pose or self.arm.dof <= 3
        goal = self._goal() if is_loose else Pose(self.arm.fk(self.q), self.arm.tip)
        return list(self.arm.ik_all(goal, near, **TOLERANCES).q)

    def _stride(self, target: Array) -> None:
        """Solves for a target that is near the last one."""
        self.target, was_solved = target, not self._unsolved
        if was_solved and self._singularities.margin(self.q) > NEAR:
            self._anchor = self.q
        result = self._solve(self.q, LARGEST_JUMP)
        problem = "" if result else self._few_words(result)
        if result and was_solved:
            # Both sides of an elbow's singularity are near, and it keeps to its own. Of a wrist's
            # only the far side is, and it passes through.
            if not self._is_on_branch(result.q):
                result = self._solve_on_branch(LARGEST_JUMP) or result
        elif result.status is not Status.OUT_OF_REACH:
            # A red ghost may have strayed anywhere, so it is no guide to the way back.
            if own := self._solve_on_branch(_LARGEST_RETURN):
                result, problem = own, ""
            elif result and not self._is_on_branch(result.q):
                problem = OTHER_BRANCH
        self.q, self._unsolved = result.q if self.arm.assembles(result.q) else self.q, problem

    def _is_on_branch(self, q: Array) -> bool:
        return self._anchor is None or not self._singularities.lie_between(self._anchor, q)

    def _solve_on_branch(self, jump: float) -> IkResult | None:
        """Starts at the anchor or toward it, which is on the right side of any singularity."""
        if (anchor := self._anchor) is None:
            return None
        for seed in (anchor, (anchor + self.q) / 2):
            result = self._solve(seed, jump)
            if result and self._is_on_branch(result.q):
                return result
        return None

    def _solve(self, seed: Array, jump: float) -> IkResult:
        """With no joint further than `jump` from the seed."""
        arm = self.arm
        inside, room = np.clip(seed, arm.lower, arm.upper), jump * arm.joint_scale
        limits = dict(zip(arm.joint_names, np.c_[inside - room, inside + room], strict=True))
        if "own turn" in self._axes and not self.position_only:
            # A 4- or 5-joint arm turns as near to the target as it can, then meets the position.
            goals = [self._goal(), Orientation(self.target, arm.tip, weight=0.3)]
            seed = arm.problem(goals, seed, limits=limits).settle(seed).q
        options: dict[str, Any] = {"restarts": False, "max_iterations": 200, "limits": limits}
        if self.solver not in ("auto", "lm"):
            options["timeout"] = _SOLVER_TIME
        return arm.ik(self._goal(), seed, solver=self.solver, **options, **TOLERANCES)

    def _goal(self) -> Goal:
        free = [axis for axis in "xyz" if axis not in self.slides] if len(self.slides) < 2 else []
        if self.whole_pose:
            return Pose(self.target, self.arm.tip, free=free)
        return Position(self.target[:3, 3], self.arm.tip, free=free)

    def _few_words(self, result: IkResult) -> str:
        arm = self.arm
        if result.status is Status.OUT_OF_REACH:
            return "out of reach"
        for bound in arm.linkage.bounds:
            if result.message.startswith(bound.name):
                return f"{bound.name} at its limit"
        if (pressed := (result.q <= arm.lower + 1e-9) | (result.q >= arm.upper - 1e-9)).any():
            return f"{arm.joint_names[int(pressed.argmax())]} at its limit"
        if "orientation is" in result.message:
            return "cannot turn that way"
        return "no solution from here"


def _strides(start: Array, end: Array, size: float) -> list[Array]:
    """Evenly spaced poses after `start`, the last of which is `end`."""
    metres, radians = geometry.pose_error(start, end)
    count = math.ceil(max(metres / size, radians / 2) / STRIDE)
    return poses_between(start, end, min(count, _MOST_STRIDES))


def poses_between(start: Array, end: Array, count: int) -> list[Array]:
    """So many poses after `start`, on a straight line and turning evenly. The last is `end`."""
    turn, poses = geometry.rotation_vector_of(end[:3, :3] @ start[:3, :3].T), []
    for share in np.linspace(0, 1, count + 1)[1:-1]:
        poses.append(pose := start + share * (end - start))
        pose[:3, :3] = geometry.rotation_from_vector(share * turn) @ start[:3, :3]
    return [*poses, end]

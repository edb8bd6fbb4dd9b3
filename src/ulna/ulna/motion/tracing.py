"""Follows a curve with the joints, on one branch.

A step from one solved point to the next counts only if the joints moved little and the tool is
still on the curve halfway there. Otherwise it is divided. So steps shrink wherever the joints bend
or race, and dwindle to nothing where the branch ends.

Most curves are solved all at once, from a rough guide to the joints. Where that fails, as near a
singular point, each point is solved from a prediction by the last.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ulna.arm import Arm
from ulna.ik.problem import TURN_WEIGHT
from ulna.ik.tracking import Tracker
from ulna.kinematics.native import Answer, Residual
from ulna.motion.curves import LEVER, ToolCurve
from ulna.trajectory.interpolation import divided, spline_through
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array, Flags

LARGEST_MOVE = 0.03  # of any joint in one step: radians, or arm sizes
_EXACT = 1e-11  # solving this closely keeps noise out of the path's curvature
_LEAST_STEP = 1e-8  # arm sizes and radians along the curve
_MAX_ATTEMPTS = 200_000
_MAX_SWIVELS = 4
_GUIDE_STEP = 0.02  # arm sizes and radians along the curve
_GUIDE_MOVE = 0.25  # of any joint in such a step, beyond which it may have left its branch
_SMOOTH_TURN = math.cos(0.3)  # between two steps
_DIVISIONS, _MOST_PARTS = 5, 8  # rounds of dividing all steps at once, and the parts of a step


@dataclass(frozen=True)
class Tolerances:
    """How closely a curve is followed: metres and radians at solved points, and metres between."""

    position: float
    orientation: float
    path: float

    @property
    def between(self) -> float:
        """The metres that the tool is held to: no closer than the points on its path are solved."""
        return max(self.path, 3 * self.position)

    def met_by(self, found: Answer | Residual) -> bool:
        """Whether these errors are small enough for a solved point."""
        return found.position_error <= self.position and found.orientation_error <= self.orientation


class Stuck(Exception):
    """The branch goes no further than `q`, at the share `s` of the curve."""

    def __init__(self, tracer: Tracer, q: Array, s: float) -> None:
        super().__init__()
        self.tracer, self.q, self.s = tracer, q, s


class Tracer:
    """Solves one curve within the joint limits `lower` and `upper`."""

    def __init__(
        self, arm: Arm, curve: ToolCurve, lower: Array, upper: Array, tolerances: Tolerances
    ) -> None:
        self.arm, self.curve, self.tolerances = arm, curve, tolerances
        self.lower, self.upper = lower, upper
        links = [goal.link for goal in curve.goals]
        self.native = arm.solver_for(links, lower, upper, arm.joint_scale**2)
        self.tracker = Tracker(self.native, _EXACT, _EXACT)
        self._metres = tolerances.between
        self._radians = max(tolerances.path / LEVER, 3 * tolerances.orientation)

    @property
    def has_spare_joints(self) -> bool:
        """Whether the joints can move while the curve's goals stay met."""
        return self.arm.dof > sum(goal.constraints for goal in self.curve.goals)

    def trace(
        self, start: Array, poll: Callable[[], None], guide: Trajectory | None = None
    ) -> tuple[Array, Array]:
        """Configurations (k, n) from `start` to the curve's end, and the s of each.

        Args:
            guide: Roughly where the joints are to be at each s. By default they move least.
        """
        is_short = self.curve.extent < self.tolerances.path
        if is_short and self._meets(self.curve.packed([1.0])[0], start):
            return start[None], np.zeros(1)
        rough = guide or self._least_motion(start)
        at_once = rough and self._at_once(start, rough, poll)
        return at_once or self._step_by_step(start, poll, guide)

    def guide_through(self, rows: Array) -> Trajectory:
        """The guide that is at these configurations, (k, n), at even steps of s."""
        return spline_through(np.linspace(0, 1, len(rows)), rows, at_rest=self.curve.is_timed)

    def _least_motion(self, start: Array) -> Trajectory | None:
        """A guide, or None if long steps lose the curve."""
        least = len(self.curve.marks) if self.curve.is_timed else 2
        shares = np.linspace(0, 1, max(math.ceil(self.curve.extent / _GUIDE_STEP), least) + 1)
        reach = _GUIDE_MOVE * self.arm.joint_scale
        if len(shares) > _MAX_ATTEMPTS:
            return None
        found = self.tracker.follow(self.curve.packed(shares), start, reach)
        is_solved = found.meets(self.tolerances.position, self.tolerances.orientation)
        return self.guide_through(found.q) if is_solved.all() else None

    def _at_once(
        self, start: Array, guide: Trajectory, poll: Callable[[], None]
    ) -> tuple[Array, Array] | None:
        """Every point is solved from the guide, so spare joints are as smooth as that is."""
        shares, tolerances = self.curve.marks, self.tolerances
        parts = np.rint(np.diff(shares) * (len(guide.times) - 1)).clip(1)
        traced = None
        for _ in range(_DIVISIONS):
            poll()
            shares = divided(shares, parts)
            goals = self.curve.packed(np.append(shares, (shares[:-1] + shares[1:]) / 2))
            found = self.tracker.near(goals[: len(shares)], guide.positions_at(shares))
            if not found.meets(tolerances.position, tolerances.orientation).all():
                break
            rows = np.vstack([start, found.q[1:]])
            strains = self._strains(goals[len(shares) :], rows[:-1], rows[1:])
            bends = self._tight_bends(rows, shares)
            if strains.max() <= 1:
                traced = rows, shares
                if not bends.any():
                    break
            parts = np.where(strains > 0.9, np.ceil(1.1 * strains).clip(2, _MOST_PARTS), 1 + bends)
        return traced

    def _tight_bends(self, rows: Array, shares: Array) -> Flags:
        """Whether each step turns so far from a neighbour that it could pass for a corner."""
        moves = np.diff(rows, axis=0) / self.arm.joint_scale
        lengths = np.linalg.norm(moves, axis=1)
        turns = (moves[:-1] * moves[1:]).sum(axis=1) < _SMOOTH_TURN * lengths[:-1] * lengths[1:]
        turns &= ~np.isin(shares[1:-1], self.curve.corners) & (not self.curve.is_timed)
        return np.asarray(np.append(turns, False) | np.append(False, turns))

    def _step_by_step(
        self, start: Array, poll: Callable[[], None], guide: Trajectory | None
    ) -> tuple[Array, Array]:
        rows, shares, marks = [start], [0.0], self.curve.marks
        extent = max(self.curve.extent, _LEAST_STEP)
        first_step = min(0.25, 0.01 / extent)
        step, swivels, slope = first_step, 0, None
        for _ in range(_MAX_ATTEMPTS + len(marks)):
            poll()
            q, s = rows[-1], shares[-1]
            mark = float(marks[marks.searchsorted(s, side="right")])
            ahead = mark if mark - s <= step else s + min(step, (mark - s) / 2)
            halfway, goal = self.curve.packed([(s + ahead) / 2, ahead])
            if guide:
                found = self.settle(goal, q + guide.sample(ahead)[0] - guide.sample(s)[0])
            else:
                found = self.settle(goal, q if slope is None else q + slope * (ahead - s))
            if slope is None and (found is None or self.distance(q, found) > LARGEST_MOVE):
                found = self._nudged(goal, q)
            if found is not None and (strain := self._strain(halfway, q, found)) <= 1:
                rows.append(found)
                shares.append(ahead)
                if ahead == 1:
                    return np.array(rows), np.array(shares)
                slope = self._useful_part(goal, found, (found - q) / (ahead - s))
                step = min(0.25, (ahead - s) * min(1.5, 0.8 / max(strain, 0.1)))
                continue
            step = (ahead - s) / 2
            if step * extent < _LEAST_STEP:
                swivels += 1
                if swivels > _MAX_SWIVELS or not (way := self._swivel(q, s)):
                    break
                turning, resumed = way
                rows += turning
                shares += [s] * (len(turning) - 1) + [resumed]
                step, slope = first_step, None
        raise Stuck(self, rows[-1], shares[-1])

    def settle(self, goal: bytes, seed: Array) -> Array | None:
        """The solution downhill from `seed`, if there is one."""
        seed = np.minimum(np.maximum(seed, self.lower), self.upper)
        found = self.native.settle(goal, seed, _EXACT, _EXACT, TURN_WEIGHT)
        return found.q if self.tolerances.met_by(found) else None

    def distance(self, a: Array, b: Array) -> float:
        """The greatest move of any joint between two configurations, in radians or arm sizes."""
        return float(np.abs((a - b) / self.arm.joint_scale).max())

    def deviation_of(self, rows: Array) -> Array:
        """The `Deviation` of rows that start with the arm's joints and end with s."""
        return self._deviations(self.curve.packed(rows[:, -1].clip(0, 1)), rows[:, : self.arm.dof])

    def _deviations(self, goals: Sequence[bytes], rows: Array) -> Array:
        """How far the tool is from each goal, as a share of what the path allows."""
        _, metres, radians = self.tracker.errors(goals, rows)
        return np.asarray(np.maximum(metres / self._metres, radians / self._radians))

    def _linearise(self, goal: bytes, q: Array) -> Residual:
        found = self.native.linearise(goal, q, _EXACT, _EXACT)
        return found or self._linearise(goal, self.arm.configuration(q))

    def _meets(self, goal: bytes, q: Array) -> bool:
        return self.tolerances.met_by(self._linearise(goal, q))

    def _strains(self, halfway: Sequence[bytes], a: Array, b: Array) -> Array:
        """The length of each step from a to b, as a share of the longest that is allowed."""
        sags = 2 * self._deviations(halfway, (a + b) / 2)  # they grow as the square of the length
        moves = np.abs((a - b) / self.arm.joint_scale).max(axis=1)
        return np.asarray(np.maximum(moves / LARGEST_MOVE, np.sqrt(sags)))

    def _strain(self, halfway: bytes, a: Array, b: Array) -> float:
        return float(self._strains([halfway], a[None], b[None])[0])

    def _useful_part(self, goal: bytes, q: Array, slope: Array) -> Array:
        """Without the part that moves no goal, which would make spare joints drift."""
        scale = self.arm.joint_scale
        J = self._linearise(goal, q).J * scale
        return np.asarray(scale * np.linalg.lstsq(J, J @ (slope / scale), rcond=1e-7)[0])

    def _nudged(self, goal: bytes, q: Array) -> Array | None:
        """A stretched arm has no downhill toward its base, until it is bent a little."""
        nudges = np.random.default_rng(0).normal(0, 0.01, (2, self.arm.dof)) * self.arm.joint_scale
        for nudge in (*nudges, *-nudges):
            found = self.settle(goal, q + nudge)
            for _ in range(12):  # takes back as much of the nudge as the goal lets go
                found = None if found is None else self.settle(goal, (q + found) / 2)
            if found is not None and self.distance(q, found) <= LARGEST_MOVE:
                return found
        return None

    def _swivel(self, q: Array, s: float) -> tuple[list[Array], float] | None:
        """A way onto a branch that goes on, by moving joints while the tool stands still.

        An aligned wrist, for one, must first turn to face the way that it is to bend.
        """
        reach = min(1 - s, 1e-3 / max(self.curve.extent, _LEAST_STEP))
        shares = s + reach / 4.0 ** np.arange(5)
        here, *goals = self.curve.packed([s, *shares])
        branches = self.arm.ik_all(self.curve.goals_at(shares[0]), q)
        for branch in branches.q[:4]:
            end: Array | None = branch
            for goal in goals:
                end = None if end is None else self.settle(goal, end)
            if end is not None and shares[-1] < 1 and (rows := self._self_motion(here, q, end)):
                return rows, float(shares[-1])
        return None

    def _self_motion(self, goal: bytes, q: Array, end: Array) -> list[Array]:
        # Solved only loosely: an exact solve would slide back along the very motion that is wanted.
        rows, stride, loosely = [], LARGEST_MOVE / 4, (self._metres / 8, self._radians / 8)
        while (left := self.distance(q, end)) > stride:
            seed = q + (end - q) * (stride / left)
            found = self.native.settle(goal, seed, *loosely, TURN_WEIGHT)
            if not found.success or self._strain(goal, q, found.q) > 1:
                return []
            if np.linalg.norm(q - end) - np.linalg.norm(found.q - end) < stride / 20:
                return []
            rows.append(q := found.q)
        return [*rows, end] if self._strain(goal, q, end) <= 1 else []

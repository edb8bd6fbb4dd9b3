"""Continuous joints for a dense path of targets: what `Arm.ik_path` does.

It first follows the path from the seed's branch. If that misses any target, a ladder graph chooses
the branch and the spare joints at some of the rows, and the rest are solved between those. Where
the joints would then have to jump, they go across as fast as the cap on a step allows.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ulna.ik.bridging import Bridger
from ulna.ik.ladder import TURN_MISS, Ladder, Rung, Way, miss_costs, turned_toward
from ulna.ik.result import IkPath
from ulna.ik.series import GoalSeries
from ulna.ik.tracking import Tracked, Tracker
from ulna.kinematics import Kinematics, native
from ulna.kinematics.native import Aim
from ulna.values import Array

MAX_TARGETS = 1_000_000
MAX_STEP = 0.2  # radians, or arm sizes
_RUNG_SPACING = 0.04  # arm sizes and radians along the path
_FEW_RUNGS, _MANY_RUNGS = 100, 200
_ROWS_PER_RUNG = 25  # at least, where there are more than many
_STARTS = 100  # random seeds for the first row


class PathSolver:
    """Solves one series of goals, to within `metres` and `radians`."""

    def __init__(
        self, arm: Kinematics, series: GoalSeries, metres: float, radians: float, max_step: float
    ) -> None:
        self._arm, self._goals, self._tolerances = arm, series.packed, (metres, radians)
        self._max_step, cap = max_step, max_step * arm.joint_scale
        links = [goal.link for goal in series.first]
        solver = arm.solver_for(links, arm.lower, arm.upper, arm.joint_scale**2)
        self._tracker = Tracker(solver, metres / 2, radians / 2)
        self._bridger = Bridger(arm, self._tracker, self._goals, cap, self._costs)
        self._spare = arm.dof > sum(goal.constraints for goal in series.first)

    def solve(self, seed: Array, start: Array) -> IkPath:
        """`start` is the answer for the first target that is nearest to `seed`."""
        followed = self._tracker.follow(self._goals, start, self._bridger.reach, Aim.POSITION_FIRST)
        best = self._continuous(followed.q)
        if not best.meets(*self._tolerances).all():
            other = self._continuous(self._looking_ahead(seed, start))
            if self._costs(other).sum() < self._costs(best).sum() - TURN_MISS / 2:
                best = other
        errors = best.position_error.copy(), best.orientation_error.copy()
        return IkPath(best.meets(*self._tolerances), best.q, *errors, self._max_step)

    def _costs(self, found: Tracked) -> Array:
        return miss_costs(self._arm, found, *self._tolerances)

    def _looking_ahead(self, seed: Array, start: Array) -> Array:
        """A row for each target. They may jump where they change branch."""
        arm, goals, tracker = self._arm, self._goals, self._tracker
        along = _distances_along(goals, arm.size)
        keys = _key_rows(along)
        counts = np.diff(keys, prepend=-1).tolist()
        rungs = [Rung(tracker, goals[k], self._spare, n) for k, n in zip(keys, counts, strict=True)]
        starts = self._starts(start)
        # Of ways that are as good, the one that begins nearest to the seed wins.
        costs = 3 * np.linalg.norm((starts - seed) / arm.joint_scale, axis=1)
        way = self._ladder(self._max_step).climb(rungs, starts, costs, lambda: None)
        if not way:
            return np.tile(start, (len(goals), 1))
        return self._filled(self._begun_elsewhere(rungs, way), keys, along)

    def _ladder(self, max_step: float | None) -> Ladder:
        return Ladder(self._arm, *self._tolerances, max_step, lambda q: ~self._arm.linkage.binds(q))

    def _begun_elsewhere(self, rungs: Sequence[Rung], way: Way) -> Way:
        """Without its early jumps, if the branch that they lead to goes back to the first rung."""
        is_met = self._tracker.errors([rung.goals for rung in rungs], way.q).meets(
            *self._tolerances
        )
        if not len(early := np.flatnonzero(way.jumps & np.logical_and.accumulate(is_met))):
            return way
        k = int(early[-1])
        if back := self._ladder(None).climb(
            rungs[k::-1], way.q[k, None], np.zeros(1), lambda: None
        ):
            way.q[: k + 1], way.jumps[: k + 1] = back.q[::-1], False
        return way

    def _starts(self, start: Array) -> Array:
        """Answers for the first target, each within half a turn of `start` or a turn further."""
        arm, first = self._arm, self._goals[:1]
        seeds = np.vstack([start, arm.random_q(0, _STARTS)])
        found = turned_toward(arm, self._tracker.near(first, seeds, Aim.POSITION_FIRST).q, start)
        turns = math.tau * np.eye(arm.dof)[arm.wraps & np.isfinite(arm.upper - arm.lower)]
        rows = np.concatenate([found, *(found + turn for turn in (*turns, *-turns))])
        return np.asarray(rows[((arm.lower <= rows) & (rows <= arm.upper)).all(axis=1)])

    def _filled(self, way: Way, keys: list[int], along: Array) -> Array:
        """All the rows, from those of a way at the rows `keys`."""
        tracker, goals = self._tracker, self._goals
        guide = np.column_stack([np.interp(along, along[keys], column) for column in way.q.T])
        rows = tracker.near(goals, guide, Aim.POSITION_FIRST).q
        for k in np.flatnonzero(way.jumps).tolist():
            # Each branch is followed toward the other, and the jump put where they miss least.
            span = slice(keys[k - 1], keys[k] + 1)
            old = tracker.follow(goals[span], way.q[k - 1], self._bridger.reach, Aim.POSITION_FIRST)
            back = tracker.follow(
                goals[span][::-1], way.q[k], self._bridger.reach, Aim.POSITION_FIRST
            )
            last_old = int(np.cumsum(self._costs(old) - self._costs(back)[::-1])[:-1].argmin())
            rows[span] = np.vstack([old.q[: last_old + 1], back.q[::-1][last_old + 1 :]])
        return rows

    def _continuous(self, rows: Array) -> Tracked:
        """The rows with the linkage's limits kept, and every step that is too long bridged."""
        arm, rows = self._arm, rows.copy()
        for k in np.flatnonzero(arm.linkage.binds(rows)).tolist():
            rows[k] = arm.linkage.unbound(rows[k], arm.lower, arm.upper)
        self._bridger.mend(rows)
        return self._tracker.errors(self._goals, rows)


def _distances_along(goals: Sequence[bytes], size: float) -> Array:
    """How far the path has gone by each row, in arm sizes and radians. It always rises."""
    values = native.goal_values(b"".join(goals))
    numbers = np.column_stack([values.positions / size, values.rotations.reshape(-1, 9) / 3])
    moves = np.diff(numbers.reshape(len(goals), -1), axis=0)
    return np.append(0.0, np.cumsum(np.linalg.norm(moves, axis=1) + 1e-9))


def _key_rows(along: Array) -> list[int]:
    """The rows that are rungs: evenly spread along the path, with the first and the last."""
    most = max(_MANY_RUNGS, len(along) // _ROWS_PER_RUNG)
    count = min(max(math.ceil(along[-1] / _RUNG_SPACING), _FEW_RUNGS), most)
    return sorted(set(along.searchsorted(np.linspace(0, along[-1], count + 1)).tolist()))

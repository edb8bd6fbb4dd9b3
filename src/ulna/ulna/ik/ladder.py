"""Chooses among IK solutions by looking along a whole path.

The path is cut into rungs, and each rung keeps some unlike solutions of its goal: a ladder graph.
Each solution is carried on to the next rung, and with joints to spare it is also moved along its
self-motion. Every one remembers the cheapest way to it, so the cheapest at the last rung gives the
best way along the whole path, as in Viterbi's algorithm.

A way costs its joints' motion, and more where it is near a limit. Missing a goal costs far more
than either, and missing its position far more again.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import numpy.typing as npt

from ulna.ik.tracking import Tracked, Tracker
from ulna.kinematics import Kinematics
from ulna.kinematics.native import Aim
from ulna.values import Array, Flags

Indices: TypeAlias = npt.NDArray[np.intp]

TURN_MISS, POSITION_MISS = 1e2, 1e5  # the cost of one row, where a radian of motion costs about 1
# All in radians, or arm sizes.
_APART = 0.25  # that two solutions on a self-motion must be, for both to be kept
_SAME = 0.02  # likewise, for branches that have none
_HOP = 1.25 * _APART  # along the self-motion, from one rung to the next
_LONGEST_MOVE = 1.0  # between rungs, beyond which the joints have left their branch
_NEAR_LIMIT = 0.25
_MOST_KEPT = 40
_FRESH = 6  # random seeds at each rung, for branches that have only just begun
_SMOOTHINGS = 12


class Rung(NamedTuple):
    """One place along a path.

    Attributes:
        spare: Whether its goals leave the arm a self-motion.
        rows: How many rows of the path lie between the rung before and this one.
    """

    tracker: Tracker
    goals: bytes
    spare: bool
    rows: int = 1


class Way(NamedTuple):
    """A configuration for each rung, and whether the joints must jump to it from the one before."""

    q: Array
    jumps: Flags


class _Layer(NamedTuple):
    """The solutions at a rung, the cheapest first, and for each the one before it on its way."""

    q: Array
    costs: Array
    on_position: Flags
    exact: Flags
    parents: Indices
    jumps: Flags


def miss_costs(arm: Kinematics, found: Tracked, metres: float, radians: float) -> Array:
    """What each row costs for missing these tolerances: a fixed amount, and more with the error."""
    _, off, turned = found
    position = np.where(off <= metres, 0.0, POSITION_MISS * (1 + 2 * off / arm.size))
    return np.asarray(position + np.where(turned <= radians, 0.0, TURN_MISS * (1 + turned)))


def turned_toward(arm: Kinematics, rows: Array, q: Array) -> Array:
    """The rows, with each joint the whole turns nearer to q that its limits allow."""
    turns = np.rint((q - rows) / math.tau)
    least, most = np.ceil((arm.lower - rows) / math.tau), np.floor((arm.upper - rows) / math.tau)
    return np.where(arm.wraps, rows + math.tau * turns.clip(least, most), rows)


class Ladder:
    """Finds ways for one arm.

    Args:
        metres, radians: Errors within which a goal is met.
        max_step: Radians that a joint may move in a row of the path. With it a way may miss goals,
            and jump to another branch. Without it, it must meet every goal and never jump.
        admits: Whether each of some configurations may be used at all.
    """

    def __init__(
        self,
        arm: Kinematics,
        metres: float,
        radians: float,
        max_step: float | None,
        admits: Callable[[Array], Flags],
    ) -> None:
        self._arm, self._tolerances, self._max_step = arm, (metres, radians), max_step
        self._aim = Aim.POSITION_FIRST if max_step else Aim.WHOLE
        self._admits, self._rng = admits, np.random.default_rng(0)

    def climb(
        self, rungs: Sequence[Rung], starts: Array, start_costs: Array, poll: Callable[[], None]
    ) -> Way | None:
        """The cheapest way from one of `starts`, which stand at the first rung. None if none."""
        first = rungs[0].tracker.errors([rungs[0].goals], starts)
        costs = start_costs + miss_costs(self._arm, first, *self._tolerances)
        nowhere = np.zeros(len(starts), int)
        layer = self._thinned(rungs[0], first, costs, nowhere, nowhere > 0)
        layers = [layer._replace(parents=np.arange(len(layer.q)))]
        for rung in rungs[1:]:
            poll()
            layers.append(self._next(layers[-1], layers[max(len(layers) - 2, 0)], rung))
            if not len(layers[-1].q):
                return None
        rows, jumps, k = [], [], 0
        for layer in reversed(layers):
            rows.append(layer.q[k])
            jumps.append(layer.jumps[k])
            k = int(layer.parents[k])
        return self._evened(rungs, Way(np.array(rows[::-1]), np.array(jumps[::-1])))

    def _next(self, last: _Layer, before: _Layer, rung: Rung) -> _Layer:
        carried = rung.tracker.near([rung.goals], last.q, self._aim)
        # At a singular point two branches cross. The nearest solution turns back along the other,
        # and going on as before keeps to the same one.
        crossing = np.flatnonzero(last.exact & ~last.jumps)
        onward = 2 * last.q[crossing] - before.q[last.parents[crossing]]
        seeds = np.vstack([onward, self._more_seeds(rung, carried)])
        more = rung.tracker.near([rung.goals], seeds, self._aim)
        if self._max_step:  # a random seed may be whole turns away for no reason
            more.q[-_FRESH:] = turned_toward(self._arm, more.q[-_FRESH:], last.q[0])
        found = Tracked(*map(np.concatenate, zip(carried, more, strict=True)))
        exact = found.meets(*self._tolerances)

        # Rows are the last rung's solutions, and columns are this one's.
        moves = self._distances(last.q, found.q)
        aside = self._distances(carried.q, found.q)
        aside[crossing, len(last.q) + np.arange(len(crossing))] = 0
        longest = min(_LONGEST_MOVE, 1.5 * rung.rows * (self._max_step or np.inf))
        hop = np.where(exact & rung.spare, 1.5 * _HOP, _SAME)
        is_smooth = (aside <= hop) & (moves <= longest)
        totals = last.costs[:, None] + np.where(is_smooth, moves * (moves + 0.5), np.inf)
        parents, costs, jumps = totals.argmin(axis=0), totals.min(axis=0), np.zeros(len(hop), bool)
        if self._max_step:
            others, other_costs = self._jumps(last, rung, found, moves, costs)
            jumps = other_costs < costs
            parents, costs = np.where(jumps, others, parents), np.minimum(costs, other_costs)
            costs += rung.rows * miss_costs(self._arm, found, *self._tolerances)
        else:
            costs[~exact] = np.inf
        costs = np.where(self._admits(found.q), costs + self._crowding(found.q), np.inf)
        return self._thinned(rung, found, costs, parents, jumps)

    def _more_seeds(self, rung: Rung, carried: Tracked) -> Array:
        """A hop along the self-motion from each exact solution, and some seeds at random."""
        arm, seeds = self._arm, [carried.q[:0]]
        if rung.spare and len(q := carried.q[carried.meets(*self._tolerances)]):
            # What is left of a nudge once the goal is met again lies along the self-motion.
            nudged = q + self._rng.normal(0, 0.02, q.shape) * arm.joint_scale
            along = rung.tracker.near([rung.goals], nudged).q - q
            lengths = np.linalg.norm(along / arm.joint_scale, axis=1, keepdims=True)
            seeds.append(q + along * (_HOP / np.maximum(lengths, 1e-6)))
        if self._max_step:
            seeds.append(arm.random_q(self._rng, _FRESH))
        return np.concatenate(seeds)

    def _jumps(
        self, last: _Layer, rung: Rung, found: Tracked, moves: Array, smooth_costs: Array
    ) -> tuple[Indices, Array]:
        """The best solution to jump to each from, and the total cost by the rows that it spoils."""
        assert self._max_step
        rows = np.maximum(moves / self._max_step, 1)
        totals = last.costs[:, None] + 2 * TURN_MISS * rows
        parents, costs = totals.argmin(axis=0), totals.min(axis=0)
        k = np.flatnonzero(costs < smooth_costs)
        # The position can be kept on the way if it can be met about halfway.
        ends, move = np.array([last.q[parents[k]], found.q[k]]), moves[parents[k], k]
        middle = rung.tracker.near([rung.goals], ends.mean(axis=0), Aim.POSITION)
        halves = np.linalg.norm((middle.q - ends) / self._arm.joint_scale, axis=2).max(axis=0)
        keeps = (middle.position_error <= self._tolerances[0]) & (halves <= 0.75 * move)
        lost_anyway = ~last.on_position[parents[k]] | (
            found.position_error[k] > self._tolerances[0]
        )
        share = np.where(keeps, 0.0, np.where(lost_anyway, 0.5, 2.0))
        costs[k] += share * POSITION_MISS * rows[parents[k], k]
        return parents, costs

    def _thinned(
        self, rung: Rung, found: Tracked, costs: Array, parents: Indices, jumps: Flags
    ) -> _Layer:
        """Keeps the cheapest of any that are alike."""
        order = np.argsort(costs, kind="stable")[: np.isfinite(costs).sum()]
        alike = self._distances(found.q[order], found.q[order]) < (_APART if rung.spare else _SAME)
        kept: list[int] = []
        dropped = np.zeros(len(order), bool)
        while len(kept) < _MOST_KEPT and not dropped.all():
            kept.append(int(dropped.argmin()))
            dropped |= alike[kept[-1]]
        k = order[kept]
        on_position = found.position_error[k] <= self._tolerances[0]
        exact = found.meets(*self._tolerances)[k]
        return _Layer(found.q[k], costs[k], on_position, exact, parents[k], jumps[k])

    def _evened(self, rungs: Sequence[Rung], way: Way) -> Way:
        """Spreads each hop along the self-motion over the rungs beside it."""
        q, jumps = way
        free = [k for k in range(1, len(q) - 1) if rungs[k].spare and not jumps[k : k + 2].any()]
        runs = [list(run) for _, run in itertools.groupby(free, lambda k: rungs[k].tracker)]
        for _, run in itertools.product(range(_SMOOTHINGS), runs):
            k, goals = np.array(run), [rungs[i].goals for i in run]
            found = rungs[run[0]].tracker.near(goals, (q[k - 1] + 2 * q[k] + q[k + 1]) / 4)
            has_room = self._crowding(found.q) <= np.maximum(self._crowding(q[k]), 0.5)
            better = found.meets(*self._tolerances) & has_room & self._admits(found.q)
            q[k[better]] = found.q[better]
        return way

    def _crowding(self, q: Array) -> Array:
        """From 0 for joints that are well within their limits, up to 1 for each that is on one."""
        room = np.minimum(q - self._arm.lower, self._arm.upper - q) / self._arm.joint_scale
        return np.asarray((np.maximum(1 - room / _NEAR_LIMIT, 0) ** 2).sum(axis=1))

    def _distances(self, a: Array, b: Array) -> Array:
        """From each row of a to each row of b."""
        a, b = a / self._arm.joint_scale, b / self._arm.joint_scale
        squares = (a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T
        return np.asarray(np.sqrt(np.maximum(squares, 0)))

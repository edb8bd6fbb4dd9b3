"""Mends the jumps in a series of IK answers, so that no joint moves far from one row to the next.

Some rows beside each jump give up their targets to carry the joints across. Several ways across
are tried, and the one that misses least is taken. They keep the tool's position if they can.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ulna.ik.ladder import POSITION_MISS
from ulna.ik.tracking import Tracked, Tracker
from ulna.kinematics import Kinematics
from ulna.kinematics.native import Aim
from ulna.values import Array, Flags

_DETOURS = (1.5, 2.5, 5.0)  # times as many rows as the straight way takes, to keep the position
_ASIDES, _LONG_JUMP = 8, 4  # tries by other ways, for a jump of over that many steps
_UNDER = 1 - 1e-9  # of a cap, so that rounding never takes a step over it


class _Bridge(NamedTuple):
    """New joint positions for some rows in turn, of which the first stays as it was."""

    rows: range
    q: Array


class Bridger:
    """For one series of packed goals.

    Args:
        cap: (n,). The furthest that each joint may move in a row.
        costs: What each of some rows costs for missing its goals.
    """

    def __init__(
        self,
        arm: Kinematics,
        tracker: Tracker,
        goals: Sequence[bytes],
        cap: Array,
        costs: Callable[[Tracked], Array],
    ) -> None:
        self._arm, self._tracker, self._goals, self._costs = arm, tracker, goals, costs
        self._cap, self.reach = cap, _UNDER * cap

    def mend(self, q: Array) -> None:
        """Changes the rows of q, (N, n), in place."""
        mended = 0
        for k in (1 + np.flatnonzero(self._too_long(q))).tolist():
            if k > mended:
                bridge = self._best(q, k)
                q[bridge.rows], mended = bridge.q, max(bridge.rows)

    def _best(self, q: Array, k: int) -> _Bridge:
        """For the jump into row k. The joints may set out there and arrive late, or go early."""
        ways = range(k - 1, len(q)), range(k, -1, -1)
        loss, best = min(
            ((self._loss(q, b), b) for b in (self._straight(q, way) for way in ways)),
            key=lambda pair: pair[0],
        )
        for bridge in self._on_position(q, k, ways):
            if loss < POSITION_MISS / 2:
                break
            is_usable = not (self._too_long(bridge.q).any() or self._binds(bridge.q[1:-1]))
            if is_usable and (other := self._loss(q, bridge)) < loss:
                loss, best = other, bridge
        return best

    def _straight(self, q: Array, way: range) -> _Bridge:
        """From the first of the rows `way`, straight toward each of them until it has caught up."""
        across = [q[way[0]]]
        for k in way[1:]:
            steps = np.abs((q[k] - across[-1]) / self.reach).max()
            across.append(q[k] if steps <= 1 else across[-1] + (q[k] - across[-1]) / steps)
            if steps <= 1:
                break
        return _Bridge(way[: len(across)], np.array(across))

    def _on_position(self, q: Array, k: int, ways: Sequence[range]) -> Iterator[_Bridge]:
        """Bridges that try to keep the position, the shorter first. Their steps may be too long."""
        steps = float(np.abs((q[k] - q[k - 1]) / self.reach).max())
        for way in ways:
            yield self._chasing(q, way[: math.ceil(3 * steps) + 10])
        # The straight way may pass where the position cannot be kept. Others bend aside from it.
        asides = np.random.default_rng(0).normal(
            0, 0.7, (_ASIDES * (steps > _LONG_JUMP), q.shape[1])
        )
        tries = [(detour, 0 * q[k]) for detour in _DETOURS]
        for detour, aside in (*tries, *((_DETOURS[-1], x * self._arm.joint_scale) for x in asides)):
            count = math.ceil(detour * steps) + 1
            for early in (count // 2, 1, count):
                rows = range(max(k - early, 0), min(k - early + count + 1, len(q)))
                yield self._by_halves(q, rows, aside)

    def _chasing(self, q: Array, rows: range) -> _Bridge:
        """Each row heads for its old answer as fast as it may, until it can step onto that."""
        chase = self._tracker.near(self._goals_of(rows), q[rows], Aim.POSITION, self.reach).q
        chase[0] = q[rows[0]]
        in_reach = (np.abs(q[rows[1:]] - chase[:-1]) <= self.reach).all(axis=1)
        last = 1 + int(in_reach.argmax())
        return _Bridge(rows[: last + 1], np.vstack([chase[:last], q[rows[last]]]))

    def _by_halves(self, q: Array, rows: range, aside: Array) -> _Bridge:
        """The middle row is solved from `aside` of halfway, and then each half from halfway."""
        across, known = q[rows], np.array([0, len(rows) - 1])
        while (gaps := np.diff(known) > 1).any():
            first, last = known[:-1][gaps], known[1:][gaps]
            middle = (first + last) // 2
            shares = ((middle - first) / (last - first))[:, None]
            seeds = across[first] + shares * (across[last] - across[first])
            seeds += aside * (len(known) == 2)
            goals = self._goals_of([rows[i] for i in middle])
            across[middle] = self._tracker.near(goals, seeds, Aim.POSITION).q
            known = np.union1d(known, middle)
        return _Bridge(rows, across)

    def _loss(self, q: Array, bridge: _Bridge) -> float:
        goals = self._goals_of(bridge.rows)
        new, old = (self._tracker.errors(goals, rows) for rows in (bridge.q, q[bridge.rows]))
        return float((self._costs(new) - self._costs(old)).sum())

    def _too_long(self, q: Array) -> Flags:
        return np.asarray((np.abs(np.diff(q, axis=0)) > self._cap).any(axis=1))

    def _binds(self, q: Array) -> bool:
        return bool(self._arm.linkage.binds(q).any())

    def _goals_of(self, rows: Sequence[int]) -> list[bytes]:
        return [self._goals[k] for k in rows]

"""The way back for an arm that a stream has led into a dead end.

Each step of tracking goes downhill, so an arm can end against its limits, short of a position that
it could reach in another posture: as when a target has gone round behind the base and come out on
the other side. Then it finds that posture by IK, and turns its joints straight toward it.
"""

from __future__ import annotations

import math

import numpy as np

from ulna.control.bounds.collision import CollisionBound
from ulna.control.commands import Detour, Track
from ulna.control.law import ControlLaw, State
from ulna.ik.tracking import Tracked
from ulna.kinematics.native import Aim, Cause
from ulna.trajectory.limits import MotionLimits
from ulna.values import Array

# A position is looked at each PATIENCE seconds for which it is given up. It is a dead end if, twice
# in a row, the tool has moved by under CRAWL of its distance, and another posture reaches it.
PATIENCE, CRAWL = 0.2, 0.1
SPEED_SHARE, TOP_SPEED = 0.75, 2.0  # of each joint's limit, and in rad/s
_SMALL_SWING, _GAIN_FOR_A_RADIAN = 1.0, 0.01  # radians, and arm sizes for each radian beyond that
_BLOCKED = 0.05  # the share of its speed below which something is in its way
_ARRIVED = 0.15  # radians from the posture, at which tracking takes over again
_RANDOM_SEEDS, _FEW_SEEDS, _MOST_POSTURES = 16, 2, 4
_AFFORDABLE = 1e-4  # seconds for one IK solve, up to which a control loop can wait for many


class Unwinder:
    """Watches a tracked position, and steers the joints while it is under way.

    Attributes:
        posture: The configuration that it is going to. None if it is not under way.
    """

    def __init__(self, law: ControlLaw, limits: MotionLimits) -> None:
        self._law, self._arm, self._limits = law, law.arm, limits
        self._speeds = np.minimum(SPEED_SHARE * limits.velocity, TOP_SPEED * law.arm.joint_scale)
        is_quick = law.arm.budget.solve_time < _AFFORDABLE
        count, dof = _RANDOM_SEEDS, law.arm.dof
        self._seeds = law.arm.random_q(0, count) if is_quick else np.empty((0, dof))
        self.posture: Array | None = None
        self._via: Array | None = None
        self._arrived, self._held_for, self._next_look = _ARRIVED, math.inf, 0.0
        self._point, self._was_reachable = np.zeros(3), False

    def watch(self, state: State, track: Track, guard: CollisionBound | None) -> None:
        """Takes in a state in which a position is given up, and may then begin to unwind."""
        assert state.position
        is_new, self._held_for = state.held_for <= self._held_for, state.held_for
        if not is_new and state.held_for < self._next_look:
            return
        link = self._law.links_of(track.links)[state.position.goal]
        before, self._point = self._point, self._arm.fk(state.q, link)[:3, 3]
        is_held = not is_new and math.dist(before, self._point) < CRAWL * state.position.amount
        self._next_look = state.held_for + PATIENCE
        way = self._find_way(state, track, guard) if is_held else None
        if way is not None and self._was_reachable:
            self._via, self.posture = way
            self._arrived = min(_ARRIVED, float(self._distances(self.posture, state.q)) / 4)
        self._was_reachable = way is not None

    def steer(self, state: State, track: Track) -> Detour | None:
        """The joints' velocities. None once it has arrived, or the target is out of reach again."""
        assert self.posture is not None
        found = self._postures(track, self.posture[None]).q
        if not len(found) or self._distances(found[0], state.q) <= self._arrived:
            self.posture = None
            return None
        self.posture, limits = found[0], self._limits
        if self._via is not None and self._distances(self._via, state.q) <= _ARRIVED / 3:
            self._via = None
        way = (self.posture if self._via is None else self._via) - state.q
        easing = 0.1 + (limits.acceleration / limits.jerk).max()
        to_stop = easing + math.sqrt((np.abs(way) / limits.acceleration).max())
        return Detour(way / max(to_stop, (np.abs(way) / self._speeds).max()))

    def give_up_if_blocked(self, state: State) -> None:
        """Takes in the state after one of its steps, and stops unwinding if that was held back."""
        if state.pace and state.pace.amount < _BLOCKED and state.pace.cause != Cause.LAGGING:
            self.posture = None

    def _find_way(
        self, state: State, track: Track, guard: CollisionBound | None
    ) -> tuple[Array | None, Array] | None:
        """A posture that reaches the position, and one to pass through on the way, if need be."""
        assert state.position
        postures = self._best_postures(state, track)
        # A near miss, as of a hand that leans on a limit, is not worth a wide swing.
        worth = _SMALL_SWING + state.position.amount / (_GAIN_FOR_A_RADIAN * self._arm.size)
        postures = postures[self._distances(postures, state.q) <= worth]
        for posture in postures:
            if self._is_open(np.array([state.q, posture]), guard):
                return None, posture
        # An arm that is in its own way may open out first, but not to go round an obstacle.
        if guard and not guard.is_obstacle(state.position):
            for posture in postures[:1]:
                if self._is_open(np.array([state.q, state.anchor, posture]), guard):
                    return state.anchor, posture
        return None

    def _is_open(self, rows: Array, guard: CollisionBound | None) -> bool:
        if self._arm.linkage and self._arm.linkage.binds(rows[-1]):
            return False
        return self._arm.assembles(rows.mean(axis=0)) and (guard is None or guard.allows(rows))

    def _best_postures(self, state: State, track: Track) -> Array:
        """Those that are nearest, most like the stream's first, and best turned come first."""
        arm, q = self._arm, state.q
        # Most looks are at a target that nothing reaches, so each tries only a few of the seeds.
        self._seeds = np.roll(self._seeds, _FEW_SEEDS, axis=0)
        seeds = self._seeds if self._was_reachable else self._seeds[:_FEW_SEEDS]
        found = self._postures(track, np.vstack([q, state.anchor, seeds]))
        turned = found.q + math.tau * arm.wraps * np.rint((q - found.q) / math.tau)
        postures = np.where((arm.lower <= turned) & (turned <= arm.upper), turned, found.q)
        costs = self._distances(postures, q) + self._distances(postures, state.anchor) / 2
        return postures[np.argsort(costs + 2 * found.orientation_error)[:_MOST_POSTURES]]

    def _postures(self, track: Track, seeds: Array) -> Tracked:
        """Those downhill from the seeds that meet the position."""
        tracker, seeds = self._law.tracker(track), np.clip(seeds, self._arm.lower, self._arm.upper)
        found = tracker.near([track.packed], seeds, Aim.POSITION_FIRST)
        return Tracked(*(values[found.position_error <= tracker.metres] for values in found))

    def _distances(self, postures: Array, q: Array) -> Array:
        """Radians that the joint with the furthest to go has, for one posture or for rows."""
        return np.asarray(np.abs((postures - q) / self._arm.joint_scale).max(axis=-1))

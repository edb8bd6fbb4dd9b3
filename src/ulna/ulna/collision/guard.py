"""Tells the velocity controller how soon a motion would bring two bodies to their margin."""

from __future__ import annotations

import math

import numpy as np

from ulna.collision.bodies import gap
from ulna.collision.collider import Collider, Pair, World
from ulna.collision.contact import Contact
from ulna.geometry import inverse, norm, place
from ulna.values import Array, as_positive

# Links of one arm pass close by design, so their margin is this share of the one to obstacles.
OWN_SHARE = 0.25
# Bodies that close or part at less than this share of their speed slide along one another.
_SLIDING = 2e-3
_NUDGE = 1e-4  # radians of the move that measures a speed, which is then off by up to this share
_TOUCHING = 1e-6  # metres, within which the nearest points give no direction
_ROUNDING = 1e-6  # of a speed, as a share of it


class Guard:
    """`pair` names the bodies that last set the time."""

    def __init__(self, collider: Collider, margin: float | None = None) -> None:
        self._collider = collider
        self._margin = (
            0.01 * collider.arm.size if margin is None else as_positive(margin, "the margin")
        )
        self._world: World | None = None
        self._contacts: dict[Pair, Contact] = {}
        self.pair = ("", "")

    def time_to_margin(self, q: Array, v: Array, horizon: float) -> float:
        """Seconds at the joint velocities v; infinite if it is more than `horizon`."""
        collider, world = self._collider, self._collider.world
        if not (world.pairs and v.any()):
            return math.inf
        h = _NUDGE / np.abs(v / collider.arm.joint_scale).max()
        now, soon = collider.poses(q), collider.poses(q + h * v)
        if world is not self._world:
            self._world, self._last, self._known = world, now, np.full(len(world.pairs), -np.inf)
            self._contacts = {}
            self._ends = np.minimum(
                np.array(world.pairs).T, len(now)
            )  # any obstacle is one more body
            self._margins = self._margin * np.where(self._ends[1] < len(now), OWN_SHARE, 1)
        # A distance once measured still bounds the present one, less what has moved since.
        self._known = np.maximum(
            self._known - self._both(self._last, now), collider.bounds(world, now)
        )
        self._last, speeds, soonest = now, self._both(now, soon) / h, math.inf
        times = (self._known - self._margins) / (speeds + 1e-12)

        for k in np.argsort(times).tolist():
            if times[k] > min(horizon, max(soonest, 0)):
                break
            pair = world.pairs[k]
            a, A, b, B = collider.placed(world, now, pair)
            distance, on_a, on_b = gap(a, A, b, B)
            self._known[k] = distance
            if distance > _TOUCHING:
                self._contacts.pop(pair, None)
                _, next_A, _, next_B = collider.placed(world, soon, pair)
                before = on_a - on_b
                after = place(next_A @ inverse(A), on_a) - place(next_B @ inverse(B), on_b)
                # Only along the gap: sliding parts two near points even as their bodies close.
                closing = float((before - after) @ before) / norm(before) / h
                time = _time_apart(distance, self._margins[k], closing, speeds[k])
            else:
                if pair not in self._contacts:
                    self._contacts[pair] = Contact(collider, world, pair, now)
                time = _time_in_contact(self._contacts[pair], now, soon, h, speeds[k])
            if time < soonest:
                soonest, self.pair = time, world.names(pair)
        return soonest

    def _both(self, before: Array, after: Array) -> Array:
        """For each pair, how far its two bodies have moved in all."""
        return np.asarray(
            np.append(self._collider.travel(before, after), 0.0)[self._ends].sum(axis=0)
        )


def _time_apart(distance: float, margin: float, closing: float, speed: float) -> float:
    """Seconds until two bodies that close at `closing` m/s are at their margin."""
    # Sliding along at the margin closes by rounding alone. Less of that is let pass as they near.
    least = max(_SLIDING * min(2 * distance / margin, 1), _NUDGE)
    return (distance - margin) / closing if closing > least * speed else math.inf


def _time_in_contact(contact: Contact, now: Array, soon: Array, h: float, speed: float) -> float:
    """Seconds until a contact is deeper, for bodies that go from `now` to `soon` in h seconds."""
    rubbing = contact.relative_travel(now, soon) / h
    if rubbing <= _ROUNDING * speed + 1e-9:
        return math.inf  # they move as one
    contact.move_to(now)
    deepening = contact.deepening(now, soon) / h
    if deepening < -_SLIDING * rubbing:
        return math.inf
    if contact.with_obstacle or contact.room <= 0:
        return 0.0
    return contact.room / deepening if deepening > 0 else math.inf

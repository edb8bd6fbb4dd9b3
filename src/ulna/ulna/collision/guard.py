"""Tells the velocity controller how soon a motion would bring two bodies to their margin."""

from __future__ import annotations

import math

import numpy as np

from ulna.collision.checker import Checker
from ulna.collision.collider import Collider
from ulna.collision.contact import Contact
from ulna.collision.layout import Pair
from ulna.values import Array, as_positive

# Bodies that close or part at less than this share of their speed slide along one another.
_SLIDING = 2e-3
_NUDGE = 1e-4  # radians of the move that measures a speed, which is then off by up to this share
_ROUNDING = 1e-6  # of a speed, as a share of it


class Guard:
    """`pair` names the bodies that last set the time."""

    def __init__(self, collider: Collider, margin: float | None = None) -> None:
        self._collider = collider
        self._margin = (
            0.01 * collider.arm.size if margin is None else as_positive(margin, "the margin")
        )
        self._shapes: object = None  # of the world that the contacts are in
        self._contacts: dict[Pair, Contact] = {}
        self.pair = ("", "")

    def time_to_margin(self, q: Array, v: Array, horizon: float) -> float:
        """Seconds at the joint velocities v. It may be infinite if it is more than `horizon`."""
        if not v.any():
            return math.inf
        checker = self._collider.checker().keeping(self._margin)
        h = _NUDGE / np.abs(v / checker.arm.joint_scale).max()
        now, soon = checker.whole(np.array([q, q + h * v]))
        known = self._contacts if checker.world.shapes is self._shapes else {}
        self._shapes, self._contacts, soonest = checker.world.shapes, {}, math.inf

        # The native loops take the horizon for their unit of time.
        for found in checker.native.approaches(now, (soon - now) * (horizon / h), 0.0):
            pair = found.pair
            if found.distance:
                margin = float(checker.margins[pair])
                share = _time_apart(found.distance, margin, found.closing, found.speed)
                time = horizon * min(share, found.impact)
            else:
                contact = self._contacts[pair] = known.get(pair) or Contact(checker, pair, now)
                time = _time_in_contact(checker, contact, now, soon, h)
            if time < soonest:
                soonest, self.pair = time, checker.layout.names_of(pair)
        return soonest


def _time_apart(distance: float, margin: float, closing: float, speed: float) -> float:
    """The time until two bodies that close at the rate `closing` are at their margin."""
    # Sliding along at the margin closes by rounding alone. Less of that is let pass as they near.
    least = max(_SLIDING * min(2 * distance / margin, 1), _NUDGE)
    return (distance - margin) / closing if closing > least * speed else math.inf


def _time_in_contact(
    checker: Checker, contact: Contact, x: Array, next_x: Array, h: float
) -> float:
    """Seconds until a contact is deeper, for joints that go from x to `next_x` in h seconds."""
    now, soon = checker.native.poses(x), checker.native.poses(next_x)
    rubbing = contact.relative_travel(now, soon) / h
    if rubbing * h <= _ROUNDING * _NUDGE * checker.arm.size:
        return math.inf  # they move as one
    contact.move_to(now)
    deepening = contact.deepening(now, soon) / h
    if deepening < -_SLIDING * rubbing:
        return math.inf
    if contact.with_obstacle or contact.room <= 0:
        return 0.0
    return contact.room / deepening if deepening > 0 else math.inf

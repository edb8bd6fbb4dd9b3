"""Bodies keep their margins."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ulna.collision.checker import Checker
from ulna.collision.collider import Collider
from ulna.collision.contact import Contact
from ulna.collision.layout import Pair
from ulna.kinematics import native
from ulna.values import Array, as_positive

# Bodies that part at less than this share of their speed slide along one another.
_SLIDING = 2e-3
_NUDGE = 1e-4  # radians of the move that measures a speed, which is then off by up to this share
_ROUNDING = 1e-6  # of a speed, as a share of it
_NUMBERS = itertools.count(1)


class Surroundings(NamedTuple):
    """The world as one step sees it.

    Attributes:
        others: The joints outside the arm, such as a gripper's.
        number: Changes with the checker, so that a step knows when its memory is of another.
        time_in_contact: Seconds until a pair that touches is deeper, at some joint velocities.
    """

    checker: native.Checker
    others: Array
    number: int
    time_in_contact: Callable[[Pair, Array], float]


class CollisionBound:
    """The bound that keeps bodies apart: distance ≥ margin, for each pair that is checked.

    Two pieces that are near may close at no more than (distance − margin) / τ, as a joint nears
    its limit. That takes their paths to be straight, so each step also proves on the true shapes
    that its stop keeps half of the margin. Bodies that touch already may not go deeper.

    Unlike the other bounds it changes with the world, so it is given to each step anew.

    Attributes:
        pair: The names of the bodies that were last in the way.
    """

    def __init__(self, collider: Collider, margin: float | None = None) -> None:
        self._collider, self.pair = collider, ("", "")
        self._margin = (
            0.01 * collider.arm.size if margin is None else as_positive(margin, "the margin")
        )
        self._contacts: dict[Pair, Contact] = {}
        self.checker = collider.checker().keeping(self._margin)
        self._q, self._surroundings = collider.arm.home, self._seen(next(_NUMBERS))

    def around(self, q: Array) -> Surroundings:
        """The surroundings for a step from q, in the collider's present world."""
        self._q = q
        if self._collider.world is not self.checker.world:
            before, self.checker = self.checker, self._collider.checker().keeping(self._margin)
            is_same = self.checker.native is before.native
            self._contacts = self._contacts if is_same else {}
            self._surroundings = self._seen(
                self._surroundings.number if is_same else next(_NUMBERS)
            )
        if self._contacts:
            self._forget_those_that_parted()
        return self._surroundings

    def allows(self, rows: Array) -> bool:
        """Whether the straight moves between some configurations keep most of the margins."""
        # Not all of them: an arm that has been sliding along one is a little inside it.
        checker = self._collider.checker().keeping(0.9 * self._margin)
        return checker.native.first_blocked(checker.whole(rows), None) is None

    def is_obstacle(self, hindrance: native.Hindrance) -> bool:
        """Whether it is an obstacle that was in the way, and not a limit or the arm itself."""
        return hindrance.other >= 0 and self.checker.layout.is_obstacle(hindrance.other)

    def note(self, hindrance: native.Hindrance) -> None:
        """Records that the last step was held back by these two bodies."""
        self.pair = self.checker.layout.names_of((hindrance.culprit, hindrance.other))

    def _seen(self, number: int) -> Surroundings:
        return Surroundings(self.checker.native, self.checker.others, number, self._time_in_contact)

    def _forget_those_that_parted(self) -> None:
        poses = self.checker.native.poses(self.checker.whole(self._q))
        for pair in list(self._contacts):
            a, A, b, B = self.checker.layout.placed(pair, poses)
            if not a.touches(A, b, B):
                del self._contacts[pair]

    def _time_in_contact(self, pair: Pair, v: Array) -> float:
        checker, q = self.checker, self._q
        h = _NUDGE / np.abs(v / checker.arm.joint_scale).max()
        x, next_x = checker.whole(np.array([q, q + h * v]))
        if pair not in self._contacts:
            self._contacts[pair] = Contact(checker, pair, x)
        return _time_until_deeper(checker, self._contacts[pair], x, next_x, h)


def _time_until_deeper(
    checker: Checker, contact: Contact, x: Array, next_x: Array, h: float
) -> float:
    """In seconds, for joints that go from x to `next_x` in h seconds."""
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

"""Checks a motion of the arm during which a gripper may be at any opening within a range."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ulna.collision.checker import Checker, hit_text
from ulna.collision.layout import Pair
from ulna.collision.paths import MARGIN, Poll, first_blocked
from ulna.kinematics.native import UNCHECKED
from ulna.values import Array, Flags

MOST_RANGES = 4096  # that one check may cut the range into. Beyond that it refuses the motion


def swept_collision(
    checker: Checker,
    names: Sequence[str],
    rows: Array,
    ranges: Mapping[str, tuple[float, float]],
    poll: Poll,
) -> str | None:
    """What may hit what, on a path that is straight between its rows. None if nothing can.

    It bisects the ranges. A part is clear if the path is at its middle, with each finger's margin
    widened by as far as that finger can be from there. It may refuse a finger that passes within
    three `MARGIN`s, and does refuse one that begins in contact. It checks only the pairs whose
    distance depends both on these joints and on the arm's; `first_collision` is for the others.

    Args:
        ranges: Two positions for each of some joints outside the arm, in radians or metres.
    """
    layout, x = checker.layout, checker.rows_of(names, rows)
    x = x if len(x) > 1 else np.repeat(x, 2, axis=0)
    columns = [checker.tree.variables.index(name) for name in ranges]
    low, high = np.sort(np.array(list(ranges.values())), axis=1).T
    x[:, columns] = np.maximum(np.abs(low), np.abs(high))
    levers = layout.levers(x)[columns]  # of two fingers that one joint moves, it is the sum
    own = range(len(checker.tree.variables) - len(checker.tree.others))
    swept = np.array([_separates(checker, column) for column in columns])
    checked = (checker.margins >= 0) & swept.any(axis=0)
    checked &= np.any([_separates(checker, column) for column in own], axis=0)
    margin = MARGIN * checker.arm.size

    def blocked(slack: Array) -> Pair | None:
        margins = np.where(checked, margin + np.tensordot(slack, swept, 1), UNCHECKED)
        widened = checker.with_margins(margins.astype(np.float32))
        if near := widened.near(x[0]):
            return next(iter(near))
        found = first_blocked(widened, x, poll)
        return found[1] if found else None

    waiting, count = [(low, high)], 1
    while waiting:
        poll()
        low, high = waiting.pop()
        x[:, columns] = middle = (low + high) / 2
        slack = levers * (high - low) / 2
        if not (pair := blocked(slack)):
            continue
        if (hit := blocked(0 * slack)) or slack.sum() <= margin or count >= MOST_RANGES:
            return hit_text(layout.names_of(hit or pair))
        widest = np.arange(len(columns)) == slack.argmax()
        waiting += [(low, np.where(widest, middle, high)), (np.where(widest, middle, low), high)]
        count += 1
    return None


def _separates(checker: Checker, variable: int) -> Flags:
    """For each pair, whether a variable may move the one against the other."""
    layout, tree = checker.layout, checker.tree
    frames = np.zeros(len(layout.solids), int)
    frames[: len(layout.bodies)] = [body.frame for body in layout.bodies]
    # Frames below the same joints of this variable move as one, as far as it is concerned.
    nearest = tree.last_moved_by(variable)[frames]
    return np.asarray(nearest[: len(layout.bodies), None] != nearest)

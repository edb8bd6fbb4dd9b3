"""Checks whole motions, between their samples too.

The native loops prove a straight motion of the joints clear. A path that bends, as a cubic does or
a closed chain's passive joints do, is cut into chords that it leaves by less than the margin.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from ulna.collision.checker import Checker, hit_text
from ulna.collision.contact import STEP, Contact
from ulna.collision.layout import Pair
from ulna.kinematics.native import TOUCHING, UNCHECKED
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

Poll: TypeAlias = Callable[[], object]  # is called now and then, and may raise to end a check

MARGIN = 1e-4  # that a motion keeps, in arm sizes
# A link that begins in an obstacle must be out within this many arm sizes, beyond its depth.
WAY_OUT = 0.15
_MOST_HALVINGS = 12
_SAMPLE_SPACING = 0.02  # arm sizes that any point moves, at most, between two looks at its path
_LONGEST_CHORD = 0.1  # radians of a closed chain's motion, whose bend one point may stand for


def _never() -> None:
    """The `Poll` of a check that cannot be cancelled."""


def first_collision(
    checker: Checker, names: Sequence[str], rows: Array, poll: Poll = _never
) -> tuple[int, str] | None:
    """The first row, of a path that is straight between its rows, by which two bodies touch.

    Bodies that touch at the first row may stay in contact, if that gets no deeper and no link
    scrapes along an obstacle. The joints that `names` leaves out are where the world has them.
    """
    x = checker.rows_of(names, rows)
    x = x if len(x) > 1 else np.repeat(x, 2, axis=0)
    touching = [pair for pair, distance in checker.near(x[0]).items() if not distance]
    contacts = {pair: Contact(checker, pair, x[0]) for pair in touching}
    start = 0.0  # of what is still to be proved, as a place among the rows
    for place, hit in _changes(checker, contacts, x, poll):
        part, places = _between(checker, x, start, place)
        if blocked := first_blocked(for_motion(checker, part, touching), part, poll):
            place, hit = places[blocked[0] + 1], blocked[1]
        if hit:
            return min(round(place), len(rows) - 1), hit_text(checker.layout.names_of(hit))
        start, touching = place, list(contacts)
    return None


def chords_of(checker: Checker, trajectory: Trajectory) -> Array:
    """Times that cut a trajectory into chords, which `first_collision` may take for it."""
    ends = checker.rows_of(trajectory.joint_names, trajectory.positions[[0, -1]])
    columns = [checker.tree.variables.index(name) for name in trajectory.joint_names]
    furthest = ends.copy()
    furthest[0, columns] = np.abs(trajectory.positions).max(axis=0)
    levers = checker.layout.levers(furthest)[columns]
    return _chord_times(trajectory, levers, _least_margin(for_motion(checker, ends)) / 2)


def motion_margin(checker: Checker) -> float:
    """The metres that a motion keeps between any two bodies."""
    return max(MARGIN * checker.arm.size, TOUCHING)


def for_motion(checker: Checker, x: Array, ignored: Sequence[Pair] = ()) -> Checker:
    """The checker for the motion through these rows of x, with the `ignored` pairs left out.

    A pair that is very near at either end keeps a quarter of what it has there. So a motion can
    begin and end anywhere that is clear.
    """
    margin = motion_margin(checker)
    near = checker.near(x[[0, -1]], spare=4 * margin)
    narrowed = {pair: min(distance / 4, margin) for pair, distance in near.items() if distance}
    narrowed |= dict.fromkeys(ignored, UNCHECKED)
    return checker.keeping(margin, own_share=1).with_pair_margins(narrowed)


def first_blocked(checker: Checker, x: Array, poll: Poll = _never) -> tuple[int, Pair] | None:
    """The first row of x from which the way to the next breaks a margin, and a pair that does.

    No body may be wholly inside another in the first row.
    """
    if not checker.arm.passive_joints:
        return checker.native.first_blocked(x, poll)
    chords, rows = _closed_chords(checker, x, poll)
    blocked = checker.native.first_blocked(chords, poll)
    return blocked and (int(rows[blocked[0]]), blocked[1])


def _least_margin(checker: Checker) -> float:
    return float(checker.margins[checker.margins >= 0].min(initial=checker.arm.size))


def _assembled(checker: Checker, x: Array) -> Array:
    """x, with its passive joints moved to close the loops."""
    dof, passive = checker.arm.dof, len(checker.arm.passive_joints)
    return checker.tree.whole(x[..., :dof], x[..., dof + passive :])


def _closed_chords(checker: Checker, x: Array, poll: Poll) -> tuple[Array, Array]:
    """More rows of x, between which the passive joints are as good as straight.

    A chord is halved if it is long, or if its middle is off by a quarter of the margin. With the
    rows it gives the one of x that each comes after.
    """
    arm, weights = checker.arm, checker.layout.levers(x) / (_least_margin(checker) / 4)
    rows, unsettled = np.arange(len(x), dtype=float), np.ones(len(x), bool)
    for _ in range(_MOST_HALVINGS):
        if not len(k := np.flatnonzero(unsettled[:-1])):
            break
        poll()
        straight = (x[k] + x[k + 1]) / 2
        middles, moves = _assembled(checker, straight), (x[k + 1] - x[k])[:, : arm.dof]
        is_long = np.abs(moves / arm.joint_scale).max(axis=1) > _LONGEST_CHORD
        unsettled[k] = is_long | (np.abs(middles - straight) @ weights > 1)
        x, rows, unsettled = (
            np.insert(a, k + 1, new, axis=0)
            for a, new in ((x, middles), (rows, rows[k]), (unsettled, unsettled[k]))
        )
    return x, rows


def _chord_times(trajectory: Trajectory, levers: Array, tolerance: float) -> Array:
    """Times between which no point of the arm leaves the joints' chord by `tolerance` metres.

    A polynomial is no further from its chord than its Bézier points, whose convex hull holds it.
    """
    times = trajectory.times
    for _ in range(_MOST_HALVINGS):
        q, v, a = trajectory.sample(times)
        h, chords = np.diff(times)[:, None], np.diff(q, axis=0)
        if trajectory.accelerations is None:
            inner = np.array([h * v[:-1] / 3, chords - h * v[1:] / 3])
        else:
            first, last = h * v[:-1] / 5, h * v[1:] / 5
            second, last_but_one = 2 * first + h * h * a[:-1] / 20, 2 * last - h * h * a[1:] / 20
            inner = np.array([first, second, chords - last_but_one, chords - last])
        along = (inner * chords).sum(axis=2) / ((chords * chords).sum(axis=1) + 1e-300)
        off = np.abs(inner - np.clip(along, 0, 1)[..., None] * chords) @ levers
        if not (bent := off.max(axis=0, initial=0) > tolerance).any():
            break
        times = np.union1d(times, (times[:-1] + times[1:])[bent] / 2)
    return times


def _at(checker: Checker, x: Array, place: float) -> Array:
    """x at a place among the rows, such as 2.5."""
    k = min(int(place), len(x) - 2)
    return (
        x[-1]
        if place == len(x) - 1
        else _assembled(checker, x[k] + (place - k) * (x[k + 1] - x[k]))
    )


def _between(checker: Checker, x: Array, start: float, end: float) -> tuple[Array, list[float]]:
    """The part of a path from one place to another, and the place of each of its rows."""
    inner = range(int(start) + 1, int(np.ceil(end)))
    rows = np.vstack([_at(checker, x, start), x[inner.start : inner.stop], _at(checker, x, end)])
    return rows, [start, *inner, end]


def _changes(
    checker: Checker, contacts: dict[Pair, Contact], x: Array, poll: Poll
) -> Iterator[tuple[float, Pair | None]]:
    """Follows the contacts that a path begins in, and drops each from `contacts` as it parts.

    It gives each place at which one parts, and the path's end. With a place, it names any pair
    that breaks the rules there.
    """
    last, size = len(x) - 1, checker.arm.size
    for place in _stops(checker, list(contacts.values()), x, poll):
        poll()  # a depth between meshes is slow to find
        poses = checker.native.poses(_at(checker, x, place))
        ends = place == last
        due = [pair for pair, c in contacts.items() if ends or c.needs_measuring(poses)]
        parted = [pair for pair in due if not contacts[pair].move_to(poses)]
        for pair in parted:
            del contacts[pair]
        broken = (p for p, c in contacts.items() if _deepens(c, ends) or _scrapes(c, size, ends))
        if (hit := next(broken, None)) or parted:
            yield place, hit
        if not contacts:
            break
    yield last, None


def _stops(checker: Checker, contacts: Sequence[Contact], x: Array, poll: Poll) -> list[float]:
    """Places after the first row, between which no contact's bodies move by over `STEP`."""
    if not contacts:
        return []
    # Two rows say nothing of the way between them, which may be a whole turn.
    size, rows = checker.arm.size, np.arange(len(x), dtype=float)
    furthest = np.abs(np.diff(x, axis=0)) @ checker.layout.levers(x)
    cuts = np.concatenate([[0], np.cumsum(np.floor(furthest / (_SAMPLE_SPACING * size)) + 1)])
    along, places, before = [0.0], [0.0], checker.native.poses(x[0])
    for cut in range(1, int(cuts[-1]) + 1):
        poll()
        places.append(float(np.interp(cut, cuts, rows)))
        after = checker.native.poses(_at(checker, x, places[-1]))
        along.append(along[-1] + max(c.relative_travel(before, after) for c in contacts))
        before = after
    count = int(along[-1] / (STEP * size)) + 1
    inner = np.interp(np.linspace(0, along[-1], count + 1)[1:-1], along, places)
    return [*inner.tolist(), len(x) - 1]


def _deepens(contact: Contact, ends: bool) -> bool:
    """There is no slack at the last row, which `ends` marks, or many small moves would add up."""
    return contact.has_crossed or contact.room < 0 or (ends and contact.is_deeper)


def _scrapes(contact: Contact, size: float, ends: bool) -> bool:
    """Whether a link moves in an obstacle without making its way out."""
    if not (contact.with_obstacle and contact.rubbed):
        return False
    has_backed_out = contact.depth < contact.first_depth - contact.slack
    return contact.rubbed > WAY_OUT * size + contact.first_depth or (ends and not has_backed_out)

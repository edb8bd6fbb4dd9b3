"""Checks a whole joint path."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ulna.collision.bodies import touch
from ulna.collision.collider import Collider, Pair
from ulna.collision.contact import Contact
from ulna.values import Array

# No point moves further between two checks, in arm sizes. A link is far thicker than this, so it
# cannot step over a plate, however thin.
SPACING = 0.003
# A link that begins in an obstacle must be out within this many arm sizes, beyond its depth.
WAY_OUT = 0.15
_CHUNK = 256


def first_collision(
    collider: Collider, names: Sequence[str], rows: Array, poll: Callable[[], None] = lambda: None
) -> tuple[int, str] | None:
    """The first row, of a path that is straight between its rows, by which two bodies touch.

    Bodies that touch at the first row may stay in contact, if that gets no deeper and no link
    scrapes along an obstacle. `poll` is called now and then, and may raise to end the check.
    """
    arm, world, size = collider.arm, collider.world, collider.arm.size

    def poses(part: Array) -> Array:
        poll()
        columns = dict(zip(names, part.T, strict=True))
        return collider.poses(np.transpose([columns[name] for name in arm.joint_names]), columns)

    starts = range(0, len(rows) - 1, _CHUNK)
    chunks = (poses(rows[k : k + _CHUNK + 1]) for k in starts)
    travel = [collider.travel(chunk[:-1], chunk[1:]).max(axis=1) / size for chunk in chunks]
    along = np.cumsum(np.concatenate([[0.0], *travel]))
    stops = np.linspace(0, along[-1], int(along[-1] / SPACING) + 2)
    places = np.interp(stops, along, np.arange(len(rows)))
    dense = np.transpose([np.interp(places, np.arange(len(rows)), column) for column in rows.T])

    contacts: dict[Pair, Contact] = {}  # unbroken since the start
    for start in range(0, len(dense), _CHUNK):
        chunk = poses(dense[start : start + _CHUNK])
        for k, (placed, bounds) in enumerate(
            zip(chunk, collider.bounds(world, chunk), strict=True), start
        ):
            near = (world.pairs[index] for index in np.flatnonzero(bounds <= 0))
            touching = [pair for pair in near if touch(*collider.placed(world, placed, pair))]
            if k == 0:
                contacts = {pair: Contact(collider, world, pair, placed) for pair in touching}
            elif contacts:
                poll()  # a depth between meshes is slow to find
                contacts = {pair: c for pair, c in contacts.items() if c.move_to(placed)}
            ends = k == len(dense) - 1
            hits = [pair for pair in touching if pair not in contacts]
            hits += [p for p, c in contacts.items() if _deepens(c, ends) or _scrapes(c, size, ends)]
            if hits:
                return round(float(places[k])), "{} would hit {}".format(*world.names(hits[0]))
    return None


def _deepens(contact: Contact, ends: bool) -> bool:
    """There is no slack at the last row, which `ends` marks, or many small moves would add up."""
    return contact.room < 0 or (ends and contact.is_deeper)


def _scrapes(contact: Contact, size: float, ends: bool) -> bool:
    """Whether a link moves in an obstacle without making its way out."""
    if not (contact.with_obstacle and contact.rubbed):
        return False
    has_backed_out = contact.depth < contact.first_depth - contact.slack
    return contact.rubbed > WAY_OUT * size + contact.first_depth or (ends and not has_backed_out)

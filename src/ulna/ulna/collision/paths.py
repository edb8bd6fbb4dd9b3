"""Checks a whole joint path."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ulna.collision.bodies import gap, touch
from ulna.collision.collider import Collider, Pair
from ulna.values import Array

# No point moves further between two checks, in arm sizes. A link is far thicker than this, so it
# cannot step over a plate, however thin.
SPACING = 0.003
# A path may begin in contact, if it goes no deeper and is clear within this many arm sizes.
WAY_OUT = 0.15
_CHUNK = 256


def first_collision(
    collider: Collider, names: Sequence[str], rows: Array, poll: Callable[[], None] = lambda: None
) -> tuple[int, str] | None:
    """The first row, of a path that is straight between its rows, by which two bodies touch.

    `poll` is called now and then, and may raise to end the check.
    """
    arm, world = collider.arm, collider.world

    def poses(part: Array) -> Array:
        poll()
        columns = dict(zip(names, part.T, strict=True))
        return collider.poses(np.transpose([columns[name] for name in arm.joint_names]), columns)

    starts = range(0, len(rows) - 1, _CHUNK)
    chunks = (poses(rows[k : k + _CHUNK + 1]) for k in starts)
    travel = [collider.travel(chunk[:-1], chunk[1:]).max(axis=1) / arm.size for chunk in chunks]
    along = np.cumsum(np.concatenate([[0.0], *travel]))
    stops = np.linspace(0, along[-1], int(along[-1] / SPACING) + 2)
    places = np.interp(stops, along, np.arange(len(rows)))
    dense = np.transpose([np.interp(places, np.arange(len(rows)), column) for column in rows.T])

    leaving: dict[Pair, float] = {}  # in contact since the start, at this distance
    for start in range(0, len(dense), _CHUNK):
        chunk = poses(dense[start : start + _CHUNK])
        for k, (placed, bounds) in enumerate(
            zip(chunk, collider.bounds(world, chunk), strict=True), start
        ):
            near = (world.pairs[index] for index in np.flatnonzero(bounds <= 0))
            touching = [pair for pair in near if touch(*collider.placed(world, placed, pair))]
            depths = {pair: gap(*collider.placed(world, placed, pair))[0] for pair in touching}
            leaving = (
                depths if k == 0 else {pair: d for pair, d in leaving.items() if pair in depths}
            )
            for pair, depth in depths.items():
                stays = stops[k] > WAY_OUT or (k == len(dense) - 1 and along[-1] > 0)
                if depth < leaving.get(pair, np.inf) - 1e-3 * arm.size or stays:
                    return round(float(places[k])), "{} would hit {}".format(*world.names(pair))
    return None

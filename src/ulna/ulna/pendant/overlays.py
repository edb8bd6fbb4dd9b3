"""What both views draw over the arm: the ghost, a preview, and the extras that a person chose."""

from __future__ import annotations

import numpy as np

from ulna import geometry
from ulna.model.link import Colour, Shape
from ulna.pendant import drawing
from ulna.pendant.drawing import Item
from ulna.pendant.mover import differ
from ulna.pendant.pendant import Pendant

EXTRAS = TRAIL, JOINT_AXES, MANIPULABILITY = "Trail", "Joint axes", "Manipulability"
# The ghost is drawn this many arm sizes off its place. Two surfaces that coincide would speckle.
_GHOST_SHIFT = 0.002 * np.array([0.62, -0.49, 0.61])


class Overlays:
    """What both views draw over the arm. A view calls `tick` after the pendant's.

    Attributes:
        shown: Those of `EXTRAS` that are.
        carried: The shapes of the tools and the held objects, each with its link.
    """

    def __init__(self, pendant: Pendant) -> None:
        self.shown, self.trail = set[str](), drawing.Trail(pendant.arm.size)
        self.carried: list[tuple[str, Shape]] = []
        self.pendant, self._world = pendant, object()
        self._shift = geometry.pose(_GHOST_SHIFT * pendant.arm.size)

    @property
    def ghost_colour(self) -> Colour:
        """The colour of the ghost and of its handle: red if it has a problem, and else green."""
        return drawing.RED if self.pendant.target.ghost.problem else drawing.GREEN

    @property
    def look(self) -> object:
        """A value that changes whenever the `items` do, and is much quicker to find."""
        pendant, target = self.pendant, self.pendant.target
        positions = pendant.drive.positions.values() if self.shown or self._has_ghost else ()
        return (
            np.round([*positions, *target.grippers.values()], 4).tolist(),
            self._has_ghost and (target.ghost.q.tolist(), self.ghost_colour),
            pendant.mover.preview and pendant.drive.now(),
            sorted(self.shown),
            self._world,
        )

    def tick(self) -> None:
        """Keeps `trail` and `carried` up to date."""
        pendant, drive = self.pendant, self.pendant.drive
        if TRAIL in self.shown:
            self.trail.extend(pendant.arm.fk(pendant.q)[:3, 3])
        else:
            self.trail.points.clear()
        if (world := drive.world).shapes is not self._world:
            self._world = world.shapes
            self.carried = drawing.carried(pendant.arm, world, drive.checks_collisions)

    def items(self) -> dict[str, list[Item]]:
        """The shapes of each group, by its name. A group that is not shown has none."""
        pendant, arm, target = self.pendant, self.pendant.arm, self.pendant.target
        q, others, colour = target.ghost.q, target.grippers, self.ghost_colour
        if preview := pendant.mover.preview:
            others, colour = preview.positions_at(pendant.drive.now()), drawing.BLUE
            q = arm.configuration({**pendant.drive.positions, **others})
        at = arm, q, {**pendant.drive.positions, **others}
        ghosts = {
            "ghost": drawing.body(*at, colour),
            "ghost_carried": drawing.on_links(*at, self.carried, colour),
        }
        groups = {
            name: [item._replace(pose=self._shift @ item.pose) for item in items]
            if preview or self._has_ghost
            else []
            for name, items in ghosts.items()
        }
        for name, title, draw in (
            ("joint_axes", JOINT_AXES, drawing.joint_axes),
            ("manipulability", MANIPULABILITY, drawing.ellipsoid),
        ):
            groups[name] = list(draw(arm, pendant.q)) if title in self.shown else []
        return groups

    @property
    def _has_ghost(self) -> bool:
        pendant, target = self.pendant, self.pendant.target
        is_away = target.ghost.problem or differ(pendant.arm, pendant.q, target.ghost.q)
        return bool(target.dragging or target.grippers or (target.parked and is_away))

"""Says what touches and what is near, for one arm in one world."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ulna.collision.bodies import ArmBodies
from ulna.collision.layout import Layout, Pair
from ulna.collision.penetration import separation
from ulna.collision.world import World
from ulna.errors import InputError
from ulna.geometry import norm
from ulna.kinematics import native
from ulna.kinematics.native import UNCHECKED, Singles
from ulna.threads import in_chunks
from ulna.values import LARGEST, Array, Flags

# Links of one arm pass close by design, so their margin is this share of the one to obstacles.
OWN_SHARE = 0.25
_MOST_VARIANTS = 16  # that are kept, since a caller may ask for ever new margins
_ROWS_PER_CHUNK = 4096
_DEPTH_PRECISION = 1e-6  # in arm sizes


class Clearance(NamedTuple):
    """How near the arm comes to itself or to an obstacle.

    Attributes:
        distance: Metres between the two nearest bodies. It is zero or less in contact, and infinite
            if no two can meet.
        pair: The names of those two, or None if there are none.
    """

    distance: float
    pair: tuple[str, str] | None


def hit_text(pair: tuple[str, str]) -> str:
    """What a refusal says of two bodies."""
    return "{} would hit {}".format(*pair)


class Checker:
    """The collision checker for one arm in one world.

    It is all that IK, planning and control ask of the world, and never changes, so threads may
    share it.

    q holds the arm's joints, and x all of `tree.variables`. Lengths are metres.

    Attributes:
        margins: How far apart each pair must stay to be clear, laid out as `layout.checked`.
        others: Where the world has the joints outside the arm.
    """

    def __init__(self, bodies: ArmBodies, world: World) -> None:
        self.world, self.arm, self.tree = world, bodies.arm, bodies.tree
        self.layout = Layout(bodies, world)
        self.others = self.tree.other_positions(world.joints)
        self.margins = self.layout.margins(native.TOUCHING)
        self.native = self.layout.compiled(self.margins)
        self._memo: dict[object, Checker] = {}  # variants that do not depend on `others`

    def in_world(self, world: World) -> Checker:
        """The checker for a world that differs only in its joints."""
        assert world.shapes is self.world.shapes
        if world is self.world:
            return self
        twin = self._copy()
        twin.world, twin.others = world, self.tree.other_positions(world.joints)
        return twin

    def with_joints(self, joints: Mapping[str, float]) -> Checker:
        """The checker with joints outside the arm at these positions.

        It passes over the arm's own.
        """
        others = {name: joints[name] for name in self.tree.others if name in joints}
        return self.in_world(self.world.with_joints(others)) if others else self

    def with_margins(self, margins: Singles) -> Checker:
        """A checker that keeps other margins. A pair whose margin is below zero is not checked."""
        twin = self._copy()
        twin.margins, twin.native, twin._memo = margins, self.layout.compiled(margins), {}
        return twin

    def with_pair_margins(self, margins: Mapping[Pair, float]) -> Checker:
        """A checker that keeps other margins between just these pairs."""
        if not margins:
            return self
        changed = self.margins.copy()
        for pair, margin in margins.items():
            changed[pair] = margin
        return self.with_margins(changed)

    def ignoring(self, obstacles: Collection[str], bodies: Sequence[int] | None = None) -> Checker:
        """A checker that lets the arm touch these obstacles, or only its `bodies`, by index."""
        if not obstacles:
            return self
        layout, margins = self.layout, self.margins.copy()
        if bodies is None:
            bodies = [k for k, b in enumerate(layout.bodies) if layout.arm.parts.depth(b.link) > 0]
        columns = [
            k for k, name in enumerate(layout.names) if name in obstacles and layout.is_obstacle(k)
        ]
        margins[np.ix_(bodies, columns)] = UNCHECKED
        return self.with_margins(margins)

    def keeping(self, margin: float, own_share: float = OWN_SHARE) -> Checker:
        """A checker that keeps `margin` from obstacles, and a share of it within the arm."""

        def margins() -> Singles:
            size = np.float32(min(max(margin, native.TOUCHING), LARGEST))
            table = np.copysign(size, self.margins)  # what is not checked stays below zero
            table[:, : len(table)] *= own_share
            return np.asarray(table)

        return self._variant((margin, own_share), margins)

    def only_with(self, link: str) -> Checker:
        """A checker for only what moves as one with a link, against what stands still."""

        def margins() -> Singles:
            parts, bodies = self.layout.arm.parts, self.layout.bodies
            moving = [parts.together(body.link, link) for body in bodies]
            still = np.ones(len(self.layout.solids), bool)
            still[: len(bodies)] = [parts.depth(body.link) == 0 for body in bodies]
            return np.where(np.outer(moving, still), self.margins, np.float32(UNCHECKED))

        return self._variant(link, margins)

    def whole(self, q: Array) -> Array:
        """The positions x of all the model's joints, for one q or for rows of them.

        The joints outside the arm are where the world has them.
        """
        return self.tree.whole(q, self.others)

    def rows_of(self, names: Sequence[str], rows: Array) -> Array:
        """Rows of x, as `whole` gives, for rows of the named joints: the arm's and any others."""
        columns = dict(zip(names, rows.T, strict=True))
        x = self.whole(np.column_stack([columns[name] for name in self.arm.joint_names]))
        for name in columns.keys() & self.tree.others:
            x[:, self.tree.variables.index(name)] = columns[name]
        return x

    def touching(self, q: Array) -> tuple[int, ...]:
        """A pair that is within its margin, or else an empty tuple."""
        rest = self.whole(q)[len(q) :] if self.arm.passive_joints else self.others
        pair = self.native.contact(q, rest)
        assert pair is not None, "q has been checked"
        return pair

    def contact(self, q: Array) -> tuple[str, str] | None:
        """The names of two bodies that are within their margin at q, or None."""
        pair = self.touching(q)
        return self.layout.names_of(pair) if pair else None

    def are_clear(self, rows: Array, threads: int | None = None) -> Flags:
        """Whether each row of q is clear.

        One in which a mechanism's loops cannot be closed is not.
        """
        try:
            x = self.whole(rows)
        except InputError:
            clear = np.array([self.arm.assembles(q) for q in rows])
            clear[clear] = self.are_clear(rows[clear], threads)
            return clear
        hits = in_chunks(
            lambda part: self.native.contacts(x[part]), len(x), _ROWS_PER_CHUNK, threads
        )
        return np.concatenate([*hits, np.empty((0, 2), int)])[:, 0] < 0

    def near(self, rows: Array, spare: float = 0.0) -> dict[Pair, float]:
        """The pairs that are within `spare` of their margins, in x or in any row of x.

        With each it gives the least distance, which is zero in contact.
        """
        least: dict[Pair, float] = {}
        for x in rows.reshape(-1, rows.shape[-1]):
            for found in self.native.approaches(x, spare):
                least[found.pair] = min(found.distance, least.get(found.pair, math.inf))
        return least

    def clearance(self, q: Array) -> Clearance:
        """The distance between the two nearest bodies at q, and their names.

        Between two primitives in contact it is minus their depth, and with a mesh it is zero.
        """
        x, layout = self.whole(q), self.layout
        if not (found := self.native.approaches(x, math.inf)):
            return Clearance(math.inf, None)
        if found[-1].distance > 0:
            return Clearance(found[-1].distance, layout.names_of(found[-1].pair))
        poses, depths = self.native.poses(x), {}
        for pair in self.near(x) or [found[-1].pair]:
            a, A, b, B = layout.placed(pair, poses)
            is_mesh = native.SolidKind.MESH in (a.kind, b.kind)
            precision = _DEPTH_PRECISION * self.arm.size
            depths[pair] = 0.0 if is_mesh else norm(separation(a, A, b, B, precision))
        deepest = max(depths, key=depths.__getitem__)
        return Clearance(0.0 - depths[deepest], layout.names_of(deepest))

    def _copy(self) -> Checker:
        """`copy.copy` would take longer than a check."""
        twin = object.__new__(Checker)
        twin.__dict__ = self.__dict__.copy()
        return twin

    def _variant(self, key: object, margins: Callable[[], Singles]) -> Checker:
        """`with_margins`, made only the first time that it is asked for."""
        if (variant := self._memo.get(key)) is None:
            if len(self._memo) > _MOST_VARIANTS:
                self._memo.clear()
            variant = self._memo[key] = self.with_margins(margins())
        return variant.in_world(self.world)

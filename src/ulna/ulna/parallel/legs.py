"""The closed form of a general closed chain, found one leg at a time.

With its loops cut open, a mechanism is a serial chain from the base to the tip, and further serial
chains, its legs, whose ends are closed onto that one. A goal for the tip fixes the first chain.
That fixes where each leg must end, and so each leg is a serial IK problem of its own. This serves
wherever all those chains have a closed form, as in a five-bar or a platform on cranks.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from ulna.errors import listed
from ulna.ik import reach
from ulna.ik.closed_form.method import method_for
from ulna.ik.goals import Goal, Position, Turn
from ulna.kinematics import Kinematics
from ulna.parallel.loops import Loops
from ulna.values import Array

_ANY_POSITION = Position((0, 0, 0))


class _OpenChain:
    """The joints from the base to one link, with their limits ignored."""

    def __init__(self, loops: Loops, link: str) -> None:
        tree = loops.tree
        self.arm = arm = Kinematics(tree.model, tree.base, link)
        driven = [tree.joint_names[j] for j in loops.driven]
        self.motors = [name for name in arm.joint_names if name in driven]
        self.places = [driven.index(name) for name in self.motors]  # in the mechanism's q
        self._own_places = [arm.index(name) for name in self.motors]
        unlimited = np.full(arm.dof, math.inf)
        self._solver = arm.solver_for([link], -unlimited, unlimited, arm.joint_scale**2)

    def solutions(
        self, kind: Goal, target: bytes | Array, metres: float, radians: float
    ) -> Array | None:
        """Every solution for a target of the same shape as `kind`, or None if that is in doubt."""
        plan = method_for(self.arm, kind).packed
        roots = self._solver.branches(target, self.arm.home, metres, radians, plan)
        return None if roots is None or roots.doubtful else roots.q

    def motor_positions(self, rows: Array) -> list[list[float]]:
        """The driven joints' part of these solutions."""
        positions: list[list[float]] = rows[:, self._own_places].tolist()
        return positions

    def why_out_of_reach(self, goal: Goal, metres: float, radians: float) -> str | None:
        """The reason, if the chain provably cannot meet the goal, with the leg's name."""
        reason = reach.why_out_of_reach(self.arm, goal, metres, radians)
        return reason and f"the leg of {listed(self.motors or [self.arm.tip])}: {reason}"


class _ClosedLeg(NamedTuple):
    """A leg, and the link of the tip's chain that its end is closed onto."""

    chain: _OpenChain
    anchor: str


class LegSolver:
    """Lists the branches of a closed chain for a goal on its tip, by solving each leg alone."""

    def __init__(self, loops: Loops, tip: str) -> None:
        tree = loops.tree
        self._count, self._legs = len(loops.driven), list[_ClosedLeg]()
        on_the_way = tree.joints_moving(tip)
        self._to_tip = _OpenChain(loops, tip) if on_the_way.any() else None
        taken = on_the_way.copy()
        for closure in loops.closures:
            for anchor, end in ((closure.a, closure.b), (closure.b, closure.a)):
                own = tree.joints_moving(end)
                is_placed = not (tree.joints_moving(anchor) & ~on_the_way).any()
                if is_placed and own.any() and not (own & taken).any():
                    self._legs.append(_ClosedLeg(_OpenChain(loops, end), anchor))
                    taken |= own
        self._has_every_motor = bool(taken[loops.driven].all())

    def branches(self, goal: Goal, metres: float, radians: float) -> Array | None:
        """Returns the driven joints with which every leg reaches, (k, n), limits aside.

        It is None if the mechanism has no such closed form for this goal, or if a leg is so near
        to a singularity that its solutions are in doubt. The tolerances are those of the goal.
        """
        if not (self._to_tip and self._has_every_motor):
            return None
        if (placings := self._to_tip.solutions(goal, goal.packed, metres, radians)) is None:
            return None
        found = []
        for placing, motors in zip(placings, self._to_tip.motor_positions(placings), strict=True):
            choices = [[motors]]
            for chain, anchor in self._legs:
                point = self._to_tip.arm.fk(placing, anchor)[:3, 3].copy()
                if (rows := chain.solutions(_ANY_POSITION, point, metres, radians)) is None:
                    return None
                choices.append(_distinct(chain.motor_positions(rows)))
            found += [list(itertools.chain(*parts)) for parts in itertools.product(*choices)]
        places = self._to_tip.places + [j for leg in self._legs for j in leg.chain.places]
        found = _distinct(found)
        branches = np.empty((len(found), self._count))
        branches[:, places] = np.reshape(found, branches.shape)
        return branches

    def why_out_of_reach(self, goal: Goal, metres: float, radians: float) -> str | None:
        """Returns the leg that provably cannot meet a goal for the tip, and by how much."""
        if self._to_tip is None:
            return None
        if reason := self._to_tip.why_out_of_reach(goal, metres, radians):
            return reason
        arm = self._to_tip.arm
        for chain, anchor in self._legs if len(goal.fixed) == 3 else ():
            if any(joint.moves for joint, _ in arm.model.path(arm.tip, anchor)):
                continue
            lever = arm.model.link_pose(anchor, {}, arm.tip)[:3, 3] - goal.offset
            # How far the anchor may be from its point, as the tip turns within the goal.
            swing = math.hypot(*lever) * (radians if goal.turn is Turn.FULL else 2.0)
            point = Position(goal.position + goal.rotation @ lever, chain.arm.tip)
            if reason := chain.why_out_of_reach(point, metres + swing, radians):
                return reason
        return None


def _distinct(rows: list[list[float]]) -> list[list[float]]:
    """Solutions that differ only in their passive joints are one branch."""
    return list({tuple(round(x, 7) for x in row): row for row in rows}.values())

"""FK and the Jacobian as SymPy formulas, with exact numbers and the names of a DH table.

The pose is the product of each joint's fixed origin and its motion about or along its axis. A
joint at p with axis z adds the column (z × (tip − p), z) to the Jacobian, or (z, 0) if it slides.
"""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from ulna.arm import Arm
from ulna.errors import InputError
from ulna.extras import require
from ulna.formats.dh.constants import UNKNOWN, MissingValuesError
from ulna.kinematics import Kinematics
from ulna.loading import load
from ulna.model.joint import Joint
from ulna.model.symbols import Symbolic, motions_of, pose_after
from ulna.values import ArrayLike

MAX_JOINTS = 8  # the formulas' length grows exponentially

_ANGLE_ROUNDING = 5e-10  # radians: 1.570796327 is π/2, and 1.5708 is not


@dataclass(frozen=True, eq=False)
class Formulas:
    """An arm's forward kinematics and Jacobian, as SymPy expressions.

    Attributes:
        q: The symbols q1, q2, … of the joints.
        fk: The link's pose in the base frame, as a 4×4 matrix.
        jacobian: Its geometric Jacobian, as a 6×n matrix.
        constants: The symbol for each name of a DH table, such as L1, on the way to the link.
        values: The exact value of each such symbol that has one, in metres or radians.
    """

    q: tuple[Any, ...]
    fk: Any
    jacobian: Any
    constants: Mapping[str, Any] = field(default_factory=dict)
    values: Mapping[Any, Any] = field(default_factory=dict)


def formulas(
    arm: Kinematics | str | os.PathLike[str], link: str | None = None, simplify: bool | None = None
) -> Formulas:
    """Derives the formulas of a link's pose and Jacobian.

    Args:
        arm: An arm, or a file. The names in a file's DH table then need no values.
        link: The link in question. By default, the tip.
        simplify: Whether to simplify them. That is slow, so by default it is done for three joints
            or fewer.

    Raises:
        InputError: The chain has too many joints, or closed loops.
        MissingExtraError: SymPy is not installed.
    """
    if not isinstance(arm, Kinematics):
        arm = load_for_formulas(arm, {})
    arm.require_serial("writing formulas")
    # A mimic joint on the axis before it only adds to that angle.
    count = sum(
        not (stage.joint.mimic and np.allclose(stage.origin, np.eye(4)))
        for stage in arm.chain(link).stages
    )
    if count > MAX_JOINTS:
        raise InputError(f"formulas take at most {MAX_JOINTS} joints, not {count}")

    walk = _Walk(arm)
    for joint, downward in arm.model.path(arm.base, link or arm.tip):
        walk.cross(joint, downward)
    T, J = walk.pose(), walk.jacobian()
    if count <= 3 if simplify is None else simplify:
        T, J = T.applyfunc(walk.simplified), J.applyfunc(walk.simplified)
    return Formulas(walk.q, T, J, walk.constants, walk.values)


def load_for_formulas(
    source: str | os.PathLike[str],
    values: Mapping[str, object],
    *,
    base: str | None = None,
    tip: str | Sequence[str] | None = None,
    tool: ArrayLike | None = None,
) -> Arm:
    """As `load`, but names may lack values. The arm's numbers are then meaningless."""
    try:
        return load(source, base, tip, tool=tool, values=values)
    except MissingValuesError as error:
        filled = dict.fromkeys(error.names, UNKNOWN) | dict(values)
        return load(source, base, tip, tool=tool, values=filled)


class _Walk:
    """A frame that moves from the base to the link.

    Its rotation is `turned` and then `angle` about `axis`. Turns about one axis add up there, which
    gives cos(q1 + q2) without any simplifying.
    """

    def __init__(self, arm: Kinematics) -> None:
        self.arm, self.sympy = arm, require("sympy", "writing formulas")
        self.q = self.sympy.symbols(f"q1:{arm.dof + 1}", real=True)
        self.constants: dict[str, Any] = {}
        self.values: dict[Any, Any] = {}
        self.position, self.turned = self.sympy.zeros(3, 1), self.sympy.eye(3)
        self.axis, self.angle = self.sympy.Matrix([0, 0, 1]), self.sympy.S.Zero
        self.screws: list[tuple[int, bool, Any, Any]] = []  # variable, slides, direction, point

    def cross(self, joint: Joint, downward: bool) -> None:
        """Goes from the joint's parent to its child, or back."""
        steps = joint.origin_motions
        if not np.allclose(pose_after(steps), joint.origin, rtol=0, atol=1e-12):
            steps = motions_of(joint.origin)
        sign = 1 if downward else -1
        if joint.moves and not downward:
            self._move_joint(joint, sign)
        for slides, axis, amount in steps[::sign]:
            self._move(slides, sign * self.sympy.eye(3)[:, axis], self._amount(amount, slides))
        if joint.moves and downward:
            self._move_joint(joint, sign)

    def pose(self) -> Any:
        T = self.sympy.eye(4)
        T[:3, :3], T[:3, 3] = self._rotation(), self.position
        return T

    def jacobian(self) -> Any:
        J = self.sympy.zeros(6, self.arm.dof)
        for variable, slides, z, point in self.screws:
            v, w = (z, 0 * z) if slides else (z.cross(self.position - point), z)
            J[:, variable] += v.col_join(w)
        return J

    def simplified(self, entry: Any) -> Any:
        # SymPy would labour over a fixed angle's cos(3927/2500), and gain nothing.
        functions = entry.atoms(self.sympy.sin, self.sympy.cos)
        hidden = {f: self.sympy.Dummy() for f in functions if not f.free_symbols}
        short = self.sympy.expand(self.sympy.trigsimp(self.sympy.expand(entry.xreplace(hidden))))
        return short.xreplace({dummy: f for f, dummy in hidden.items()})

    def _move_joint(self, joint: Joint, sign: int) -> None:
        axis = sign * self.sympy.Matrix([self._exact(x) for x in joint.axis.tolist()])
        drive, slides = self.arm.model.drive(joint.name), joint.slides
        if drive.leader not in self.arm.joint_names:
            at_home = self.arm.model.with_mimics({})[joint.name]
            self._move(slides, axis, self._amount(at_home, slides))
            return
        variable, factor = self.arm.index(drive.leader), self._exact(drive.multiplier)
        self.screws.append((variable, slides, factor * self._along(axis), self.position))
        self._move(slides, axis, factor * self.q[variable] + self._amount(drive.offset, slides))

    def _move(self, slides: bool, axis: Any, amount: Any) -> None:
        if amount == 0:
            return
        if slides:
            self.position = self.position + amount * self._along(axis)
        elif axis in (self.axis, -self.axis):
            self.angle += amount if axis == self.axis else -amount
        else:
            self.turned, self.axis, self.angle = self._rotation(), axis, amount

    def _along(self, axis: Any) -> Any:
        """A direction of the present frame, in the base frame."""
        return (self.turned if axis in (self.axis, -self.axis) else self._rotation()) * axis

    def _rotation(self) -> Any:
        """By Rodrigues' formula."""
        sympy, (x, y, z) = self.sympy, self.axis
        along, skew = self.axis * self.axis.T, sympy.Matrix([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        across = (sympy.eye(3) - along) * sympy.cos(self.angle) + skew * sympy.sin(self.angle)
        return self.turned * (along + across)

    def _amount(self, number: float, is_length: bool) -> Any:
        exact = self._exact if is_length else self._exact_angle
        if not isinstance(number, Symbolic):
            return exact(float(number))
        total = exact(number.rest)
        for (name, value), factor in number.terms.items():
            is_taken = name in map(str, self.q)
            symbol = self.sympy.Symbol(f"{name}_fixed" if is_taken else name, real=True)
            self.constants[name] = symbol
            if value is not None:
                self.values[symbol] = exact(value)
            total += self._exact(factor) * symbol
        return total

    def _exact_angle(self, angle: float) -> Any:
        """A fraction of π for a round number of degrees."""
        for share in (Fraction(angle / math.pi).limit_denominator(360), _in_degrees(angle) / 180):
            if abs(share * math.pi - angle) < (
                _ANGLE_ROUNDING if share.denominator <= 360 else 1e-14
            ):
                return self.sympy.Rational(share) * self.sympy.pi
        return self._exact(angle)

    def _exact(self, number: float) -> Any:
        """The short decimal, simple fraction or root that gives this number, or else 12 places."""
        rational = self.sympy.Rational
        square = rational(Fraction(number**2).limit_denominator(10_000))
        for candidate in (
            rational(f"{number:.9f}"),
            rational(Fraction(number).limit_denominator(10_000)),
            self.sympy.sqrt(square) * (1 if number > 0 else -1),
        ):
            if math.isclose(candidate, number, rel_tol=1e-14, abs_tol=1e-15):
                return candidate
        return rational(f"{number:.12f}")


def _in_degrees(angle: float) -> Fraction:
    return Fraction(f"{math.degrees(angle):.4f}")

"""FK and the Jacobian as SymPy formulas.

The pose is the product of each joint's fixed origin and its motion about or along z. A joint at
p with axis z adds the column (z × (tip − p), z) to the Jacobian, or (z, 0) if it slides.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ulna.errors import InputError
from ulna.extras import require
from ulna.kinematics import Kinematics

MAX_JOINTS = 8  # the formulas' length grows exponentially


@dataclass(frozen=True, eq=False)
class Formulas:
    """The symbols q1, q2, …, and in them the pose (4, 4) and the Jacobian (6, n)."""

    q: tuple[Any, ...]
    fk: Any
    jacobian: Any


def formulas(arm: Kinematics, link: str | None = None, simplify: bool | None = None) -> Formulas:
    """Simplifying is slow, so by default it is done for three joints or fewer."""
    arm.require_serial("writing formulas")
    sympy, chain = require("sympy", "writing formulas"), arm.chain(link)
    if len(chain.stages) > MAX_JOINTS:
        raise InputError(f"formulas take at most {MAX_JOINTS} joints, not {len(chain.stages)}")

    def exact(number: float) -> Any:
        # As a fraction, so that cos(π/2) is zero and equal terms cancel.
        return sympy.Rational(f"{number:.12f}")

    q = sympy.symbols(f"q1:{arm.dof + 1}", real=True)
    T, frames = sympy.eye(4), []
    for stage in chain.stages:
        T = T * sympy.Matrix(stage.origin.tolist()).applyfunc(lambda x: exact(float(x)))
        frames.append(T)
        position = exact(stage.multiplier) * q[stage.variable] + exact(stage.offset)
        motion = sympy.eye(4)
        if stage.joint.slides:
            motion[2, 3] = position
        else:
            c, s = sympy.cos(position), sympy.sin(position)
            motion[:2, :2] = sympy.Matrix([[c, -s], [s, c]])
        T = T * motion
    T = T * sympy.Matrix(chain.tip.tolist()).applyfunc(lambda x: exact(float(x)))

    J = sympy.zeros(6, arm.dof)
    for stage, frame in zip(chain.stages, frames, strict=True):
        z, p = frame[:3, 2], frame[:3, 3]
        v, w = (z, sympy.zeros(3, 1)) if stage.joint.slides else (z.cross(T[:3, 3] - p), z)
        J[:, stage.variable] += exact(stage.multiplier) * v.col_join(w)

    def tidy(matrix: Any) -> Any:
        if len(chain.stages) <= 3 if simplify is None else simplify:
            matrix = matrix.applyfunc(lambda entry: sympy.trigsimp(sympy.expand(entry)))
        fractions = (x for x in matrix.atoms(sympy.Rational) if not x.is_Integer)
        return matrix.xreplace({x: sympy.Float(x, 15) for x in fractions})

    return Formulas(q, tidy(T), tidy(J))

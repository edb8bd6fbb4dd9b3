"""Finds an order in which the joints of a loop can be solved one at a time.

Take two features a and b. The angle between two directions, the distance between two points and
the height of a point over a plane must each come out the same whichever way round the loop one
goes from a to b. The joints that leave a or b in place drop out of that equation. That gives three
subproblems, which native/subproblems.hpp solves:

- align: one feature, and one unknown joint in the rest of the loop. It has one root.
- single: two features, and one unknown joint between them. A cos q + B sin q = C has two roots.
- pair: two such equations, with one unknown joint on each way round. A quartic has four roots.

Knowing a joint never makes another harder, so taking the simplest step at hand finds a plan if
there is one.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ulna.geometry import cross, inverse, place
from ulna.ik.closed_form.features import Feature, features_of
from ulna.ik.closed_form.loop import Loop
from ulna.kinematics import native
from ulna.kinematics.native import MAX_BRANCHES, MAX_LOOP, FeatureKind, Subproblem
from ulna.values import Flags

# How far from parallel, or from meeting, axes may be: exact, typed to four decimals, typed to
# three, and calibrated. The tightest that gives a plan is used, so it leans on no needless flaw.
TOLERANCES = (1e-9, 2e-4, 2e-3, 0.02)

_PAIRINGS = {
    (FeatureKind.POINT, FeatureKind.POINT),
    (FeatureKind.DIRECTION, FeatureKind.DIRECTION),
    (FeatureKind.PLANE, FeatureKind.POINT),
    (FeatureKind.POINT, FeatureKind.PLANE),
}
_LEAST_SLOPE = 0.01  # below this an equation says too little about its joint


class Equation(NamedTuple):
    """Two features, whose invariant must be the same both ways round the loop."""

    a: Feature
    b: Feature
    inner: frozenset[int]  # the joints between them
    outer: frozenset[int]  # those between them by way of the goal


@dataclass(frozen=True)
class SolvingStep:
    """One subproblem of a plan: the joints that it finds, and how many roots it has."""

    kind: Subproblem
    joints: tuple[int, ...]
    roots: int
    equations: tuple[Equation, ...]


@dataclass(frozen=True, eq=False)
class SolvingPlan:
    """The subproblems that solve a loop, in order.

    `square` says that the arm has just the joints that the goal needs.
    """

    loop: Loop
    steps: tuple[SolvingStep, ...]
    square: bool

    @property
    def branches(self) -> int:
        """The most solutions that it can give: the product of its steps' roots."""
        return math.prod(step.roots for step in self.steps)

    @property
    def features(self) -> list[Feature]:
        """The features that its equations rest on."""
        return [f for step in self.steps for equation in step.equations for f in equation[:2]]

    @property
    def flaw(self) -> float:
        """The worst flaw of those features, which is zero on an arm that is just of its family."""
        return max((feature.flaw for feature in self.features), default=0.0)

    def packed(self, slides: Flags) -> bytes:
        """The plan as the native solver takes it, for an arm with these prismatic joints."""

        def row(f: Feature) -> native.FeatureRow:
            return native.FeatureRow(f.at, f.along, f.kind, f.first, f.last)

        return native.pack_plan(
            [native.ScrewRow(j.axis, j.origin, j.variable, j.slides) for j in self.loop.joints],
            [
                native.StepRow(
                    s.kind, s.joints, s.roots, [(row(e.a), row(e.b)) for e in s.equations]
                )
                for s in self.steps
            ],
            from_zero=inverse(self.loop.zero),
            size=self.loop.size,
            blur=1e-13 + 8 * self.flaw,
            square=self.square,
            slides=slides,
        )


def find_plan(loop: Loop, known: frozenset[int] = frozenset()) -> SolvingPlan | None:
    """Find a plan for the loop, if it has one.

    `known` are places in q that the caller will fix, at values not yet told.
    """
    unknown = {m for m, joint in enumerate(loop.joints) if joint.variable not in known}
    if len(unknown) > 6 or len(loop.joints) > MAX_LOOP:
        return None
    tried = None
    for tolerance in TOLERANCES:
        features = features_of(loop, tolerance)
        if tried != (tried := [(f.kind, f.first, f.last) for f in features]):
            steps = _Planner(loop, features).steps(set(unknown))
            if (
                steps is not None
                and (plan := SolvingPlan(loop, steps, len(unknown) == 6)).branches <= MAX_BRANCHES
            ):
                return plan
    return None


class _Planner:
    def __init__(self, loop: Loop, features: list[Feature]) -> None:
        self.loop, self.features = loop, features
        self.flaw = 0.0  # the worst that the steps so far lean on; it blurs every later step
        self.equations = [
            self._equation(a, replace(b, first=max(b.first, a.last)))
            for a, b in itertools.permutations(features, 2)
            if (a.kind, b.kind) in _PAIRINGS and a.first <= b.first and a.last <= b.last
        ]

    def steps(self, unknown: set[int]) -> tuple[SolvingStep, ...] | None:
        steps: list[SolvingStep] = []
        while any(self.loop.joints[m].variable >= 0 for m in unknown):
            first = all(step.roots == 1 for step in steps)  # the quartic is solved for all lanes
            options = [*self._aligns(unknown)] or [*self._singles(unknown)]
            options = options or ([*self._pairs(unknown)] if first else [])
            if not options:
                return None
            steps.append(min(options, key=lambda option: (option[0].roots, -option[1]))[0])
            unknown -= set(steps[-1].joints)
            self.flaw = self._flaw_with(*steps[-1].equations)
        return tuple(steps)

    def _equation(self, a: Feature, b: Feature) -> Equation:
        outer = frozenset([*range(a.first), *range(b.last, len(self.loop.joints))])
        return Equation(a, b, frozenset(range(a.last, b.first)), outer)

    def _aligns(self, unknown: set[int]) -> Iterator[tuple[SolvingStep, float]]:
        for feature in self.features:
            equation = self._equation(feature, feature)
            if feature.kind is FeatureKind.PLANE or len(rest := equation.outer & unknown) != 1:
                continue
            (m,), speeds = rest, []
            for links, joints in self.loop.samples:
                T, joint = links[feature.first], joints[m]
                if feature.kind is FeatureKind.POINT:
                    speeds.append(
                        joint.velocity(place(T, feature.at))
                        / (1 if joint.slides else self.loop.size)
                    )
                else:
                    speeds.append(cross(joint.axis, T[:3, :3] @ feature.along) * (not joint.slides))
            if (quality := self._quality(np.linalg.norm(speeds, axis=1), equation)) > 0:
                yield SolvingStep(Subproblem.ALIGN, (m,), 1, (equation,)), quality

    def _singles(self, unknown: set[int]) -> Iterator[tuple[SolvingStep, float]]:
        for equation in self.equations:
            if len(rest := (equation.inner | equation.outer) & unknown) == 1:
                (m,) = rest
                linear = self.loop.joints[m].slides and equation.a.kind != equation.b.kind
                if (quality := self._quality(self._slopes(equation, m), equation)) > 0:
                    yield (
                        SolvingStep(Subproblem.SINGLE, (m,), 1 if linear else 2, (equation,)),
                        quality,
                    )

    def _pairs(self, unknown: set[int]) -> Iterator[tuple[SolvingStep, float]]:
        groups: dict[tuple[int, ...], list[Equation]] = {}
        for equation in self.equations:
            if (
                len(inner := equation.inner & unknown)
                == len(outer := equation.outer & unknown)
                == 1
            ):
                groups.setdefault((*outer, *inner), []).append(equation)
        for joints, equations in groups.items():
            slopes = [np.array([self._slopes(e, m) for m in joints]) for e in equations]
            for (e, s), (f, t) in itertools.combinations(zip(equations, slopes, strict=True), 2):
                # The two must be independent, and so must their parts in the inner joint alone.
                products = np.outer(s[1], t[1])
                spread = np.abs(products - products.T).max() if len(e.inner | f.inner) == 1 else 1.0
                quality = min(
                    self._quality(3 * (s[0] * t[1] - s[1] * t[0]), e, f),
                    self._quality([10 * spread], e, f),
                )
                if quality > 0:
                    yield SolvingStep(Subproblem.PAIR, joints, 4, (e, f)), quality

    def _slopes(self, equation: Equation, m: int) -> list[float]:
        """How fast joint m changes the invariant, at each sample."""
        a, b, size, slopes = equation.a, equation.b, self.loop.size, []
        if b.kind is FeatureKind.PLANE:
            a, b = b, a
        for links, joints in self.loop.samples:
            A, B, joint = links[a.first], links[b.last], joints[m]
            if a.kind is FeatureKind.DIRECTION:
                turned = cross(joint.axis, B[:3, :3] @ b.along) * (not joint.slides)
                slopes.append(float(A[:3, :3] @ a.along @ turned))
                continue
            point = place(B, b.at)
            normal = (
                A[:3, :3] @ a.along
                if a.kind is FeatureKind.PLANE
                else (point - place(A, a.at)) / size
            )
            slopes.append(float(normal @ joint.velocity(point)) / (1 if joint.slides else size))
        return slopes

    def _flaw_with(self, *equations: Equation) -> float:
        return max(self.flaw, *(feature.flaw for e in equations for feature in (e.a, e.b)))

    def _quality(self, slopes: object, *equations: Equation) -> float:
        """Above zero if the slopes stand clear of what the arm's flaws alone could give."""
        flaw, sizes = self._flaw_with(*equations), np.abs(np.asarray(slopes, float))
        floor = min(_LEAST_SLOPE, 1e-4 + 100 * flaw) + 2 * flaw
        return float(sizes.mean() + sizes.min()) if sizes.mean() > floor else 0.0

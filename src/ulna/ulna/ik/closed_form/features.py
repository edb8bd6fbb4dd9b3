"""The points, directions and planes that several neighbouring joints all leave in place."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ulna.geometry import cross, frame_along, norm
from ulna.ik.closed_form.loop import Loop, Screw
from ulna.kinematics.native import FeatureKind
from ulna.values import Array

# An arm's lengths are known better than its angles, so a gap counts this much more than a tilt.
_GAP_WEIGHT = 2.5


@dataclass(frozen=True, eq=False)
class Feature:
    """A point, a direction or a plane that joints `first` to `last - 1` leave in place.

    They do so to within `flaw`, which is in radians, or a weighted share of the arm's size.
    """

    at: Array
    along: Array
    kind: FeatureKind
    first: int
    last: int
    flaw: float


def features_of(loop: Loop, tolerance: float) -> list[Feature]:
    """Find the loop's features, each with the longest run of joints that it has to a tolerance."""
    found: list[Feature] = []
    for link, kind, at, along in _candidates(loop):
        flaws = [_flaw(joint, kind, at, along, loop.size) for joint in loop.joints]
        first = last = link
        while first > 0 and flaws[first - 1] <= tolerance:
            first -= 1
        while last < len(flaws) and flaws[last] <= tolerance:
            last += 1
        feature = Feature(at, along, kind, first, last, max(flaws[first:last], default=0.0))
        if not any(_same(feature, other) for other in found):
            found.append(feature)
    return found


def meeting_point(a: Screw, b: Screw) -> Array | None:
    """Midway between two axes, where they pass nearest to each other."""
    normal = cross(a.axis, b.axis)
    if a.slides or b.slides or norm(normal) < 0.02:
        return None
    gap = (b.origin - a.origin) / (normal @ normal)
    on_a = a.origin + (cross(gap, b.axis) @ normal) * a.axis
    return np.asarray((on_a + b.origin + (cross(gap, a.axis) @ normal) * b.axis) / 2)


def _candidates(loop: Loop) -> Iterator[tuple[int, FeatureKind, Array, Array]]:
    """Each with a link that it is fixed to."""
    joints, nothing = loop.joints, np.zeros(3)
    for m, joint in enumerate(joints):
        after = joints[m + 1] if m + 1 < len(joints) else None
        if after and (point := meeting_point(joint, after)) is not None:
            yield m + 1, FeatureKind.POINT, point, nothing
        if (
            after
            and joint.slides
            and after.slides
            and norm(n := cross(joint.axis, after.axis)) > 0.02
        ):
            yield m + 1, FeatureKind.PLANE, joint.origin, n / norm(n)
        across = frame_along(joint.axis)[:3, :2].T
        yield m, FeatureKind.POINT, joint.origin, nothing
        for normal in across if joint.slides else [joint.axis]:
            yield m, FeatureKind.PLANE, joint.origin, normal
        if not joint.slides:
            yield m, FeatureKind.DIRECTION, nothing, joint.axis
            yield m, FeatureKind.DIRECTION, nothing, across[0]


def _flaw(joint: Screw, kind: FeatureKind, at: Array, along: Array, size: float) -> float:
    if kind is FeatureKind.POINT:
        return 1.0 if joint.slides else _GAP_WEIGHT * norm(joint.velocity(at)) / size
    if joint.slides:
        return abs(float(joint.axis @ along)) if kind is FeatureKind.PLANE else 0.0
    return norm(cross(joint.axis, along))


def _same(a: Feature, b: Feature) -> bool:
    if (a.kind, a.first, a.last) != (b.kind, b.first, b.last):
        return False
    return (
        norm(a.at - b.at) < 1e-12
        if a.kind is FeatureKind.POINT
        else norm(cross(a.along, b.along)) < 1e-12
    )

"""Says where a joint's zero is, and which way is positive."""

import math

import numpy as np

import ulna
from ulna.model.end_stops import without_soft_limits
from ulna.values import Array

_WAYS = (("forward (+x)", "backward (-x)"), ("left (+y)", "right (-y)"), ("up (+z)", "down (-z)"))
_SIDES = (("the front", "behind"), ("the left", "the right"), ("above", "below"))
FRAME = "Directions are the robot's own: x is forward, y is to its left and z is up."


def reference(model: ulna.Model, joint: str) -> float:
    """The position to calibrate a joint at: zero, or else the end stop nearest to it.

    A hand cannot feel a soft limit.
    """
    limits = without_soft_limits(model).limits(joint)
    return min(max(0.0, limits.lower), limits.upper)


def describe(model: ulna.Model, name: str) -> str:
    """Some sentences that say what a joint moves, which way is positive, and how far it goes."""
    model = without_soft_limits(model)
    joint, limits = model.joints[name], model.limits(name)
    pose = {other: reference(model, other) for other in model.independent_joints}
    frame = model.link_pose(joint.child, pose)
    axis = frame[:3, :3] @ joint.axis
    lines = [f"{name} moves {joint.child}."]
    if joint.slides:
        lines.append(f"Positive slides it {_way(axis)}.")
    else:
        part, lever = _lever(model, name, pose, frame, axis)
        where = joint.position_text(pose[name]) if pose[name] else "zero"
        lines.append(f"At {where}, with the joints before it at zero, {part} points {_way(lever)}.")
        seen_from, swing = _nearest(axis, _SIDES), _nearest(np.cross(axis, lever), _WAYS)
        lines.append(f"Positive is anticlockwise seen from {seen_from}, and swings that {swing}.")
    if math.isfinite(limits.upper - limits.lower):
        low, high = map(joint.position_text, (limits.lower, limits.upper))
        lines.append(f"In the model it runs from {low} to {high}.")
    return "\n  ".join(lines)


def _lever(
    model: ulna.Model, name: str, pose: dict[str, float], frame: Array, axis: Array
) -> tuple[str, Array]:
    """Something off the axis that the joint swings, and its direction from the axis."""
    child, levers = model.joints[name].child, []
    for below in model.joints_below(child):
        offset = model.link_pose(below.child, pose)[:3, 3] - frame[:3, 3]
        lever = offset - axis * (offset @ axis)
        if np.linalg.norm(lever) > max(0.2 * float(np.linalg.norm(offset)), 1e-3):
            part = below.name if below.moves else below.child
            levers.append((f"the line from its axis to {part}", lever / np.linalg.norm(lever)))
    if levers:  # the squarest is the easiest to line up by eye
        return max(levers, key=lambda found: round(float(np.abs(found[1]).max()), 4))
    index = int(np.argmin(np.abs(model.joints[name].axis).round(6)))
    return f"the {'xyz'[index]} axis of {child}", frame[:3, index]


def _nearest(vector: Array, words: tuple[tuple[str, str], ...]) -> str:
    index = int(np.argmax(np.abs(vector)))
    return words[index][int(vector[index] < 0)]


def _way(vector: Array) -> str:
    rest = vector.copy()
    rest[np.argmax(np.abs(vector))] = 0
    lean = round(math.degrees(math.atan2(np.linalg.norm(rest), np.abs(vector).max())))
    return _nearest(vector, _WAYS) + (f", leaning {lean}° {_nearest(rest, _WAYS)}" if lean else "")

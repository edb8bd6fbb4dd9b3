"""Seeded random arms of each family with a closed form, written with randomly turned link frames."""

import numpy as np
from scipy.spatial.transform import Rotation

import ulna
from ulna import geometry
from ulna.model.link import Link


def unit(rng, across=None):
    vector = rng.normal(size=3) if across is None else np.cross(across, rng.normal(size=3))
    return vector / np.linalg.norm(vector)


def build(rng, joints, tool=None, tilt=0.0):
    """From (letter, axis, point on it), as they lie at q = 0."""
    frames, parts = [np.eye(4)], []
    tool = joints[-1][2] + rng.normal(0, 0.2, 3) if tool is None else tool
    for i, (letter, axis, point) in enumerate([*joints, ("F", np.ones(3), tool)]):
        along = rng.normal(0, 0.1) * (letter == "R")
        frame = geometry.pose(point + along * axis, quaternion=Rotation.random(None, rng).as_quat())
        kind = {"R": "continuous", "P": "prismatic", "F": "fixed"}[letter]
        own_axis = (axis + tilt * unit(rng, axis)) @ frame[:3, :3]
        origin = geometry.inverse(frames[-1]) @ frame
        parts.append(
            ulna.Joint(
                f"j{i}", kind, f"l{i}", f"l{i + 1}", origin, own_axis, ulna.Limits(-0.8, 0.8)
            )
        )
        frames.append(frame)
    return ulna.Arm(ulna.Model("random", [Link(f"l{i}") for i in range(len(frames))], parts))


def any_joints(rng, letters):
    return [(letter, unit(rng), rng.normal(0, 0.3, 3)) for letter in letters]


def planar(rng, letters):
    """L is a lift along the common axis."""
    normal = unit(rng)
    return [
        (
            "R" if letter == "R" else "P",
            unit(rng, normal) if letter == "P" else normal,
            rng.normal(0, 0.3, 3),
        )
        for letter in letters
    ]


def ball(rng):
    centre, middle = rng.normal(0, 0.3, 3), unit(rng)
    return [("R", axis, centre) for axis in (unit(rng, middle), middle, unit(rng))]


def meeting(rng):
    return ball(rng)[:2]


def hobby(rng, roll):
    pitch = planar(rng, "RRR")
    across = [("R", unit(rng, pitch[0][1]), rng.normal(0, 0.3, 3)) for _ in range(2)]
    return [across[0], *pitch, *across[1:][:roll]]


def pose(T):
    return T


def position(T):
    return T[:3, 3]


def heading(T, arm):
    normal = arm.jacobian(arm.home)[3:, 0]
    frame = geometry.frame_along(normal)
    return ulna.Pose(geometry.inverse(frame) @ T, free="rx ry").in_frame(frame)


def axis(T):
    return ulna.Axis(T[:3, 2], T[:3, 3])


def pitch(T):
    return ulna.Axis("z", T[:3, 3], angle=0.9)


THREE = ["RRR", "RRP", "RPR", "PRR", "RPP", "PRP", "PPR", "PPP"]
FAMILIES = {
    **{
        f"planar {s}": (lambda rng, s=s: planar(rng, s), position)
        for s in ("RR", "RP", "RRL", "LRR")
    },
    **{
        f"planar {s} pose": (lambda rng, s=s: planar(rng, s), pose)
        for s in ("RR", "RRR", "RPR", "RRLR", "LRRR")
    },
    **{s: (lambda rng, s=s: any_joints(rng, s), position) for s in THREE},
    **{f"{s} wrist": (lambda rng, s=s: any_joints(rng, s) + ball(rng), pose) for s in THREE},
    **{
        f"wrist {s}": (lambda rng, s=s: ball(rng) + any_joints(rng, s), pose)
        for s in ("RRR", "RPR", "PPP")
    },
    "articulated": (lambda rng: any_joints(rng, "R") + planar(rng, "RR"), position),
    "industrial": (lambda rng: any_joints(rng, "R") + planar(rng, "RR") + ball(rng), pose),
    "stanford": (lambda rng: meeting(rng) + any_joints(rng, "P") + ball(rng), pose),
    "cylindrical": (lambda rng: planar(rng, "LRP") + ball(rng), pose),
    "ur": (lambda rng: any_joints(rng, "R") + planar(rng, "RRR") + meeting(rng), pose),
    "three parallel": (
        lambda rng: any_joints(rng, "R") + planar(rng, "RRR") + any_joints(rng, "RR"),
        pose,
    ),
    "three parallel first": (lambda rng: planar(rng, "RRR") + any_joints(rng, "RRR"), pose),
    "hobby 4 pose": (lambda rng: hobby(rng, 0), pose),
    "hobby 5 pose": (lambda rng: hobby(rng, 1), pose),
    "hobby 5 axis": (lambda rng: hobby(rng, 1), axis),
    "general": (lambda rng: any_joints(rng, "RRRRRR"), pose),
    "general axis": (lambda rng: any_joints(rng, "RRRRR"), axis),
    "offset wrist": (lambda rng: meeting(rng) + planar(rng, "RR") + meeting(rng), pose),
    "three meeting pairs": (lambda rng: meeting(rng) + meeting(rng) + meeting(rng), pose),
    "two parallel pairs": (
        lambda rng: (
            any_joints(rng, "R") + planar(rng, "RR") + planar(rng, "RR") + any_joints(rng, "R")
        ),
        pose,
    ),
}


def includes(arm, rows, q, tolerance=1e-5):
    gaps = np.where(arm.slides, rows - q, np.remainder(rows - q + np.pi, 2 * np.pi) - np.pi)
    return bool((np.abs(gaps).max(axis=1) < tolerance).any())

"""A JointTrajectory in the bytes that ROS sends, which is OMG's Common Data Representation.

A stream sends up to a thousand a second. To make each from rclpy's message objects, and have rclpy
take those apart again, costs five times as much.
"""

import struct
from functools import lru_cache

import numpy as np

from ulna.trajectory.trajectory import Trajectory

_LITTLE_ENDIAN = b"\x00\x01\x00\x00"


def trajectory_bytes(trajectory: Trajectory, origin: float, frame_id: str) -> bytes:
    """The message with a zero stamp, no accelerations, and times counted from `origin`."""
    names, count = trajectory.joint_names, len(trajectory.times)
    head = bytes(8) + _string(frame_id) + _names(names) + struct.pack("<I", count)
    nanoseconds = np.rint((trajectory.times - origin) * 1e9).astype(np.int64)
    # Doubles lie on multiples of eight bytes, so padding may follow the first point's length.
    point = _point_layout(len(names))
    rows = np.zeros(count, point)
    rows["positions"], rows["velocities"] = trajectory.positions, trajectory.velocities
    rows["position_count"] = rows["velocity_count"] = len(names)
    rows["sec"], rows["nanosec"] = np.divmod(nanoseconds, 10**9)
    body = rows.tobytes()
    return _LITTLE_ENDIAN + head + (body[:4] + body[8:] if len(head) % 8 else body)


@lru_cache(maxsize=16)
def _point_layout(joint_count: int) -> np.dtype[np.void]:
    """Of a point that starts on a multiple of eight bytes, as all but the first must."""
    values = "<f8", (joint_count,)
    fields = [
        ("position_count", "<u4"),
        ("positions", *values),
        ("velocity_count", "<u4"),
        ("velocities", *values),
        ("acceleration_count", "<u4"),
        ("effort_count", "<u4"),
        ("sec", "<i4"),
        ("nanosec", "<u4"),
    ]
    return np.dtype(fields, align=True)


@lru_cache(maxsize=16)
def _names(names: tuple[str, ...]) -> bytes:
    return struct.pack("<I", len(names)) + b"".join(map(_string, names))


def _string(text: str) -> bytes:
    """Its length, its bytes and a zero, padded for the length that comes next."""
    data = text.encode() + b"\0"
    return struct.pack("<I", len(data)) + data + bytes(-len(data) % 4)

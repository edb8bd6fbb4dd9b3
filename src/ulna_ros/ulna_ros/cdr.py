"""Messages in the bytes that ROS sends, which are in OMG's Common Data Representation (CDR).

A stream sends up to a thousand trajectories a second. To make each from rclpy's message objects,
and have rclpy take those apart again, costs five times as much as to write its bytes. Likewise,
the names in a queued message's bytes tell cheaply whether a newer one has outdated it.
"""

import math
import struct
from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np

from ulna.trajectory.trajectory import Trajectory

_LITTLE_ENDIAN = b"\x00\x01\x00\x00"
_BODY = 4  # the bytes before a message's first field, from which its alignment counts
_STAMP, _TRANSFORM = 8, 56  # bytes
_LENGTHS = struct.Struct(">I"), struct.Struct("<I")  # by the last bit of a message's second byte


def trajectory_bytes(trajectory: Trajectory, origin: float, frame_id: str) -> bytes:
    """Returns a JointTrajectory with a zero stamp and no accelerations.

    Its times count from `origin`, in seconds.
    """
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


def joint_state_bytes(nanoseconds: int, joints: Mapping[str, tuple[float, float]]) -> bytes:
    """Returns a JointState with that stamp, and each joint's position and velocity."""
    head = struct.pack("<iI", *divmod(nanoseconds, 10**9)) + _string("") + _names(tuple(joints))
    positions, velocities = zip(*joints.values(), strict=True)
    count, padding = len(joints), 4 - len(head) % 8  # doubles lie on multiples of eight bytes
    layout = f"<I{padding}x{count}dI4x{count}dI"
    return _LITTLE_ENDIAN + head + struct.pack(layout, count, *positions, count, *velocities, 0)


def joints_named(data: bytes) -> tuple[tuple[bytes, ...], tuple[bool, ...]]:
    """Returns the names in a JointState's bytes, and whether each of its positions is finite.

    A publisher may name every joint, and give NaN for those that it does not measure.
    """
    length_at = _LENGTHS[data[1] & 1].unpack_from
    at = _BODY + _STAMP
    at += 4 + _padded(length_at(data, at)[0])  # its frame
    (count,), at, names = length_at(data, at), at + 4, []
    for _ in range(count):
        (length,) = length_at(data, at)
        names.append(data[at + 4 : at + 3 + length])
        at += 4 + _padded(length)
    (count,), at = length_at(data, at), _BODY + _padded(at + 4 - _BODY, 8)
    positions = struct.unpack_from(f"{'><'[data[1] & 1]}{count}d", data, at) if count else ()
    return tuple(names), tuple(map(math.isfinite, positions))


def frames_named(data: bytes) -> tuple[bytes, ...]:
    """Returns the child frames in a TFMessage's bytes."""
    return tuple(name for _, name in _transforms(data))


def restamped_transforms(data: bytes, sec: int, nanosec: int) -> bytes:
    """Returns a TFMessage's bytes with a new stamp on each of its transforms."""
    message, layout = bytearray(data), "<iI" if data[1] & 1 else ">iI"
    for start, _ in _transforms(data):
        struct.pack_into(layout, message, start, sec, nanosec)
    return bytes(message)


def _transforms(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Where each transform of a TFMessage begins, and its child frame."""
    length_at = _LENGTHS[data[1] & 1].unpack_from
    (count,), start = length_at(data, _BODY), _BODY + 4
    for _ in range(count):
        at = start + _STAMP
        at += 4 + _padded(length_at(data, at)[0])  # the parent
        (length,) = length_at(data, at)
        yield start, data[at + 4 : at + 3 + length]
        start = _BODY + _padded(at + 4 + length - _BODY, 8) + _TRANSFORM


def _padded(size: int, multiple: int = 4) -> int:
    return size + -size % multiple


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

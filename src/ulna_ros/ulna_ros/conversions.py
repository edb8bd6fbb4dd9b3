"""Conversions between ROS messages and the library's arrays.

A function called `x_of` reads a message, and one called `x_message` makes one. Units are metres,
radians and seconds on both sides, and a pose is a 4×4 matrix.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration, Time
from geometry_msgs.msg import Point, Pose, Quaternion, Transform, Twist, Vector3, Wrench
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

import ulna
from ulna import geometry
from ulna.execution import protocol
from ulna.geometry import Array
from ulna.robot.connection import ArmStatus
from ulna.trajectory.trajectory import Trajectory
from ulna.trajectory.validation import Point as TrajectoryPoint
from ulna.trajectory.validation import write_points
from ulna_interfaces.msg import ArmState, Following, Lease, MotionState, Obstacle


def xyz_of(vector: Point | Vector3) -> tuple[float, float, float]:
    """Returns the coordinates of a point or a vector."""
    return vector.x, vector.y, vector.z


def xyzw_of(quaternion: Quaternion) -> tuple[float, float, float, float]:
    """Returns the components of a quaternion, with the scalar last."""
    return quaternion.x, quaternion.y, quaternion.z, quaternion.w


def seconds_of(time: Time | Duration) -> float:
    """Returns a time or a duration in seconds."""
    return float(time.sec + time.nanosec * 1e-9)


def pose_of(pose: Pose) -> Array:
    """Returns a pose as a 4×4 matrix, or raises an InputError if it is not a valid one."""
    return geometry.pose(xyz_of(pose.position), quaternion=xyzw_of(pose.orientation))


def obstacle_of(message: Obstacle) -> ulna.Obstacle:
    """Returns the obstacle that a message describes. A mesh's file is not read yet."""
    shape, size, pose = message.shape.lower(), list(message.size), pose_of(message.pose)
    scale = list(message.scale) or None
    return ulna.Obstacle(shape, size, pose, file=message.file or None, scale=scale)


def obstacle_message(name: str, obstacle: ulna.Obstacle) -> Obstacle:
    """Returns the message for an obstacle of this name."""
    size = np.asarray(obstacle.size).tolist()
    item = Obstacle(name=name, shape=obstacle.shape, size=size, pose=pose_message(obstacle.origin))
    if obstacle.file:
        item.file = str(obstacle.file)
    if obstacle.scale is not None:
        item.scale = np.ravel(obstacle.scale).tolist()
    return item


def positions_of(state: JointState) -> dict[str, float]:
    """Returns a joint state's positions by name, or raises an InputError if the counts differ."""
    if len(state.name) != len(state.position):
        raise ulna.InputError(f"{len(state.name)} joint names have {len(state.position)} positions")
    return dict(zip(state.name, state.position, strict=True))


def pose_message(pose: Array) -> Pose:
    """Returns the Pose for a 4×4 matrix."""
    return Pose(position=point_message(pose[:3, 3]), orientation=_quaternion_message(pose))


def point_message(xyz: Iterable[float]) -> Point:
    """Returns the Point for three coordinates."""
    x, y, z = map(float, xyz)
    return Point(x=x, y=y, z=z)


def transform_message(pose: Array) -> Transform:
    """Returns the Transform for a 4×4 matrix."""
    return Transform(translation=vector_message(pose[:3, 3]), rotation=_quaternion_message(pose))


def twist_message(twist: Array) -> Twist:
    """Returns the Twist for a linear velocity followed by an angular one."""
    return Twist(linear=vector_message(twist[:3]), angular=vector_message(twist[3:]))


def wrench_message(wrench: Array) -> Wrench:
    """Returns the Wrench for a force in N followed by a moment in N·m."""
    return Wrench(force=vector_message(wrench[:3]), torque=vector_message(wrench[3:]))


def wrench_of(wrench: Wrench) -> Array:
    """Returns a wrench as six numbers: the force in N, and then the moment in N·m."""
    return np.array([*xyz_of(wrench.force), *xyz_of(wrench.torque)])


def joint_state_message(names: Iterable[str], positions: Iterable[float]) -> JointState:
    """Returns a JointState with these positions and no stamp."""
    return JointState(name=list(names), position=[float(value) for value in positions])


def trajectory_message(positions: Mapping[str, float], seconds: float) -> JointTrajectory:
    """Returns a trajectory that starts now, and comes to rest at `positions` after `seconds`."""
    point = JointTrajectoryPoint(
        positions=[float(value) for value in positions.values()],
        velocities=[0.0] * len(positions),
        time_from_start=_duration_message(seconds),
    )
    return JointTrajectory(joint_names=list(positions), points=[point])


def timed_message(trajectory: Trajectory, origin: float = 0.0) -> JointTrajectory:
    """Returns a trajectory's message, with a zero stamp.

    It therefore starts on arrival, which stands for the trajectory's time `origin`.
    """
    points = [
        JointTrajectoryPoint(
            positions=q, velocities=v, accelerations=a, time_from_start=_duration_message(t)
        )
        for t, q, v, a in write_points(trajectory, origin)
    ]
    return JointTrajectory(joint_names=list(trajectory.joint_names), points=points)


def signed_message(signature: protocol.Signature, trajectory: Trajectory) -> JointTrajectory:
    """Returns a trajectory's message, with its sender's signature in the frame_id."""
    message = timed_message(trajectory, signature.origin)
    message.header.frame_id = signature.frame_id
    return message


def points_of(message: JointTrajectory) -> list[TrajectoryPoint]:
    """Returns the points of a trajectory's message."""
    return [
        TrajectoryPoint(seconds_of(p.time_from_start), p.positions, p.velocities, p.accelerations)
        for p in message.points
    ]


def overheard(message: JointTrajectory) -> tuple[str, list[str], list[TrajectoryPoint], float]:
    """Returns a trajectory's frame_id, joints, points and stamp, for `Controllers.overhear`."""
    header = message.header
    return header.frame_id, message.joint_names, points_of(message), seconds_of(header.stamp)


def lease_message(lease: protocol.Lease) -> Lease:
    """Returns the message for a lease."""
    return Lease(**lease._asdict())


def lease_of(message: Lease) -> protocol.Lease:
    """Returns the lease that a message carries."""
    return protocol.Lease(**_fields(message, protocol.Lease._fields))


def report_message(report: protocol.Report) -> Following:
    """Returns the message of the topic `following` for a follower's report."""
    motions = [
        MotionState(**state._asdict() | {"phase": state.phase.value}) for state in report.motions
    ]
    return Following(
        time=report.time,
        epoch=report.epoch,
        enabled=report.enabled,
        message=report.message,
        joint_names=list(report.commands),
        commands=list(report.commands.values()),
        motions=motions,
        holding=list(report.holding),
        measured=report.measured,
    )


def report_of(message: Following) -> protocol.Report:
    """Returns the follower's report that a message of the topic `following` carries."""
    states = [
        protocol.MotionState(**_fields(m, protocol.MotionState._fields)) for m in message.motions
    ]
    return protocol.Report(
        message.time,
        message.epoch,
        message.enabled,
        message.message,
        dict(zip(message.joint_names, message.commands, strict=False)),
        tuple(state._replace(phase=protocol.Phase(state.phase)) for state in states),
        tuple(message.holding),
        message.measured,
    )


def _fields(message: Any, names: Iterable[str]) -> dict[str, Any]:
    fields = {name: getattr(message, name) for name in names}
    return fields | {"joint_names": tuple(message.joint_names)}


def time_message(seconds: float) -> Time:
    """Returns the stamp for a time in seconds."""
    whole = math.floor(seconds)
    return Time(sec=whole, nanosec=min(round((seconds - whole) * 1e9), 10**9 - 1))


def _duration_message(seconds: float) -> Duration:
    whole, nanoseconds = divmod(round(seconds * 1e9), 10**9)
    return Duration(sec=whole, nanosec=nanoseconds)


def vector_message(vector: Array) -> Vector3:
    """Returns the Vector3 for an array of three numbers."""
    x, y, z = vector.tolist()
    return Vector3(x=x, y=y, z=z)


def _quaternion_message(pose: Array) -> Quaternion:
    x, y, z, w = geometry.quaternion_of(pose).tolist()
    return Quaternion(x=x, y=y, z=z, w=w)


def arm_status_of(state: ArmState, before: ArmStatus) -> ArmStatus:
    """Returns the status that a message on `arm_state` gives, after the status `before`."""
    message = state.message or ("enabled" if state.enabled else "not enabled")
    # With another program's controller, only the result of a move tells what is held.
    grips = before.holding if state.backend == "external" else tuple(state.holding)
    motion = state.enabled, state.moving, message, grips, positions_of(state.held)
    return ArmStatus(*motion, state.connected, state.epoch)

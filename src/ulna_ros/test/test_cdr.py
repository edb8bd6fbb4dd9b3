"""The bytes of messages, as rclpy itself reads and writes them."""

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState
from tf2_msgs.msg import TFMessage
from trajectory_msgs.msg import JointTrajectory

from ulna.trajectory.trajectory import Trajectory
from ulna_ros import cdr
from ulna_ros.conversions import timed_message


@pytest.mark.parametrize("length", range(9))
@pytest.mark.parametrize(
    "names", [("a",), ("elbow", "épaule"), tuple(f"joint_{k}" for k in range(7))]
)
def test_they_are_the_message_at_every_alignment(names, length):
    rng, count = np.random.default_rng(length), 1 + length
    times = 3 + np.cumsum(rng.uniform(0, 0.7, count))
    trajectory = Trajectory(names, times, *rng.normal(size=(2, count, len(names))))
    wanted = timed_message(trajectory, 2.5)
    wanted.header.frame_id = "f" * length
    data = cdr.trajectory_bytes(trajectory, 2.5, "f" * length)
    assert deserialize_message(data, JointTrajectory) == wanted


@pytest.mark.parametrize("length", range(9))
def test_a_joint_state_is_written_and_its_names_are_read_at_every_alignment(length):
    joints = {"j" * length: (0.5, -1.0), "épaule": (2.0, 0.25), "wrist": (-3.0, 0.0)}
    wanted = JointState(name=list(joints), position=[0.5, 2.0, -3.0], velocity=[-1.0, 0.25, 0.0])
    wanted.header.stamp.sec, wanted.header.stamp.nanosec = 1_700_000_000, 7
    data = cdr.joint_state_bytes(1_700_000_000 * 10**9 + 7, joints)
    assert deserialize_message(data, JointState) == wanted
    wanted.header.frame_id = "f" * length
    wanted.position[1] = float("nan")
    names, finite = cdr.joints_named(serialize_message(wanted))
    assert names == tuple(map(str.encode, joints)) and finite == (True, False, True)
    assert cdr.joints_named(serialize_message(JointState())) == ((), ())


@pytest.mark.parametrize("length", range(9))
def test_transforms_are_named_and_restamped_at_every_alignment(length):
    children = ["c" * length, "épaule", "tool0"]
    message = TFMessage(transforms=[TransformStamped(child_frame_id=name) for name in children])
    for k, item in enumerate(message.transforms):
        item.header.frame_id, item.transform.translation.x = "p" * (length + k), k + 0.5
    data = serialize_message(message)
    assert cdr.frames_named(data) == tuple(map(str.encode, children))
    for item in message.transforms:
        item.header.stamp.sec, item.header.stamp.nanosec = 12, 34
    assert deserialize_message(cdr.restamped_transforms(data, 12, 34), TFMessage) == message

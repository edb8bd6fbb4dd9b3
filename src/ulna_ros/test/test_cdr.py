"""The bytes of a trajectory, as rclpy itself reads them."""

import numpy as np
import pytest
from rclpy.serialization import deserialize_message
from trajectory_msgs.msg import JointTrajectory

from ulna.trajectory.trajectory import Trajectory
from ulna_ros.cdr import trajectory_bytes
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
    data = trajectory_bytes(trajectory, 2.5, "f" * length)
    assert deserialize_message(data, JointTrajectory) == wanted

"""A UR5's ros2_control driver at rest, as other nodes see it. Its one argument is its rate in Hz.

It publishes joint_states, with an encoder's noise, and its controller's state in every cycle. It
offers the controller's topic and action too, but never spins, so that Python can keep the rate.
"""

import itertools
import sys
import time

import numpy as np
import rclpy
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTrajectoryControllerState
from rclpy.action import ActionServer
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from ulna_ros.cdr import joint_state_bytes

CONTROLLER = "joint_trajectory_controller"
PARTS = "shoulder_pan", "shoulder_lift", "elbow", "wrist_1", "wrist_2", "wrist_3"
JOINTS, Q = [f"{part}_joint" for part in PARTS], [0.0, -1.2, 1.5, -1.9, -1.57, 0.0]
NOISE = 2e-5  # radians


def main() -> None:
    """Publishes until it is killed."""
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node, period = Node("controller_manager"), 1 / float(sys.argv[1])
    ActionServer(node, FollowJointTrajectory, f"{CONTROLLER}/follow_joint_trajectory", print)
    node.create_subscription(JointTrajectory, f"{CONTROLLER}/joint_trajectory", print, 1)
    joints = node.create_publisher(JointState, "joint_states", 10)
    topic = f"{CONTROLLER}/controller_state"
    states = node.create_publisher(JointTrajectoryControllerState, topic, 10)
    still = JointTrajectoryPoint(positions=Q, velocities=[0.0] * len(Q))
    state = JointTrajectoryControllerState(
        joint_names=JOINTS, reference=still, feedback=still, output=still
    )
    noisy = np.random.default_rng(0).normal(Q, NOISE, (997, len(Q))).tolist()
    due = time.monotonic()
    for q in itertools.cycle(noisy):
        due += period
        time.sleep(max(due - time.monotonic(), 0))
        stamp = time.time_ns()
        readings = {name: (position, 0.0) for name, position in zip(JOINTS, q, strict=True)}
        joints.publish(joint_state_bytes(stamp, readings))
        state.header.stamp.sec, state.header.stamp.nanosec = divmod(stamp, 10**9)
        states.publish(state)


if __name__ == "__main__":
    main()

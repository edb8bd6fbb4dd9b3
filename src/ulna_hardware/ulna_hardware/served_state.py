"""The `controller_state` topic of ros2_control's trajectory controller. It needs control_msgs."""

from collections.abc import Mapping, Sequence

import numpy as np
from control_msgs.msg import JointTrajectoryControllerState
from trajectory_msgs.msg import JointTrajectoryPoint

from ulna.execution.bridge import JointReading
from ulna.execution.follower import Follower
from ulna_ros.node import ArmNode


class StatePublisher:
    """The publisher of some joints' commands and readings, which works while anyone listens."""

    def __init__(
        self, node: ArmNode, follower: Follower, controller: str, joints: Sequence[str]
    ) -> None:
        self._node, self._follower, self._joints = node, follower, list(joints)
        self._columns = [follower.limits.joint_names.index(joint) for joint in joints]
        topic = f"{controller}/controller_state"
        self._publisher = node.create_publisher(JointTrajectoryControllerState, topic, 10)

    def tick(self, readings: Mapping[str, JointReading]) -> None:
        """Publishes the state, given the readings of the bridge's last step."""
        if not (readings and self._publisher.get_subscription_count()):
            return
        commanded = np.array([self._follower.q, self._follower.v])[:, self._columns]
        measured = np.array([readings[joint] for joint in self._joints]).T
        reference, feedback, error = (
            JointTrajectoryPoint(positions=q.tolist(), velocities=v.tolist())
            for q, v in (commanded, measured, commanded - measured)
        )
        state = JointTrajectoryControllerState(joint_names=self._joints, error=error)
        state.header.stamp = self._node.get_clock().now().to_msg()
        state.reference, state.feedback, state.output = reference, feedback, reference
        if hasattr(state, "desired"):  # Humble's older names
            state.desired, state.actual = reference, feedback
        if hasattr(state, "speed_scaling_factor"):
            state.speed_scaling_factor = 1.0
        self._publisher.publish(state)

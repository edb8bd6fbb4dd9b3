"""Stands in for the bridge where another program owns the joints."""

from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

import ulna
from ulna_ros.conversions import trajectory_message
from ulna_ros.node import BEST_EFFORT, ArmNode
from ulna_ros.scene import Scene
from ulna_ros.sender import Sender

HOLD_SECONDS = 0.1


class ExternalArm:
    """It cannot block a trajectory, so it tells the nodes to send none, and sends a hold."""

    connected, homing, moving, warning, epoch = True, False, False, "", 0

    def __init__(self, node: ArmNode) -> None:
        self.enabled, self.message = False, "waiting for enable"
        self.held: dict[str, float] = {}
        self._scene, self._name = Scene(node.arm), node.get_name()
        self._trajectories = node.create_publisher(JointTrajectory, "joint_trajectory", 10)
        node.create_subscription(JointTrajectory, "joint_trajectory", self._overhear, 100)
        node.create_subscription(JointState, "joint_states", self._measure, BEST_EFFORT)

    def enable(self) -> None:
        self.enabled, self.message = True, "enabled"

    def stop(self) -> None:
        self.enabled, self.message = False, "stopped; waiting for enable"
        names = self._scene.arm.joint_names
        try:
            hold = trajectory_message(
                dict(zip(names, self._scene.fresh(names), strict=True)), HOLD_SECONDS
            )
        except ulna.InputError as error:
            hold = JointTrajectory(joint_names=list(names))
            self.message = f"stopped, but the arm may not be holding: {error}"
        hold.header.frame_id = Sender(self._name).frame_id
        self._trajectories.publish(hold)

    def release(self) -> None:
        raise ulna.UlnaError("another program owns the joints, so only it can release them")

    def close(self) -> None:
        """There is no link."""

    def _overhear(self, message: JointTrajectory) -> None:
        """A node may have sent one more before it heard of the stop."""
        if not self.enabled and Sender.of(message.header.frame_id).node not in ("", self._name):
            self.stop()

    def _measure(self, state: JointState) -> None:
        if len(state.position) == len(state.name):
            self._scene.measure(state.name, state.position)

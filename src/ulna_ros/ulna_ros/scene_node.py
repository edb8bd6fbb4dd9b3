"""A node that keeps a Scene up to date."""

from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from tf2_msgs.msg import TFMessage

import ulna
from ulna_ros.conversions import xyz_of, xyzw_of
from ulna_ros.node import BEST_EFFORT, ArmNode
from ulna_ros.scene import Scene


class SceneNode(ArmNode):
    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        prefix = self.parameter("frame_prefix", "", "Goes before each link's name on TF.")
        max_age = self.parameter(
            "max_age", 1.0, "Seconds for which a joint state or transform holds.", (0.001, 1e6)
        )
        self.scene = Scene(self.arm, prefix, max_age)
        self.create_subscription(JointState, "joint_states", self._measure, BEST_EFFORT)

    def listen_to_tf(self) -> None:
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.create_subscription(TFMessage, "/tf", partial(self._place, False), BEST_EFFORT)
        self.create_subscription(TFMessage, "/tf_static", partial(self._place, True), latched)

    def measured(self, state: JointState, joints: set[str]) -> None:
        """For subclasses: `state` has just updated these joints of the scene."""

    def _measure(self, state: JointState) -> None:
        try:
            joints = self.scene.measure(state.name, state.position, state.velocity)
        except ulna.InputError as error:
            self.get_logger().warning(f"ignoring joint_states: {error}", throttle_duration_sec=5)
        else:
            self.measured(state, joints)

    def _place(self, static: bool, message: TFMessage) -> None:
        for item in message.transforms:
            xyz, quaternion = xyz_of(item.transform.translation), xyzw_of(item.transform.rotation)
            self.scene.place(item.child_frame_id, item.header.frame_id, xyz, quaternion, static)

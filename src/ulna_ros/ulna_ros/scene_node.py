"""A node that keeps a Scene up to date."""

from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from tf2_msgs.msg import TFMessage

import ulna
from ulna.collision.collider import Collider
from ulna.execution.scene import Scene
from ulna_interfaces.msg import Obstacles
from ulna_ros.conversions import obstacle_of, xyz_of, xyzw_of
from ulna_ros.fast_topics import BATCH_PERIOD, BatchedSubscription
from ulna_ros.node import BEST_EFFORT, LATCHED, ArmNode


class SceneNode(ArmNode):
    batch_period = 2 * BATCH_PERIOD  # seconds that a very fast stream of joint states may wait

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        prefix = self.parameter("frame_prefix", "", "Goes before each link's name on TF.")
        max_age = self.parameter(
            "max_age", 1.0, "Seconds for which a joint state or transform holds.", (0.001, 1e6)
        )
        self.scene = Scene(self.arm, prefix, max_age, self.now)
        self.obstacles = self.arm.collision_settings.obstacles
        self._collider: Collider | None = None
        if period := self.batch_period:
            BatchedSubscription(self, JointState, "joint_states", self._measure_all, period)
        else:
            self.create_subscription(JointState, "joint_states", self._measure, BEST_EFFORT)

    def mind_collisions(self, announce: bool = False, listen: bool = True) -> bool:
        """Keeps `obstacles` and the arm's collider up to date. Returns whether checks are on."""
        about = "Whether to check for collisions. auto: if coal and the arm's shapes are there."
        wanted = self.switch("avoid_collisions", about)
        if listen:
            self.create_subscription(Obstacles, "obstacles", self._replace_obstacles, LATCHED)
        try:
            self._collider = None if wanted is False else self.arm.collider
        except ulna.UlnaError as error:
            if wanted:
                raise
            if announce:
                self.get_logger().warning(f"collision checking is off: {error}")
        return self._collider is not None

    def _replace_obstacles(self, message: Obstacles) -> None:
        try:
            obstacles = {item.name: obstacle_of(item) for item in message.obstacles}
            if self._collider:
                self._collider.set_obstacles(obstacles)
        except ulna.InputError as error:
            self.get_logger().warning(f"ignoring obstacles: {error}")
        else:
            self.obstacles = obstacles
            self.obstacles_changed()

    def obstacles_changed(self) -> None:
        """For subclasses: `obstacles` has just been replaced."""

    def listen_to_tf(self) -> None:
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.create_subscription(TFMessage, "/tf", partial(self._place, False), BEST_EFFORT)
        self.create_subscription(TFMessage, "/tf_static", partial(self._place, True), latched)

    def measured(self, state: JointState, joints: set[str]) -> None:
        """For subclasses: `state` has just updated these joints of the scene."""

    def caught_up(self) -> None:
        """For subclasses: the scene has the last of the joint states that were waiting."""

    def _measure_all(self, states: list[JointState]) -> None:
        for state in states:
            self._measure(state)
        self.caught_up()

    def _measure(self, state: JointState) -> None:
        try:
            joints = self.scene.measure(state.name, state.position, state.velocity)
        except ulna.InputError as error:
            self.get_logger().warning(f"ignoring joint_states: {error}", throttle_duration_sec=5)
        else:
            if self._collider:
                self._collider.set_joints(self.scene.positions)
            self.measured(state, joints)

    def _place(self, static: bool, message: TFMessage) -> None:
        for item in message.transforms:
            xyz, quaternion = xyz_of(item.transform.translation), xyzw_of(item.transform.rotation)
            self.scene.place(item.child_frame_id, item.header.frame_id, xyz, quaternion, static)

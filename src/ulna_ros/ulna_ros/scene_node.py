"""A node that keeps a Scene and a World up to date."""

from functools import partial
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from tf2_msgs.msg import TFMessage

import ulna
from ulna.collision.collider import Collider
from ulna.execution.scene import Scene
from ulna.execution.world_news import WorldNews
from ulna_interfaces.msg import Obstacles
from ulna_ros.conversions import xyz_of, xyzw_of
from ulna_ros.fast_topics import BATCH_PERIOD, BatchedSubscription, take_waiting
from ulna_ros.node import BEST_EFFORT, LATCHED, ArmNode
from ulna_ros.workers import Workers
from ulna_ros.world_messages import WorldReader


class SceneNode(ArmNode):
    """Knows where the joints and the frames are, and what is round the arm.

    Attributes:
        world_news: Whether `world` is behind the topic `obstacles`, and why.
        world_revision: Of the last message on that topic. `world_news` says what came of it.
    """

    batch_period = 2 * BATCH_PERIOD  # seconds that a very fast stream of joint states may wait

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        prefix = self.parameter("frame_prefix", "", "Goes before each link's name on TF.")
        max_age = self.parameter(
            "max_age", 1.0, "Seconds for which a joint state or transform holds.", (0.001, 1e6)
        )
        self.scene = Scene(self.arm, prefix, max_age, self.now)
        self.world_news = WorldNews(self.scene.clock)
        self.world_revision = 0
        self._unchecked_world = self.arm.collision_settings.world
        self._world_reader, self._mesh_worker = WorldReader(), Workers(self, 1)
        self._collider: Collider | None = None
        if period := self.batch_period:
            BatchedSubscription(self, JointState, "joint_states", self._measure_all, period)
        else:
            self.create_subscription(JointState, "joint_states", self._measure, BEST_EFFORT)

    @property
    def world(self) -> ulna.World:
        """As the node last heard of it, also if collisions are not checked."""
        return self._collider.world if self._collider else self._unchecked_world

    def mind_collisions(self, announce: bool = False, listen: bool = True) -> bool:
        """Keeps `world` and the arm's collider up to date. Returns whether checks are on."""
        about = "Whether to check for collisions. auto: if the arm has shapes."
        wanted = self.switch("avoid_collisions", about)
        if listen:  # in a group of its own, so that waiting for a mesh holds up nothing else
            group = MutuallyExclusiveCallbackGroup()
            self.create_subscription(
                Obstacles, "obstacles", self._hear_world, LATCHED, callback_group=group
            )
        try:
            self._collider = None if wanted is False else self.arm.collider
        except ulna.UlnaError as error:
            if wanted:
                raise
            if announce:
                self.get_logger().warning(f"collision checking is off: {error}")
        return self._collider is not None

    async def _hear_world(self, message: Obstacles) -> None:
        reader = self._world_reader
        self.world_revision = message.revision
        try:
            if self._collider and reader.lacks_meshes(message):
                self.world_news.begin_reading()
                await self._mesh_worker.run(partial(reader.read_meshes, message))
            world = reader.world_of(message, self.world)
            for held in world.held.values():
                if held.link not in self.arm.model.links:
                    raise ulna.UnknownNameError("link", held.link, self.arm.model.links)
            if self._collider:
                self._collider.world = world
            else:
                self._unchecked_world = world
        except ulna.UlnaError as error:
            self.get_logger().error(f"cannot take the new obstacles: {error}")
            self.world_news.end_reading(str(error) if self._collider else "")
            return
        self.world_news.end_reading()

    def listen_to_tf(self) -> None:
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._tf = self.create_subscription(TFMessage, "/tf", self._place_all, BEST_EFFORT)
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
            elif not joints.issubset(self.arm.joint_names):
                others = self.arm.other_positions(self.scene.positions)
                self._unchecked_world = self._unchecked_world.with_joints(others)
            self.measured(state, joints)

    def _place_all(self, first: TFMessage) -> None:
        """With any that wait behind it, since a node with a fast timer looks seldom."""
        for message in (first, *take_waiting(self._tf)):
            self._place(False, message)

    def _place(self, static: bool, message: TFMessage) -> None:
        for item in message.transforms:
            xyz, quaternion = xyz_of(item.transform.translation), xyzw_of(item.transform.rotation)
            self.scene.place(item.child_frame_id, item.header.frame_id, xyz, quaternion, static)

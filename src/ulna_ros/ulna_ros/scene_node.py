"""A node that keeps track of the joints, the frames and the obstacles."""

from functools import partial
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from tf2_msgs.msg import TFMessage

import ulna
from ulna.collision.collider import Collider
from ulna.execution.frame_tracker import FrameTracker
from ulna.execution.world_news import WorldNews
from ulna_interfaces.msg import Obstacles
from ulna_ros.cdr import frames_named, joints_named
from ulna_ros.conversions import xyz_of, xyzw_of
from ulna_ros.fast_topics import BATCH_PERIOD
from ulna_ros.node import LATCHED, ArmNode
from ulna_ros.on_demand import OnDemandReader, Sample, StateTopic
from ulna_ros.workers import Workers
from ulna_ros.world_messages import WorldReader


class SceneNode(ArmNode):
    """A node that knows where the joints and the frames are, and what is round the arm.

    It reads joint states and transforms on demand. A callback that uses `scene` or `world` must
    first call `reader.catch_up`, or `reader.wake` if it begins work that goes on.

    Attributes:
        scene: The joints and the frames, as they were last read.
        reader: What reads them.
        joint_states: The subscription to that topic.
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
        self.scene = FrameTracker(self.arm, prefix, max_age, self.now)
        self.world_news = WorldNews(self.scene.clock)
        self.world_revision = 0
        self._unchecked_world = self.arm.collision_settings.world
        self._world_reader, self._mesh_worker = WorldReader(), Workers(self, 1)
        self._collider: Collider | None = None
        self.reader = OnDemandReader(self, self.needs_each_state, self.polled)
        self.joint_states = self.reader.add(
            StateTopic(
                self, JointState, "joint_states", self._measure_all, joints_named, self.batch_period
            )
        )

    @property
    def world(self) -> ulna.World:
        """The obstacles as the node last heard of them, even if collisions are not checked."""
        return self._collider.world if self._collider else self._unchecked_world

    def set_up_collision_checks(self, announce: bool = False, listen: bool = True) -> bool:
        """Declares `avoid_collisions`, and keeps `world` and the arm's collider up to date.

        Args:
            announce: Whether to log a warning if checks are off because the arm has no shapes.
            listen: Whether to take the world from the topic `obstacles`.

        Returns:
            Whether collisions are checked.
        """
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
        """Subscribes to /tf and /tf_static, so that goals may be given in any frame."""
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        tf = StateTopic(self, TFMessage, "/tf", self._place_all, frames_named, self.batch_period)
        self.reader.add(tf).on_overflow = self.scene.doubt_frames
        self.create_subscription(TFMessage, "/tf_static", partial(self._place, True), latched)

    def needs_each_state(self) -> bool:
        """Tells whether joint states must be read as they come. A subclass may override it."""
        return False

    def polled(self) -> None:
        """Lets a subclass act a few times a second, with the scene up to date."""

    def measured(self, sample: Sample, joints: set[str]) -> None:
        """Lets a subclass act on a joint state that has just updated these joints of the scene."""

    def caught_up(self) -> None:
        """Lets a subclass act once the scene has all the joint states that were waiting."""

    def _measure_all(self, samples: list[Sample]) -> None:
        for sample in samples:
            self._measure(sample)
        self.caught_up()

    def _measure(self, sample: Sample) -> None:
        state = sample.message
        try:
            joints = self.scene.measure(state.name, state.position, state.velocity, sample.age or 0)
        except ulna.InputError as error:
            self.get_logger().warning(f"ignoring joint_states: {error}", throttle_duration_sec=5)
        else:
            if self._collider:
                self._collider.set_joints(self.scene.positions)
            elif not joints.issubset(self.arm.joint_names):
                others = self.arm.other_positions(self.scene.positions)
                self._unchecked_world = self._unchecked_world.with_joints(others)
            self.measured(sample, joints)

    def _place_all(self, samples: list[Sample]) -> None:
        for sample in samples:
            self._place(False, sample.message, sample.age or 0)

    def _place(self, static: bool, message: TFMessage, age: float = 0.0) -> None:
        for item in message.transforms:
            xyz, quaternion = xyz_of(item.transform.translation), xyzw_of(item.transform.rotation)
            frame, parent = item.child_frame_id, item.header.frame_id
            self.scene.place(frame, parent, xyz, quaternion, static, age)

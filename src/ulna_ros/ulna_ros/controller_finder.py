"""Finds another program's controllers in the ROS graph, and carries messages to and from them."""

from __future__ import annotations

import importlib.util
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from rclpy.duration import Duration
from rclpy.qos import QoSProfile
from std_msgs.msg import Float64
from trajectory_msgs.msg import JointTrajectory

from ulna.execution.foreign.controllers import Controllers
from ulna.execution.foreign.remote import GoalVerdict, Offers, Post, RemoteController
from ulna.execution.joints import MeasuredJoints, spare_joints
from ulna.execution.protocol import Signature
from ulna.trajectory.limits import Defaults
from ulna.trajectory.trajectory import Trajectory
from ulna_ros.conversions import signed_message, time_message
from ulna_ros.fast_topics import Throttle, take_dated, take_waiting
from ulna_ros.node import NEWEST, ArmNode

# Without it, only a controller's topic is used.
HAS_CONTROL_MSGS = importlib.util.find_spec("control_msgs") is not None
if HAS_CONTROL_MSGS or TYPE_CHECKING:
    from ulna_ros import controller_actions as actions

# What was sent into a broken link must not arrive, and move the arm, once the link is back.
PERISHABLE = QoSProfile(depth=100, lifespan=Duration(seconds=0.5))
# An action's goal is heard only by its server. So Ulna's nodes tell one another here.
COPIES = "controller_goals"
LOOK_PERIOD = 0.3  # seconds
# Seconds between the queued joint states from which an `Observer` judges speed and rest.
HISTORY_SPACING = 0.04
MOST_CONTROLLERS = 32
_FOLLOW, _GRIP, _STATUS = "/follow_joint_trajectory", "/gripper_cmd", "/_action/status"
# Seconds between the states that are read of a controller: moving, at rest, and not in use.
_MOVING, _RESTING, _UNUSED = 0.015, 0.05, 0.2
_UNASKED = 0.25  # and when no joint states come


class ControllerFinder:
    """The search for another program's controllers in the ROS graph, and the way to them.

    The arm's controller is the one whose topic the node's `joint_trajectory` is remapped to.

    Args:
        node: The node that searches.
        joints: The measured joints.
        defaults: The limits for joints that state none.
        gripper: The name of the gripper's controller, beside the arm's or absolute. May be empty.
        on_news: Is called when a controller has said something.

    Attributes:
        controllers: Those that have been found.
        trajectories: The publisher of `joint_trajectory`.
    """

    def __init__(
        self,
        node: ArmNode,
        joints: MeasuredJoints,
        defaults: Defaults,
        gripper: str,
        on_news: Callable[[], None],
    ) -> None:
        self.trajectories = node.create_publisher(JointTrajectory, "joint_trajectory", PERISHABLE)
        self._node, self._clock, self._on_news = node, joints.clock, on_news
        self._copies = node.create_publisher(JointTrajectory, COPIES, PERISHABLE)
        self._ports: dict[str, _Port] = {}
        self._grippers: dict[str, actions.GripperClient] = {}
        self._spare = spare_joints(node.arm)
        topic = self.trajectories.topic_name
        self._arm = self._port(topic.rpartition("/")[0], topic)
        self._arm.publisher = self.trajectories
        if gripper and not gripper.startswith("/"):
            gripper = f"{self._arm.prefix.rpartition('/')[0]}/{gripper}"
        arm = self._arm.controller
        self.controllers = Controllers(node.get_name(), joints, arm, defaults, gripper)

    def look(self) -> None:
        """Searches the graph again. It is due every `LOOK_PERIOD`, unless Ulna drives the arm."""
        node, found = self._node, self.controllers
        for topic, types in node.get_topic_names_and_types():
            action = topic.removesuffix("/_action/feedback")
            is_served = action != topic and node.count_publishers(topic)
            if not is_served or len(self._ports) + len(self._grippers) >= MOST_CONTROLLERS:
                continue
            prefix = action.rpartition("/")[0]
            if action.endswith(_FOLLOW) and prefix not in self._ports:
                self._port(prefix, f"{prefix}/joint_trajectory")
            elif action.endswith(_GRIP) and HAS_CONTROL_MSGS and prefix not in self._grippers:
                parallel = any("Parallel" in name for name in types)
                self._grippers[prefix] = actions.GripperClient(
                    node, action, parallel, self._on_news
                )

        found.grippers = {name: action for name, action in self._grippers.items() if action.ready}
        in_use = {found.arm.name, *(found.owner([name]) for name in self._spare)}
        for port in self._ports.values():
            port.look(port.controller.name in in_use)
        others = (port.controller for port in self._ports.values() if port is not self._arm)
        found.others = {other.name: other for other in others if any(other.offers)}

    def read_states(self) -> None:
        """Reads the controllers' states. To do so as joint states come saves waking for each."""
        for port in self._ports.values():
            port.read_state_if_due()

    def destroy(self) -> None:
        """Destroys the clients of the controllers' actions."""
        for action in (*self._grippers.values(), *(port.action for port in self._ports.values())):
            if action:
                action.destroy()
        self._grippers, self._ports = {}, {}  # a node may be destroyed twice

    def _port(self, prefix: str, topic: str) -> _Port:
        port = _Port(self._node, prefix, topic, self._clock, self._copies, self._on_news)
        return self._ports.setdefault(prefix, port)


class _Port:
    """The ROS side of one trajectory controller. Only one that is in use gets a client."""

    def __init__(
        self,
        node: ArmNode,
        prefix: str,
        topic: str,
        clock: Callable[[], float],
        copies: Any,
        on_news: Callable[[], None],
    ) -> None:
        self.prefix, self.publisher = prefix, None
        self.controller = RemoteController(prefix or topic, topic, self._prepare, clock)
        self.controller.offers, self.controller.catch_up = Offers(), self._catch_up
        self.action: actions.TrajectoryClient | None = None
        self._node, self._clock, self._copies, self._on_news = node, clock, copies, on_news
        self._throttle, self._interval = Throttle(_UNASKED, clock), _RESTING
        self._states: Any = None
        self._slider: Any = None
        # Ulna's other nodes listen to the arm's topic, and to no other controller's.
        self._is_overheard = topic == node.resolve_topic_name("joint_trajectory")
        self._in_use = self._asks_for_slider = False

    def look(self, in_use: bool) -> None:
        node, controller, self._in_use = self._node, self.controller, in_use
        state_topic = f"{self.prefix}/controller_state"
        has_action = HAS_CONTROL_MSGS and node.count_publishers(self.prefix + _FOLLOW + _STATUS) > 0
        has_state = HAS_CONTROL_MSGS and node.count_publishers(state_topic) > 0
        if has_state and not self._states:
            self._states = node.create_subscription(
                actions.State, state_topic, self._hear_state, NEWEST, callback_group=self._throttle
            )
        if in_use and has_action and not self.action:
            name = self.prefix + _FOLLOW
            self.action = actions.TrajectoryClient(node, name, controller, self._on_news)
        if in_use and not self.publisher:
            self.publisher = node.create_publisher(JointTrajectory, controller.topic, PERISHABLE)
        # Those who send trajectories listen to them as well.
        senders = _nodes(node.get_publishers_info_by_topic(controller.topic))
        listeners = _nodes(node.get_subscriptions_info_by_topic(controller.topic)) - senders
        controller.offers = Offers(bool(listeners), has_action, has_state)
        is_matched = self.publisher and (not has_action or (self.action and self.action.ready))
        controller.connected = bool(is_matched)

    def read_state_if_due(self) -> None:
        if self._states and self._throttle.has_waited(self._interval):
            self._read_state()

    def _prepare(self, signature: Signature, trajectory: Trajectory, as_goal: bool) -> Post:
        message = signed_message(signature, trajectory)

        def post(stamp: float, wait: float) -> GoalVerdict:
            message.header.stamp, verdict = time_message(stamp), GoalVerdict()
            if wait:
                time.sleep(wait)  # a few milliseconds at most
            if as_goal and self.action:
                verdict = self.action.follow(message)
            elif self.publisher:
                self.publisher.publish(message)
            if as_goal or not self._is_overheard:
                self._copies.publish(message)
            self._interval = _MOVING
            return verdict

        return post

    def _catch_up(self) -> None:
        if self._states:
            self._read_state()
        if self.action:
            self.action.catch_up()

    def _read_state(self) -> None:
        for message, age in take_dated(self._states):
            self._throttle.restart()
            self._note_state(message, age if 0 <= age < _UNASKED else 0.0)
        for percent in take_waiting(self._slider) if self._slider else ():
            self._hear_slider(percent)

    def _hear_state(self, message: Any) -> None:
        self._note_state(message)
        self._on_news()

    def _note_state(self, message: Any, age: float = 0.0) -> None:
        state = actions.state_of(message)
        usual = _MOVING if state.v.any() else _RESTING
        self._interval = usual if self._in_use else _UNUSED
        self.controller.hear_state(state, age)
        if hasattr(message, "speed_scaling_factor"):
            self.controller.slider.tell(message.speed_scaling_factor)
        elif self._in_use and not self._asks_for_slider:
            self._listen_to_slider()

    def _listen_to_slider(self) -> None:
        """On Humble, only UR's scaled controller has a slider, and a broadcaster tells it."""
        self._asks_for_slider, (namespace, _, name) = True, self.prefix.rpartition("/")
        if "scaled" in name:
            self._slider = self._node.create_subscription(
                Float64,
                f"{namespace}/speed_scaling_state_broadcaster/speed_scaling",
                self._hear_slider,
                NEWEST,
                callback_group=Throttle(_MOVING, self._clock),
            )

    def _hear_slider(self, percent: Float64) -> None:
        self.controller.slider.tell(percent.data / 100)


def _nodes(endpoints: list[Any]) -> set[tuple[str, str]]:
    """An endpoint is found a little before the name of its node."""
    named = (end for end in endpoints if end.node_name != "_NODE_NAME_UNKNOWN_")
    return {(end.node_namespace, end.node_name) for end in named}

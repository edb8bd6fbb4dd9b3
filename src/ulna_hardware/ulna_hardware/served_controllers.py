"""Gives the bridge the topics and the actions of ros2_control's controllers."""

import importlib.util
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from rclpy.exceptions import InvalidTopicNameException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.validate_full_topic_name import validate_full_topic_name
from trajectory_msgs.msg import JointTrajectory

import ulna
from ulna.execution.bridge import JointReading
from ulna.execution.follower import Follower
from ulna.execution.goal_server import GoalServer
from ulna.execution.protocol import SAG
from ulna_ros.node import BEST_EFFORT, ArmNode

if TYPE_CHECKING:
    from ulna_hardware.served_actions import ControllerAction
    from ulna_hardware.served_state import StatePublisher

GRIPPER_ACTIONS = ("GripperCommand", "ParallelGripperCommand")


class ServedControllers:
    """The topics and actions by which the bridge passes for ros2_control's controllers.

    Args:
        node: The bridge's node, on which it declares its parameters.
        follower: What plays the goals.
        follow: Takes a trajectory from one of the controllers' topics.
    """

    def __init__(
        self, node: ArmNode, follower: Follower, follow: Callable[[JointTrajectory], None]
    ) -> None:
        about = "Radians from a goal's end that count as there, unless it says otherwise."
        tolerance = node.parameter("goal_tolerance", SAG, about, (1e-9, 10))
        self._node, self._goals = node, GoalServer(node.arm, follower, node.now, tolerance)
        self._actions: list[ControllerAction] = []
        self._states: list[StatePublisher] = []
        arm = self._name("controller", "joint_trajectory_controller", "the arm's")
        gripper = self._name("gripper_controller", "gripper_controller", "the gripper's")
        gripper = gripper if self._goals.gripper else ""
        kind = node.parameter(
            "gripper_action", GRIPPER_ACTIONS[0], "That of gripper_cmd.", choices=GRIPPER_ACTIONS
        )
        result_timeout = node.result_timeout(10)

        def follow_unless_empty(trajectory: JointTrajectory) -> None:
            if trajectory.points:  # an empty one would halt the arm too
                follow(trajectory)

        names = [name for name in dict.fromkeys([arm, gripper]) if name]
        for name in names:
            topic, hear = f"{name}/joint_trajectory", follow if name == arm else follow_unless_empty
            if node.resolve_topic_name(topic) != node.resolve_topic_name("joint_trajectory"):
                node.create_subscription(JointTrajectory, topic, hear, BEST_EFFORT)
        if names and not importlib.util.find_spec("control_msgs"):
            node.get_logger().info(
                "control_msgs is not installed, so FollowJointTrajectory and GripperCommand are "
                "not served"
            )
        elif names:
            from ulna_hardware import served_actions as actions
            from ulna_hardware import served_state

            has_own = gripper not in ("", arm)  # or else the grippers are the arm's controller's
            fingers = [grip.gripper.joint for grip in follower.grips if has_own]
            others = [joint for joint in follower.limits.joint_names if joint not in fingers]
            self._states = [
                served_state.StatePublisher(
                    node, follower, name, others if name == arm else fingers
                )
                for name in names
            ]
            served = [(actions.TrajectoryAction, f"{n}/follow_joint_trajectory") for n in names]
            self._actions = [act(node, self._goals, name, result_timeout) for act, name in served]
            if gripper:
                act, name = actions.GRIPPER_ACTIONS[kind], f"{gripper}/gripper_cmd"
                self._actions.append(act(node, self._goals, name, result_timeout))

    @property
    def busy(self) -> bool:
        """Whether any of their actions has a goal in hand."""
        return any(action.busy for action in self._actions)

    def tick(self, readings: Mapping[str, JointReading]) -> None:
        """Judges the goals and publishes the states, given the readings of the bridge's step."""
        self._goals.tick(readings)
        for state in self._states:
            state.tick(readings)
        for action in self._actions:
            action.tick()

    def destroy(self) -> None:
        """Destroys the actions' servers."""
        while self._actions:  # a node may be destroyed twice
            self._actions.pop().destroy()

    def _name(self, parameter: str, default: str, whose: str) -> str:
        about = f"The name of {whose} controller, as MoveIt has it. Empty: none is served."
        name = self._node.parameter(parameter, default, about)
        try:
            topic = expand_topic_name(f"{name or default}/joint_trajectory", "node", "/")
            validate_full_topic_name(topic)
        except (InvalidTopicNameException, ValueError):
            raise ulna.InputError(f"{parameter} {name!r} is no controller's name") from None
        return name

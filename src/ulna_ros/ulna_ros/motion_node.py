"""A node that moves the arm, and shares it with the others that do."""

import time
from typing import Any

import numpy as np
from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile
from trajectory_msgs.msg import JointTrajectory

from ulna.trajectory.limits import LIMIT_EXCESS, MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna_interfaces.msg import ArmOwner, ArmState
from ulna_ros.conversions import seconds_of, timed_message, trajectory_of
from ulna_ros.node import LATCHED
from ulna_ros.running import Running
from ulna_ros.scene_node import SceneNode
from ulna_ros.sender import Sender

# What was sent into a broken link must not arrive, and move the arm, once the link is back.
_PERISHABLE = QoSProfile(depth=100, lifespan=Duration(seconds=0.5))


# A stop must be heard even if an enable follows at once.
_EVERY_CHANGE = QoSProfile(depth=20, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class MotionNode(SceneNode):
    """With no bridge to say otherwise, the arm counts as enabled."""

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self.defaults = self.motion_defaults()
        self.limits = MotionLimits.of(self.arm.model, self.arm.joint_names, self.defaults)
        self.running = Running(self.scene, self.limits)
        self.arm_state = ArmState(enabled=True)
        self._top_claim = 0, ""
        self.listen_to_tf()
        self.trajectories = self.create_publisher(JointTrajectory, "joint_trajectory", _PERISHABLE)
        self._claims = self.create_publisher(ArmOwner, "arm_owner", LATCHED)
        self.create_subscription(JointTrajectory, "joint_trajectory", self._overhear, 100)
        self.create_subscription(ArmOwner, "arm_owner", self._claimed, LATCHED)
        self.create_subscription(ArmState, "arm_state", self._arm_state, _EVERY_CHANGE)

    def displaced(self, status: str, reason: str) -> None:
        """For subclasses: the arm was "displaced" or "disabled". Publish nothing more."""

    def heard_by_the_arm(self) -> bool:
        """Whether DDS has found what follows trajectories. Those who send them listen as well."""
        topic, states = self.trajectories.topic_name, self.resolve_topic_name("arm_state")
        senders = _nodes(self.get_publishers_info_by_topic(topic))
        listeners = _nodes(self.get_subscriptions_info_by_topic(topic)) - senders
        if self.arm_state.backend == "external":
            return bool(listeners)
        if self.arm_state.backend:
            return bool(listeners & _nodes(self.get_publishers_info_by_topic(states)))
        return bool(listeners) and not self.count_publishers(states)

    def claim(self) -> None:
        # The clock keeps a restarted node from counting from zero; the count copes with skew.
        self._top_claim = max(self._top_claim[0] + 1, time.time_ns()), self.get_name()
        self._claims.publish(ArmOwner(claim=self._top_claim[0], node=self.get_name()))

    def send(self, trajectory: Trajectory, now: float) -> None:
        """Its times, like `now`, are those of time.monotonic."""
        message = timed_message(trajectory, now)
        message.header.frame_id = Sender(self.get_name(), self.arm_state.epoch).frame_id
        self.trajectories.publish(message)
        if trajectory.joint_names == self.arm.joint_names:
            self.running.sent(trajectory)

    def _claimed(self, owner: ArmOwner) -> None:
        if (owner.claim, owner.node) > self._top_claim:
            self._top_claim = owner.claim, owner.node
            self.displaced("displaced", f"{owner.node} took the arm")

    def _overhear(self, message: JointTrajectory) -> None:
        sender, names = Sender.of(message.header.frame_id), tuple(message.joint_names)
        refused = self.arm_state.epoch and sender.epoch not in (0, self.arm_state.epoch)
        for_others = message.points and not set(names) & set(self.arm.joint_names)
        if sender.node == self.get_name() or refused or for_others:
            return
        whole = all(len(p.positions) == len(p.velocities) == len(names) for p in message.points)
        if sender.node and names == self.arm.joint_names and whole and message.points:
            if self.arm_state.enabled:
                self.running.sent(trajectory_of(message, time.monotonic()))
        elif self.arm_state.backend in ("", "external") or self._may_be_followed(message):
            self.running.lost(moving=True)
            self.displaced("displaced", "a trajectory from outside Ulna took the arm")

    def _may_be_followed(self, message: JointTrajectory) -> bool:
        """One that the bridge is sure to refuse leaves the running move in place, and its owner."""
        names, model = message.joint_names, self.arm.model
        times = [seconds_of(point.time_from_start) for point in message.points]
        if not message.points:
            return True
        if not set(names) <= set(model.independent_joints) or min(np.diff([-1e-9, *times])) <= 0:
            return False
        for point in message.points:
            if len(point.positions) != len(names) or not np.isfinite(point.velocities).all():
                return False
            for name, position in zip(names, point.positions, strict=True):
                limits, measured = model.limits(name), self.scene.positions.get(name, position)
                if (
                    not min(limits.lower, measured) - LIMIT_EXCESS
                    <= position
                    <= max(limits.upper, measured) + LIMIT_EXCESS
                ):
                    return False
        return True

    def _arm_state(self, state: ArmState) -> None:
        last_epoch, self.arm_state = self.arm_state.epoch, state
        if not state.enabled:
            self.running.lost(moving=False)
            self.displaced("disabled", f"the arm is not enabled ({state.message})")
        elif last_epoch not in (0, state.epoch):
            self.running.lost(moving=state.moving)
            self.displaced("disabled", f"the bridge restarted or halted the arm ({state.message})")
        if state.held.name:
            self.running.holds(
                dict(zip(state.held.name, state.held.position, strict=False)), time.monotonic()
            )


def _nodes(endpoints: list[Any]) -> set[tuple[str, str]]:
    """An endpoint is found a little before the name of its node."""
    named = (end for end in endpoints if end.node_name != "_NODE_NAME_UNKNOWN_")
    return {(end.node_namespace, end.node_name) for end in named}

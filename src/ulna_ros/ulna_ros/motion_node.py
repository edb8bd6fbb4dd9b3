"""A node that moves the arm: it carries an `ArmLink`'s messages to and from their topics."""

from typing import Any

from rclpy.duration import Duration
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from ulna.execution import protocol
from ulna.execution.link import ArmLink
from ulna.trajectory.trajectory import Trajectory
from ulna_interfaces.msg import ArmOwner, ArmState, Following, Lease
from ulna_ros.conversions import lease_message, points_of, report_of, signed_message
from ulna_ros.node import EVERY_CHANGE, LATCHED
from ulna_ros.scene_node import SceneNode

# What was sent into a broken link must not arrive, and move the arm, once the link is back.
_PERISHABLE = QoSProfile(depth=100, lifespan=Duration(seconds=0.5))


class MotionNode(SceneNode):
    """With no bridge to say otherwise, the arm counts as enabled."""

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self.defaults = self.motion_defaults()
        self.link = ArmLink(name, self.scene, self, self.defaults)
        self._external = False
        self.listen_to_tf()
        self.trajectories = self.create_publisher(JointTrajectory, "joint_trajectory", _PERISHABLE)
        # A lease runs out by the bridge's own clock, so it needs no lifespan.
        self._leases = self.create_publisher(Lease, "lease", 20)
        self._claims = self.create_publisher(ArmOwner, "arm_owner", LATCHED)
        self.create_subscription(JointTrajectory, "joint_trajectory", self._overhear, 100, raw=True)
        self.create_subscription(ArmOwner, "arm_owner", self._claimed, LATCHED)
        self.create_subscription(ArmState, "arm_state", self._arm_state, EVERY_CHANGE)
        # Each report is whole, and its epoch tells of a stop that was missed: the last will do.
        self.create_subscription(Following, "following", self.reported, LATCHED)

    def send_claim(self, node: str, claim: int) -> None:
        self._claims.publish(ArmOwner(node=node, claim=claim))

    def send_lease(self, lease: protocol.Lease) -> None:
        self._leases.publish(lease_message(lease))

    def send_trajectory(self, signature: protocol.Signature, trajectory: Trajectory) -> None:
        self.trajectories.publish(signed_message(signature, trajectory))

    def knows_the_follower(self) -> bool:
        """False while a bridge has been found, and has yet to say what it is."""
        states = self.resolve_topic_name("arm_state")
        return self.link.leases or self._external or not self.count_publishers(states)

    def heard_by_the_arm(self) -> bool:
        """Whether DDS has found what follows trajectories. Those who send them listen as well."""
        if self.link.leases:
            return True  # it answers, so what it misses is sent again
        topic = self.trajectories.topic_name
        senders = _nodes(self.get_publishers_info_by_topic(topic))
        listeners = _nodes(self.get_subscriptions_info_by_topic(topic)) - senders
        return bool(listeners) and self.knows_the_follower()

    def measured(self, state: JointState, joints: set[str]) -> None:
        self.link.hear_joints()

    def reported(self, message: Following) -> None:
        """The bridge has said what it follows."""
        self._external = False
        self.link.hear_report(report_of(message))

    def _claimed(self, owner: ArmOwner) -> None:
        self.link.hear_claim(owner.node, owner.claim)

    def _arm_state(self, state: ArmState) -> None:
        if state.backend == "external":
            self._external = True
            self.link.hear_bridge(state.enabled, state.message)

    def _overhear(self, data: bytes) -> None:
        """Only another program's controller leaves it to guess what was taken."""
        if not self.link.leases:
            message = deserialize_message(data, JointTrajectory)
            self.link.overhear(message.header.frame_id, message.joint_names, points_of(message))


def _nodes(endpoints: list[Any]) -> set[tuple[str, str]]:
    """An endpoint is found a little before the name of its node."""
    named = (end for end in endpoints if end.node_name != "_NODE_NAME_UNKNOWN_")
    return {(end.node_namespace, end.node_name) for end in named}

"""A node that moves the arm: it carries an `ArmLink`'s messages to and from their topics."""

import math
from typing import Any

from rclpy.serialization import deserialize_message
from trajectory_msgs.msg import JointTrajectory

from ulna.execution import protocol
from ulna.execution.link import ArmLink
from ulna.trajectory.trajectory import Trajectory
from ulna_interfaces.msg import ArmOwner, ArmState, Following, Lease
from ulna_ros.cdr import trajectory_bytes
from ulna_ros.controller_finder import COPIES, HISTORY_SPACING, LOOK_PERIOD, ControllerFinder
from ulna_ros.conversions import lease_message, overheard, report_of, seconds_of, signed_message
from ulna_ros.fast_topics import BATCH_PERIOD, Throttle, take_waiting
from ulna_ros.node import EVERY_CHANGE, LATCHED
from ulna_ros.on_demand import Sample
from ulna_ros.scene_node import SceneNode


class MotionNode(SceneNode):
    """A node that moves the arm, and so takes part in deciding who has it.

    With no bridge to say otherwise, the arm counts as enabled.

    Attributes:
        defaults: The limits for joints that state none.
        link: Its access to the arm, for which it is the `Outbox`.
    """

    batch_period = BATCH_PERIOD

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self.defaults = self.motion_defaults()
        about = "Under ros2_control, the controller of the gripper. Empty: the evident one."
        gripper = self.parameter("gripper_controller", "", about)
        self._finder = ControllerFinder(self, self.scene, self.defaults, gripper, self._hear_news)
        self.link = ArmLink(name, self.scene, self, self._finder.controllers, self.defaults)
        self._external = False
        self.listen_to_tf()
        self.joint_states.spacing = HISTORY_SPACING
        self._looks = self.create_timer(LOOK_PERIOD, self.look_for_controllers)
        # A lease runs out by the bridge's own clock, so it needs no lifespan.
        self._leases = self.create_publisher(Lease, "lease", 20)
        self._claims = self.create_publisher(ArmOwner, "arm_owner", LATCHED)
        self._overhearing = Throttle(0.0)
        self._overheard = [
            self.create_subscription(
                JointTrajectory,
                topic,
                self._overhear,
                100,
                raw=True,
                callback_group=self._overhearing,
            )
            for topic in ("joint_trajectory", COPIES)
        ]
        self.create_subscription(ArmOwner, "arm_owner", self._claimed, LATCHED)
        self.create_subscription(ArmState, "arm_state", self._arm_state, EVERY_CHANGE)
        # Each report is whole, and its epoch tells of a stop that was missed: the last will do.
        self.create_subscription(Following, "following", self.reported, LATCHED)

    def destroy_node(self) -> None:
        """Destroys the node, and its clients of other programs' controllers."""
        self._finder.destroy()
        super().destroy_node()

    def send_claim(self, node: str, claim: int) -> None:
        """Publishes a claim to the arm on `arm_owner`."""
        self._claims.publish(ArmOwner(node=node, claim=claim))

    def send_lease(self, lease: protocol.Lease) -> None:
        """Publishes a lease, which keeps the bridge playing this node's motion."""
        self._leases.publish(lease_message(lease))

    def send_trajectory(self, signature: protocol.Signature, trajectory: Trajectory) -> None:
        """Publishes a signed trajectory on `joint_trajectory`."""
        if trajectory.accelerations is None:
            message = trajectory_bytes(trajectory, signature.origin, signature.frame_id)
        else:
            message = signed_message(signature, trajectory)
        self._finder.trajectories.publish(message)

    def knows_the_follower(self) -> bool:
        """Returns False while a bridge has been found, and has yet to say what it is."""
        states = self.resolve_topic_name("arm_state")
        return self.link.leases or self._external or not self.count_publishers(states)

    def look_for_controllers(self) -> None:
        """Searches for another program's controllers, unless Ulna's own bridge drives the arm."""
        if not self.link.leases:
            self._finder.look()

    def needs_each_state(self) -> bool:
        """Tells whether it has some joints, or watches another program's controller move them."""
        return self.link.needs_each_state

    def measured(self, sample: Sample, joints: set[str]) -> None:
        """Tells another program's controllers that the arm's joints have been measured."""
        if self.arm.joint_names[0] in joints and not self.link.leases:
            self.link.controllers.hear_joints(seconds_of(sample.message.header.stamp), sample.age)
            if sample.arrival is not None:  # it is one step of the arm's recent history
                self.link.update()

    def caught_up(self) -> None:
        """Reads the states of another program's controllers, and updates what is known of them."""
        if not self.link.leases:
            self._finder.read_states()
        self.link.update()

    def reported(self, message: Following) -> None:
        """Takes in the bridge's report of what it follows."""
        self._set_external(False)
        self.link.hear_report(report_of(message))

    def _hear_news(self) -> None:
        """Another program's controller has said something."""
        self.reader.catch_up()
        self.caught_up()
        if self.needs_each_state():
            self.reader.wake()

    def _claimed(self, owner: ArmOwner) -> None:
        self.link.hear_claim(owner.node, owner.claim)

    def _arm_state(self, state: ArmState) -> None:
        if state.backend == "external":
            self._set_external(True)
            self.link.hear_bridge(state.enabled, state.message)

    def _set_external(self, external: bool) -> None:
        """Ulna's own bridge says what the arm does, so with it there is nothing to find out."""
        self._external = external
        self.joint_states.spacing = HISTORY_SPACING if external else math.inf
        self._overhear_trajectories(external)
        if not external:
            self._looks.cancel()
        elif self._looks.is_canceled():
            self._looks.reset()

    def _overhear_trajectories(self, wanted: bool) -> None:
        """Only another program's controller leaves it to guess what was taken.

        With Ulna's own bridge, each message of a fast stream would wake the node for nothing.
        """
        if wanted and self._overhearing.interval:
            for subscription in self._overheard:
                take_waiting(subscription)  # they were for the bridge
        self._overhearing.interval = 0.0 if wanted else math.inf
        self._overhearing.restart()

    def _overhear(self, data: bytes) -> None:
        if not self.link.leases:
            self.reader.wake()
            message = deserialize_message(data, JointTrajectory)
            self.link.controllers.overhear(*overheard(message))

"""What servo_bridge, motion_server and velocity_controller do, in one object with no ROS."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NoReturn

from ulna.control.controller import VelocityController
from ulna.control.force.controller import ForceController
from ulna.execution.bridge import Bridge
from ulna.execution.clock import Clock
from ulna.execution.executor import Executor
from ulna.execution.foreign.controllers import Controllers
from ulna.execution.foreign.remote import RemoteController
from ulna.execution.gripper_jog import GripperJog
from ulna.execution.joints import MeasuredJoints, spare_joints
from ulna.execution.link import ArmLink
from ulna.execution.move import Criteria
from ulna.execution.protocol import Lease, Signature
from ulna.execution.streamer import COMMAND_TIMEOUT, Streamer
from ulna.execution.waits import Submit
from ulna.trajectory.limits import Defaults
from ulna.trajectory.trajectory import Trajectory


class Station:
    """An executor and a streamer that share a bridge. It is the `Outbox` of both.

    Their messages wait in a queue, as they would on a topic, so that none of the three is called
    back in the middle of its own step.

    Attributes:
        joints: As the bridge last measured them.
        gripper_jogs: By the name of each joint outside the arm.
    """

    def __init__(
        self,
        bridge: Bridge,
        clock: Clock,
        submit: Submit,
        checks_collisions: bool,
        defaults: Defaults,
        criteria: Criteria,
        force: ForceController,
    ) -> None:
        arm, self.bridge, self._checks = bridge.arm, bridge, checks_collisions
        self.joints = MeasuredJoints(arm, clock=clock)
        self._mail: deque[Callable[[], object]] = deque()
        self._links = mover, jogger = [self._link(name, defaults) for name in ("move", "stream")]
        self.executor = Executor(mover, submit, criteria, checks_collisions)
        controller = VelocityController(arm, defaults=defaults, avoid_collisions=checks_collisions)
        self.streamer = Streamer(controller, jogger, COMMAND_TIMEOUT, force=force)
        self.gripper_jogs = {
            joint: GripperJog(jogger, joint, COMMAND_TIMEOUT) for joint in spare_joints(arm)
        }

    @property
    def busy(self) -> bool:
        """Whether anything moves, or still has the joints."""
        return self.executor.busy or self.streamer.busy or self.bridge.moving

    def drive(self) -> bool:
        """Commands and reads the servos. Returns whether they answered."""
        if readings := self.bridge.step():
            positions, velocities = zip(*readings.values(), strict=True)
            self.joints.measure(list(readings), positions, velocities)
            if self._checks:
                self.joints.arm.collider.set_joints(self.joints.positions)
        self.deliver()
        return bool(readings)

    def tick(self) -> None:
        """Takes every move and stream a step further."""
        if self.executor.busy:
            self.executor.tick()
        self.streamer.tick()
        for jog in self.gripper_jogs.values():
            jog.tick()
        self.deliver()

    def deliver(self) -> None:
        """Hands on the messages that wait, and any report of the bridge's."""
        while True:
            while self._mail:
                self._mail.popleft()()
            if not (report := self.bridge.follower.report()):
                return
            for link in self._links:
                link.hear_report(report)

    def send_claim(self, node: str, claim: int) -> None:
        """Tells the other owner that this one takes the arm."""
        others = (link for link in self._links if link.node != node)
        self._mail.extend(partial(link.hear_claim, node, claim) for link in others)

    def send_lease(self, lease: Lease) -> None:
        """Queues a lease for the bridge."""
        self._mail.append(partial(self.bridge.follower.lease, lease))

    def send_trajectory(self, signature: Signature, trajectory: Trajectory) -> None:
        """Queues a trajectory for the bridge."""
        self._mail.append(partial(self.bridge.follower.follow, signature, trajectory))

    def _link(self, source: str, defaults: Defaults) -> ArmLink:
        name, joints = f"a {source}", self.joints  # as in "a stream took the arm"
        no_controller = RemoteController("", "", _no_channel, joints.clock)
        return ArmLink(name, joints, self, Controllers(name, joints, no_controller), defaults)


def _no_channel(signature: Signature, trajectory: Trajectory, as_goal: bool) -> NoReturn:
    raise AssertionError("a link that hears the bridge sends nothing to another controller")

"""The joy_jog node: a gamepad's or a 3D mouse's messages in, velocity commands out."""

import time
from typing import Any

from geometry_msgs.msg import TwistStamped
from rclpy.clock import Clock, ClockType
from sensor_msgs.msg import JointState, Joy
from std_msgs.msg import Header

from ulna.execution.joy_jog import JoyJog
from ulna.formats.joy_mapping import read_joy_mapping
from ulna_ros.conversions import twist_message
from ulna_ros.fast_topics import BatchedSubscription
from ulna_ros.node import ArmNode, run

PERIOD = 0.02  # seconds between commands, however seldom the driver repeats itself


class JoyJogNode(ArmNode):
    """The node that sends jog commands to velocity_controller while a pad's hold button is down.

    It keeps real time even with use_sim_time, since the pad and the hand on it are real.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__("joy_jog", **options)
        source = self.parameter("joy", "gamepad", "A mapping's file, or a bundled one's name.")
        mapping = read_joy_mapping(source)
        self._jog, self._said = JoyJog(self.arm, mapping, time.monotonic), ""
        self._twists = self.create_publisher(TwistStamped, "twist_cmd", 1)
        self._cylindrical = self.create_publisher(TwistStamped, "cylindrical_cmd", 1)
        self._joints = self.create_publisher(JointState, "joint_jog_cmd", 1)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer = self.create_timer(PERIOD, self._send, clock=steady)
        self._timer.cancel()
        # A 3D mouse's driver publishes a thousand times a second.
        self._joy = BatchedSubscription(self, Joy, "joy", self._hear)
        buttons = " or ".join(str(mode.hold) for mode in mapping.modes)
        self.get_logger().info(
            f"Listening to {self.resolve_topic_name('joy')}, which a driver must publish. "
            f"Hold button {buttons} to move, at up to {1e3 * self._jog.speed:.3g} mm/s"
        )

    def _hear(self, messages: list[Joy]) -> None:
        for message in messages:
            self._jog.pad.hear(message.axes, message.buttons)
        if self._timer.is_canceled() or not self._jog.pad.mode:  # a press or a release cannot wait
            self._send()

    def _send(self) -> None:
        twists, gripper = self._jog.step()
        for twist in twists:
            frame = self.arm.tip if twist.frame == "tool" else ""
            header = Header(stamp=self.get_clock().now().to_msg(), frame_id=frame)
            publisher = self._cylindrical if twist.frame == "cylindrical" else self._twists
            publisher.publish(TwistStamped(header=header, twist=twist_message(twist.values)))
        if gripper:
            self._joints.publish(JointState(name=list(gripper), velocity=list(gripper.values())))

        if (reason := self._jog.reason) and reason != self._said:
            self.get_logger().warning(reason)
        self._said = reason
        if not self._jog.pad.mode:
            self._timer.cancel()
        elif self._timer.is_canceled():
            self._timer.reset()


def main() -> int:
    """Runs the node, and returns its process's exit status."""
    return run(JoyJogNode)

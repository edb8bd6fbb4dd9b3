"""The force sensor of velocity_controller: its parameters, its topics and its service."""

import math
from collections.abc import Callable
from contextlib import suppress

from geometry_msgs.msg import WrenchStamped
from std_srvs.srv import Trigger

import ulna
from ulna.control.force.controller import ForceController
from ulna.control.force.sensor import ForceSensor
from ulna_ros.conversions import wrench_message, wrench_of
from ulna_ros.fast_topics import BatchedSubscription
from ulna_ros.scene_node import SceneNode

_REPORT_PERIOD = 0.05  # seconds between the messages on tool_wrench
_AMOUNTS = {
    "tool_mass": "The kg that the force sensor carries.",
    "max_force": "N of contact, past which force control stops.",
    "max_torque": "The same for N m about the sensor.",
    "max_speed": "M/s of the tool under force control.",
    "threshold": "The least N that are a contact, and not noise.",
    "timeout": "Seconds without a reading, after which force control stops.",
    "delay": "Seconds from a command to its effect on the readings.",
}


class ForceInput:
    """The input that feeds a `ForceController` from the topic `wrench`.

    It costs nothing while that topic is silent.

    Attributes:
        controller: The force controller, for the sensor that the node's parameters describe.
        readings: The subscription to `wrench`.
    """

    def __init__(self, node: SceneNode, clock: Callable[[], float]) -> None:
        self._node, self._scene, self._clock = node, node.scene, clock
        self.controller = ForceController(node.arm, _sensor_of(node))
        self._reports = node.create_publisher(WrenchStamped, "tool_wrench", 1)
        self._reported_at = -math.inf
        self.readings = BatchedSubscription(node, WrenchStamped, "wrench", self._hear)
        node.create_service(Trigger, "tare", self._tare)

    def _hear(self, messages: list[WrenchStamped]) -> None:
        now = self._clock()
        for message in messages:
            link = message.header.frame_id.removeprefix(self._scene.prefix)
            try:
                self.controller.feel(wrench_of(message.wrench), now, link)
            except ulna.InputError as error:
                self._node.get_logger().warning(f"wrench: {error}", throttle_duration_sec=5)
        if not 0 <= now - self._reported_at < _REPORT_PERIOD:
            self._reported_at = now
            with suppress(ulna.UlnaError):  # there is nothing to report before a tare
                self._report(now)

    def _report(self, now: float) -> None:
        arm = self._node.arm
        self._node.reader.catch_up()
        wrench = self.controller.wrench(self._scene.fresh(arm.joint_names), now)
        report = WrenchStamped(wrench=wrench_message(wrench))
        report.header.stamp = self._node.get_clock().now().to_msg()
        report.header.frame_id = self._scene.prefix + arm.base
        self._reports.publish(report)

    def _tare(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            self._node.reader.catch_up()
            self.readings.take_all()
            self.controller.tare(self._scene.fresh(self._node.arm.joint_names), self._clock())
            self._report(self._clock())
            response.success, response.message = True, "tared"
        except ulna.UlnaError as error:
            response.message = str(error)
        return response


def _sensor_of(node: SceneNode) -> ForceSensor:
    usual, setting = ForceSensor(), node.parameter
    amounts = {
        name: setting(f"force.{name}", getattr(usual, name), about, (0.0, 1e6))
        for name, about in _AMOUNTS.items()
    }
    about = "Of the mass that the sensor carries, in metres in its frame."
    centre = [setting(f"force.tool_centre.{axis}", 0.0, about, (-10.0, 10.0)) for axis in "xyz"]
    return ForceSensor(
        setting("force.link", "", "The frame of readings that name none. Empty: the tip.") or None,
        tool_centre=centre,
        inverted=setting("force.inverted", False, "Whether the tool's weight reads upward."),
        **amounts,
    )

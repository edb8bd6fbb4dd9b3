"""The servo_bridge node: joint_trajectory in, joint_states and arm_state out."""

from collections.abc import Callable
from functools import partial
from typing import Any

from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

from ulna_hardware.bridge import Bridge, driven_limits
from ulna_hardware.drivers import BACKENDS
from ulna_hardware.trajectory import Waypoint
from ulna_interfaces.msg import ArmState
from ulna_ros.conversions import joint_state_message, seconds_of
from ulna_ros.node import LATCHED, OWN_TRAJECTORY, ArmNode, run


class ServoBridge(ArmNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("servo_bridge", **options)
        self._backend = self.parameter(
            "backend", "sim", "What moves the joints.", choices=[*BACKENDS]
        )
        rate = self.parameter("rate", 100.0, "Commands and joint states a second.", (10.0, 1000.0))
        driver = BACKENDS[self._backend](self.arm.model)
        self._bridge = Bridge(driver, driven_limits(self.arm.model, self.motion_defaults()))
        if self.parameter("enable", driver.starts_enabled, "Whether to start enabled."):
            self._bridge.enable()

        self._last_step = self.get_clock().now()
        self._announced: tuple[bool, bool, str] | None = None
        self._joint_states = self.create_publisher(JointState, "joint_states", 10)
        self._arm_state = self.create_publisher(ArmState, "arm_state", LATCHED)
        self.create_subscription(JointTrajectory, "joint_trajectory", self._follow, 100)
        self.create_service(Trigger, "enable", partial(self._trigger, self._bridge.enable))
        self.create_service(Trigger, "stop", partial(self._trigger, self._bridge.stop))
        self.create_timer(1 / rate, self._step)
        self._announce()

    def _step(self) -> None:
        now = self.get_clock().now()
        states = self._bridge.step((now - self._last_step).nanoseconds * 1e-9)
        self._last_step = now
        message = JointState(
            name=list(states),
            position=[state.position for state in states.values()],
            velocity=[state.velocity for state in states.values()],
        )
        message.header.stamp = now.to_msg()
        self._joint_states.publish(message)
        self._announce()

    def _follow(self, trajectory: JointTrajectory) -> None:
        waypoints = [
            Waypoint(seconds_of(point.time_from_start), point.positions, point.velocities)
            for point in trajectory.points
        ]
        delay = seconds_of(trajectory.header.stamp) - self._last_step.nanoseconds * 1e-9
        own = trajectory.header.frame_id.startswith(OWN_TRAJECTORY)
        if not self._bridge.follow(trajectory.joint_names, waypoints, delay, splice=own):
            self.get_logger().warning(self._bridge.message, throttle_duration_sec=1)
        self._announce()

    def _trigger(
        self, act: Callable[[], None], _: Trigger.Request, response: Trigger.Response
    ) -> Trigger.Response:
        act()
        self._announce()
        response.success, response.message = True, self._bridge.message
        return response

    def _announce(self) -> None:
        state = enabled, moving, text = (
            self._bridge.enabled,
            self._bridge.moving,
            self._bridge.message,
        )
        if state != self._announced:
            self._announced = state
            message = ArmState(backend=self._backend, enabled=enabled, moving=moving, message=text)
            message.held = joint_state_message(self._bridge.held, self._bridge.held.values())
            message.header.stamp = self.get_clock().now().to_msg()
            self._arm_state.publish(message)


def main() -> int:
    return run(ServoBridge)

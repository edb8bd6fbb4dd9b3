"""The servo_bridge node: joint_trajectory in, joint_states and arm_state out."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import Executor
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

import ulna
from ulna.execution.batching import TrajectoryMessage, joined
from ulna.execution.bridge import Bridge, JointReading
from ulna.execution.driver import Driver, SimulatedServos
from ulna.execution.external import ExternalArm
from ulna.trajectory.limits import MotionLimits
from ulna_hardware.backends import backends, open_servos
from ulna_hardware.memory import Memory
from ulna_hardware.served_controllers import ServedControllers
from ulna_hardware.simulated_start import simulated_start
from ulna_hardware.stand_in import StandIn
from ulna_interfaces.msg import ArmState, Following, Lease
from ulna_ros.cdr import joint_state_bytes
from ulna_ros.conversions import (
    joint_state_message,
    lease_of,
    overheard,
    report_message,
)
from ulna_ros.fast_topics import BatchedSubscription
from ulna_ros.idle_timer import IdleTimerExecutor
from ulna_ros.node import LATCHED, ArmNode, run
from ulna_ros.workers import Ticks

_SAME_INSTANT = 3e-5  # seconds


class ServoBridge(ArmNode):
    """The node that drives the servos, real or simulated, and publishes where they are.

    With the back end "external" it drives nothing, and only brakes another program's controller.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__("servo_bridge", **options)
        self._backend = self.parameter(
            "backend", "sim", "What moves the joints.", choices=backends()
        )
        about = "A file that outlives the node, so that a restart moves nothing."
        memory = self.parameter("memory", "", about)
        about = "Whether a simulated arm starts bent, if its description has it stretched out."
        bent = self.parameter("start_bent", False, about)
        is_new_simulation = self._backend == "sim" and not Memory.exists(memory)
        start = self._start(bent) if is_new_simulation else self.arm.model.home
        self._memory = Memory(memory, start)
        self._controllers: ServedControllers | None = None
        self._arm: Bridge | ExternalArm
        self._arm = StandIn(self) if self._backend == "external" else self._drive()
        enable = self.parameter("enable", self._backend == "sim", "Whether to start enabled.")
        if self._memory.restarted:
            enable = self._backend == "sim" and self._memory.enabled
        if enable:
            self._arm.enable()

        self._announced: dict[str, Any] = {}
        self._arm_state = self.create_publisher(ArmState, "arm_state", LATCHED)
        self._ticks = Ticks(self, 0.05)
        # In a group of its own, so that stop is heard while enable waits for the servos.
        self.create_service(
            Trigger, "enable", self._enable, callback_group=ReentrantCallbackGroup()
        )
        self.create_service(Trigger, "stop", partial(self._trigger, self._arm.stop))
        self.create_service(Trigger, "release", partial(self._trigger, self._arm.release))
        self._announce()

    def make_executor(self) -> Executor:
        """Returns an executor that steps cheaply while nothing moves."""
        if self.uses_sim_time or not (controllers := self._controllers):
            return super().make_executor()
        return IdleTimerExecutor(self._timer, lambda: not (self._arm.moving or controllers.busy))

    def destroy_node(self) -> None:
        """Closes the link to the servos, which keep holding, and destroys the node."""
        if self._controllers:
            self._controllers.destroy()
        self._arm.close()
        super().destroy_node()

    def _start(self, bent: bool) -> dict[str, float]:
        """Where a simulated arm starts. It says so if that is not home."""
        model, start = self.arm.model, simulated_start(self.arm, bent)
        away = [
            f"{name} at {model.joints[name].position_text(position)}"
            for name, position in start.items()
            if position != model.home[name]
        ]
        if away:
            # Not to the log, which goes to stderr: nothing is wrong.
            print(f"The simulated arm starts away from home, with {', '.join(away)}", flush=True)
        return start

    def _drive(self) -> Bridge:
        simulated, model, defaults = self._backend == "sim", self.arm.model, self.motion_defaults()
        rate = self.parameter(
            "rate", 100.0 if simulated else 50.0, "Commands and joint states a second.", (10, 1000)
        )
        port = self.parameter("port", "", "The serial port of real servos.")
        servos = self.parameter("servos", "", "Their file. Empty: the one bundled for the robot.")
        if simulated:
            names = [n for n in model.independent_joints if n not in self.arm.passive_joints]
            limits = MotionLimits.of(model, names, defaults)
            driver: Driver = SimulatedServos({name: self._memory.positions[name] for name in names})
        else:
            _, limits, driver = open_servos(self.arm, self._backend, servos, port, defaults)
        self._last_step = self._read_clocks()
        bridge = Bridge(driver, self.arm, limits, lambda: self._step_time)

        self._passive_before: dict[str, float] = {}
        self._remembered: dict[str, JointReading] = {}
        self._joint_states = self.create_publisher(JointState, "joint_states", 10)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        follow = partial(self._follow, bridge)
        BatchedSubscription(self, JointTrajectory, "joint_trajectory", follow, qos=100)
        self._following = self.create_publisher(Following, "following", LATCHED)
        self.create_subscription(Lease, "lease", partial(self._lease, bridge), 10)
        self._controllers = ServedControllers(self, bridge.follower, lambda one: follow([one]))
        self._timer = self.create_timer(1 / rate, partial(self._step, bridge, self._controllers))
        self.wakes_by_itself = not self.uses_sim_time
        self.create_timer(1.0, partial(self._diagnose, bridge))
        return bridge

    def _step(self, bridge: Bridge, controllers: ServedControllers) -> None:
        now = self._read_clocks()
        states, seconds = bridge.step(), (now - self._last_step) * 1e-9
        self._last_step = now
        if states:
            if states != self._remembered:
                self._remembered = dict(states)
                self._memory.keep(bridge.enabled, {name: s.position for name, s in states.items()})
            if self.arm.passive_joints:
                states |= self._passive(states, seconds)
            self._joint_states.publish(joint_state_bytes(now, states))
        self._announce()
        controllers.tick(states)  # last, so that a result finds the topics up to date

    def _read_clocks(self) -> int:
        """Sets the bridge's time for a step, and returns that same instant's stamp, in nanoseconds.

        A pause of this process between the two would make the joints seem to leap.
        """
        for _ in range(5):
            self._step_time = self.now()
            # Unless it is simulated, ROS time is the system's, which is far cheaper to read.
            stamp: int = (
                self.get_clock().now().nanoseconds if self.uses_sim_time else time.time_ns()
            )
            if self.now() - self._step_time < _SAME_INSTANT:
                break
        return stamp

    def _passive(self, states: dict[str, JointReading], seconds: float) -> dict[str, JointReading]:
        """The joints that the loops move, so that robot_state_publisher can draw the legs too."""
        before, q = self._passive_before, [states[name].position for name in self.arm.joint_names]
        try:
            now = self._passive_before = self.arm.passive_positions(q)
        except ulna.InputError as error:
            self.get_logger().warning(str(error), throttle_duration_sec=5)
            return {}
        moves = {name: math.remainder(x - before.get(name, x), math.tau) for name, x in now.items()}
        return {name: JointReading(x, moves[name] / max(seconds, 1e-3)) for name, x in now.items()}

    def _follow(self, bridge: Bridge, trajectories: list[JointTrajectory]) -> None:
        now = self.get_clock().now().nanoseconds * 1e-9
        heard = map(overheard, trajectories)
        messages = [
            TrajectoryMessage(frame, names, points, at - now) for frame, names, points, at in heard
        ]
        for message in joined(messages):
            # One of Ulna's own that crossed the end of its motion is dropped, and is no news.
            if not bridge.follow(*message) and bridge.message.startswith("refused"):
                self.get_logger().warning(bridge.message, throttle_duration_sec=1)
        self._announce()

    def _lease(self, bridge: Bridge, lease: Lease) -> None:
        bridge.follower.lease(lease_of(lease))
        self._announce()

    def _diagnose(self, bridge: Bridge) -> None:
        statuses = [
            DiagnosticStatus(
                level=bytes([level]),
                name=f"{self.get_fully_qualified_name()}: {subject}",
                message=message,
                hardware_id=self._backend,
                values=[KeyValue(key=key, value=value) for key, value in values.items()],
            )
            for subject, level, message, values in bridge.health()
        ]
        if statuses:
            report = DiagnosticArray(status=statuses)
            report.header.stamp = self.get_clock().now().to_msg()
            self._diagnostics.publish(report)

    async def _enable(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._arm.enable()
        self._announce()
        while self._arm.homing:
            await self._ticks.next()
        response.success, response.message = self._arm.enabled, self._arm.message
        return response

    def _trigger(
        self, act: Callable[[], None], _: Trigger.Request, response: Trigger.Response
    ) -> Trigger.Response:
        try:
            act()
        except ulna.UlnaError as error:
            return Trigger.Response(message=str(error))
        self._announce()
        # A stop with no link still counts: nothing moves when the link comes back.
        response.success = self._arm.connected or act == self._arm.stop
        response.message = self._arm.message
        return response

    def _announce(self) -> None:
        arm = self._arm
        if isinstance(arm, Bridge) and (report := arm.follower.report()):
            self._following.publish(report_message(report))
        text, holding = (arm.news, arm.holding) if isinstance(arm, Bridge) else (arm.message, ())
        state = {
            "connected": arm.connected,
            "enabled": arm.enabled,
            "moving": arm.moving,
            "epoch": arm.epoch,
            "message": text,
            "holding": list(holding),
        }
        if state == self._announced:
            return
        link_changed = arm.connected != self._announced.get("connected", True)
        if arm.warning or link_changed or text.startswith("cannot enable"):
            self.get_logger().warning(text)
        self._announced = state
        self._memory.keep(arm.enabled, {})
        message = ArmState(
            backend=self._backend, held=joint_state_message(arm.held, arm.held.values()), **state
        )
        message.header.stamp = self.get_clock().now().to_msg()
        self._arm_state.publish(message)


def main() -> int:
    """Runs the node, and returns its process's exit status."""
    return run(ServoBridge)

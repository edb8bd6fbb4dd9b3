"""What every node shares: an arm, described parameters, and a clean start and end."""

import fcntl
import gc
import os
import select
import signal
import sys
import time
import traceback
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import rclpy
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import ParameterException
from rclpy.executors import Executor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions, install_signal_handlers

import ulna
from ulna.errors import description_warnings
from ulna.trajectory.limits import Defaults
from ulna_ros.leaving import destroy_in_turn
from ulna_ros.robot import ROBOT_SETTINGS, load_arm
from ulna_ros.start_board import post_failure, post_ready
from ulna_ros.watchdog import ENDING_SIGNALS, Watchdog

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Latched too. A stop must be heard even if an enable follows at once.
EVERY_CHANGE = QoSProfile(depth=20, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Matches any publisher, and is deep enough for joint states that come in parts.
BEST_EFFORT = QoSProfile(depth=20, reliability=ReliabilityPolicy.BEST_EFFORT)
# For both ends of an action. By default each holds ten messages, and drops the rest of a burst.
BURSTS = {
    f"{kind}_service_qos_profile": QoSProfile(depth=200) for kind in ("goal", "result", "cancel")
}
# For commands, of which only the last one matters.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)

# A bring-up sets this variable and holds the other end of the node's standard input, in silence.
END_WITH_STDIN = "ULNA_END_WITH_STDIN"

# The exit statuses of a node that could not start, and of one that failed later.
CANNOT_START, CRASHED = 1, 70

# How long a node may take to end before it is killed.
GRACE_SECONDS = 4.0

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}

Value = TypeVar("Value", bool, int, float, str)


class ArmNode(Node):
    """A node for the arm that its parameters name.

    Attributes:
        arm: That arm.
        robot_settings: The parameters that name it.
        uses_sim_time: Whether the node keeps the time of /clock.
        logs_doubts: Whether it logs warnings about the robot's description.
        wakes_by_itself: Whether a timer on a real clock wakes its thread several times a second.
    """

    wakes_by_itself = False

    def __init__(self, name: str, **options: Any) -> None:
        try:
            super().__init__(name, **options)
        except ParameterException as error:  # the only one that rclpy declares by itself
            raise ulna.InputError("use_sim_time must be true or false") from error
        self.robot_settings = {
            key: self.parameter(key, setting.default, setting.description)
            for key, setting in ROBOT_SETTINGS.items()
        }
        self.arm = load_arm(self.robot_settings)
        self.uses_sim_time: bool = self.get_parameter("use_sim_time").value
        about = "Whether to log doubts about the robot's description. Every node has the same."
        self.logs_doubts = self.parameter("description_warnings", True, about)

    def now(self) -> float:
        """Returns the seconds on its timers' clock: /clock with use_sim_time, or a steady one."""
        if self.uses_sim_time:
            return float(self.get_clock().now().nanoseconds * 1e-9)
        return time.monotonic()

    def make_executor(self) -> Executor:
        """Returns the executor that is to run this node in a process of its own."""
        return rclpy.get_global_executor()

    # rclpy gives each end of a topic two watchers for mismatches, and polls them all at every
    # message. That is a quarter of an idle node's work, and the other end reports a mismatch too.
    def create_publisher(self, *arguments: Any, **options: Any) -> Any:
        """Creates a publisher as rclpy does, but with no watch for mismatched QoS."""
        unwatched = PublisherEventCallbacks(use_default_callbacks=False)
        return super().create_publisher(*arguments, **{"event_callbacks": unwatched, **options})

    def create_subscription(self, *arguments: Any, **options: Any) -> Any:
        """Creates a subscription as rclpy does, but with no watch for mismatched QoS."""
        unwatched = SubscriptionEventCallbacks(use_default_callbacks=False)
        return super().create_subscription(*arguments, **{"event_callbacks": unwatched, **options})

    def parameter(
        self,
        name: str,
        default: Value,
        description: str,
        bounds: tuple[float, float] | None = None,
        choices: Sequence[str] = (),
    ) -> Value:
        """Declares a parameter that is read once, at the start, and returns its value.

        Args:
            name: The parameter's name.
            default: Its value if none is given, which also sets its type.
            description: The text for `ros2 param describe`.
            bounds: The least and the greatest value of a number.
            choices: The values that a text may have.

        Raises:
            InputError: The given value has another type, or is not allowed.
        """
        descriptor = ParameterDescriptor(
            description=description, read_only=True, dynamic_typing=True
        )
        if bounds and isinstance(default, int):
            descriptor.integer_range = [
                IntegerRange(from_value=int(bounds[0]), to_value=int(bounds[1]))
            ]
        elif bounds:
            span = FloatingPointRange(from_value=float(bounds[0]), to_value=float(bounds[1]))
            descriptor.floating_point_range = [span]
        if choices:
            descriptor.additional_constraints = f"one of {', '.join(choices)}"

        wanted = f"from {bounds[0]:g} to {bounds[1]:g}" if bounds else _KINDS[type(default)]
        try:
            given = self.declare_parameter(name, default, descriptor).value
        except ParameterException:
            raise ulna.InputError(f"{name} must be {wanted}") from None
        # ROS reads `rate:=50` and `tip:=7` as integers.
        if type(given) is int and isinstance(default, float | str):
            given = type(default)(given)
        if type(given) is bool and default == "auto":  # and `soft_limits:=false` as a bool
            given = str(given).lower()
        if type(given) is not type(default):
            raise ulna.InputError(f"{name} must be {_KINDS[type(default)]}, not {given!r}")
        if bounds and not bounds[0] <= float(given) <= bounds[1]:
            raise ulna.InputError(f"{name} must be {wanted}, not {given}")
        if choices and given not in choices:
            raise ulna.InputError(f"{name} must be one of {', '.join(choices)}, not {given!r}")
        return given

    def switch(self, name: str, description: str) -> bool | None:
        """Declares a parameter that is true, false or auto, and returns True, False or None."""
        descriptor = ParameterDescriptor(
            description=description, read_only=True, dynamic_typing=True
        )
        word = str(self.declare_parameter(name, "auto", descriptor).value).lower()
        if word not in ("auto", "true", "false"):
            raise ulna.InputError(f"{name} must be auto, true or false, not {word!r}")
        return None if word == "auto" else word == "true"

    def motion_defaults(self) -> Defaults:
        """Declares the parameters for joints that state no limits, and returns their values."""
        usual, about = Defaults(), "for a joint with no stated limit."
        return Defaults(
            self.parameter("default_turn_speed", usual.turn_speed, f"Rad/s, {about}", (0.001, 100)),
            self.parameter("default_slide_speed", usual.slide_speed, f"M/s, {about}", (0.001, 10)),
            self.parameter(
                "default_ramp_time", usual.ramp_time, f"Seconds to full speed, {about}", (0.01, 60)
            ),
            self.parameter(
                "default_jerk_time",
                usual.jerk_time,
                f"Seconds to full acceleration, {about} Zero: jerk is not limited.",
                (0.0, 60),
            ),
        )

    def result_timeout(self, default: int) -> int:
        """Declares for how many seconds an action's result is kept, and returns that.

        rclpy republishes every kept goal at each change of state, so keeping many slows all.
        """
        about = "Seconds for which an action's result waits to be asked for."
        return self.parameter("result_timeout", default, about, (1, 900))


def run(create: Callable[[], Node]) -> int:
    """Spins a node until it is told to end, and returns the exit status of its process.

    The process must then exit: it is killed `GRACE_SECONDS` after it began to end.
    """
    watchdog = Watchdog(GRACE_SECONDS)
    # rclpy ends the spin and then calls these. Doing so little makes a second signal harmless.
    signalled = []
    for number in ENDING_SIGNALS:
        signal.signal(number, lambda heard, _: signalled.append(heard))
    if os.environ.get(END_WITH_STDIN):
        _end_with_stdin()
    # rclpy's handlers come last: a node or an executor that they catch half made prints an error.
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)

    node = None
    try:
        doubts: list[str] = []
        with description_warnings(doubts.append):
            node = create()
            executor = getattr(node, "make_executor", rclpy.get_global_executor)()
        for doubt in doubts if getattr(node, "logs_doubts", True) else ():
            node.get_logger().warning(doubt)
        # At a signal rclpy wakes the executor, and only then shuts ROS down. If the executor is
        # quicker it goes back to sleep, and without this timer an idle node would never wake.
        if not getattr(node, "wakes_by_itself", False):
            node.create_timer(0.5, lambda: None, clock=Clock(clock_type=ClockType.STEADY_TIME))
        # A full collection would walk all that start-up made: 20 ms, or two control cycles.
        gc.collect()
        gc.freeze()
        install_signal_handlers(SignalHandlerOptions.ALL)
        if not signalled:
            post_ready(node.get_name(), getattr(node, "address", ""))
            rclpy.spin(node, executor)
    except Exception as error:
        if not rclpy.ok():
            return 0  # The signal interrupted a call into ROS.
        if node is not None:
            traceback.print_exc()
            return CRASHED
        if not isinstance(error, ulna.UlnaError):
            raise
        if post_failure(str(error)):
            print(f"{sys.argv[0].rpartition('/')[2]} cannot start: {error}", file=sys.stderr)
        return CANNOT_START
    finally:
        watchdog.start_countdown()
        if node is not None:
            destroy_in_turn(node)
        rclpy.try_shutdown()
        # An ending interpreter drops its handlers, and `ros2 launch` sends a second signal.
        for number in ENDING_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
    return 0


def _end_with_stdin() -> None:
    """Has the kernel send SIGTERM when the pipe closes, as it does however the bring-up ends."""
    fcntl.fcntl(0, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(0, fcntl.F_SETSIG, signal.SIGTERM)
    fcntl.fcntl(0, fcntl.F_SETFL, fcntl.fcntl(0, fcntl.F_GETFL) | os.O_ASYNC)
    if select.select([0], [], [], 0)[0]:  # it has closed already
        signal.raise_signal(signal.SIGTERM)

"""The velocity_controller node: twists, poses, jogs and presses in, trajectories out."""

from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped, TwistStamped
from rclpy.executors import Executor
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

import ulna
from ulna.control.commands import Command, JointJog, Pace, Track
from ulna.control.controller import VelocityController
from ulna.control.force.commands import ForceCommand
from ulna.control.shortfall import Shortfall
from ulna.execution.gripper_jog import GripperJog
from ulna.execution.joints import spare_joints
from ulna.execution.streamer import COMMAND_TIMEOUT, Streamer
from ulna.ik.goals import check_goal_count
from ulna.values import as_vector
from ulna_interfaces.msg import LinkGoals, Press, VelocityStatus
from ulna_ros.fast_timer import LOOK_PERIOD, FastTimerExecutor
from ulna_ros.force_input import ForceInput
from ulna_ros.goals import goal_for, kind_for
from ulna_ros.motion_node import MotionNode
from ulna_ros.node import LATCHED, NEWEST, run
from ulna_ros.stream_commands import cylindrical_of, press_of, track_of, twist_of

STATUS_PERIOD = 0.1


class VelocityControllerNode(MotionNode):
    """The node that follows streams of commands, by sending the arm short trajectories."""

    def __init__(self, **options: Any) -> None:
        super().__init__("velocity_controller", **options)
        setting = self.parameter
        rate = setting("rate", 100.0, "Steps a second.", (50.0, 1000.0))
        timeout = setting(
            "timeout", COMMAND_TIMEOUT, "Seconds of silence after which it brakes.", (0.01, 10.0)
        )
        controller = VelocityController(
            self.arm,
            axes=setting(
                "axes", "", "Those to control, such as 'x y rz'. Empty: those the arm has."
            ),
            prefer=setting("prefer", "", "For spare joints: rest, limits, manipulability.").split(),
            max_lead=setting(
                "max_lead", 0.25, "Radians that commands may lead the arm.", (0.01, 10)
            ),
            defaults=self.defaults,
            avoid_collisions=self.set_up_collision_checks(),
            margin=setting("margin", 0.0, "Metres from obstacles. Zero: 1% of the arm.", (0, 10))
            or None,
            unwind=setting("unwind", True, "Whether it may change posture to leave a dead end."),
        )
        kind = kind_for(
            self.arm, setting("pose_kind", "", "For pose_cmd.", choices=("", "pose", "position"))
        )
        self._forward = None
        if setting(
            "forward_positions", False, "Whether to feed a forward position controller too."
        ):
            self._forward = self.create_publisher(Float64MultiArray, "position_commands", 1)
        self._force = ForceInput(self, self.link.clock)
        self._streamer = Streamer(
            controller,
            self.link,
            timeout,
            self.knows_the_follower,
            not self._forward,
            self.world_news,
            self._force.controller,
        )
        self._grippers = {
            joint: GripperJog(self.link, joint, timeout, self.knows_the_follower)
            for joint in spare_joints(self.arm)
        }
        self._last_jogged: GripperJog | None = None  # while a gripper's is the newest command

        for message_type, topic, read in (
            (TwistStamped, "twist_cmd", partial(twist_of, self.scene)),
            (TwistStamped, "cylindrical_cmd", cylindrical_of),
            (PoseStamped, "pose_cmd", partial(track_of, self.scene, kind)),
            (Press, "press_cmd", partial(press_of, self.scene)),
            (LinkGoals, "goal_cmd", self._goals),
            (JointState, "joint_jog_cmd", self._jog),
        ):
            self.create_subscription(message_type, topic, partial(self._hear, topic, read), NEWEST)
        self._status = self.create_publisher(VelocityStatus, "velocity_status", LATCHED)
        self._news: tuple[object, ...] = ()
        self._shortfall, self._status_due = Shortfall(), 0.0
        self._timer = self.create_timer(1 / rate, self._tick)

    def make_executor(self) -> Executor:
        """Returns an executor that can keep the controller's rate."""
        if self.uses_sim_time or self._timer.timer_period_ns >= 1e9 * LOOK_PERIOD:
            return super().make_executor()
        # With another program's controller, no trajectory that is overheard may wait.
        return FastTimerExecutor(self._timer, lambda: self.link.leases)

    def _hear(
        self, topic: str, read: Callable[[Any], Command | ForceCommand | None], message: Any
    ) -> None:
        self.reader.wake()
        try:
            self._last_jogged = None
            if (command := read(message)) is not None:
                self._streamer.hear(topic, command)
        except ulna.UlnaError as error:
            self._streamer.refuse(topic, str(error))
            if isinstance(message, Press):  # so that its sender knows the refusal for its own
                self._streamer.press_id = message.id
            self.get_logger().warning(self._streamer.message, throttle_duration_sec=2)
        if self._timer.is_canceled():
            self._timer.reset()

    def _tick(self) -> None:
        now, streamer = self.link.clock(), self._streamer
        if streamer.pressing:  # after a stall, the sensor must not seem to have been silent
            self._force.readings.take_all()
        streamer.tick()
        for gripper in self._grippers.values():
            gripper.tick()
        if self._forward and (positions := self.link.commanded()) is not None:
            self._forward.publish(Float64MultiArray(data=positions.tolist()))

        self._report(now)
        if not (streamer.busy or self._forward):
            self._timer.cancel()

    def _report(self, now: float) -> None:
        """Publishes the status when it changes, and often while there is more to say."""
        streamer, jogged = self._streamer, self._last_jogged
        moving = streamer.moving or any(gripper.moving for gripper in self._grippers.values())
        pace, shortfall = streamer.pace, streamer.notice
        if jogged and not streamer.moving:
            pace = Pace(float(not jogged.limit), jogged.limit)
            shortfall = Shortfall(message=jogged.message)
        # The controller's own words take time to find, and their figures change at every step.
        news = moving, pace.limit, pace.joint, shortfall, streamer.force.state, streamer.press_id
        is_due = now >= self._status_due or not streamer.busy
        if news == self._news and not is_due:
            return
        shortfall = shortfall or streamer.shortfall
        if news == self._news and not moving and shortfall == self._shortfall:
            self._status_due = now + STATUS_PERIOD
            return
        self._news, self._shortfall, self._status_due = news, shortfall, now + STATUS_PERIOD
        status = VelocityStatus(
            moving=moving,
            scale=float(pace.scale),
            limit=pace.limit,
            joint=pace.joint,
            message=shortfall.message,
            axes=list(streamer.controller.axes.names),
            joint_names=list(self.arm.joint_names),
            tool_frame=self.scene.prefix + self.arm.tip,
            position_given_up=shortfall.position,
            orientation_given_up=shortfall.orientation,
            press_state=streamer.force.state,
            press_id=streamer.press_id,
        )
        status.header.stamp = self.get_clock().now().to_msg()
        self._status.publish(status)

    def _goals(self, message: LinkGoals) -> Track:
        check_goal_count(len(message.goals))
        track = Track([goal_for(self.scene, goal) for goal in message.goals])
        self._streamer.controller.check(track)
        return track

    def _jog(self, message: JointState) -> JointJog | None:
        """Jogs any gripper that it names, and returns the arm's part. None if it has no such."""
        if len(message.name) != len(message.velocity):
            raise ulna.InputError(
                f"{len(message.name)} joint names have {len(message.velocity)} velocities"
            )
        velocities = dict(zip(message.name, message.velocity, strict=True))
        grippers = {name: velocities.pop(name) for name in self._grippers if name in velocities}
        # All of it is checked before any of it moves anything.
        as_vector(list(grippers.values()), len(grippers), "the gripper's velocities")
        command = JointJog(self.arm, velocities)
        for name, velocity in grippers.items():
            self._grippers[name].hear(velocity)
            if command.is_zero:
                self._last_jogged = self._grippers[name]
        return command if velocities or not grippers else None


def main() -> int:
    """Runs the node, and returns its process's exit status."""
    return run(VelocityControllerNode)

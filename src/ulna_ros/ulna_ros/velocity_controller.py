"""The velocity_controller node: twists, poses and joint velocities in, trajectories out."""

from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped, TwistStamped
from rclpy.executors import Executor
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

import ulna
from ulna import geometry
from ulna.control.commands import Command, JointJog, Pace, Track, Twist
from ulna.control.controller import VelocityController
from ulna.control.shortfall import Shortfall
from ulna.execution.gripper_jog import GripperJog
from ulna.execution.joints import spare_joints
from ulna.execution.streamer import COMMAND_TIMEOUT, Streamer
from ulna.ik.goals import check_goal_count
from ulna.values import as_vector
from ulna_interfaces.msg import LinkGoals, VelocityStatus
from ulna_ros.conversions import pose_of, xyz_of
from ulna_ros.fast_timer import LOOK_PERIOD, FastTimerExecutor
from ulna_ros.goals import goal_for, kind_for
from ulna_ros.motion_node import MotionNode
from ulna_ros.node import LATCHED, NEWEST, run

STATUS_PERIOD = 0.1


class VelocityControllerNode(MotionNode):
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
            avoid_collisions=self.mind_collisions(),
            margin=setting("margin", 0.0, "Metres from obstacles. Zero: 1% of the arm.", (0, 10))
            or None,
            unwind=setting("unwind", True, "Whether it may change posture to leave a dead end."),
        )
        self._kind = kind_for(
            self.arm, setting("pose_kind", "", "For pose_cmd.", choices=("", "pose", "position"))
        )
        self._forward = None
        if setting(
            "forward_positions", False, "Whether to feed a forward position controller too."
        ):
            self._forward = self.create_publisher(Float64MultiArray, "position_commands", 1)
        self._streamer = Streamer(
            controller,
            self.link,
            timeout,
            self.knows_the_follower,
            not self._forward,
            self.world_news,
        )
        self._grippers = {
            joint: GripperJog(self.link, joint, timeout, self.knows_the_follower)
            for joint in spare_joints(self.arm)
        }
        self._last_jogged: GripperJog | None = None  # while a gripper's is the newest command

        for message_type, topic, read in (
            (TwistStamped, "twist_cmd", self._twist),
            (TwistStamped, "cylindrical_cmd", _cylindrical),
            (PoseStamped, "pose_cmd", self._pose),
            (LinkGoals, "goal_cmd", self._goals),
            (JointState, "joint_jog_cmd", self._jog),
        ):
            self.create_subscription(message_type, topic, partial(self._hear, topic, read), NEWEST)
        self._status = self.create_publisher(VelocityStatus, "velocity_status", LATCHED)
        self._news: tuple[object, ...] = ()
        self._shortfall, self._status_due = Shortfall(), 0.0
        self._timer = self.create_timer(1 / rate, self._tick)

    def make_executor(self) -> Executor:
        if self._simulated or self._timer.timer_period_ns >= 1e9 * LOOK_PERIOD:
            return super().make_executor()
        # With another program's controller, no trajectory that is overheard may wait.
        return FastTimerExecutor(self._timer, lambda: self.link.leases)

    def _hear(self, topic: str, read: Callable[[Any], Command | None], message: Any) -> None:
        try:
            self._last_jogged = None
            if (command := read(message)) is not None:
                self._streamer.hear(topic, command)
        except ulna.UlnaError as error:
            self._streamer.refuse(topic, str(error))
            self.get_logger().warning(self._streamer.message, throttle_duration_sec=2)
        if self._timer.is_canceled():
            self._timer.reset()

    def _tick(self) -> None:
        now, streamer = self.link.clock(), self._streamer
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
        news = moving, pace.limit, pace.joint, shortfall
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
        )
        status.header.stamp = self.get_clock().now().to_msg()
        self._status.publish(status)

    def _twist(self, message: TwistStamped) -> Twist:
        frame, twist = (
            message.header.frame_id,
            Twist(xyz_of(message.twist.linear), xyz_of(message.twist.angular)),
        )
        if twist.is_zero or not frame:
            return twist
        if frame in (self.arm.tip, self.scene.prefix + self.arm.tip):
            return Twist(twist.values[:3], twist.values[3:], "tool")
        R = self.scene.frame_pose(frame)[:3, :3]
        return Twist(R @ twist.values[:3], R @ twist.values[3:])

    def _pose(self, message: PoseStamped) -> Track:
        whole = self._kind == "pose"
        pose = pose_of(message.pose) if whole else geometry.pose(xyz_of(message.pose.position))
        if message.header.frame_id:
            pose = self.scene.frame_pose(message.header.frame_id) @ pose
        return Track(pose if whole else pose[:3, 3])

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


def _cylindrical(message: TwistStamped) -> Twist:
    return Twist(xyz_of(message.twist.linear), xyz_of(message.twist.angular), "cylindrical")


def main() -> int:
    return run(VelocityControllerNode)

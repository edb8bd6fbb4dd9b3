"""A running arm, for scripts."""

from __future__ import annotations

import math
import os
import weakref
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ulna.arm import Arm
from ulna.control.commands import JointJog, Twist
from ulna.control.force.commands import (
    APPROACH_SPEED,
    REACH,
    SLIDING_SPEED,
    TOUCH_FORCE,
    ForceCommand,
    Press,
    Touch,
)
from ulna.dynamics.bodies import LoadLike
from ulna.errors import InputError, MoveError
from ulna.execution.joints import spare_joints
from ulna.execution.legs import joints_moved
from ulna.execution.protocol import CANCELLED, Ending
from ulna.execution.streamer import PAUSE
from ulna.formats.recording import MAX_SECONDS
from ulna.geometry import as_offset
from ulna.ik.goals import Free, Target
from ulna.kinematics.named_poses import Poses, pose_called
from ulna.motion.axis_cone import AxisCone
from ulna.motion.efforts import EffortLimits
from ulna.motion.handling import gripper_ends
from ulna.motion.orders import orders_of
from ulna.motion.steps import Step, check_distance, check_pace
from ulna.motion.waypoints import read_waypoints
from ulna.robot import jobs, streams
from ulna.robot.connection import (
    CLOSING_TIME,
    ArmStatus,
    Connection,
    Request,
    StreamCommand,
    StreamStatus,
)
from ulna.robot.gripper import RobotGripper
from ulna.robot.motion import Motion, Motions
from ulna.robot.pressing import RobotSensor, stream_until_done
from ulna.robot.recorder import Recorder
from ulna.robot.replaying import ways_to_replay
from ulna.robot.world import RobotWorld
from ulna.statuses import MoveStatus
from ulna.values import Array, ArrayLike, JointValues, as_amount, as_direction, as_positive

MoveGoal: TypeAlias = Target | str | Mapping[str, float] | Step | Iterable[Step]
File: TypeAlias = str | os.PathLike[str]


class Robot:
    """An arm that can be moved. `ulna.connect` and `ulna_ros.connect` make one.

    A call that moves it returns once the arm is there, and raises `MoveError` if it is not. With
    `wait=False` it returns a `Motion` at once. Ctrl-C during a call, or leaving a `with` block in
    any way, brakes the arm and leaves it holding.

    Lengths are metres and angles radians. Targets are those of `Arm.ik`, in the base frame.

    Attributes:
        orientation_tolerance: By which a plan may miss a target's orientation. It is finer than
            any servo, and wide enough for a description that has 1.5708 for a right angle.
        payload: If it is set, planned moves keep the effort limits for any load up to this:
            kilograms at the tool, or a `dynamics.Load`.
    """

    orientation_tolerance = 1e-4
    payload: LoadLike | None = None

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._motions, self._streamed_at = Motions(connection), -math.inf
        self._recorders: list[Recorder] = []
        weakref.finalize(self, connection.begin_closing).atexit = False

    def __enter__(self) -> Robot:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Robot {self.arm.model.name}: {self._connection.over or self.status.message}>"

    @property
    def arm(self) -> Arm:
        """The robot's `Arm`: its kinematics, within the servos' ranges and in the present world."""
        return self._connection.arm

    @property
    def q(self) -> Array:
        """The positions of the arm's joints as last measured, in radians or metres.

        Raises:
            MoveError: They have not been measured lately.
        """
        return self.arm.configuration(self.positions)

    @property
    def positions(self) -> dict[str, float]:
        """The measured positions by joint name, with any gripper's, in radians or metres.

        Raises:
            MoveError: They have not been measured lately.
        """
        arm, measured = self.arm, self._connection.positions()
        names = (*arm.joint_names, *spare_joints(arm))
        return {name: measured[name] for name in names if name in measured}

    @property
    def pose(self) -> Array:
        """The tool's 4×4 pose in the base frame, at the measured joints."""
        return self.arm.fk(self.q)

    @property
    def status(self) -> ArmStatus:
        """Whether it is enabled, moves or holds something, and what happened last."""
        return self._connection.status

    @property
    def world(self) -> RobotWorld:
        """The handle to the obstacles round the robot, and to what it holds."""
        return self._connection.world

    @property
    def gripper(self) -> RobotGripper:
        """The handle to the robot's gripper.

        Raises:
            InputError: The arm has none, or more than one.
        """
        return RobotGripper(self, *gripper_ends(self.arm))

    @property
    def sensor(self) -> RobotSensor:
        """The force sensor at its wrist, which `touch` and `press` need."""
        return RobotSensor(self._connection)

    @property
    def poses(self) -> Poses:
        """The named poses that `move` takes, each as joint positions by name."""
        return self._connection.poses()

    def enable(self) -> None:
        """Holds the arm where it is, and lets it move. Hobby servos with no pulse yet go home.

        Raises:
            MoveError: The servos could not be enabled. The message says why.
        """
        connection = self._connection
        try:
            connection.switch("enable")
            # A stream that a stop has cut off counts again only after a pause.
            connection.wait(lambda: connection.now() > self._streamed_at + 1.2 * PAUSE, 2 * PAUSE)
        except KeyboardInterrupt:
            self.stop()  # or the next servo would go home
            raise

    def stop(self) -> None:
        """Brakes the arm, whoever moves it, and returns at rest. It holds still until `enable`."""
        self._motions.withdraw_all(Ending(MoveStatus.DISABLED, "the arm was stopped"))
        self._connection.switch("stop")
        self._connection.wait(lambda: self._motions.idle and not self.status.moving, CLOSING_TIME)

    def release(self) -> None:
        """Lets go of torque, so that the arm can be moved by hand. Support it first: it falls."""
        self.stop()
        self._connection.switch("release")

    def close(self) -> None:
        """Brakes whatever this robot has started, and ends the connection. The arm holds."""
        self._motions.withdraw_all(CANCELLED)
        try:
            self._connection.close()
        finally:
            while self._recorders:
                self._recorders.pop().stop()

    def move(
        self,
        goal: MoveGoal | None = None,
        speed: float | None = None,
        *,
        joints: JointValues | None = None,
        speed_scale: float | None = None,
        blend: float = 0.0,
        approach: bool = False,
        work: ArrayLike | None = None,
        wait: bool = True,
    ) -> Motion:
        """Plans a whole move, and then makes it. It first brakes any earlier one.

        Args:
            goal: A target, a pose's name or joints by name, any of which it finds a way to round
                the obstacles. Or a step such as `Line`, or a list of steps.
            speed: The tool's greatest speed, in m/s.
            joints: In place of `goal`: one position for each of the arm's joints.
            speed_scale: The share of the joints' limits. By default half, or all with a `speed`.
            blend: The metres of each step's end that may be cut, so that the arm does not stop
                between steps.
            approach: Whether it may first move to another branch, before a curve that fails on this
                one.
            work: The pose, in the base frame, of the frame that the targets are stated in.
            wait: Whether to return only once the arm has arrived.

        Returns:
            The move, which is done unless `wait` is false.

        Raises:
            InputError: An argument makes no sense. Nothing has moved.
            MoveError: There is no plan, or the arm did not arrive. Its `status` says why.
        """
        check_pace(speed, speed_scale)
        check_distance(blend, "blend")
        if (goal is None) == (joints is None):
            raise InputError("a move needs either a goal or joints")
        arm, careful = self.arm, self._connection.checks_collisions
        if isinstance(goal, str):
            joints = pose_called(goal, self.poses)
        if joints is None:
            ways = jobs.ways_to_goal(arm, goal, careful)
        else:
            ways = jobs.ways_to_joints(arm, joints, careful)
        if work is not None:
            ways = [jobs.in_frame(arm, way, as_offset(work, "work")) for way in ways]
        return self._begin(
            [Request(way, speed, speed_scale, blend, approach) for way in ways], wait
        )

    def waypoints(self, file: File, work: ArrayLike | None = None) -> list[Step]:
        """The steps of a waypoint file, for `move`. Give both calls the same `work`.

        Raises:
            DescriptionError: The file cannot be used. The message names the line.
        """
        return read_waypoints(file, self.arm, work=work, poses=self.poses)

    def pick(
        self,
        name: str,
        grasp: Target,
        *,
        approach: float | None = None,
        lift: float | None = None,
        opening: float | None = None,
        grip: float | None = None,
        speed: float = jobs.LINE_SPEED,
        wait: bool = True,
    ) -> Motion:
        """Opens the gripper, goes to the obstacle `name`, closes on it, and lifts it.

        All of that is planned before anything moves. If the fingers would meet nothing, or do,
        the status of the `MoveError` is "missed".

        Args:
            name: The name of the obstacle.
            grasp: The tool's target while it grips.
            approach: The metres that it comes in along the tool's z axis. By default a tenth of the
                arm's size, or less if there is no room.
            lift: The metres that it then goes up, with the same default.
            opening: The gripper's position on the way in. By default, as wide as there is room for.
            grip: A position to close to, with no test of the grip.
            speed: The tool's speed near the object, in m/s.
            wait: Whether to return only once the arm has arrived.

        Returns:
            The move, which is done unless `wait` is false.

        Raises:
            InputError: There is no such obstacle, or the gripper holds something already.
            MoveError: There is no plan, or the arm did not arrive. Its `status` says why.
        """
        world = self.world.now
        world.free_obstacle(name)  # raises if it is unknown, or held already
        if world.held and len(self.arm.tips) == 1:
            raise InputError(f"it would drop {next(iter(world.held))}; place or detach that first")
        ways = jobs.ways_to_pick(self.arm, name, grasp, approach, lift, opening, grip, speed)
        return self._begin(list(map(Request, ways)), wait)

    def place(
        self,
        name: str,
        target: Target,
        *,
        lift: float | None = None,
        retreat: float | None = None,
        opening: float | None = None,
        keep: AxisCone | None = None,
        speed: float = jobs.LINE_SPEED,
        wait: bool = True,
    ) -> Motion:
        """Carries the held object `name` round the obstacles, puts it down, and backs away.

        Args:
            name: The name of the held object.
            target: The tool's target as it lets go. If the object would touch its table there, it
                is let go 0.2% of the arm's size higher.
            lift: The metres that it comes down. By default a tenth of the arm's size, or less if
                there is no room.
            retreat: The metres that it then backs along the tool's z axis, with the same default.
            opening: The gripper's position as it lets go. By default, as wide as there is room for.
            keep: A cone that the tool's axis stays in on the way, as for a cup.
            speed: The tool's speed near the place, in m/s.
            wait: Whether to return only once the arm has arrived.

        Returns:
            The move, which is done unless `wait` is false.

        Raises:
            InputError: No such object is held.
            MoveError: There is no plan, or the arm did not arrive. Its `status` says why.
        """
        self.world.now.holder_of(name)
        ways = jobs.ways_to_place(self.arm, name, target, retreat, lift, opening, keep, speed)
        return self._begin(list(map(Request, ways)), wait)

    def servo(
        self, target: Target | None = None, *, joints: JointValues | None = None
    ) -> StreamStatus:
        """Heads for a target that may move, or for `joints`, which may name a gripper.

        It returns at once. Call it at least 20 times a second: after 0.1 s of silence the arm
        brakes. It does its best within the limits, and stops short of obstacles.

        Returns:
            How the arm has lately followed the stream.

        Raises:
            InputError: Neither or both of `target` and `joints` are given, or one is malformed.
            MoveError: The arm is not enabled, or an earlier move has failed unnoticed.
        """
        if target is not None and joints is None:
            return self._stream(streams.toward_target(self.arm, target))
        if joints is not None and target is None:
            about = self.positions, self._connection.defaults
            return self._stream(streams.toward_joints(self.arm, joints, *about))
        raise InputError("servo needs either a target or joints")

    def jog(
        self, twist: Twist | JointJog | ForceCommand | ArrayLike | Mapping[str, float]
    ) -> StreamStatus:
        """Moves at a velocity, for as long as it is called as often as `servo` must be.

        Args:
            twist: A `Twist`; or x y z in m/s, with any rx ry rz in rad/s after them, in the base
                frame; the velocities of any joints by name; or a `Press` or a `Touch`.

        Returns:
            How the arm has lately followed the stream.

        Raises:
            InputError: The command is malformed.
            MoveError: The arm is not enabled, or an earlier move has failed unnoticed.
        """
        return self._stream(streams.at_velocity(self.arm, twist))

    def touch(
        self,
        direction: ArrayLike | str,
        reach: float = REACH,
        *,
        force: float = TOUCH_FORCE,
        speed: float = APPROACH_SPEED,
        frame: str = "base",
    ) -> Array:
        """Moves the tool straight until it meets something, which is called a guarded move.

        Args:
            direction: The way to go, such as "-z", or three numbers.
            reach: The metres after which it gives up, with the status "no_contact".
            force: The force that counts as a contact, in N.
            speed: The tool's speed, in m/s. The impact grows with it.
            frame: The frame of the direction: "base" or "tool".

        Returns:
            The tool's 4×4 pose at the contact.

        Raises:
            MoveError: It met nothing or was held back, or the force sensor is not ready.
        """
        velocity = as_positive(speed, "speed") * as_direction(direction, "the direction")
        command = Touch(Twist(velocity, frame=frame), force, reach=reach)
        stream_until_done(self._connection, self._stream, command)
        return self.pose

    def press(
        self,
        force: ArrayLike,
        to: ArrayLike | None = None,
        *,
        seconds: float = 0.0,
        axes: Free | None = None,
        frame: str | ArrayLike = "base",
        speed: float = SLIDING_SPEED,
        approach_speed: float = APPROACH_SPEED,
        reach: float = REACH,
    ) -> None:
        """Moves along a force until the tool exerts it, and then holds it while it slides.

        Afterwards the arm stands where it is, still in contact, and no longer minds the force.

        Args:
            force: What the tool is to exert: x y z in N, with any moment about the tip after them.
            to: The 4×4 pose or the x y z that the other axes go straight to.
            seconds: How long to go on holding the force, once it is there.
            axes: The axes of force, such as "z" or "z rx ry". By default, just the force's
                direction.
            frame: The frame of `force` and `axes`: "base", "tool", or a work frame's pose in the
                base.
            speed: The speed toward `to`, in m/s.
            approach_speed: The greatest speed along the axes of force, in m/s.
            reach: The metres that it may go along them without finding its force.

        Raises:
            InputError: An argument makes no sense. Nothing has moved.
            MoveError: It found no force, met too much or was held back, or the sensor is not ready.
        """
        if isinstance(to, Twist):
            raise InputError("a twist has no end; give `jog` a Press with it")
        command = Press(
            force,
            to,
            axes=axes,
            frame=frame,
            speed=speed,
            approach_speed=approach_speed,
            reach=reach,
        )
        stream_until_done(self._connection, self._stream, command, as_amount(seconds, "seconds"))

    def save_pose(self, name: str) -> Path:
        """Names where the arm's joints are, in place of any pose of that name. Returns the file."""
        arm, measured = self.arm, self.positions
        q = arm.configuration(self.status.standing(measured))
        inside = np.clip(q, arm.lower, arm.upper).tolist()
        return self._connection.save_pose(name, dict(zip(arm.joint_names, inside, strict=True)))

    def record(self, file: File, seconds: float | None = None) -> Recorder:
        """Writes the measured joints and the gripper to a CSV file, 50 times a second.

        With `seconds` it returns after that long. Without, it returns at once and records beside
        the script. An older file of that name is kept, as NAME.1.bak.

        Returns:
            The recorder, whose `stop` ends the recording.

        Raises:
            InputError: `seconds` is longer than a recording may be.
        """
        if seconds is not None and as_positive(seconds, "seconds") > MAX_SECONDS:
            raise InputError(f"a recording lasts {MAX_SECONDS:g} s at most, not {seconds:g}")
        names, path = list(self.positions), self._finished(file)
        self._recorders.append(recorder := Recorder(self._connection, path, names))
        if seconds is not None:
            with recorder:
                self._connection.wait(lambda: not recorder.running, seconds)
        return recorder

    def replay(
        self,
        file: File,
        pace: float = 1.0,
        *,
        gripper: bool = True,
        squeeze: float = 0.0,
        wait: bool = True,
    ) -> Motion:
        """Checks a whole recording, goes to its start round the obstacles, and plays it.

        It slows down only where the recording would break a limit.

        Args:
            file: The recording.
            pace: A share of the recording's own, at most 1.
            gripper: False leaves the gripper as it is.
            squeeze: How much further the gripper closes than was recorded, in radians or metres. A
                finger that is sent to just where it was measured presses on nothing.
            wait: Whether to return only once the arm has arrived.

        Returns:
            The move, which is done unless `wait` is false.

        Raises:
            DescriptionError: The file cannot be used. The message names the line.
            MoveError: There is no plan, or the arm did not arrive. Its `status` says why.
        """
        self._finished(file)
        connection, standing = self._connection, self.status.commands if self._motions.idle else {}
        about = connection.checks_collisions, connection.defaults, standing
        with self._motions.braking_at_ctrl_c():
            ways = ways_to_replay(self.arm, file, pace, gripper, squeeze, *about)
        return self._begin(list(map(Request, ways)), wait)

    def _finished(self, file: File) -> Path:
        """The file's path, once no recorder of this robot writes to it any more."""
        path = Path(file).expanduser().resolve()
        for recorder in [recorder for recorder in self._recorders if recorder.file == path]:
            self._recorders.remove(recorder)
            recorder.stop()
        return path

    def _begin(self, requests: list[Request], wait: bool) -> Motion:
        arm, first = self.arm, requests[0]
        tolerance = as_positive(self.orientation_tolerance, "orientation_tolerance")
        efforts = EffortLimits.of(arm, self.payload)  # it raises for an arm with no masses
        payload = efforts.payload if efforts else None
        requests = [r._replace(orientation_tolerance=tolerance, payload=payload) for r in requests]
        with self._motions.braking_at_ctrl_c():
            orders_of(arm, first.steps, None, first.blend, None)  # it raises for a senseless step
            of_arm = not joints_moved(arm, first.steps).isdisjoint(arm.joint_names)
            motion = Motion(self._connection, requests, self)
            self._connection.check_open()
            self._motions.begin(motion, of_arm)
        if wait:
            motion.wait()
        return motion

    def _stream(self, command: StreamCommand) -> StreamStatus:
        connection = self._connection
        connection.check_open()
        if not command:
            raise InputError("it names no joint")
        if not (status := self.status).enabled:
            raise MoveError(MoveStatus.DISABLED, f"the arm is not enabled ({status.message})")
        of_arm = not isinstance(command, dict) or bool(self.arm.own_entries(command))
        self._motions.make_way(of_arm)
        self._streamed_at = connection.now()
        connection.post(lambda: connection.stream(command))
        return connection.stream_status

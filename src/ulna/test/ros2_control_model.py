"""Models of ros2_control's trajectory and gripper controllers, on a clock that the caller turns.

They follow ros2_controllers 4.42 (Jazzy) with position commands, flaws included, and share no code
with Ulna. Left out: continuous joints, points without positions, and velocity or effort commands.

One call of `update` is one cycle of the controller manager: read the hardware, run the controller,
write the command. A message given between two calls takes effect in the second. A goal is done in
the cycle that decides it, whereas a real client hears of that up to 50 ms later.

Times are given in seconds and kept in whole nanoseconds, as in ROS, so that rounding does not move
an event into another cycle. Arrays are replaced and never changed, so a caller may keep them.
"""

import math
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

# The error codes of FollowJointTrajectory that the controller uses.
SUCCESSFUL = 0
INVALID_GOAL = -1
PATH_TOLERANCE_VIOLATED = -4
GOAL_TOLERANCE_VIOLATED = -5

# As a goal's tolerance, this switches off the controller's own. Zero keeps it.
NO_TOLERANCE = -1.0
# A last velocity counts as zero up to this.
RESTING_VELOCITY = float(np.finfo(np.float32).eps)


def nanoseconds(seconds):
    """Return a time in seconds as whole nanoseconds."""
    return round(float(seconds) * 1e9)


@dataclass(frozen=True)
class Message:
    """A `trajectory_msgs/JointTrajectory`.

    Attributes:
        names: The joints, in any order.
        times: Each point's time from the start, in seconds.
        positions: A row for each point and a column for each name.
        velocities: Likewise, or None. With them, points are joined by cubics instead of lines.
        accelerations: Likewise, or None. A point may leave its own empty. Two that have both
            are joined by a quintic.
        stamp: The start, in seconds of the controller's clock. Zero means on arrival.
    """

    names: list[str]
    times: ArrayLike
    positions: ArrayLike
    velocities: ArrayLike | None = None
    accelerations: ArrayLike | None = None
    stamp: float = 0.0


@dataclass(eq=False)
class Goal:
    """What has become of an action's goal.

    Attributes:
        status: "executing", then "succeeded", "aborted" or "canceled"; or "rejected" at once.
    """

    status: str = "executing"

    @property
    def accepted(self):
        """Whether the controller took the goal."""
        return self.status != "rejected"

    @property
    def done(self):
        """Whether the status is final."""
        return self.status != "executing"


@dataclass(eq=False)
class TrajectoryGoal(Goal):
    """A `FollowJointTrajectory` goal. A rejected or canceled one has no error code or string."""

    error_code: int = SUCCESSFUL
    error_string: str = ""


@dataclass(eq=False)
class GripperGoal(Goal):
    """A `GripperCommand` goal. A canceled one keeps these defaults, wherever the finger is."""

    position: float = 0.0
    effort: float = 0.0
    stalled: bool = False
    reached_goal: bool = False


class Point(NamedTuple):
    """The state of every joint at one instant. A derivative that was not given is None."""

    position: np.ndarray
    velocity: np.ndarray | None = None
    acceleration: np.ndarray | None = None


class Reference(NamedTuple):
    """Where the trajectory wants the joints now. The command is one cycle further on."""

    position: np.ndarray
    velocity: np.ndarray
    acceleration: np.ndarray | None = None


class Tolerances(NamedTuple):
    """The position error allowed on the way and at the end, and the seconds allowed to settle.

    Zero means that there is no limit.
    """

    path: np.ndarray
    goal: np.ndarray
    goal_time: float


class Segment:
    """The Hermite polynomial from one point to the next, `duration` seconds later.

    It matches each derivative that both points have.
    """

    def __init__(self, start, end, duration):
        has_velocity = start.velocity is not None and end.velocity is not None
        has_acceleration = start.acceleration is not None and end.acceleration is not None
        # A row for each power of time, and a column for each joint.
        self.coefficients = c = np.zeros((6, len(start.position)))
        if has_acceleration and not has_velocity:
            return  # The real controller has no case for this, and commands zero.

        c[0] = start.position
        slope = (end.position - start.position) / duration
        if not has_velocity:
            c[1] = slope
            return

        # The higher powers make up what the start's own motion would miss at the end.
        c[1] = start.velocity
        if has_acceleration:
            c[2] = start.acceleration / 2
            position_gap = (slope - c[1]) / duration - c[2]
            velocity_gap = (end.velocity - c[1]) / duration - 2 * c[2]
            acceleration_gap = end.acceleration / 2 - c[2]
            c[3] = (10 * position_gap - 4 * velocity_gap + acceleration_gap) / duration
            c[4] = (-15 * position_gap + 7 * velocity_gap - 2 * acceleration_gap) / duration**2
            c[5] = (6 * position_gap - 3 * velocity_gap + acceleration_gap) / duration**3
        else:
            position_gap = (slope - c[1]) / duration
            velocity_gap = (end.velocity - c[1]) / duration
            c[2] = 3 * position_gap - velocity_gap
            c[3] = (velocity_gap - 2 * position_gap) / duration

    def at(self, t):
        """Return the point `t` seconds after the segment's start."""
        powers = np.array(
            [
                [1.0, t, t**2, t**3, t**4, t**5],
                [0.0, 1.0, 2 * t, 3 * t**2, 4 * t**3, 5 * t**4],
                [0.0, 0.0, 2.0, 6 * t, 12 * t**2, 20 * t**3],
            ]
        )
        state = powers @ self.coefficients
        return Point(state[0], state[1], state[2])


class Trajectory:
    """Points for all of a controller's joints, and the curve through them. Times are in ns."""

    def __init__(self, times, points, stamp=0):
        self.times = times
        self.points = points
        self.start = stamp
        self._segments = {}

    def begin(self, now, origin, origin_time):
        """Start at `now` unless there is a stamp, and lead in to the first point from `origin`.

        No speed limit applies to that lead-in. If the first point is already due, the origin plays
        no part, and the command jumps onto the curve.
        """
        self.start = self.start or now
        self.end = self.start + self.times[-1]
        self._origin_time = origin_time - self.start
        if origin.acceleration is None:
            origin = origin._replace(acceleration=np.zeros_like(origin.position))
        self._origin = origin

        last = self.points[-1]
        zeros = np.zeros_like(last.position)
        self.last = Point(*(zeros if field is None else field for field in last))

    def at(self, time):
        """Return the point for a time on the trajectory's own clock."""
        if time >= self.end:
            return self.last
        elapsed = time - self.start
        ahead = bisect_right(self.times, elapsed)
        left_at = self.times[ahead - 1] if ahead else self._origin_time
        if ahead not in self._segments:
            behind = self.points[ahead - 1] if ahead else self._origin
            duration = (self.times[ahead] - left_at) / 1e9
            self._segments[ahead] = Segment(behind, self.points[ahead], duration)
        return self._segments[ahead].at((elapsed - left_at) / 1e9)


class Controller:
    """What both controllers share: a cycle, and drives that obey each command after a delay.

    Attributes:
        command: The position last written to the drives.
        position: The position last read from them. With no lag, it is the previous command.
        velocity: The change of position over the last cycle, per second.
        goal: The goal being executed, or None.
    """

    def __init__(self, q, rate, lag):
        self.rate = rate
        self.command = self.position = q
        self.velocity = 0.0 * q
        self.goal = None
        self._cycle = 10**9 // rate
        self._last_update = None
        self._in_transit = deque([q] * (1 + round(lag * rate)))

    def update(self, now):
        """Run the cycle at `now` seconds. Cycles need not be evenly spaced."""
        time = nanoseconds(now)
        period = self._cycle if self._last_update is None else time - self._last_update
        self._last_update = time
        self._read(self._in_transit.popleft(), period / 1e9)
        self._control(time, period)
        self._in_transit.append(self.command)

    def _read(self, position, seconds):
        self.velocity = (position - self.position) / seconds if seconds else 0.0 * position
        self.position = position

    def _control(self, time, period):
        raise NotImplementedError

    def _finish(self, status, **result):
        if self.goal is not None:
            vars(self.goal).update(result, status=status)
            self.goal = None


class TrajectoryController(Controller):
    """`joint_trajectory_controller`, with its drives. The defaults are the real ones.

    Args:
        names: The joints that it owns.
        q: Their positions at the start.
        rate: Cycles per second.
        lag: Seconds by which the drives delay a command, rounded to whole cycles.
        interpolate_from_desired_state: Lead in to a new trajectory from the last command instead
            of from the measured state.
        allow_partial_joints_goal: Take messages that leave out joints, and hold those joints.
        path_tolerance: The error allowed on the way: one number, one for each joint, or a mapping
            from names to numbers. None or zero means any.
        goal_tolerance: Likewise for the end.
        goal_time: Seconds after the end in which to come within that. Zero means for ever.
        allow_nonzero_velocity_at_trajectory_end: Take messages that do not end at rest.
        cmd_timeout: Seconds after a trajectory's end at which to hold. Zero means never.
        max_deceleration_on_cancel: If given, a hold brakes at this rate instead of at once.
        reports_velocity: False for hardware that reports no velocity, or always zero.
        active: Whether it starts active.

    Attributes:
        speed_scaling: The rate of the trajectory's own clock, as a speed slider sets it.
        reference: The trajectory's position and velocity for this cycle.
        reference_time: Seconds since the trajectory's start, on its own clock.
        log: Why messages were rejected or trajectories given up. A real sender is not told.
    """

    def __init__(
        self,
        names,
        q,
        rate=500,
        lag=0.0,
        interpolate_from_desired_state=False,
        allow_partial_joints_goal=False,
        path_tolerance=None,
        goal_tolerance=None,
        goal_time=0.0,
        *,
        allow_nonzero_velocity_at_trajectory_end=False,
        cmd_timeout=0.0,
        max_deceleration_on_cancel=None,
        reports_velocity=True,
        active=True,
    ):
        super().__init__(np.array(q, dtype=float), rate, lag)
        self.names = list(names)
        self.interpolate_from_desired_state = interpolate_from_desired_state
        self.allow_partial_joints_goal = allow_partial_joints_goal
        self.allow_nonzero_velocity_at_trajectory_end = allow_nonzero_velocity_at_trajectory_end
        self.cmd_timeout = cmd_timeout if cmd_timeout > goal_time else 0.0
        self.max_deceleration_on_cancel = max_deceleration_on_cancel
        self.reports_velocity = reports_velocity
        self.speed_scaling = 1.0
        self.reference = Reference(self.position, self.velocity)
        self.reference_time = 0.0
        self.log = []
        self._default_tolerances = Tolerances(
            self._per_joint(path_tolerance), self._per_joint(goal_tolerance), goal_time
        )
        self._tolerances = self._default_tolerances
        self._active = False
        self.active = active

    @property
    def active(self):
        """Whether it runs. Switching it off aborts the goal and freezes the command."""
        return self._active

    @active.setter
    def active(self, active):
        if active and not self._active:
            self._commanded = Point(self.command, self.velocity)
            self._commanded_at = None
            self._hold_at(Point(self.command))
        if not active:
            self._abort(INVALID_GOAL, "The controller was deactivated.")
        self._active = active

    def on_topic(self, message, now):
        """Take a message from `~/joint_trajectory`. It replaces the whole running trajectory.

        A goal that is executing is not told. It succeeds when the new trajectory ends, wherever
        that is. The tolerances of the last goal, even a finished one, apply to the message too.
        """
        if self._is_valid(message, now) and self.active:
            self._follow(message)

    def send_goal(self, message, now, path_tolerance=None, goal_tolerance=None, goal_time=0.0):
        """Take a goal from `~/follow_joint_trajectory`, and return its `TrajectoryGoal`.

        An accepted goal aborts the one before it. Its tolerances are given as the constructor's
        are, and replace those where they are positive or `NO_TOLERANCE`.
        """
        if not self.active:
            self.log.append("The controller is inactive.")
        if not (self.active and self._is_valid(message, now)):
            return TrajectoryGoal("rejected")
        self._abort(INVALID_GOAL, "Another goal preempted this one.")
        self._follow(message)
        self._tolerances = self._tolerances_of_goal(path_tolerance, goal_tolerance, goal_time)
        self.goal = TrajectoryGoal()
        return self.goal

    def cancel(self, goal, now):
        """Cancel a goal, if it is still executing, and hold the measured position.

        That position trails the command, so a moving arm stops dead and steps back by its lag.
        """
        if goal is self.goal:
            self._finish("canceled")
            self._hold()

    def _is_valid(self, message, now):
        fault = self._fault(message, now)
        if fault:
            self.log.append(fault)
        return not fault

    def _fault(self, message, now):
        """Return the first reason to reject a message, or None."""
        if len(message.names) != len(self.names) and not self.allow_partial_joints_goal:
            return "The message's joints are not the controller's."
        if len(message.names) == 0:
            return "The message names no joints."
        if len(message.times) == 0:
            return "The trajectory is empty."
        for name in message.names:
            if name not in self.names:
                return f"The joint {name} is unknown."

        stated = message.accelerations is not None and [a for a in message.accelerations if len(a)]
        for rows in (message.positions, message.velocities, stated or None):
            if rows is not None and any(len(row) != len(message.names) for row in rows):
                return "A point does not have one value for each joint."
        must_rest = not self.allow_nonzero_velocity_at_trajectory_end
        last_velocity = 0.0 if message.velocities is None else message.velocities[-1]
        if must_rest and np.any(np.abs(last_velocity) > RESTING_VELOCITY):
            return "The last velocity is not zero."

        times = [nanoseconds(time) for time in message.times]
        if message.stamp and nanoseconds(message.stamp) + times[-1] < nanoseconds(now):
            return "The trajectory ends in the past."
        if any(later <= earlier for earlier, later in pairwise(times)):
            return "The times do not rise."
        return None

    def _per_joint(self, values):
        if isinstance(values, dict):
            values = [values.get(name, 0.0) for name in self.names]
        return np.zeros(len(self.names)) + (0.0 if values is None else values)

    def _tolerances_of_goal(self, path, goal, goal_time):
        """Merge a goal's tolerances with the defaults. One bad entry discards all of the goal's."""
        named = {name for values in (path, goal) if isinstance(values, dict) for name in values}
        asked = Tolerances(self._per_joint(path), self._per_joint(goal), goal_time)
        numbers = np.hstack(asked)
        if named - set(self.names) or np.any((numbers < 0) & (numbers != NO_TOLERANCE)):
            self.log.append("The goal's tolerances are invalid, so the defaults apply.")
            return self._default_tolerances
        return Tolerances(
            *(
                np.where(value == 0, default, np.maximum(value, 0.0))
                for value, default in zip(asked, self._default_tolerances, strict=True)
            )
        )

    def _follow(self, message):
        columns = [self.names.index(name) for name in message.names]

        def for_all_joints(rows, left_out):
            if rows is None:
                return [None] * len(message.times)
            table = np.full((len(message.times), len(self.names)), left_out)
            for k, row in enumerate(rows):
                table[k, columns] = row if len(row) else 0.0
            return [whole if len(row) else None for whole, row in zip(table, rows, strict=True)]

        points = map(
            Point,
            for_all_joints(message.positions, self.command),
            for_all_joints(message.velocities, 0.0),
            for_all_joints(message.accelerations, 0.0),
        )
        times = [nanoseconds(time) for time in message.times]
        self._next = Trajectory(times, list(points), nanoseconds(message.stamp))
        self._holding = False

    def _hold_at(self, point):
        self._next = Trajectory([0], [point])
        self._holding = True

    def _hold(self):
        """Stop from the measured state, at once or at `max_deceleration_on_cancel`."""
        if self.max_deceleration_on_cancel is None:
            self._hold_at(Point(self.position))
            return
        deceleration = self._per_joint(self.max_deceleration_on_cancel)
        braking = -np.sign(self.velocity) * deceleration
        stopping_time = np.abs(self.velocity) / deceleration
        cycles = math.ceil(stopping_time.max() * self.rate)
        times = [cycle * self._cycle for cycle in range(cycles + 1)]
        points = []
        for time in times:
            t = np.minimum(time / 1e9, stopping_time)
            position = self.position + self.velocity * t + braking * t**2 / 2
            acceleration = np.where(t < stopping_time, braking, 0.0)
            points.append(Point(position, self.velocity + braking * t, acceleration))
        self._next = Trajectory(times, points)
        self._holding = True

    def _abort(self, error_code, error_string):
        self._finish("aborted", error_code=error_code, error_string=error_string)

    def _read(self, position, seconds):
        super()._read(position, seconds)
        if not self.reports_velocity:
            self.velocity = np.zeros_like(position)

    def _control(self, time, period):
        if not self.active:
            return
        is_new = self._next is not None
        if is_new:
            self._begin(time)
        else:
            self._clock += int(period * self.speed_scaling)

        trajectory = self._trajectory
        wanted = trajectory.last if self._played_out else trajectory.at(self._clock)
        self.reference = Reference(*wanted)
        self.reference_time = (self._clock - trajectory.start) / 1e9

        # The command looks one whole cycle ahead, whatever the speed scaling.
        ahead = self._clock + self._cycle
        self._played_out = ahead >= trajectory.end
        if self._holding or self._supervise(is_new):
            self._commanded, self._commanded_at = trajectory.at(ahead), time
            self.command = self._commanded.position

    def _begin(self, time):
        """Switch to the newest trajectory, and set its clock to the controller's.

        So whatever time the old one lost to speed scaling is forgotten: a stamped replacement
        jumps to where it would be at full speed.
        """
        self._trajectory, self._next = self._next, None
        self._clock = time
        self._played_out = False
        if self.interpolate_from_desired_state:
            # The last command was meant for this cycle, yet is dated to the one that sent it.
            sent_at = time if self._commanded_at is None else self._commanded_at
            self._trajectory.begin(time, self._commanded, sent_at)
        else:
            self._trajectory.begin(time, Point(self.position, self.velocity), time)

    def _supervise(self, is_new):
        """Check the tolerances and settle the goal. Return whether to send this cycle's command."""
        tolerances = self._tolerances
        if (is_new or not self._played_out) and self._exceeds(tolerances.path):
            return self._give_up(PATH_TOLERANCE_VIOLATED, "The path tolerance was violated.")
        if not self._played_out:
            return True

        overtime = (self._clock - self._trajectory.end) / 1e9
        has_arrived = not self._exceeds(tolerances.goal)
        if not has_arrived and 0 < tolerances.goal_time < overtime:
            return self._give_up(GOAL_TOLERANCE_VIOLATED, "The goal tolerance was not met in time.")
        if has_arrived and self.goal is not None:
            self._finish("succeeded", error_string="The goal was reached.")
            self._hold_at(self._trajectory.last)
        elif 0 < self.cmd_timeout < overtime:
            self.log.append("No new command came in time.")
            self._hold()
        return True

    def _exceeds(self, tolerance):
        if not tolerance.any():
            return False
        error = np.abs(self.reference.position - self.position)
        return bool(np.any((tolerance > 0) & (error > tolerance)))

    def _give_up(self, error_code, reason):
        self.log.append(reason)
        self._abort(error_code, reason)
        self._hold()
        return False


def finger_step(position, command, reach, object_at):
    """Return where a finger gets in one cycle: at most `reach` further, and not into the object."""
    reached = min(max(command, position - reach), position + reach)
    if object_at is not None and position >= object_at:
        return max(reached, object_at)
    return reached


class FingerTrajectoryController(TrajectoryController):
    """A gripper's own trajectory controller. `speed` and `object_at` are `GripperController`'s.

    With the default tolerances, a goal succeeds on time wherever the finger is.
    """

    def __init__(self, name, q, speed=0.05, object_at=None, **parameters):
        super().__init__([name], [q], **parameters)
        self.speed = speed
        self.object_at = object_at

    def _read(self, position, seconds):
        reached = finger_step(self.position[0], position[0], self.speed * seconds, self.object_at)
        super()._read(np.array([reached]), seconds)


class GripperController(Controller):
    """`GripperActionController`, with a finger that closes towards lower positions.

    The controller plans nothing: it writes the goal's position, and watches the finger. The one
    for `ParallelGripperCommand` behaves alike. The defaults of its parameters are the real ones.

    Args:
        name: The finger's joint.
        q: Its position at the start.
        rate: Cycles per second.
        lag: Seconds by which the drive delays a command, rounded to whole cycles.
        speed: The finger's speed, in the joint's unit per second.
        object_at: The position at which an object stops the closing finger, or None.
        goal_tolerance: A goal succeeds as soon as the finger is nearer than this, moving or not.
        stall_velocity_threshold: Up to this speed, the finger counts as still.
        stall_timeout: Seconds of stillness that count as a stall.
        allow_stalling: Whether a stall succeeds or aborts. The finger goes on squeezing either way.
    """

    def __init__(
        self,
        name,
        q,
        rate=500,
        lag=0.0,
        speed=0.05,
        object_at=None,
        goal_tolerance=0.01,
        stall_velocity_threshold=0.001,
        stall_timeout=1.0,
        allow_stalling=False,
    ):
        super().__init__(float(q), rate, lag)
        self.name = name
        self.speed = speed
        self.object_at = object_at
        self.goal_tolerance = goal_tolerance
        self.stall_velocity_threshold = stall_velocity_threshold
        self.stall_timeout = stall_timeout
        self.allow_stalling = allow_stalling
        self._target = self.command

    def send_goal(self, position, now, max_effort=0.0):
        """Take a goal from `~/gripper_cmd`, and return its `GripperGoal`.

        Every goal is accepted, even beyond the joint's limits, and cancels the one before it.
        `max_effort` limits nothing, and comes back as the result's effort.
        """
        self._finish("canceled")
        self._target, self._max_effort = float(position), max_effort
        self._moved_at = nanoseconds(now)
        self.goal = GripperGoal()
        return self.goal

    def cancel(self, goal, now):
        """Cancel a goal, if it is still executing, and hold the measured position."""
        if goal is self.goal:
            self._finish("canceled")
            self._target = self.position

    def _read(self, position, seconds):
        reached = finger_step(self.position, position, self.speed * seconds, self.object_at)
        super()._read(reached, seconds)

    def _control(self, time, period):
        self.command = self._target
        if self.goal is None:
            return
        result = {"position": self.position, "effort": self._max_effort}
        if abs(self._target - self.position) < self.goal_tolerance:
            self._finish("succeeded", reached_goal=True, **result)
        elif abs(self.velocity) > self.stall_velocity_threshold:
            self._moved_at = time
        elif time - self._moved_at > nanoseconds(self.stall_timeout):
            self._finish("succeeded" if self.allow_stalling else "aborted", stalled=True, **result)

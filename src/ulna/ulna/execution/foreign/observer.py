"""What joints are doing under another program's controller.

Such a controller may play a trajectory slowly, pause it, or be given another by someone else. The
measured joints tell how far the arm has got. A `Playhead` tells where its commands are, if the
controller says enough.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ulna.errors import InputError
from ulna.execution.foreign.playhead import Playhead
from ulna.execution.foreign.remote import GoalVerdict, Outcome, RemoteController
from ulna.execution.foreign.tracking import PathTracker
from ulna.execution.joints import MeasuredJoints
from ulna.execution.progress import distance, tolerance_scale
from ulna.execution.protocol import MAX_LEAD, SAG
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.trajectory.validation import Point, read_points
from ulna.values import Array

NOISE = 0.002  # radians by which a joint at rest may seem to move
_LONGEST_LAG = 0.4  # seconds. An arm that is further behind has been slowed or paused
_HISTORY = 0.15  # seconds over which speeds are judged
_STARTING = 0.1  # seconds
_STREAMED = 0.2  # seconds beyond two ramp times, up to which a trajectory is itself a brake


class _Sighting(NamedTuple):
    at: float  # by the clock
    q: Array
    time: float  # along the trajectory; NaN if that is not tracked


class Observer:
    """Follows the measured joints of `limits` along the last trajectory that Ulna sent them.

    Attributes:
        trajectory: That one, or None once another program has sent one.
        playhead: Where the controller is in it, if that is known.
        verdict: The controller's on it, if this node sent it.
        count: Of the trajectories heard so far.
        lag: Seconds by which the joints trailed it when they first kept pace, or None.
    """

    def __init__(
        self, joints: MeasuredJoints, limits: MotionLimits, controller: RemoteController
    ) -> None:
        self.controller, self.verdict = controller, GoalVerdict()
        self.playhead: Playhead | None = None
        self._gave_way_to = controller.foreign_goal
        self._heard_at, self._is_stamped = -math.inf, False
        self.limits, self.scale = limits, tolerance_scale(joints.arm, limits.joint_names)
        self.trajectory: Trajectory | None = None
        self.count, self._tolerance = 0, SAG
        self.joints, self._clock, self._origin = joints, joints.clock, 0.0
        self._tracker: PathTracker | None = None
        self.lag: float | None = None
        self._sightings: deque[_Sighting] = deque()
        self._rested_at: Array | None = None  # where it came to rest after `trajectory`

    def hear(
        self,
        trajectory: Trajectory | None,
        origin: float = 0.0,
        tolerance: float | None = None,
        verdict: GoalVerdict | None = None,
        playhead: Playhead | None = None,
    ) -> None:
        """Notes that the controller has just been sent this, and starts it at the time `origin`.

        A planned move has a `tolerance`: it is over only within so many radians of its end.
        One with a stamp has its `playhead`.
        """
        self._tolerance = SAG if tolerance is None else tolerance
        before, now = self.commanded(), self._clock()
        self.count, self._origin = self.count + 1, now - origin
        self._heard_at, self._is_stamped = now, playhead is not None
        self.trajectory, self._tracker, self._rested_at, self.lag = trajectory, None, None, None
        self._sightings = deque(s._replace(time=math.nan) for s in self._sightings)
        self.verdict, self.playhead, controller = (
            verdict or GoalVerdict(),
            playhead,
            self.controller,
        )
        if trajectory is None:
            return
        if not playhead and controller.takes_stamps and controller.offers.state:
            at = controller.clock.now()
            self.playhead = Playhead(
                trajectory, self.scale, origin, at, controller.scaling
            ).doubted()
        short = trajectory.duration - origin <= self.limits.ramp_time * 2 + _STREAMED
        if tolerance is not None or not short:
            self._tracker = PathTracker(trajectory, self.scale)
        if before is not None and not playhead and trajectory.times[0] > origin:
            here = Trajectory(trajectory.joint_names, np.array([origin]), *before[:, None])
            self.trajectory = here.then(trajectory)

    def overhear(
        self, sender: str, names: Sequence[str], points: Sequence[Point], stamp: float
    ) -> bool:
        """Takes in another's message, and says whether it counts as taken.

        The controller may refuse one for other joints than its own, or one that ends in motion or
        in the past. So during a move its state decides, if it tells that.

        Raises:
            InputError: It is sure to have refused the message, as empty or malformed.
        """
        own, controller = self.limits.joint_names, self.controller
        if not points:
            raise InputError("it has no points")
        if set(names) != {*own, *controller.joint_names}:
            return False
        trajectory = read_points(names, points, names).of_joints(own)
        if not sender:
            is_past = (
                stamp
                and controller.clock.known
                and stamp + trajectory.duration < controller.clock.now()
            )
            if is_past or trajectory.velocities[-1].any() or (self.playhead and self._tracker):
                return False
            self.hear(None)
        elif stamp and controller.clock.known:
            moves = np.flatnonzero(trajectory.velocities.any(axis=1))  # it may be padded with rest
            trajectory = trajectory.knots(slice(moves[-1] + 2 if len(moves) else 1))
            now = controller.clock.now()
            playhead = Playhead(trajectory, self.scale, now - stamp, now, controller.scaling, True)
            self.hear(trajectory, now - stamp, playhead=playhead.doubted())
        else:
            self.hear(trajectory)
        return True

    @property
    def has_new_foreign_goal(self) -> bool:
        """Whether another program's goal has the joints, and has not been given way to yet.

        While a goal of this node's has no answer, it may be the newer of the two.
        """
        goal, is_newer = self.controller.foreign_goal, self.verdict.outcome is not Outcome.PENDING
        return goal is not None and goal != self._gave_way_to and is_newer

    def give_way(self) -> None:
        """Notes that another program's goal has the joints."""
        self._gave_way_to = self.controller.foreign_goal
        self.hear(None)

    def update(self) -> None:
        """Takes in the controller's latest state and the latest measurement, if they are new."""
        if playhead := self.playhead:
            controller = self.controller
            state = controller.state(self.limits.joint_names)
            playhead.rescale(controller.scaling, controller.clock.last_stamp)
            if state:
                playhead.hear(state)
        names, seen = self.limits.joint_names, self._sightings
        at = self.joints.arrival(names)
        if at == -math.inf or (seen and at < seen[-1].at + 0.008):
            return
        q = self.joints.last(names)
        if self._tracker:
            self._tracker.update(q, at - seen[-1].at if seen else 0.0)
        if seen and at > seen[-1].at + self.joints.max_age:
            seen.clear()  # they say nothing of how fast it is now
        seen.append(_Sighting(at, q, self._tracker.time if self._tracker else math.nan))
        while len(seen) > 2 and seen[1].at <= at - _HISTORY:
            seen.popleft()
        if self.lag is None and self.rate() > 0.9:
            lag = at - self._origin - self.time
            self.lag = lag if 0 < lag < _LONGEST_LAG else 0.0
        if self._rested_at is None and self._is_done(self._tolerance if self.still else 1e-6):
            self.note_rest()

    def note_rest(self) -> None:
        """Notes that the trajectory is over. Whatever moves the joints from here on is another."""
        self._rested_at, self._tracker = self.measured, None

    @property
    def brakes_soon(self) -> bool:
        """Whether the last trajectory was so short that it is as good as a brake."""
        return self._tracker is None

    @property
    def is_about_to_start(self) -> bool:
        """Whether a move was sent a moment ago, at a time that only its motion will reveal."""
        is_new = self._clock() < self._heard_at + _STARTING
        return bool(is_new and self.playhead and not self._is_stamped)

    @property
    def measured(self) -> Array:
        """The joints' positions as last measured, in radians or metres."""
        return self.joints.last(self.limits.joint_names)

    @property
    def age(self) -> float:
        """The seconds since the joints were last measured."""
        return self._clock() - self.joints.arrival(self.limits.joint_names)

    @property
    def knows_the_speed(self) -> bool:
        """Whether the joints have been measured lately, and more than once."""
        seen = self._sightings
        return self.age <= self.joints.max_age and seen[-1].at - seen[0].at >= 0.02

    @property
    def elapsed(self) -> float:
        """Where in its trajectory the controller is. With no playhead, if it is at full speed."""
        if self.playhead:
            return self.playhead.time_at(self.controller.clock.now())
        return self._clock() - self._origin

    @property
    def time(self) -> float:
        """Where in its trajectory the arm is."""
        return self._tracker.time if self._tracker else self.elapsed

    @property
    def still(self) -> bool:
        """Whether the joints have hardly moved of late."""
        seen = self._sightings
        if not seen or self.age > self.joints.max_age:
            return False
        earlier = [seen[0].q] if seen[-1].at - seen[0].at > _HISTORY / 2 else []
        places = earlier if self._rested_at is None else [*earlier, self._rested_at]
        return any(distance(q, seen[-1].q, self.scale) <= 2 * NOISE for q in places)

    @property
    def has_velocity(self) -> bool:
        """Whether the controller says that its reference has one, as it does even while paused."""
        state = self.controller.state(self.limits.joint_names)
        return state is not None and bool(state.v.any())

    @property
    def resting(self) -> bool:
        """Whether the joints are still, and no trajectory is known to have far to take them."""
        if self.has_velocity:
            return False
        if self.trajectory and (self.playhead is None or self.playhead.fits):
            return self.still and self._rested_at is not None
        return self.still and not self.controller.foreign_goal

    def off_path(self) -> Array:
        """Each joint's gap from the point of the trajectory that it is taken to be at."""
        q = self._sightings[-1].q
        if not (self.trajectory and self._tracker):
            return 0 * q
        return np.abs(q - self.trajectory.sample(self.time)[0])

    def has_left_path(self) -> bool:
        """Whether the controller, or the joints themselves, are no longer on the trajectory."""
        if self.playhead and not self.playhead.fits:
            return True
        return bool((self.off_path() > MAX_LEAD * self.scale).any())

    def commanded(self) -> Array | None:
        """Position and velocity, as the controller has them. None if it is done."""
        if self.trajectory is None or self.elapsed > self.trajectory.duration + 0.1:
            return None
        return np.array(self.trajectory.sample(self.elapsed)[:2])

    def start(self) -> Array:
        """Where a motion from rest begins.

        An arm that sags would sink a little at each start from where it is measured. So it starts
        from its last command, unless something has moved it since it came to rest.
        """
        q, limits, playhead = self.measured, self.limits, self.playhead
        if state := self.controller.state(limits.joint_names):
            # Its last state may be a little older than the end of its trajectory.
            told = state.q
            if playhead and playhead.fits and self.elapsed >= playhead.trajectory.duration:
                told = playhead.trajectory.positions[-1]
            q = told if distance(told, q, self.scale) <= SAG else q
        elif self.trajectory and self._rested_at is not None:
            moved = np.abs(q - self._rested_at) > NOISE * self.scale
            q = np.where(moved, q, self.trajectory.positions[-1])
        inside = np.clip(q, limits.lower, limits.upper)
        return np.where(np.abs(q - inside) <= limits.excess, inside, q)

    def lead_in(self, q: Array) -> float:
        """The seconds that the controller needs to bring the resting joints to `q`."""
        gaps = np.abs(q - self.measured)
        return float(np.sqrt(12 * gaps / self.limits.acceleration).max())

    def _is_done(self, tolerance: float) -> bool:
        """Whether the trajectory's time is up, and all that is left of it lies so near the arm."""
        running, last = self.trajectory, self._sightings[-1]
        if running is None or self.elapsed - (self._clock() - last.at) < running.duration:
            return False
        first = min(running.times.searchsorted(self.time), len(running.times) - 1)
        return distance(running.positions[first:], last.q, self.scale) <= tolerance

    def velocity(self) -> Array:
        """The joints' velocities, as they state them or else from their last positions."""
        names, seen = self.limits.joint_names, self._sightings
        v = np.array([self.joints.velocities[name] for name in names])
        if self.still:
            return np.zeros_like(v)
        if not (np.isfinite(v).all() and v.any()):
            earlier = next((s for s in reversed(seen) if s.at < seen[-1].at - 0.035), seen[0])
            v = (seen[-1].q - earlier.q) / (seen[-1].at - earlier.at)
        return np.asarray(np.clip(v, -self.limits.velocity, self.limits.velocity))

    def rate(self) -> float:
        """How fast the arm has lately gone along the trajectory. 1 is as it was timed."""
        tracked = [s for s in self._sightings if not math.isnan(s.time)]
        if len(tracked) < 2:
            return 0.0
        earlier = next((s for s in reversed(tracked) if s.at < tracked[-1].at - 0.07), tracked[0])
        return min(max((tracked[-1].time - earlier.time) / (tracked[-1].at - earlier.at), 0.0), 1.0)

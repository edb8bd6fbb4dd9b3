"""Moves grippers along their own track while the arm follows its, as in a replay.

A gripper may meet an object on the way, and may have a controller of its own. So it is not sent
the track, but is jogged after the point of it that the arm has reached.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from ulna.execution.clock import Stopwatch
from ulna.execution.gripper_jog import GripperJog
from ulna.execution.link import ArmLink
from ulna.execution.move import Criteria, Move, MoveEnded
from ulna.execution.progress import tolerance_scale
from ulna.execution.protocol import Ending
from ulna.execution.waits import Waits, pause
from ulna.statuses import MoveStatus
from ulna.trajectory.trajectory import Trajectory

_DELAY = 0.06  # seconds from a jog's command to its motion
_GAIN = 5.0  # rad/s for each radian that it is off its track
_LOOK_AHEAD = 0.5  # seconds of the track that a jog's trajectory may cover, with its brake
_AT_REST = 0.02  # rad/s, below which it is not worth moving
_PACE_TIME = 0.2  # seconds over which the arm's own pace is taken
_NEARLY_FULL = 0.75  # a pace above this is the full one, seen through uneven reports


class Escort:
    """Jogs grippers along their own track, while the arm follows its trajectory.

    `track` has the grippers' joints, and the times of the arm's trajectory.
    """

    def __init__(self, link: ArmLink, track: Trajectory) -> None:
        self._link, self._track, self._names = link, track, track.joint_names
        self._scale = tolerance_scale(link.arm, self._names)
        self._jogs = [GripperJog(link, name, timeout=_PACE_TIME) for name in self._names]
        self._progress: deque[tuple[float, float]] = deque()  # the clock's time, and the track's

    def keep_up(self, time: float) -> None:
        """Jogs the grippers toward their track at `time`, which is how far the arm has got.

        Call it at each tick. It may raise MoveEnded.
        """
        link, pace = self._link, self._pace(time)
        gaps = self._track.sample(time)[0] - link.position(self._names)
        velocities = pace * self._track.sample(time + pace * _DELAY)[1] + _GAIN * gaps
        velocities[np.abs(velocities) < _AT_REST * self._scale] = 0
        spans = self._spans(time)
        for name, jog, velocity in zip(self._names, self._jogs, velocities.tolist(), strict=True):
            jog.span = spans[name]
            presses = name in link.holding and link.arm.gripper_at(name).closes_by(velocity)
            jog.hear(0.0 if presses else velocity)
            jog.tick()
            if jog.limit:
                status = MoveStatus.SILENT if jog.limit == MoveStatus.NO_JOINT_STATES else jog.limit
                raise MoveEnded(Ending(status, jog.message.partition("; pause")[0]))

    def finish(self, move: Move, criteria: Criteria) -> Waits[None]:
        """Returns once each gripper is at the track's end, or has closed on something."""
        link, waited = self._link, Stopwatch(self._link.clock)
        while True:
            self.keep_up(self._track.duration)
            gaps = self._track.positions[-1] - link.joints.last(self._names)
            is_short = np.abs(gaps) > criteria.arrival_tolerance * self._scale
            stuck = [
                name
                for name, gap, short in zip(self._names, gaps.tolist(), is_short, strict=True)
                if short and not link.arm.gripper_at(name).may_close(0.0, gap)
            ]
            if not (stuck or any(jog.tenure for jog in self._jogs)):
                return
            if waited.read() > criteria.arrival_timeout:
                if stuck:
                    raise MoveEnded(
                        Ending(MoveStatus.STALLED, f"the gripper stalled: {stuck[0]} is short")
                    )
                return
            yield from pause(move)

    def hand_back(self, move: Move) -> None:
        """Brakes any gripper that still moves, and has the move wait for it as for its own."""
        for jog in self._jogs:
            if jog.tenure:
                jog.tenure.end()
                move.tenures.append(jog.tenure)

    def _spans(self, time: float) -> dict[str, tuple[float, float]]:
        """The lowest and the highest position of each gripper on the next stretch of the track.

        The gaps are seen late on a busy computer, and to steer by them alone would overshoot.
        """
        first, last = self._track.times.searchsorted((time, time + _LOOK_AHEAD))
        columns = self._track.positions[max(first - 1, 0) : last + 1].T
        return {n: (x.min(), x.max()) for n, x in zip(self._names, columns, strict=True)}

    def _pace(self, time: float) -> float:
        """The rate at which the track's time has lately passed, from 0 to 1."""
        now, progress = self._link.clock(), self._progress
        progress.append((now, time))
        while len(progress) > 1 and progress[1][0] <= now - _PACE_TIME:
            progress.popleft()
        if (seconds := now - progress[0][0]) < _PACE_TIME:
            return 1.0
        pace = (time - progress[0][1]) / seconds
        return 1.0 if pace > _NEARLY_FULL else max(pace, 0.0)

"""How fast an arm may go and still stop.

The loops over joints are plain Python: on so few numbers that is quicker than NumPy.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ulna.control.commands import Pace
from ulna.kinematics.linkage import Linkage
from ulna.trajectory.limits import MotionLimits
from ulna.values import Array

LOOK_AHEAD = 0.06  # seconds for which a streamed trajectory runs on before it brakes
# Of each acceleration limit: braking is planned with one share, and a bend may take another.
BRAKING_SHARE, BENDING_SHARE = 0.45, 0.45
MARGIN = 0.995  # of speed and acceleration limits, against rounding in times
# A joint this near to a limit, in radians or metres, runs along it if it has less than this share
# of the fastest joint's speed.
_AT_LIMIT, _GRAZING = 1e-3, 2e-3


class Governor:
    """Keeps joint velocities to those from which the limits can still be kept.

    The followers of the `linkage` count as further joints, which have no acceleration limit.
    """

    def __init__(self, limits: MotionLimits, linkage: Linkage) -> None:
        self.names = (*limits.joint_names, *(bound.name for bound in linkage.bounds))
        self.lower = [*limits.lower.tolist(), *linkage.lower.tolist()]
        self.upper = [*limits.upper.tolist(), *linkage.upper.tolist()]
        self.speeds = (MARGIN * np.append(limits.velocity, linkage.velocity)).tolist()
        self.accelerations = (MARGIN * limits.acceleration).tolist()
        self._linkage = linkage or None

    def pace(
        self,
        q: Sequence[float],
        v: Sequence[float],
        bend: Sequence[float],
        walls: Sequence[tuple[float, str]],
        dt: float,
    ) -> Pace:
        """The largest share s of the joint velocities v that is safe.

        At s = 1 the path needs the joint accelerations `bend`, and meets each wall after its
        time. Going at s takes s (look-ahead + s T / 2) of that time, if stopping from v takes T.
        """
        scale, limit, joint, stop = 1.0, "", -1, 0.0
        room, wall = min(walls, default=(math.inf, ""))
        nearest, driven = -1, len(v)
        if self._linkage:
            q, v = self._with_followers(self._linkage, q, v)
        for j, speed in enumerate(v):
            if abs(speed) * scale > 0.99 * self.speeds[j]:
                scale, limit, joint = 0.99 * self.speeds[j] / abs(speed), "speed_limit", j
            if j < driven:
                allowed = BENDING_SHARE * self.accelerations[j]
                if abs(bend[j]) * scale * scale > allowed:
                    scale, limit, joint = math.sqrt(allowed / abs(bend[j])), "acceleration_limit", j
                stop = max(stop, abs(speed) / self.accelerations[j])
            if abs(speed) > 1e-7:
                left = ((self.upper[j] if speed > 0 else self.lower[j]) - q[j]) / speed
                if left < room:
                    room, wall, nearest = left, "position_limit", j
        if room < math.inf:
            ahead, stop = LOOK_AHEAD + 2 * dt, stop / BRAKING_SHARE
            safe = 2 * max(room, 0) / (ahead + math.sqrt(ahead * ahead + 2 * stop * max(room, 0)))
            if safe < scale:
                # The last micrometres would take for ever.
                creeping = safe * max(map(abs, v)) < 1e-5
                scale, limit, joint = 0.0 if creeping else safe, wall, nearest
        return Pace(scale, limit, self.names[joint] if joint >= 0 else "")

    def blend(
        self, v: list[float], keep: list[float], wanted: list[float], dt: float
    ) -> tuple[list[float], float]:
        """As far from `keep` toward `wanted` as one step from v can go, and that share."""
        strain = (
            max(abs(k - now) / a for k, now, a in zip(keep, v, self.accelerations, strict=True))
            / dt
        )
        if strain > 0.7:
            keep = [now + (k - now) * 0.7 / strain for k, now in zip(keep, v, strict=True)]
        share = 1.0
        for j, (now, k, w) in enumerate(zip(v, keep, wanted, strict=True)):
            reach = self.accelerations[j] * dt
            if abs(k + share * (w - k) - now) > reach:
                share = (now + math.copysign(reach, w - k) - k) / (w - k)
        return [k + share * (w - k) for k, w in zip(keep, wanted, strict=True)], share

    def along_limits(self, q: list[float], v: list[float]) -> Array | None:
        """The projection that holds still whatever v only carries along its limit. None if nothing.

        A Cartesian command that needs no motion of a joint still gives it a little, by the errors
        of each step. At a limit that would stop the whole arm.
        """
        positions, speeds = self._with_followers(self._linkage, q, v) if self._linkage else (q, v)
        ranges = enumerate(zip(self.lower, positions, self.upper, strict=True))
        near = [j for j, (low, x, high) in ranges if not low + _AT_LIMIT < x < high - _AT_LIMIT]
        if not (held := [j for j in near if abs(speeds[j]) < _GRAZING * max(map(abs, v))]):
            return None
        slopes = identity = np.eye(len(q))
        if self._linkage:
            slopes = np.vstack([identity, self._linkage.slopes(np.array(q))])
        return np.asarray(identity - np.linalg.pinv(slopes[held]) @ slopes[held])

    def stop_time(self, v: Sequence[float]) -> float:
        return float(max(abs(speed) / a for speed, a in zip(v, self.accelerations, strict=True)))

    def time_to_spare(self, q: Sequence[float], v: Sequence[float]) -> float:
        """For how long v may be kept up before braking in a straight line; negative if too late."""
        room, stop = math.inf, self.stop_time(v)
        if self._linkage:
            q, v = self._with_followers(self._linkage, q, v)
        for j, speed in enumerate(v):
            if abs(speed) > self.speeds[j] / MARGIN:
                return -1.0
            if abs(speed) > 1e-7:
                room = min(room, ((self.upper[j] if speed > 0 else self.lower[j]) - q[j]) / speed)
        return room - stop / 2

    @staticmethod
    def _with_followers(
        linkage: Linkage, q: Sequence[float], v: Sequence[float]
    ) -> tuple[list[float], list[float]]:
        at = np.array(q)
        return [*q, *linkage.positions(at).tolist()], [*v, *(linkage.slopes(at) @ v).tolist()]


def lead_share(lead: Array, v: Array, max_lead: Array) -> Array:
    """The share of its speed that each joint's command may keep, when it leads the arm so far.

    It falls from 1 at half of `max_lead` to 0 at all of it. Messages and servos are late by
    design, so only a lead beyond that lateness counts.
    """
    return np.minimum(np.maximum(2 - 2 * (lead - LOOK_AHEAD * np.abs(v)) / max_lead, 0), 1)

"""Holds a force along one axis, on an arm that can only be told where to go.

A surface of stiffness k gives k newtons for each metre that it is pressed in. So the speed
(wanted − felt) / (k·T) closes an error with the time constant T, which must be a few times the
delay of the loop. Foam and steel differ in k a thousandfold, and no one gain serves both. It is
therefore measured whenever the tool presses without sliding, as the change of force over the
distance moved.

Sliding over a surface that slopes would leave a steady error. So the slope is learned too, and fed
forward: that is the integral term of a PI controller, kept per metre of sliding and not per second.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ulna.control.force.sensor import ForceSensor
from ulna.values import Array

_RESPONSE = 3.0  # T, in delays
_SLOPE_RESPONSE = 4.0  # in T, which damps the two terms critically
_TOLERANCE = 0.04  # of the force, within which it counts as held
_STIFFEST = 1e6  # N/m. It is assumed at first, since too high a figure only makes it slow
_STEEPEST = 0.6  # the rise that is fed forward, for each metre of sliding
_SHORT_SLIDE = 0.0003  # metres, over less than which little is learned of a slope


class Regulator:
    """Holds a force along one axis. Forces are N and distances metres, both positive along it.

    Attributes:
        stiffness: Of what it touches, in N/m.
        holding: Whether the force has been within its tolerance for a while.
        settled: Whether it has been holding at any time since the contact began.
        travelled: How far it has gone since it was last holding.
    """

    def __init__(self, sensor: ForceSensor) -> None:
        self._threshold, self._delay = sensor.threshold, sensor.delay
        self._time_constant = _RESPONSE * sensor.delay
        self._track = deque([(0.0, 0.0)])  # the times and positions of its commands
        self.travelled, self.holding = 0.0, False
        self._let_go()

    def _let_go(self) -> None:
        """The next thing that it touches may be quite different."""
        self.stiffness, self.settled = _STIFFEST, False
        self._probe: _Probe | None = None
        self._slope, self._slid = np.zeros((2, 3))
        self.look_afresh()

    def look_afresh(self) -> None:
        """Forgets what it has felt, as after a pause, but not what it has learned."""
        self._smoothed: float | None = None
        self._held_for, self.holding = 0.0, False

    def step(
        self, wanted: float, felt: float, moved: float, sliding: Array, dt: float, most: float
    ) -> float:
        """The speed to go at, in m/s.

        Args:
            moved: How far its commands have gone in the `dt` seconds since the last step.
            sliding: The tool's velocity along the other axes.
            most: The fastest that it may correct an error.
        """
        position = self._felt_position(moved, dt)
        self.travelled = 0.0 if self.holding else self.travelled + moved
        if abs(felt) < self._threshold:
            self._let_go()
            self.holding = not wanted
            return math.copysign(most, wanted) if wanted else 0.0

        error, T = wanted - felt, self._time_constant
        tolerance = max(_TOLERANCE * abs(wanted), self._threshold / 4)
        self._judge(wanted, felt, tolerance, dt)
        if self.holding or sliding.any():  # a slope would pass for softness
            self._probe = None
        else:
            self._probe = self._probe or _Probe(position, felt, self.stiffness)
            self.stiffness = self._probe.stiffness(position, felt, 2 * tolerance)

        correction = min(max(error / (self.stiffness * T), -most), most)
        # What is corrected now is laid to the sliding of the last moments.
        self._slid += (sliding - self._slid / (_SLOPE_RESPONSE * T)) * dt
        self._slope += correction * dt * self._slid / (self._slid @ self._slid + _SHORT_SLIDE**2)
        self._slope = self._slope.clip(-_STEEPEST, _STEEPEST)
        return correction + float(self._slope @ sliding)

    def _felt_position(self, moved: float, dt: float) -> float:
        """What it feels now comes of where its commands were one delay ago."""
        time, position = self._track[-1]
        self._track.append((time + dt, position + moved))
        while self._track[1][0] <= time + dt - self._delay:
            self._track.popleft()
        return self._track[0][1]

    def _judge(self, wanted: float, felt: float, tolerance: float, dt: float) -> None:
        """By a smoothed force, so that noise alone does not end its holding."""
        before = felt if self._smoothed is None else self._smoothed
        self._smoothed = before + (felt - before) * min(dt / self._delay, 1.0)
        self._held_for = self._held_for + dt if abs(wanted - self._smoothed) <= tolerance else 0.0
        self.holding = self._held_for >= self._time_constant
        self.settled |= self.holding


class _Probe:
    """One measurement of stiffness, which grows surer as the tool moves in or out."""

    def __init__(self, position: float, force: float, earlier: float) -> None:
        self._least = self._most = np.array([position, force])
        self._earlier = earlier

    def stiffness(self, position: float, force: float, noise: float) -> float:
        """The earlier figure, changed no more than the forces prove, give or take their noise."""
        self._least = np.minimum(self._least, (position, force))
        self._most = np.maximum(self._most, (position, force))
        distance, change = (self._most - self._least).tolist()
        softest, stiffest = ((change + x) / max(distance, 1e-12) for x in (-noise, noise))
        return float(min(max(self._earlier, softest), stiffest, _STIFFEST))

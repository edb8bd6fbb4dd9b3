"""Where an arm's joints were last measured."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence

import numpy as np

from ulna.arm import Arm
from ulna.errors import InputError
from ulna.execution.clock import Clock, SteadyClock
from ulna.values import LARGEST, Array


def spare_joints(arm: Arm) -> list[str]:
    """The joints outside the arm that can be commanded, such as a gripper's, sorted by name."""
    return sorted(set(arm.model.independent_joints) - {*arm.joint_names, *arm.passive_joints})


class MeasuredJoints:
    """The latest joint states, by name.

    They count for `max_age` seconds from their arrival, since their stamps may come from another
    machine's clock. A velocity that was not stated is NaN.
    """

    def __init__(self, arm: Arm, max_age: float = 1.0, clock: Clock = time.monotonic) -> None:
        self.arm, self.max_age, self.clock = arm, max_age, SteadyClock(clock)
        self.positions: dict[str, float] = {}
        self.velocities: dict[str, float] = {}
        self._joints = frozenset(arm.model.independent_joints) - set(arm.passive_joints)
        self._arrivals: dict[str, float] = {}

    def measure(
        self,
        names: Sequence[str],
        positions: Sequence[float],
        velocities: Sequence[float] = (),
        age: float = 0.0,  # seconds since it arrived
    ) -> set[str]:
        """Merge in a joint state, which may be partial. Returns the joints that it updated."""
        if len(positions) not in (0, len(names)):
            raise InputError(f"{len(names)} joint names have {len(positions)} positions")
        if len(velocities) != len(names):
            velocities = [math.nan] * len(names)
        stated = zip(names, positions, velocities, strict=False)
        heard = {
            name: (q, v) for name, q, v in stated if name in self._joints and abs(q) <= LARGEST
        }
        known = self.positions | {name: q for name, (q, _) in heard.items()}
        own, passive = self.arm.joint_names, {}
        if heard and known.keys() >= set(own):
            passive = self.arm.passive_positions([known[name] for name in own])  # may refuse them
        self.positions.update(known | passive)
        self.velocities.update({name: v for name, (_, v) in heard.items()})
        self._arrivals.update(dict.fromkeys(heard, self.clock() - age))
        if passive:
            self._arrivals.update(dict.fromkeys(passive, self.arrival(own)))
        return set(heard)

    def configuration(self, given: Mapping[str, float]) -> Array:
        """The arm's q: as given, else as last measured, else at home."""
        self._check(given)
        known = {**self.arm.model.home, **self.positions, **given}
        return np.array([known[name] for name in self.arm.joint_names])

    def fresh(self, names: Sequence[str], what: str = "the arm") -> Array:
        """These joints as measured, if all of them have been lately."""
        oldest = self.clock() - self.max_age
        if lost := [name for name in names if self._arrivals.get(name, -math.inf) < oldest]:
            raise InputError(self.silence(lost, what))
        return self.last(names)

    def silence(self, names: Sequence[str], what: str = "the arm") -> str:
        """The words for joints that have not been measured lately."""
        return (
            f"cannot tell where {what} is: no position of {', '.join(names)} "
            f"has come on joint_states in the last {self.max_age:g} s"
        )

    def arrival(self, names: Sequence[str]) -> float:
        """When the least recently measured of these joints was."""
        return min(self._arrivals.get(name, -math.inf) for name in names)

    def last(self, names: Sequence[str]) -> Array:
        """These joints as last measured, however long ago."""
        return np.array([self.positions[name] for name in names])

    def _check(self, given: Mapping[str, float]) -> None:
        for name, position in given.items():
            if name not in self.arm.model.joints:
                known = ", ".join(self.arm.model.independent_joints)
                raise InputError(f"unknown joint {name!r}; the joints are {known}")
            if not math.isfinite(position):
                raise InputError(f"the position of joint {name!r} is {position}")

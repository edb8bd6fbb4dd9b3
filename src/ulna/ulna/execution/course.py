"""A plan that is being carried out, and the check of what is left of it."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ulna.arm import Arm
from ulna.collision.checker import Checker
from ulna.collision.fingers import sparing_fixed_jaw
from ulna.collision.paths import Poll, chords_of, first_collision
from ulna.collision.sweeps import swept_collision
from ulna.collision.world import World
from ulna.errors import InputError
from ulna.execution.legs import Leg
from ulna.execution.protocol import Ending
from ulna.motion.handling import approached_objects, gripped_objects, world_after
from ulna.motion.planner import Plan, world_with_tool
from ulna.motion.steps import Attach, Step
from ulna.statuses import MoveStatus
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

_TRAILING_STEP, _MOST_TRAILING = 0.01, 10.0  # seconds of the plan, in looking for the measured arm


class Outlook(NamedTuple):
    """What a check of a course takes for granted.

    Attributes:
        world: With the joints outside the arm where they were measured.
        headings: Where other goals are taking grippers. Each may be anywhere on its way there.
    """

    world: World
    headings: Mapping[str, float]


class Place(NamedTuple):
    """How far a course has got: its leg in hand, the plan's time, and the measured arm."""

    leg: int
    time: float
    q: Array


class Course:
    """The legs of a plan, and how far the commands have got along them.

    Args:
        options: The keywords that `plan_motion` was given.
        start: The joints that it was planned from, by name.
        world: The one that it was planned in. None if collisions are not checked.

    Attributes:
        leg, time: The number of the leg in hand, and the seconds of the plan that have passed.
        checked: What the rest is known to be clear in. None if collisions are not checked.
        doubt: Why the rest needs a check even so, as the first words of a refusal. Or empty.
    """

    def __init__(
        self,
        arm: Arm,
        plan: Plan,
        legs: Sequence[Leg],
        steps: Sequence[Step],
        options: Mapping[str, Any],
        start: Mapping[str, float],
        world: World | None,
    ) -> None:
        self.plan, self.legs, self.steps = plan, legs, steps
        self.options, self.start, self._arm = options, start, arm
        self.leg, self.time = 0, 0.0
        self.checked = world and Outlook(world.with_joints(arm.other_positions(start)), {})
        # A step of both the arm and a gripper is planned as one motion, and is run as two.
        is_split = any(a.step == b.step for a, b in itertools.pairwise(legs))
        self.doubt = "with the gripper moving before the arm," if is_split else ""

    @property
    def own_grippers(self) -> tuple[str, ...]:
        """The joints outside the arm that the leg in hand moves."""
        leg = self.legs[self.leg]
        if leg.beside:
            return leg.beside.joint_names
        return () if leg.of_arm or leg.handling else leg.trajectory.joint_names

    def finish_leg(self) -> None:
        """Notes that the leg in hand is done, and whether the rest must be checked again.

        A gripper may have stopped short on something, and an object be taken off its mark.
        """
        if handling := self.legs[self.leg].handling:
            self.doubt = f"with {handling.name} and the gripper where they really are,"
        elif self.own_grippers:
            self.doubt = "with the gripper where it really is,"
        self.leg += 1
        if self.leg < len(self.legs):
            self.time = float(self.legs[self.leg].trajectory.times[0])

    def obstruction(self, place: Place, outlook: Outlook, poll: Poll) -> Ending | None:
        """Why the rest cannot be done, if it cannot. It changes nothing, so a thread may ask."""
        arm, options, headings = self._arm, self.options, dict(outlook.headings)
        tool = options.get("tool"), options.get("tool_shape", "rod")
        world = world_with_tool(arm, outlook.world, *tool)
        standing = {**arm.model.home, **world.joints} | self._arm_before(place)
        standing = {n: standing[n] for n in (*arm.joint_names, *arm.other_positions(standing))}
        for number, leg in enumerate(self.legs[place.leg :], start=place.leg):
            poll()
            if leg.handling:
                done = (leg.handling.name in world.held) == isinstance(leg.handling, Attach)
                try:
                    if not (done and number == place.leg):  # which may just have taken effect
                        world = world_after(arm, world, leg.handling, standing)
                except InputError as error:
                    return Ending(
                        MoveStatus.REFUSED, f"step {leg.step + 1} cannot be done: {error}"
                    )
                continue
            end, checker = leg.end, arm.collider.checker(world).with_joints(standing)
            if leg.of_arm:
                since = _measured_time(leg.trajectory, place) if number == place.leg else 0.0
                ranges = {name: (standing[name], goal) for name, goal in headings.items()}
                hit = self._arm_hit(checker, leg.whole, since, ranges, poll)
            else:
                rows = np.array([list(each.values()) for each in (standing, standing | end)])
                checker = checker.ignoring(self._gripped[leg.step])
                veto = first_collision(checker, list(standing), rows, poll)
                hit = veto[1] if veto else None
                # This leg waits for the other goal's turn to end.
                headings = {name: goal for name, goal in headings.items() if name not in end}
            if hit:
                return Ending(MoveStatus.COLLISION, hit)
            standing |= end
        return None

    @cached_property
    def _gripped(self) -> list[frozenset[str]]:
        return gripped_objects(self._arm, self.steps)

    def _arm_before(self, place: Place) -> dict[str, float]:
        """Where the arm is as the leg in hand begins. A gripper's own goal does not decide that."""
        names, q = self._arm.joint_names, place.q
        if last := next((leg for leg in reversed(self.legs[: place.leg]) if leg.of_arm), None):
            q = last.trajectory.positions[-1]
        elif any(leg.of_arm for leg in self.legs):
            q = np.array([self.start[name] for name in names])
        return dict(zip(names, q.tolist(), strict=True))

    def _arm_hit(
        self,
        checker: Checker,
        trajectory: Trajectory,
        since: float,
        ranges: Mapping[str, tuple[float, float]],
        poll: Poll,
    ) -> str | None:
        names, since = trajectory.joint_names, max(since, float(trajectory.times[0]))

        def rows_of(start: float, end: float) -> Array:
            part = trajectory.between(start, end)
            return part.sample(chords_of(checker, part))[0] if end > start else part.positions

        rows = rows_of(since, trajectory.duration)
        if first_collision(checker, names, rows, poll):
            # A step may end nearer to a thing than a motion may pass it, so each has the last word.
            stops = [end for end in self.plan.step_ends if since < end < trajectory.duration]
            for span in itertools.pairwise([since, *stops, trajectory.duration]):
                step = bisect.bisect_left(self.plan.step_ends, span[1] - 1e-9)
                own = sparing_fixed_jaw(checker, approached_objects(self.steps[step : step + 2])[0])
                if veto := first_collision(own, names, rows_of(*span), poll):
                    return veto[1]
        return swept_collision(checker, names, rows, ranges, poll) if ranges else None


def _measured_time(trajectory: Trajectory, place: Place) -> float:
    """The time at which a trajectory was where the arm is, which may trail its commands."""
    earliest = max(float(trajectory.times[0]), place.time - _MOST_TRAILING)
    times = np.append(np.arange(place.time, earliest, -_TRAILING_STEP), earliest)
    gaps = np.linalg.norm(trajectory.sample(times)[0] - place.q, axis=1)
    receding = np.flatnonzero(np.diff(gaps) > 0)
    return float(times[receding[0]] if len(receding) else earliest)

"""Carries out goals: plans each, takes the arm for it, and watches the arm arrive.

A goal's life is written as a generator, which yields whenever it has to wait. `tick` takes each
one a step further, so nothing here blocks, or needs a real clock.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ulna.arm import Arm
from ulna.collision.paths import first_collision
from ulna.errors import InputError, UlnaError, listed
from ulna.execution.arrival import ArrivalWatch, JointFeed
from ulna.execution.clock import Stopwatch
from ulna.execution.grip_watch import GripWatch
from ulna.execution.legs import Leg, legs_of, steps_within
from ulna.execution.link import ArmLink
from ulna.execution.move import SUCCESSES, Criteria, Move, MoveEnded
from ulna.execution.progress import Settling, distance, tolerance_scale
from ulna.execution.protocol import OUTSIDER, Ending
from ulna.execution.tenure import Tenure
from ulna.motion.planner import Plan, plan_motion
from ulna.motion.steps import JointMove, Step
from ulna.trajectory.trajectory import Trajectory

T = TypeVar("T")
Waits: TypeAlias = Generator[None, None, T]  # gives a T, after some ticks

CONNECTING_TIME = 2.0  # seconds for which a goal waits for joint states and a follower
MOST_GOALS = 200
_MOST_REPLANS = 3
_UNSEEN = "The arm may still be on its path, and will be braked once it is measured again"
_NEWER_GOAL = Ending("displaced", "a newer goal took the arm")


@dataclass
class _Planned:
    plan: Plan
    legs: list[Leg]
    start: dict[str, float]
    world: int  # how often the obstacles had changed when it was last checked


class Executor:
    """Every goal gets one outcome, and by then the arm rests or belongs to another.

    Args:
        submit: Runs slow work beside the ticks, as `concurrent.futures.Executor.submit` does.
        reachable: Whether a trajectory that is sent now would be heard.
    """

    def __init__(
        self,
        link: ArmLink,
        submit: Callable[[Callable[[], Any]], Future[Any]],
        criteria: Criteria | None = None,
        avoid_collisions: bool = False,
        reachable: Callable[[], bool] = lambda: True,
    ) -> None:
        self._link, self._arm, self._joints = link, link.arm, link.joints
        self._submit, self._criteria, self._reachable = submit, criteria or Criteria(), reachable
        self._avoids, self._world = avoid_collisions, 0
        self._moves: dict[Move, Waits[None]] = {}  # oldest first
        link.on_interruption = self._interrupt

    @property
    def busy(self) -> bool:
        """Whether `tick` has anything to do."""
        return bool(self._moves) or self._link.busy

    def start(self, move: Move) -> None:
        """Takes a goal. Its `outcome` is set by a later tick."""
        if len(self._moves) >= MOST_GOALS:
            move.outcome = Ending("refused", f"busy: {MOST_GOALS} goals are in hand already")
        else:
            self._moves[move] = self._life(move)

    def obstacles_changed(self) -> None:
        """Has what is left of each move checked again."""
        self._world += self._avoids

    def tick(self) -> None:
        """To be called at least 20 times a second while it is `busy`."""
        self._link.tick()
        for move, life in list(self._moves.items()):
            next(life, None)
            if move.outcome:
                del self._moves[move]

    def _interrupt(self, ending: Ending) -> None:
        for move in self._moves:
            if ending.status == "disabled" and not move.plan_only:
                move.interrupt(ending)
            else:
                self._take_arm_from(move, ending)

    def _take_arm_from(self, move: Move, ending: Ending) -> None:
        if not move.plan_only:
            move.overtaken = ending
            if self._moves_arm(move):
                move.interrupt(ending)

    def _moves_arm(self, move: Move) -> bool:
        return not move.joints.isdisjoint(self._arm.joint_names)

    def _life(self, move: Move) -> Waits[None]:
        try:
            yield from self._carry_out(move)
            ending = self._success(move)
        except UlnaError as error:
            ending = error.ending if isinstance(error, MoveEnded) else Ending("refused", str(error))
        except Exception as error:  # such as from a user's own solver
            ending = Ending("refused", f"{type(error).__name__}: {error}")
        move.interrupt(ending)  # which ends any work that is still going on for it
        for tenure in move.tenures:
            tenure.end()
        for tenure in move.tenures if ending.status not in SUCCESSES else ():
            yield from self._rest(tenure)
            if ending.status == "stalled" and tenure.ending == OUTSIDER:
                ending = OUTSIDER  # which is why the arm left its path
        if ending.status == "stalled" and (suspicion := self._link.suspicion()):
            ending = Ending("stalled", f"{ending.message}. {suspicion}")
        if any(tenure.unseen for tenure in move.tenures):
            ending = Ending("silent", f"{ending.message}. {_UNSEEN}")
        move.holding, move.outcome = sorted(self._link.holding), ending

    def _success(self, move: Move) -> Ending:
        if move.plan_only:
            return Ending("planned", "planned")
        if held := sorted(self._link.holding & move.joints):
            status = "arrived" if self._moves_arm(move) else "holding"
            return Ending(status, f"{listed(held)} has closed on something, and holds it")
        return Ending("arrived", "arrived")

    def _carry_out(self, move: Move) -> Waits[None]:
        link = self._link
        yield from self._connect(move)
        if not (move.plan_only or link.enabled):
            raise MoveEnded(Ending("disabled", f"the arm is not enabled ({link.message})"))
        move.overtaken = None
        steps, options = yield from self._work(move, move.read)
        move.joints = _joints_moved(self._arm, steps)
        if move.overtaken and self._moves_arm(move):
            raise MoveEnded(move.overtaken)

        # A goal that cannot be met must not disturb whatever the arm is doing.
        planned = yield from self._plan(move, steps, options)
        move.plan = planned.plan
        if move.plan_only:
            return
        for names in dict.fromkeys(leg.trajectory.joint_names for leg in planned.legs):
            yield from self._find_controller(move, names)
        self._displace_older(move)
        # A move of the arm keeps it throughout. It takes a gripper only for that one's own legs.
        if self._moves_arm(move):
            tenure = yield from self._take(move, self._arm.joint_names)
            planned = yield from self._from_where_it_rests(move, tenure, planned, steps, options)
            move.plan = planned.plan
        for leg in planned.legs:
            if leg.of_arm:
                yield from self._follow(move, tenure, planned, leg, leg.trajectory)
            else:
                yield from self._grip(move, planned, leg, steps, options)
        move.progress, move.step = 1.0, len(steps) - 1

    def _grip(
        self,
        move: Move,
        planned: _Planned,
        leg: Leg,
        steps: Sequence[Step],
        options: Mapping[str, Any],
    ) -> Waits[None]:
        """A gripper's leg, planned anew if something else has moved the gripper meanwhile."""
        gripper = yield from self._take(move, leg.trajectory.joint_names)
        start = dict(zip(gripper.names, leg.trajectory.positions[0].tolist(), strict=True))
        own_steps, assumed = steps_within(leg, planned.plan, steps), replace(planned, start=start)
        own = yield from self._from_where_it_rests(move, gripper, assumed, own_steps, options)
        trajectory = leg.trajectory if own is assumed else own.plan.trajectory
        assert trajectory
        yield from self._follow(move, gripper, planned, leg, trajectory)
        gripper.end()
        move.tenures.remove(gripper)

    def _pause(self, move: Move) -> Waits[None]:
        """Waits for the next tick, and raises if the move is to end."""
        yield
        endings = (move.interruption, *(tenure.ending for tenure in move.tenures))
        if ending := next(filter(None, endings), None):
            raise MoveEnded(ending)

    def _work(self, move: Move, work: Callable[[], T]) -> Waits[T]:
        future = self._submit(work)
        try:
            while not future.done():
                yield from self._pause(move)
        finally:
            future.cancel()
        if move.interruption:
            raise MoveEnded(move.interruption)
        result: T = future.result()
        return result

    def _connect(self, move: Move) -> Waits[None]:
        """A node that has just started, or has been busy, has yet to hear the arm."""
        link, names, waited = self._link, self._arm.joint_names, Stopwatch(self._link.clock)
        while waited.read() < CONNECTING_TIME:
            heard = link.clock() - self._joints.arrival(names) <= self._joints.max_age
            if (heard and (move.plan_only or self._reachable())) or not link.enabled:
                return
            yield from self._pause(move)
        if heard and not self._reachable():
            raise MoveEnded(Ending("silent", "servo_bridge has not been heard yet"))

    def _find_controller(self, move: Move, names: Sequence[str]) -> Waits[None]:
        """Another program's may take a moment to be found."""
        waited = Stopwatch(self._link.clock)
        while fault := self._link.fault(names):
            if waited.read() > CONNECTING_TIME:
                raise MoveEnded(fault)
            yield from self._pause(move)

    def _plan(
        self,
        move: Move,
        steps: Sequence[Step],
        options: Mapping[str, Any],
        known: Mapping[str, float] | None = None,
    ) -> Waits[_Planned]:
        """From where the joints are told to be, or are `known` to rest."""
        arm, start, world = self._arm, dict[str, float](), self._world
        for names in (arm.joint_names, tuple(sorted(move.joints - set(arm.joint_names)))):
            if names:
                yield from self._hear(move, names)
                start |= dict(zip(names, self._link.position(names).tolist(), strict=True))
        start |= known or {}

        def work() -> tuple[Plan, list[Leg]]:
            plan = plan_motion(
                arm,
                steps,
                start,
                defaults=self._link.defaults,
                avoid_collisions=self._avoids,
                cancelled=lambda: move.interruption,
                **options,
            )
            return plan, legs_of(plan, arm.joint_names) if plan else []

        plan, legs = yield from self._work(move, work)
        if not plan:
            raise MoveEnded(Ending(plan.status, plan.message))
        return _Planned(plan, legs, start, world)

    def _hear(self, move: Move, names: Sequence[str]) -> Waits[None]:
        """After a pause of this computer, fresh joint states are only waiting to be read."""
        waited = Stopwatch(self._link.clock)
        while True:
            try:
                self._joints.fresh(names)
                return
            except InputError as error:
                if waited.read() > self._joints.max_age:
                    raise MoveEnded(Ending("silent", str(error))) from None
            yield from self._pause(move)

    def _displace_older(self, move: Move) -> None:
        for older in self._moves:
            if older is move:
                break
            if self._moves_arm(move):
                self._take_arm_from(older, _NEWER_GOAL)
            # A gripper's goal does not end a move of the arm. Each waits for the other's turn.
            if older.joints & move.joints and not (older.plan_only or self._moves_arm(older)):
                older.interrupt(_NEWER_GOAL)

    def _take(self, move: Move, names: Sequence[str]) -> Waits[Tenure]:
        """Returns once the joints are this move's, and at rest."""
        of_arm, criteria = names[0] in self._arm.joint_names, self._criteria
        while any(
            self._link.disturbs(names, tenure.names)
            for other in self._moves
            if not other.interruption
            for tenure in other.tenures
            if other is not move
        ):
            yield from self._pause(move)
        max_lead, tolerance = criteria.max_path_error, criteria.arrival_tolerance
        if not of_arm:  # a gripper that has closed on something stays short, and keeps its grip
            max_lead = tolerance = math.inf
        move.tenures.append(tenure := self._link.take(names, max_lead, tolerance))
        feed = JointFeed(self._joints, tuple(names))
        while not tenure.resting:
            yield from self._pause(move)
            feed.news()
        return tenure

    def _from_where_it_rests(
        self,
        move: Move,
        tenure: Tenure,
        planned: _Planned,
        steps: Sequence[Step],
        options: Mapping[str, Any],
    ) -> Waits[_Planned]:
        """The plan, made anew if the joints are not where it starts."""
        scale = tolerance_scale(self._arm, tenure.names)
        for replans in range(_MOST_REPLANS + 1):
            here, start = tenure.position, np.array([planned.start[name] for name in tenure.names])
            # Noise alone must not make it plan for ever.
            if distance(here, start, scale) <= tenure.start_slack * replans + 1e-9:
                return planned
            known = dict(zip(tenure.names, here.tolist(), strict=True))
            planned = yield from self._plan(move, steps, options, known)
        raise MoveEnded(Ending("displaced", "something else keeps moving the arm"))

    def _follow(
        self, move: Move, tenure: Tenure, planned: _Planned, leg: Leg, trajectory: Trajectory
    ) -> Waits[None]:
        """Returns once the joints have arrived at the leg's end."""
        plan, (begins, ends) = planned.plan, leg.trajectory.times[[0, -1]].tolist()
        first, seconds = float(trajectory.times[0]), trajectory.duration - trajectory.times[0]
        while planned.world != self._world:
            planned.world = self._world
            yield from self._work(move, partial(self._check_the_rest, plan, begins))
        watch = (
            ArrivalWatch(self._joints, tenure, self._criteria)
            if leg.of_arm
            else GripWatch(self._link, tenure, self._criteria, trajectory)
        )
        tenure.follow(trajectory)
        checks: list[Future[None]] = []
        while True:
            yield from self._pause(move)
            share = min(max((tenure.time - first) / seconds, 0.0), 1.0)
            at = begins + share * (ends - begins)
            move.progress = max(move.progress, at / plan.step_ends[-1])
            move.step = min(bisect.bisect_left(plan.step_ends, at), len(plan.step_ends) - 1)
            if checks and checks[0].done():
                checks.pop().result()
            if planned.world != self._world and not checks:
                planned.world = self._world
                checks.append(self._submit(partial(self._check_the_rest, plan, at)))
            if watch.arrived() and not checks:
                return

    def _check_the_rest(self, plan: Plan, since: float) -> None:
        """Against obstacles that have changed since the plan was made."""
        assert plan.trajectory
        whole, names = plan.trajectory, plan.trajectory.joint_names
        rows = whole.positions[min(whole.times.searchsorted(since), len(whole.times) - 1) :]
        if names[0] not in self._arm.joint_names:
            still = np.tile(self._joints.configuration({}), (len(rows), 1))
            names, rows = (*names, *self._arm.joint_names), np.hstack([rows, still])
        if veto := first_collision(self._arm.collider.checker(), names, rows):
            raise MoveEnded(Ending("collision", f"the obstacles changed, and {veto[1]}"))

    def _rest(self, tenure: Tenure) -> Waits[None]:
        """Returns once the joints of a tenure that was ended rest, or belong to another."""
        while not (tenure.over or tenure.unseen):
            yield
        if tenure.unseen or (tenure.ending and tenure.ending.status in ("displaced", "silent")):
            return
        feed = JointFeed(self._joints, tenure.names)
        scale = tolerance_scale(self._arm, tenure.names)
        settling, held = Settling(feed.clock), tenure.position
        try:
            while not settling.settled(distance(held, self._joints.last(tenure.names), scale)):
                yield
                feed.news()
        except MoveEnded:
            return  # the commands rest, and there is no more to be learned


def _joints_moved(arm: Arm, steps: Sequence[Step]) -> set[str]:
    """A step that moves any of the arm's joints takes them all."""
    joints, own = set[str](), set(arm.joint_names)
    for step in steps:
        named = step.joints if isinstance(step, JointMove) else None
        joints.update(map(str, named) if isinstance(named, Mapping) else own)
    for name in sorted(joints):
        arm.model.limits(name)  # refuses a joint that cannot be commanded
    return joints | own if joints & own else joints

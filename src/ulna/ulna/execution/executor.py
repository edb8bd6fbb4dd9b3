"""Carries out goals: plans each, takes the arm for it, and watches the arm arrive.

A goal's life is written as a generator, which yields whenever it has to wait. `tick` takes each
one a step further, so nothing here blocks, or needs a real clock.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ulna.errors import InputError, UlnaError, listed
from ulna.execution.arrival import ArrivalWatch, JointFeed
from ulna.execution.clock import Stopwatch
from ulna.execution.course import Course
from ulna.execution.escort import Escort
from ulna.execution.grip_watch import GripWatch
from ulna.execution.keeper import Keeper, OwnKeeper, find_keeper, hand_over
from ulna.execution.legs import Leg, joints_moved, legs_of, steps_within
from ulna.execution.link import ArmLink
from ulna.execution.lookout import Lookout
from ulna.execution.move import SUCCESSES, Criteria, Move, MoveEnded
from ulna.execution.progress import distance, tolerance_scale
from ulna.execution.protocol import OUTSIDER, Ending
from ulna.execution.tenure import Tenure
from ulna.execution.waits import Submit, Waits, pause, rest, work
from ulna.execution.world_news import WorldNews
from ulna.motion.handling import gripper_ends
from ulna.motion.planner import plan_motion
from ulna.motion.steps import Grasp, JointMove, Step
from ulna.statuses import MoveStatus
from ulna.trajectory.trajectory import Trajectory

CONNECTING_TIME = 2.0  # seconds for which a goal waits for joint states and a follower
MOST_GOALS = 200
_MOST_REPLANS = 3
_UNSEEN = "The arm may still be on its path, and will be braked once it is measured again"
_NEWER_GOAL = Ending(MoveStatus.DISPLACED, "a newer goal took the arm")


class Executor:
    """Carries out goals: plans each, takes the arm for it, and watches the arm arrive.

    Every goal gets one outcome, and by then the arm rests or belongs to another.

    Args:
        submit: Runs slow work beside the ticks, as `concurrent.futures.Executor.submit` does.
        reachable: Whether a trajectory that is sent now would be heard.
        keeper: Carries out attach and detach steps. By default, in the arm's own world.
        news: Whether the arm's world is up to date. By default it always is.
    """

    def __init__(
        self,
        link: ArmLink,
        submit: Submit,
        criteria: Criteria | None = None,
        avoid_collisions: bool = False,
        reachable: Callable[[], bool] = lambda: True,
        keeper: Keeper | None = None,
        news: WorldNews | None = None,
    ) -> None:
        self._link, self._arm, self._joints = link, link.arm, link.joints
        self._submit, self._criteria, self._reachable = submit, criteria or Criteria(), reachable
        self._keeper = keeper or OwnKeeper(link.arm)
        self._lookout = Lookout(link, submit, avoid_collisions, news or WorldNews(link.clock))
        self._moves: dict[Move, Waits[None]] = {}  # oldest first
        link.on_interruption = self._interrupt

    @property
    def busy(self) -> bool:
        """Whether `tick` has anything to do."""
        return bool(self._moves) or self._link.busy

    def start(self, move: Move) -> None:
        """Takes a goal. Its `outcome` is set by a later tick."""
        if len(self._moves) >= MOST_GOALS:
            move.outcome = Ending(
                MoveStatus.REFUSED, f"busy: {MOST_GOALS} goals are in hand already"
            )
        else:
            self._moves[move] = self._life(move)

    def tick(self) -> None:
        """Takes each goal a step further. Call it at least 20 times a second while it is `busy`."""
        self._link.tick()
        for move, life in list(self._moves.items()):
            next(life, None)
            if move.outcome:
                del self._moves[move]
                self._lookout.forget(move)

    def _interrupt(self, ending: Ending) -> None:
        for move in self._moves:
            if ending.status == MoveStatus.DISABLED and not move.plan_only:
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
            ending = (
                error.ending
                if isinstance(error, MoveEnded)
                else Ending(MoveStatus.REFUSED, str(error))
            )
        except Exception as error:  # such as from a user's own solver
            ending = Ending(MoveStatus.REFUSED, f"{type(error).__name__}: {error}")
        move.interrupt(ending)  # which ends any work that is still going on for it
        for tenure in move.tenures:
            tenure.end()
        for tenure in move.tenures if ending.status not in SUCCESSES else ():
            yield from rest(self._joints, tenure)
            if ending.status == MoveStatus.STALLED and tenure.ending == OUTSIDER:
                ending = OUTSIDER  # which is why the arm left its path
        if ending.status == MoveStatus.STALLED and (suspicion := self._link.suspicion()):
            ending = Ending(MoveStatus.STALLED, f"{ending.message}. {suspicion}")
        if any(tenure.unseen for tenure in move.tenures):
            ending = Ending(MoveStatus.SILENT, f"{ending.message}. {_UNSEEN}")
        move.holding, move.outcome = sorted(self._link.holding), ending

    def _success(self, move: Move) -> Ending:
        if move.plan_only:
            return Ending(MoveStatus.PLANNED, "planned")
        if held := sorted(self._link.holding & move.joints):
            status = MoveStatus.ARRIVED if self._moves_arm(move) else MoveStatus.HOLDING
            return Ending(status, f"{listed(held)} has closed on something, and holds it")
        return Ending(MoveStatus.ARRIVED, "arrived")

    def _carry_out(self, move: Move) -> Waits[None]:
        link = self._link
        yield from self._connect(move)
        if not (move.plan_only or link.enabled):
            raise MoveEnded(Ending(MoveStatus.DISABLED, f"the arm is not enabled ({link.message})"))
        move.overtaken = None
        steps, options = yield from work(move, self._submit, move.read)
        move.joints = joints_moved(self._arm, steps)
        if move.overtaken and self._moves_arm(move):
            raise MoveEnded(move.overtaken)

        # A goal that cannot be met must not disturb whatever the arm is doing.
        course = yield from self._plan(move, steps, options)
        yield from self._lookout.verify(move, course)
        move.plan = course.plan
        if move.plan_only:
            return
        yield from self._prepare(move, course)
        self._displace_older(move)
        # A move of the arm keeps it throughout. It takes a gripper only for that one's own legs.
        if self._moves_arm(move):
            tenure = yield from self._take(move, self._arm.joint_names)
            course = yield from self._from_where_it_rests(move, tenure, course)
            move.plan = course.plan
            self._lookout.begin(move, course)
        for leg in course.legs:
            if leg.handling:
                move.step = leg.step
                grasped = leg.step > 0 and isinstance(steps[leg.step - 1], Grasp)
                yield from hand_over(move, leg, self._keeper, self._joints, as_planned=grasped)
            elif leg.of_arm:
                yield from self._follow(move, tenure, course, leg, leg.trajectory)
            else:
                yield from self._grip(move, course, leg)
            course.finish_leg()
        move.progress, move.step = 1.0, len(steps) - 1

    def _prepare(self, move: Move, course: Course) -> Waits[None]:
        """Raises before anything moves, if a leg would have nothing to carry it out."""
        sent = (leg.trajectory.joint_names for leg in course.legs if not leg.handling)
        own = [self._arm.joint_names] if self._moves_arm(move) else []
        beside = [(name,) for leg in course.legs if leg.beside for name in leg.beside.joint_names]
        for names in dict.fromkeys((*sent, *own, *beside)):
            yield from self._find_controller(move, names)
        if shared := [n[0] for n in beside if self._link.disturbs(n, self._arm.joint_names)]:
            reason = f"{shared[0]} shares the arm's controller, so it cannot move beside the arm"
            raise MoveEnded(Ending(MoveStatus.REFUSED, reason))
        if any(leg.handling for leg in course.legs):
            yield from find_keeper(move, self._keeper, self._link.clock)
        if not self._moves_arm(move):
            yield from self._lookout.clear_gripper(move, course.legs)

    def _grip(self, move: Move, course: Course, leg: Leg) -> Waits[None]:
        """A gripper's leg, planned anew if something else has moved the gripper meanwhile."""
        gripper = yield from self._take(move, leg.trajectory.joint_names)
        start = dict(zip(gripper.names, leg.trajectory.positions[0].tolist(), strict=True))
        # With no world, since the course is checked from wherever the gripper is measured.
        steps, step = steps_within(leg, course.plan, course.steps), course.steps[leg.step]
        own = assumed = Course(self._arm, course.plan, [leg], steps, course.options, start, None)
        if feels := isinstance(step, Grasp) and step.position is None and self._link.measures:
            joint, _, closed = gripper_ends(self._arm)  # the real object may be the narrower
            steps = [JointMove({joint: closed}, speed_scale=step.speed_scale)]
            own = yield from self._plan(move, steps, course.options, start, checks=False)
        own = yield from self._from_where_it_rests(move, gripper, own)
        trajectory = leg.trajectory if own is assumed else own.plan.trajectory
        assert trajectory
        yield from self._follow(move, gripper, course, leg, trajectory)
        if feels and self._link.holding.isdisjoint(gripper.names):
            reason = f"step {leg.step + 1} (grasp): the gripper closed on nothing"
            raise MoveEnded(Ending(MoveStatus.MISSED, reason))
        self._lookout.gripper_rests(move)
        gripper.end()
        move.tenures.remove(gripper)

    def _connect(self, move: Move) -> Waits[None]:
        """A node that has just started, or has been busy, has yet to hear the arm."""
        link, names, waited = self._link, self._arm.joint_names, Stopwatch(self._link.clock)
        while waited.read() < CONNECTING_TIME:
            heard = link.clock() - self._joints.arrival(names) <= self._joints.max_age
            if (heard and (move.plan_only or self._reachable())) or not link.enabled:
                return
            yield from pause(move)
        if heard and not self._reachable():
            raise MoveEnded(Ending(MoveStatus.SILENT, "servo_bridge has not been heard yet"))

    def _find_controller(self, move: Move, names: Sequence[str]) -> Waits[None]:
        """Another program's may take a moment to be found."""
        waited = Stopwatch(self._link.clock)
        while fault := self._link.fault(names):
            if waited.read() > CONNECTING_TIME:
                raise MoveEnded(fault)
            yield from pause(move)

    def _plan(
        self,
        move: Move,
        steps: Sequence[Step],
        options: Mapping[str, Any],
        known: Mapping[str, float] | None = None,
        checks: bool = True,
    ) -> Waits[Course]:
        """From where the joints are told to be, or are `known` to rest."""
        arm, start = self._arm, dict[str, float]()
        world = (yield from self._lookout.world_for(move, steps)) if checks else None
        for names in (arm.joint_names, tuple(sorted(move.joints - set(arm.joint_names)))):
            if names:
                yield from self._hear(move, names)
                start |= dict(zip(names, self._link.position(names).tolist(), strict=True))
        start |= known or {}

        def plan_course() -> Course:
            plan = plan_motion(
                arm,
                steps,
                start,
                defaults=self._link.defaults,
                world=world,
                cancelled=lambda: move.interruption,
                **options,
            )
            if not plan:
                raise MoveEnded(Ending(MoveStatus(plan.status), plan.message))
            legs = legs_of(plan, steps, arm)
            return Course(arm, plan, legs, steps, options, start, world)

        return (yield from work(move, self._submit, plan_course))

    def _hear(self, move: Move, names: Sequence[str]) -> Waits[None]:
        """After a pause of this computer, fresh joint states are only waiting to be read."""
        waited = Stopwatch(self._link.clock)
        while True:
            try:
                self._joints.fresh(names)
                return
            except InputError as error:
                if waited.read() > self._joints.max_age:
                    raise MoveEnded(Ending(MoveStatus.SILENT, str(error))) from None
            yield from pause(move)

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
            yield from pause(move)
        max_lead, tolerance = criteria.max_path_error, criteria.arrival_tolerance
        if not of_arm:  # a gripper that has closed on something stays short, and keeps its grip
            max_lead = tolerance = math.inf
        move.tenures.append(tenure := self._link.take(names, max_lead, tolerance))
        feed = JointFeed(self._joints, tuple(names))
        while not tenure.resting:
            yield from pause(move)
            feed.news()
        return tenure

    def _from_where_it_rests(self, move: Move, tenure: Tenure, course: Course) -> Waits[Course]:
        """The plan, made anew if the joints are not where it starts."""
        scale = tolerance_scale(self._arm, tenure.names)
        for replans in range(_MOST_REPLANS + 1):
            here, start = tenure.position, np.array([course.start[name] for name in tenure.names])
            # Noise alone must not make it plan for ever.
            if distance(here, start, scale) <= tenure.start_slack * replans + 1e-9:
                return course
            known = dict(zip(tenure.names, here.tolist(), strict=True))
            checks = course.checked is not None
            course = yield from self._plan(move, course.steps, course.options, known, checks)
        raise MoveEnded(Ending(MoveStatus.DISPLACED, "something else keeps moving the arm"))

    def _follow(
        self, move: Move, tenure: Tenure, course: Course, leg: Leg, trajectory: Trajectory
    ) -> Waits[None]:
        """Returns once the joints have arrived at the leg's end."""
        plan, (begins, ends) = course.plan, leg.trajectory.times[[0, -1]].tolist()
        first, seconds = float(trajectory.times[0]), trajectory.duration - trajectory.times[0]
        yield from self._lookout.clear_leg(move, course)
        watch = (
            ArrivalWatch(self._joints, tenure, self._criteria)
            if leg.of_arm
            else GripWatch(self._link, tenure, self._criteria, trajectory)
        )
        escort = Escort(self._link, leg.beside) if leg.beside else None
        tenure.follow(trajectory)
        try:
            while True:
                yield from pause(move)
                share = min(max((tenure.time - first) / seconds, 0.0), 1.0)
                course.time = at = begins + share * (ends - begins)
                move.progress = max(move.progress, at / plan.step_ends[-1])
                move.step = min(bisect.bisect_left(plan.step_ends, at), len(plan.step_ends) - 1)
                self._lookout.watch(move, course)
                if escort:
                    escort.keep_up(at)
                if watch.arrived():
                    break
            if escort:
                yield from escort.finish(move, self._criteria)
        finally:
            if escort:
                escort.hand_back(move)
        yield from self._lookout.conclude(move)

"""Keeps every move in an executor's hands clear, as the world and the grippers change."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial

import numpy as np

from ulna.collision.world import World
from ulna.errors import listed
from ulna.execution.course import Course, Outlook, Place
from ulna.execution.legs import Leg
from ulna.execution.link import ArmLink
from ulna.execution.move import Move, MoveEnded
from ulna.execution.progress import tolerance_scale
from ulna.execution.protocol import Ending
from ulna.execution.waits import Submit, Waits, pause, work
from ulna.execution.world_news import WorldNews
from ulna.motion.steps import NEEDS_CHECKS, Step
from ulna.statuses import MoveStatus

DRIFT = 0.01  # radians that a gripper may be from where a check had it, before there is another
_MOST_CHECKS = 3  # before a leg. If the world keeps changing, the next are made on the way


class Lookout:
    """Checks the rest of a move again whenever what its last check assumed no longer holds.

    Args:
        checks: Whether collisions are checked at all.
    """

    def __init__(self, link: ArmLink, submit: Submit, checks: bool, news: WorldNews) -> None:
        self._arm, self._joints = link.arm, link.joints
        self._submit, self._checks, self._news = submit, checks, news
        self._courses: dict[Move, Course] = {}  # of the moves that have the arm
        self._headings: dict[Move, dict[str, float]] = {}  # of grippers' own goals under way
        self._running: dict[Move, Future[None]] = {}

    def world_for(self, move: Move, steps: Sequence[Step]) -> Waits[World | None]:
        """The world to plan these steps in. None if collisions are not checked."""
        if self._checks:
            yield from self._await_news(move)
            return self._world()
        for kind, name in NEEDS_CHECKS.items():
            if any(isinstance(step, kind) for step in steps):
                raise MoveEnded(
                    Ending(MoveStatus.REFUSED, f"{name} needs collision checking, which is off")
                )
        return None

    def begin(self, move: Move, course: Course) -> None:
        """Notes that a move has the arm. From now on, grippers' goals must suit it."""
        self._courses[move] = course

    def gripper_rests(self, move: Move) -> None:
        """Notes that a move has done a gripper's leg."""
        self._headings.pop(move, None)

    def forget(self, move: Move) -> None:
        """Drops all that it knows of a move that has its outcome."""
        for known in (self._courses, self._headings, self._running):
            known.pop(move, None)

    def verify(self, move: Move, course: Course) -> Waits[None]:
        """Returns once the rest of a course that stands still is known to be clear."""
        if not self._checks:
            return
        for _ in range(_MOST_CHECKS):
            yield from self._await_news(move)
            if not (check := self._due_check(move, course)):
                return
            yield from work(move, self._submit, check)

    def conclude(self, move: Move) -> Waits[None]:
        """Waits for the verdict of any check that `watch` began."""
        if running := self._running.pop(move, None):
            while not running.done():
                yield from pause(move)
            running.result()

    def clear_leg(self, move: Move, course: Course) -> Waits[None]:
        """Returns once the leg in hand may be sent."""
        yield from self.verify(move, course)
        if self._checks and move not in self._courses:
            leg = course.legs[course.leg]
            yield from self.clear_gripper(move, [leg])
            self._headings[move] = leg.end

    def clear_gripper(self, move: Move, legs: Sequence[Leg]) -> Waits[None]:
        """Refuses legs of a gripper's own goal, if one might spoil a move of the arm."""
        cleared = set[Course]()
        while self._checks and (others := [c for c in self._under_way() if c not in cleared]):
            cleared.add(course := others[0])
            for end in map(dict, dict.fromkeys(tuple(leg.end.items()) for leg in legs)):
                outlook = Outlook(self._world(), self._headings_for(move) | end)
                cause = f"the arm is on a move, and if {listed(end)} went there now,"
                yield from work(move, self._submit, self._check(move, course, outlook, cause))

    def watch(self, move: Move, course: Course) -> None:
        """Raises MoveEnded if the rest of a course is not clear. Call it at each tick of a leg."""
        if not self._checks:
            return
        if reason := self._news.fault:
            raise MoveEnded(Ending(MoveStatus.REFUSED, reason))
        if (running := self._running.get(move)) and running.done():
            self._running.pop(move).result()
        if move not in self._running and (check := self._due_check(move, course, moving=True)):
            self._running[move] = self._submit(check)

    def _await_news(self, move: Move) -> Waits[None]:
        while self._news.reading:
            yield from pause(move)
        if reason := self._news.fault:
            raise MoveEnded(Ending(MoveStatus.REFUSED, reason))

    def _world(self) -> World:
        measured = self._arm.other_positions(self._joints.positions)
        return self._arm.collider.world.with_joints(measured)

    def _under_way(self) -> list[Course]:
        return [course for course in self._courses.values() if course.leg < len(course.legs)]

    def _headings_for(self, move: Move) -> dict[str, float]:
        """Where the other goals are taking grippers."""
        others = (each for other, each in self._headings.items() if other is not move)
        return {name: goal for each in others for name, goal in each.items()}

    def _due_check(
        self, move: Move, course: Course, moving: bool = False
    ) -> Callable[[], None] | None:
        """A check of the rest, unless the last one still holds. It counts as made from now on."""
        headings = self._headings_for(move)
        before, now = course.checked, Outlook(self._world(), headings)
        assert before
        explained = {*before.headings.keys() & headings, *(course.own_grippers if moving else ())}
        if course.doubt:
            cause = course.doubt
        elif now.world.shapes is not before.world.shapes:
            cause = "the obstacles changed, and"
        elif not headings.items() <= before.headings.items():
            cause = f"another goal is moving {listed(sorted(headings))}, and"
        elif drifted := [j for j in self._drifted(before.world, now.world) if j not in explained]:
            cause = f"with {listed(drifted)} where it is now,"
        else:
            return None
        course.checked, course.doubt = now, ""
        return self._check(move, course, now, cause)

    def _drifted(self, before: World, now: World) -> list[str]:
        if not (names := list(now.joints)):
            return []
        home = self._arm.model.home
        moves = np.abs([now.joints[name] - before.joints.get(name, home[name]) for name in names])
        drifts = moves / tolerance_scale(self._arm, names)
        return [name for name, drift in zip(names, drifts, strict=True) if drift > DRIFT]

    def _check(
        self, move: Move, course: Course, outlook: Outlook, cause: str
    ) -> Callable[[], None]:
        """A job that raises MoveEnded, with the cause, if the rest of a course is not clear."""
        place = Place(course.leg, course.time, self._joints.configuration({}))

        def check() -> None:
            if ending := course.obstruction(place, outlook, partial(_poll, move)):
                raise MoveEnded(Ending(ending.status, f"{cause} {ending.message}"))

        return check


def _poll(move: Move) -> None:
    if move.interruption:
        raise MoveEnded(move.interruption)

"""Carries out an attach or a detach step, in the world that all who move the arm share."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Future
from typing import Protocol

from ulna.arm import Arm
from ulna.errors import InputError
from ulna.execution.clock import Clock, Stopwatch
from ulna.execution.joints import MeasuredJoints
from ulna.execution.legs import Leg
from ulna.execution.move import Move, MoveEnded
from ulna.execution.protocol import Ending
from ulna.execution.waits import Waits, pause
from ulna.motion.steps import Attach, Detach
from ulna.statuses import MoveStatus

KEEPER_TIME = 10.0  # seconds to wait for the keeper to be found, and again for its change


class Keeper(Protocol):
    """Whoever holds the shared world. Its changes reach the arm's own collider by themselves."""

    def reachable(self) -> bool:
        """Whether a step that is applied now would be heard."""

    def apply(self, step: Attach | Detach, positions: Mapping[str, float]) -> Future[str]:
        """Applies a step, with the joints at these positions.

        The future gives why it was refused, or else an empty text.
        """


class OwnKeeper:
    """The keeper of an arm whose world no other process shares."""

    def __init__(self, arm: Arm) -> None:
        self._arm = arm

    def reachable(self) -> bool:
        """Is always true, since the world is in this process."""
        return True

    def apply(self, step: Attach | Detach, positions: Mapping[str, float]) -> Future[str]:
        """Changes the arm's own world at once."""
        refusal, collider = Future[str](), self._arm.collider
        try:
            # In one step, since a script may be changing the world from its own thread.
            if isinstance(step, Attach):
                collider.attach(step.name, positions, step.link)
            else:
                collider.detach(step.name, positions)
        except InputError as error:
            refusal.set_result(str(error))
        else:
            refusal.set_result("")
        return refusal


def find_keeper(move: Move, keeper: Keeper, clock: Clock) -> Waits[None]:
    """Returns once the keeper can be reached. It may be starting."""
    waited = Stopwatch(clock)
    while not keeper.reachable():
        if waited.read() > KEEPER_TIME:
            raise MoveEnded(
                Ending(MoveStatus.SILENT, "attach and detach need ik_server, which is unheard")
            )
        yield from pause(move)


def hand_over(
    move: Move, leg: Leg, keeper: Keeper, joints: MeasuredJoints, as_planned: bool = False
) -> Waits[None]:
    """Applies a leg's step where the arm is measured, and returns once its own world shows that.

    Args:
        as_planned: Goes by where the arm was sent instead. An arm that sags where it grasps also
            sags where it puts down, so that is the better guess of where the object will be.
    """
    step, arm = leg.handling, joints.arm
    assert step
    attaches = isinstance(step, Attach)
    label = f"step {leg.step + 1} ({'attach' if attaches else 'detach'})"
    yield from pause(move)
    yield from find_keeper(move, keeper, joints.clock)
    try:
        own = dict(zip(arm.joint_names, joints.fresh(arm.joint_names).tolist(), strict=True))
    except InputError as error:
        raise MoveEnded(Ending(MoveStatus.SILENT, f"{label}: {error}")) from None
    if as_planned:
        own = {name: leg.end[name] for name in own}
    refusal = keeper.apply(step, own | arm.other_positions(joints.positions))
    # Not even a cancel ends this wait, or the world might change after the goal had ended.
    waited = Stopwatch(joints.clock)
    while not (refusal.done() and (step.name in arm.collider.world.held) == attaches):
        if refusal.done() and refusal.result():
            break
        if waited.read() > KEEPER_TIME:
            doubt = f"ik_server has not confirmed it, so {step.name} may be held or not"
            raise MoveEnded(Ending(MoveStatus.SILENT, f"{label}: {doubt}"))
        yield
    if reason := refusal.result():
        raise MoveEnded(Ending(MoveStatus.REFUSED, f"{label}: {reason}"))

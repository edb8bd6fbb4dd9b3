"""A move that is planned and shown first, and then made just as it was shown."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ulna.collision.world import World
from ulna.errors import MoveError
from ulna.execution.move import SPEED_SCALE
from ulna.motion.planner import plan_motion
from ulna.motion.steps import FreeMove, JointSpline, Step
from ulna.pendant.drive import Drive
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

_POINTS = 100  # of each step, on the drawn path and on a search's result
_PAUSE = 0.7  # seconds for which the animation rests at the end


@dataclass(frozen=True, eq=False)
class Preview:
    """A planned motion, to be looked at.

    Attributes:
        steps: Those that make it. A second search might go another way, so none is a free move.
        tool_path: Positions of the tool along it, (k, 3).
        world: The one that it was planned in.
        made: When it was, in seconds on the drive's clock.
    """

    steps: Sequence[Step]
    trajectory: Trajectory
    tool_path: Array
    world: World
    made: float

    def positions_at(self, now: float) -> dict[str, float]:
        """The joints by name, in an animation that plays over and over."""
        trajectory = self.trajectory
        time = min((now - self.made) % (trajectory.duration + _PAUSE), trajectory.duration)
        return dict(zip(trajectory.joint_names, trajectory.sample(time)[0].tolist(), strict=True))


def preview_of(
    drive: Drive, steps: Sequence[Step], start: Mapping[str, float], cancelled: Callable[[], object]
) -> Preview:
    """Plans some steps from the joints `start`, and moves nothing. It may take a while.

    Raises:
        MoveError: There is no plan.
    """
    arm, world = drive.arm, drive.world
    plan = plan_motion(
        arm,
        steps,
        start,
        speed_scale=SPEED_SCALE,
        defaults=drive.defaults,
        cancelled=cancelled,
        world=world if drive.checks_collisions else None,
    )
    if not plan.trajectory:
        raise MoveError(plan.status, plan.message)
    own = plan.trajectory.beside(start).of_joints(arm.joint_names)
    spans = zip((0.0, *plan.step_ends), plan.step_ends, strict=False)
    rows = [own.positions_at(np.linspace(first, last, _POINTS)) for first, last in spans]
    settled = [
        JointSpline(own_rows[1:]) if isinstance(step, FreeMove) else step
        for step, own_rows in zip(steps, rows, strict=True)
    ]
    tool_path = arm.fk(np.concatenate(rows))[:, :3, 3]
    return Preview(settled, plan.trajectory, tool_path, world, drive.now())

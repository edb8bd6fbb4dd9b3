"""Cuts a plan into the stretches in which it is sent to the arm."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ulna.arm import Arm
from ulna.motion.handling import gripper_ends
from ulna.motion.planner import Plan
from ulna.motion.steps import Attach, Detach, FreeMove, Grasp, JointMove, JointSpline, Step
from ulna.trajectory.trajectory import Trajectory

# Steps are gathered into one leg up to this many knots, so that no message takes long to read.
MOST_KNOTS = 1000


class Leg(NamedTuple):
    """A stretch of a plan, from rest to rest and timed as in the plan, of only these joints.

    Attributes:
        step: The first that it belongs to, counted from 0.
        handling: If that is an attach or a detach, the step itself. Nothing is sent for it.
        beside: For a leg of the arm, what any grippers do meanwhile.
    """

    trajectory: Trajectory
    of_arm: bool
    step: int
    handling: Attach | Detach | None = None
    beside: Trajectory | None = None

    @property
    def whole(self) -> Trajectory:
        """Its own joints, and then those beside them."""
        own, beside = self.trajectory, self.beside
        if not beside:
            return own
        a, b = own.accelerations, beside.accelerations
        return Trajectory(
            own.joint_names + beside.joint_names,
            own.times,
            np.hstack([own.positions, beside.positions]),
            np.hstack([own.velocities, beside.velocities]),
            None if a is None or b is None else np.hstack([a, b]),
        )

    @property
    def end(self) -> dict[str, float]:
        """Where it leaves its joints, by name."""
        whole = self.whole
        return dict(zip(whole.joint_names, whole.positions[-1].tolist(), strict=True))


def joints_moved(arm: Arm, steps: Sequence[Step]) -> set[str]:
    """The names of the joints that these steps take.

    A step that moves any of the arm's joints takes them all. So does an attach or a detach.
    """
    joints, own = set[str](), set(arm.joint_names)
    for step in steps:
        named = step.joints if isinstance(step, JointMove | FreeMove) else None
        joints.update(map(str, named) if isinstance(named, Mapping) else own)
        if isinstance(step, Grasp):
            joints.add(gripper_ends(arm)[0])
        elif isinstance(step, JointSpline) and step.joint_names is not None:
            joints.update(step.joint_names)
    for name in sorted(joints):
        arm.model.limits(name)  # refuses a joint that cannot be commanded
    return joints | own if joints & own else joints


def legs_of(plan: Plan, steps: Sequence[Step], arm: Arm) -> list[Leg]:
    """Cuts a plan into the legs in which it is sent to the arm.

    A gripper's step is a leg of its own, to be sent only once the arm is there.

    Sent ahead, it would still happen if the arm were held up, and drop what it holds. Each one is
    alone, since an object may cut it short. An attach or a detach is a leg too. Only a spline
    moves a gripper together with the arm.
    """
    whole, arm_joints = plan.trajectory, arm.joint_names
    assert whole
    own = np.isin(whole.joint_names, arm_joints)
    ends = whole.times.searchsorted(np.array(plan.step_ends) - 1e-9)
    # A step that is blended into the next ends on the way, where nothing can be cut.
    cuts = np.unique([0, *ends[~whole.velocities[ends].any(axis=1)], len(whole.times) - 1])

    def movers(span: tuple[int, int]) -> tuple[bool, ...]:
        moves = np.ptp(whole.positions[span[0] : span[1] + 1], axis=0) > 0
        moves = moves if moves.any() else (own if own.any() else ~own)
        return tuple((moves | (own & moves[own].any())).tolist())

    alone = {int(end): step for step, end in zip(steps, ends, strict=True) if _is_alone(arm, step)}

    def kind(span: tuple[int, int]) -> tuple[bool, ...] | int:
        return span[1] if span[1] in alone else movers(span)

    def step_at(rows: slice) -> int:
        return int(ends.searchsorted(rows.start, "right"))

    legs = []
    for columns, spans in itertools.groupby(itertools.pairwise(cuts.tolist()), kind):
        if isinstance(columns, int):
            rows = slice(next(spans)[0], columns + 1)
            legs.append(_leg_alone(arm, whole.knots(rows), step_at(rows), alone[columns]))
            continue
        of_arm = (own & columns).any() and not (~own & columns).any()
        for rows in _gathered(list(spans), MOST_KNOTS if of_arm else 0):
            # The arm's joints always travel in a message of their own, in the arm's order.
            for part in (~own & columns, own & columns):
                if names := tuple(itertools.compress(whole.joint_names, part)):
                    trajectory = whole.knots(rows).of_joints(names)
                    legs.append(Leg(trajectory, names[0] in arm_joints, step_at(rows)))
    return legs


def steps_within(leg: Leg, plan: Plan, steps: Sequence[Step]) -> list[Step]:
    """Joint moves that take a leg's joints through the same stops, from wherever they are."""
    part = leg.trajectory
    return [
        JointMove(
            dict(zip(part.joint_names, part.sample(end)[0].tolist(), strict=True)),
            speed_scale=step.speed_scale,
        )
        for step, end in zip(steps, plan.step_ends, strict=True)
        if part.times[0] + 1e-9 < end <= part.times[-1] + 1e-9
    ]


def _is_alone(arm: Arm, step: Step) -> bool:
    """Whether a step is a leg of its own, whatever moves in it."""
    if isinstance(step, JointSpline):
        return step.joint_names is not None and len(step.joint_names) > arm.dof
    return isinstance(step, Grasp | Attach | Detach)


def _leg_alone(arm: Arm, part: Trajectory, number: int, step: Step) -> Leg:
    if isinstance(step, Attach | Detach):
        return Leg(part, False, number, step)
    if isinstance(step, Grasp):
        return Leg(part.of_joints([gripper_ends(arm)[0]]), False, number)
    assert isinstance(step, JointSpline) and step.joint_names is not None
    grippers = [name for name in step.joint_names if name not in arm.joint_names]
    return Leg(part.of_joints(arm.joint_names), True, number, beside=part.of_joints(grippers))


def _gathered(spans: Sequence[tuple[int, int]], most_knots: int) -> Iterator[slice]:
    start = spans[0][0]
    for first, last in spans:
        if last - start > most_knots and first > start:
            yield slice(start, first + 1)
            start = first
    yield slice(start, spans[-1][1] + 1)

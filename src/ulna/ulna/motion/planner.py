"""Plans a whole motion, and checks it, before anything moves."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ulna import geometry
from ulna.arm import Arm, Seed
from ulna.collision.paths import first_collision
from ulna.errors import InputError
from ulna.ik.goals import as_goals
from ulna.motion.refusals import Refusal, place_text
from ulna.motion.route import Check, Leg, Order, Router
from ulna.motion.steps import MAX_STEPS, Arc, JointMove, Step, check_pace
from ulna.motion.timing import KNOT_SPACING, time_path
from ulna.motion.tracing import Tolerances
from ulna.trajectory.limits import Defaults, MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array, ArrayLike, as_array, as_positive, as_vector, check_finite


@dataclass(frozen=True, eq=False)
class Plan:
    """True if it is a success.

    Attributes:
        status: solved, out_of_reach, joint_limits, singularity, collision, not_converged or
            cancelled.
        message: For a failure: which step, where along it, and why.
        step_ends: The second at which each step ends. An approach counts toward its step.
    """

    success: bool
    status: str
    message: str
    trajectory: Trajectory | None = None
    step_ends: tuple[float, ...] = ()

    def __bool__(self) -> bool:
        return self.success


def plan_motion(
    arm: Arm,
    steps: Step | Iterable[Step],
    start: Seed = None,
    *,
    speed: float | None = None,
    speed_scale: float = 1.0,
    tool: ArrayLike | None = None,
    work: ArrayLike | None = None,
    approach: bool = False,
    solver: object = "auto",
    solver_options: Mapping[str, Any] | None = None,
    path_tolerance: float = 5e-5,
    position_tolerance: float = 1e-6,
    orientation_tolerance: float = 1e-6,
    defaults: Defaults | None = None,
    cancelled: Callable[[], object] | None = None,
    check: Check | None = None,
    avoid_collisions: bool = False,
) -> Plan:
    """A trajectory through `steps`, from rest at `start`, or the reason that there is none.

    Args:
        start: The arm's joints, or any joints of the model by name. The others are at home.
        speed, speed_scale: For steps that give none: tool m/s, and the share of the limits.
        tool: An offset in the tip's frame, which the targets are then for.
        work: The pose, in the base frame, of the frame that the targets are stated in.
        approach: Allows a joint move to another branch, before curves that fail on this one.
        solver, solver_options: For pose moves. Curves are followed by Levenberg–Marquardt.
        path_tolerance: Metres that the tool may stray from a line or an arc.
        check: Given joint names and close rows of positions, it may veto one: (row, reason).
        avoid_collisions: Refuses a path on which the arm would hit itself or an obstacle.
    """
    check_pace(speed, as_positive(speed_scale, "speed_scale"))
    tolerances = Tolerances(
        as_positive(position_tolerance, "position_tolerance"),
        as_positive(orientation_tolerance, "orientation_tolerance"),
        as_positive(path_tolerance, "path_tolerance"),
    )
    if avoid_collisions:
        check = _both(partial(first_collision, arm.collider), check)
    bare, arm = arm, with_tool(arm, tool)
    if avoid_collisions:
        arm.collider = bare.collider  # the same joints and shapes, and its obstacles
    orders = _orders(arm, steps, None if work is None else geometry.as_offset(work, "work"))
    given = {} if start is None else _by_name(arm, start, "the start")
    named = dict.fromkeys(name for order in orders for name in order.joints)
    moves_arm = any(order.goals for order in orders) or not named.keys().isdisjoint(arm.joint_names)
    driven = tuple(dict.fromkeys((*(arm.joint_names if moves_arm else ()), *named)))
    names = tuple(dict.fromkeys((*arm.joint_names, *named, *given)))
    q = np.array([given.get(name, arm.model.home[name]) for name in names])

    def poll() -> None:
        if cancelled and cancelled():
            raise Refusal("cancelled", "planning was cancelled")

    ik_options = {
        "solver": solver,
        "position_tolerance": tolerances.position,
        "orientation_tolerance": tolerances.orientation,
    }
    ik_options |= {"solver_options": solver_options} if solver_options else {}
    ik_options |= {"cancelled": cancelled} if cancelled else {}
    ik_options |= {"avoid_collisions": True} if avoid_collisions else {}
    limits = MotionLimits.of(arm.model, names, defaults)
    router = Router(arm, limits, tolerances, ik_options, approach, check, poll)
    try:
        legs = router.route(orders, q)
        _refuse_to_stay_outside(router, q, legs[-1].end, driven)
        parts, step_ends = _timed(router, legs, q, speed, speed_scale)
    except Refusal as refusal:
        place = ", ".join(str(part) for part in (router.order, refusal.where) if part)
        return Plan(
            False, refusal.status, f"{place}: {refusal.reason}" if place else refusal.reason
        )
    except InputError as error:
        raise InputError(f"{router.order}: {error}") from None

    columns = [names.index(name) for name in driven]
    trajectory = Trajectory(
        driven,
        np.concatenate([[0.0], *(part.times[1:] for part in parts)]),
        np.vstack([q, *(part.positions[1:] for part in parts)])[:, columns],
        np.vstack([0 * q, *(part.velocities[1:] for part in parts)])[:, columns],
    )
    return Plan(True, "solved", "solved", trajectory, step_ends)


def with_tool(arm: Arm, tool: ArrayLike | None) -> Arm:
    """The same joints, with the tip moved by `tool`."""
    if tool is None:
        return arm
    if len(arm.tips) > 1:
        raise InputError("a tool needs a single tip; give each goal an offset instead")
    offset = geometry.as_offset(tool, "the tool")

    def mounted() -> Arm:
        model, tip = arm.model.with_tool(arm.tip, offset)
        return arm.rebuilt(model, [tip])

    return arm.cached(("with tool", offset.tobytes()), mounted)


def _both(first: Check, second: Check | None) -> Check:
    return lambda names, rows: first(names, rows) or (second(names, rows) if second else None)


def _orders(arm: Arm, steps: Step | Iterable[Step], work: Array | None) -> list[Order]:
    listed = list(islice(steps, MAX_STEPS + 1)) if isinstance(steps, Iterable) else [steps]
    if not 1 <= len(listed) <= MAX_STEPS:
        raise InputError(f"a motion must have 1 to {MAX_STEPS:,} steps")
    orders = []
    for number, step in enumerate(listed, start=1):
        try:
            orders.append(_order(arm, number, step, work))
        except InputError as error:
            raise InputError(f"step {number}: {error}") from None
    return orders


def _order(arm: Arm, number: int, step: Step, work: Array | None) -> Order:
    if not isinstance(step, Step):
        raise InputError(f"must be a JointMove, PoseMove, Line or Arc, not {type(step).__name__}")
    if isinstance(step, JointMove):
        if not (joints := _by_name(arm, step.joints, "the joint target")):
            raise InputError("the joint target names no joint")
        return Order(number, step, joints)
    goals = as_goals(step.target, arm.tips)
    via = as_vector(step.via, 3, "the via point") if isinstance(step, Arc) else None
    if work is not None:
        goals = tuple(goal.in_frame(work) for goal in goals)
        via = None if via is None else geometry.place(work, via)
    arm.problem(goals)  # refuses unknown links, and too many goals
    return Order(number, step, {}, goals, via)


def _by_name(arm: Arm, joints: ArrayLike | Mapping[str, float], what: str) -> dict[str, float]:
    if not isinstance(joints, Mapping):
        return dict(zip(arm.joint_names, arm.configuration(joints, what).tolist(), strict=True))
    for name in joints:
        arm.model.limits(name)  # refuses all but independent joints
        if name in arm.passive_joints:
            raise InputError(f"{name} is a passive joint, which cannot be commanded")
    values = as_array(list(joints.values()), what)
    if values.ndim != 1:
        raise InputError(f"{what} must give one number for each joint that it names")
    return dict(zip(joints, check_finite(values, what, list(joints)).tolist(), strict=True))


def _refuse_to_stay_outside(
    router: Router, start: Array, end: Array, driven: Sequence[str]
) -> None:
    """A joint that is well outside its limits may only be brought inward."""
    limits = router.limits
    before, after = (np.maximum(limits.lower - q, q - limits.upper) for q in (start, end))
    for j in np.flatnonzero((before > limits.excess) & (after >= before)):
        if (name := limits.joint_names[j]) in driven:
            router.order, text = None, router.arm.model.joints[name].position_text
            allowed = f"{text(limits.lower[j])} to {text(limits.upper[j])}"
            reason = f"{name} starts at {text(start[j])}, outside its limits of {allowed}"
            raise Refusal("joint_limits", f"{reason}; move it inward first")


def _timed(
    router: Router, legs: Sequence[Leg], q: Array, speed: float | None, speed_scale: float
) -> tuple[list[Trajectory], tuple[float, ...]]:
    """Trajectories that follow on from one another, and when each step ends."""
    parts, ends, now = [], {}, 0.0
    for leg in legs:
        router.order = leg.order
        router.poll()
        step = leg.order.step
        timed = _time_leg(router, leg, step.speed or speed, step.speed_scale or speed_scale, now)
        still = Trajectory((), np.array([0, KNOT_SPACING]), np.array([q, q]), np.zeros((2, len(q))))
        for part in timed or [still]:
            parts.append(replace(part, times=now + part.times))
            now, q = parts[-1].duration, part.positions[-1]
        ends[leg.order.number] = now
    return parts, tuple(ends.values())


def _time_leg(
    router: Router, leg: Leg, speed: float | None, share: float, elapsed: float
) -> list[Trajectory]:
    velocity, acceleration = share * leg.limits.velocity, share * leg.limits.acceleration
    limits, parts = replace(leg.limits, velocity=velocity, acceleration=acceleration), []
    straying = leg.tracer.straying_of if leg.tracer else None
    for path in leg.paths:
        points = router.point(leg.order, path.at(path.grid)[0])
        if len(lost := np.flatnonzero(np.isnan(points[:, 0]))):
            raise Refusal(
                "singularity",
                "the loops cannot be kept closed",
                place_text(lost[0] / len(points), points[lost[0] - 1]),
            )
        travel = np.maximum(np.linalg.norm(np.diff(points, axis=0), axis=1), 1e-30)
        fastest = (speed or np.inf) * np.diff(path.grid) / travel
        if not (part := time_path(path, limits, fastest, straying, elapsed)):
            reason = "no timing keeps both the limits and the path tolerance"
            raise Refusal("not_converged", reason, place_text(path.nodes[0, -1], points[0]))
        parts.append(part)
        elapsed += part.duration
    return parts

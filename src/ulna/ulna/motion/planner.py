"""Plans a whole motion before anything moves, in three stages.

1. A path: `route.path_of_steps` or `rows.path_of_rows` gives a `MotionPath`.
2. Its check: `checking.check_path` passes it, or raises a `Refusal`.
3. Its timing: `timing.time_path` gives the trajectory.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ulna import geometry
from ulna.arm import Arm, Seed
from ulna.collision.world import Tool, ToolShape, World
from ulna.dynamics.bodies import LoadLike
from ulna.errors import InputError
from ulna.motion.checking import Check, check_clear, check_path, check_timed
from ulna.motion.efforts import EffortLimits
from ulna.motion.orders import listed_steps
from ulna.motion.path import MotionPath
from ulna.motion.refusals import Refusal
from ulna.motion.route import path_of_steps
from ulna.motion.rows import JOINT_TOLERANCE, path_of_rows
from ulna.motion.steps import Step, check_pace, needs_checks
from ulna.motion.timing import TimedPath, time_path
from ulna.motion.tracing import Tolerances
from ulna.statuses import PlanStatus
from ulna.trajectory.limits import Defaults
from ulna.trajectory.trajectory import Trajectory
from ulna.values import ArrayLike, as_positive


@dataclass(frozen=True, eq=False)
class Plan:
    """A planned motion, or the reason that there is none. It is true if it is a success.

    Attributes:
        success: Whether there is a plan.
        status: "solved", "out_of_reach", "joint_limits", "singularity", "collision",
            "not_converged" or "cancelled". A free move may also be "timed_out", or "refused" for
            its cone, a spline with times "too_fast", a grasp "missed", and a plan with a payload
            "overloaded".
        message: For a failure: which step, where along it, and why.
        trajectory: For a success: from rest at time 0, to rest.
        step_ends: The second at which each step ends. An approach counts toward its step. A step
            that is blended ends as the arm passes its corner.
        world: For a success whose collisions were checked: the world at its end. Planning does not
            change the arm's own.
    """

    success: bool
    status: PlanStatus
    message: str
    trajectory: Trajectory | None = None
    step_ends: tuple[float, ...] = ()
    world: World | None = None

    def __bool__(self) -> bool:
        return self.success


def plan_motion(
    arm: Arm,
    steps: Step | Iterable[Step],
    start: Seed = None,
    *,
    speed: float | None = None,
    speed_scale: float = 1.0,
    blend: float = 0.0,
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
    world: World | None = None,
    tool_shape: ToolShape = "rod",
    payload: LoadLike | None = None,
) -> Plan:
    """Plans a trajectory through some steps, from rest to rest. Nothing moves.

    Args:
        arm: The arm.
        steps: One step, such as a `Line` or a `JointMove`, or several in their order.
        start: The arm's joints, or any joints of the model by name. The others are at home.
        speed: The tool's greatest speed in m/s, for steps that give none.
        speed_scale: The share of the joints' limits to use, for steps that give none.
        blend: For steps that give none: the metres of each one's end that may be cut.
        tool: An offset in the tip's frame, which the targets are then for.
        work: The pose, in the base frame, of the frame that the targets are stated in.
        approach: Allows a joint move to another branch, before curves that fail on this one.
        solver: The IK solver of pose moves. Curves are followed by Levenberg–Marquardt.
        solver_options: That solver's own settings, by name.
        path_tolerance: Metres that the tool may deviate from a line, an arc or a spline.
        position_tolerance: Metres by which each solved point may miss.
        orientation_tolerance: Radians by which it may.
        defaults: The limits of joints with no stated speed, acceleration or jerk.
        cancelled: Asked now and then; planning ends when it answers true.
        check: Given joint names and close rows of positions, it may veto one: (row, reason).
        avoid_collisions: Refuses a path on which the arm would hit itself or an obstacle. A
            `FreeMove`, a `Grasp`, an `Attach`, a `Detach` or a `world` turns it on.
        world: The world to start in. By default, the arm's present one.
        tool_shape: What `tool` collides as: "rod", "none", or an `Obstacle` in the tool's frame.
        payload: Keeps the effort limits too, for any load from none up to this: kilograms at the
            tool, or a `dynamics.Load`. Zero is the arm's own weight alone.

    Returns:
        The plan, or the reason that there is none.

    Raises:
        InputError: The arguments make no sense, or the motion would last over an hour.
    """
    check_pace(speed, as_positive(speed_scale, "speed_scale"))
    tolerances = Tolerances(
        as_positive(position_tolerance, "position_tolerance"),
        as_positive(orientation_tolerance, "orientation_tolerance"),
        as_positive(path_tolerance, "path_tolerance"),
    )
    ik_options: dict[str, Any] = {"solver": solver}
    if solver_options:
        ik_options["solver_options"] = solver_options
    try:
        steps = listed_steps(steps, cancelled)
        checks = avoid_collisions or any(map(needs_checks, steps))
        mounted, first_world = _mounted(arm, tool, tool_shape, checks, world)
        efforts = EffortLimits.of(mounted, payload)
        # Collisions are checked as each step is solved, so that an approach can avoid them.
        path = path_of_steps(
            mounted,
            steps,
            start,
            work=work,
            blend=blend,
            approach=approach,
            tolerances=tolerances,
            ik_options=ik_options,
            defaults=defaults,
            world=first_world,
            accept=partial(check_clear, check=check, cancelled=cancelled),
            cancelled=cancelled,
        )
        path = replace(path, efforts=efforts)
        check_path(path, known_clear=True, cancelled=cancelled)
        timed = time_path(path, speed=speed, speed_scale=speed_scale, cancelled=cancelled)
        check_timed(path, timed, cancelled)
    except Refusal as refusal:
        return _refused(refusal)
    return _planned(arm, path, timed, world)


def plan_joint_path(
    arm: Arm,
    rows: ArrayLike,
    joint_names: Sequence[str] | None = None,
    *,
    others: Mapping[str, float] | None = None,
    joint_tolerance: float = JOINT_TOLERANCE,
    speed: float | None = None,
    speed_scale: float = 1.0,
    tool: ArrayLike | None = None,
    defaults: Defaults | None = None,
    cancelled: Callable[[], object] | None = None,
    check: Check | None = None,
    avoid_collisions: bool = False,
    world: World | None = None,
    tool_shape: ToolShape = "rod",
    payload: LoadLike | None = None,
) -> Plan:
    """Plans a trajectory along a searched or a recorded path of the joints.

    It starts at rest at the first row, and stops only at corners and at the last. The whole path
    counts as one step. The arguments that `plan_motion` also has mean the same.

    Args:
        rows: (k, n) joint positions, in radians and metres.
        joint_names: The joint of each column. By default, the arm's.
        others: Where joints that have no column stand. By default, at home.
        joint_tolerance: How far a joint may leave the straight line from one row to the next, in
            radians, or in arm sizes if it slides.

    Returns:
        The plan, or the reason that there is none.

    Raises:
        InputError: The arguments make no sense, or the motion would last over an hour.
    """
    check_pace(speed, as_positive(speed_scale, "speed_scale"))
    mounted, first_world = _mounted(arm, tool, tool_shape, avoid_collisions, world)
    efforts = EffortLimits.of(mounted, payload)
    try:
        path = path_of_rows(
            mounted,
            rows,
            joint_names,
            others=others,
            joint_tolerance=joint_tolerance,
            defaults=defaults,
            checker=arm.collider.checker(first_world) if first_world else None,
            cancelled=cancelled,
        )
        path = replace(path, efforts=efforts)
        check_path(path, check=check, cancelled=cancelled)
        timed = time_path(path, speed=speed, speed_scale=speed_scale, cancelled=cancelled)
        check_timed(path, timed, cancelled)
    except Refusal as refusal:
        return _refused(refusal)
    return _planned(arm, path, timed, world)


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


def world_with_tool(
    arm: Arm, world: World, tool: ArrayLike | None, shape: ToolShape = "rod"
) -> World:
    """The world in which the arm carries a plan's `tool`."""
    if tool is None and shape == "rod":
        return world
    offset = geometry.pose() if tool is None else geometry.as_offset(tool, "the tool")
    return world.with_tool(Tool(arm.tip, offset, shape))


def _mounted(
    arm: Arm, tool: ArrayLike | None, shape: ToolShape, checks: bool, world: World | None
) -> tuple[Arm, World | None]:
    """The arm and the world with the tool on. There is no world if collisions are not checked."""
    mounted = with_tool(arm, tool)
    if not checks and world is None:
        return mounted, None
    mounted.collider = arm.collider  # it has the same joints and shapes
    return mounted, world_with_tool(arm, arm.collider.checker(world).world, tool, shape)


def _planned(arm: Arm, path: MotionPath, timed: TimedPath, given: World | None) -> Plan:
    """The plan's own tool does not outlast it."""
    last, world = path.segments[-1], None
    if last.checker:
        world = last.world or last.checker.world
        if len(tools := (given or arm.collider.world).tools) != len(world.tools):
            world = replace(world, tools=tools)
        ends = zip(path.limits.joint_names[arm.dof :], last.end[arm.dof :].tolist(), strict=True)
        world = world.with_joints(dict(ends))
    return Plan(True, PlanStatus.SOLVED, "solved", timed.trajectory, timed.step_ends, world)


def _refused(refusal: Refusal) -> Plan:
    message = f"{refusal.where}: {refusal.reason}" if refusal.where else refusal.reason
    return Plan(False, refusal.status, message)

"""Finds a way round obstacles, as waypoints of the joints.

The search and the shortening are in native/path_search.hpp and native/shortening.hpp. This says
what they may do, and why there is no path when there is none.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from ulna.arm import Arm
from ulna.collision.checker import OWN_SHARE, Checker
from ulna.collision.layout import TOLERANCE
from ulna.collision.paths import first_blocked, motion_margin
from ulna.collision.world import World
from ulna.errors import InputError, listed
from ulna.motion.axis_cone import AxisCone, ConeKeeper
from ulna.motion.cancelling import Cancelled, poll
from ulna.motion.refusals import Refusal
from ulna.motion.steps import check_search
from ulna.statuses import PlanStatus
from ulna.values import Array, JointValues, angle_text, as_array, as_count, check_finite

MARGIN = 0.002  # from obstacles, in arm sizes
MAX_GOALS = 1000
_PASSIVE_SPACING = 0.02  # radians between the looks at a closed chain's passive limits
_ROUNDING = 1e-6  # by which a goal may pass a joint limit


@dataclass(frozen=True, eq=False)
class FoundPath:
    """A clear path, or the reason that there is none. It is true if it is a success.

    Attributes:
        success: Whether a path was found.
        status: "solved", "start_collides", "goal_collides", "joint_limits", "outside_cone",
            "timed_out" or "cancelled".
        message: The same in a sentence.
        q: (k, n) waypoints from the start to a goal, joined by straight moves of the joints. A
            failure has none.
    """

    success: bool
    status: PlanStatus
    message: str
    q: Array

    def __bool__(self) -> bool:
        return self.success


def find_path(
    arm: Arm,
    q_start: JointValues,
    q_goal: JointValues,
    timeout: float = 1.0,
    *,
    margin: float | None = None,
    keep: AxisCone | None = None,
    world: World | None = None,
    random_seed: int = 0,
    cancelled: Callable[[], object] | None = None,
) -> FoundPath:
    """Searches for a short path on which the arm touches nothing.

    The same call gives the same path.

    Args:
        arm: The arm.
        q_start: Where to start: the arm's joints, or any joints by name, such as a gripper's too.
        q_goal: Where to end, in the same forms. Joints that it does not name stay. It may be up to
            1,000 rows of which any will do, with the best first.
        timeout: Seconds to search for.
        margin: Metres to keep from obstacles, by default 0.2% of the arm's size. The arm's own
            links keep a quarter of it. Two bodies that are nearer than that at the start or at a
            goal keep half of what they have there.
        keep: A cone that the tool's axis must stay in.
        world: The world to search in. By default, the arm's present one.
        random_seed: Chooses the samples. Another seed gives another path.
        cancelled: Asked every 20 ms; the search ends when it answers true.

    Returns:
        The waypoints, or the reason that there are none.

    Raises:
        InputError: An argument makes no sense.
        DescriptionError: The arm has no collision shapes, or a mesh cannot be read.
    """
    check_search(timeout, margin, keep)
    random_seed = as_count(random_seed, "random_seed", least=0)
    checker = arm.collider.checker_at(q_start, world)
    start = arm.configuration(q_start, "the start")
    goals = _goal_rows(arm, checker, start, q_goal)
    try:
        q = search(arm, checker, start, goals, timeout, margin, keep, random_seed, cancelled)
    except Refusal as refusal:
        return FoundPath(False, refusal.status, refusal.reason, np.empty((0, arm.dof)))
    return FoundPath(True, PlanStatus.SOLVED, "solved", q)


def search(
    arm: Arm,
    checker: Checker,
    start: Array,
    goals: Array,
    timeout: float,
    margin: float | None = None,
    keep: AxisCone | None = None,
    random_seed: int = 0,
    cancelled: Cancelled = None,
) -> Array:
    """The waypoints of `find_path`, for checked rows of goals. A failure raises a `Refusal`."""
    cone = ConeKeeper(arm, keep) if keep else None
    poll(cancelled)
    if refusal := _objection(arm, checker, cone, start, None):
        raise refusal
    refusals = [_objection(arm, checker, cone, goal, start) for goal in goals]
    if all(refusals):
        raise next(filter(None, refusals))
    if any(refusals):
        goals = goals[[refusal is None for refusal in refusals]]

    ends = checker.whole(np.concatenate([start[None], goals]))
    wanted = MARGIN * arm.size if margin is None else margin
    careful = with_margins(checker, wanted, ends)
    is_plain = not (cone or arm.linkage or arm.passive_joints)
    steer = None if is_plain else partial(_steer, arm, careful, cone, start, cancelled)
    polling = partial(poll, cancelled) if cancelled else None
    space = arm.cached("search space", partial(_search_space, arm))
    path = careful.native.find_path(ends[0], goals, space, random_seed, timeout, polling, steer)
    if not len(path):
        raise Refusal(
            PlanStatus.TIMED_OUT, f"no path was found within {timeout:g} s; there may be none"
        )
    if len(goals) > 1:  # a goal that was not taken must not cost the path its margin
        own = with_margins(checker, wanted, checker.whole(path[[0, -1]]))
        if (own.margins > careful.margins).any() and first_blocked(own, checker.whole(path)):
            return search(
                arm, checker, start, path[-1:], timeout, margin, keep, random_seed, cancelled
            )
    return path


def _goal_rows(arm: Arm, checker: Checker, start: Array, goal: JointValues) -> Array:
    if isinstance(goal, Mapping):
        standing = dict(zip(checker.tree.others, checker.others.tolist(), strict=True))
        if moved := [
            j for j, x in arm.other_positions(goal).items() if abs(x - standing[j]) > _ROUNDING
        ]:
            raise InputError(
                f"a path moves the arm's joints alone, but the goal moves {listed(moved)}"
            )
        goal = dict(zip(arm.joint_names, start.tolist(), strict=True)) | dict(goal)
    elif (rows := as_array(goal, "the goal")).ndim == 2:
        if rows.shape[1] != arm.dof or not 1 <= len(rows) <= MAX_GOALS:
            wanted = f"1 to {MAX_GOALS:,} rows of {arm.dof} values"
            raise InputError(f"the goals must be {wanted}, but have shape {rows.shape}")
        return check_finite(rows, "the goal", arm.joint_names)
    return arm.configuration(goal, "the goal")[None]


def _objection(
    arm: Arm, checker: Checker, cone: ConeKeeper | None, q: Array, start: Array | None
) -> Refusal | None:
    """Why a path cannot start at q or, given its `start`, end there. A start may pass a limit."""
    end = "start" if start is None else "goal"
    if not arm.assembles(q):
        return Refusal(PlanStatus.JOINT_LIMITS, f"the loops cannot be closed at the {end}")
    if start is not None:
        rows = arm.joint_names, q.tolist(), start.tolist(), arm.lower.tolist(), arm.upper.tolist()
        for name, position, first, lower, upper in zip(*rows, strict=True):
            if not lower <= position <= upper:
                past = max(min(lower, first) - position, position - max(upper, first))
                if past > _ROUNDING:
                    text = arm.model.joints[name].position_text(past)
                    return Refusal(
                        PlanStatus.JOINT_LIMITS, f"at the goal, {name} is {text} past its limit"
                    )
        if arm.linkage and arm.linkage.binds(q, start):
            return Refusal(
                PlanStatus.JOINT_LIMITS,
                f"at the goal, {arm.linkage.explain(arm.linkage.excess(q, start))}",
            )
    if pair := checker.contact(q):
        status = PlanStatus.START_COLLIDES if start is None else PlanStatus.GOAL_COLLIDES
        return Refusal(status, "the {} collides: {} touches {}".format(end, *pair))
    if cone and (tilt := cone.tilt(q)) > cone.angle:
        allowed = f"and {angle_text(cone.angle)} is allowed"
        return Refusal(
            PlanStatus.OUTSIDE_CONE,
            f"at the {end} the tool's axis is {angle_text(tilt)} off, {allowed}",
        )
    return None


def with_margins(checker: Checker, margin: float, ends: Array) -> Checker:
    """The checker that a search uses. `ends` are rows of x that it must be able to leave."""
    size = checker.arm.size
    least = 2 * motion_margin(checker)  # a path must pass the check of a motion afterwards
    margin, own = max(margin, least), max(OWN_SHARE * margin, least)
    careful = checker.keeping(margin, own / margin)
    near = careful.near(ends, spare=2 * TOLERANCE * size)
    return careful.with_pair_margins({pair: distance / 2 for pair, distance in near.items()})


def _search_space(arm: Arm) -> Array:
    """A joint that wraps has seen it all within half a turn of the start and the goals."""
    return np.array([arm.lower, arm.upper, arm.spans(arm.lower, arm.upper), arm.joint_scale])


def _steer(
    arm: Arm,
    checker: Checker,
    cone: ConeKeeper | None,
    start: Array,
    cancelled: Cancelled,
    a: Array,
    b: Array,
    exact: bool,
) -> Array | None:
    """The end of the edge from a toward b, if it keeps the cone and the linkage, and is clear."""
    if cone:
        b = b if exact else cone.projected(b)
        if not cone.holds_along(a, b):
            return None
    # Couplings are linear, so an edge keeps their limits if its ends do.
    length = np.abs((b - a) / arm.joint_scale).max() if arm.passive_joints else 0.0
    if (
        arm.linkage
        and arm.linkage.binds(
            np.linspace(a, b, math.ceil(length / _PASSIVE_SPACING) + 2), start
        ).any()
    ):
        return None
    try:
        blocked = first_blocked(checker, checker.whole(np.array([a, b])), partial(poll, cancelled))
    except InputError:  # the loops come open on the way
        return None
    return None if blocked else b

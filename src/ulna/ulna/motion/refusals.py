"""Says why a curve cannot be followed."""

from __future__ import annotations

from typing import Any

import numpy as np

from ulna.ik.problem import TURN_WEIGHT
from ulna.ik.result import IkResult, Status
from ulna.kinematics.native import FIRST_ATTEMPT
from ulna.motion.tracing import Stuck, Tracer
from ulna.statuses import PlanStatus
from ulna.values import Array


class Refusal(Exception):
    """The reason that ends the planning. It reaches the caller as a `Plan` that failed."""

    def __init__(self, status: PlanStatus, reason: str, where: str = "") -> None:
        super().__init__(reason)
        self.status, self.reason, self.where = status, reason, where


def place_text(share: float, point: Array) -> str:
    """Words for a place on a curve: the share of the way, and the point in metres."""
    xyz = ", ".join(f"{round(value, 4) + 0.0:.4f}" for value in point)
    return f"{100 * share:.0f}% along, at ({xyz}) m"


def refusal_of(result: IkResult, where: str) -> Refusal:
    """The refusal for a failed solve of IK at the place `where`."""
    named = (Status.OUT_OF_REACH, Status.JOINT_LIMITS, Status.COLLISION, Status.CANCELLED)
    status = result.status if result.status in named else Status.NOT_CONVERGED
    return Refusal(PlanStatus(status), result.message, where)


def explain(stuck: Stuck) -> Refusal:
    """Finds why a tracer got stuck: reach, a joint limit or a singularity.

    A point that no branch reaches is named first, since no other start would help.
    """
    tracer, q, s = stuck.tracer, stuck.q, stuck.s
    arm, curve = tracer.arm, tracer.curve
    metres, radians = tracer.tolerances.position, tracer.tolerances.orientation
    endless, links = np.full(arm.dof, np.inf), [goal.link for goal in curve.goals]
    unlimited = arm.solver_for(links, -endless, endless, arm.joint_scale**2)

    shares, seed, missed = np.linspace(s, 1, 201)[1:], q, []
    for share, goal in zip(shares.tolist(), curve.packed(shares), strict=True):
        found = unlimited.solve(goal, seed, metres, radians, 400, FIRST_ATTEMPT, 0)
        if found and found.success:
            seed = found.q
        else:
            missed.append(share)
    unsolved = _unreached(tracer, q, missed) if missed else None
    if unsolved and unsolved.status == PlanStatus.OUT_OF_REACH:
        return unsolved

    where = place_text(s, curve.point(s))
    room = np.minimum(q - tracer.lower, tracer.upper - q) / arm.joint_scale
    for distance in (1e-3, 1e-5):  # a curve that only grazes a limit is soon back within it
        just_ahead = curve.packed([min(1.0, s + distance / max(curve.extent, 1e-3))])[0]
        free = unlimited.settle(just_ahead, q, metres, radians, TURN_WEIGHT)
        pressed = (room < 1e-3) & ((free.q < tracer.lower) | (free.q > tracer.upper))
        if pressed.any():
            break
    if pressed.any() and (free.success or not unsolved):
        j = int(np.argmax(pressed))
        name = arm.joint_names[j]
        side, limit = ("lower", arm.lower[j]) if free.q[j] < q[j] else ("upper", arm.upper[j])
        text = arm.model.joints[name].position_text(limit) + arm.model.limit_cause(name, side)
        return Refusal(PlanStatus.JOINT_LIMITS, f"{name} reaches its {side} limit of {text}", where)
    reason = "the arm meets a singularity, past which the joints would have to jump"
    return unsolved or Refusal(PlanStatus.SINGULARITY, reason, where)


def _unreached(tracer: Tracer, q: Array, missed: list[float]) -> Refusal | None:
    """Asks the full solver about the shares of the curve that a quick search has missed."""
    arm, curve = tracer.arm, tracer.curve
    tolerances: dict[str, Any] = {
        "position_tolerance": tracer.tolerances.position,
        "orientation_tolerance": tracer.tolerances.orientation,
    }
    unproved = None
    for share in dict.fromkeys((missed[0], missed[len(missed) // 2], missed[-1])):
        goals, where = curve.goals_at(share), place_text(share, curve.point(share))
        if result := arm.ik(goals, q, **tolerances):
            continue
        if result.status is Status.OUT_OF_REACH:
            return refusal_of(result, where)
        every = arm.ik_all(goals, q, outside_limits=True, **tolerances)
        if every.complete and not len(every):
            turned = any(goal.turn for goal in goals)
            reason = f"no branch of the arm reaches it{' in that orientation' if turned else ''}"
            return Refusal(PlanStatus.OUT_OF_REACH, reason, where)
        unproved = unproved or refusal_of(result, where)
    return unproved

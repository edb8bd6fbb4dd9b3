"""What the page shows, as plain values in its own units. Each function gives one part."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ulna.ik.registry import solvers
from ulna.pendant.condition import Readiness
from ulna.pendant.overlays import EXTRAS, Overlays
from ulna.pendant.pendant import Pendant
from ulna.pendant.program import GRIPPER
from ulna.pendant.web.units import COORDINATES, MILLIMETRES, coordinates_of, per_unit, shown

MAX_LISTED = 100  # obstacles; a world may have thousands


def layout(pendant: Pendant) -> dict[str, Any]:
    """What stays the same while the server runs."""
    arm, ghost = pendant.arm, pendant.target.ghost
    return {
        "robot": arm.model.name,
        "joints": [_joint(pendant, name) for name in arm.joint_names],
        "grippers": [_joint(pendant, gripper.joint) for gripper in pendant.grippers],
        "coordinates": COORDINATES,
        "slides": ghost.slides,
        "solvers": list(solvers()),
        "extras": EXTRAS,
        "checksCollisions": pendant.drive.checks_collisions,
    }


def status(pendant: Pendant) -> dict[str, Any]:
    """The arm's state, the target's problem, and what came of the last request."""
    (state, detail), target, job = pendant.condition, pendant.target, pendant.mover.job
    is_planning = bool(job and job.previews and not (job.preview or job.cancelled))
    return {
        "state": state.value,
        "detail": detail,
        "enabled": pendant.drive.status.enabled,
        "simulated": pendant.drive.simulated,
        "problem": target.ghost.problem,
        "warning": target.warning,
        "note": pendant.note.text,
        "isTrouble": pendant.note.is_trouble,
        "hint": "Planning…" if is_planning else _hint(pendant, state),
        "hasPreview": bool(pendant.mover.preview),
        "progress": round(job.ticket.progress, 2) if job and job.ticket else None,
    }


def values(pendant: Pendant) -> dict[str, Any]:
    """Each of the joints, the grippers and the tool's coordinates: as measured, and its target."""
    arm, target, measured = pendant.arm, pendant.target, pendant.drive.positions
    is_known = not pendant.drive.silence and pendant.drive.status.connected

    def pair(now: float, wanted: float, unit: float = 1.0) -> tuple[str, str]:
        has_value = is_known and math.isfinite(now)
        aim = shown(unit * wanted) if math.isfinite(wanted) else ""
        return shown(unit * now) if has_value else "?", aim

    def gripper(name: str) -> tuple[str, str]:
        now = measured.get(name, math.nan)
        return pair(now, target.grippers.get(name, now), per_unit(arm, name))

    units = [per_unit(arm, name) for name in arm.joint_names]
    tool = coordinates_of(arm.fk(pendant.q)), coordinates_of(target.ghost.target)
    return {
        "joints": list(map(pair, pendant.q, target.ghost.q, units)),
        "grippers": [gripper(each.joint) for each in pendant.grippers],
        "tool": list(map(pair, *tool)),
        "turns": bool(target.ghost.turns()),
        "axes": {"base": target.axes(of_tool=False), "tool": target.axes(of_tool=True)},
    }


def settings(pendant: Pendant, overlays: Overlays) -> dict[str, Any]:
    """The switches."""
    ghost = pendant.target.ghost
    return {
        "follow": pendant.follows,
        "previews": pendant.previews,
        "positionOnly": ghost.position_only,
        "solver": ghost.solver,
        "shown": sorted(overlays.shown),
    }


def program(pendant: Pendant) -> dict[str, Any]:
    """The taught steps. The page keeps their `joints`, to give them back after a restart."""
    arm, steps = pendant.arm, []
    for path, joints in pendant.teaching.program.steps:
        if path == GRIPPER:
            place = ", ".join(arm.model.joints[j].position_text(x) for j, x in joints.items())
        else:
            place = ", ".join(f"{round(x)}" for x in MILLIMETRES * arm.fk(joints)[:3, 3]) + " mm"
        steps.append({"path": path, "joints": dict(joints), "place": place})
    return {"revision": pendant.teaching.program.revision, "steps": steps}


def obstacles(pendant: Pendant, selected: str) -> dict[str, Any]:
    """The names of the newest, and the figures of the one that is selected."""
    named = pendant.drive.world.obstacles
    part: dict[str, Any] = {"names": list(named)[-MAX_LISTED:], "count": len(named)}
    if obstacle := named.get(selected):
        part["selected"] = {
            "name": selected,
            "shape": obstacle.shape,
            "pose": list(map(shown, coordinates_of(obstacle.origin))),
            "size": [shown(MILLIMETRES * length) for length in np.ravel(obstacle.size)],
        }
    return part


def _joint(pendant: Pendant, name: str) -> dict[str, Any]:
    """A slider's ends are the limits, or else half a turn or the arm's size from home."""
    arm, limits = pendant.arm, pendant.arm.model.limits(name)
    home, span = arm.model.home[name], arm.size if arm.model.joints[name].slides else math.pi
    low = limits.lower if math.isfinite(limits.lower) else home - span
    high = limits.upper if math.isfinite(limits.upper) else home + span
    return {
        "name": name,
        "unit": "mm" if arm.model.joints[name].slides else "°",
        "low": shown(per_unit(arm, name) * low),
        "high": shown(per_unit(arm, name) * high),
    }


def _hint(pendant: Pendant, state: Readiness) -> str:
    """The one line that tells a newcomer what to do next."""
    if state is Readiness.DISCONNECTED:
        return "Nothing can move until the arm is heard again."
    if not pendant.drive.status.connected:
        return "Check the servos' power and cable. Ulna keeps trying."
    if not pendant.drive.status.enabled:
        return "Press Enable to let the arm move."
    if pendant.mover.preview:
        return "The blue ghost shows the planned path. Press Run to make that move."
    if pendant.follows:
        return "Drag the green ball or its arrows, and the arm follows."
    return "Drag the green ball or its arrows, then press Move here."

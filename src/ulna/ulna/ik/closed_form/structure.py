"""Names what was recognised in an arm."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from ulna.errors import listed
from ulna.ik.closed_form.method import Method, method_for
from ulna.ik.goals import Goal, Pose, Position
from ulna.kinematics import Kinematics
from ulna.kinematics.native import FeatureKind


class Structure(NamedTuple):
    """What was recognised from an arm's joint axes. Printing it gives a sentence.

    Attributes:
        description: The kinds of joint, and which axes meet or are parallel.
        kind: The kind of goal that the closed form solves: "pose" or "position".
        most_solutions: The most branches that such a goal has, or None without a closed form.
        spare: The joints that must be locked for that.
    """

    description: str
    kind: str
    most_solutions: int | None
    spare: tuple[str, ...] = ()

    def __str__(self) -> str:
        if self.most_solutions is None:
            return f"{self.description}. It has no closed form"
        locked = f", with {listed(self.spare)} locked" if self.spare else ""
        count = (
            "one solution" if self.most_solutions == 1 else f"up to {self.most_solutions} solutions"
        )
        return f"{self.description}. It has {count} for a {self.kind}{locked}"


def structure_of(arm: Kinematics) -> Structure:
    """Recognise an arm's structure, by trying the goals and the locks that give a closed form."""
    letters = "".join("P" if slides else "R" for slides in arm.slides)
    if len(arm.tips) > 1:
        return Structure(f"a tree of {arm.dof} joints", "pose", None)
    goals: dict[str, Goal] = {"position": Position((0, 0, 0)), "pose": Pose(np.eye(4))}
    whole: list[tuple[str, dict[int, float]]]
    whole = [(kind, {}) for kind in goals if kind == "pose" or arm.dof <= 3]
    spared = [("pose", {j: 0.7 * float(arm.joint_scale[j])}) for j in range(arm.dof)[::-1]]
    for options in (whole, spared if arm.dof <= 7 else []):
        for needs_plan, (kind, locked) in itertools.product((True, False), options):
            method = method_for(arm, goals[kind], locked)
            if method.plan or (not needs_plan and method.most_solutions):
                facts = _facts(arm, method) if method.plan else ["no axes make it simpler"]
                spare = tuple(arm.joint_names[j] for j in locked)
                return Structure(
                    ", where ".join([letters, *facts]), kind, method.most_solutions, spare
                )
    return Structure(letters, "pose", None)


def shared_axes(arm: Kinematics, method: Method) -> dict[tuple[str, ...], bool]:
    """The longest runs of revolute joints that a plan relies on, and whether their axes meet."""
    runs = {}
    for feature in method.plan.features if method.plan else ():
        joints = method.loop.joints[feature.first : feature.last] if method.loop else ()
        names = [arm.joint_names[j.variable] for j in joints if j.variable >= 0 and not j.slides]
        if len(names) > 1:
            runs[tuple(names)] = feature.kind is FeatureKind.POINT
    longest = (names for names in runs if not any(set(names) < set(other) for other in runs))
    return {names: runs[names] for names in sorted(longest, key=lambda names: arm.index(names[0]))}


def _facts(arm: Kinematics, method: Method) -> list[str]:
    facts = [
        f"{', '.join(names[:-1])} and {names[-1]} {'meet in a point' if meet else 'are parallel'}"
        for names, meet in shared_axes(arm, method).items()
    ]
    nearly = f" (to within {method.plan.flaw:.1g})" if method.plan and not method.exact else ""
    return ["; ".join(facts) + nearly] if facts else []

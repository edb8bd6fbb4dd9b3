"""Where a simulated arm starts: clear of itself and its obstacles, if that can be had."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np

from ulna.arm import Arm
from ulna.collision.parts import RigidParts
from ulna.errors import UlnaError
from ulna.values import Array

# Words in the name of a state that is meant to start from, the most telling first.
PREFERRED_NAMES = ("ready", "home", "start", "default", "initial", "init", "neutral")
MARGIN = 0.005  # the clearance that a search wants, in arm sizes: twice what jogging keeps
_STEPS = (0.1, 0.2, 0.4, 0.8, 1.6)  # from home, in radians, or in arm sizes if the joint slides
_DRAWS = 100  # random configurations for each of those steps
_MEASURED = 30  # clear ones, after which the search takes the best although it lacks the margin
_ROUNDING = 1e-3  # by which a named state may pass a limit, as 3.142 passes pi

Positions = dict[str, float]


def starting_positions(arm: Arm) -> Positions:
    """A position for every independent joint of the model, in radians and metres.

    It is the first of these that is clear, and keeps the limits and the couplings:

    1. A named state of the SRDF, those called such as `ready` or `home` first. If the description
       states a home for any joint of the arm, the named states are not used.
    2. Home.
    3. A configuration near home, the same one each time. Joints with a stated home stay there.

    It is home if none is, and without collision shapes or their meshes.
    """
    home = dict(arm.model.home)
    if starts_at_home(arm):
        return home
    try:
        _ = arm.collider
    except UlnaError:
        return home
    candidates = (*_named_states(arm), home)
    first_clear = next((positions for positions in candidates if _is_clear(arm, positions)), None)
    return first_clear or _clear_near_home(arm) or home


def starts_at_home(arm: Arm) -> bool:
    """Whether `starting_positions` is known to be home without loading any mesh."""
    model = arm.model
    if model.stated_home.keys() >= set(arm.joint_names):
        return True
    if not any(link.collisions for link in model.links.values()):
        return True
    return not (arm.named_states or _can_touch(arm))


def _can_touch(arm: Arm) -> bool:
    """Whether there is any pair of bodies to check."""
    settings = arm.collision_settings
    links = [name for name, link in arm.model.links.items() if link.collisions]
    own_pairs = RigidParts(arm, links).pairs_that_can_meet()
    in_use = "collider" in vars(arm)  # it may have been given obstacles
    return bool(
        in_use
        or settings.obstacles
        or settings.held
        or settings.tools
        or settings.check
        or any(own_pairs)
    )


def _named_states(arm: Arm) -> Iterator[Positions]:
    """The states that place the arm within its limits, the likeliest start first."""
    model = arm.model
    if not model.stated_home.keys().isdisjoint(arm.joint_names):
        return

    def rank(name: str) -> tuple[bool, int, int]:
        words = re.findall("[a-z]+", re.sub("([a-z])([A-Z])", r"\1 \2", name).lower())
        places = (k for k, word in enumerate(PREFERRED_NAMES) if word in words)
        partial = not set(arm.joint_names) <= arm.named_states[name].keys()
        return partial, next(places, len(PREFERRED_NAMES)), len(words)

    for name in sorted(arm.named_states, key=rank):
        state = arm.named_states[name]
        if state.keys().isdisjoint(arm.joint_names):
            continue  # a gripper's, or another arm's
        given = {j: x for j, x in state.items() if j in model.home and j not in model.stated_home}
        kept = {
            joint: float(np.clip(x, model.limits(joint).lower, model.limits(joint).upper))
            for joint, x in given.items()
        }
        if all(abs(kept[joint] - x) <= _ROUNDING for joint, x in given.items()):
            yield model.home | kept


def _clear_near_home(arm: Arm) -> Positions | None:
    """The nearest candidate that has the margin, or else the one that has most of it."""
    candidates = (
        arm.model.home | dict(zip(arm.joint_names, q.tolist(), strict=True))
        for q in _near_home(arm)
    )
    wanted, best, most = MARGIN * arm.size, None, 0.0
    for positions in islice((p for p in candidates if _is_clear(arm, p)), _MEASURED):
        distance = min(arm.clearance(positions).distance, wanted)
        if distance > most:
            best, most = positions, distance
        if most == wanted:
            break
    if best is None:
        return None
    for name in arm.joint_names:  # a joint that had no part in getting clear goes back
        nearer = best | {name: arm.model.home[name]}
        if _is_clear(arm, nearer) and arm.clearance(nearer).distance >= 0.99 * most:
            best = nearer
    return best


def _near_home(arm: Arm) -> Iterator[Array]:
    """Ever further from home: one joint moved at a time, then all at once, then anywhere."""
    free = np.array([name not in arm.model.stated_home for name in arm.joint_names])
    rng, single = np.random.default_rng(0), np.eye(arm.dof)[free]
    for step in _STEPS:
        for direction in (*single, *-single, *rng.uniform(-1, 1, (_DRAWS, arm.dof)) * free):
            yield np.clip(arm.home + step * direction * arm.joint_scale, arm.lower, arm.upper)
    yield from np.where(free, arm.random_q(rng, _DRAWS), arm.home)


def can_stand(arm: Arm, positions: Mapping[str, float]) -> bool:
    """Whether the mechanism can stand there, and is clear if it has the shapes to tell."""
    try:
        return _is_clear(arm, positions)
    except UlnaError:
        return True


def _is_clear(arm: Arm, positions: Mapping[str, float]) -> bool:
    """Whether the mechanism can stand there, and touches nothing."""
    q = arm.configuration(positions)
    couplings_hold = all(coupling.holds(positions) for coupling in arm.model.couplings)
    stands = couplings_hold and arm.assembles(q) and not arm.linkage.binds(q)
    return stands and arm.collider.contact(positions) is None

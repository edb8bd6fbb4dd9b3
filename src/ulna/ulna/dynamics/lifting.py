"""What an arm can hold still, and which torques that takes of its motors.

Holding a mass m takes the torques g(q) + m·t(q), where t is what each kilogram adds. So each joint
allows the mass that uses up what the arm's own weight leaves of its limit, and the payload is the
least of those.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ulna.dynamics.bodies import Load, LoadLike
from ulna.dynamics.torques import gravity_torques
from ulna.errors import InputError
from ulna.kinematics import Kinematics
from ulna.values import Array, ArrayLike, JointValues, as_array

_ROUNDING = 1e-9  # N·m for each kg, on an arm of 1 m
_SAMPLES, _STARTS, _TRIES, _ROUNDS = 8192, 8, 48, 36  # of a search through the workspace


@dataclass(frozen=True, eq=False)
class Payload:
    """The most that an arm can hold still. For a batch, each field has a first axis of N.

    Attributes:
        mass: In kg. It is zero if the arm cannot hold itself up, and infinite if no joint that
            has an effort limit feels the load.
        joint: The one that is then at its limit, or past it. None if the mass is infinite.
        q: Where the arm is.
        own_torques: What each joint gives for the arm's own weight, in N·m, or N if it slides.
        torques: The same while it holds that mass, if that is finite.
        unlimited: The joints that feel the load but have no stated limit, and so may allow less.
    """

    mass: Any
    joint: Any
    q: Array
    own_torques: Array
    torques: Array
    unlimited: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class PeakTorques:
    """The most that each joint must give to hold the arm still, anywhere within its limits.

    Attributes:
        torques: (n,), without their signs, in N·m, or in N for a slide.
        q: (n, n). Row j is where joint j gives its most.
    """

    torques: Array
    q: Array


def payload(
    arm: Kinematics,
    q: JointValues,
    *,
    centre: ArrayLike = (0.0, 0.0, 0.0),
    gravity: ArrayLike | None = None,
) -> Payload:
    """The heaviest load that the effort limits allow at q, or at each row of a batch.

    Args:
        arm: The arm.
        q: The joint positions in radians or metres: (n,), by name, or (N, n) for a batch.
        centre: The centre of the load's mass, in metres in the tip's frame.
        gravity: The acceleration of a falling body, in m/s², as `gravity_in_base` takes it.

    Raises:
        NoMassError: The description lacks the arm's masses.
        InputError: It states no effort limits.
    """
    own = gravity_torques(arm, q, gravity=gravity)
    require_effort_limits(arm)
    per_kg = gravity_torques(arm, q, load=Load(1.0, centre), gravity=gravity) - own
    per_kg[np.abs(per_kg) * arm.joint_scale < _ROUNDING * arm.size] = 0.0
    allowed = times_allowed(arm.max_effort, own, per_kg)
    mass, j = allowed.min(axis=-1).clip(0), allowed.argmin(axis=-1)
    is_finite = np.isfinite(mass)
    joint = np.where(is_finite, np.array(arm.joint_names, object)[j], np.array(None))
    feels = per_kg.reshape(-1, arm.dof).any(axis=0) & np.isinf(arm.max_effort)
    return Payload(
        mass if own.ndim > 1 else float(mass),
        joint.tolist(),
        as_array(q, "q") if own.ndim > 1 else arm.configuration(q),
        own,
        own + np.where(is_finite, mass, 0.0)[..., None] * per_kg,
        tuple(arm.joint_names[k] for k in np.flatnonzero(feels)),
    )


def require_effort_limits(arm: Kinematics) -> None:
    """Raises InputError if none of the arm's joints has one."""
    if np.isinf(arm.max_effort).all():
        raise InputError(
            f"{arm.model.name} states no effort limits. Give each joint its `effort`, "
            "which `ulna payload --mass` helps to choose"
        )


def times_allowed(limits: Array, own: Array, added: Array) -> Array:
    """For each joint, how many times the torque `added` fits beside `own` within ± its limit.

    A joint that `own` alone takes past its limit has a negative number: the further, the lower.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        times = np.where(added == 0, np.inf, (limits - np.sign(added) * own) / np.abs(added))
    return np.where(np.abs(own) > limits, 1 - np.abs(own) / limits, times)


def least_payload(
    arm: Kinematics, *, centre: ArrayLike = (0.0, 0.0, 0.0), gravity: ArrayLike | None = None
) -> Payload:
    """The `payload` where it is least: a mass that the arm can hold anywhere within its limits.

    Args:
        arm: The arm.
        centre: The centre of the load's mass, in metres in the tip's frame.
        gravity: The acceleration of a falling body, in m/s², as `gravity_in_base` takes it.

    Raises:
        NoMassError: The arm's description lacks its masses.
        InputError: The description states no effort limits.
    """

    def weakness(rows: Array) -> Array:
        """Where it cannot hold itself up, that is by how far it fails."""
        found = payload(arm, rows, centre=centre, gravity=gravity)
        excess = (np.abs(found.own_torques) / arm.max_effort).max(axis=1) - 1
        return np.asarray(np.where(excess > 0, excess, -found.mass)[:, None])

    return payload(arm, _highest(arm, weakness)[0], centre=centre, gravity=gravity)


def peak_torques(
    arm: Kinematics, load: LoadLike = 0.0, *, gravity: ArrayLike | None = None
) -> PeakTorques:
    """Finds each joint's largest torque at rest, with a load or without, to choose motors by.

    Args:
        arm: The arm.
        load: What the arm holds: kilograms at the tip, or a `Load`.
        gravity: The acceleration of a falling body, in m/s², as `gravity_in_base` takes it.

    Raises:
        NoMassError: The arm's description lacks its masses.
    """

    def sizes(rows: Array) -> Array:
        # A load may balance a joint's other burden, which is then largest without it.
        cases = (gravity_torques(arm, rows, load=each, gravity=gravity) for each in (0.0, load))
        return np.asarray(np.abs(list(cases)).max(axis=0))

    q = _highest(arm, sizes)
    return PeakTorques(sizes(q).diagonal().copy(), q)


def _highest(arm: Kinematics, scores: Callable[[Array], Array]) -> Array:
    """For each of the m columns that `scores` gives to rows of q, the q where it is highest.

    The best of many seeded samples each climb by random steps, which grow shorter. That needs no
    slopes, which a least or a largest of several torques does not have everywhere.
    """
    rng = np.random.default_rng(0)
    samples = arm.random_q(rng, _SAMPLES)
    best = samples[np.argsort(-scores(samples), axis=0)[:_STARTS].T]  # (m, starts, n)
    columns, starts = np.arange(len(best)), np.arange(_STARTS)
    # A slide with no end has no worst place, so each keeps to the stretch that was sampled.
    lower = np.where(np.isinf(arm.lower) & arm.slides, samples.min(axis=0), arm.lower)
    upper = np.where(np.isinf(arm.upper) & arm.slides, samples.max(axis=0), arm.upper)
    for length in np.geomspace(0.4, 1e-3, _ROUNDS):
        steps = length * arm.joint_scale * rng.normal(size=(_TRIES, *best.shape))
        steps[0] = 0  # staying put is one of the tries
        tries = (best + steps).clip(lower, upper)
        rows = tries.reshape(-1, arm.dof)
        found = np.where(arm.linkage.binds(rows)[:, None], -np.inf, scores(rows))
        own = found.reshape(_TRIES, len(best), _STARTS, -1)[:, columns, :, columns]
        best = tries[own.argmax(axis=1), columns[:, None], starts]
    return np.asarray(best[columns, own.max(axis=1).argmax(axis=1)])

"""How small errors in the joints and in the links move the tool.

To first order, source k moves the tool by sₖ Gₖ, where the twist Gₖ is its effect at full size.
For a joint that is its column of the Jacobian times its error. A wrong dimension acts like one
more joint, which slides or turns where that dimension is.

    worst case   the largest |Σ sₖ Gₖ| with every |sₖ| ≤ 1
    bound        Σ |Gₖ|, the textbook's estimate, as if all the errors pushed the same way
    covariance   G Gᵀ, if the errors are independent and each is one standard deviation
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ulna.analysis.posture import branch_names
from ulna.errors import InputError, UnknownNameError
from ulna.kinematics import Kinematics
from ulna.progress import progress_bar
from ulna.values import Array, ArrayLike, as_array, as_count, check_finite

JointErrors: TypeAlias = ArrayLike | Mapping[str, float]
LinkErrors: TypeAlias = float | Mapping[str, float]

_PARTS = ("x", "y", "z", "rx", "ry", "rz")
MAX_SAMPLES = 1_000_000


@dataclass(frozen=True, eq=False)
class Accuracy:
    """How far errors in the joints and links can move the tool, at one configuration.

    Attributes:
        sources: The joints and dimensions that have an error.
        effects: (6, sources). Each column is the shift and the rotation vector, in metres and
            radians, that one source's error gives the tool.
        worst_position: The greatest shift in metres, over every choice of the errors' signs.
        worst_orientation: The greatest turn in radians, for which other signs may be the worst.
        covariance: The (6, 6) covariance of the position and the rotation vector in the base frame,
            if each error is a standard deviation.
    """

    sources: tuple[str, ...]
    effects: Array
    worst_position: float
    worst_orientation: float
    covariance: Array

    @property
    def contributions(self) -> dict[str, float]:
        """How far each source alone moves the tool, in metres, largest first."""
        distances = np.linalg.norm(self.effects[:3], axis=0).tolist()
        return dict(sorted(zip(self.sources, distances, strict=True), key=lambda pair: -pair[1]))

    @property
    def largest_contributor(self) -> str:
        """The name of the source that moves the tool furthest."""
        return next(iter(self.contributions))

    @property
    def position_bound(self) -> float:
        """The sum of the contributions in metres, which `worst_position` never exceeds."""
        return sum(self.contributions.values())

    @property
    def rms_position(self) -> float:
        """The root-mean-square error of the position in metres, for independent errors."""
        return float(np.sqrt(np.trace(self.covariance[:3, :3])))

    @property
    def rms_orientation(self) -> float:
        """The root-mean-square error of the orientation in radians, for independent errors."""
        return float(np.sqrt(np.trace(self.covariance[3:, 3:])))


@dataclass(frozen=True, eq=False)
class AccuracyMap:
    """The tool's errors at N sampled configurations, all on one branch.

    Attributes:
        q: The configurations, (N, n).
        position: The tool's position at each, (N, 3) in metres.
        worst_position: The worst error of that position, (N,) in metres.
        rms_position: Its root-mean-square error, (N,) in metres.
    """

    q: Array
    position: Array
    worst_position: Array
    rms_position: Array


def accuracy(
    arm: Kinematics, q: ArrayLike, joint_error: JointErrors = 0.0, link_error: LinkErrors = 0.0
) -> Accuracy:
    """Finds how far small errors in the joints and in the links move the tool.

    Args:
        arm: The arm.
        q: The joint positions, in radians or metres.
        joint_error: In radians or metres: one number for all joints, one for each, or some by name.
        link_error: One length in metres for each of `link_dimensions`, or errors by name. "elbow.x"
            is the x of that joint's origin in its parent link, and "elbow.rx" is a tilt about that
            direction.

    Returns:
        The worst and the likely error of the tool, and what each source adds.

    Raises:
        InputError: An error is malformed or names nothing, or the joints do not fix the tool's
            pose.
    """
    sources, G = _effects(arm, arm.configuration(q)[None], joint_error, link_error)
    if not np.isfinite(G).all():
        raise InputError("the mechanism has no Jacobian here: its joints do not fix its pose")
    position, orientation = (float(_farthest(part)[0]) for part in (G[:, :3], G[:, 3:]))
    return Accuracy(sources, G[0], position, orientation, G[0] @ G[0].T)


def accuracy_map(
    arm: Kinematics,
    joint_error: JointErrors = 0.0,
    link_error: LinkErrors = 0.0,
    samples: int = 20_000,
    random_seed: int = 0,
) -> dict[str, AccuracyMap]:
    """Finds the tool's errors at random configurations within the limits.

    Args:
        arm: The arm.
        joint_error: As for `accuracy`.
        link_error: As for `accuracy`.
        samples: How many configurations to try, up to a million.
        random_seed: Chooses them. The same seed gives the same map.

    Returns:
        A map for each branch, under the name that `branch_names` gives it.

    Raises:
        InputError: An error is malformed, or there are too many samples.
    """
    if as_count(samples, "samples") > MAX_SAMPLES:
        raise InputError(f"a map takes at most {MAX_SAMPLES:,} samples, not {samples:,}")
    q = arm.random_q(as_count(random_seed, "random_seed", 0), samples)
    worst, rms = np.empty(samples), np.empty(samples)
    with progress_bar(samples, "mapping") as bar:
        for start in range(0, samples, 1000):
            part = slice(start, start + 1000)
            G = _effects(arm, q[part], joint_error, link_error)[1][:, :3]
            worst[part], rms[part] = _farthest(G), np.linalg.norm(G, axis=(1, 2))
            bar.update(len(G))
    assembled = np.isfinite(worst)
    q, worst, rms = q[assembled], worst[assembled], rms[assembled]
    position, names = arm.fk(q)[:, :3, 3], np.array(branch_names(arm, q))
    members = {name: names == name for name in sorted(set(names.tolist()))}
    return {name: AccuracyMap(q[i], position[i], worst[i], rms[i]) for name, i in members.items()}


def link_dimensions(arm: Kinematics) -> dict[str, float]:
    """The offsets between base and tip that are not zero, as a drawing would give them.

    Returns:
        Metres, by names such as "elbow.x": the x of that joint's origin in its parent link.

    Raises:
        NotSerialError: The mechanism has closed loops.
    """
    arm.require_serial("an error in the links")
    return {
        f"{joint.name}.{part}": float(length)
        for joint, _ in arm.model.path(arm.base, arm.tip)
        for part, length in zip("xyz", joint.origin[:3, 3], strict=True)
        if abs(length) > 1e-9
    }


def _effects(
    arm: Kinematics, q: Array, joint_error: JointErrors, link_error: LinkErrors
) -> tuple[tuple[str, ...], Array]:
    """The sources' names, and G for each row of q: (N, 6, sources)."""
    J = arm.jacobian(q)
    columns = {
        arm.joint_names[j]: J[..., j] * error
        for j, error in enumerate(_joint_errors(arm, joint_error))
        if error
    }
    if not isinstance(link_error, Mapping):
        length = _size(link_error, "the link error")
        link_error = dict.fromkeys(link_dimensions(arm), length) if length else {}
    for name, error in link_error.items():
        twist = _dimension_twist(arm, q, name)
        if size := _size(error, f"the error of {name}"):
            columns[name] = twist * size
    if not columns:
        raise InputError("every error is zero; give one for the joints or for the links")
    return tuple(columns), np.stack(list(columns.values()), axis=-1)


def _dimension_twist(arm: Kinematics, q: Array, name: str) -> Array:
    arm.require_serial("an error in the links")
    path = {joint.name: (joint, down) for joint, down in arm.model.path(arm.base, arm.tip)}
    owner, _, part = str(name).rpartition(".")
    if owner not in path or part not in _PARTS:
        raise UnknownNameError("dimension", name, [f"{j}.{p}" for j in path for p in _PARTS])
    joint, downward = path[owner]
    parent = arm.fk(q, joint.parent)
    # Crossed from child to parent, the error moves the base, and so the tool the other way.
    e = parent[:, :3, _PARTS.index(part) % 3] * (1 if downward else -1)
    if part in "xyz":
        return np.hstack([e, np.zeros_like(e)])
    lever = (arm.fk(q) - parent @ joint.origin)[:, :3, 3]
    return np.hstack([np.cross(e, lever), e])


def _joint_errors(arm: Kinematics, errors: JointErrors) -> list[float]:
    if isinstance(errors, Mapping):
        own = arm.own_entries(errors)
        errors = [own.get(name, 0.0) for name in arm.joint_names]
    given = as_array(errors, "the joint error")
    if given.shape not in ((), (arm.dof,)):
        raise InputError(f"the joint error must be 1 or {arm.dof} numbers, not {given.size}")
    pairs = zip(arm.joint_names, np.broadcast_to(given, arm.dof), strict=True)
    return [_size(error, f"the error of {name}") for name, error in pairs]


def _size(value: object, what: str) -> float:
    error = as_array(value, what)
    if error.shape != () or check_finite(error.reshape(1), what)[0] < 0:
        raise InputError(f"{what} must be one number, zero or more, not {value}")
    return float(error)


def _farthest(G: Array) -> Array:
    """The largest |G s| over all signs s, for each (3, m) matrix of a batch.

    The points G s fill a polyhedron, and the farthest is a corner. Each face is spanned by two
    columns, with every other column pushing toward its normal. That leaves about 2 m² corners
    to try, not 2ᵐ.
    """
    G = np.pad(G, ((0, 0), (0, 0), (0, 1)))  # so that one column still spans a face
    m = G.shape[-1]
    # A nudge parts columns that share a plane. It only picks the signs: distances use G itself.
    nudge = 1e-6 * np.random.default_rng(0).normal(size=(3, m))
    H = G + nudge * np.abs(G).max(axis=(1, 2), keepdims=True)
    farthest = np.zeros(len(G))
    for i in range(m - 1):
        others = np.arange(i + 1, m)
        s = np.sign(np.cross(H[:, None, :, i], H[:, :, others].swapaxes(1, 2)) @ H)
        s[:, :, i] = s[:, others - i - 1, others] = 0
        middle = s @ G.swapaxes(1, 2)
        a, b = G[:, None, :, i], G[:, :, others].swapaxes(1, 2)
        for corner in (a + b, a - b, b - a, -a - b):
            farthest = np.maximum(farthest, np.linalg.norm(middle + corner, axis=-1).max(axis=1))
    return farthest

"""An IK database: random configurations of one arm, and the poses of its tips.

It is saved as a NumPy `.npz` of plain arrays: `format`, `version`, `arm`, `joint_names`, `tips`,
`lower`, `upper`, `q` (N, n) and `poses` (tips, N, 3, 4). Nothing in it is pickled.
"""

from __future__ import annotations

import os
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ulna.errors import DescriptionError, InputError, listed
from ulna.formats.text import replacing
from ulna.ik.goals import Goal, Turn
from ulna.ik.problem import TURN_WEIGHT
from ulna.kinematics import Kinematics
from ulna.model.end_stops import without_soft_limits
from ulna.progress import progress_bar
from ulna.values import Array, Flags, as_count

FORMAT, VERSION = "ulna-ik-database", 1
DEFAULT_COUNT, MAX_COUNT = 20_000, 5_000_000
MAX_BYTES = 2**31
_CHUNK = 20_000


class Samples:
    """A database of configurations q, (N, n), with each tip's pose at each: (tips, N, 3, 4)."""

    def __init__(self, arm: Kinematics, q: Array, poses: Array) -> None:
        self.arm, self.q, self.poses = arm, q, poses

    @classmethod
    def build(cls, arm: Kinematics, count: int = DEFAULT_COUNT, random_seed: int = 0) -> Samples:
        """Sample the arm uniformly within its limits. More than `MAX_COUNT` raises InputError."""
        if as_count(count, "the number of samples") > MAX_COUNT:
            raise InputError(f"a database holds at most {MAX_COUNT} samples, not {count}")
        q, poses = arm.random_q(random_seed, count), np.empty((len(arm.tips), count, 3, 4))
        with progress_bar(count, "Sampling") as bar:
            for start in range(0, count, _CHUNK):
                part = slice(start, start + _CHUNK)
                poses[:, part] = [arm.fk(q[part], tip)[:, :3] for tip in arm.tips]
                bar.update(len(q[part]))
        return cls(arm, q, poses)

    def nearest(self, goals: Sequence[Goal], count: int) -> Array:
        """The configurations that come nearest to meeting the goals."""
        cost = sum(goal.weight**2 * self._cost(goal) for goal in goals)
        count = min(count, len(self.q))
        return self.q[np.argpartition(cost, count - 1)[:count]]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the database as an .npz file, with what is needed to recognise its arm."""
        arm = self.arm
        about = {"format": FORMAT, "version": VERSION, "arm": arm.model.name}
        joints = {"joint_names": arm.joint_names, "lower": arm.lower, "upper": arm.upper}
        with replacing(path) as file:
            np.savez(file, **about, **joints, tips=arm.tips, q=self.q, poses=self.poses)  # type: ignore[arg-type]

    @classmethod
    def load(cls, path: str | os.PathLike[str], arm: Kinematics) -> Samples:
        """The stored samples that lie within the arm's limits. Refuses another arm's file."""
        stored = _read(Path(path))
        q, poses = stored["q"], stored["poses"]
        if reason := _mismatch(stored, arm):
            raise DescriptionError(
                f"was built for another arm ({stored.get('arm')}): {reason}", path
            )
        inside = ((arm.lower - 1e-9 <= q) & (q <= arm.upper + 1e-9)).all(axis=1)
        if inside.all():
            return cls(arm, q, poses)
        return cls(arm, q[inside], poses[:, inside]) if inside.any() else cls.build(arm, len(q))

    def _cost(self, goal: Goal) -> Array:
        """Squared error, up to a constant. Each term is linear in the pose's twelve numbers."""
        poses = self.poses[self.arm.tips.index(goal.link or self.arm.tip)].reshape(-1, 12)
        along = np.einsum("ki,j->ijk", goal.fixed, [*goal.offset, 1]).reshape(12, -1)
        gaps = (poses @ along - goal.fixed @ goal.position) / self.arm.size
        cost: Array = np.einsum("nk,nk->n", gaps, gaps)

        wanted = np.zeros((3, 4))
        if goal.turn is Turn.FULL:
            wanted[:, :3] = goal.rotation
            cost -= TURN_WEIGHT**2 * (poses @ wanted.ravel())
        elif goal.turn in (Turn.AIM, Turn.CONE):
            wanted[:, :3] = np.outer(goal.direction, goal.axis)
            angles = np.arccos(np.clip(poses @ wanted.ravel(), -1, 1))
            cost += (TURN_WEIGHT * (angles - goal.angle)) ** 2
        return cost


def _read(path: Path) -> dict[str, Array]:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
                raise DescriptionError(f"holds more than the limit of {MAX_BYTES >> 30} GiB", path)
        with np.load(path, allow_pickle=False) as archive:
            stored = dict(archive)
        if str(stored["format"]) != FORMAT:
            raise ValueError("it is of another format")
        if int(stored["version"]) != VERSION:
            reason = f"is of version {stored['version']}; this Ulna reads up to {VERSION}"
            raise DescriptionError(reason, path)
        count, dof = len(stored["q"]), len(stored["joint_names"])
        shapes = {"q": (count, dof), "poses": (len(stored["tips"]), count, 3, 4)}
        for name, shape in {**shapes, "lower": (dof,), "upper": (dof,)}.items():
            if stored[name].shape != shape or stored[name].dtype.kind != "f" or not count:
                raise ValueError(f"its {name} has the wrong shape or type")
            if name in shapes and not np.isfinite(stored[name]).all():
                raise ValueError(f"its {name} is not finite")

    except KeyError as error:
        raise DescriptionError(f"is not an IK database: it has no {error}", path) from None
    except (
        OSError,
        ValueError,
        TypeError,
        EOFError,
        MemoryError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise DescriptionError(f"cannot be read as an IK database: {error}", path) from None
    return stored


def _mismatch(stored: dict[str, Array], arm: Kinematics) -> str | None:
    for key, own in (("joint_names", arm.joint_names), ("tips", arm.tips)):
        if (theirs := tuple(map(str, stored[key]))) != own:
            return f"its {key.replace('_', ' ')} are {listed(theirs)}, not {listed(own)}"
    same = _same_limits(stored["lower"], stored["upper"], arm)
    if not same.all():
        return f"the limits of {arm.joint_names[int(np.argmin(same))]} differ"
    for tip, poses in zip(arm.tips, stored["poses"], strict=True):
        gap = np.abs(arm.fk(stored["q"][:100], tip)[:, :3] - poses[:100]).max()
        if gap > 1e-9:
            return f"its geometry differs, so the poses of {tip} are off by up to {gap:.2g}"
    return None


def _same_limits(lower: Array, upper: Array, arm: Kinematics) -> Flags:
    """For each joint, whether the stored range is its own, as this or an earlier Ulna reads it.

    Version 0.1.0 passed over soft limits, and let a mimic's placeholder limits hold its leader.
    """
    model, freed = arm.model, without_soft_limits(arm.model)
    stops = [freed.limits(name) for name in arm.joint_names]
    lowest, highest = np.transpose([(stop.lower, stop.upper) for stop in stops])
    leaders = {model.drive(name).leader for name, j in model.joints.items() if j.moves and j.mimic}

    def at_most(a: Array, b: Array) -> Flags:
        return np.asarray((a <= b) | np.isclose(a, b))

    within_stops = at_most(lowest, lower) & at_most(upper, highest)
    covers_range = at_most(lower, arm.lower) & at_most(arm.upper, upper)
    return np.asarray(within_stops & (covers_range | np.isin(arm.joint_names, list(leaders))))

"""Serial arms from DH rows, or from joint axes and offsets."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, fields

import numpy as np

from ulna.errors import DescriptionError, InputError, UnknownNameError
from ulna.geometry import as_offset, pose
from ulna.model.joint import Joint, JointType, Limits
from ulna.model.link import Link
from ulna.model.tree import Model
from ulna.values import Array, ArrayLike, as_vector

CONVENTIONS = ("standard", "modified")


@dataclass(frozen=True)
class JointOptions:
    """What may be said of a joint beside its geometry. Limits not given are infinite."""

    _: KW_ONLY
    type: str = "revolute"
    name: str | None = None
    lower: float = -math.inf
    upper: float = math.inf
    velocity: float = math.inf
    acceleration: float = math.inf
    effort: float = math.inf
    deceleration: float = math.inf
    jerk: float = math.inf
    home: float | None = None


@dataclass(frozen=True)
class DHRow(JointOptions):
    """One row of a Denavit–Hartenberg table.

    The joint's position adds to `theta`, or to `d` if it is prismatic, so that entry is the
    joint's offset. With `flip` it is subtracted.
    """

    a: float = 0.0
    alpha: float = 0.0
    d: float = 0.0
    theta: float = 0.0
    _: KW_ONLY
    flip: bool = False


@dataclass(frozen=True, eq=False)
class DHTable:
    """A whole Denavit–Hartenberg table. The tip's pose is `base`, then the rows, then `tool`."""

    name: str
    convention: str
    rows: tuple[DHRow, ...]
    base: Array
    tool: Array


@dataclass(frozen=True)
class JointAxis(JointOptions):
    """A joint on `axis` ("z", "-y" or three numbers), at `offset` from the joint before it."""

    axis: ArrayLike = "z"
    offset: ArrayLike = (0.0, 0.0, 0.0)


def model_from_dh(
    rows: Iterable[DHRow | Sequence[float]],
    convention: str,
    base: object = None,
    tool: object = None,
    name: str = "arm",
) -> Model:
    """Standard rows are Rz(θ) Tz(d) Tx(a) Rx(α). Modified (Craig) rows put Tx(a) Rx(α) first.

    A link's frame must sit on its own joint, so standard frame i is a frame `dh<i>` fixed to
    `link<i>`. In the modified convention `link<i>` is frame i itself.
    """
    if convention not in CONVENTIONS:
        raise UnknownNameError("DH convention", convention, CONVENTIONS)
    builder, carried = _Builder(), _offset(base, "the base")
    for number, given in enumerate(rows, start=1):
        what = f"DH row {number} (a, alpha, d, theta)"
        row = given if isinstance(given, DHRow) else DHRow(*as_vector(given, 4, what))
        a, alpha, d, theta = as_vector((row.a, row.alpha, row.d, row.theta), 4, what)
        along_x, along_z = pose((a, 0, 0), (alpha, 0, 0)), pose((0, 0, d), (0, 0, theta))
        axis = "-z" if row.flip else "z"
        if convention == "modified":
            builder.add(row, carried @ along_x @ along_z, axis)
            carried = np.eye(4)
        else:
            builder.add(row, carried @ along_z, axis)
            builder.fix(f"dh{number}", along_x)
            carried = along_x
    return builder.finish(name, carried @ _offset(tool, "the tool"))


def model_from_axes(
    joints: Iterable[JointAxis | tuple[ArrayLike, ArrayLike]],
    tool: object = None,
    name: str = "arm",
) -> Model:
    """With every joint at zero, axes and offsets are all in the base's directions."""
    builder = _Builder()
    for number, given in enumerate(joints, start=1):
        if not isinstance(given, JointAxis) and not (
            isinstance(given, Sequence) and len(given) == 2
        ):
            raise InputError(f"joint {number} must be a JointAxis or a pair (axis, offset)")
        joint = given if isinstance(given, JointAxis) else JointAxis(*given)
        builder.add(joint, as_offset(joint.offset, f"joint {number}'s offset"), joint.axis)
    return builder.finish(name, _offset(tool, "the tool"))


def _offset(value: object, what: str) -> Array:
    return np.eye(4) if value is None else as_offset(value, what)


class _Builder:
    """Names the links base_link, link1, link2, … and tool0."""

    def __init__(self) -> None:
        self.joints: list[Joint] = []
        self.home: dict[str, float] = {}
        self.count, self.last = 0, "base_link"

    def add(self, options: JointOptions, origin: Array, axis: ArrayLike) -> None:
        self.count += 1
        name, child = options.name or f"joint{self.count}", f"link{self.count}"
        limits = Limits(**{field.name: getattr(options, field.name) for field in fields(Limits)})
        # Joint checks and converts the type and the axis, and names itself if they are wrong.
        self.joints.append(Joint(name, options.type, self.last, child, origin, axis, limits))  # type: ignore[arg-type]
        if options.home is not None:
            self.home[name] = options.home
        self.last = child

    def fix(self, frame: str, origin: Array) -> None:
        self.joints.append(Joint(f"{frame}_joint", JointType.FIXED, self.last, frame, origin))

    def finish(self, name: str, tool: Array) -> Model:
        if not self.count:
            raise DescriptionError("the arm has no joints")
        self.fix("tool0", tool)
        links = [Link("base_link"), *(Link(joint.child) for joint in self.joints)]
        return Model(name, links, self.joints, self.home)

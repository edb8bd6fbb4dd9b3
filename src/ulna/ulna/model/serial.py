"""Serial arms from DH rows, or from joint axes and offsets."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import Any

import numpy as np

from ulna.errors import DescriptionError, InputError, UnknownNameError
from ulna.geometry import as_offset, inverse, pose
from ulna.model.coupling import Coupling
from ulna.model.joint import Joint, JointType, Limits, Mimic
from ulna.model.link import Inertial, Link
from ulna.model.symbols import ElementaryTransform, motions, motions_of
from ulna.model.tree import Model
from ulna.values import Array, ArrayLike, as_vector

CONVENTIONS = ("standard", "modified")
LINKAGE = "_linkage"  # after a row's name, it names the coupling that keeps the row's limits


@dataclass(frozen=True)
class JointOptions:
    """What may be said of a joint beside its geometry. Limits not given are infinite.

    Attributes:
        type: "revolute", "continuous", "prismatic" or "fixed".
        name: The joint's name. By default it is numbered.
        lower: Its least position, in radians or metres. The limits after it are as in `Limits`.
        home: The position that it starts in.
        mass: In kg, of the link that the joint moves.
        centre: Of that mass, in metres in the link's frame. By default, halfway along the link.
        inertia: In kg·m² about the centre: 3×3, or the three on its diagonal. By default none.
    """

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
    mass: float | None = None
    centre: ArrayLike | None = field(default=None, hash=False)
    inertia: ArrayLike | None = field(default=None, hash=False)


@dataclass(frozen=True)
class DHRow(JointOptions):
    """One row of a Denavit–Hartenberg table.

    The joint's position adds to `theta`, or to `d` if it is prismatic, so that entry is the
    joint's offset. With `flip` it is subtracted.

    A coupled row adds a sum instead, and `variables` gives the factors: {"q3": 1, "q2": -1}. A
    variable is the joint of the first row that has it, and the limits are then those of the sum.
    A row without `variables` has one of its own, which is q2 if it is the arm's second.

    `centre` and `inertia` are in the row's own DH frame, which in the standard convention is at the
    link's far end.

    Attributes:
        a: The link's length, along x, in metres.
        alpha: The link's twist, about x, in radians.
        d: The link's offset, along z, in metres.
        theta: The joint's angle, about z, in radians.
    """

    a: float = 0.0
    alpha: float = 0.0
    d: float = 0.0
    theta: float = 0.0
    _: KW_ONLY
    flip: bool = False
    variables: Mapping[str, float] | None = field(default=None, hash=False)


@dataclass(frozen=True, eq=False)
class DHTable:
    """A whole Denavit–Hartenberg table. The tip's pose is `base`, then the rows, then `tool`.

    Attributes:
        name: The arm's name.
        convention: "standard" or "modified".
        rows: The rows, from the base outward.
        base: The 4×4 pose of the first frame, in the arm's base frame.
        tool: The 4×4 pose of the tip, in the last frame.
    """

    name: str
    convention: str
    rows: tuple[DHRow, ...]
    base: Array
    tool: Array


@dataclass(frozen=True)
class JointAxis(JointOptions):
    """A joint that is described by its axis, for `Arm.from_axes`.

    Attributes:
        axis: Its direction with every joint at zero: "z", "-y" or three numbers.
        offset: Where it is from the joint before it, as x y z in metres.
    """

    axis: ArrayLike = "z"
    offset: ArrayLike = (0.0, 0.0, 0.0)


def model_from_dh(
    rows: Iterable[DHRow | Sequence[float]],
    convention: str,
    base: object = None,
    tool: object = None,
    name: str = "arm",
) -> Model:
    """Builds the model of an arm from the rows of its DH table.

    Standard rows are Rz(θ) Tz(d) Tx(a) Rx(α). Modified (Craig) rows put Tx(a) Rx(α) first.

    A link's frame must sit on its own joint, so standard frame i is a frame `dh<i>` fixed to
    `link<i>`. In the modified convention `link<i>` is frame i itself.
    """
    if convention not in CONVENTIONS:
        raise UnknownNameError("DH convention", convention, CONVENTIONS)
    builder, carried = _Builder(), _Origin.of(base, "the base")
    for number, given in enumerate(rows, start=1):
        what = f"DH row {number} (a, alpha, d, theta)"
        row = given if isinstance(given, DHRow) else DHRow(*as_vector(given, 4, what))
        as_vector((row.a, row.alpha, row.d, row.theta), 4, what)
        along_x = _Origin.of((row.a, 0, 0, row.alpha, 0, 0), what)
        along_z = _Origin.of((0, 0, row.d, 0, 0, row.theta), what)
        if convention == "modified":
            builder.add_row(row, carried @ along_x @ along_z)
            carried = _Origin()
        else:
            builder.add_row(row, carried @ along_z)
            builder.fix(f"dh{number}", along_x)
            back = inverse(along_z.matrix @ along_x.matrix)[:3, 3]
            builder.far_frames[builder.last] = along_x.matrix, back
            carried = along_x
    return builder.finish(name, carried @ _Origin.of(tool, "the tool"))


def model_from_axes(
    joints: Iterable[JointAxis | tuple[ArrayLike, ArrayLike]],
    tool: object = None,
    name: str = "arm",
) -> Model:
    """Builds the model of an arm from its joints' axes and offsets.

    With every joint at zero, axes and offsets are all in the base's directions.
    """
    builder = _Builder()
    for number, given in enumerate(joints, start=1):
        if not isinstance(given, JointAxis) and not (
            isinstance(given, Sequence) and len(given) == 2
        ):
            raise InputError(f"joint {number} must be a JointAxis or a pair (axis, offset)")
        joint = given if isinstance(given, JointAxis) else JointAxis(*given)
        offset = _Origin(as_offset(joint.offset, f"joint {number}'s offset"))
        builder.add(joint, offset, [_Part(builder.next_name(joint), joint.axis, _limits(joint))])
    return builder.finish(name, _Origin.of(tool, "the tool"))


@dataclass(frozen=True, eq=False)
class _Origin:
    """A fixed pose, and the motions that make it."""

    matrix: Array = field(default_factory=lambda: np.eye(4))
    motions: tuple[ElementaryTransform, ...] = ()

    @classmethod
    def of(cls, value: Any, what: str) -> _Origin:
        if value is None:
            return cls()
        T = as_offset(value, what)
        return cls(T, motions(value[:3], value[3:]) if np.shape(value) == (6,) else motions_of(T))

    def __matmul__(self, other: _Origin) -> _Origin:
        return _Origin(self.matrix @ other.matrix, self.motions + other.motions)


@dataclass(frozen=True)
class _Part:
    """One of the joints that make a row. They are in series, on one axis."""

    name: str
    axis: ArrayLike = "z"
    limits: Limits = field(default_factory=Limits)
    mimic: Mimic | None = None


def _limits(options: JointOptions) -> Limits:
    return Limits(**{limit.name: getattr(options, limit.name) for limit in fields(Limits)})


def _limits_of_variable(limits: Limits, factor: float) -> Limits:
    """A variable's limits, given those of `factor` times it."""
    lower, upper = (end / factor for end in (limits.lower, limits.upper))
    rates = {name: value / abs(factor) for name, value in vars(limits).items()}
    ends = {"lower": lower, "upper": upper} if factor > 0 else {"lower": upper, "upper": lower}
    return Limits(**rates | ends | {"effort": limits.effort})


def _by_number(variable: str) -> tuple[int, str]:
    return int(re.sub(r"\D", "", variable) or 0), variable


class _Builder:
    """Names the links base_link, link1, link2, … and tool0."""

    def __init__(self) -> None:
        self.joints: list[Joint] = []
        self.couplings: list[Coupling] = []
        self.home: dict[str, float] = {}
        self.leaders: dict[str, str] = {}  # the independent joint of each variable
        self.count, self.last = 0, "base_link"
        self.weighed: dict[str, JointOptions] = {}  # by link, for those that state a mass
        # By link, where a mass is stated at the far end: that frame, and the near end in it.
        self.far_frames: dict[str, tuple[Array, Array]] = {}

    def next_name(self, options: JointOptions) -> str:
        return options.name or f"joint{self.count + 1}"

    def add_row(self, row: DHRow, origin: _Origin) -> None:
        name = self.next_name(row)
        if row.variables is not None:
            self.add(row, origin, self._coupled_parts(row, name, row.variables))
            return
        if row.type != JointType.FIXED:
            variable = f"q{len(self.leaders) + 1}"
            self.leaders[f"{variable} of {name}" if variable in self.leaders else variable] = name
        self.add(row, origin, [_Part(name, "-z" if row.flip else "z", _limits(row))])

    def _coupled_parts(self, row: DHRow, name: str, variables: Mapping[str, float]) -> list[_Part]:
        """A joint for each new variable, then mimic joints for the rest of the row's sum."""
        numbers = as_vector(list(variables.values()), len(variables), f"{name}'s factors")
        signed = zip(variables, (-numbers if row.flip else numbers).tolist(), strict=True)
        factors = {variable: factor for variable, factor in signed if factor}
        new = sorted(factors.keys() - self.leaders.keys(), key=_by_number)
        if not factors or row.type == JointType.FIXED:
            raise DescriptionError(f"row {name!r} has variables, but does not move", part=name)
        if not new and row.home is not None:
            reason = f"row {name!r} follows other joints, so it has no home of its own"
            raise DescriptionError(reason, part=name)

        parts, rest = list[_Part](), dict(factors)
        for variable in new:
            self.leaders[variable] = f"{name}_{variable}" if parts else name
            sign = math.copysign(1, factors[variable])
            parts.append(_Part(self.leaders[variable], "z" if sign > 0 else "-z"))
            rest[variable] -= sign
        for variable, factor in rest.items():
            if factor:
                leader = self.leaders[variable]
                parts.append(_Part(f"{name}_{leader}", mimic=Mimic(leader, factor)))

        limits = _limits(row)
        if len(parts) == 1:
            return [replace(parts[0], name=name, limits=limits)]
        if len(factors) == 1:
            own = _limits_of_variable(limits, factors[new[0]])
        else:
            own, of_sum = Limits(effort=limits.effort), replace(limits, effort=math.inf)
            if of_sum != Limits():
                terms = {self.leaders[variable]: factor for variable, factor in factors.items()}
                self.couplings.append(Coupling(name + LINKAGE, terms, of_sum))
        return [replace(parts[0], limits=own), *parts[1:]]

    def add(self, options: JointOptions, origin: _Origin, parts: Sequence[_Part]) -> None:
        self.count += 1
        for number, part in enumerate(parts, start=1):
            child = f"link{self.count}" + ("" if number == len(parts) else f"_{number}")
            self._join(part, options.type, child, origin)
            self.last, origin = child, _Origin()
            if options.mass is not None:  # between the joints of a sum, there is only a frame
                self.weighed[child] = options if number == len(parts) else JointOptions(mass=0.0)
        if options.mass is None and not (options.centre is None and options.inertia is None):
            raise InputError(f"{self.last} has a centre or an inertia, but no mass")
        if options.home is not None:
            self.home[parts[0].name] = options.home

    def fix(self, frame: str, origin: _Origin) -> None:
        self._join(_Part(f"{frame}_joint"), JointType.FIXED, frame, origin)

    def _join(self, part: _Part, kind: Any, child: str, origin: _Origin) -> None:
        # Joint checks and converts the type and the axis, and names itself if they are wrong.
        details: dict[str, Any] = vars(part) | {"origin_motions": origin.motions}
        self.joints.append(
            Joint(type=kind, parent=self.last, child=child, origin=origin.matrix, **details)
        )

    def finish(self, name: str, tool: _Origin) -> Model:
        if not self.count:
            raise DescriptionError("the arm has no joints")
        self.fix("tool0", tool)
        names = ["base_link", *(joint.child for joint in self.joints)]
        links = [Link(name, inertial=self._inertial(name)) for name in names]
        return Model(name, links, self.joints, self.home, couplings=self.couplings)

    def _inertial(self, link: str) -> Inertial | None:
        if not (stated := self.weighed.get(link)):
            return None
        onward = next(joint for joint in reversed(self.joints) if joint.parent == link)
        frame, other_end = self.far_frames.get(link, (np.eye(4), onward.origin[:3, 3]))
        centre = other_end / 2 if stated.centre is None else stated.centre
        origin = frame @ pose(as_vector(centre, 3, f"{link}'s centre of mass"))
        inertia = np.zeros(3) if stated.inertia is None else stated.inertia
        return Inertial.of(stated.mass, origin, inertia, link)

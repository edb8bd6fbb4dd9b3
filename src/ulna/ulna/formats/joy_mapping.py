"""The file that maps a gamepad's or a 3D mouse's controls to motions. See docs/formats.md."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ulna.errors import DescriptionError, InputError, UnknownNameError, listed
from ulna.formats.description import DATA
from ulna.formats.quantities import Dimension, Units, plain
from ulna.formats.yaml_file import Section, read_yaml

VERSION = 1
BUNDLED = DATA / "config" / "joy"
MAX_BYTES, MAX_MODES, MAX_CONTROLS, MAX_INDEX = 64 * 2**10, 16, 4, 255

_CARTESIAN = {"x": 0, "y": 1, "z": 2, "rx": 3, "ry": 4, "rz": 5}
# For each frame, the tool's motions and the place of each in a twist.
TOOL_MOTIONS = {
    "base": _CARTESIAN,
    "tool": _CARTESIAN,
    "cylindrical": {"out": 0, "up": 2, "rx": 3, "ry": 4, "around": 5},
}
GRIPPER_MOTIONS = ("open", "close")

# Each setting's dimension, its least and greatest values, and their unit.
_SETTINGS: dict[str, tuple[Dimension | None, float, float, str]] = {
    "dead_zone": (None, 0.01, 0.9, ""),
    "timeout": (None, 0.05, 1.0, " s"),
    "speed": ("length", 1e-4, 1.0, " m/s"),
    "turn_speed": ("angle", 1e-3, 3.2, " rad/s"),
    "gripper_time": (None, 0.2, 60.0, " s"),
}


@dataclass(frozen=True)
class Control:
    """One axis or button of a pad, as it drives one motion.

    Attributes:
        kind: "axis" or "button".
        index: Its place in the message's axes or buttons, from 0.
        scale: The share of full speed that its full travel gives, from -1 to 1.
        rest: What an axis reads when let go: 0, or else 1 or -1 for a trigger that travels from
            there to the other end.
    """

    kind: str
    index: int
    scale: float = 1.0
    rest: float = 0.0


@dataclass(frozen=True)
class Mode:
    """What the controls do while one button is held.

    Attributes:
        hold: That button's index.
        frame: That of the tool's motions: "base", "tool" or "cylindrical".
        motions: For each motion's name, the controls whose sum drives it.
    """

    hold: int
    frame: str
    motions: Mapping[str, tuple[Control, ...]]

    @property
    def controls(self) -> list[Control]:
        """The controls of all its motions."""
        return [control for controls in self.motions.values() for control in controls]


@dataclass(frozen=True)
class JoyMapping:
    """How a pad drives an arm.

    Attributes:
        modes: Each has a hold button of its own.
        dead_zone: The share of a control's travel that counts as rest.
        timeout: Seconds without a message, after which the pad counts as gone.
        speed: The tool's full speed in m/s. None: one that suits the arm's size.
        turn_speed: The tool's full rate of turn in rad/s.
        gripper_time: Seconds from open to closed, at full speed.
    """

    modes: tuple[Mode, ...]
    dead_zone: float = 0.1
    timeout: float = 0.25
    speed: float | None = None
    turn_speed: float = 0.5
    gripper_time: float = 2.0


def bundled_mappings() -> list[str]:
    """The names of the mappings that come with Ulna."""
    return sorted(path.stem for path in BUNDLED.glob("*.yaml"))


def read_joy_mapping(source: str | os.PathLike[str]) -> JoyMapping:
    """The mapping in a file, or the bundled one of that name.

    Raises:
        DescriptionError: It names the file, the line and what is wrong there.
    """
    bundled = bundled_mappings()
    try:
        path = BUNDLED / f"{source}.yaml" if source in bundled else Path(source).expanduser()
        found = path.is_file()
    except (OSError, RuntimeError) as error:  # a closed folder, or an unknown user's home
        raise DescriptionError(f"cannot be read: {error}", source) from None
    if not found:
        raise DescriptionError(
            f"no such joy mapping. The bundled ones are {listed(bundled)}", source
        )
    if path.stat().st_size > MAX_BYTES:
        raise DescriptionError(f"is larger than the limit of {MAX_BYTES >> 10} KiB", path)
    document = read_yaml(path)
    document.check_version(VERSION)
    document.allow(("version", "units", *_SETTINGS, "modes"))
    return JoyMapping(_modes(document), **_settings(document))


def _settings(document: Section) -> dict[str, float]:
    """Those that the file states, in SI units."""
    with document.at("units"):
        units = Units.of(document.get("units", ""))
    settings = {}
    for key, (dimension, low, high, unit) in _SETTINGS.items():
        if key in document:
            with document.at(key):
                settings[key] = value = _number(document[key], units, dimension)
                if not low <= value <= high:
                    raise InputError(f"must be from {low:g} to {high:g}{unit}, not {value:g}{unit}")
    return settings


def _modes(document: Section) -> tuple[Mode, ...]:
    entries = document.section("modes")
    with document.at("modes"):
        if not 1 <= len(entries) <= MAX_MODES:
            raise InputError(f"there must be from 1 to {MAX_MODES}, not {len(entries)}")
    modes: dict[str, Mode] = {}
    for name in entries:
        with entries.at(name):
            modes[name] = _mode(entries.section(name))
    owners = {mode.hold: name for name, mode in reversed(modes.items())}
    for name, mode in modes.items():
        buttons = [control.index for control in mode.controls if control.kind == "button"]
        for button in buttons if owners[mode.hold] == name else [mode.hold]:
            if button in owners:
                with entries.at(name):
                    raise InputError(f"button {button} is the hold button of {owners[button]}")
    return tuple(modes.values())


def _mode(entry: Section) -> Mode:
    frame = plain(entry.text("frame") or "base")
    if frame not in TOOL_MOTIONS:
        with entry.at("frame"):
            raise UnknownNameError("frame", frame, TOOL_MOTIONS)
    names = (*TOOL_MOTIONS[frame], *GRIPPER_MOTIONS)
    entry.allow(("hold", "frame", *names))
    if "hold" not in entry:
        raise InputError("needs `hold:`, the number of the button that must be held")
    motions = {}
    for name in (name for name in names if name in entry):
        given = entry[name] if isinstance(entry[name], list) else [entry[name]]
        with entry.at(name):
            if not 1 <= len(given) <= MAX_CONTROLS:
                raise InputError(f"must have from 1 to {MAX_CONTROLS} controls, not {len(given)}")
            motions[name] = tuple(map(_control, given))
    if not motions:
        raise InputError(f"moves nothing. Give it any of {listed(names)}")
    return Mode(_index(entry, "hold"), frame, motions)


def _control(entry: object) -> Control:
    if not isinstance(entry, Section):
        raise InputError("must be such as {axis: 1} or {button: 3, scale: -1}")
    entry.allow(("axis", "button", "scale", "rest"))
    if ("axis" in entry) == ("button" in entry):
        raise InputError("needs just one of axis and button")
    kind = "axis" if "axis" in entry else "button"
    with entry.at("scale"):
        if not 0 < abs(scale := _number(entry.get("scale", "1"))) <= 1:
            raise InputError(f"must be from -1 to 1 and not zero, not {scale:g}")
    with entry.at("rest"):
        if (rest := _number(entry.get("rest", "0"))) not in (-1, 0, 1):
            raise InputError(f"must be -1, 0 or 1, not {rest:g}")
        if rest and kind == "button":
            raise InputError("only an axis has one")
    return Control(kind, _index(entry, kind), scale, rest)


def _index(entry: Section, key: str) -> int:
    with entry.at(key):
        value = _number(entry[key])
        if value % 1 or not 0 <= value <= MAX_INDEX:
            raise InputError(f"must be a whole number from 0 to {MAX_INDEX}, not {value:g}")
    return int(value)


def _number(text: object, units: Units | None = None, dimension: Dimension | None = None) -> float:
    if not (text and isinstance(text, str)):
        raise InputError("must be one number")
    return (units or Units()).number(text, dimension)

"""Finds a driver by name, and fits a servo file to a robot."""

from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import NamedTuple

import ulna
from ulna.errors import listed
from ulna.model.end_stops import without_soft_limits
from ulna.trajectory.limits import Defaults, MotionLimits
from ulna_hardware.calibration.lerobot import read_lerobot
from ulna_hardware.drivers.base import Driver
from ulna_hardware.servo_config import ServoConfig, read_servo_config

_BUILT_IN = {"arduino": "ArduinoDriver", "feetech": "FeetechDriver", "dynamixel": "DynamixelDriver"}
_GROUP = "ulna.drivers"
WITHOUT_SERVOS = ("sim", "external")


class Servos(NamedTuple):
    """What it takes to drive an arm's servos.

    Attributes:
        model: The robot, with each joint narrowed to its servo's range.
        limits: Of the joints that have a servo.
        driver: It has yet to connect.
    """

    model: ulna.Model
    limits: MotionLimits
    driver: Driver


def open_servos(
    arm: ulna.Arm, backend: str, source: str, port: str, defaults: Defaults | None = None
) -> Servos:
    """The driver of a back end, for the servos that `servos_for` finds."""
    make_driver, config = driver_class(backend), servos_for(arm, backend, source)
    model = arm.model.narrowed({name: servo.limits for name, servo in config.servos.items()})
    names = [name for name in model.independent_joints if name in config.servos]
    limits = MotionLimits.of(model, names, defaults)
    speeds = dict(zip(names, limits.velocity.tolist(), strict=True))
    return Servos(model, limits, make_driver(replace(config, speeds=speeds), port))


def backends() -> list[str]:
    """The names of all the back ends: the built-in ones, and then those of plugins."""
    plugins = sorted(entry.name for entry in entry_points(group=_GROUP))
    return list(dict.fromkeys(["sim", *_BUILT_IN, "external", *plugins]))


def driver_class(backend: str) -> Callable[[ServoConfig, str], Driver]:
    """What makes the driver of a back end, from a servo file and a port.

    Raises:
        UnknownNameError: No driver has that name.
    """
    entries = {entry.name: entry for entry in entry_points(group=_GROUP)}
    for name, kind in _BUILT_IN.items():
        entries[name] = EntryPoint(name, f"ulna_hardware.drivers.{name}:{kind}", _GROUP)
    if backend not in entries:
        raise ulna.UnknownNameError("back end", backend, entries)
    made: Callable[[ServoConfig, str], Driver] = entries[backend].load()
    return made


def servos_for(arm: ulna.Arm, backend: str, source: str) -> ServoConfig:
    """Reads a servo file or a LeRobot calibration. With no `source`, the robot's bundled file."""
    config = _read(arm.model, backend, source)
    if config.backend != backend:
        raise ulna.InputError(
            f"{source or 'the bundled servo file'} is for {config.backend}, not {backend}"
        )
    for name, servo in config.servos.items():
        limits, (low, high) = arm.model.limits(name), servo.limits
        if low > limits.upper or high < limits.lower:
            stops = without_soft_limits(arm.model).limits(name)
            only_soft = low <= stops.upper and high >= stops.lower
            which = "soft limits; soft_limits:=false declines those" if only_soft else "limits"
            raise ulna.InputError(
                f"the servo of {name} has a range wholly outside the joint's {which}"
            )
    if missing := [name for name in arm.joint_names if name not in config.servos]:
        raise ulna.InputError(f"the servo file has no servo for {listed(missing)}")
    return config


def _read(model: ulna.Model, backend: str, source: str) -> ServoConfig:
    if source.lower().endswith(".json"):
        return read_lerobot(Path(source).expanduser(), model, backend)
    try:
        return read_servo_config(source or model.name)
    except ulna.DescriptionError:
        if source:
            raise
        how = "with servos:=FILE, or servos= in a script"
        raise ulna.InputError(f"say which servos {model.name} has, {how}") from None

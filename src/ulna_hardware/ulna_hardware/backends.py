"""Finds a driver by name, and fits a servo file to a robot."""

from collections.abc import Callable
from importlib.metadata import EntryPoint, entry_points

import ulna
from ulna.errors import listed
from ulna.model.end_stops import without_soft_limits
from ulna_hardware.drivers.base import Driver
from ulna_hardware.servo_config import ServoConfig, read_servo_config

_BUILT_IN = {"arduino": "ArduinoDriver", "feetech": "FeetechDriver", "dynamixel": "DynamixelDriver"}
_GROUP = "ulna.drivers"
WITHOUT_SERVOS = ("sim", "external")


def backends() -> list[str]:
    plugins = sorted(entry.name for entry in entry_points(group=_GROUP))
    return list(dict.fromkeys(["sim", *_BUILT_IN, "external", *plugins]))


def driver_class(backend: str) -> Callable[[ServoConfig, str], Driver]:
    entries = {entry.name: entry for entry in entry_points(group=_GROUP)}
    for name, kind in _BUILT_IN.items():
        entries[name] = EntryPoint(name, f"ulna_hardware.drivers.{name}:{kind}", _GROUP)
    if backend not in entries:
        raise ulna.UnknownNameError("back end", backend, entries)
    made: Callable[[ServoConfig, str], Driver] = entries[backend].load()
    return made


def servos_for(arm: ulna.Arm, backend: str, source: str) -> ServoConfig:
    """With no `source`, the bundled file of the robot's name."""
    try:
        config = read_servo_config(source or arm.model.name)
    except ulna.DescriptionError:
        if source:
            raise
        raise ulna.InputError(f"say which servos {arm.model.name} has, with servos:=FILE") from None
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

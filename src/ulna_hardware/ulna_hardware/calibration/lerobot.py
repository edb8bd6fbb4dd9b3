"""Reads a LeRobot calibration file.

LeRobot puts a joint's zero at the middle of its recorded range, and uses those angles with the
SO-101's URDF. Its gripper has no angle: it runs from 0, closed, to 100.
"""

import json
import math
from dataclasses import replace
from pathlib import Path

import ulna
from ulna.errors import listed
from ulna.formats.text import located, read_text
from ulna.model.end_stops import without_soft_limits
from ulna_hardware.calibration.bus_guide import BUS_DRIVERS
from ulna_hardware.drivers.bus_state import TURN
from ulna_hardware.servo_config import BUNDLED, Servo, ServoConfig, read_servo_config

_FIELDS = ("id", "drive_mode", "homing_offset", "range_min", "range_max")
_GRIPPER = "gripper"
_BAUD = 1_000_000  # LeRobot sets every servo to it


def read_lerobot(path: Path, model: ulna.Model, backend: str) -> ServoConfig:
    """The servos of a calibration, with the tuning of the robot's bundled servo file if it fits."""
    with located(path):
        names = list(_motors(path))
        for name in names:
            model.limits(name)  # says so if the robot has no such joint
    if model.name in (file.stem for file in BUNDLED.glob("*.yaml")):
        bundled = read_servo_config(model.name)
        if bundled.backend == backend and bundled.servos.keys() == set(names):
            return import_lerobot(path, model, bundled)
    untuned = Servo(zero=0, range=(0, TURN - 1), counts_per_turn=TURN, id=0)
    return import_lerobot(path, model, ServoConfig(backend, dict.fromkeys(names, untuned)))


def import_lerobot(path: Path, model: ulna.Model, start: ServoConfig) -> ServoConfig:
    """The servos of a LeRobot calibration file.

    `start` gives the back end, the joints, and their gear ratios and tuning.
    """
    if start.backend not in BUS_DRIVERS:
        raise ulna.InputError(f"LeRobot calibrates bus servos, but the backend is {start.backend}")
    with located(path):
        motors = _motors(path)
        if motors.keys() != start.servos.keys():
            raise ulna.InputError(
                f"it is for {listed(motors)}, but the servos are {listed(start.servos)}"
            )
        servos = {}
        for name, servo in start.servos.items():
            with located(path, subject=name):
                servos[name] = _servo(motors[name], servo, model, name, start.backend)
        driver, config = BUS_DRIVERS[start.backend], replace(start, servos=servos)
        if not start.baud and driver.bauds[0] != _BAUD:
            config = replace(config, baud=_BAUD)
        driver.capabilities.check(config)
    return config


def _motors(path: Path) -> dict[str, object]:
    try:
        motors = json.loads(read_text(path), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise ulna.DescriptionError(f"is not JSON: {error.msg}", path, error.lineno) from None
    except (ValueError, RecursionError) as error:
        raise ulna.InputError(f"is not a LeRobot calibration: {error}") from None
    if not isinstance(motors, dict) or not motors:
        raise ulna.InputError("is not a LeRobot calibration, which has an entry for each motor")
    if motors.keys() & {"motor_names", "calib_mode", "start_pos"}:
        raise ulna.InputError(
            "is in LeRobot's old format, which has another zero and no ranges. "
            "Run lerobot-calibrate again, or run ulna-calibrate with --port"
        )
    return motors


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    found: dict[str, object] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"{key!r} is given twice")
        found[key] = value
    return found


def _servo(motor: object, start: Servo, model: ulna.Model, name: str, backend: str) -> Servo:
    if not isinstance(motor, dict) or not motor.keys() >= set(_FIELDS):
        raise ulna.InputError(f"it needs {listed(_FIELDS)}")
    for key in _FIELDS:
        value = motor[key]
        if type(value) not in (int, float) or not abs(value) < 2**20 or value % 1:
            raise ulna.InputError(f"{key} must be a whole number, not {json.dumps(value)[:40]}")
    number, reverse, offset, low, high = (int(motor[key]) for key in _FIELDS)
    if reverse not in (0, 1):
        raise ulna.InputError(f"drive_mode must be 0 or 1, not {reverse}")
    if not 0 <= low < high < TURN:
        raise ulna.InputError(f"its range, {low} to {high}, must rise within 0 to {TURN - 1}")
    if backend == "dynamixel":
        reverse = 0  # the servo's own Drive Mode has already reversed its counts
    servo = replace(
        start,
        zero=(low + high) / 2,
        range=(low, high),
        counts_per_turn=TURN,
        direction=-1 if reverse else 1,
        pin=None,
        channel=None,
        id=number,
        homing_offset=offset,
    )
    limits = without_soft_limits(model).limits(name)  # LeRobot sweeps from stop to stop
    if high - low > 0.97 * TURN and (limits.upper - limits.lower) * abs(servo.scale) < 0.75 * TURN:
        raise ulna.InputError(
            "its range is a whole turn, which the joint cannot make: the encoder wrapped while "
            "LeRobot recorded it. Calibrate again, starting from the middle of the travel"
        )
    if name != _GRIPPER:
        return servo
    closed = limits.lower if math.isfinite(limits.lower) else 0.0
    return replace(servo, zero=round((high if reverse else low) - servo.scale * closed, 1))

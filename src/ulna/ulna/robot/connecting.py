"""`connect`: a running arm in this process, simulated or on real servos."""

from __future__ import annotations

import os
import warnings
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ulna.arm import Arm
from ulna.collision.world import ToolShape
from ulna.control.force.sensor import ForceSensor
from ulna.errors import DescriptionWarning, InputError, UlnaError
from ulna.execution.driver import Driver, SimulatedServos
from ulna.execution.move import SPEED_SCALE, Criteria
from ulna.extras import require
from ulna.loading import load
from ulna.motion.bent_start import bent_positions
from ulna.motion.start import starting_positions
from ulna.motion.steps import check_pace
from ulna.robot.local import LocalConnection
from ulna.robot.robot import Robot
from ulna.trajectory.limits import Defaults, MotionLimits
from ulna.values import ArrayLike

_ON_PORTS: weakref.WeakValueDictionary[Path, LocalConnection] = weakref.WeakValueDictionary()


def connect(
    source: str | os.PathLike[str] | Arm,
    base: str | None = None,
    tip: str | list[str] | None = None,
    *,
    backend: str = "sim",
    port: str | os.PathLike[str] | None = None,
    servos: str | os.PathLike[str] | None = None,
    avoid_collisions: bool | None = None,
    speed_scale: float = SPEED_SCALE,
    defaults: Defaults | None = None,
    criteria: Criteria | None = None,
    start_bent: bool = False,
    force_sensor: ForceSensor | None = None,
    tool: ArrayLike | None = None,
    xacro_args: Mapping[str, object] | None = None,
    srdf: str | os.PathLike[str] | None = None,
    group: str | None = None,
    joint_limits: str | os.PathLike[str] | None = None,
    values: Mapping[str, object] | None = None,
    soft_limits: bool | None = None,
    tool_shape: ToolShape | None = None,
    poses: str | os.PathLike[str] | None = None,
) -> Robot:
    """Connects to an arm, simulated or real, from this process and with no ROS.

    Nothing moves, and real servos stay as they are until `enable`.

    Args:
        source: A file or a bundled name, as for `load`, or an `Arm`.
        base: As for `load`.
        tip: As for `load`.
        backend: "sim", "feetech", "dynamixel", "arduino", or the name of a driver's plugin.
        port: The serial port of real servos. A robot of this process that has it is closed first,
            as when a notebook's cell is run again.
        servos: Their servo file, or a LeRobot calibration. By default, the robot's bundled file.
        avoid_collisions: Whether moves keep clear of obstacles. By default they do, if the arm has
            shapes.
        speed_scale: The share of the joints' limits, for moves that state no speed.
        defaults: The limits of joints with no stated speed, acceleration or jerk.
        criteria: When the arm has arrived, and when it has stalled.
        start_bent: Whether a simulated arm starts bent, if its description has it stretched out.
        force_sensor: Where the readings that `sensor.feed` takes are from, and their limits.
        tool: As for `load`.
        xacro_args: As for `load`.
        srdf: As for `load`.
        group: As for `load`.
        joint_limits: As for `load`.
        values: As for `load`.
        soft_limits: As for `load`.
        tool_shape: As for `load`.
        poses: As for `load`.

    Returns:
        The robot. Close it when you are done, or use it in a `with` block.

    Raises:
        HardwareError: The servos cannot be reached. The message says what to try.
        InputError: An argument makes no sense.
        DescriptionError: A file cannot be used.
    """
    check_pace(None, speed_scale)
    load_options: dict[str, Any] = {
        "tool": tool,
        "xacro_args": xacro_args,
        "srdf": srdf,
        "group": group,
        "joint_limits": joint_limits,
        "values": values,
        "soft_limits": soft_limits,
        "tool_shape": tool_shape,
        "poses": poses,
    }
    asks_to_load = base or tip or any(option is not None for option in load_options.values())
    if isinstance(source, Arm) and asks_to_load:
        raise InputError("an Arm is loaded already; give the arguments of `load` to `load`")
    arm = source if isinstance(source, Arm) else load(source, base, tip, **load_options)
    checks, defaults = _checks_collisions(arm, avoid_collisions), defaults or Defaults()
    port, servos, simulated = os.fspath(port or ""), os.fspath(servos or ""), backend == "sim"
    if simulated and (port or servos):
        raise InputError("a simulated arm has no port or servos; name the real ones' `backend`")
    if simulated:
        driver, limits = _simulated(arm, defaults, start_bent)
    else:
        arm, driver, limits = _real(arm, backend, servos, port, defaults, checks)
    if port and (earlier := _ON_PORTS.get(Path(port).resolve())):
        earlier.close()
    ticks_per_command = 1 if simulated else 2  # as servo_bridge: 100 Hz, and 50 Hz
    settings = checks, defaults, criteria or Criteria(), speed_scale, force_sensor
    connection = LocalConnection(arm, driver, limits, ticks_per_command, *settings)
    connection.open()
    if port:
        _ON_PORTS[Path(port).resolve()] = connection
    if simulated:
        connection.switch("enable")
    return Robot(connection)


def _checks_collisions(arm: Arm, wanted: bool | None) -> bool:
    if wanted is not None and not wanted:
        return False
    try:
        _ = arm.collider
    except UlnaError as error:
        if wanted or arm.collision_settings.obstacles:
            raise
        warnings.warn(f"collision checking is off: {error}", DescriptionWarning, stacklevel=3)
        return False
    return True


def _simulated(arm: Arm, defaults: Defaults, bent: bool) -> tuple[Driver, MotionLimits]:
    names = [name for name in arm.model.independent_joints if name not in arm.passive_joints]
    start = bent_positions(arm) if bent else starting_positions(arm)
    limits = MotionLimits.of(arm.model, names, defaults)
    return SimulatedServos({name: start[name] for name in names}), limits


def _real(
    arm: Arm, backend: str, servos: str, port: str, defaults: Defaults, checks: bool
) -> tuple[Arm, Driver, MotionLimits]:
    """With the arm narrowed to its servos' ranges, so that no move is planned beyond them."""
    if backend == "external":
        raise InputError("ros2_control needs ROS: start a bring-up, and use ulna_ros.connect")
    purpose = f"the {backend} back end"
    require("serial", purpose)
    # The drivers build on this library, so they are found as an extra is.
    backends = require("ulna_hardware.backends", purpose)
    model, limits, driver = backends.open_servos(arm, backend, servos, port, defaults)
    narrowed = arm.rebuilt(model)
    if checks:
        narrowed.collider = arm.collider  # it has the same joints and shapes
    return narrowed, driver, limits

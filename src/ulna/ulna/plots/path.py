"""A planned motion: the tool's track, and the joints against their limits over time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ulna.collision.obstacles import Obstacle
from ulna.display.stick import SpatialAxes, is_level
from ulna.dynamics import inverse_dynamics
from ulna.errors import NoMassError, NotSerialError
from ulna.kinematics import Kinematics
from ulna.plots.figures import ACCENT, GOOD, INK, SAND, label, new_figure
from ulna.plots.obstacles import draw_obstacles
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array

_MAX_MARKED = 60


def plot_path(
    arm: Kinematics,
    trajectory: Trajectory,
    q: Array,
    step_ends: Sequence[float],
    obstacles: Mapping[str, Obstacle] | None = None,
    afterwards: Mapping[str, Obstacle] | None = None,
    payload: float | None = None,
) -> Any:
    """Draw a planned motion, beside each joint's share of its limits, and return the figure.

    Args:
        arm: The arm that moves.
        trajectory: The motion, which may include a gripper's joint.
        q: The arm's own joints at each knot.
        step_ends: The time at which each step ends, in seconds.
        obstacles: Those at the start.
        afterwards: Those at the end. It draws the ones that the arm has put down.
        payload: The kilograms at the tip, for the torques.
    """
    figure = new_figure(12, 9)
    grid = figure.add_gridspec(6, 2)
    times, tool = trajectory.times, arm.fk(q)[:, :3, 3]
    figure.suptitle(f"{label(arm.model.name)}: {trajectory.duration:.2f} s")

    view = SpatialAxes(figure, grid[:, 0], is_level(arm))
    obstacles = obstacles or {}
    put_down = [
        each for name, each in (afterwards or {}).items() if each is not obstacles.get(name)
    ]
    draw_obstacles(view, obstacles.values(), arm.size, color=SAND, label="obstacles")
    draw_obstacles(view, put_down, arm.size, color=GOOD, label="put down")
    view.arm(arm, q[0], color=INK, alpha=0.3, label="start")
    view.arm(arm, q[-1], color=INK, label="end")
    view.plot(tool, color=ACCENT, label="tool")
    if len(step_ends) <= _MAX_MARKED:
        ends = np.column_stack([np.interp(step_ends, times, axis) for axis in tool.T])
        view.plot(ends, ".", color=ACCENT, label="end of a step")
    view.fit()
    view.axes.legend(loc="best")

    positions, *loads, torques, speed = rows = [figure.add_subplot(grid[k, 1]) for k in range(6)]
    positions.plot(times, trajectory.positions)
    names = [label(name) for name in trajectory.joint_names]
    figure.legend(positions.lines, names, loc="outside right upper", fontsize="small")
    slides = any(arm.model.joints[name].slides for name in trajectory.joint_names)
    positions.set_ylabel("position (rad, m)" if slides else "position (rad)")
    _plot_loads(loads, trajectory, MotionLimits.of(arm.model, trajectory.joint_names))
    _plot_torques(torques, arm, trajectory, q[0], payload or 0.0)
    travel = np.linalg.norm(np.diff(tool, axis=0), axis=1)
    speed.plot((times[:-1] + times[1:]) / 2, travel / np.diff(times), color=ACCENT)
    speed.set(xlabel="time (s)", ylabel="tool speed (m/s)", ylim=(0, None))
    for axes in rows:
        axes.tick_params(labelbottom=axes is speed)
        axes.set_xlim(0, trajectory.duration)
        for end in step_ends if len(step_ends) <= _MAX_MARKED else ():
            axes.axvline(end, color=INK, alpha=0.15, linewidth=1)
    return figure


def _plot_loads(rows: Sequence[Any], trajectory: Trajectory, limits: MotionLimits) -> None:
    """Each joint's speed, acceleration and jerk, as a percentage of its own limit."""
    times = _close_times(trajectory)
    _, v, a = trajectory.sample(times)
    step = 1e-4 * trajectory.spans
    jerk = (trajectory.sample(times + step)[2] - a) / step[..., None]
    loads = {
        "speed": v / limits.velocity,
        "acceleration": a / limits.acceleration,
        "jerk": np.where(np.isinf(limits.jerk), np.nan, jerk / limits.jerk),
    }
    for axes, (name, shares) in zip(rows, loads.items(), strict=True):
        _plot_shares(axes, name, times, shares, "no jerk limit is stated")


def _plot_torques(
    axes: Any, arm: Kinematics, trajectory: Trajectory, start: Array, payload: float
) -> None:
    """The same for the torques of the arm's joints, if its masses and effort limits are known."""
    times, standing = _close_times(trajectory), dict(zip(arm.joint_names, start, strict=True))
    own = trajectory.beside(standing).of_joints(arm.joint_names)
    shares, absent = np.full((*times.shape, arm.dof), np.nan), "no effort limit is stated"
    try:
        torques = inverse_dynamics(arm, *own.sample(times), load=payload)
        shares = np.where(np.isinf(arm.max_effort), np.nan, torques / arm.max_effort)
    except NoMassError:
        absent = "the links' masses are not stated"
    except NotSerialError:
        absent = "not worked out for closed loops"
    # In the order of the legend, so that each joint has its colour.
    by_joint = dict(zip(arm.joint_names, np.moveaxis(shares, -1, 0), strict=True))
    columns = [by_joint.get(name, np.nan * times) for name in trajectory.joint_names]
    _plot_shares(axes, f"torque, {payload:g} kg", times, np.stack(columns, axis=-1), absent)


def _close_times(trajectory: Trajectory) -> Array:
    """(k − 1, 4). Two are just inside each polynomial's ends, where its acceleration may jump."""
    return trajectory.times[:-1, None] + trajectory.spans * np.linspace(1e-3, 1 - 1e-3, 4)


def _plot_shares(axes: Any, name: str, times: Array, shares: Array, if_none: str) -> None:
    axes.plot(times.ravel(), 100 * shares.reshape(times.size, -1), linewidth=1)
    most = 115 * max(1.0, float(np.abs(np.nan_to_num(shares)).max()))
    axes.set(ylabel=f"{name}\n(% of limit)", ylim=(-most, most))
    if np.isnan(shares).all():
        axes.text(0.5, 0.5, if_none, ha="center", transform=axes.transAxes)
        return
    for limit in (-100, 100):
        axes.axhline(limit, color=INK, linestyle="--", linewidth=1)

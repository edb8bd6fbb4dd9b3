"""A planned motion: the tool's track, and the joints against their limits over time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ulna.collision.obstacles import Obstacle
from ulna.kinematics import Kinematics
from ulna.plots.figures import ACCENT, GOOD, INK, SAND, label, new_figure
from ulna.plots.obstacles import draw_obstacles
from ulna.plots.stick import Stage, is_level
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
) -> Any:
    """The figure.

    Args:
        q: The arm's own joints at each knot.
        obstacles: Those at the start.
        afterwards: Those at the end. It draws the ones that the arm has put down.
    """
    figure = new_figure(12, 8)
    grid = figure.add_gridspec(5, 2)
    times, tool = trajectory.times, arm.fk(q)[:, :3, 3]
    figure.suptitle(f"{label(arm.model.name)}: {trajectory.duration:.2f} s")

    stage = Stage(figure, grid[:, 0], is_level(arm))
    obstacles = obstacles or {}
    put_down = [
        each for name, each in (afterwards or {}).items() if each is not obstacles.get(name)
    ]
    draw_obstacles(stage, obstacles.values(), arm.size, color=SAND, label="obstacles")
    draw_obstacles(stage, put_down, arm.size, color=GOOD, label="put down")
    stage.arm(arm, q[0], color=INK, alpha=0.3, label="start")
    stage.arm(arm, q[-1], color=INK, label="end")
    stage.plot(tool, color=ACCENT, label="tool")
    if len(step_ends) <= _MAX_MARKED:
        ends = np.column_stack([np.interp(step_ends, times, axis) for axis in tool.T])
        stage.plot(ends, ".", color=ACCENT, label="end of a step")
    stage.fit()
    stage.axes.legend(loc="best")

    positions, *loads, speed = rows = [figure.add_subplot(grid[row, 1]) for row in range(5)]
    positions.plot(times, trajectory.positions)
    names = [label(name) for name in trajectory.joint_names]
    figure.legend(positions.lines, names, loc="outside right upper", fontsize="small")
    slides = any(arm.model.joints[name].slides for name in trajectory.joint_names)
    positions.set_ylabel("position (rad, m)" if slides else "position (rad)")
    _plot_loads(loads, trajectory, MotionLimits.of(arm.model, trajectory.joint_names))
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
    # Just inside the ends of each polynomial, where its acceleration or its jerk may jump.
    times = trajectory.times[:-1, None] + trajectory.spans * np.linspace(1e-3, 1 - 1e-3, 4)
    _, v, a = trajectory.sample(times)
    step = 1e-4 * trajectory.spans
    jerk = (trajectory.sample(times + step)[2] - a) / step[..., None]
    loads = {
        "speed": v / limits.velocity,
        "acceleration": a / limits.acceleration,
        "jerk": np.where(np.isinf(limits.jerk), np.nan, jerk / limits.jerk),
    }
    for axes, (name, shares) in zip(rows, loads.items(), strict=True):
        axes.plot(times.ravel(), 100 * shares.reshape(times.size, -1), linewidth=1)
        axes.set(ylabel=f"{name}\n(% of limit)", ylim=(-115, 115))
        if np.isnan(shares).all():
            axes.text(0.5, 0.5, "no jerk limit is stated", ha="center", transform=axes.transAxes)
            continue
        for limit in (-100, 100):
            axes.axhline(limit, color=INK, linestyle="--", linewidth=1)

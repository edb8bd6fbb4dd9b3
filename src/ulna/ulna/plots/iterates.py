"""How a solver got to its answer."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ulna.display.stick import SpatialAxes, is_level
from ulna.errors import InputError
from ulna.extras import require
from ulna.ik.goals import Goal
from ulna.ik.result import IkResult
from ulna.kinematics import Kinematics
from ulna.plots.figures import BAD, GOOD, INK, label, new_figure

_MAX_ARMS = 40


def plot_iterates(arm: Kinematics, result: IkResult, goals: Sequence[Goal] = ()) -> Any:
    """Draw the arm at each iterate of a solve, beside its joints and error, and return the figure.

    Args:
        arm: The arm that was solved for.
        result: What `arm.ik` returned when it was given `record=True`.
        goals: Goals whose positions are marked with stars.

    Raises:
        InputError: The result has no iterates.
    """
    if not result.iterates:
        raise InputError("the result has no iterates; solve with record=True")
    q, count, metres, radians = map(np.array, zip(*result.iterates, strict=True))
    figure = new_figure(11, 5.5)
    grid = figure.add_gridspec(2, 2)
    outcome = f"{result.status.value.replace('_', ' ')}, {result.iterations} iterations"
    figure.suptitle(label(f"{result.solver} on {arm.model.name}: {outcome}"))

    view = SpatialAxes(figure, grid[:, 0], is_level(arm))
    shades = require("matplotlib", "plotting").colormaps["Blues"]
    # The early iterates move most, so a long run is thinned toward its end.
    drawn = np.unique(np.geomspace(1, len(q), _MAX_ARMS).round().astype(int) - 1)
    drawn = np.arange(len(q)) if len(q) <= _MAX_ARMS else drawn
    for rank, index in enumerate(drawn):
        view.arm(
            arm, q[index], color=shades(0.25 + 0.6 * rank / len(drawn)), linewidth=1, markersize=2
        )
    view.arm(arm, q[0], color=INK, linestyle="--", linewidth=1.2, label="start")
    view.arm(arm, result.q, color=GOOD if result else BAD, label="answer" if result else "nearest")
    if points := [goal.position for goal in goals if len(goal.fixed) == 3]:
        view.plot(np.array(points), "k*", markersize=12, label="goal")
    view.fit()
    view.axes.legend(fontsize="small")

    dots = "." if len(q) < 100 else ""
    joints = figure.add_subplot(grid[0, 1], ylabel="joints (rad or m)")
    joints.plot(
        count,
        q,
        marker=dots,
        label=[label(name) for name in arm.joint_names]
        if arm.dof > 1
        else label(arm.joint_names[0]),
    )
    if arm.dof <= 14:
        joints.legend(fontsize="x-small", loc="upper left", bbox_to_anchor=(1, 1))
    errors = figure.add_subplot(
        grid[1, 1], sharex=joints, xlabel="iteration", ylabel="error", yscale="log"
    )
    for values, name in ((metres, "position (m)"), (radians, "orientation (rad)")):
        if values.any() or values is metres:
            errors.plot(count, np.maximum(values, 1e-16), marker=dots, label=name)
    errors.legend(fontsize="small")
    errors.xaxis.get_major_locator().set_params(integer=True)
    for axes in (joints, errors):
        axes.grid(alpha=0.3)
    return figure

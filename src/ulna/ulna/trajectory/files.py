"""Writes a trajectory as a CSV table."""

from __future__ import annotations

import csv
import io
import os
import re

import numpy as np

from ulna.formats.text import replacing
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array


def write_trajectory(path: str | os.PathLike[str], trajectory: Trajectory, tool: Array) -> None:
    """Writes a CSV row for each knot, in SI units. `tool` holds the tool's x y z at each."""
    names = [f"'{n}" if re.match(r"\s*[-+=@]|\s", n) else n for n in trajectory.joint_names]
    rows = np.column_stack([trajectory.times, trajectory.positions, trajectory.velocities, tool])
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(
        ["time", *names, *(f"{n}_velocity" for n in names), "tool_x", "tool_y", "tool_z"]
    )
    writer.writerows((rows + 0.0).tolist())
    with replacing(path) as file:
        file.write(text.getvalue().encode())

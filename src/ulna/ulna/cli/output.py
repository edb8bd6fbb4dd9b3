"""Prints numbers for people, or as JSON."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

import ulna
from ulna import geometry
from ulna.values import Array


def print_json(document: object) -> None:
    """Prints a document as JSON. Infinity and NaN, which JSON lacks, become null."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps(plain(document)))


def print_table(rows: Iterable[Sequence[object]], indent: str = "") -> None:
    """Prints rows in columns, with words to the left and numbers to the right."""
    table = [list(row) for row in rows]
    cells = [[figure(cell) if isinstance(cell, float) else str(cell) for cell in r] for r in table]
    count = max(map(len, table), default=0)
    widths = [max(len(row[i]) for row in cells if i < len(row)) for i in range(count)]
    numeric = [any(not isinstance(r[i], str) for r in table if i < len(r)) for i in range(count)]
    for row in cells:
        padded = zip(row, widths, numeric, strict=False)
        print((indent + "  ".join(c.rjust(w) if n else c.ljust(w) for c, w, n in padded)).rstrip())


def figure(value: float, decimals: int = 6) -> str:
    """A number with so many decimals and no negative zero, or a dash if it is not finite."""
    return f"{round(value, decimals) + 0.0:.{decimals}f}" if math.isfinite(value) else "-"


def angle_unit(degrees: bool) -> str:
    """The name of the unit that angles are printed in: "deg" or "rad"."""
    return "deg" if degrees else "rad"


def shown(arm: ulna.Arm, q: Array, degrees: bool) -> Array:
    """Joint values in the units that the user asked for."""
    return np.where(arm.slides, q, np.degrees(q)) if degrees else q


def joint_units(arm: ulna.Arm, degrees: bool) -> list[str]:
    """The name of the unit that each joint's position is printed in."""
    return ["m" if slides else angle_unit(degrees) for slides in arm.slides]


def pose_fields(T: Array, degrees: bool) -> dict[str, Array]:
    """A 4×4 pose in each form that is printed: "xyz", "rpy", "quaternion" and "matrix"."""
    rpy = geometry.rpy_of(T)
    return {
        "xyz": T[:3, 3],
        "rpy": np.degrees(rpy) if degrees else rpy,
        "quaternion": geometry.quaternion_of(T),
        "matrix": T,
    }


def print_pose(T: Array, degrees: bool) -> None:
    """Prints a 4×4 pose as its position, its roll, pitch and yaw, and its quaternion."""
    fields = pose_fields(T, degrees)
    labels = {"xyz": "xyz (m)", "rpy": f"rpy ({angle_unit(degrees)})", "quaternion": "quaternion"}
    print_table(([label, *fields[key]] for key, label in labels.items()), "  ")

"""Where a camera and a floor go, so that an arm of any size fills the view. No ROS."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml

import ulna
from ulna.collision.mesh_size import warn_of_oversized_meshes
from ulna.formats.description import DATA
from ulna.geometry import Array
from ulna.model.link import Mesh
from ulna_viz.drawing import body

YAW, PITCH = -0.9, 0.45


class Framing(NamedTuple):
    focus: Array
    distance: float
    floor: float
    cell: float
    cells: int = 10  # on each side of the base

    @property
    def eye(self) -> Array:
        flat = math.cos(PITCH)
        direction = flat * math.cos(YAW), flat * math.sin(YAW), math.sin(PITCH)
        return np.asarray(self.focus + self.distance * np.array(direction))


def framing(arm: ulna.Arm) -> Framing:
    """The view of an arm at home. It warns of a mesh so large that it would hide the arm."""
    warn_of_oversized_meshes(arm)
    items = [item for item in body(arm, arm.home, {}) if not isinstance(item.geometry, Mesh)]
    links = [arm.fk(arm.home, joint.child) for joint, _ in arm.model.path(arm.base, arm.tip)]
    points = np.array([np.eye(4), *links, *(item.pose for item in items)])[:, :3, 3]
    low, high = points.min(axis=0), points.max(axis=0)
    extent = max(float(np.linalg.norm(high - low)), 0.9 * arm.size)
    decade = 10.0 ** math.floor(math.log10(extent / 6))
    cell = max(step * decade for step in (1, 2, 5) if step * decade <= extent / 6 * (1 + 1e-9))
    floor = min([0.0, *(float(item.pose[2, 3]) for item in items)])
    return Framing((low + high) / 2, 2.1 * extent, floor, cell)


def write_rviz_config(path: Path, arm: ulna.Arm, namespace: str, prefix: str) -> None:
    """config/arm.rviz, fitted to this arm."""
    config, view = yaml.safe_load((DATA / "config" / "arm.rviz").read_text()), framing(arm)
    manager, namespace = config["Visualization Manager"], namespace.rstrip("/")
    grid, robot, target, markers, workspace = manager["Displays"]
    manager["Global Options"]["Fixed Frame"] = prefix + arm.base
    grid |= {
        "Cell Size": view.cell,
        "Plane Cell Count": 2 * view.cells,
        "Offset": {"X": 0, "Y": 0, "Z": view.floor},
    }
    robot["Description Topic"]["Value"] = f"{namespace}/robot_description"
    robot["TF Prefix"] = prefix.rstrip("/")
    target["Interactive Markers Namespace"] = f"{namespace}/target"
    markers["Topic"]["Value"] = f"{namespace}/markers"
    workspace["Topic"]["Value"] = f"{namespace}/workspace"
    manager["Views"]["Current"] |= {
        "Distance": view.distance,
        "Focal Point": dict(zip("XYZ", view.focus.tolist(), strict=True)),
        "Near Clip Distance": 0.01 * arm.size,
        "Yaw": YAW % math.tau,
        "Pitch": PITCH,
    }
    path.write_text(yaml.safe_dump(config, sort_keys=False))

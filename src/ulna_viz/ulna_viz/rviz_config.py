"""config/arm.rviz, fitted to an arm."""

import math
from pathlib import Path

import yaml

import ulna
from ulna.collision.mesh_size import warn_of_oversized_meshes
from ulna.formats.description import DATA
from ulna.geometry import Array
from ulna.pendant.floor import Floor
from ulna.pendant.framing import PITCH, framing


def write_rviz_config(path: Path, arm: ulna.Arm, q: Array, namespace: str, prefix: str) -> None:
    """Writes the RViz config for an arm that starts at `q`.

    It warns of a mesh so large that it would hide the arm.
    """
    warn_of_oversized_meshes(arm)
    config, view = yaml.safe_load((DATA / "config" / "arm.rviz").read_text()), framing(arm, q)
    manager, namespace = config["Visualization Manager"], namespace.rstrip("/")
    grid, robot, target, markers, workspace = manager["Displays"]
    manager["Global Options"]["Fixed Frame"] = prefix + arm.base
    floor = Floor(arm).height
    grid |= {
        "Enabled": floor is not None,
        "Cell Size": view.cell,
        "Plane Cell Count": 2 * view.cells,
        "Offset": {"X": 0, "Y": 0, "Z": floor or 0.0},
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
        "Yaw": view.yaw % math.tau,
        "Pitch": PITCH,
    }
    path.write_text(yaml.safe_dump(config, sort_keys=False))

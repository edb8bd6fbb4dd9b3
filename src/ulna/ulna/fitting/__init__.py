"""Finds a real arm's geometry from measurements: kinematic and hand-eye calibration."""

from ulna.fitting.fit import Change, GeometryFit, fit_geometry
from ulna.fitting.suggesting import suggest_poses
from ulna.fitting.touches import ToolPoint, fit_tool_point, work_frame
from ulna.formats.measurements import Measurements, read_measurements

__all__ = [
    "Change",
    "GeometryFit",
    "Measurements",
    "ToolPoint",
    "fit_geometry",
    "fit_tool_point",
    "read_measurements",
    "suggest_poses",
    "work_frame",
]

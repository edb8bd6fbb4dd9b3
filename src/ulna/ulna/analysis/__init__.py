"""Questions about an arm: how it moves, where it is singular, what it holds, how exact it is."""

from ulna.analysis.accuracy import Accuracy, AccuracyMap, accuracy, accuracy_map, link_dimensions
from ulna.analysis.frames import LinkFrame, link_frames
from ulna.analysis.jacobians import (
    RepresentationSingularityError,
    analytical_jacobian,
    euler_angles,
    jacobian,
    numerical_jacobian,
)
from ulna.analysis.posture import branch_names
from ulna.analysis.region import Region
from ulna.analysis.self_motion import Curve, SelfMotion, self_motion
from ulna.analysis.singularity import Ellipsoid, Singularity, singularity
from ulna.analysis.statics import (
    JointLoad,
    LargestLoad,
    ToolWrench,
    joint_loads,
    joint_torques,
    largest_load,
    tool_wrench,
)
from ulna.analysis.symbolic import Formulas, formulas
from ulna.analysis.workspace import Workspace, joint_grid, workspace
from ulna.callable_modules import unshadow_modules
from ulna.formats.dh_writer import dh_text
from ulna.kinematics.dh import dh_table
from ulna.model.serial import DHTable

__all__ = [
    "Accuracy",
    "AccuracyMap",
    "Curve",
    "DHTable",
    "Ellipsoid",
    "Formulas",
    "JointLoad",
    "LargestLoad",
    "LinkFrame",
    "Region",
    "RepresentationSingularityError",
    "SelfMotion",
    "Singularity",
    "ToolWrench",
    "Workspace",
    "accuracy",
    "accuracy_map",
    "analytical_jacobian",
    "branch_names",
    "dh_table",
    "dh_text",
    "euler_angles",
    "formulas",
    "jacobian",
    "joint_grid",
    "joint_loads",
    "joint_torques",
    "largest_load",
    "link_dimensions",
    "link_frames",
    "numerical_jacobian",
    "self_motion",
    "singularity",
    "tool_wrench",
    "workspace",
]

# Four of the functions above have the names of their modules.
unshadow_modules(__name__)

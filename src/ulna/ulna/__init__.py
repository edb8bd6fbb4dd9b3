"""Robot arms from a URDF or a DH table. `load` gives an arm, and `connect` runs one."""

from ulna import analysis, dynamics, fitting, geometry, moved, parallel
from ulna.arm import Arm
from ulna.collision.checker import Clearance
from ulna.collision.obstacles import Obstacle
from ulna.collision.world import World
from ulna.control.commands import JointJog, Track, Twist
from ulna.control.controller import VelocityController
from ulna.control.force.commands import Press, Touch
from ulna.control.force.controller import ForceController
from ulna.control.force.sensor import ForceSensor
from ulna.errors import (
    DescriptionError,
    DescriptionWarning,
    InputError,
    MissingExtraError,
    MoveError,
    SolverError,
    UlnaError,
    UnknownNameError,
)
from ulna.execution.driver import HardwareError
from ulna.execution.move import Criteria
from ulna.fitting import GeometryFit, fit_geometry
from ulna.formats.description import bundled_arms
from ulna.ik.goals import Axis, Goal, Orientation, Plane, Pose, Position
from ulna.ik.problem import Iterate, Problem
from ulna.ik.registry import get_solver, solvers
from ulna.ik.result import IkBatch, IkPath, IkResult, IkSolutions, IkSweep, Progress, Status
from ulna.ik.solver import Solver, option
from ulna.loading import load
from ulna.model.coupling import Coupling
from ulna.model.gripper import Gripper
from ulna.model.joint import Joint, JointType, Limits, Mimic
from ulna.model.serial import DHRow, JointAxis
from ulna.model.tree import Model
from ulna.motion.axis_cone import AxisCone
from ulna.motion.free_path import FoundPath, find_path
from ulna.motion.planner import Plan, plan_joint_path, plan_motion
from ulna.motion.start import starting_positions
from ulna.motion.steps import (
    Arc,
    Attach,
    Detach,
    FreeMove,
    Grasp,
    JointMove,
    JointSpline,
    Line,
    PoseMove,
    Spline,
)
from ulna.preferences import AwayFromLimits, HighManipulability, NearPosture, Preference
from ulna.robot.connecting import connect
from ulna.robot.motion import Motion
from ulna.robot.recorder import Recorder
from ulna.robot.robot import Robot
from ulna.trajectory.trajectory import Trajectory

moved.keep_released_paths()

__version__ = "0.1.0"

__all__ = [
    "Arc",
    "Arm",
    "Attach",
    "AwayFromLimits",
    "Axis",
    "AxisCone",
    "Clearance",
    "Coupling",
    "Criteria",
    "DHRow",
    "DescriptionError",
    "DescriptionWarning",
    "Detach",
    "ForceController",
    "ForceSensor",
    "FoundPath",
    "FreeMove",
    "GeometryFit",
    "Goal",
    "Grasp",
    "Gripper",
    "HardwareError",
    "HighManipulability",
    "IkBatch",
    "IkPath",
    "IkResult",
    "IkSolutions",
    "IkSweep",
    "InputError",
    "Iterate",
    "Joint",
    "JointAxis",
    "JointJog",
    "JointMove",
    "JointSpline",
    "JointType",
    "Limits",
    "Line",
    "Mimic",
    "MissingExtraError",
    "Model",
    "Motion",
    "MoveError",
    "NearPosture",
    "Obstacle",
    "Orientation",
    "Plan",
    "Plane",
    "Pose",
    "PoseMove",
    "Position",
    "Preference",
    "Press",
    "Problem",
    "Progress",
    "Recorder",
    "Robot",
    "Solver",
    "SolverError",
    "Spline",
    "Status",
    "Touch",
    "Track",
    "Trajectory",
    "Twist",
    "UlnaError",
    "UnknownNameError",
    "VelocityController",
    "World",
    "analysis",
    "bundled_arms",
    "connect",
    "dynamics",
    "find_path",
    "fit_geometry",
    "fitting",
    "geometry",
    "get_solver",
    "load",
    "option",
    "parallel",
    "plan_joint_path",
    "plan_motion",
    "solvers",
    "starting_positions",
]

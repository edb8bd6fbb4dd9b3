"""Robot arms from a URDF or a DH table. `load` gives an arm, and `connect` runs one."""

from ulna import analysis, dynamics, fitting, geometry, moved, parallel
from ulna.arm import Arm
from ulna.collision.checker import Clearance
from ulna.collision.collider import Collider
from ulna.collision.obstacles import Obstacle
from ulna.collision.settings import CollisionSettings
from ulna.collision.world import Held, Tool, World
from ulna.control.commands import JointJog, Pace, Track, Twist
from ulna.control.controller import VelocityController
from ulna.control.force.commands import Press, Touch
from ulna.control.force.controller import ForceController
from ulna.control.force.sensor import ForceSensor
from ulna.control.shortfall import Shortfall
from ulna.dynamics import Load
from ulna.errors import (
    DescriptionError,
    DescriptionWarning,
    InputError,
    MissingExtraError,
    MoveError,
    NoMassError,
    NotSerialError,
    SolverError,
    UlnaError,
    UnknownNameError,
)
from ulna.execution.driver import HardwareError
from ulna.execution.move import Criteria
from ulna.fitting import Change, GeometryFit, fit_geometry
from ulna.formats.description import bundled_arms
from ulna.ik.closed_form.structure import Structure
from ulna.ik.goals import Axis, Goal, Orientation, Plane, Pose, Position, Target
from ulna.ik.options import Options
from ulna.ik.problem import Iterate, Problem
from ulna.ik.registry import get_solver, solvers
from ulna.ik.result import IkBatch, IkPath, IkResult, IkSolutions, IkSweep, Progress, Status
from ulna.ik.solver import Solver, option
from ulna.kinematics.forward import Kinematics
from ulna.kinematics.named_poses import NamedPoses
from ulna.loading import load
from ulna.model.coupling import Coupling
from ulna.model.gripper import Gripper
from ulna.model.group import Group
from ulna.model.joint import Joint, JointType, Limits, Mimic
from ulna.model.link import Box, Cylinder, Inertial, Link, Mesh, Shape, Sphere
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
    Step,
)
from ulna.preferences import AwayFromLimits, HighManipulability, NearPosture, Preference
from ulna.robot.connecting import connect
from ulna.robot.connection import ArmStatus, StreamStatus
from ulna.robot.gripper import RobotGripper
from ulna.robot.motion import Motion
from ulna.robot.pressing import RobotSensor
from ulna.robot.recorder import Recorder
from ulna.robot.robot import Robot
from ulna.robot.world import RobotWorld
from ulna.statuses import MoveStatus, PlanStatus, PressState
from ulna.trajectory.limits import Defaults, MotionLimits
from ulna.trajectory.trajectory import Trajectory

moved.keep_released_paths()

__version__ = "0.1.0"

__all__ = [
    "Arc",
    "Arm",
    "ArmStatus",
    "Attach",
    "AwayFromLimits",
    "Axis",
    "AxisCone",
    "Box",
    "Change",
    "Clearance",
    "Collider",
    "CollisionSettings",
    "Coupling",
    "Criteria",
    "Cylinder",
    "DHRow",
    "Defaults",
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
    "Group",
    "HardwareError",
    "Held",
    "HighManipulability",
    "IkBatch",
    "IkPath",
    "IkResult",
    "IkSolutions",
    "IkSweep",
    "Inertial",
    "InputError",
    "Iterate",
    "Joint",
    "JointAxis",
    "JointJog",
    "JointMove",
    "JointSpline",
    "JointType",
    "Kinematics",
    "Limits",
    "Line",
    "Link",
    "Load",
    "Mesh",
    "Mimic",
    "MissingExtraError",
    "Model",
    "Motion",
    "MotionLimits",
    "MoveError",
    "MoveStatus",
    "NamedPoses",
    "NearPosture",
    "NoMassError",
    "NotSerialError",
    "Obstacle",
    "Options",
    "Orientation",
    "Pace",
    "Plan",
    "PlanStatus",
    "Plane",
    "Pose",
    "PoseMove",
    "Position",
    "Preference",
    "Press",
    "PressState",
    "Problem",
    "Progress",
    "Recorder",
    "Robot",
    "RobotGripper",
    "RobotSensor",
    "RobotWorld",
    "Shape",
    "Shortfall",
    "Solver",
    "SolverError",
    "Sphere",
    "Spline",
    "Status",
    "Step",
    "StreamStatus",
    "Structure",
    "Target",
    "Tool",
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

"""The one package that knows how the native loops lay out their data.

Each table here mirrors a struct in native/. The rest of Ulna hands over values by name, keeps what
comes back as opaque bytes, and reads results by name. Lengths are metres and angles radians. A
native frame is the three columns of its rotation, and then its origin.
"""

from ulna._native import MAX_GOALS as MAX_GOALS
from ulna._native import MAX_JOINTS as MAX_JOINTS
from ulna._native import Answer as Answer
from ulna._native import Approach as Approach
from ulna._native import Chain as Chain
from ulna._native import Checker as Checker
from ulna._native import Controller as Controller
from ulna._native import ControlState as ControlState
from ulna._native import Decision as Decision
from ulna._native import Hindrance as Hindrance
from ulna._native import Residual as Residual
from ulna._native import Roots as Roots
from ulna._native import Shortcut as Shortcut
from ulna._native import Solid as Solid
from ulna._native import Solver as Solver
from ulna._native import are_poses as are_poses
from ulna._native import hull_distances as hull_distances
from ulna.kinematics.native.closed_form import MAX_BRANCHES as MAX_BRANCHES
from ulna.kinematics.native.closed_form import MAX_LOOP as MAX_LOOP
from ulna.kinematics.native.closed_form import FeatureKind as FeatureKind
from ulna.kinematics.native.closed_form import FeatureRow as FeatureRow
from ulna.kinematics.native.closed_form import ScrewRow as ScrewRow
from ulna.kinematics.native.closed_form import StepRow as StepRow
from ulna.kinematics.native.closed_form import Subproblem as Subproblem
from ulna.kinematics.native.closed_form import pack_plan as pack_plan
from ulna.kinematics.native.collisions import HULL_POINTS as HULL_POINTS
from ulna.kinematics.native.collisions import INNER_BALLS as INNER_BALLS
from ulna.kinematics.native.collisions import MESH_BALLS as MESH_BALLS
from ulna.kinematics.native.collisions import TOUCHING as TOUCHING
from ulna.kinematics.native.collisions import UNCHECKED as UNCHECKED
from ulna.kinematics.native.collisions import MeshTables as MeshTables
from ulna.kinematics.native.collisions import Singles as Singles
from ulna.kinematics.native.collisions import SolidKind as SolidKind
from ulna.kinematics.native.collisions import corner_rows as corner_rows
from ulna.kinematics.native.collisions import make_solid as make_solid
from ulna.kinematics.native.collisions import pack_body as pack_body
from ulna.kinematics.native.collisions import pack_tree as pack_tree
from ulna.kinematics.native.control import LOOK_AHEAD as LOOK_AHEAD
from ulna.kinematics.native.control import BoundTable as BoundTable
from ulna.kinematics.native.control import Cause as Cause
from ulna.kinematics.native.control import CommandKind as CommandKind
from ulna.kinematics.native.control import Followers as Followers
from ulna.kinematics.native.control import TaskAxes as TaskAxes
from ulna.kinematics.native.control import make_controller as make_controller
from ulna.kinematics.native.goals import GoalTarget as GoalTarget
from ulna.kinematics.native.goals import GoalValues as GoalValues
from ulna.kinematics.native.goals import Turn as Turn
from ulna.kinematics.native.goals import fixed_target as fixed_target
from ulna.kinematics.native.goals import goal_count as goal_count
from ulna.kinematics.native.goals import goal_shape as goal_shape
from ulna.kinematics.native.goals import goal_values as goal_values
from ulna.kinematics.native.goals import moved_goals as moved_goals
from ulna.kinematics.native.goals import pack_goal as pack_goal
from ulna.kinematics.native.goals import split_goals as split_goals
from ulna.kinematics.native.goals import target_poses as target_poses
from ulna.kinematics.native.goals import without_turns as without_turns
from ulna.kinematics.native.solvers import FIRST_ATTEMPT as FIRST_ATTEMPT
from ulna.kinematics.native.solvers import NO_RESTARTS as NO_RESTARTS
from ulna.kinematics.native.solvers import OUTCOME as OUTCOME
from ulna.kinematics.native.solvers import Aim as Aim
from ulna.kinematics.native.solvers import GoalSolver as GoalSolver
from ulna.kinematics.native.solvers import Outcomes as Outcomes
from ulna.kinematics.native.solvers import ShortcutParts as ShortcutParts
from ulna.kinematics.native.solvers import Source as Source
from ulna.kinematics.native.solvers import StageRow as StageRow
from ulna.kinematics.native.solvers import make_chain as make_chain
from ulna.kinematics.native.solvers import make_solver as make_solver
from ulna.kinematics.native.solvers import pack_preference as pack_preference

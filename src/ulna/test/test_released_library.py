"""The library's released names and flags are kept. `promises.py` describes the records."""

import importlib

import pytest

import promises
import ulna
from ulna.cli import main

EXPORTING = ["ulna", "ulna.analysis", "ulna.parallel"]
IN_THE_MANUAL = """
    ulna.analysis.frames:link_frames ulna.analysis.self_motion:self_motion
    ulna.analysis.workspace:workspace ulna.motion.planner:plan_motion ulna.motion.steps:Arc
    ulna.motion.steps:JointMove ulna.motion.steps:Line ulna.motion.steps:PoseMove
    ulna.plots.frames:plot_frames ulna.plots.workspace:plot_workspace ulna.geometry:Array
"""
GEOMETRY = """
    angle_between as_offset as_pose as_rotation cross frame_along inverse norm place pose pose_error
    quaternion_of rotation_about rotation_from_quaternion rotation_from_rpy rotation_from_vector
    rotation_vector_of rpy_of skew
"""
TAKEN_OR_RETURNED = """
    ulna.analysis.region:Region ulna.analysis.self_motion:Curve ulna.analysis.task:Task
    ulna.collision.collider:Collider ulna.collision.settings:CollisionSettings
    ulna.ik.closed_form.structure:Structure ulna.ik.options:Options ulna.model.link:Box
    ulna.model.link:Cylinder ulna.model.link:Inertial ulna.model.link:Link ulna.model.link:Mesh
    ulna.model.link:Shape ulna.model.link:Sphere ulna.motion.commands:Pace
    ulna.motion.limits:Defaults ulna.motion.limits:MotionLimits
"""
# Members by which the library's parts talk to each other, and which it may therefore change.
INTERNAL = """
    Arm.cached Arm.chain Arm.closed Arm.solver_for Arm.spans
    ClosedChain.exact_answer ClosedChain.loops
    Collider.checker Collider.checker_at Problem.checker Obstacle.solid World.shapes
    Goal.fixed Goal.packed Goal.shape Goal.turn MotionLimits.excess Problem.native
    Problem.packed Solver.answers VelocityController.axes VelocityController.guard
    Problem.changed Problem.nearest Problem.settle MotionLimits.__init__ Workspace.__init__
    Workspace.grid
"""


def public_paths():
    for module in EXPORTING:
        yield from (f"{module}:{name}" for name in importlib.import_module(module).__all__)
    yield from (f"ulna.geometry:{name}" for name in GEOMETRY.split())
    yield from IN_THE_MANUAL.split() + TAKEN_OR_RETURNED.split()


def test_names_and_signatures():
    promises.check("library", promises.python_names(public_paths(), INTERNAL.split()))


def test_solvers_and_bundled_arms():
    lines = [f"bundled arms has {', '.join(ulna.bundled_arms())}"]
    for name in ulna.solvers():
        if type(solver := ulna.get_solver(name)).__module__.startswith("ulna."):
            lines.append(f"solver {name} takes {promises.options(solver)}")
    promises.check("bundled", lines)


def test_flags():
    promises.check("ulna-command", promises.command_line(main))


@pytest.mark.parametrize(
    ("old", "new", "kept"),
    [
        ("takes (a, b=1)", "takes (a, b=1, c=2, *, d=3)", True),
        ("takes (a, *, b=1, c=2)", "takes (a=0, *, c=2, b=1)", True),
        ("takes (a, b=1)", "takes (a)", False),
        ("takes (a, b=1)", "takes (a, b)", False),
        ("takes (a, b=1)", "takes (a, b=2)", False),
        ("takes (a, b=1)", "takes (a, c=1)", False),
        ("takes (a, b=1)", "takes (a, c=0, b=1)", False),
        ("takes (a, b=1)", "takes (a, *, b=1)", False),
        ("takes (a, b=1)", "takes (a, /, b=1)", False),
        ("takes (a, b=1)", "takes (a, b=1, *, c)", False),
        ("takes (a, **more)", "takes (a)", False),
        ("takes (*more)", "takes (a=1, *more)", False),
        ("has a, b", "has b, c, a", True),
        ("has a, b", "has a, bb", False),
        ("begins a, b", "begins a, b, c", True),
        ("begins a, b", "begins a, c, b", False),
        ("begins a, b", "begins a, bb", False),
        ("is 1", "is 2", False),
        ("is 1", "has 1", False),
    ],
)
def test_a_promise_allows_additions_and_nothing_else(old, new, kept):
    assert any(promises.broken([f"x {old}"], [f"x {new}"])) != kept


@pytest.mark.parametrize(
    ("owner", "name"),
    [(ulna.Arm, "ik_sweep"), (ulna.Trajectory, "duration"), (ulna.IkResult, "__bool__")],
)
def test_a_removal_is_noticed(monkeypatch, owner, name):
    monkeypatch.delenv("ULNA_RECORD_RELEASE", raising=False)
    monkeypatch.delattr(next(base for base in owner.__mro__ if name in vars(base)), name)
    with pytest.raises(AssertionError, match=f"{owner.__name__}.*{name}"):
        test_names_and_signatures()

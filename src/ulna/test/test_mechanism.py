"""Serial arms and closed chains share one interface, and no code asks which of them it has."""

import ast
import pickle
from pathlib import Path

import numpy as np
import pytest

import ulna
from ulna.collision.bodies import Body, placed
from ulna.collision.solids import solid_of
from ulna.errors import NotSerialError
from ulna.kinematics import Kinematics, Mechanism
from ulna.kinematics.tree import FrameTree
from ulna.model.link import Shape, Sphere
from ulna.parallel import ClosedChain

SOURCE = Path(__file__).parents[2]
PARALLEL = SOURCE / "ulna" / "ulna" / "parallel"
CLOSED_KINDS = {"ClosedChain", "Platform", "Delta", "Stewart", "LoopSolver"}
CLOSED_ATTRIBUTES = {"closed", "loops", "closures"}
MECHANISMS = ["puma560", "so101", "delta", "stewart", "four_bar"]


def questions(code):
    """The expressions that ask whether a mechanism is closed."""
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Attribute) and node.attr in CLOSED_ATTRIBUTES:
            if ast.unparse(node) != "curve.closed":  # a self-motion that returns to its start
                yield ast.unparse(node)
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in (
            "isinstance",
            "issubclass",
            "getattr",
            "hasattr",
        ):
            words = {
                getattr(part, field, None)
                for part in ast.walk(node.args[1])
                for field in ("id", "attr", "value")
            }
            if words & (CLOSED_KINDS | CLOSED_ATTRIBUTES):
                yield ast.unparse(node)


@pytest.mark.parametrize(
    "code",
    [
        "if problem.arm.closed: pass",
        "arm.loops",
        "isinstance(arm, ulna.parallel.Delta | int)",
        "isinstance(arm, ClosedChain)",
        "getattr(arm, 'closed', False)",
    ],
)
def test_the_question_is_recognised(code):
    assert list(questions(code))


def test_no_code_outside_parallel_asks_whether_a_mechanism_is_closed():
    paths = [path for path in SOURCE.glob("*/ulna*/**/*.py") if PARALLEL not in path.parents]
    assert paths
    assert not [(path.name, asked) for path in paths for asked in questions(path.read_text())]


def test_the_interface_has_no_flag_that_could_stand_for_closed():
    arm = ulna.load("delta")
    values = [getattr(arm, name) for name in dir(Mechanism) if not name.startswith("_")]
    assert not any(isinstance(value, bool) for value in (*values, *arm.budget))


@pytest.mark.parametrize("kind", [Kinematics, ClosedChain])
def test_each_kind_gives_its_own_answer_to_all_of_the_interface(kind):
    assert Mechanism.__abstractmethods__ <= vars(kind).keys()


@pytest.mark.parametrize("name", MECHANISMS)
def test_the_answers_agree_with_one_another(name):
    arm = pickle.loads(pickle.dumps(ulna.load(name)))
    rows = arm.random_q(0, 3)
    assert all(map(arm.assembles, rows))
    named = [[arm.passive_positions(q)[joint] for joint in arm.passive_joints] for q in rows]
    np.testing.assert_allclose(arm.passive_q(rows), np.reshape(named, (3, -1)), atol=1e-9)
    assert arm.passive_q(rows[0]).shape == (len(arm.passive_joints),)
    assert {*arm.joint_names} <= {joint.name for joint, _ in arm.joints_from_base()}
    assert all(line.shape[1:] == (3,) for line in arm.outline(rows[0]))
    for link in arm.model.links:
        assert not arm.jacobian(rows[0], link)[:, ~arm.joints_moving(link)].any()

    assert (arm.serial_chain() is None) == arm.closed
    if arm.closed:
        with pytest.raises(NotSerialError, match=f"this needs a serial chain, but {name}"):
            arm.require_serial("this")
    else:
        arm.require_serial("this")


@pytest.mark.parametrize("name", MECHANISMS)
def test_a_tree_places_every_link_as_the_model_does(name):
    arm = ulna.load(name)
    model, rows = arm.model, arm.random_q(0, 3)
    others = {joint: 0.2 for joint in model.independent_joints if joint not in arm.joint_names}
    tree, ball = FrameTree(arm), Sphere(0.01)
    bodies = [Body(link, link, Shape(ball), solid_of(ball, link), tree) for link in model.links]
    poses = placed(bodies, tree.whole(rows, tree.other_positions(others)))
    for k, q in enumerate(rows):
        joints = others | arm.passive_positions(q) | dict(zip(arm.joint_names, q, strict=True))
        expected = [model.link_pose(link, joints, base=arm.base) for link in model.links]
        np.testing.assert_allclose(poses[k], expected, atol=1e-9)


def test_a_record_of_a_closed_chain_holds_only_configurations_that_were_tried():
    arm = ulna.load("four_bar")
    result = arm.ik(arm.fk([1.0])[:3, 3], solver="lm", record=True)
    assert result and result.iterates
    assert all(arm.assembles(step.q) for step in result.iterates)

import numpy as np
import pytest
import yaml

import ulna
from judges import SERIAL_ARMS
from ulna import geometry
from ulna.model.link import Cylinder
from ulna_viz.drawing import body
from ulna_viz.framing import write_rviz_config
from ulna_viz.ghost import LARGEST_JUMP, Ghost


@pytest.mark.parametrize(
    ("name", "slides", "turns"),
    [
        ("scara", "xy", 0),
        ("planar_3r", "xy", 1),
        ("cartesian", "xyz", 0),
        ("so101", "xyz", 2),
        ("puma560", "xyz", 3),
    ],
)
def test_the_handles_fit_the_arm(name, slides, turns):
    ghost = Ghost(ulna.load(name))
    assert ("".join(ghost.slides), len(ghost.turns())) == (slides, turns)


@pytest.mark.parametrize("name", ["puma560", "so101", "scara", "stanford"])
def test_small_drags_never_flip_the_branch(name):
    ghost, rng, verdicts = Ghost(arm := ulna.load(name)), np.random.default_rng(0), set()
    for _ in range(12):
        ghost.rest_at(arm.random_q(rng))
        shift = 0.02 * arm.size * rng.normal(size=3) * [axis in ghost.slides for axis in "xyz"]
        for _ in range(30):
            before = ghost.q
            ghost.drag(geometry.pose(shift) @ ghost.target)
            assert (np.abs(ghost.q - before) <= LARGEST_JUMP * arm.joint_scale + 1e-9).all()
            assert ghost.problem or geometry.pose_error(arm.fk(ghost.q), ghost.target)[0] < 1e-5
            verdicts.add(ghost.problem.split()[-1] if ghost.problem else "")
    assert {"", "reach"} <= verdicts or {"", "limit"} <= verdicts


def test_a_five_joint_arm_turns_about_its_rings_and_keeps_its_place():
    ghost = Ghost(arm := ulna.load("so101"))
    ghost.rest_at(np.array([0.1, -0.3, 0.4, 0.6, 0.2]))
    target = ghost.target.copy()
    target[:3, :3] = target[:3, :3] @ geometry.rotation_about(ghost.turns()[1], 0.2)
    ghost.drag(target)
    assert max(geometry.pose_error(arm.fk(ghost.q), target)) < 1e-3


def test_next_solution_goes_round_every_branch():
    ghost = Ghost(ulna.load("anthropomorphic"))
    assert {ghost.next_solution() for _ in range(8)} == {f"solution {k} of 8" for k in range(1, 9)}


@pytest.mark.parametrize("name", sorted({*SERIAL_ARMS} - {"mearm"}))  # it has its own shapes
def test_generated_links_join_up(name):
    """Each joint, and the tool, lies within some tube of the link that carries it."""
    arm = ulna.load(name)
    q = arm.random_q(0)
    tubes = [item for item in body(arm, q, {}) if isinstance(item.geometry, Cylinder)]
    for joint, _ in arm.model.path(arm.base, arm.tip):
        points = [
            geometry.place(geometry.inverse(tube.pose), arm.fk(q, joint.child)[:3, 3])
            for tube in tubes
        ]
        assert any(
            np.hypot(x, y) <= t.geometry.radius and abs(z) <= t.geometry.length / 2 + 1e-9
            for t, (x, y, z) in zip(tubes, points, strict=True)
        )


def test_the_rviz_config_fits_the_arm(tmp_path):
    distances = []
    for name in ("scara", "planar_4r"):
        write_rviz_config(path := tmp_path / "arm.rviz", ulna.load(name), "/left", "a: b/")
        manager = yaml.safe_load(path.read_text())["Visualization Manager"]
        distances.append(manager["Views"]["Current"]["Distance"] / ulna.load(name).size)
    assert manager["Global Options"]["Fixed Frame"] == "a: b/base_link"
    assert manager["Displays"][2]["Interactive Markers Namespace"] == "/left/target"
    assert all(1 < distance < 3 for distance in distances)

"""The ghost keeps its branch, and a view starts with the arm bent and in sight."""

import numpy as np
import pytest

import ulna
from judges import SERIAL_ARMS, real_arm
from ulna import geometry
from ulna.ik.singularities import NEAR, Singularities
from ulna.model.link import Cylinder
from ulna.motion.bent_start import bent_positions
from ulna.pendant.drawing import body
from ulna.pendant.ghost import OTHER_BRANCH, Ghost

UR_READY = np.radians([0, -90, 90, -90, -90, 0])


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


@pytest.mark.parametrize("step", [0.002, 0.03, 0.5])
@pytest.mark.parametrize("name", ["UR5", "puma560", "anthropomorphic", "scara", "planar_3r"])
def test_a_drag_out_of_reach_and_back_ends_where_it_began(name, step):
    arm = real_arm(name) if name == "UR5" else ulna.load(name)
    ghost, rng = Ghost(arm), np.random.default_rng(1)
    starts = [q for q in arm.random_q(rng, 40) if Singularities(arm).margin(q) > 2 * NEAR]
    for q in [UR_READY] * (name == "UR5") + starts[: 1 if step < 0.01 else 5]:
        ghost.rest_at(q)
        start = ghost.target
        way = start[:3, 3] / np.linalg.norm(start[:3, 3]) + 0.3 * rng.normal(size=3)
        way *= [axis in ghost.slides for axis in "xyz"]
        out = np.arange(0, 1.1 * arm.size + step, step)
        for metres in out:
            ghost.drag(geometry.pose(metres * way / np.linalg.norm(way)) @ start)
        assert ghost.problem
        for metres in out[::-1]:
            ghost.drag(geometry.pose(metres * way / np.linalg.norm(way)) @ start)
        assert not ghost.problem and ghost.q == pytest.approx(q, abs=1e-3)


def test_a_wandering_drag_never_flips_the_ur5s_elbow():
    ghost, rng, verdicts = Ghost(arm := real_arm("UR5")), np.random.default_rng(0), set()
    ghost.rest_at(UR_READY)
    for _ in range(400):
        pose = ghost.target.copy()
        pose[:3, 3] += 0.05 * rng.normal(size=3) + 0.05 * ((0.75, 0, 0.2) - pose[:3, 3])
        ghost.drag(pose)
        verdicts.add(bool(ghost.problem))
        if not ghost.problem:
            assert ghost.q[2] > -1e-3 > ghost.q[4]
            assert max(geometry.pose_error(arm.fk(ghost.q), pose)) < 2e-5
    assert verdicts == {False, True}


def test_a_wrist_turns_through_its_singularity_with_no_half_turn():
    ghost = Ghost(arm := ulna.load("puma560"))
    rows = np.linspace([0, 0.5, -0.5, 0, 0.4, 0], [0, 0.5, -0.5, 0, -0.4, 0], 30)
    ghost.rest_at(rows[0])
    for q in rows:
        ghost.drag(arm.fk(q))
        assert ghost.q == pytest.approx(q, abs=0.01)


def test_a_typed_target_behind_the_base_is_reached_on_the_same_branch():
    ghost = Ghost(arm := real_arm("UR5"))
    ghost.rest_at(UR_READY)
    ghost.leap(arm.fk(behind := UR_READY + np.radians([170, 0, 0, 0, 0, 170])))
    assert not ghost.problem and np.cos(ghost.q - behind) == pytest.approx(1)
    assert np.abs(ghost.q - UR_READY).max() < 3.4


def test_a_target_that_only_another_branch_reaches_waits_for_next_solution():
    arm = ulna.load("planar_2r")
    ghost = Ghost(arm := arm.rebuilt(arm.model.narrowed({"joint1": (-1.0, 1.0)})))
    ghost.rest_at(np.array([0.5, 1.0]))
    ghost.leap(arm.fk(other := np.array([-0.5, -1.5])))
    assert ghost.problem == OTHER_BRANCH
    assert ghost.next_solution() == "solution 1 of 1"
    assert np.cos(ghost.q - other) == pytest.approx(1)


def test_a_singularity_lies_between_just_those_whose_elbows_differ():
    singularities, rng = Singularities(ulna.load("planar_2r")), np.random.default_rng(0)
    for first, last in rng.uniform(-3, 3, (200, 2, 2)):
        assert singularities.lie_between(first, last) == (first[1] * last[1] < 0)


def test_a_stretched_arm_starts_bent_and_any_other_as_it_did():
    arm = real_arm("UR5")
    assert arm.configuration(bent_positions(arm)) == pytest.approx(UR_READY)
    for arm in map(ulna.load, ulna.bundled_arms()):
        assert bent_positions(arm) == ulna.starting_positions(arm)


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

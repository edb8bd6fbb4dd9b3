"""Jacobians, singularities, statics and accuracy."""

import itertools
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ulna
from judges import numerical_jacobian, random_urdf, real_arm, real_judge
from ulna import analysis, geometry
from ulna.model.tree import Model

SCARA, BENT = ulna.load("scara"), np.radians([0, 90])
PUMA, GENERAL = ulna.load("puma560"), np.radians([20, -30, 40, 50, 60, 70])


def random_arm(seed):
    arm = ulna.load(random_urdf(np.random.default_rng(seed), 6), tip="l6")
    return arm, arm.random_q(seed)


@pytest.mark.parametrize("seed", range(4))
def test_every_jacobian_matches_finite_differences(seed):
    (arm, q), point = random_arm(seed), (0.1, -0.2, 0.3)
    for link in (None, "l3"):
        J = numerical_jacobian(lambda x, link=link: arm.fk(x, link) @ geometry.pose(point), q)
        turned = np.kron(np.eye(2), arm.fk(q, link)[:3, :3].T) @ J
        for method in (analysis.jacobian, analysis.numerical_jacobian):
            assert method(arm, q, link, point) == pytest.approx(J, abs=1e-7)
            assert method(arm, q, link, point, "tool") == pytest.approx(turned, abs=1e-7)
        for angles in ("rpy", "zyz"):
            ahead, behind = (
                np.array(
                    [
                        analysis.euler_angles(arm.fk(x, link), angles)
                        for x in q + h * np.eye(arm.dof)
                    ]
                )
                for h in (1e-6, -1e-6)
            )
            expected = np.vstack([J[:3], (ahead - behind).T / 2e-6])
            assert analysis.analytical_jacobian(arm, q, angles, link, point) == pytest.approx(
                expected, abs=1e-6
            )


def test_gimbal_lock_is_not_blamed_on_the_arm():
    for angles, rpy in (("rpy", (0, np.pi / 2, 0)), ("zyz", (np.pi, 0, 0))):
        target = geometry.pose((0.3, 0.2, 0.2), rpy)
        q = PUMA.ik(target, orientation_tolerance=1e-9).q
        assert not analysis.singularity(PUMA, q).singular
        with pytest.raises(analysis.RepresentationSingularityError, match="not of the arm"):
            analysis.analytical_jacobian(PUMA, q, angles)


@pytest.mark.parametrize("name", ["scara", "rpr", "stanford"])
def test_formulas_match_the_numbers(name):
    pytest.importorskip("sympy")
    arm = ulna.load(name)
    found, q = analysis.formulas(arm), arm.random_q(1)
    values = dict(zip(found.q, q.tolist(), strict=True))
    assert np.array(found.fk.xreplace(values), float) == pytest.approx(arm.fk(q), abs=1e-9)
    assert np.array(found.jacobian.xreplace(values), float) == pytest.approx(
        numerical_jacobian(arm.fk, q), abs=1e-7
    )


def test_reference_figures():
    assert analysis.singularity(SCARA, BENT).determinant == pytest.approx(0.00354)
    assert abs(analysis.singularity(PUMA, GENERAL).determinant) == pytest.approx(
        0.0331466, abs=1e-7
    )
    rates = np.linalg.solve(analysis.jacobian(SCARA, BENT)[:2], (0, 0.01))
    assert rates == pytest.approx([0.169492, -0.169492], abs=1e-6)
    assert analysis.joint_torques(SCARA, BENT, (1, 0, 0)) == pytest.approx([-0.06, -0.06])
    assert analysis.tool_wrench(SCARA, BENT, (-0.06, -0.06)).wrench == pytest.approx(
        [1, 0, 0, 0, 0, 0]
    )
    found = analysis.accuracy(SCARA, BENT, np.radians(1))
    assert found.position_bound == pytest.approx(2.516e-3, abs=5e-7)
    # The two joints do not push the same way, so the bound is not reached.
    moved = geometry.pose_error(SCARA.fk(BENT + np.radians(1)), SCARA.fk(BENT))[0]
    assert found.worst_position == pytest.approx(moved, rel=0.005)
    assert found.largest_contributor == "joint1"


@pytest.mark.parametrize("name", ["puma560", "UR5"])
def test_every_singularity_is_named(name):
    """Finds the determinant's zeros along three joints, knowing nothing of the structure."""
    from scipy.optimize import brentq

    arm = PUMA if name == "puma560" else real_arm(name)
    for j, place in ((1, "shoulder"), (2, "elbow"), (4, "wrist")):

        def at(x, j=j):
            return np.where(np.arange(6) == j, x, GENERAL)

        def det(x, at=at):
            return np.linalg.det(arm.jacobian(at(x)))

        grid = itertools.pairwise(np.linspace(-3, 3.3, 80))
        found = [
            analysis.singularity(arm, at(brentq(det, a, b))) for a, b in grid if det(a) * det(b) < 0
        ]
        places = {each.places for each in found}
        assert {(place,)} <= places <= {(place,), ("shoulder",) if j == 2 else (place,)}
        assert all(each.rank == 5 and each.places[0] in each.message for each in found)


def test_the_lost_direction_and_the_null_space():
    found = analysis.singularity(SCARA, np.radians([30, 0]))
    assert found.places == ("elbow",)
    assert found.lost[0] == pytest.approx([0.75**0.5, 0.5, 0, 0, 0, 0])
    assert SCARA.jacobian(np.radians([30, 0]))[:3] @ found.null_space[0] == pytest.approx(
        0, abs=1e-12
    )
    flat = analysis.singularity(ulna.load("planar_3r"), (0, 0, 1))
    assert flat.places == ("elbow",)
    assert flat.lost[0, 0] > 0.5


@pytest.mark.parametrize(
    "name", ["planar_2r", "planar_3r", "planar_4r", "so101", "cartesian", "stanford"]
)
def test_an_arm_with_few_directions_is_not_always_singular(name):
    arm = ulna.load(name)
    found = analysis.singularity(arm, arm.random_q(3))
    assert not found.singular
    assert len(found.null_space) == (name == "planar_4r")


def test_conditioning_does_not_depend_on_the_arms_scale():
    small, large = (
        ulna.load(random_urdf(np.random.default_rng(5), 6, size), tip="l6") for size in (0.01, 10)
    )
    q = small.random_q(0)
    a, b = (
        analysis.singularity(small, q),
        analysis.singularity(large, q / small.joint_scale * large.joint_scale),
    )
    assert a.singular_values == pytest.approx(b.singular_values)


def test_branches_have_distinct_names():
    for arm in (ulna.load("anthropomorphic"), real_arm("UR5")):
        q = arm.ik_all(arm.fk(np.radians([20, -60, 110, 50, 60, 70]))).q
        assert len(set(analysis.branch_names(arm, q))) == len(q) == 8


def test_joint_loads_match_pinocchio():
    judge, F = real_judge("UR5"), np.array([3.0, -4, 5, 0.6, 0.7, -0.8])
    pin, model, data, arm = judge.pin, judge.model, judge.data, judge.arm
    frame, q = model.frames[judge.frame()], judge.configuration(GENERAL)
    model.gravity = pin.Motion.Zero()
    external = [pin.Force.Zero() for _ in range(model.njoints)]
    external[frame.parentJoint] = frame.placement.act(pin.Force(-F))
    tau = pin.rnea(model, data, q, np.zeros(6), np.zeros(6), external).copy()
    carried = [data.f[joint.id].vector.copy() for joint in judge.joints]
    assert analysis.joint_torques(arm, GENERAL, F, "tool") == pytest.approx(tau)
    assert analysis.tool_wrench(arm, GENERAL, tau, "tool").wrench == pytest.approx(F)
    for load, local, effort in zip(
        analysis.joint_loads(arm, GENERAL, F, "tool"), carried, tau, strict=True
    ):
        R = judge.fk(GENERAL, arm.model.joints[load.joint].child)[:3, :3]
        assert [*load.force, *load.moment, load.effort] == pytest.approx(
            [*R @ local[:3], *R @ local[3:], effort]
        )


def test_the_largest_load_takes_one_joint_to_its_limit():
    assert analysis.largest_load(SCARA, BENT, (1, 0, 0)).factor == pytest.approx(3)
    assert analysis.largest_load(SCARA, BENT, (0, 0, 1)).factor == np.inf
    turns = np.linspace(0, np.pi, 200)
    least = min(analysis.largest_load(SCARA, BENT, (np.cos(t), np.sin(t), 0)).factor for t in turns)
    assert analysis.largest_load(SCARA, BENT).factor == pytest.approx(least, rel=1e-4)
    assert not analysis.tool_wrench(SCARA, (0, 0), (1, -1)).balanced


@pytest.mark.parametrize("name", ["puma560", "planar_4r", "gantry_wrist", "scara"])
def test_the_worst_case_is_the_worst_corner(name):
    arm = ulna.load(name)
    for q in arm.random_q(0, 5):
        found = analysis.accuracy(arm, q, 1e-3, 4e-4)
        corners = (
            np.array(list(itertools.product((-1, 1), repeat=len(found.sources)))) @ found.effects.T
        )
        worst = np.linalg.norm(corners.reshape(-1, 2, 3), axis=2).max(axis=0)
        assert [found.worst_position, found.worst_orientation] == pytest.approx(worst, rel=1e-5)


@pytest.mark.parametrize(("base", "tip"), [("l0", "l6"), ("l6", "l0")])
def test_the_covariance_matches_sampled_arms(base, tip):
    model, rng = random_arm(2)[0].model, np.random.default_rng(0)
    arm = ulna.Arm(model, base, tip)
    q, errors = arm.random_q(0), {"j2.x": 1e-4, "j4.ry": 2e-4}
    found, T = analysis.accuracy(arm, q, 1e-4, errors), arm.fk(q)
    # Whitening takes out the sampling noise, so that few samples make a tight test.
    draws = rng.normal(size=(60, arm.dof + 2))
    draws = np.linalg.svd(draws, full_matrices=False)[0] * 60**0.5
    moves = []
    for *dq, dx, tilt in draws:
        slid, tilted = model.joints["j2"].origin.copy(), model.joints["j4"].origin.copy()
        slid[0, 3] += 1e-4 * dx
        tilted[:3, :3] = geometry.rotation_from_rpy((0, 2e-4 * tilt, 0)) @ tilted[:3, :3]
        joints = [
            replace(j, origin={"j2": slid, "j4": tilted}.get(j.name, j.origin))
            for j in model.joints.values()
        ]
        built = Model("built", model.links.values(), joints)
        moved = built.link_pose(
            tip, dict(zip(arm.joint_names, q + 1e-4 * np.array(dq), strict=True)), base
        )
        moves.append(
            [*(moved - T)[:3, 3], *geometry.rotation_vector_of(moved[:3, :3] @ T[:3, :3].T)]
        )
    assert np.transpose(moves) @ moves / 60 == pytest.approx(found.covariance, abs=1e-10)


def test_the_map_has_each_branch():
    arm = ulna.load("planar_2r")
    branches = analysis.accuracy_map(arm, 0.01, samples=200)
    assert list(branches) == ["elbow+", "elbow-"]
    up = branches["elbow+"]
    assert (np.sin(up.q[:, 1]) > 0).all()
    assert up.worst_position[7] == pytest.approx(
        analysis.accuracy(arm, up.q[7], 0.01).worst_position
    )


def test_commands(command):
    def answer(line):
        assert command(line)
        return json.loads(command(f"{line} --json"))

    assert answer("jacobian scara 0 90 --degrees --frame tool")["jacobian"][1] == pytest.approx(
        [0.06, 0.06]
    )
    assert answer("singularity scara 0 0")["places"] == ["elbow"]
    assert answer("statics scara 0 90 --degrees --force 1 0 0")["torques"] == pytest.approx(
        [-0.06, -0.06]
    )
    assert answer("statics scara 0 0 --torques 1 -1")["unbalanced"]
    assert (
        answer("accuracy scara --joint-error 1deg --link-error joint2.x=9mm")["largest_contributor"]
        == "joint2.x"
    )
    assert len(answer("accuracy puma560 --joint-error 1deg --map --samples 300")["branches"]) == 8


@pytest.mark.parametrize(
    "line",
    [
        "singularity scara 0 0",
        "accuracy scara --link-error 1mm",
        "accuracy scara --joint-error 0.01 --map --samples 50",
    ],
)
def test_pictures(command, line):
    pytest.importorskip("matplotlib")
    command(f"{line} --plot picture.png")
    assert Path("picture.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("jacobian scara --angles zyz", "representation"),
        ("jacobian scara --link hand", "hand"),
        ("singularity cartesian --task orientation", "no joint changes"),
        ("statics scara --torques 1", "2 numbers"),
        ("accuracy scara --joint-error -1", "zero or more"),
        ("accuracy stanford --joint-error 0.1", "both an angle and a length"),
        ("accuracy scara --link-error joint2.w=1", "joint2.w"),
    ],
)
def test_bad_input_names_its_cause(command, line, cause):
    assert cause in command(line, 2)


def test_importing_loads_nothing_heavy(tmp_path):
    code = "import sys, ulna.analysis; print({'scipy', 'sympy', 'matplotlib'} & set(sys.modules))"
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path).strip()
        == "set()"
    )


def test_a_parallel_mechanism_is_judged_on_its_driven_joints():
    delta = ulna.load("delta")
    assert not analysis.singularity(delta, delta.home).singular
    with pytest.raises(ulna.InputError, match="needs a serial chain"):
        analysis.joint_loads(delta, delta.home, (0, 0, 1))

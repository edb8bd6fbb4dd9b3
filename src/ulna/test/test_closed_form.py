import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from families import FAMILIES, build, heading, hobby, includes, planar
from judges import SERIAL_ARMS, reaches, real_arm
from ulna import Status, geometry

PUMA = ulna.load("puma560")
SIX = np.radians([20, -30, 40, 50, 60, 70])


def assert_same(arm, rows, expected, tolerance=1e-7):
    assert len(rows) == len(expected)
    assert all(includes(arm, rows, np.array(q), tolerance) for q in expected)


def assert_finds(arm, goal, q, **options):
    every = arm.ik_all(goal, **options)
    assert includes(arm, every.q, q), q
    problem = arm.problem(goal)
    assert all(problem.meets(problem.at(row)) for row in every.q)
    assert not any(includes(arm, every.q[:k], every.q[k], 1e-7) for k in range(1, len(every)))
    return every


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_gives_the_generating_configuration_and_nothing_wrong(family, instruction_set):
    rng, (make, kind), complete = np.random.default_rng(0), FAMILIES[family], []
    for _ in range(3):
        arm = build(rng, make(rng))
        complete += [assert_finds(arm, kind(arm.fk(q)), q).complete for q in arm.random_q(rng, 12)]
    assert all(complete)


@pytest.mark.parametrize("tilt", [0, 0.003])
@pytest.mark.parametrize("family", ["RRR wrist", "stanford", "ur", "hobby 5 axis", "offset wrist"])
def test_complete_means_that_no_numerical_search_finds_another(family, tilt):
    rng, (make, kind) = np.random.default_rng(2), FAMILIES[family]
    arm = build(rng, make(rng), tilt=tilt)
    for q in arm.random_q(rng, 25):
        every = assert_finds(arm, goal := kind(arm.fk(q)), q)
        assert every.complete or (tilt and family == "stanford")  # a slide rules out elimination
        for seed in arm.random_q(rng, 30 * every.complete):
            other = arm.ik(
                goal, seed, solver="lm", position_tolerance=1e-11, orientation_tolerance=1e-11
            )
            assert not other or includes(arm, every.q, other.q)


def test_a_heading_and_a_pitch():
    rng = np.random.default_rng(0)
    for letters in ("RRR", "RPR", "RRLR"):
        arm = build(rng, planar(rng, letters))
        for q in arm.random_q(rng, 10):
            tilted = arm.fk(q)
            assert assert_finds(arm, heading(tilted, arm), q).complete
    for arm, locked in ((build(rng, hobby(rng, 0)), []), (ulna.load("so101"), ["wrist_roll"])):
        for q in arm.random_q(rng, 20):
            T = arm.fk(q)
            pitched = ulna.Axis("z", T[:3, 3], angle=math.acos(T[2, 2]))
            assert_finds(arm, pitched, q, seed=q, locked=locked)
    assert len(ulna.load("scara").ik_all(ulna.Position((0.04, 0.1, 9), free="z"))) == 1


def test_the_eight_solutions_of_the_puma():
    four = np.radians(
        [
            [20, -30, 40, 50, 60, 70],
            [20, 102.836, 134.617, 90.696, 138.435, -168.280],
            [143.755, -150, 134.617, -71.697, 70.801, 62.412],
            [143.755, 77.164, 40, -116.284, 90.222, -161.972],
        ]
    )
    flips = four * [1, 1, 1, 1, -1, 1] + [0, 0, 0, math.pi, 0, math.pi]
    every = PUMA.ik_all(PUMA.fk(SIX), SIX, outside_limits=True)
    assert_same(PUMA, every.q, [*four, *flips], 2e-5)
    assert_allclose(every.q[0], SIX)
    assert every.within_limits.tolist() == [reaches(PUMA, q, PUMA.fk(SIX)) for q in every.q]


def test_the_classic_solutions():
    scara, three, six = map(ulna.load, ("scara", "planar_3r", "anthropomorphic"))
    elbows = np.radians([[42.804075, 50.336553], [93.593106, -50.336553]])
    assert_same(scara, scara.ik_all((0.040, 0.100, 0.101)).q, elbows[:1])
    assert_same(scara, scara.ik_all((0.040, 0.100, 0.101), outside_limits=True).q, elbows)
    both = np.radians([[90, 45, 90], [150.722387, -45, 119.277613]])
    assert_same(three, three.ik_all(three.fk(both[0])).q, both)
    assert len(six.ik_all(six.fk(SIX))) == 8

    slide = ulna.load("planar_rp")
    point = 0.7 * math.cos(1), 0.7 * math.sin(1), 0
    assert_same(slide, slide.ik_all(point).q, [(1, 0.5), (1 + math.pi, -0.9)])
    cylinder = ulna.load("cylindrical_wrist")
    turns = cylinder.ik_all(geometry.pose((4, 2, 0.6)), outside_limits=True).q
    assert_allclose(np.degrees(turns[turns[:, 2] > 0, 1]), [26.565051] * 2)


def test_counting_solutions():
    def count(name, target):
        every = ulna.load(name).ik_all(target)
        assert every.complete
        return "endless" if every.continuum else len(every)

    assert [count("planar_2r", (x, 0, 0)) for x in (1.3, 2, 2 + 5e-7, 2.001, 0)] == [
        2,
        1,
        1,
        0,
        "endless",
    ]
    assert [count("articulated_3r", (x, 0, 0.6)) for x in (0.4, 0)] == [4, "endless"]
    gantry = ulna.load("gantry_wrist")
    assert [count("gantry_wrist", gantry.fk([0, 0, -0.2, 1, q5, 0.4])) for q5 in (0.5, 0)] == [
        2,
        "endless",
    ]


def test_a_continuum_is_given_once_by_its_member_nearest_to_the_seed():
    gantry = ulna.load("gantry_wrist")
    every = gantry.ik_all(gantry.fk([0, 0, -0.2, 1, 0, 0.4]), [0, 0, -0.2, 0.2, 0, 0.2])
    assert_allclose(every.q, [[0, 0, -0.2, 0.7, 0, 0.7]], atol=1e-3)
    assert_allclose(
        ulna.load("planar_2r").ik_all((0, 0, 0), [0.4, 3]).q, [[0.4, math.pi]], atol=1e-3
    )
    six = ulna.load("anthropomorphic")
    assert six.ik_all(six.fk(SIX * [1, 1, 1, 1, 0, 1])).on_continuum.sum() == 2


def offset_puma():
    joints = [
        replace(j, origin=geometry.pose((0.02, 0, 0)) @ j.origin) if j.name == "joint6" else j
        for j in PUMA.model.joints.values()
    ]
    return ulna.Arm(ulna.Model("offset", PUMA.model.links.values(), joints))


def rounded(arm, decimals):
    if decimals is None:
        return arm
    joints = [
        replace(j, origin=geometry.pose(j.origin[:3, 3], geometry.rpy_of(j.origin).round(decimals)))
        for j in arm.model.joints.values()
    ]
    return ulna.Arm(ulna.Model("rounded", arm.model.links.values(), joints), arm.base, arm.tip)


def singular(arm, q, j):
    """Joint j moved to where the Jacobian's determinant changes sign, if it does."""
    values = np.linspace(max(arm.lower[j], -3), min(arm.upper[j], 3), 40)
    for _ in range(12):
        trials = np.tile(q, (len(values), 1))
        trials[:, j] = values
        changes = np.flatnonzero(np.diff(np.linalg.det(arm.jacobian(trials)) > 0))
        if not len(changes):
            break
        q, values = trials[changes[0]], np.linspace(*values[changes[0] :][:2], 20)
    return q


@pytest.mark.parametrize("decimals", [None, 4, 2])
@pytest.mark.parametrize("name", ["UR5", "Jaco", "puma560", "offset"])
def test_singular_poses_and_rounded_angles(name, decimals):
    ideal = {"puma560": lambda: PUMA, "offset": offset_puma}.get(name, lambda: real_arm(name))()
    arm, rng = rounded(ideal, decimals), np.random.default_rng(0)
    for joints in ([], [4], [2], [1], [2, 4]):
        for nudge in (0, 0, 1e-9, 1e-6, 1e-3):
            q = arm.random_q(rng)
            for j in joints:
                q = singular(ideal, q, j)
            q = np.clip(q + nudge * rng.normal(size=6), arm.lower, arm.upper)
            target = arm.fk(q)
            for every in (arm.ik_all(target), seeded := arm.ik_all(target, q)):
                assert len(every) and all(reaches(arm, row, target) for row in every.q)
            assert_allclose(seeded.q[0], q, atol=1e-3)
            assert reaches(arm, arm.ik(target, solver="analytic").q, target)
            assert_allclose(arm.ik(target, q).q, q, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "joint"), [("Panda", "panda_joint7"), ("Panda", "panda_joint3"), ("xArm7", "joint1")]
)
def test_a_spare_joint_is_locked(name, joint):
    arm = real_arm(name)
    for q in arm.random_q(0, 8):
        assert assert_finds(arm, arm.fk(q), q, locked={joint: q[arm.index(joint)]}).complete


def test_a_spare_joint_is_swept():
    # With the last link at θ to the middle one, it and the first reach 1.9 only while cos θ ≥ 0.71.
    assert_allclose(
        ulna.load("planar_3r").ik_sweep((1.9, 0, 0), seed=[0, 0, 0]).ranges,
        [[-math.acos(0.71), math.acos(0.71)]],
        atol=1e-4,
    )
    arm = real_arm("Panda")
    q = arm.random_q(0)
    sweep = arm.ik_sweep(arm.fk(q))
    j = arm.index(sweep.joint)
    assert any(low <= q[j] <= high for low, high in sweep.ranges)
    assert all(reaches(arm, row, arm.fk(q)) for row in sweep.q)


def test_with_no_closed_form_it_says_that_it_is_not_complete():
    for arm in (real_arm("Panda"), ulna.load("planar_4r")):
        q = arm.random_q(0)
        every = assert_finds(arm, arm.fk(q), q, seed=q)
        assert (every.complete, every.continuum) == (False, True)
    rng = np.random.default_rng(0)
    arm = build(
        rng,
        [
            (letter, *joint[1:])
            for letter, joint in zip("RRPRRR", FAMILIES["general"][0](rng), strict=True)
        ],
    )
    q = arm.random_q(0)
    assert not assert_finds(arm, arm.fk(q), q).complete


def test_branches_are_ranked_capped_and_filtered():
    arm = ulna.load("anthropomorphic")
    target = arm.fk(SIX)
    moves = np.abs(arm.ik_all(target, SIX).q - SIX).max(axis=1)
    assert moves[0] < 1e-9 and (np.diff(moves) >= -1e-12).all()
    assert len(arm.ik_all(target, SIX, max_move=1)) == 1
    assert (np.diff(arm.ik_all(target, prefer=lambda q: q[3]).q[:, 3]) >= 0).all()
    assert len(arm.ik_all(target, feasible=lambda q: q[4] > 0)) == 4
    assert_allclose(
        arm.ik(target, prefer=lambda q: q[3]).q,
        arm.ik_all(target, prefer=lambda q: q[3]).q[0],
        atol=1e-6,
    )


@pytest.mark.parametrize("name", ["puma560", "stanford", "scara", "so101"])
def test_ik_gives_the_nearest_branch_alone_and_in_a_batch(name):
    arm = ulna.load(name)
    targets, seeds = arm.fk(arm.random_q(0, 200)), arm.random_q(1, 200)
    nearest = [arm.ik_all(target, seed).q[0] for target, seed in zip(targets, seeds, strict=True)]
    assert_allclose(
        [arm.ik(*pair).q for pair in zip(targets, seeds, strict=True)], nearest, atol=1e-6
    )
    assert_allclose(arm.ik_batch(targets, seeds, solver="analytic").q, nearest, atol=1e-6)


def test_answers_on_the_limits_count():
    for q in (PUMA.lower, PUMA.upper, np.where([1, 0] * 3, PUMA.lower, PUMA.upper)):
        assert_allclose(PUMA.ik_all(PUMA.fk(q), q).q[0], q, atol=1e-9)


def test_a_failure_says_why():
    far = PUMA.ik_all(geometry.pose((2, 0, 0)))
    assert (far.success, far.status, far.q.shape, far.complete) == (
        False,
        Status.OUT_OF_REACH,
        (0, 6),
        True,
    )
    scara = ulna.load("scara")
    assert (
        "joint1 would have to go 20.0° past"
        in scara.ik_all(scara.fk(np.radians([-20, 30]))[:3, 3]).message
    )


def test_the_structure_is_named():
    assert "shoulder_lift_joint, elbow_joint and wrist_1_joint are parallel" in str(
        real_arm("UR5").structure
    )
    assert real_arm("Panda").structure[2:] == (8, ("panda_joint7",))
    assert offset_puma().structure.most_solutions == 16
    without = [name for name in SERIAL_ARMS if not ulna.load(name).structure.most_solutions]
    assert without == ["mearm"]  # which has mimic joints in its chain


def test_angles_are_exact_all_round_the_circle_before_any_polishing(instruction_set):
    arm = ulna.Arm.from_axes([((0, 0, 1), (0, 0, 0))], tool=(1, 0, 0))
    for angle in np.linspace(-np.pi, np.pi, 1025)[1:]:
        point = [np.cos(angle), np.sin(angle), 0.0]
        (found,) = arm._quick.solver.candidates(
            point, arm.home, 1e-6, 1e-6, arm._quick.plan(point)
        ).q
        assert abs(found[0] - angle) < 1e-15
        assert np.abs(arm.fk([angle])[:3, 3] - point).max() < 1e-15

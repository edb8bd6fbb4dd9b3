import copy
import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from judges import real_arm, real_file
from ulna import Axis, Orientation, Plane, Pose, Position, Status, geometry
from ulna.ik.goals import as_goals
from ulna.ik.options import Options

PUMA = ulna.load("puma560", tool=(0, 0, 0.1))
Q = np.radians([20, -30, 40, 50, 60, 70])
T = PUMA.fk(Q)
P = T[:3, 3]
GOALS = [
    Pose(T, offset=(0.1, 0, 0), weight=2),
    Pose(T, free="z rx"),
    Pose(T, free="x y rx ry"),
    Position(P, "link3", free="y"),
    Orientation(T),
    Axis((1, 2, 3), P, axis="x"),
    Axis("-z", angle=0.7),
    Plane(P, (1, 1, 0), offset=(0, 0.2, 0)),
]


def solved(arm, target, *arguments, **options):
    result = arm.ik(target, *arguments, **options)
    assert result.success, result.message
    return result.q


@pytest.mark.parametrize("goal", GOALS, ids=repr)
def test_the_gradient_of_every_goal_matches_finite_differences(goal):
    tilted = goal.in_frame(geometry.pose((0.1, 0, 0), (0.3, 0.2, 0.1)))
    problem = ulna.Problem(PUMA, as_goals([goal, tilted], PUMA.tips), None, Options())
    for q in PUMA.random_q(0, 20):
        slopes = [
            (problem.at(q + h).cost - problem.at(q - h).cost) / 2e-6 for h in 1e-6 * np.eye(6)
        ]
        here = problem.at(q)
        assert_allclose(-2 * here.e @ here.J, slopes, atol=1e-6)


def test_each_goal_means_what_it_says():
    def reached(goal):
        return PUMA.fk(solved(PUMA, goal), goal.link)

    assert_allclose(geometry.place(reached(GOALS[0]), (0.1, 0, 0)), P, atol=1e-6)
    spun = reached(GOALS[1])
    assert_allclose([*spun[:2, 3], *spun[0, :3]], [*P[:2], *T[0, :3]], atol=1e-6)
    headed = reached(GOALS[2])
    assert geometry.quaternion_of(headed @ geometry.inverse(T))[2] == pytest.approx(0, abs=1e-6)
    assert_allclose(reached(GOALS[3])[[0, 2], 3], P[[0, 2]], atol=1e-6)
    assert_allclose(reached(GOALS[4])[:3, :3], T[:3, :3], atol=1e-6)
    aimed = reached(Axis(T[:3, 0], P, axis="x"))
    assert_allclose(aimed[:3, [0, 3]], T[:3, [0, 3]], atol=1e-6)
    assert -reached(GOALS[6])[2, 2] == pytest.approx(math.cos(0.7), abs=1e-6)
    assert (geometry.place(reached(GOALS[7]), (0, 0.2, 0)) - P) @ (1, 1, 0) == pytest.approx(
        0, abs=2e-6
    )


def test_an_axis_that_starts_exactly_backwards_is_turned_round():
    arm = ulna.load("anthropomorphic")
    backwards = -arm.fk(arm.home)[:3, 2]
    assert_allclose(arm.fk(solved(arm, Axis(backwards)))[:3, 2], backwards, atol=1e-6)


@pytest.mark.parametrize("solver", ["lm", "newton", "dls", "bfgs"])
def test_only_x_fixed_gives_points_of_the_known_curve(solver):
    arm, found = ulna.load("planar_2r"), set()
    for seed in arm.random_q(0, 10):
        q1, q2 = solved(
            arm, Position((1.2, 9, 9), free="yz"), seed, solver=solver, position_tolerance=1e-10
        )
        curve = [sign * math.acos(1.2 - math.cos(q1)) - q1 for sign in (1, -1)]
        assert min(abs(math.remainder(q2 - value, math.tau)) for value in curve) < 1e-4
        found.add(round(q1, 3))
    assert len(found) == 10


def test_the_so101_meets_every_position_with_an_axis():
    arm = real_arm("SO-101")
    for target in arm.fk(arm.random_q(0, 300)):
        q = solved(arm, Axis(target[:3, 2], target[:3, 3]), solver="lm")
        assert_allclose(arm.fk(q)[:3, 2:], target[:3, 2:], atol=1e-6)


def test_two_hands_that_share_a_torso():
    tips = ["arm_left_7_link", "arm_right_7_link"]
    robot = ulna.load(real_file("tiago_dual.urdf"), "base_link", tips)
    for q in robot.random_q(0, 20):
        poses = [robot.fk(q, tip) for tip in tips]
        assert_allclose([robot.fk(solved(robot, poses), tip) for tip in tips], poses, atol=1e-6)
    with pytest.raises(ulna.InputError, match="one target for each of arm_left"):
        robot.ik(poses[0])


def test_a_hand_and_an_elbow():
    arm = real_arm("Panda")
    q = arm.random_q(1)
    height = arm.fk(q, "panda_link4")[2, 3]
    answer = solved(arm, [arm.fk(q), Plane((0, 0, height), "z", "panda_link4")])
    assert_allclose(arm.fk(answer), arm.fk(q), atol=1e-6)
    assert arm.fk(answer, "panda_link4")[2, 3] == pytest.approx(height, abs=1e-6)


def test_weights_share_out_a_conflict():
    arm = ulna.load("cartesian")
    result = arm.ik([Position((0, 0, 0.4)), Position((0.2, 0, 0.4), weight=3)])
    assert not result.success
    assert "each goal can be met" in result.message
    assert result.q[0] == pytest.approx(0.18, abs=1e-5)


@pytest.mark.parametrize("solver", ["auto", "lm", "newton", "ccd", "bfgs", "database"])
def test_joints_can_be_locked_and_narrowed(solver):
    arm, seed = ulna.load("planar_4r"), [0.3, 0.4, 0.5, 0.6]
    q = solved(
        arm, (1, 2, 0), seed, solver=solver, locked=["joint1"], limits={"joint2": (0.5, 0.7)}
    )
    assert q[0] == 0.3 and 0.5 <= q[1] <= 0.7
    assert solved(arm, (1, 2, 0), seed, solver=solver, locked={"joint4": -1})[3] == -1


@pytest.mark.parametrize("solver", ["lm", "newton", "dls", "transpose"])
def test_a_heavy_joint_moves_less(solver):
    arm = ulna.load("planar_4r")
    target = arm.fk(arm.home + 0.1)[:3, 3]
    plain, heavy = (
        solved(arm, target, solver=solver, joint_weights={"joint1": w}) for w in (1, 100)
    )
    assert abs(heavy - arm.home)[0] < 0.2 * abs(plain - arm.home)[0]


def test_a_cap_on_the_move_refuses_a_flip():
    assert np.abs(solved(PUMA, T, Q + 0.1, max_move=0.15) - Q).max() < 1e-5
    result = PUMA.ik(T, Q + 0.1, max_move=0.05)
    assert result.status is Status.JOINT_LIMITS
    assert "2.9° past the range that this call allows" in result.message


@pytest.mark.parametrize("solver", ["auto", "lm", "dls"])
def test_an_infeasible_answer_is_no_success(solver):
    arm = ulna.load("planar_2r")
    assert (
        solved(arm, (1, 1, 0), [0, 1.5], solver=solver, feasible=lambda q: math.sin(q[1]) < 0)[1]
        % math.tau
        > 4
    )
    result = arm.ik((1, 1, 0), solver=solver, feasible=lambda q: False, max_iterations=200)
    assert (result.success, result.status) == (False, Status.INFEASIBLE)


def margin(arm, q):
    return (np.minimum(q - arm.lower, arm.upper - q) / (arm.upper - arm.lower)).min()


@pytest.mark.parametrize(
    ("prefer", "figure", "gain"),
    [
        (
            ulna.NearPosture([0, -0.5, 0, -2, 0, 1.5, 0.8]),
            lambda arm, q: -math.dist(q, [0, -0.5, 0, -2, 0, 1.5, 0.8]),
            0.1,
        ),
        ("limits", margin, 0.02),
        ("manipulability", ulna.Arm.manipulability, 0.004),
        (lambda q: q[2] ** 2, lambda arm, q: -abs(q[2]), 0.3),
    ],
    ids=["rest", "limits", "manipulability", "own"],
)
def test_each_preference_improves_its_own_figure_and_keeps_the_goal(prefer, figure, gain):
    arm, gains = real_arm("Panda"), []
    for seed in arm.random_q(0, 25):
        target = arm.fk(seed)
        q = solved(arm, target, seed, prefer=prefer)
        assert max(geometry.pose_error(arm.fk(q), target)) <= 1e-6
        assert margin(arm, q) >= 0
        gains.append(figure(arm, q) - figure(arm, seed))
    assert np.mean(gains) > gain


def test_a_preference_does_not_lead_into_what_is_infeasible():
    arm = ulna.load("planar_4r")
    q = solved(arm, arm.fk(arm.home)[:3, 3], prefer=lambda q: q[0], feasible=lambda q: q[0] > 0.4)
    assert 0.4 < q[0] < 0.41


@pytest.mark.parametrize("name", ["rest", "limits", "manipulability"])
def test_the_gradients_of_preferences_match_finite_differences(name):
    arm, preference = ulna.load("stanford"), ulna.preferences.NAMED[name]
    q = arm.random_q(3)
    assert_allclose(
        preference.gradient(arm, q), ulna.Preference.gradient(preference, arm, q), atol=1e-5
    )


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: Position(P, free="xyz"), "every axis free"),
        (lambda: Position(P, free="w"), "unknown axis to leave free 'w'"),
        (lambda: Axis((0, 0, 0)), "the direction is zero"),
        (lambda: Axis("z", angle=90), "from 0 to π"),
        (lambda: Pose(T, weight=0), "weight"),
        (lambda: Orientation((0, 0, 0)), "3×3 rotation"),
        (lambda: PUMA.ik(Position(P, "nose")), "unknown link 'nose'"),
        (lambda: PUMA.ik([Position(P)] * 17), "1 to 16 goals"),
        (lambda: PUMA.ik(P, locked={"joint1": 3}), "the lock on joint1, 171.9°, leaves it no room"),
        (lambda: PUMA.ik(P, limits={"joint1": (1, 0)}), "no room"),
        (lambda: PUMA.ik(P, joint_weights=[1, 2]), "joint_weights"),
        (lambda: PUMA.ik(P, prefer="comfort"), "unknown preference"),
        (lambda: PUMA.ik(P, prefer=lambda q: q), "cost must be a number"),
    ],
)
def test_bad_goals_and_options_are_named(make, reason):
    with pytest.raises(ulna.InputError, match=reason):
        make()


@pytest.mark.parametrize(
    "make",
    [
        lambda p: ulna.Position(p, offset=p),
        lambda p: ulna.Pose(geometry.pose(p), free="rz"),
        lambda p: ulna.Orientation(np.eye(3)),
        lambda p: ulna.Axis(p, p, angle=0.3),
        lambda p: ulna.Plane(p, p),
    ],
)
def test_a_goal_cannot_be_changed_and_nor_can_any_copy_of_it(make):
    given = np.array([0.3, 0.1, 0.2])
    goal = make(given)
    moved = goal.in_frame(geometry.pose((0, 0, 1), (0, 0, 1)))
    copies = copy.deepcopy(goal), pickle.loads(pickle.dumps(goal)), goal.on_link("a")
    for each in (goal, moved, goal.without_turn(), *copies):
        for name in ("position", "offset", "fixed", "rotation", "axis", "direction"):
            with pytest.raises(ValueError, match="read-only"):
                getattr(each, name)[:] = 0
            with pytest.raises(AttributeError, match="make a new goal"):
                setattr(each, name, given)
    before, given[:] = goal.position.copy(), 9  # the caller's own array is still the caller's
    assert (goal.position == before).all() and (goal.offset != 9).all()


@pytest.mark.parametrize("name", ["position", "link", "packed"])
def test_no_field_of_a_goal_can_be_replaced_or_deleted(name):
    goal = ulna.Position((0.1, 0.2, 0.3))
    with pytest.raises(AttributeError, match="cannot be changed"):
        setattr(goal, name, b"")
    with pytest.raises(AttributeError, match="cannot be changed"):
        delattr(goal, name)
    assert goal.on_link("hand").link == "hand" and goal.link is None

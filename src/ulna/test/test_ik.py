import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ulna
from judges import REAL_ARMS, SERIAL_ARMS, random_urdf, reaches, real_arm, real_judge
from ulna import Status, geometry

PUMA, SO101, SCARA = map(ulna.load, ("puma560", "so101", "scara"))
Q = np.radians([20, -30, 40, 50, 60, 70])
SIDEWAYS = SO101.fk(SO101.home) @ geometry.pose(rpy=(0.5, 0.5, 0))


@pytest.mark.parametrize("name", REAL_ARMS)
def test_pinocchio_accepts_the_answers(name, instruction_set):
    arm, judge = real_arm(name), real_judge(name)
    targets = np.array([judge.fk(q) for q in arm.random_q(0, 101)])
    many = arm.ik_batch(targets, solver="lm")
    assert many.success.all()
    for target, q in zip(targets, many.q, strict=True):
        assert judge.accepts(q, target, 1e-6)
        assert judge.accepts(arm.ik(target, solver="lm").q, target, 1e-6)


@pytest.mark.parametrize("size", [0.12, 3.0])
@pytest.mark.parametrize("count", [2, 4, 6, 7, 12, 30])
def test_arms_of_any_size_and_length(count, size):
    arm = ulna.load(random_urdf(np.random.default_rng(count), count, size))
    for target in arm.fk(arm.random_q(0, 100)):
        assert reaches(arm, arm.ik(target, solver="lm").q, target)
        position = arm.ik(target[:3, 3], solver="lm")
        assert math.dist(arm.fk(position.q)[:3, 3], target[:3, 3]) <= 1e-6


@pytest.mark.parametrize("name", ["UR5", "Jaco", "Z1"])
def test_a_seed_near_a_solution_keeps_its_branch(name):
    arm, rng = real_arm(name), np.random.default_rng(0)
    q = arm.random_q(rng, 1000)
    q = q[np.linalg.svd(arm.jacobian(q), compute_uv=False)[:, -1] > 0.03]  # branches meet there
    seeds = np.clip(q + rng.uniform(-0.1, 0.1, q.shape), arm.lower, arm.upper)
    assert_allclose(arm.ik_batch(arm.fk(q), seeds, solver="lm").q, q, atol=1e-3)


@pytest.mark.parametrize("solver", ["auto", "lm", "dls"])
def test_continuous_joints_are_unwrapped_toward_the_seed(solver):
    arm, q = ulna.load("planar_2r"), np.array([20.0, -9.0])
    assert_allclose(arm.ik(arm.fk(q), q + 0.2, solver=solver).q, q, atol=1e-5)


@pytest.mark.parametrize("solver", ["auto", "lm", "dls"])
def test_an_answer_is_shifted_by_whole_turns_into_the_limits(solver):
    arm = ulna.Arm.from_dh([ulna.DHRow(a=1, lower=5, upper=9)], "standard")
    assert arm.ik(arm.fk([0.1]), [0.0], solver=solver).q == pytest.approx(0.1 + math.tau, abs=1e-5)


def test_the_same_call_gives_the_same_answer():
    for target in (PUMA.fk(Q), (0.1, 0.1, 5)):
        assert_array_equal(PUMA.ik(target, solver="lm").q, PUMA.ik(target, solver="lm").q)


def test_tolerances_bound_the_plain_error():
    tight = PUMA.ik(PUMA.fk(Q), solver="lm", position_tolerance=1e-12, orientation_tolerance=1e-12)
    assert reaches(PUMA, tight.q, PUMA.fk(Q), 1.1e-12)
    assert SCARA.ik((0.04, 0.1, 0.107), position_tolerance=0.00601)
    assert not SCARA.ik((0.04, 0.1, 0.107), position_tolerance=0.00599)


def test_a_loose_tolerance_on_one_side_lets_the_other_be_met():
    target = SO101.fk([0.2, 0.3, -0.2, 0.4, 0.1]) @ geometry.pose(rpy=(0.1, 0.1, 0))
    result = SO101.ik(target, orientation_tolerance=0.2)
    metres, radians = geometry.pose_error(SO101.fk(result.q), target)
    assert result.success and metres <= 1e-6 and radians <= 0.2


def test_out_of_reach_says_how_far():
    two = ulna.Arm.from_dh([(1, 0, 0, 0), (0.6, 0, 0, 0)], "standard")
    assert two.ik((0, 2.1, 0)).message == "500.0 mm beyond the reach of this arm"
    assert two.ik((0.3, 0, 0)).message == "100.0 mm nearer to the base than this arm can fold"
    assert_allclose(two.fk(two.ik((0, 2.1, 0)).q)[:3, 3], [0, 1.6, 0], atol=1e-4)
    assert "tilted 17.2°" in two.ik(two.fk([1, 1]) @ geometry.pose(rpy=(0.3, 0, 0))).message


def test_out_of_reach_is_never_said_of_what_the_arm_can_reach():
    rng = np.random.default_rng(0)
    arms = [*map(ulna.load, SERIAL_ARMS), *map(real_arm, REAL_ARMS)]
    arms += [ulna.load(random_urdf(rng, count)) for count in (1, 2, 3, 4, 6) for _ in range(4)]
    arms.append(ulna.Arm.from_dh([(1, 0.002, 0, 0), (1, -0.001, 0, 0), (1, 0, 0, 0)], "standard"))
    for arm in arms:
        stretched = arm.linkage.unbound(np.clip(0.0, arm.lower, arm.upper), arm.lower, arm.upper)
        for target in arm.fk(np.vstack([stretched, arm.random_q(rng, 30)])):
            result = arm.ik(target, solver="lm", max_iterations=1)
            assert result.status in (Status.SOLVED, Status.NOT_CONVERGED), (arm, result.message)


def test_joint_limits_name_the_joint_and_the_excess():
    result = SCARA.ik(SCARA.fk(np.radians([-20, 30])))
    assert result.status is Status.JOINT_LIMITS
    assert result.message.startswith("joint1 would have to go 20.0° past its lower limit")
    assert (SCARA.lower <= result.q).all()
    assert (
        "z would have to go 100.0 mm past its upper"
        in ulna.load("cartesian").ik((0, 0, 0.7)).message
    )


def test_a_miss_that_rounded_angles_explain_names_the_tolerance_that_would_do():
    down = ulna.Axis("-z", (0.2, 0, 0.05))
    assert "orientation_tolerance=1e-05 would accept it" in real_arm("SO-101").ik(down).message
    assert real_arm("SO-101").ik(down, orientation_tolerance=1e-5)
    assert SO101.ik(down)


def test_five_joints_name_the_goal_that_would_work():
    q = [0.2, 0.3, -0.2, 0.4, 0.1]
    spun = SO101.ik(SO101.fk(q) @ geometry.pose(rpy=(0, 0, 0.5)))
    assert "orientation is the obstacle" in spun.message
    assert "An Axis goal for the tool's z axis" in spun.message
    assert "orientation is the obstacle" in SO101.ik(SIDEWAYS).message
    assert "A Position goal would work" in SO101.ik(SIDEWAYS).message


@pytest.mark.parametrize("solver", ["lm", "newton"])
def test_a_search_ends_by_effort_time_or_cancel(solver):
    assert SO101.ik(SIDEWAYS, solver=solver, max_iterations=50).iterations == 50
    assert SO101.ik(SIDEWAYS, solver=solver, timeout=0.01).status is Status.TIMED_OUT
    seen = []
    result = SO101.ik(
        SIDEWAYS,
        solver=solver,
        timeout=600,
        on_progress=seen.append,
        cancelled=lambda: len(seen) >= 5,
    )
    assert (result.status, len(seen)) == (Status.CANCELLED, 5)


@pytest.mark.parametrize("solver", ["auto", "analytic"])
def test_a_batch_depends_neither_on_the_threads_nor_on_its_other_rows(solver, instruction_set):
    targets = PUMA.fk(PUMA.random_q(0, 5001))
    targets[::500, 0, 3] = 3
    one, three = (PUMA.ik_batch(targets, solver=solver, threads=count) for count in (1, 3))
    assert_array_equal(one.q, three.q)
    assert_array_equal(one.q[3:77], PUMA.ik_batch(targets[3:77], solver=solver).q)
    assert_array_equal(np.flatnonzero(~one.success), np.arange(0, 5001, 500))
    distances = np.linalg.norm((PUMA.fk(one.q) - targets)[:, :3, 3], axis=1)
    assert_allclose(one.position_error, distances, atol=1e-12)


def test_a_batch_takes_positions_goals_and_nothing():
    points = PUMA.fk(PUMA.random_q(0, 5))[:, :3, 3]
    for many in (PUMA.ik_batch(points), PUMA.ik_batch([*map(ulna.Position, points)], solver="dls")):
        assert_allclose(PUMA.fk(many.q)[:, :3, 3], points, atol=1e-6)
    assert PUMA.ik_batch([]).q.shape == (0, 6)
    with pytest.raises(ulna.InputError, match="target 1 is no rotation"):
        PUMA.ik_batch([np.eye(4), np.diag([2, 1, 1, 1])])


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"target": (0, math.nan, 0)}, "NaN"),
        ({"target": (0, 0)}, r"shape \(2,\)"),
        ({"target": np.zeros((5, 3))}, "ik_batch"),
        ({"target": np.diag([1, 1, -1, 1])}, "mirrors"),
        ({"target": b"x" * 248}, "real numbers"),
        ({"seed": [0, 0]}, "the seed must have 6 values"),
        ({"seed": [math.nan] * 6}, "the seed has NaN for joint1"),
        ({"solver": "magic"}, "unknown solver 'magic'.*lm"),
        ({"timeout": -1.0}, "timeout"),
        ({"timeout": math.nan}, "timeout"),
        ({"position_tolerance": 0.0}, "position_tolerance"),
        ({"orientation_tolerance": math.inf}, "orientation_tolerance"),
        ({"time_out": 1}, "Did you mean 'timeout'"),
    ],
)
def test_bad_input_is_named(arguments, reason):
    with pytest.raises(ulna.InputError, match=reason):
        PUMA.ik(**{"target": PUMA.fk(Q)} | arguments)

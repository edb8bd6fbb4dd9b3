"""The closed forms of parallel mechanisms, judged by the geometry in `parallel_judge.py`."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import parallel_judge as judge
import ulna
from ulna import Status
from ulna.geometry import pose
from ulna.parallel import Delta, Stewart
from ulna.parallel.solver import LoopSolver

STEWART, DELTA, FOUR_BAR = map(ulna.load, ("stewart", "delta", "four_bar"))
FIVE_BAR, ROTARY = ulna.load(judge.FIVE_BAR), judge.rotary_stewart()
FREE_STEWART, FREE_DELTA = Stewart(judge.BASE, judge.PLATE), Delta(0.1, 0.03, 0.1, 0.25)
POSES = judge.poses_about(0.26, 0.04, 0.25, 60)
POINTS = judge.poses_about(-0.2, 0.13, 0, 60)[:, :3, 3]
LEVEL = pose((0, 0, 0.26))


@pytest.fixture
def no_search(monkeypatch):
    def refuse(*_):
        raise AssertionError("it searched")

    monkeypatch.setattr(LoopSolver, "solve", refuse)


def within_limits(arm, q):
    return ((arm.lower <= q) & (q <= arm.upper)).all()


@pytest.mark.parametrize("options", [{}, {"timeout": 1, "joint_weights": 2, "prefer": "rest"}])
def test_a_stewart_platform_reaches_just_the_poses_that_its_legs_allow(no_search, options):
    outcomes = set()
    for T in POSES:
        result, legs = STEWART.ik(T, **options), judge.leg_lengths(T)
        past = np.maximum(legs - 0.34, 0.23 - legs)
        assert result.success == (past.max() < 0) and within_limits(STEWART, result.q)
        outcomes.add(result.success)
        if result:
            assert_allclose(result.q, legs, atol=1e-12)
            assert result.solver == "analytic" and result.position_error < 1e-12
            continue
        leg = past.argmax()
        side = "upper" if legs[leg] > 0.34 else "lower"
        assert result.status is Status.JOINT_LIMITS
        assert result.message.startswith(f"leg{leg + 1} would have to go")
        assert result.message.endswith(f"past its {side} limit")
        assert past[leg] < 1e-4 or f" {1e3 * past[leg]:.1f} mm" in result.message
        reached = STEWART.fk(result.q)
        assert_allclose(judge.leg_lengths(reached), result.q, atol=1e-12)
        assert result.position_error == pytest.approx(math.dist(reached[:3, 3], T[:3, 3]))
    assert outcomes == {True, False}


def test_a_failure_holds_the_nearest_configuration():
    for T in judge.poses_about(0.33, 0.03, 0.3, 4):
        quick, searched = STEWART.ik(T), STEWART.ik(T, solver="lm", restarts=False)
        assert not quick and not searched
        assert_allclose(quick.q, searched.q, atol=5e-4)


def test_legs_that_fit_are_no_success_in_another_assembly_mode(no_search):
    targets = judge.poses_about(0.15, 0.25, 1.5, 40)
    results = [FREE_STEWART.ik(T) for T in targets]
    reached = FREE_STEWART.fk([judge.leg_lengths(T) for T in targets])
    expected = np.abs(reached - targets).max(axis=(1, 2)) < 1e-7
    assert [result.success for result in results] == expected.tolist()
    assert 5 < expected.sum() < 35
    assert all(result or "assembly mode" in result.message for result in results)
    mirrored = pose((0, 0, -0.26))  # its legs are those of the level pose above the base
    assert not STEWART.ik(mirrored) and not STEWART.ik_batch([mirrored]).success.any()


@pytest.mark.parametrize(("arm", "low", "high"), [(FREE_STEWART, 0.15, 0.4), (FREE_DELTA, -3, 3)])
def test_fk_gives_one_configuration_the_pose_that_it_gives_it_in_a_batch(arm, low, high):
    rows = np.random.default_rng(0).uniform(low, high, (150, arm.dof))
    for q, T in zip(rows, arm.fk(rows), strict=True):
        assert arm.assembles(q) == np.isfinite(T).all()
        if arm.assembles(q):
            assert_allclose(arm.fk(q), T, atol=1e-10)


def test_a_delta_finds_the_branch_that_its_limits_leave(no_search):
    for q in DELTA.random_q(0, 20):
        point = DELTA.fk(q)[:3, 3]
        result = DELTA.ik(point)
        assert_allclose([*result.q, *judge.forearm_lengths(point, q)], [*q, 0.25, 0.25, 0.25])
    point = np.array([0.01, 0.02, -0.25])
    inward = FREE_DELTA.ik(point, limits={"leg2": (1.6, 4)})
    assert inward and inward.q[1] > 1.6
    assert_allclose(judge.forearm_lengths(point, inward.q), 0.25)
    assert_allclose(
        FREE_DELTA.ik(point, inward.q).q, inward.q, err_msg="it keeps the seed's branch"
    )
    assert_allclose(FREE_DELTA.ik(point, inward.q + 0.1).q, DELTA.ik(point).q)


def test_a_deltas_branches_are_all_found():
    point = np.array([0.01, 0.02, -0.25])
    every = FREE_DELTA.ik_all(point)
    assert every.complete and len(every) > 1
    for q in every.q:
        assert_allclose(judge.forearm_lengths(point, q), 0.25)
        assert_allclose(FREE_DELTA.fk(q)[:3, 3], point)
    rng = np.random.default_rng(0)
    for seed in rng.uniform(-3, 3, (12, 3)):
        if found := FREE_DELTA.ik(point, seed, solver="dls", max_iterations=40, restarts=False):
            assert np.abs(np.sin((every.q - found.q) / 2)).max(axis=1).min() < 1e-3


def test_a_delta_says_that_it_cannot_turn():
    result = DELTA.ik(pose((0, 0, -0.25), (0, 0, 0.3)))
    assert not result and result.message.startswith("the orientation is the obstacle")
    assert result.position_error < 1e-9 and result.orientation_error == pytest.approx(0.3)


def test_a_five_bar_is_solved_leg_by_leg(no_search):
    rng = np.random.default_rng(0)
    for q in rng.uniform(np.radians([90, 35]), np.radians([145, 90]), (25, 2)):
        result = FIVE_BAR.ik(judge.five_bar_pen(q))
        assert result.solver == "analytic"
        assert_allclose(result.q, q, atol=1e-9)
    past = FIVE_BAR.ik(judge.five_bar_pen(np.radians([165, 80])))
    assert past.message == "left would have to go 5.0° past its upper limit"
    far = FIVE_BAR.ik((-0.13, 0.24, 0))  # 0.3 m from the right motor, whose leg is 0.26 m long
    assert far.status is Status.OUT_OF_REACH and "right: 40.0 mm beyond" in far.message
    assert FIVE_BAR.ik_all((0, 0.2, 0)).complete


def test_a_four_bar_refuses_what_only_its_crossed_assembly_reaches(no_search):
    crossed = FOUR_BAR.fk([1.0], seed={"coupler": -2.0, "rocker": 4.0})[:3, 3]
    assert math.dist(crossed, (4, 0, 0)) == pytest.approx(3)
    assert "assembly mode" in FOUR_BAR.ik(crossed).message
    assert FOUR_BAR.ik((4, 3.1, 0)).status is Status.OUT_OF_REACH


def test_a_platform_on_cranks_is_solved_leg_by_leg(no_search):
    ends, statuses = np.full(6, judge.CRANK_LIMIT), set()
    for T in judge.poses_about(0.23, 0.03, 0.2, 30):
        result = ROTARY.ik(T)
        # Within its range, a crank that goes down only moves away from its corner.
        shortest, longest = judge.rod_lengths(T, -ends), judge.rod_lengths(T, ends)
        fits = (shortest < judge.ROD) & (longest > judge.ROD)
        statuses.add(result.status)
        assert result.success or not fits.all(), result.message
        assert within_limits(ROTARY, result.q)
        if result:
            assert_allclose(judge.rod_lengths(T, result.q), judge.ROD)
        else:
            assert any(f"leg{leg + 1}" in result.message for leg in np.flatnonzero(~fits))
    assert statuses == {Status.SOLVED, Status.JOINT_LIMITS, Status.OUT_OF_REACH}


def test_the_options_are_kept(no_search):
    legs = judge.leg_lengths(LEVEL)
    for options in (
        {"limits": {"leg2": (0.23, 0.28)}},
        {"locked": ["leg2"], "seed": legs - (0, 0.01, 0, 0, 0, 0)},
        {"max_move": {"leg2": 0.001}},
    ):
        result = STEWART.ik(LEVEL, **options)
        assert result.status is Status.JOINT_LIMITS and result.q[1] <= 0.28
        assert "leg2" in result.message and "this call allows" in result.message
    assert STEWART.ik(LEVEL, legs, locked=["leg2"], restarts=False)
    assert STEWART.ik(LEVEL, feasible=lambda q: False).status is Status.INFEASIBLE
    assert STEWART.ik(LEVEL, cancelled=lambda: True).status is Status.CANCELLED
    for mistake in ({"prefer": "nothing"}, {"solver_options": {"x": 1}}, {"seed": [1]}, {"x": 1}):
        for solve, target in ((STEWART.ik, LEVEL), (STEWART.ik_batch, [LEVEL])):
            with pytest.raises(ulna.InputError):
                solve(target, **mistake)


def test_a_loose_tolerance_reaches_a_little_past_the_limits():
    top = math.sqrt(0.34**2 - math.dist(judge.BASE[0], judge.PLATE[0]) ** 2)
    T = pose((0, 0, top + 0.0005))
    assert not STEWART.ik(T)
    assert_allclose(STEWART.ik(T, position_tolerance=1e-3).q, 0.34)
    assert STEWART.ik_batch([T], position_tolerance=1e-3).success.all()


def test_an_answer_that_collides_is_refused():
    arm = ulna.load("stewart")
    arm.collider.add("ball", ulna.Obstacle("sphere", 0.01, pose=pose((0, 0, 0.3))))
    targets = [pose((0, 0, 0.25)), pose((0, 0, 0.3))]
    statuses = [arm.ik(T, avoid_collisions=True).status for T in targets]
    assert statuses == [Status.SOLVED, Status.COLLISION]
    assert arm.ik_batch(targets, avoid_collisions=True).success.tolist() == [True, False]


SWING = DELTA.rebuilt(DELTA.model.narrowed({"swing1": (-0.2, 0.2)}))


@pytest.mark.parametrize(
    ("arm", "targets", "options"),
    [
        (STEWART, POSES, {}),
        (STEWART, POSES, {"max_move": 0.06, "timeout": 1}),
        (STEWART, POSES, {"limits": {"leg1": (0.27, 0.3)}, "restarts": False}),
        (DELTA, POINTS, {"max_move": 1.0}),
        (FREE_DELTA, POINTS, {"limits": {"leg1": (1.6, 4)}}),
        (SWING, POINTS, {}),
    ],
)
def test_a_batch_is_solved_at_once_and_agrees_with_ik(monkeypatch, arm, targets, options):
    seeds = arm.random_q(0, len(targets))
    results = [arm.ik(T, seed, **options) for T, seed in zip(targets, seeds, strict=True)]
    if not arm.linkage:
        monkeypatch.setattr(type(arm), "ik", None)
    batch = arm.ik_batch(targets, seeds, **options)
    assert batch.success.tolist() == [result.success for result in results]
    assert 0 < batch.success.sum() < len(targets)
    assert_allclose(batch.q[batch.success], [result.q for result in results if result], atol=1e-9)
    assert within_limits(arm, batch.q) and not arm.linkage.binds(batch.q).any()


def test_an_empty_batch():
    assert len(DELTA.ik_batch([])) == len(STEWART.ik_batch(np.empty((0, 4, 4)))) == 0

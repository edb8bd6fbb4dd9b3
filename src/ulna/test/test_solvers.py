import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ulna
from judges import real_arm, real_judge
from ulna.ik.registry import BUILT_IN
from ulna.ik.samples import Samples

FOUR, PUMA = ulna.load("planar_4r"), ulna.load("puma560")
CURLED = np.radians([90, 90, 90, 0])
POINT = (0.4, 0.1, -0.3)


def errors(result):
    return np.array([iterate.position_error for iterate in result.iterates])


def largest_step(result):
    return np.abs(np.diff([iterate.q for iterate in result.iterates], axis=0)).max()


def run(seed, target, solver, **settings):
    options = {"restarts": False, "record": True, "max_iterations": 400, "position_tolerance": 1e-7}
    return FOUR.ik(target, seed, solver=solver, solver_options=settings, **options)


@pytest.mark.parametrize("solver", ["newton", "dls", "bfgs", "ccd_newton", "database"])
def test_the_strong_solvers_meet_the_ur5s_poses(solver):
    arm, judge = real_arm("UR5"), real_judge("UR5")
    for target in map(judge.fk, arm.random_q(0, 30)):
        assert judge.accepts(arm.ik(target, solver=solver).q, target, 1e-6)


@pytest.mark.parametrize("name", ["stanford", "scara", "planar_rp"])
@pytest.mark.parametrize("solver", BUILT_IN)
def test_every_solver_reaches_positions_repeatably_and_within_limits(solver, name):
    name = "spherical_2rp" if (solver, name) == ("analytic", "stanford") else name
    arm = ulna.load(name)
    for target in arm.fk(arm.random_q(0, 5))[:, :3, 3]:
        result, again = (
            arm.ik(target, solver=solver, position_tolerance=1e-3, record=True) for _ in range(2)
        )
        assert result.success
        assert math.dist(arm.fk(result.q)[:3, 3], target) <= 1e-3
        assert all(((arm.lower <= q) & (q <= arm.upper)).all() for q, *_ in result.iterates)
        assert result.iterates[-1].iterations == result.iterations
        assert_array_equal(result.q, again.q)


def test_plain_newton_quarters_the_error_at_a_singular_goal():
    found = errors(run(CURLED, (4, 0, 0), "newton", step_rule="full"))
    assert (np.argmax(found < 1e-3), np.argmax(found < 1e-7)) == (9, 18)


def test_coordinate_descent_gains_fast_and_then_crawls():
    found = errors(run(CURLED, (4, 0, 0), "ccd"))
    assert found[5] < 0.2 * found[0]
    assert found[-1] > 0.99 * found[-2] > 1e-7


def test_from_a_singular_start_only_an_undamped_step_flings_the_joints():
    start, target = np.zeros(4), (2, 0.001, 0)
    assert largest_step(run(start, target, "newton", step_rule="full")) > 10 * math.tau
    for solver, settings in [
        ("newton", {}),
        ("dls", {}),
        ("dls", {"adaptive": False, "damping": 0.2}),
    ]:
        result = run(start, target, solver, **settings)
        assert result.success
        assert largest_step(result) <= 1.0 + 1e-9


def test_newtons_gain_and_cartesian_step():
    target = FOUR.fk(FOUR.home + 0.1)[:3, 3]
    found = errors(run(FOUR.home, target, "newton", step_rule="gain", gain=0.25))
    assert found[-1] / found[-2] == pytest.approx(0.75, abs=1e-3)
    found = errors(run(FOUR.home, target, "newton", step_rule="cartesian", cartesian_step=0.02))
    assert_allclose(-np.diff(found[:10]), 0.02, rtol=0.02)
    capped = run(FOUR.home, target, "newton", step_rule="cartesian", max_joint_step=0.001)
    assert largest_step(capped) == pytest.approx(0.001)


@pytest.mark.parametrize(
    ("solver", "settings", "target", "reason"),
    [
        ("ccd", {}, ulna.Plane(POINT, "z"), "'ccd' cannot take this goal"),
        ("database", {}, ulna.Position(POINT, "link3"), "tip only"),
        ("analytic", {}, POINT, "no closed form"),
        ("dls", {"gain": 1}, POINT, "unknown option of dls 'gain'"),
        ("dls", {"damping": -1}, POINT, "damping must be from"),
        ("dls", {"max_iterations": 1.5}, POINT, "whole number"),
        ("newton", {"step_rule": "leap"}, POINT, "Choose from: line_search"),
        (7, {}, POINT, "object with a step"),
    ],
)
def test_a_solver_says_what_it_cannot_take(solver, settings, target, reason):
    with pytest.raises(ulna.InputError, match=reason):
        PUMA.ik(target, solver=solver, solver_options=settings)


class Stepper:
    def __init__(self, step):
        self.step = step


def test_a_script_passes_any_object_with_a_step():
    solver = Stepper(lambda _, here: here.q + 0.5 * np.linalg.pinv(here.J) @ here.e)
    result = PUMA.ik(POINT, solver=solver)
    assert (result.success, result.solver) == (True, "Stepper")


def test_a_solver_is_not_believed():
    class Liar(ulna.Solver):
        def answers(self, problem, search):
            while True:
                yield problem.seed

    for solver in (Liar, Stepper(lambda _, here: here.q * np.nan)):
        assert PUMA.ik(POINT, solver=solver, max_iterations=20).status is ulna.Status.NOT_CONVERGED


@pytest.mark.parametrize("step", [lambda *_: 1 / 0, lambda *_: exit(3), lambda *_: [0, 1]])
def test_a_solver_that_raises_is_blamed(step):
    with pytest.raises(ulna.SolverError, match="solver 'Stepper' failed"):
        PUMA.ik(POINT, solver=Stepper(step))


def test_a_database_is_saved_on_first_use_and_only_fits_its_own_arm(tmp_path):
    options = {
        "solver": "database",
        "solver_options": {"path": tmp_path / "puma.db", "samples": 500},
    }
    first = PUMA.ik(POINT, **options)
    assert np.load(tmp_path / "puma.db", allow_pickle=False)["q"].shape == (500, 6)
    assert_array_equal(ulna.load("puma560").ik(POINT, **options).q, first.q)
    for other, reason in [("planar_3r", "joint names"), ("anthropomorphic", "limits of joint1")]:
        with pytest.raises(ulna.DescriptionError, match=f"another arm .puma560.*{reason}"):
            ulna.load(other).ik((0.4, 0.1, 0), **options)

    Samples.build(ulna.load("puma560", tool=(0, 0, 0.1)), 10).save(tmp_path / "tool.db")
    with pytest.raises(ulna.DescriptionError, match="geometry differs"):
        Samples.load(tmp_path / "tool.db", ulna.load("puma560", tool=(0, 0, 0.2)))


def test_a_damaged_or_newer_database_is_refused_and_kept(tmp_path, write):
    Samples.build(PUMA, 10).save(good := tmp_path / "good.npz")
    np.savez(tmp_path / "newer.npz", **dict(np.load(good)) | {"version": 2})
    np.savez(tmp_path / "pickled.npz", **dict(np.load(good)) | {"q": np.array([{}])})
    write("cut.npz", good.read_bytes()[:-99])
    for name, reason in [
        ("newer", "version 2"),
        ("pickled", "cannot be read"),
        ("cut", "cannot be read"),
    ]:
        before = (path := tmp_path / f"{name}.npz").read_bytes()
        with pytest.raises(ulna.DescriptionError, match=reason):
            PUMA.ik(POINT, solver="database", solver_options={"path": path})
        assert path.read_bytes() == before

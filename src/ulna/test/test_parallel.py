import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from judges import numerical_jacobian
from ulna import Status, geometry
from ulna.parallel import AssemblyError, ClosedChain, Closure, Delta, Stewart

DELTA, STEWART, FOUR_BAR = map(ulna.load, ("delta", "stewart", "four_bar"))
FIVE_BAR = ulna.load(Path(__file__).parents[3] / "examples" / "five_bar.yaml")
ALL = pytest.mark.parametrize(
    "arm", [DELTA, STEWART, FOUR_BAR, FIVE_BAR], ids=lambda arm: arm.model.name
)


def test_the_deltas_figures():
    for arm in (DELTA, Delta(0.1, 0.03, 0.1, 0.25)):
        assert_allclose(np.degrees(arm.ik((0, 0, -0.22)).q), [18.642876] * 3, atol=1e-6)
        result = arm.ik((0.05, -0.02, -0.25))
        assert_allclose(np.degrees(result.q), [17.007759, 49.840224, 38.391930], atol=1e-6)
        assert_allclose(arm.fk(result.q), geometry.pose((0.05, -0.02, -0.25)), atol=1e-12)
    assert result.solver == "analytic" and np.isinf(arm.upper).all()


def test_the_stewart_platforms_figures():
    assert_allclose(STEWART.ik(geometry.pose((0, 0, 0.25))).q, [0.274465] * 6, atol=1e-6)
    target = geometry.pose((0.02, -0.01, 0.27), np.radians([5, -10, 15]))
    legs = STEWART.ik(target).q
    assert_allclose(legs, [0.286549, 0.316750, 0.305564, 0.297423, 0.264322, 0.307446], atol=1e-6)
    assert_allclose(STEWART.fk(legs), target, atol=1e-12)
    below = STEWART.fk(legs, seed=geometry.pose((0, 0, -0.25)))
    assert_allclose(below[:3, 3], (0.02, -0.01, -0.27), atol=1e-12)


def test_the_four_bars_figures():
    crank = [math.radians(60)]
    crossed = FOUR_BAR.passive_positions(crank, seed={"coupler": -2.0, "rocker": 4.0})
    assert math.degrees(FOUR_BAR.passive_positions(crank)["rocker"]) == pytest.approx(
        102.890327, abs=1e-6
    )
    assert math.degrees(crossed["rocker"]) % 360 == pytest.approx(229.313901, abs=1e-6)
    assert (FOUR_BAR.fk(np.linspace(-7, 7, 15)[:, None])[:, 1, 3] > 0).all(), "it stays open"
    assert [arm.mobility for arm in (FOUR_BAR, FIVE_BAR, DELTA, STEWART)] == [1, 2, 3, 6]


def test_fk_of_ik_on_seeded_mechanisms():
    rng = np.random.default_rng(0)
    for _ in range(8):
        size = rng.uniform(0.3, 10)
        delta = Delta(*(size * rng.uniform(0.85, 1.15, 4) * (0.1, 0.03, 0.1, 0.25)))
        stewart = Stewart(
            *(
                size * (points + rng.normal(0, 0.01, (6, 3)))
                for points in (STEWART.base_points, STEWART.platform_points)
            )
        )
        for _ in range(10):
            point = size * (rng.uniform(-0.03, 0.03, 3) - (0, 0, 0.25))
            assert_allclose(delta.fk(delta.ik(point).q)[:3, 3], point, atol=1e-9)
            target = geometry.pose(point * (1, 1, -1), rng.uniform(-0.3, 0.3, 3))
            assert_allclose(stewart.fk(stewart.ik(target).q), target, atol=1e-9)


@ALL
def test_the_loops_close_and_the_jacobian_matches_finite_differences(arm):
    rows = arm.home + 0.7 * (arm.random_q(0, 4) - arm.home)
    for q, J in zip(rows, arm.jacobian(rows), strict=True):
        joints = arm.passive_positions(q) | dict(zip(arm.joint_names, q, strict=True))
        for closure in arm.loops.closures:
            a, b = (arm.model.link_pose(link, joints)[:3, 3] for link in (closure.a, closure.b))
            assert_allclose(a, b, atol=1e-10)
        assert_allclose(J, numerical_jacobian(arm.fk, q, 1e-5), atol=1e-5)
        assert min(arm.margins(q)) > 0


@ALL
@pytest.mark.parametrize("solver", ["auto", "dls"])
def test_ik_keeps_the_loops_closed(arm, solver):
    targets = arm.fk(arm.home + 0.6 * (arm.random_q(1, 3) - arm.home))
    for q in (
        arm.ik_batch(targets, solver=solver).q,
        [arm.ik(T, solver=solver).q for T in targets],
    ):
        assert_allclose(arm.fk(q), targets, atol=2e-6)


def test_other_goals_tools_and_branches():
    pointing = STEWART.fk(STEWART.ik(ulna.Axis((0.1, 0, 1), (0, 0.01, 0.26))).q)
    assert_allclose([pointing[0, 2], *pointing[:3, 3]], [0.1 / 1.01**0.5, 0, 0.01, 0.26], atol=1e-6)
    for name, height in (("delta", -0.25), ("stewart", 0.25)):
        arm = pickle.loads(pickle.dumps(ulna.load(name, tool=(0, 0.01, 0.02, 0.1, 0, 0))))
        target = geometry.pose((0.01, 0, height), (0.1, 0, 0))
        result = arm.ik(target)
        assert result.solver == "analytic"
        assert_allclose(arm.fk(result.q), target, atol=1e-12)
    free = Delta(0.1, 0.03, 0.1, 0.25).ik_all((0, 0, -0.25))
    assert (len(DELTA.ik_all((0, 0, -0.25))), len(free) > 1, free.complete) == (1, True, True)


def test_failures_name_the_leg():
    far = DELTA.ik((-0.3, 0, -0.2))
    assert (far.status, far.message) == (Status.OUT_OF_REACH, "leg1 is 70.6 mm too short for it")
    tall = STEWART.ik(geometry.pose((0, 0, 0.3), (0.3, 0, 0)))
    assert tall.status is Status.JOINT_LIMITS and tall.message.startswith("leg3 would have to go")
    assert DELTA.ik_batch([(0, 0, -0.25), (0, 0, -1)]).success.tolist() == [True, False]
    with pytest.raises(AssemblyError, match="leg2 may be too long"):
        STEWART.fk([0.27, 0.9, 0.27, 0.27, 0.27, 0.27])
    with pytest.raises(AssemblyError, match="between pen and right_end"):
        short_five_bar().fk([math.pi, 0])
    assert np.isnan(STEWART.fk([[0.27, 0.9, 0.27, 0.27, 0.27, 0.27]])).all()


def short_five_bar():
    urdf = FIVE_BAR.model.to_urdf().replace('xyz="0.16 ', 'xyz="0.12 ')
    model = ulna.load(urdf, tip="pen").model
    model = ulna.Model("short", model.links.values(), model.joints.values(), FIVE_BAR.model.home)
    return ClosedChain(model, [Closure("pen", "right_end", "hinge")], ["left", "right"], "pen")


def test_the_controller_stops_short_of_a_jam_and_the_planner_refuses_one():
    controller = ulna.VelocityController(arm := short_five_bar())
    for _ in range(150):
        controller.step(ulna.JointJog(arm, [1, -1]), 0.01)
    assert (
        arm.assembles(controller.tail().positions[-1])
        and arm.margins(controller.q).hold < 0.5 * arm.margins(arm.home).hold
    )
    assert ulna.plan_motion(arm, ulna.JointMove(np.radians([160, 20]))).status == "singularity"


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (
            lambda: ClosedChain(FIVE_BAR.model, FIVE_BAR.loops.closures, ["left"], "pen"),
            "2 degrees of freedom at home, and 1 driven",
        ),
        (
            lambda: ClosedChain(FIVE_BAR.model, [Closure("pen", "nose")], ["left"], "pen"),
            "unknown link 'nose'",
        ),
        (lambda: Closure("a", "b", "glue"), "unknown kind of closure"),
        (lambda: Delta(0.1, 0.03, -1, 0.25), "upper_arm"),
        (lambda: Stewart(np.zeros((5, 3)), np.zeros((6, 3))), "six points"),
        (lambda: Stewart(STEWART.base_points, STEWART.base_points / 2), "singular when level"),
        (lambda: DELTA.ik((0, 0, -0.2), solver="ccd"), "open chain"),
        (lambda: ulna.plan_motion(DELTA, ulna.JointMove({"elbow1": 0})), "passive"),
    ],
)
def test_bad_mechanisms_are_named(make, reason):
    with pytest.raises(ulna.UlnaError, match=reason):
        make()


def test_the_commands_take_them(command):
    assert "rocker (passive) is at 102.9°" in command("fk four_bar 60 --degrees")
    assert "Stewart platform" in command("info stewart")
    assert "18.642876" in command("ik delta --xyz 0 0 -0.22 --degrees")

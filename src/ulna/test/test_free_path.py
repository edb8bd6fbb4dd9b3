"""Ways round obstacles, judged by Pinocchio and coal."""

import re
import threading
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from collision_judge import planning_arm, planning_judge, samples
from shapes import stl
from ulna import AxisCone, FreeMove, JointMove, Line, Obstacle, find_path, geometry, plan_motion

SEEDS = {"Panda": [0, -0.5, 0, -2.2, 0, 1.8, 0.8], "UR5": [0, -1.2, 1.5, -1.9, -1.57, 0]}
WALL = Obstacle("box", (0.5, 0.001, 0.9), (0.6, 0, 0.15))


def down(x, y, z):
    return geometry.pose((x, y, z), (np.pi, 0, 0))


def either_side(name):
    """An arm with a thin wall before it, and a configuration on each side."""
    arm = planning_arm(name)
    arm.collider.set_obstacles({"wall": WALL, "floor": Obstacle("floor", pose=(0, 0, -0.05))})
    start, goal = (
        arm.ik(down(0.45, y, 0.25), SEEDS[name], avoid_collisions=True).q for y in (-0.3, 0.3)
    )
    assert not plan_motion(arm, JointMove(goal), start, avoid_collisions=True)
    return arm, start, goal


def length(path):
    return np.linalg.norm(np.diff(path, axis=0), axis=1).sum()


@pytest.mark.parametrize("name", SEEDS)
def test_a_path_goes_round_and_is_short_and_the_same_each_time(name, instruction_set):
    arm, start, goal = either_side(name)
    judge, paths = (
        planning_judge(name, arm),
        [find_path(arm, start, goal, 60, random_seed=k) for k in range(8)],
    )
    for path in paths:
        assert (path.success, path.status) == (True, "solved")
        assert (path.q[0] == start).all() and (path.q[-1] == goal).all()
        assert ((arm.lower <= path.q) & (path.q <= arm.upper)).all()
        assert not judge.touches_along(path.q) and ulna.plan_joint_path(
            arm, path.q, avoid_collisions=True
        )
    assert np.median([length(path.q) for path in paths]) < 2 * np.linalg.norm(goal - start)
    assert len({path.q.tobytes() for path in paths}) > 4
    assert np.array_equal(find_path(arm, start, goal, 60).q, paths[0].q)


def test_a_clear_straight_move_is_the_path():
    arm, start, _ = either_side("UR5")
    assert_allclose(find_path(arm, start, {"wrist_3_joint": 2}).q, [start, [*start[:5], 2]])
    assert_allclose(find_path(arm, start, start).q, [start, start])


@pytest.mark.parametrize("margin", [None, 0.03])
def test_it_keeps_its_margin(margin):
    arm, start, goal = either_side("UR5")
    checker, wanted = arm.collider.checker(), margin or 0.002 * arm.size
    for seed in range(5):
        rows = np.array(
            list(samples(find_path(arm, start, goal, 60, margin=margin, random_seed=seed).q, 0.01))
        )
        near = checker.near(checker.whole(rows), spare=0.1)
        assert (
            min(d for pair, d in near.items() if checker.layout.names_of(pair)[1] == "wall")
            >= wanted
        )


@pytest.mark.parametrize("gap", [2e-5, 1e-3])
def test_an_end_may_be_nearer_than_the_margin(gap):
    arm, start, goal = either_side("UR5")
    for k, q in enumerate((start, goal)):
        below = arm.fk(q) @ geometry.pose((0, 0, 0.06))
        arm.collider.add(f"pad{k}", Obstacle("box", (0.2, 0.2, 0.1), below))
        below[2, 3] += arm.clearance(q).distance - gap
        arm.collider.add(f"pad{k}", Obstacle("box", (0.2, 0.2, 0.1), below))
        assert arm.clearance(q).distance == pytest.approx(gap, abs=1e-6)
    plan = plan_motion(arm, FreeMove(joints=goal, timeout=60), start)
    assert plan and not planning_judge("UR5", arm).touches_along(plan.trajectory.positions)


def test_a_goal_that_is_not_taken_costs_no_margin():
    arm = ulna.load("planar_2r")
    arm.collider.add("ball", Obstacle("sphere", 0.1, (1.9, 0, 0)))
    tight = np.array([0.09, 0])
    assert 0 < arm.clearance(tight).distance < 0.1
    for seed in range(10):
        path = find_path(arm, [-1, 0], [[1, 0], tight], 60, margin=0.2, random_seed=seed)
        if (path.q[-1] != tight).any():
            assert min(arm.clearance(q).distance for q in samples(path.q, 0.01)) >= 0.2
    assert (path.q[-1] != tight).any()


def test_a_failure_says_why():
    arm, start, goal = either_side("UR5")
    in_wall = arm.ik(down(0.5, 0, 0.3), start).q
    for ends, status, reason in [
        ((in_wall, goal), "start_collides", r"the start collides: \w+_link touches wall"),
        ((start, in_wall), "goal_collides", r"the goal collides: \w+_link touches wall"),
        ((start, goal + 9 * np.eye(6)[2]), "joint_limits", "elbow_joint is .* past its limit"),
    ]:
        path = find_path(arm, *ends)
        assert not path and path.status == status and path.q.shape == (0, 6)
        assert re.search(reason, path.message)
    assert (find_path(arm, start, [in_wall, goal], 60).q[-1] == goal).all()
    refused = plan_motion(arm, FreeMove(down(0.5, 0, 0.3)), start)
    assert (
        refused.status == "collision"
        and "the goal collides" in refused.message
        and "wall" in refused.message
    )
    assert "the start collides" in plan_motion(arm, FreeMove(joints=goal), in_wall).message
    assert plan_motion(arm, FreeMove((5, 0, 0)), start).status == "out_of_reach"


@cache
def walled_in():
    """The first link cannot pass a post on either side."""
    arm = ulna.load("planar_2r")
    arm.collider.set_obstacles(
        {f"post{y}": Obstacle("sphere", 0.05, (0, y, 0)) for y in (-0.5, 0.5)}
    )
    return arm, [0, 0], [3, 0]


def test_it_says_when_time_runs_out():
    assert find_path(*walled_in(), timeout=0.05).status == "timed_out"
    arm, start, goal = walled_in()
    plan = plan_motion(arm, FreeMove(joints=goal, timeout=0.05), start)
    assert plan.status == "timed_out" and "within 0.05 s" in plan.message


def test_it_can_be_cancelled_and_passes_on_an_error_of_the_callback():
    answers = iter([False, False, False, True])
    assert find_path(*walled_in(), np.inf, cancelled=lambda: next(answers)).status == "cancelled"
    answers = iter([1, 1, 0])
    with pytest.raises(ZeroDivisionError):
        find_path(*walled_in(), np.inf, cancelled=lambda: 0 / next(answers))


def test_a_search_gives_up_the_gil():
    arm, start, goal = walled_in()
    searching, ticks = threading.Event(), 0
    search = threading.Thread(
        target=lambda: (searching.set(), find_path(arm, start, goal, 1.0), searching.clear())
    )
    search.start()
    while search.is_alive():
        ticks += searching.is_set()
        search.join(0.001)
    assert ticks > 10  # with the GIL held there would be one or two, however slow the machine


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"timeout": 0}, "timeout must be"),
        ({"margin": -1}, "margin must be"),
        ({"keep": "z"}, "must be a ulna.AxisCone"),
        ({"random_seed": -1}, "random_seed must be"),
        ({"q_goal": np.zeros((1001, 7))}, "1 to 1,000 rows"),
        ({"q_goal": [np.nan] * 7}, "NaN"),
        ({"q_goal": {"panda_finger_joint1": 0}}, "the goal moves panda_finger_joint1"),
    ],
)
def test_bad_arguments_are_named(options, reason):
    with pytest.raises(ulna.InputError, match=reason):
        find_path(
            planning_arm("Panda"), **{"q_start": SEEDS["Panda"], "q_goal": SEEDS["Panda"]} | options
        )


@pytest.mark.parametrize("name", SEEDS)
@pytest.mark.parametrize("angle", [0.03, 0.3])
def test_a_cup_stays_upright(name, angle):
    arm, start, goal = either_side(name)
    arm.collider.add(
        "cup", Obstacle("cylinder", (0.04, 0.1), arm.fk(start) @ geometry.pose((0, 0, 0.15)))
    )
    arm.collider.attach("cup", start)
    judge, cone = planning_judge(name, arm), AxisCone("-z", angle)
    plan = plan_motion(arm, FreeMove(down(0.45, 0.3, 0.25), keep=cone, timeout=60), start)
    rows = list(samples(plan.trajectory.positions, 0.005))
    assert max(np.arccos(-judge.kinematics.fk(q)[2, 2].clip(-1, 1)) for q in rows) <= angle
    assert not any(map(judge.touches, rows))
    tipped = find_path(arm, start, goal, keep=AxisCone("x", angle))
    assert (
        tipped.status == "outside_cone"
        and "at the start the tool's axis is 90.0° off" in tipped.message
    )


def test_a_bare_position_is_met_within_the_cone():
    arm, start, _ = either_side("Panda")
    move = FreeMove((0.3, 0.4, 0.5), keep=AxisCone("-z", 0.05), timeout=60)
    end = arm.fk(plan_motion(arm, move, start).trajectory.positions[-1])
    assert end[2, 2] <= -np.cos(0.05) and end[:3, 3] == pytest.approx(move.target, abs=1e-5)


def test_a_free_move_takes_another_branch_if_the_nearest_is_cut_off():
    arm = ulna.load("planar_2r")
    arm.collider.set_obstacles(
        {f"post{y}": Obstacle("sphere", 0.05, (0.5, y, 0)) for y in (-0.6, 0.3)}
    )
    start, target = np.array([0.3, -1.0]), arm.fk([0.9, -1.2])[:3, 3]
    assert arm.ik(target, start, avoid_collisions=True).q[0] == pytest.approx(0.9)
    plan = plan_motion(arm, FreeMove(target, timeout=60), start)
    assert_allclose(plan.trajectory.positions[-1], (-0.3, 1.2), atol=1e-5)


def test_a_free_move_ends_on_a_branch_from_which_the_next_line_works():
    arm = ulna.load("planar_2r")
    first, last = arm.fk([0.6, -1.2])[:3, 3], arm.fk([1.2, -1.2])[:3, 3]
    arm.collider.add("post", Obstacle("sphere", 0.05, (0.5 * np.cos(1.0), 0.5 * np.sin(1.0), 0)))
    assert not plan_motion(
        arm, [ulna.PoseMove(first), Line(last)], [0.5, -1], avoid_collisions=True
    )
    plan = plan_motion(arm, [FreeMove(first, timeout=60), Line(last)], [0.5, -1])
    assert plan and plan.trajectory.positions[-1, 1] > 0 and len(plan.step_ends) == 2


def test_a_held_box_goes_into_a_mesh_shelf(write):
    arm, start, _ = either_side("Panda")
    boards = [((0, -0.3, z), (0.3, 0.3, z + 0.02)) for z in (0.2, 0.55)]
    boards += [((0, y, 0), (0.3, y + 0.02, 0.57)) for y in (-0.32, 0.3)]
    shelf = Obstacle(
        "mesh", pose=(0, 0.65, 0, 0, 0, np.pi / 2), file=write("shelf.stl", stl(*boards))
    )
    arm.collider.add("shelf", shelf)
    arm.collider.add(
        "box", Obstacle("box", (0.05, 0.05, 0.1), arm.fk(start) @ geometry.pose((0, 0, 0.14)))
    )
    arm.collider.attach("box", start)
    target = ulna.Axis((0, 1, -0.5), (0, 0.68, 0.42))
    plan = plan_motion(arm, FreeMove(target, timeout=60), start)
    assert plan, plan.message
    assert not planning_judge("Panda", arm).touches_along(plan.trajectory.positions)
    assert_allclose(arm.fk(plan.trajectory.positions[-1])[:3, 3], target.position, atol=1e-5)


@pytest.mark.parametrize("name", ulna.bundled_arms())
def test_every_bundled_mechanism_finds_its_way_round_a_ball(name):
    arm, rng = ulna.load(name), np.random.default_rng(0)
    for _ in range(50):
        arm.collider.set_obstacles({})
        start, goal = arm.home + 0.5 * (arm.random_q(rng, 2) - arm.home)
        if not arm.is_clear(np.linspace(start, goal, 9)).all():
            continue
        checker = arm.collider.checker()
        centre = checker.native.poses(checker.whole((start + goal) / 2))[-1, :3, 3]
        arm.collider.add("ball", Obstacle("sphere", 0.01 * arm.size, centre))
        if arm.dof == 1:
            assert not find_path(arm, start, goal, 0.05)
            return
        path = find_path(arm, start, goal, 20 if arm.closed else 0.2)  # some balls leave no way
        if path and len(path.q) > 2:
            rows = np.array(list(samples(path.q, 0.01)))
            assert arm.is_clear(rows).all() and not arm.linkage.binds(rows).any()
            assert plan_motion(arm, FreeMove(joints=goal, timeout=600), start)
            return
    pytest.fail("no way was found")

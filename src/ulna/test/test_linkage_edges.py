"""Arms that stand on a linkage's limit, sums that share a joint, and maps of such arms."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from simulation import World
from test_linkages import LOWER, MEARM, bend, coupled, free, jog, positions, tool_of, within_motors
from ulna import analysis
from ulna.execution.goal_request import GoalRequest, read_trajectory
from ulna.execution.goal_server import GoalServer
from ulna.trajectory.validation import Point

ON_LIMIT = np.array([0, 1.8, 1.8 + LOWER])
# Three links in a plane. Each motor sets its link's angle from the x axis, as belts would.
BELTED = ulna.Arm.from_dh(
    [
        ulna.DHRow(a=0.2, lower=-2.3, upper=2.3),
        ulna.DHRow(a=0.15, variables={"q2": 1, "q1": -1}, lower=-2.4, upper=2.4),
        ulna.DHRow(a=0.1, variables={"q3": 1, "q2": -1}, lower=-1.7, upper=1.7),
    ],
    "standard",
)
TWO_LINKS = ulna.Arm.from_dh([(0.3, 0, 0, 0), (0.2, 0, 0, 0)], "standard")


def belts_hold(q):
    return (np.abs(np.diff(q)) <= np.add((2.4, 1.7), 1e-9)).all()


def test_joints_are_turned_round_together_where_sums_share_one():
    rng = np.random.default_rng(0)
    for q, seed in rng.uniform(-1, 1, (150, 2, 3)) * (2.3, 2.4, 1.7):
        result = BELTED.ik(BELTED.fk(q.cumsum()), seed.cumsum())
        assert result and belts_hold(result.q), result.message


def test_a_sweep_finds_the_turn_that_suits_a_sum():
    arm = ulna.Arm.from_dh([(0.3, 0, 0, 0), (0.2, 0, 0, 0), (0.1, 0, 0, 0)], "standard")
    goal = ulna.Position(arm.fk([0.3, 1.0, 0.5])[:3, 3])
    turned = coupled(arm, {"joint1": 1}, math.pi, 3 * math.pi)
    found, plain = (each.ik_sweep(goal, "joint3", np.zeros(3), count=12) for each in (turned, arm))
    assert len(found.q) == len(plain.q) > 0 and (found.q[:, 0] >= math.pi).all()


def test_a_goal_past_the_limit_by_less_than_its_tolerance_is_met():
    goal = tool_of(ON_LIMIT + np.array([0, 0, -0.002]))
    assert not MEARM.ik(goal)
    result = MEARM.ik(goal, ON_LIMIT + np.array([0, 0, -0.002]), position_tolerance=5e-4)
    assert result and free(result.q) and np.linalg.norm(tool_of(result.q) - goal) < 5e-4
    assert coupled(TWO_LINKS, {"joint1": 1, "joint2": 1}, 0, 1).ik(TWO_LINKS.fk([0.5, 0.5 + 1e-7]))


@pytest.mark.parametrize("start", [ON_LIMIT, ON_LIMIT + np.array([0, 0, -0.002]), (0, 2, 0.27)])
def test_a_twist_turns_the_base_of_an_arm_that_stands_at_a_limit(start):
    controller = ulna.VelocityController(MEARM, start)
    _, rows = jog(controller, ulna.Twist(angular=(0, 0, 1), frame="cylindrical"), 1)
    assert controller.q[0] > 0.9 and bend(rows).min() >= min(LOWER, bend(start)) - 1e-9
    assert_allclose(controller.q[1:], start[1:], atol=1e-3)


@pytest.mark.parametrize("way", [1, -1])
def test_a_twist_turns_the_base_after_a_jog_has_stopped_at_a_limit(way):
    rows = [
        ulna.DHRow(0.02, math.pi / 2, 0.06),
        ulna.DHRow(0.18, lower=0, upper=2.6),
        ulna.DHRow(0.18, lower=-2.6, upper=-0.2),
        ulna.DHRow(0.05, math.pi / 2, variables={"q2": -1, "q3": -1}, lower=-0.7, upper=1.4),
        ulna.DHRow(d=0.03, variables={"q4": 1}),
    ]
    arm = ulna.Arm.from_dh(rows, "standard")
    controller = ulna.VelocityController(arm, [0, 0.5, -1.2, 0])
    assert jog(controller, ulna.JointJog(arm, [0, 0.5 * way, -way, 0]), 3)[0].scale == 0
    _, q = jog(controller, ulna.Twist(angular=(0, 0, 0.3), frame="cylindrical"), 1)
    assert controller.q[0] > 0.25 and q[:, 1].min() >= 0 and -q[:, 1:3].sum(1).min() <= 1.4 + 1e-9


def test_a_recorded_path_that_meets_the_limit_and_runs_along_it_is_not_rounded_past_it():
    corner, along = ON_LIMIT, np.array([0.2, -0.1, -0.1])
    coming = np.linspace(corner - along + (0, 0, 0.02), corner, 12)
    rows = np.vstack([coming, np.linspace(corner, corner + along, 12)[1:]])
    assert free(positions(ulna.plan_joint_path(MEARM, rows)), 1e-6).all()


@pytest.mark.parametrize(("past", "taken"), [(0.002, True), (0.1, False)])
def test_a_planner_may_hold_joints_where_they_were_measured_just_past_the_limit(past, taken):
    world = World(MEARM, ON_LIMIT)
    server = GoalServer(MEARM, world.bridge.follower, world.bridge.clock)
    held = ON_LIMIT[1] + past, ON_LIMIT[2]
    points = [Point(t, [0.25 * t * t * (3 - t) / 2, *held]) for t in np.linspace(0, 2, 11)]
    goal = server.start(GoalRequest(read_trajectory(MEARM.joint_names, points, server.joint_names)))
    assert (goal.result is None) == taken, goal.result
    world.run(3)
    assert free(world.commanded()[1], 1e-6).all() and world.q[0] == pytest.approx(0.5 * taken)


def test_a_limit_that_a_mimic_sets_is_refused_with_its_name():
    rows = [
        ulna.DHRow(a=0.3),
        ulna.DHRow(a=0.1, name="level", variables={"q1": -1}, lower=-0.5, upper=2),
        ulna.DHRow(a=0.1, variables={"q2": 1}, lower=-1, upper=1),
    ]
    arm, cause = ulna.Arm.from_dh(rows, "standard"), "(set by level, which follows it)"
    assert cause in arm.ik(arm.fk([0.7, 0])).message
    assert cause in ulna.plan_motion(arm, ulna.JointMove([0.7, 0])).message
    assert cause in ulna.plan_motion(arm, ulna.Line(arm.fk([0.7, 0.5])[:3, 3]), [0.45, 0.5]).message
    assert "set by" not in ulna.plan_motion(arm, ulna.JointMove([0, 1.2])).message


def test_a_palletisers_workspace_has_the_volume_that_pappus_gives():
    # The ring that the base sweeps out: its angle, times the integral of r over the section.
    q = within_motors(100_000) * (0, 1, 1)
    weights = free(q) * tool_of(q)[:, 0] * 0.08**2 * np.abs(np.sin(bend(q)))
    space = analysis.workspace(MEARM)
    volume = weights.mean() * np.prod(MEARM.upper - MEARM.lower)
    assert space.measure == pytest.approx(volume, rel=0.03) and free(space.q).all()
    assert not len(space.singular_q)  # it is never straight


def test_maps_and_self_motions_leave_out_what_binds():
    one_way = coupled(TWO_LINKS, {"joint2": 1}, 0.3, 2.8)
    space = analysis.workspace(one_way, cells=20)
    assert (space.solutions == 1).all() and len(space.branches) == 1
    drawn = ~np.isnan(analysis.joint_grid(one_way)["joint2"][0, :, 0, 0])
    assert drawn.mean() == pytest.approx(2.5 / math.tau, abs=0.02)

    curves = analysis.self_motion(BELTED, BELTED.fk([0.2, 1.2, 2.2])[:3, 3]).curves
    assert curves and all(belts_hold(curve.q) for curve in curves)

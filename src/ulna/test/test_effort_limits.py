"""Plans that keep the effort limits. Pinocchio finds their torques."""

import re

import numpy as np
import pytest

import fake_time
import ulna
from judges import REAL_ARMS, real_file, real_judge
from test_dynamics import hold, judged
from ulna import dynamics
from ulna.trajectory.limits import Defaults

BRISK = {"plain": Defaults(ramp_time=0.05), "smooth": Defaults(ramp_time=0.05, jerk_time=0.05)}
START = np.array([0, -1.0, 1.0, -1.5, -1.5, 0])


def ur5():
    return ulna.load(real_file("ur5_robot.urdf"), *REAL_ARMS["UR5"][1:])


def worst_share(plan, mass):
    judge, trajectory = real_judge("UR5"), plan.trajectory
    hold(judge, dynamics.Load(mass))
    states = trajectory.sample(np.linspace(0, trajectory.duration, 500))
    torques = [judged(judge, *state)[0] for state in zip(*states, strict=True)]
    return (np.abs(torques) / judge.arm.max_effort).max()


def steps_of(kind, arm, rng):
    at = arm.fk(START)
    targets = [ulna.geometry.pose(rng.uniform(-0.15, (0.05, 0.15, 0.15))) @ at for _ in range(3)]
    return {
        "joints": [ulna.JointMove(START + rng.uniform(-1, 1, 6))],
        "blended lines": [ulna.Line(target, blend=0.03) for target in targets],
        "spline": [ulna.Spline(targets)],
    }[kind]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("pace", BRISK)
@pytest.mark.parametrize("kind", ["joints", "blended lines", "spline"])
def test_a_plan_uses_its_effort_limits_and_keeps_them_with_any_lighter_load(kind, pace, seed):
    arm = ur5()
    steps = steps_of(kind, arm, np.random.default_rng(seed))
    careless = ulna.plan_motion(arm, steps, START, defaults=BRISK[pace])
    plan = ulna.plan_motion(arm, steps, START, defaults=BRISK[pace], payload=8.0)
    assert worst_share(careless, 8.0) > 1
    assert 0.9 < worst_share(plan, 8.0) <= 1 and worst_share(plan, 0.0) <= 1
    assert plan.trajectory.duration < 2.5 * careless.trajectory.duration


def test_a_plan_that_is_within_them_anyway_is_unchanged():
    arm, move = ur5(), ulna.JointMove(START + 0.3, speed_scale=0.3)
    plans = [ulna.plan_motion(arm, move, START, payload=mass) for mass in (None, 1.0)]
    assert plans[0].trajectory.duration == plans[1].trajectory.duration


def test_a_load_that_cannot_be_held_on_the_way_is_refused_with_its_joint():
    arm, stretched = ur5(), np.zeros(6)
    most = dynamics.payload(arm, stretched).mass
    steps = [ulna.JointMove(stretched), ulna.JointMove(START)]
    plan = ulna.plan_motion(arm, steps, START, payload=most + 0.1)
    assert plan.status == "overloaded"
    assert re.match(r"step 1.*shoulder_lift_joint needs 15\d N·m to hold the arm and", plan.message)
    assert worst_share(ulna.plan_motion(arm, steps, START, payload=0.96 * most), 0.96 * most) <= 1


def test_given_times_are_refused_with_how_much_longer_they_must_be():
    arm, rows = ur5(), [START, START + 0.15, START + 0.3]
    options = {"defaults": BRISK["plain"], "payload": 10.0}

    def planned(seconds, **more):
        spline = ulna.JointSpline(rows, times=np.linspace(0, seconds, 3), **more)
        return ulna.plan_motion(arm, spline, START, **options)

    refused = planned(0.3)
    assert refused.status == "too_fast" and "effort limit" in refused.message
    factor = float(re.search(r"times (\S+) times", refused.message)[1])
    assert 0.9 < worst_share(planned(0.3 * factor), 10.0) <= 1
    assert worst_share(planned(0.3, slow_to_fit=True), 10.0) <= 1


def test_rows_of_joints_and_a_tool_take_a_payload_too():
    arm, rows = ur5(), np.linspace(START, START + 0.8, 20) ** 2 / 2
    plan = ulna.plan_joint_path(arm, rows, defaults=BRISK["plain"], payload=6.0)
    assert 0.9 < worst_share(plan, 6.0) <= 1
    far_out = ulna.plan_joint_path(arm, rows, payload=6.0, tool=(0, 0, 0.7))
    assert far_out.status == "overloaded" and "wrist" in far_out.message


def test_a_robot_with_a_payload_stays_still_where_it_cannot_lift_it():
    robot = fake_time.connect("so101")
    robot.move("rest")
    robot.payload, before = 1.0, robot.q
    with pytest.raises(ulna.MoveError, match="shoulder_lift needs") as failure:
        robot.move((0.35, 0, 0.1))
    assert failure.value.status == "overloaded" and (robot.q == before).all()
    robot.payload = dynamics.Load(0.2, (0, 0, 0.02))
    robot.move((0.35, 0, 0.1))
    robot.gripper.close()


def test_the_command_plans_and_plots_for_a_payload(command, write, tmp_path):
    write("reach.csv", "move,x,y,z\npose,0.35,0,0.1\n")
    assert "Refused (overloaded)" in command("path so101 reach.csv --payload 900g", status=1)
    assert "Planned" in command("path so101 reach.csv --payload 0.3 --plot torques.png")
    assert (tmp_path / "torques.png").stat().st_size > 10_000


def test_the_plot_shows_the_torques_that_pinocchio_finds_or_says_why_not():
    pytest.importorskip("matplotlib")
    from ulna.plots.path import plot_path

    def torque_axes(arm, start):
        plan = ulna.plan_motion(arm, ulna.JointMove(start + 0.5), start)
        path = plan.trajectory, plan.trajectory.positions, plan.step_ends
        figure = plot_path(arm, *path, payload=4.0)
        pytest.importorskip("matplotlib.pyplot").close(figure)
        return plan, next(axes for axes in figure.axes if "torque" in axes.get_ylabel())

    plan, axes = torque_axes(ur5(), START)
    drawn = max(np.abs(line.get_ydata()).max() for line in axes.lines[:6])
    assert drawn == pytest.approx(100 * worst_share(plan, 4.0), rel=0.01)
    assert (
        "masses are not stated"
        in torque_axes(ulna.load("scara"), np.ones(2))[1].texts[0].get_text()
    )

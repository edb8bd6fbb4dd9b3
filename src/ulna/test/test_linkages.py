"""The limits of couplings and of passive joints, in IK, in moves, in jogging and in the follower.

The judges are the triangle of a palletiser's two links, and Freudenstein's four-bar geometry.
"""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from judges import real_arm
from ulna.cli import main
from ulna.execution.follower import Follower
from ulna.formats.description import DATA
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.validation import Point

MEARM = ulna.load("mearm")
LOWER, UPPER = np.radians([-145, -35])
DT = 0.01


def tool_of(q):
    """The MeArm-like arm's tool by hand. Both links' angles are from level."""
    base, shoulder, elbow = np.moveaxis(np.asarray(q), -1, 0)
    out = 0.015 + 0.08 * (np.cos(shoulder) + np.cos(elbow)) + 0.068
    up = 0.053 + 0.08 * (np.sin(shoulder) + np.sin(elbow))
    return np.stack([out * np.cos(base), out * np.sin(base), up], axis=-1)


def bend(q):
    return np.asarray(q)[..., 2] - np.asarray(q)[..., 1]


def free(q, slack=1e-9):
    return (bend(q) >= LOWER - slack) & (bend(q) <= UPPER + slack)


def within_motors(count, seed=0):
    return np.random.default_rng(seed).uniform(MEARM.lower, MEARM.upper, (count, 3))


def coupled(arm, terms, *limits, **rates):
    coupling = ulna.Coupling("rod", terms, ulna.Limits(*limits, **rates))
    return arm.rebuilt(arm.model.changed(couplings=[coupling]))


def positions(plan):
    assert plan, plan.message
    return plan.trajectory.sample(np.linspace(0, plan.trajectory.duration, 2000))[0]


# A palletiser


def test_the_hand_is_where_the_triangle_puts_it_and_stays_level():
    q = within_motors(200)
    poses = MEARM.fk(q)
    assert_allclose(poses[:, :3, 3], tool_of(q), atol=1e-12)
    assert_allclose(poses[:, 2, :3], np.tile([-1, 0, 0], (200, 1)), atol=1e-12)


def test_the_rods_that_are_drawn_meet_the_links_that_they_drive():
    for q in MEARM.random_q(0, 5):
        for rod, link, pin in [
            ("drive_rod", "forearm", (-0.03, -0.012, 0)),
            ("lower_level_rod", "elbow_plate", (-0.025, 0.016, 0.016)),
            ("upper_level_rod", "hand", (0, 0.016, 0.02)),
        ]:
            end = MEARM.fk(q, rod) @ (0.08, 0, 0, 1)
            assert_allclose(end, MEARM.fk(q, link) @ (*pin, 1), atol=1e-12)


@pytest.mark.parametrize("solver", ["auto", "lm", "dls"])
def test_ik_solves_just_the_goals_that_do_not_bind(solver):
    for q in within_motors(12 if solver == "dls" else 80):
        result = MEARM.ik(tool_of(q), solver=solver)
        assert result.success == free(q)
        assert free(result.q) and (MEARM.lower <= result.q).all()
        if not result:
            past = math.degrees(max(LOWER - bend(q), bend(q) - UPPER))
            assert result.status == "joint_limits"
            assert f"linkage (elbow - shoulder) would have to go {past:.1f}°" in result.message


def test_a_batch_and_the_list_of_branches_keep_the_linkage_too():
    q = within_motors(150)
    batch = MEARM.ik_batch(tool_of(q))
    assert (batch.success == free(q)).all() and free(batch.q).all() and not batch.success.all()

    bound = tool_of(q[~free(q)][0])
    every = MEARM.ik_all(bound, outside_limits=True)
    assert not every and "linkage" in every.message and every.outside == len(every) > 0
    assert len(MEARM.ik_all(tool_of(q[free(q)][0]))) == 1


def test_random_configurations_and_home_do_not_bind():
    assert free(MEARM.random_q(0, 2000)).all() and free(MEARM.random_q(1))
    thin = coupled(MEARM, {"elbow": 1, "shoulder": -1}, -1.401, -1.4)
    for q in (thin.home, *thin.random_q(0, 50)):
        assert -1.401 - 1e-9 <= bend(q) <= -1.4 + 1e-9
    assert thin.home[1] == MEARM.home[1]  # which is stated


def test_the_closed_form_gives_the_branch_that_a_coupling_allows():
    arm = ulna.Arm.from_dh([(0.3, 0, 0, 0), (0.2, 0, 0, 0)], "standard")
    target = arm.fk([0.2, 1.0])[:3, 3]
    for sign in (1, -1):
        one_way = coupled(arm, {"joint2": sign}, 0.1, 3.0)
        assert sign * one_way.ik(target, [0.2, 1.0]).q[1] == pytest.approx(1.0)
        assert len(one_way.ik_all(target)) == 1
        assert sign * one_way.ik_batch([target], solver="analytic").q[0, 1] == pytest.approx(1.0)


def test_a_joint_is_turned_once_round_if_only_that_turn_suits_a_sum():
    arm = ulna.Arm.from_dh([(0.3, 0, 0, 0), (0.2, 0, 0, 0)], "standard")
    arm = coupled(arm, {"joint1": 1, "joint2": 1}, 5.0, 6.0)
    result = arm.ik(arm.fk([2.0, 3.5]), seed=[0, 0])
    assert result and result.q.sum() == pytest.approx(5.5)


def test_spare_joints_are_spent_on_keeping_a_narrow_coupling():
    panda = real_arm("Panda")
    first, _, third, *_ = panda.joint_names
    arm = coupled(panda, {first: 1, third: -1}, 0.2, 0.3)
    for q in arm.random_q(0, 25):
        result = arm.ik(arm.fk(q))
        assert result, result.message
        assert 0.2 - 1e-9 <= result.q[0] - result.q[2] <= 0.3 + 1e-9


def test_moves_keep_the_linkage_or_are_refused_by_its_name():
    start, solved = MEARM.home, 0
    for q in within_motors(30):
        for step in (ulna.JointMove(q), ulna.PoseMove(tool_of(q)), ulna.Line(tool_of(q))):
            plan = ulna.plan_motion(MEARM, step, start)
            if plan:
                solved += 1
                assert free(positions(plan), 1e-6).all()
            if not isinstance(step, ulna.Line):
                assert plan.success == free(q)
                assert plan or (plan.status == "joint_limits" and "linkage" in plan.message)
    assert solved > 45


def test_a_line_that_binds_only_in_its_middle_is_refused():
    ends = [(side, *np.radians([100, -42])) for side in (-0.4, 0.4)]
    assert free(ends).all()
    plan = ulna.plan_motion(MEARM, ulna.Line(tool_of(ends[1])), ends[0])
    assert plan.status == "joint_limits" and "linkage" in plan.message
    assert not ulna.plan_joint_path(MEARM, [ends[0], (0, 2.0, -0.9), ends[1]])


def test_a_move_may_end_on_the_limit_and_may_start_past_it_if_it_goes_no_further():
    on_limit, past = np.array([0.3, 1.8, 1.8 + LOWER]), np.array([0, 1.8, 1.7 + LOWER])
    assert ulna.plan_motion(MEARM, ulna.JointMove(on_limit))
    assert ulna.plan_motion(MEARM, ulna.Line(tool_of(on_limit)))
    assert ulna.plan_motion(MEARM, [ulna.JointMove({"base": 1}), ulna.JointMove(MEARM.home)], past)
    assert not ulna.plan_motion(MEARM, ulna.JointMove({"shoulder": 1.85}), past)


def test_a_couplings_speed_limit_is_kept():
    arm = coupled(MEARM, {"elbow": 1, "shoulder": -1}, velocity=0.5, acceleration=1.0)
    trajectory = ulna.plan_motion(arm, ulna.JointMove([0, 1.0, 0.2]), [0, 1.7, -0.5]).trajectory
    _, v, a = trajectory.sample(np.linspace(0, trajectory.duration, 500))
    assert 0.45 < np.abs(bend(v)).max() <= 0.5 and np.abs(bend(a)).max() <= 1.0


def jog(controller, command, seconds):
    """The last pace, and every configuration that the steps and their brakes pass through."""
    rows = []
    for _ in range(round(seconds / DT)):
        pace = controller.step(command, DT)
        rows += [controller.q, *controller.tail().positions]
    return pace, np.array(rows)


@pytest.mark.parametrize(
    "command",
    [
        ulna.JointJog(MEARM, [0, 1, -1.5]),
        ulna.JointJog(MEARM, [0.2, -2, 0]),
        ulna.Twist((-0.1, 0, -0.1)),
        ulna.Twist((0.2, 0, 0)),
        ulna.Track((0.11, 0, 0.08)),
    ],
)
def test_jogging_stops_at_the_linkage_names_it_and_can_back_away(command):
    controller = ulna.VelocityController(MEARM)
    pace, rows = jog(controller, command, 3)
    assert free(rows, 1e-7).all() and not controller.moving
    assert pace == (0, "position_limit", "linkage (elbow - shoulder)")
    assert min(abs(bend(controller.q) - LOWER), abs(bend(controller.q) - UPPER)) < 1e-3
    jog(controller, ulna.Track(tool_of(MEARM.home)), 2)
    assert_allclose(controller.q, MEARM.home, atol=1e-3)


def test_no_sequence_of_jogs_binds_it():
    rng, controller = np.random.default_rng(3), ulna.VelocityController(MEARM)
    for k in range(60):
        way = rng.normal(size=3)
        command = ulna.Twist(0.2 * way) if k % 2 else ulna.JointJog(MEARM, 2 * way)
        assert free(jog(controller, command, rng.uniform(0.05, 0.6))[1], 1e-7).all()


class Played:
    """The follower of the MeArm-like arm, on a fake clock."""

    def __init__(self):
        self.now, names = 0.0, MEARM.model.independent_joints
        self.follower = Follower.of(MEARM, MotionLimits.of(MEARM.model, names), lambda: self.now, 1)
        self.follower.hold(np.array([*MEARM.home, 0]))
        self.follower.enabled = True

    def send(self, names, *points):
        return self.follower.receive("", names, [Point(*point) for point in points])

    def run(self, seconds):
        for _ in range(round(seconds / DT)):
            self.now += DT
            self.follower.step()
            assert free(self.follower.q, 2e-6)


def test_the_follower_refuses_a_trajectory_that_binds_at_a_point_or_between_two():
    rig = Played()
    assert not rig.send(["shoulder", "elbow"], (1, [2.0, -0.9]))
    assert "linkage (elbow - shoulder) would have to go 21.2°" in rig.follower.message
    # Both points are free, but the first is passed so fast that the curve swings out.
    assert not rig.send(["shoulder"], (2, [0.63], [-0.9]), (4, [0.63], [0]))
    assert rig.send(["elbow"], (1, [-0.9]))
    assert not rig.send(["shoulder"], (1, [1.6]))
    assert "coupled to elbow, which another motion is moving" in rig.follower.message
    assert rig.send(["base", "gripper"], (1, [1, 0.5]))
    rig.run(1.5)
    assert not rig.send(["shoulder"], (1, [1.7]))  # free while the elbow was level
    assert rig.send(["shoulder"], (1, [1.6]))


def test_no_stream_of_trajectories_makes_the_follower_bind():
    rng, rig, taken = np.random.default_rng(0), Played(), 0
    for q in within_motors(150):
        own = np.flatnonzero(rng.random(3) < 0.75)
        velocities = [0 * q[own]] if rng.random() < 0.5 else []
        point = (rng.uniform(0.1, 1), q[own], *velocities)
        taken += bool(len(own)) and rig.send([MEARM.joint_names[j] for j in own], point)
        rig.run(rng.uniform(0, 0.5))
    assert taken > 50


@pytest.mark.parametrize(
    "entry, reason",
    [
        ("{lower: 0, upper: 1}", "needs its joints and their factors"),
        ("{sum: {elbo: 1}}", "Did you mean 'elbow'"),
        ("{sum: {wrist: 1}}", "unknown independent joint 'wrist'"),
        ("{sum: {elbow: 1}, lower: 1, upper: 0}", "limits are crossed"),
        ("{sum: {elbow: 1, shoulder: -1}, lower: 1, upper: 2}", "wherever its joints stand"),
    ],
)
def test_a_bad_coupling_is_refused_with_its_cause(entry, reason, tmp_path):
    (config := tmp_path / "arm.yaml").write_text(
        f"urdf: {DATA / 'urdf/mearm.urdf'}\ntip_link: tool0\ncouplings:\n  rod: {entry}\n"
    )
    with pytest.raises(ulna.DescriptionError, match=reason):
        ulna.load(config)


def test_a_coupling_survives_a_tool_narrower_limits_and_pickling():
    narrowed = MEARM.rebuilt(MEARM.model.narrowed({"shoulder": (0.44, 0.55)}))
    assert free(narrowed.home)
    for arm in (narrowed, ulna.load("mearm", tool=(0, 0, 0.01)), pickle.loads(pickle.dumps(MEARM))):
        assert arm.linkage.binds(np.array([0, 0.5, 0.2]))


# A four-bar, whose rocker swings from 93° to 143°


def rocker_of(crank):
    """Ground 4, crank 1, coupler 3.5 and rocker 3, by the law of cosines."""
    x, y = np.cos(crank) - 4, np.sin(crank)
    diagonal = np.hypot(x, y)
    return np.arctan2(y, x) % math.tau - np.arccos((diagonal**2 + 9 - 3.5**2) / (6 * diagonal))


def four_bar(**limits):
    arm = ulna.load("four_bar")
    joints = dict(arm.model.joints)
    joints["rocker"] = replace(joints["rocker"], type="revolute", limits=ulna.Limits(**limits))
    return arm.rebuilt(arm.model.changed(joints=joints.values()))


STOP = math.radians(120)


def test_ik_keeps_a_passive_joints_limits():
    arm = four_bar(lower=0.5, upper=STOP)
    assert (rocker_of(arm.random_q(0, 100)) <= STOP + 1e-9).all()
    for crank in (0.8, 1.5, 2.6, 3.0):
        result = arm.ik(arm.fk([crank])[:3, 3])
        assert result.success == (rocker_of(crank) <= STOP)
        assert result or "rocker would have to go" in result.message
        assert rocker_of(result.q[0]) <= STOP + 1e-8


def test_a_move_keeps_a_passive_joints_limits_between_its_ends_too():
    arm = four_bar(lower=0.5, upper=STOP)
    assert rocker_of(positions(ulna.plan_motion(arm, ulna.JointMove([1.9])))).max() < STOP
    plan = ulna.plan_motion(arm, ulna.JointMove(arm.home + math.tau))
    assert plan.status == "joint_limits" and "rocker" in plan.message and "120.0°" in plan.message


@pytest.mark.parametrize("way", [1, -1])
def test_jogging_stops_at_a_passive_joints_limit(way):
    arm = four_bar(lower=0.5, upper=STOP)
    controller = ulna.VelocityController(arm)
    pace, rows = jog(controller, ulna.JointJog(arm, [way]), 4)
    assert pace == (0, "position_limit", "rocker")
    assert STOP - 1e-3 < rocker_of(rows).max() <= STOP + 1e-7


def test_moves_and_jogs_keep_a_passive_joints_speed_limit():
    arm = four_bar(velocity=0.2)
    trajectory = ulna.plan_motion(arm, ulna.JointMove([4.0])).trajectory
    times = np.linspace(0, trajectory.duration, 1000)
    assert (
        0.18 < np.abs(np.gradient(rocker_of(trajectory.sample(times)[0][:, 0]), times)).max() <= 0.2
    )

    controller, cranks = ulna.VelocityController(arm), []
    for _ in range(200):
        controller.step(ulna.JointJog(arm, [1.0]), DT)
        cranks.append(controller.q[0])
    assert 0.18 < np.abs(np.diff(rocker_of(np.array(cranks)))).max() / DT <= 0.2


def test_a_delta_keeps_the_limits_that_its_ball_joints_are_given():
    delta = ulna.load("delta")
    arm = delta.rebuilt(delta.model.narrowed({"swing1": (-0.2, 0.2)}))
    # The first leg lies in the x-z plane, so its forearm of 0.25 m swings by asin(y / 0.25).
    targets = np.array([(0, y, -0.25) for y in (0.04, 0.06, -0.06)])
    assert arm.ik_batch(targets).success.tolist() == [True, False, False]
    assert "swing1 would have to go 2.4°" in arm.ik(targets[1]).message
    assert "swing1" in ulna.plan_motion(arm, ulna.Line(targets[1])).message


def test_a_mechanism_whose_home_is_past_a_passive_limit_loads_with_a_warning():
    with pytest.warns(ulna.DescriptionWarning, match="at home, rocker would have to go"):
        arm = four_bar(lower=math.radians(99.9), upper=math.radians(100))
    assert len(arm.random_q(0, 3)) == 3


# A joint with no room


def frozen_urdf(own, mimics):
    joint = (
        '<joint name="{}" type="revolute"><parent link="{}"/><child link="{}"/><origin xyz="{} 0 0"/>'
        '<axis xyz="0 0 1"/><limit {} velocity="1" effort="1"/>{}</joint>'
    )
    return (
        '<robot name="r"><link name="a"/><link name="b"/><link name="c"/><link name="tool0"/>'
        + joint.format("waist", "a", "b", 0, 'lower="-2" upper="2"', "")
        + joint.format("elbow", "b", "c", 0.3, own, "")
        + joint.format("level", "c", "tool0", 0.2, mimics, '<mimic joint="elbow" multiplier="-1"/>')
        + "</robot>"
    )


@pytest.mark.filterwarnings("ignore::ulna.DescriptionWarning")
def test_a_joint_that_cannot_move_is_named_by_info_and_by_each_failure(tmp_path, capsys):
    (path := tmp_path / "r.urdf").write_text(
        frozen_urdf('lower="0" upper="0"', 'lower="-1" upper="1"')
    )
    arm, reason = ulna.load(path), "elbow cannot move: its lower and upper limits are both 0.0°"
    assert main(["info", str(path)]) == 0
    printed = capsys.readouterr()
    assert reason in printed.out and "ulna: warning: " in printed.err

    bent = (0.3, 0.2, 0)
    for failure in (arm.ik(bent), arm.ik_all(bent), ulna.plan_motion(arm, ulna.PoseMove(bent))):
        assert failure.status == "joint_limits" and reason in failure.message
    assert "elbow" in ulna.plan_motion(arm, ulna.Line(bent)).message
    assert not arm.random_q(0, 5)[:, 1].any()


def test_a_joint_that_its_mimic_holds_still_names_that():
    model = ulna.load(frozen_urdf('lower="-1" upper="1"', 'lower="-1" upper="1"')).model
    joints = model.joints | {"level": replace(model.joints["level"], limits=ulna.Limits(0, 0))}
    arm = ulna.Arm(model.changed(joints=joints.values()))
    assert "the limits of its mimics (level) hold it at 0.0°" in arm.ik((0.3, 0.2, 0)).message

"""Joint values by name may hold more than the arm uses, as a driver's readings do."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from judges import Judge
from ulna import analysis
from ulna.cli import main
from ulna.formats.description import DATA

ARM = ulna.load("so101")
Q = np.array([0.1, -0.3, 0.4, 0.6, 0.2])
READ = {"gripper": 0.5, **dict(zip(ARM.joint_names, Q, strict=True))}
TARGET = ARM.fk(Q + 0.1)

CALLS = {
    "fk": ARM.fk,
    "jacobian": ARM.jacobian,
    "manipulability": ARM.manipulability,
    "configuration": ARM.configuration,
    "ik": lambda q: ARM.ik(TARGET, q).q,
    "ik_all": lambda q: ARM.ik_all(TARGET, q).q,
    "ik_batch": lambda q: ARM.ik_batch([TARGET], q).q,
    "prefer": lambda q: ARM.ik(TARGET[:3, 3], prefer=ulna.NearPosture(q)).q,
    "start": lambda q: ulna.plan_motion(ARM, ulna.PoseMove(TARGET), q).trajectory.positions,
    "controller": lambda q: ulna.VelocityController(ARM, q).q,
    "jog": lambda q: ulna.JointJog(ARM, q).values,
    "torques": lambda q: analysis.joint_torques(ARM, q, (0, 0, -1, 0, 0, 0)),
    "wrench": lambda tau: analysis.tool_wrench(ARM, Q, tau).wrench,
    "branches": lambda q: len(analysis.branch_names(ARM, q)),
    "binds": ARM.linkage.binds,
    "measured": lambda q: ulna.VelocityController(ARM).step(ulna.JointJog(ARM, -Q), 0.01, q).scale,
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_drivers_readings_serve_as_they_are_and_a_misspelt_name_is_still_refused(call):
    assert_allclose(call(READ), call(Q), atol=1e-9)
    with pytest.raises(ulna.InputError, match="Did you mean 'elbow_flex'"):
        call(READ | {"elbow_flx": 0.0})


def test_options_by_name_pass_over_other_joints():
    locked = {"gripper": 0.5, "wrist_roll": 0.3}
    result = ARM.ik(TARGET[:3, 3], locked=locked, joint_weights={"gripper": 2})
    assert result and result.q[4] == 0.3


def test_a_link_beyond_the_arm_is_placed_by_the_joints_that_are_named(capsys):
    jaw = ARM.model.joints["gripper"].child
    judge = Judge((DATA / "urdf/so101.urdf").read_text(), ulna.load("so101", tip=jaw))
    assert_allclose(ARM.fk(READ, jaw), judge.fk([*Q, 0.5]), atol=1e-12)
    assert_allclose(ARM.jacobian(READ, jaw), judge.jacobian([*Q, 0.5])[:, :5], atol=1e-12)
    with pytest.raises(ulna.InputError, match="NaN for gripper"):
        ARM.fk(READ | {"gripper": np.nan}, jaw)
    assert (
        main(["fk", "so101", *(f"{k}={x}" for k, x in READ.items()), "--link", jaw, "--json"]) == 0
    )
    assert_allclose(json.loads(capsys.readouterr().out)["matrix"], ARM.fk(READ, jaw), atol=1e-9)


def test_the_jacobians_of_a_point_on_the_jaw_follow_the_gripper():
    jaw, point = ARM.model.joints["gripper"].child, (0, 0.05, 0)
    wanted = analysis.jacobian(ulna.load("so101", tip=jaw), [*Q, 0.5], point=point)[:, :5]
    for jacobian in (analysis.jacobian, analysis.numerical_jacobian):
        assert_allclose(jacobian(ARM, READ, jaw, point), wanted, atol=1e-8)


def test_velocities_that_are_not_named_are_zero_wherever_home_is():
    controller = ulna.VelocityController(arm := ulna.load("mearm"))
    controller.reset(arm.home, {"base": 0.1, "gripper": 1.0})
    assert controller.v.tolist() == [0.1, 0, 0]


def test_steps_and_commands_keep_what_they_were_given():
    point, speeds, joints = TARGET[:3, 3].copy(), Q.copy(), dict(READ)
    line, arc, move = ulna.Line(point), ulna.Arc(point, [point]), ulna.JointMove(joints)
    track, jog = ulna.Track(point), ulna.JointJog(ARM, speeds)
    point[:], speeds[:], joints["gripper"] = 0, 0, 0
    for kept in (line.target, arc.via, arc.target[0], track.position):
        assert (kept == TARGET[:3, 3]).all()
    assert move.joints == READ and (jog.values == Q).all()


def test_a_clearance_counts_the_gripper_where_it_is_named():
    arm = ulna.load("mearm")
    arm.collider.add("post", ulna.Obstacle("sphere", 0.005, (0.16, 0.03, 0.133)))
    assert arm.clearance({"gripper": 0.0}).distance > 0 > arm.clearance({"gripper": 0.7}).distance


@pytest.mark.parametrize("name", ["delta", "four_bar", "mearm"])
def test_a_whole_joint_state_may_hold_passive_and_mimic_joints(name):
    arm = ulna.load(name)
    q = arm.home + 0.05
    named = dict(zip(arm.joint_names, q, strict=True))
    state = arm.model.with_mimics(named | arm.passive_positions(q))
    assert_allclose(arm.fk(state), arm.fk(q), atol=1e-12)
    assert_allclose(arm.jacobian(state), arm.jacobian(q), atol=1e-9)
    assert ulna.plan_motion(arm, [ulna.JointMove(arm.home), ulna.JointMove(state)], state)


def test_a_command_for_none_of_the_arms_joints_is_not_taken_in_silence():
    with pytest.raises(ulna.InputError, match="unknown joint 'gripper'"):
        ulna.JointJog(ARM, {"gripper": 0.5})
    with pytest.raises(ulna.InputError, match="passive joint"):
        ulna.plan_motion(ulna.load("four_bar"), ulna.JointMove({"rocker": 2.0}))

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from judges import real_arm
from ulna import geometry
from ulna.control.commands import JointJog, Track, Twist
from ulna.control.controller import VelocityController

DT = 0.01
SCARA = ulna.load("scara")
READY = {
    "UR5": [0.3, -1.2, 1.5, -1.0, -1.2, 0.2],
    "Panda": [0, -0.5, 0, -2.2, 0, 1.8, 0.8],
    "SO-101": [0.1, -0.3, 0.4, 0.6, 0.2],
}


def controller_for(name, **options):
    return VelocityController(real_arm(name), READY[name], **options)


def drive(controller, command, seconds):
    """The tool's poses, and the last pace. Every step and every tail must keep the limits."""
    poses, limits = [controller.arm.fk(controller.q)], controller.limits
    for _ in range(round(seconds / DT)):
        q, v = controller.q, controller.v
        pace, tail = controller.step(command, DT), controller.tail()
        assert (np.abs(controller.v - v) <= limits.acceleration * DT).all()
        assert (np.abs(controller.v) <= limits.velocity).all()
        assert (np.minimum(limits.lower, q) - 1e-7 <= tail.positions).all()
        assert (tail.positions <= np.maximum(limits.upper, q) + 1e-7).all()
        assert tail.duration >= 0.05 and not tail.velocities[-1].any()
        poses.append(controller.arm.fk(controller.q))
    return np.array(poses), pace


def off_line(poses, direction):
    return np.linalg.norm(
        np.cross(poses[:, :3, 3] - poses[0, :3, 3], direction / np.linalg.norm(direction)), axis=1
    ).max()


@pytest.mark.parametrize("name", READY)
def test_a_twist_moves_the_tool_along_a_line_at_its_speed(name):
    controller, velocity = controller_for(name), np.array([-0.03, 0.05, 0.02])
    poses, pace = drive(controller, Twist(velocity), 1.5)
    assert pace == (1, "", "")
    assert_allclose((poses[-1] - poses[-51])[:3, 3] / 0.5, velocity, rtol=1e-3)
    poses = np.vstack([poses, drive(controller, None, 0.3)[0]])
    assert off_line(poses, velocity) < 1e-5
    assert not controller.moving
    if name != "SO-101":
        assert geometry.pose_error(poses[0], poses[-1])[1] < 1e-5


@pytest.mark.parametrize("frame", ["base", "tool"])
@pytest.mark.parametrize("name", ["UR5", "Panda"])
def test_a_pure_rotation_holds_the_tool_point(name, frame):
    poses, _ = drive(controller_for(name), Twist(angular=(0.3, 0, 0.4), frame=frame), 1.5)
    assert np.ptp(poses[:, :3, 3], axis=0).max() < 2e-5
    turn = geometry.rotation_vector_of(poses[-1] @ geometry.inverse(poses[-101]))
    assert_allclose(turn if frame == "base" else turn @ poses[0, :3, :3], (0.3, 0, 0.4), atol=1e-3)


def test_scara_holds_its_line_to_the_edge_of_its_reach_and_backs_out():
    controller = VelocityController(SCARA)
    controller.step(Twist((0, 0.01, 0)), 0.015)
    assert controller.v[0] > 0 and controller.v[1] == pytest.approx(-controller.v[0])
    poses, pace = drive(controller, Twist((0, 0.01, 0)), 6)
    assert np.abs(poses[:, 0, 3] - 0.059).max() < 5e-6
    assert poses[-1, 1, 3] == pytest.approx(0.103344, abs=5e-6)
    assert (pace.scale, pace.limit, controller.moving) == (0, "singularity", False)
    poses, _ = drive(controller, Twist((0, -0.01, 0)), 1)
    assert poses[-1, 1, 3] < 0.097 and np.abs(poses[:, 0, 3] - 0.059).max() < 1e-5


@pytest.mark.parametrize("name", ["UR5", "Panda"])
def test_a_command_far_too_fast_is_slowed_and_stops_on_its_line(name):
    for direction in np.random.default_rng(0).normal(size=(6, 3)):
        controller = controller_for(name)
        poses, pace = drive(controller, Twist(5 * direction), 4)
        assert pace.limit in ("position_limit", "singularity", "acceleration_limit", "speed_limit")
        assert off_line(poses, direction) < 3e-4
        back = drive(controller, Twist(-0.1 * direction), 2)[0]
        assert (back[0] - back[-1])[:3, 3] @ direction > 0.01


@pytest.mark.parametrize("axis", [0, 1, 2, 4, 5])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_ur5_jogs_out_of_its_all_zero_pose(axis, sign):
    twist = sign * 0.05 * np.eye(6)[axis]
    poses, _ = drive(
        VelocityController(real_arm("UR5"), np.zeros(6)), Twist(twist[:3], twist[3:]), 1.5
    )
    moved = [
        *(poses[-1] - poses[0])[:3, 3],
        *geometry.rotation_vector_of(poses[-1] @ geometry.inverse(poses[0])),
    ]
    assert sign * moved[axis] > 0.03


@pytest.mark.parametrize("name", ["scara", "planar_2r"])
def test_a_stretched_arm_bends_to_go_inward_and_refuses_to_go_outward(name):
    controller = VelocityController(arm := ulna.load(name), [0.5, 0])
    outward = 0.1 * arm.size * np.array([math.cos(0.5), math.sin(0.5), 0])
    poses, pace = drive(controller, Twist(outward + 0.3 * np.cross(outward, (0, 0, 1))), 0.2)
    assert pace.limit == "singularity" and (poses[-1] == poses[0]).all()
    poses, _ = drive(controller, Twist(-outward), 1.5)
    assert (poses[0] - poses[-1])[:3, 3] @ outward > 0.8 * outward @ outward
    assert off_line(poses, outward) < 1e-4 * arm.size


def test_a_joint_limit_is_named_and_a_joint_outside_it_may_come_in():
    controller = VelocityController(SCARA, [1, 1])
    _, pace = drive(controller, JointJog(SCARA, {"joint1": -9}), 2)
    assert pace == (0, "position_limit", "joint1")
    assert_allclose(controller.q, [0, 1], atol=1e-5)
    controller.reset([-0.03, 1])
    drive(controller, JointJog(SCARA, [-1, 0]), 0.2)
    assert controller.q[0] == -0.03
    drive(controller, JointJog(SCARA, [1, 0]), 0.2)
    assert controller.q[0] > 0.1


def test_taking_over_a_move_that_ends_on_a_limit_stays_within_it():
    plan = ulna.plan_motion(SCARA, ulna.JointMove([0, 1]), [0.3, 1]).trajectory
    for time in np.linspace(plan.duration - 0.1, plan.duration, 30):
        (controller := VelocityController(SCARA)).reset(*plan.sample(time)[:2])
        drive(controller, Twist((0, -0.05, 0)), 0.2)


def test_cylindrical_jogging_keeps_the_radius_about_the_first_axis():
    controller = controller_for("SO-101")
    poses, _ = drive(controller, Twist(angular=(0, 0, 0.5), frame="cylindrical"), 1)
    assert np.ptp(np.hypot(poses[:, 0, 3] - 0.0388353, poses[:, 1, 3])) < 1e-5
    assert_allclose(np.abs(controller.v), [0.5, 0, 0, 0, 0], atol=1e-3)
    drive(controller, Twist((0.02, 0, 0.01), frame="cylindrical"), 1)
    twist = controller.arm.jacobian(controller.q) @ controller.v
    assert_allclose([math.hypot(*twist[:2]), twist[2]], [0.02, 0.01], atol=1e-4)


@pytest.mark.parametrize("name", READY)
def test_a_tracked_pose_is_reached_in_a_straight_line_and_held_in_silence(name):
    controller = controller_for(name)
    target = controller.arm.fk(controller.q + 0.2)
    poses, _ = drive(controller, Track(target), 3)
    assert max(geometry.pose_error(poses[-1], target)) < 1e-6
    assert off_line(poses, (target - poses[0])[:3, 3]) < 1e-4
    assert not controller.moving


def test_an_arm_is_judged_only_on_the_axes_that_it_controls():
    rows = [(0.3, 0, 0, 0), (0.3, 0, 0, 0), ulna.DHRow(type="prismatic"), (0, 0, 0, 0)]
    controller = VelocityController(ulna.Arm.from_dh(rows, "standard"), [0, 1, 0, 0])
    assert controller.axes.names == ("x", "y", "z", "rz")
    assert drive(controller, Twist((-0.05, 0, 0.02), (1, 0, 0.1)), 0.5)[1] == (1, "", "")
    assert VelocityController(ulna.load("planar_3r"), axes="x rz").axes.names == ("x", "rz")
    with pytest.raises(ulna.InputError, match="cannot control z"):
        VelocityController(SCARA, axes="x z")


def test_spare_joints_follow_a_preference_without_moving_the_tool_off_its_line():
    plain, rested = (
        controller_for("Panda"),
        controller_for("Panda", prefer=lambda q: (q[2] - 1) ** 2),
    )
    drive(plain, Twist((0.05, 0, 0)), 2)
    assert off_line(drive(rested, Twist((0.05, 0, 0)), 2)[0], np.array([1, 0, 0])) < 2e-5
    assert rested.q[2] > plain.q[2] + 0.1


def test_a_sagging_arm_does_not_creep_and_a_stalled_one_is_not_left_behind():
    controller = VelocityController(SCARA, [1, 1])
    for _ in range(100):
        controller.step(JointJog(SCARA, [0.5, 0]), DT, controller.q - 0.03)
    assert controller.q[1] == 1
    stalled = controller.q
    for _ in range(300):
        pace = controller.step(JointJog(SCARA, [0.5, 0]), DT, stalled)
    assert pace == (0, "lagging", "joint1")
    assert controller.q[0] - stalled[0] < 0.27


@pytest.mark.parametrize("name", ["scara", "so101", "stanford", "puma560", "planar_4r"])
def test_random_commands_never_break_a_limit(name):
    arm, rng = ulna.load(name), np.random.default_rng(0)
    controller = VelocityController(arm, prefer="limits")
    for _ in range(40):
        linear, angular = rng.normal(size=(2, 3)) * 10.0 ** rng.integers(-2, 2)
        twist = Twist(linear * arm.size, angular, str(rng.choice(["base", "tool", "cylindrical"])))
        choices = [
            twist,
            twist,
            None,
            JointJog(arm, rng.normal(0, 3, arm.dof)),
            Track(arm.fk(arm.random_q(rng))),
        ]
        drive(controller, choices[rng.integers(5)], rng.uniform(0.01, 0.8))
    drive(controller, None, 1)
    assert not controller.moving


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: Twist((0, math.nan, 0)), "linear velocity has NaN"),
        (lambda: Twist(frame="moon"), "unknown frame 'moon'"),
        (lambda: JointJog(SCARA, {"knee": 1}), "unknown joint 'knee'"),
        (lambda: VelocityController(SCARA).step(None, 0), "dt must be"),
    ],
)
def test_bad_commands_are_named(make, reason):
    with pytest.raises(ulna.InputError, match=reason):
        make()

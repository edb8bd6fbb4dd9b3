import numpy as np
import pytest
from geometry_msgs.msg import Point
from numpy.testing import assert_allclose
from trajectory_msgs.msg import JointTrajectory

from motion_rig import at, rig, twist
from ros_harness import graph
from ulna import geometry
from ulna_interfaces.action import MoveTo
from ulna_interfaces.msg import MoveStep
from ulna_ros.conversions import joint_state_message, pose_message, positions_of, trajectory_message
from ulna_ros.motion_server import MotionServer

SLOW = {"speed_scale": 0.05}


def test_a_line_and_an_arc_keep_to_their_paths_with_a_tool():
    tool = geometry.pose((0, 0, 0.1))
    with rig("puma560") as arm:
        start = arm.arm.fk(arm.q()) @ tool
        end = geometry.pose((-0.1, 0.1, 0)) @ start
        first, feedback = len(arm.joints), []
        goal = MoveTo.Goal(target=at(end), path="line", speed=0.2, tool=pose_message(tool))
        result = arm.client.outcome(
            "the line", arm.client.send(goal, feedback.append).get_result_async()
        ).result
        assert (result.success, result.status, result.kind) == (True, "arrived", "pose")
        points = (arm.arm.fk(arm.q(first)) @ tool)[:, :3, 3]
        assert (
            np.linalg.norm(
                np.cross(points - start[:3, 3], [-(0.5**0.5), 0.5**0.5, 0]), axis=1
            ).max()
            < 1e-4
        )
        progress = [message.feedback.progress for message in feedback]
        assert progress == sorted(progress) and 0 < progress[len(progress) // 2] < 1

        first, centre = len(arm.joints), (start + end)[:3, 3] / 2
        via = Point(**dict(zip("xyz", np.add(centre, (0, 0, 0.1 / 2**0.5)), strict=True)))
        assert arm.client.solve(
            MoveTo.Goal(target=at(start), path="arc", via=via, tool=pose_message(tool))
        ).success
        arm.wait_for_rest()
        poses = arm.arm.fk(arm.q(first)) @ tool
    assert_allclose(np.linalg.norm(poses[:, :3, 3] - centre, axis=1), 0.1 / 2**0.5, atol=1e-4)
    assert_allclose(poses[-1], start, atol=2e-6)


def test_what_is_refused_or_only_planned_moves_nothing(tmp_path):
    (ring := tmp_path / "ring.csv").write_text(
        "convention: standard\na,alpha,d,home\n1,0,0,0\n0.5,0,0,1\n"
    )
    with rig(ring) as arm:
        across = at(-arm.arm.fk(arm.q())[:3, 3])
        hole = arm.client.solve(MoveTo.Goal(target=across, path="line"))
        assert (hole.success, hole.status) == (False, "out_of_reach")
        for fields, reason in [
            ({"path": "spiral"}, "unknown path"),
            ({"speed": float("nan")}, "speed"),
            ({"steps": [MoveStep(target=across), MoveStep(kind="nap")]}, "step 2: unknown kind"),
            ({"joints": joint_state_message(["knee"], [0])}, "'knee'"),
        ]:
            result = arm.client.solve(MoveTo.Goal(target=across, **fields))
            assert (result.status, reason in result.message) == ("refused", True)
        plan = arm.client.solve(MoveTo.Goal(target=across, plan_only=True))
        assert (plan.status, plan.trajectory.points[-1].positions) == (
            "planned",
            plan.solution.position,
        )
        arm.watch(10)
    assert not arm.sent


def test_cancel_brakes_along_the_path():
    with rig("scara") as arm:
        handle, result = arm.begin(
            MoveTo.Goal(target=at((0.059, 0.1, 0.101)), path="line", speed=0.01)
        )
        handle.cancel_goal_async()
        assert result().status == "cancelled"
        arm.wait_for_rest()
        points = arm.arm.fk(arm.q(0))[:, :3, 3]
    assert np.abs(points[:, 0] - 0.059).max() < 1e-4 and points[-1, 1] < 0.09


def test_pick_and_place_is_one_goal_and_a_gripper_interrupts_nothing():
    def go(path, y, z):
        target = at(geometry.pose((0.2, y, z), (np.pi, 0, 0)))
        return MoveStep(target=target, kind="axis", path=path)

    def grip(opening):
        return MoveStep(joints=joint_state_message(["gripper"], [opening]))

    steps = [grip(0.8), go("joint", 0.08, 0.06), go("line", 0.08, 0.02), grip(0.1)]
    with rig("so101", speed_scale=1.0) as arm:
        assert arm.client.solve(MoveTo.Goal(steps=[*steps, go("line", 0.08, 0.06)])).success
        closed = next(i for i, s in enumerate(arm.joints) if positions_of(s)["gripper"] == 0.1)
        assert_allclose(arm.arm.fk(arm.q(closed)[0])[:3, 3], (0.2, 0.08, 0.02), atol=1e-5)

        _, result = arm.begin(arm.joint_goal(0.8 * arm.q(), speed_scale=0.1))
        assert arm.client.solve(MoveTo.Goal(joints=joint_state_message(["gripper"], [0.6]))).success
        assert result().success


def test_who_has_the_arm():
    with rig("scara") as arm:
        arm.stream(twist(0, 0, 0))
        _, result = arm.begin(arm.joint_goal([0.1, 1.6], **SLOW))
        assert result().success, "an idle joystick displaces nothing"

        _, result = arm.begin(arm.joint_goal([3, 1.6], **SLOW))
        arm.stream(twist(0, 0.002, 0))
        assert (result().status, result().message) == (
            "displaced",
            "velocity_controller took the arm",
        )

        arm.go([1, 1])
        assert not np.ptp(arm.watch(40)[10:], axis=0).any(), (
            "a stream that merely continues claims nothing"
        )
        assert arm.statuses[-1].limit == "displaced"
        arm.stream(None)

        _, result = arm.begin(arm.joint_goal([3, 1], **SLOW))
        assert not arm.client.solve(arm.joint_goal([9, 9])).success
        arm.wait_for_motion()  # a refused goal disturbs nothing
        arm.go([0.9, 1])
        assert result().message == "a newer goal took the arm"

        _, result = arm.begin(arm.joint_goal([3, 1], **SLOW))
        arm.client.connect(JointTrajectory, "joint_trajectory", subscribers=4).publish(
            trajectory_message({"joint1": 0.5, "joint2": 1.0}, 0.5)
        )
        assert "outside Ulna" in result().message
        arm.client.wait("the outsider's goal", lambda: arm.q()[0] == 0.5)


def test_stop_ends_goals_and_streams_and_enable_resumes_nothing():
    with rig("scara") as arm:
        _, result = arm.begin(arm.joint_goal([3, 1], **SLOW))
        arm.trigger("stop")
        assert result().status == "disabled"
        assert "not enabled" in arm.client.solve(arm.joint_goal([1, 1])).message
        arm.trigger("enable")
        arm.watch(10)
        arm.stream(twist(0, 0.01, 0))
        arm.wait_for_motion()
        arm.trigger("stop")
        arm.watch(5)
        arm.trigger("enable")
        assert not np.ptp(arm.watch(40), axis=0).any()
        arm.stream(twist(0, 0, 0))
        arm.watch(15)
        arm.stream(twist(0, -0.01, 0))
        arm.wait_for_motion()


def test_a_goal_with_no_arm_to_hear_is_a_failure_that_says_so():
    with graph(MotionServer, robot="scara") as client:
        result = client.solve(MoveTo.Goal(target=at((0.04, 0.1, 0.101))))
    assert (result.status, "joint_states" in result.message) == ("silent", True)


def test_a_move_outlasts_a_grippers_goal_and_a_trajectory_that_is_refused():
    with rig("so101") as arm:
        turn = MoveStep(joints=joint_state_message(["shoulder_pan"], [0.4]), speed_scale=0.05)
        _, result = arm.begin(
            MoveTo.Goal(steps=[turn, MoveStep(joints=joint_state_message(["gripper"], [0.3]))])
        )
        assert arm.client.solve(MoveTo.Goal(joints=joint_state_message(["gripper"], [0.1]))).success
        outsider = arm.client.connect(JointTrajectory, "joint_trajectory", subscribers=4)
        for position in (float("nan"), 9.0):
            outsider.publish(trajectory_message({"shoulder_pan": position}, 1.0))
        assert result().success, result().message
    gripper = [positions_of(state)["gripper"] for state in arm.joints]
    assert np.diff(gripper).min() > -1e-9, "the list's step goes on from where the gripper is"


def test_a_speed_for_one_step_does_not_hurry_the_others():
    with rig("scara") as arm:
        far = MoveStep(joints=joint_state_message(["joint1"], [2.0]))
        paced = MoveStep(joints=far.joints, speed=0.1)
        alone, listed = (
            arm.client.solve(MoveTo.Goal(steps=steps, plan_only=True)).duration
            for steps in ([far], [far, paced])
        )
    assert listed == pytest.approx(alone, abs=0.05)

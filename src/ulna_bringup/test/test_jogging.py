import math
import os
import pty
import subprocess
import sys

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, Vector3
from numpy.testing import assert_allclose
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

import ulna
from motion_rig import at, rig, twist
from ros_harness import graph
from ulna_bringup.plan import plan_nodes
from ulna_bringup.processes import running
from ulna_interfaces.msg import LinkGoal, LinkGoals
from ulna_ros.client import Client
from ulna_ros.conversions import seconds_of

READY = {
    "UR5": [0.3, -1.2, 1.5, -1.0, -1.2, 0.2],
    "Panda": [0, -0.5, 0, -2.2, 0, 1.8, 0.8],
    "scara": [0.3, 1.8],
}


@pytest.mark.parametrize("name", READY)
def test_a_twist_makes_a_line_at_its_speed_and_a_rotation_holds_the_point(name):
    velocity = np.array([0.006, 0.015, 0])
    with rig(name) as arm:
        arm.go(READY[name])
        start = len(arm.joints)
        arm.stream(twist(*velocity))
        arm.wait_for_motion()
        arm.watch(100)
        states, q = arm.joints[start:], arm.q(start)
        arm.stream(None)
        arm.wait_for_rest()
        points = arm.arm.fk(arm.q(start))[:, :3, 3]
        assert (
            np.linalg.norm(
                np.cross(points - points[0], velocity / np.linalg.norm(velocity)), axis=1
            ).max()
            < 1e-4
        )
        times = [seconds_of(state.header.stamp) for state in states[-80:]]
        speeds = np.diff(arm.arm.fk(q[-80:])[:, :3, 3], axis=0) / np.diff(times)[:, None]
        assert_allclose(np.median(speeds, axis=0)[:2], velocity[:2], rtol=0.02)

        if name != "scara":
            arm.stream(twist(0, 0, 0, 0.2, 0.1, 0.2, frame=arm.arm.tip))
            arm.wait_for_motion()
            assert np.abs(arm.arm.fk(arm.watch(80))[:, :3, 3] - points[-1]).max() < 1e-4


def test_each_trajectory_brakes_by_itself_and_an_idle_controller_is_silent():
    with rig("scara") as arm:
        command = twist(0, 0.01, 0)
        command.header.stamp.sec = 1  # from another clock
        arm.stream(command)
        arm.wait_for_motion()
        arm.stream(None)
        arm.wait_for_rest()
        count = len(arm.sent)
        arm.stream(twist(0, 0, 0))
        arm.watch(30)
    assert len(arm.sent) == count
    for message in arm.sent:
        times = [seconds_of(point.time_from_start) for point in message.points]
        assert (
            seconds_of(message.header.stamp) == 0
            and np.diff([0, *times]).min() > 0
            and times[-1] >= 0.05
        )
        assert list(message.points[-1].velocities) == [0, 0]


def test_poses_joints_and_cylinders():
    with rig("scara", forward_positions=True) as arm:
        forwarded = arm.client.record(Float64MultiArray, "position_commands")
        arm.stream(at((0.04, 0.1, 0.101)), "pose_cmd")
        arm.client.wait(
            "the pose", lambda: math.dist(arm.arm.fk(arm.q())[:2, 3], (0.04, 0.1)) < 1e-6
        )
        arm.wait_for_rest()
        assert_allclose(forwarded[-1].data, arm.q(), atol=1e-6)
        elbow = arm.q()[1]
        arm.stream(twist(0, 0, 0, 0, 0, 0.5), "cylindrical_cmd")
        arm.wait_for_motion()
        assert arm.watch(20)[-1, 1] == pytest.approx(elbow, abs=1e-4)
        arm.stream(JointState(name=["joint2"], velocity=[-3.0]), "joint_jog_cmd")
        arm.client.wait(
            "the limit",
            lambda: (
                (arm.statuses[-1].limit, arm.statuses[-1].joint) == ("position_limit", "joint2")
            ),
        )
        arm.wait_for_rest()
        assert 0 <= arm.q()[1] < 1e-4


def test_a_bad_command_is_refused_by_name_and_moves_nothing():
    with rig("scara") as arm:
        for command, reason in [
            (twist(math.nan, 0, 0), "NaN"),
            (twist(0.1, 0, 0, frame="moon"), "unknown frame 'moon'"),
        ]:
            arm.stream(command)
            arm.client.wait(reason, lambda reason=reason: reason in arm.statuses[-1].message)
        assert arm.statuses[-1].limit == "refused"
        assert not arm.sent


def test_the_keyboard_shows_its_keys_and_jogs():
    ours, theirs = pty.openpty()
    with rig("scara") as arm:
        start = arm.arm.fk(arm.q())
        command = [
            sys.executable,
            "-m",
            "ulna_ros.jog",
            "--ros-args",
            "-r",
            f"__ns:={arm.client.get_namespace()}",
        ]
        with subprocess.Popen(command, stdin=theirs, stdout=subprocess.PIPE) as process:
            try:
                typing = arm.client.create_timer(0.05, lambda: os.write(ours, b"a"))
                arm.wait_for_motion()
                typing.cancel()
                os.write(ours, b"q")
                arm.client.wait("the end", lambda: process.poll() is not None)
            finally:
                process.kill()
            assert (process.returncode, b"Space  stop" in process.stdout.read()) == (0, True)
        moved = (arm.arm.fk(arm.q()) - start)[:3, 3]
    assert moved[1] > 1e-4 > abs(moved[0])
    os.close(ours), os.close(theirs)


def test_goals_are_tracked_and_the_status_says_what_is_given_up():
    with rig("so101") as arm:
        down = LinkGoal(target=at((0.2, 0.05, 0.05)), kind="axis", direction=Vector3(z=-1.0))
        arm.stream(LinkGoals(goals=[down]), "goal_cmd")
        arm.client.wait(
            "the goal",
            lambda: np.allclose(
                arm.arm.fk(arm.q())[:3, 2:].T, [(0, 0, -1), (0.2, 0.05, 0.05)], 0, 1e-4
            ),
        )
        down.target = at((0.7, 0.0, 0.2))
        arm.stream(LinkGoals(goals=[down]), "goal_cmd")

        def has_said_how_far():
            status, distance = (
                arm.statuses[-1],
                math.dist(arm.arm.fk(arm.q())[:3, 3], (0.7, 0, 0.2)),
            )
            return not status.moving and abs(status.position_given_up - distance) < 1e-4

        arm.client.wait("the shortfall", has_said_how_far)
        status = arm.statuses[-1]
        assert (status.scale, status.limit) == (
            0,
            "singularity",
        ) and status.orientation_given_up > 0.5
        assert "gripper_frame_link gives up" in status.message and "edge of reach" in status.message

        for goals, reason in (([], "1 to 16 goals"), ([LinkGoal(link="nose")], "nose")):
            arm.stream(LinkGoals(goals=goals), "goal_cmd")
            arm.client.wait(reason, lambda reason=reason: reason in arm.statuses[-1].message)
        assert (arm.statuses[-1].limit, arm.statuses[-1].position_given_up) == ("refused", 0)


def test_at_a_kilohertz_the_processes_follow_a_pose_and_end_cleanly():
    name, scara, point = f"fast_{os.getpid()}", ulna.load("scara"), (0.04, 0.1, 0.101)
    plan = plan_nodes({"robot": "scara", "namespace": name, "rviz": "false"})
    plan = [node for node in plan if node.executable in ("velocity_controller", "servo_bridge")]
    plan[0].parameters["rate"] = 1000.0
    with graph(), running(plan) as processes:
        client = Client(name)
        try:
            joints = client.record(JointState, "joint_states", 1)
            poses = client.connect(PoseStamped, "pose_cmd")
            client.create_timer(0.02, lambda: poses.publish(at(point)))
            client.wait(
                "the pose",
                lambda: (
                    joints and math.dist(scara.fk(list(joints[-1].position))[:3, 3], point) < 1e-5
                ),
            )
        finally:
            client.destroy_node()
        started = list(processes.values())
    assert [process.returncode for process in started] == [0, 0]

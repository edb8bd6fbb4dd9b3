"""What only `ulna_ros.connect` has to get right."""

import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import rclpy
from numpy.testing import assert_allclose
from visualization_msgs.msg import InteractiveMarkerFeedback as Feedback

import ulna
import ulna_ros
from judges import ur5_with_a_finger
from motion_rig import rig
from robot_rigs import NODES, bring_up
from ros2_control_node import UR5_START, ControlNode, parse_options
from ros_harness import reran_without_shared_memory
from test_dragging import Mouse
from ulna import geometry
from ulna.execution.frame_tracker import FrameTracker
from ulna.robot.connection import Request
from ulna_interfaces.action import MoveTo
from ulna_interfaces.msg import MoveStep
from ulna_interfaces.srv import NamedPoses
from ulna_ros.goals import goal_for
from ulna_ros.moves import request_of
from ulna_ros.step_messages import link_goals, move_goal
from ulna_viz.target_marker import TargetMarker

POSE, TILT = geometry.pose((0.4, 0.1, 0.3), (0.3, 2.0, 0.5)), geometry.pose(rpy=(0.2, 0.3, 0.4))
GOALS = [
    ulna.Pose(POSE, offset=(0, 0, 0.1), weight=2),
    ulna.Pose(POSE, free="z rz"),
    ulna.Pose(POSE, free="rx ry"),
    ulna.Pose(POSE, free="x").in_frame(TILT),
    ulna.Position(POSE[:3, 3], free="y"),
    ulna.Position(POSE[:3, 3], free="y").in_frame(TILT),
    ulna.Orientation(POSE),
    ulna.Axis("-z", POSE[:3, 3], axis="x", angle=0.4),
    ulna.Axis((1, 1, 0)),
    ulna.Plane(POSE[:3, 3], (1, 2, 3)),
]


@pytest.mark.parametrize("goal", GOALS, ids=range(len(GOALS)))
def test_a_goal_asks_the_same_after_its_message(goal):
    arm = ulna.load("puma560")
    back = [goal_for(FrameTracker(arm), message) for message in link_goals([goal])]
    assert sum(each.constraints for each in back) == goal.constraints
    for asked, judged in ((goal, back), (back, goal)):
        q = arm.ik(asked, arm.random_q(1)).q
        assert_allclose(arm.ik(judged, q, solver="lm", position_tolerance=1e-5).q, q, atol=1e-5)


def test_steps_plan_the_same_after_their_messages():
    arm = ulna.load("so101")
    arm.collider.add("cube", ulna.Obstacle("box", (0.02, 0.02, 0.02), pose=(0.2, 0.08, 0.01)))
    at = [ulna.Axis("-z", (0.2, y, 0.05)) for y in (0.08, 0.06, 0.04, 0.02, 0.0)]
    rows, names = np.outer([0.1, 0.2, 0.1], np.ones(6)), [*arm.joint_names, "gripper"]
    steps = [
        ulna.JointSpline(rows, joint_names=names[::-1], times=[0.1, 0.2, 0.3], slow_to_fit=True),
        ulna.JointSpline(rows[:, :5] * 2, tolerance=0.01, speed_scale=0.5),
        ulna.JointMove({"gripper": 0.6}),
        ulna.FreeMove(at[0], margin=0, timeout=np.inf),
        ulna.Line(ulna.Axis("-z", (0.2, 0.08, 0.01)), speed=0.05),
        ulna.Grasp("cube"),
        ulna.Attach("cube"),
        ulna.Line(at[0], blend=0),
        ulna.Spline(at[1:3], blend=0.002),
        ulna.Spline(at[3:], times=[1, 2]),
        ulna.Spline([at[4], at[3]], times=[0, 1]),
        ulna.Arc((0.205, 0.03, 0.05), at[2]),
        ulna.FreeMove(at[0], keep=ulna.AxisCone("-z", 0.3)),
        ulna.Detach("cube"),
        ulna.Grasp("cube", 0.1),
    ]
    goal = move_goal(arm, Request(steps, blend=0.005))
    plans = [
        ulna.plan_motion(arm, each, blend=0.005)
        for each in (steps, request_of(FrameTracker(arm), goal).steps)
    ]
    assert plans[0], plans[0].message
    assert plans[1].step_ends == pytest.approx(plans[0].step_ends)
    assert_allclose(plans[1].trajectory.positions, plans[0].trajectory.positions, atol=1e-6)


def test_with_no_bring_up_it_says_where_it_looked():
    with pytest.raises(ulna.MoveError, match="motion_server in the namespace /nobody"):
        ulna_ros.connect("nobody", timeout=0.2)
    with pytest.raises(ulna.InputError, match="no namespace"):
        ulna_ros.connect("1 2")


def test_it_learns_the_arm_from_another_folder_and_without_its_files(tmp_path, monkeypatch):
    config = ur5_with_a_finger(tmp_path)
    monkeypatch.chdir(tmp_path)
    settings = {"robot": config.name, "tool": "0 0 0.1", "limits": "elbow_joint:=-1,2"}
    with bring_up(**settings) as client:
        monkeypatch.chdir("/")
        served = ulna.load(config, tool=(0, 0, 0.1))
        for _ in "with its files", "without":
            with ulna_ros.connect(client.get_namespace(), timeout=120) as robot:
                assert_allclose(robot.pose, served.fk(robot.q), atol=1e-9)
                assert robot.arm.upper[2] == 2 and robot.gripper.joint == "finger"
            config.unlink(missing_ok=True)


def test_it_works_from_a_callback_of_the_users_own_node():
    with bring_up(robot="scara") as client:
        node, done = rclpy.create_node("mine"), threading.Event()

        def work():
            with ulna_ros.connect(client.get_namespace(), timeout=120) as robot:
                robot.move(joints=[0.2, 0.3])
                assert_allclose(robot.q, [0.2, 0.3])
            done.set()

        node.create_timer(0.01, work)
        executor = rclpy.executors.SingleThreadedExecutor()
        executor.add_node(node)
        while not done.is_set():
            executor.spin_once()
        assert rclpy.ok()
        executor.shutdown(), node.destroy_node()


def test_closing_ends_a_stream_that_another_thread_keeps_up():
    with bring_up(robot="scara") as client:
        robot, errors = ulna_ros.connect(client.get_namespace(), timeout=120), []

        def keep_jogging():
            try:
                while True:
                    robot.jog({"joint1": 0.05})
                    time.sleep(0.02)
            except ulna.MoveError as error:
                errors.append(error.message)

        threading.Thread(target=keep_jogging, daemon=True).start()
        assert robot._connection.wait(lambda: robot.q[0] > 0.01, 60)
        robot._connection.begin_closing()
        with pytest.raises(ulna.MoveError, match="closed"):
            robot.move("home")
        robot.close()
        assert errors == ["the robot has been closed"]


def test_it_drives_a_ros2_control_robot(tmp_path):
    def manager(namespace, **_):
        return ControlNode(parse_options(["--rate", "100"]), namespace=namespace)

    settings = {"robot": str(ur5_with_a_finger(tmp_path)), "backend": "external"}
    topic = "joint_trajectory_controller/joint_trajectory"
    with (
        bring_up(*NODES, manager, topic=topic, **settings) as client,
        ulna_ros.connect(client.get_namespace(), timeout=120) as robot,
    ):
        robot.enable()
        robot.move(joints=np.add(UR5_START, 0.1))
        robot.gripper.move(0.02)
        assert_allclose(list(robot.positions.values()), [*np.add(UR5_START, 0.1), 0.02], atol=2e-3)


@pytest.mark.parametrize("how", ["SIGINT", "SIGINT beside rclpy", "SIGKILL"])
def test_a_signal_in_mid_move_leaves_the_arm_at_rest(how, request):
    if how == "SIGKILL" and reran_without_shared_memory(request):
        return
    with rig("scara") as arm:
        arm.client.patience = 120
        script = "import signal, rclpy, ulna_ros; signal.signal(2, signal.default_int_handler); "
        script += "rclpy.init(); " * ("rclpy" in how)
        script += f"robot = ulna_ros.connect({arm.client.get_namespace()!r}, timeout=120); "
        script += "robot.move(joints=[3, 1], speed_scale=0.01)"
        with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as process:
            try:
                arm.wait_for_motion()
                process.send_signal(getattr(signal, how.split()[0]))
                arm.client.wait("the script's end", lambda: process.poll() is not None)
            finally:
                process.kill()
            said = process.stderr.read().decode()
        assert how == "SIGKILL" or said.endswith("KeyboardInterrupt\n"), said
        arm.wait_for_rest()
        assert arm.q()[0] < 1.5 and arm.states[-1].enabled


def test_move_to_and_the_markers_menu_take_a_poses_name(tmp_path):
    with rig("so101", TargetMarker, poses=str(tmp_path / "p.yaml"), speed_scale=1.0) as arm:
        mouse, client = Mouse(arm), arm.client
        arm.go([0.3, 0, 0, 0, 0])
        answer = client.call(NamedPoses, "named_poses", NamedPoses.Request(save="left"))
        assert answer.success and answer.names == ["home", "rest", "left"]
        assert client.solve(MoveTo.Goal(steps=[MoveStep(pose="home", path="free")])).success
        for fields, words in [
            ({"pose": "lft"}, "mean 'left'"),
            ({"pose": "left", "path": "line"}, "joint or"),
        ]:
            assert words in client.solve(MoveTo.Goal(**fields)).message
        client.wait("the menu", lambda: any(e.title == "left" for e in mouse.marker().menu_entries))
        assert mouse.entry("left").parent_id == mouse.entry("Go to pose").id
        mouse.send(Feedback.MENU_SELECT, mouse.pose(), menu_entry_id=mouse.entry("left").id)
        client.wait("the arm", lambda: abs(arm.q()[0] - 0.3) < 1e-6)

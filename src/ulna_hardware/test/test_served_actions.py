"""The bridge answers ros2_control's clients over DDS. test_goal_server.py has the logic."""

import subprocess
import sys
from pathlib import Path

import pytest
from control_msgs.action import FollowJointTrajectory, ParallelGripperCommand
from control_msgs.msg import JointTolerance, JointTrajectoryControllerState
from rclpy.action import get_action_server_names_and_types_by_node
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

import ulna
from action_clients import (
    ABORTED,
    CANCELED,
    SUCCEEDED,
    arm_caller,
    follow,
    grip,
    gripper_caller,
    trajectory,
)
from ros_harness import graph, own_output
from ulna_hardware.servo_bridge import ServoBridge
from ulna_interfaces.msg import ArmState
from ulna_ros.conversions import positions_of
from ulna_ros.node import LATCHED
from virtual_board import virtual_board

Result, PAN = FollowJointTrajectory.Result, "shoulder_pan"


def trigger(client, service):
    assert client.call(Trigger, service, Trigger.Request()).success


def served(client):
    (bridge,) = (node for node in client.executor.get_nodes() if node is not client)
    found = get_action_server_names_and_types_by_node(
        bridge, "servo_bridge", bridge.get_namespace()
    )
    return {name.removeprefix(f"{bridge.get_namespace()}/") for name, _ in found}


def test_an_ordinary_client_moves_the_virtual_arduino(tmp_path):
    names = ["joint2", "joint1"]
    with (
        virtual_board(tmp_path) as board,
        graph(ServoBridge, robot="scara", backend="arduino", port=board.port) as client,
        arm_caller(client) as arm,
    ):
        status, result = arm.run(follow(names, (1, [1.0, 0.5])))
        assert (status, result.error_code) == (ABORTED, Result.INVALID_GOAL)
        assert "not enabled" in result.error_string and not board.pulses()

        trigger(client, "enable")
        tolerances = [JointTolerance(name=name, position=0.01) for name in names]
        goal = follow(names, (1.5, [1.2, 0.3]), (3, [1.0, 0.8]), goal_tolerance=tolerances)
        status, result = arm.run(goal)
        assert (status, result.error_code) == (SUCCEEDED, Result.SUCCESSFUL), result.error_string
        # By the servo file: 544 µs and 3862 a turn, and 500 µs and 3950 a turn.
        wanted = pytest.approx([1036, 1129], abs=10)
        client.wait("the pulses", lambda: [board.last(3), board.last(5)] == wanted)
        last = arm.feedback[-1]
        assert list(last.joint_names) == names and 0 < last.desired.time_from_start.sec <= 3
        assert last.desired.positions[0] - last.actual.positions[0] == last.error.positions[0]

        handle = arm.send(follow(["joint1"], (40, [3.0])))
        client.wait("motion", lambda: board.last(3) > 1050)
        handle.cancel_goal_async()
        assert arm.finish(handle)[0] == CANCELED
        count = len(board.widths(3))
        client.wait("more pulses", lambda: len(board.widths(3)) > count + 40)
        held = board.widths(3)[-20:]
        assert max(held) - min(held) <= 4 and held[0] < 2300


@pytest.fixture
def client():
    with graph(ServoBridge, robot="so101") as client:
        yield client


def test_the_example_runs(client):
    script = Path(__file__).parents[3] / "examples" / "follow_trajectory.py"
    command = [sys.executable, script, "--ros-args", "-r", f"__ns:={client.get_namespace()}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            client.patience = 120
            client.wait("its end", lambda: process.poll() is not None)
        finally:
            process.kill()
        printed = own_output(process.stdout.read())
        assert printed == "arm: arrived\ngripper: at 1.20 rad\ngripper: at 0.00 rad\n"


def test_a_malformed_goal_is_rejected_and_arm_state_says_why(client):
    states = client.record(ArmState, "arm_state", LATCHED)
    stale = follow([PAN], (1, [0.1]))
    stale.trajectory.header.stamp.sec = 1
    misnamed = [JointTolerance(name="knee", position=0.1)]
    with arm_caller(client) as arm:
        for goal, reason in [
            (follow([PAN]), "no points"),
            (follow(["knee"], (1, [0.1])), "'knee' is not a driven joint"),
            (stale, "by its stamp"),
            (follow([PAN], (1, [0.1]), path_tolerance=misnamed), "a tolerance for 'knee'"),
        ]:
            assert not arm.send(goal).accepted
            client.wait(reason, lambda reason=reason: states and reason in states[-1].message)


def test_a_newer_goal_and_a_stop_abort_a_goal(client):
    with arm_caller(client) as arm:
        first, second = (arm.send(follow([PAN], (100, [end]))) for end in (1.0, -1.0))
        status, result = arm.finish(first)
        assert (status, result.error_code) == (ABORTED, Result.INVALID_GOAL)
        trigger(client, "stop")
        status, result = arm.finish(second)
        assert (status, "stopped" in result.error_string) == (ABORTED, True)


def test_a_late_goal_breaks_its_time_tolerance(client):
    goal = follow([PAN], *[(0.01 * k, [1.5 * (-1) ** k]) for k in range(1, 30)])
    goal.goal_time_tolerance.nanosec = 1000
    with arm_caller(client) as arm:
        status, result = arm.run(goal)
    assert (status, result.error_code) == (ABORTED, Result.GOAL_TOLERANCE_VIOLATED)


def test_the_gripper_takes_a_command_or_a_trajectory_while_the_arm_moves(client):
    with (
        arm_caller(client) as arm,
        gripper_caller(client) as gripper,
        arm_caller(client, "gripper_controller") as fingers,
    ):
        moving = arm.send(follow([PAN], (300, [1.0])))
        status, result = gripper.run(grip(1.0))
        assert (status, result.position) == (SUCCEEDED, 1.0)
        assert result.reached_goal and not result.stalled
        assert fingers.run(follow(["gripper"], (0.8, [0.2])))[0] == SUCCEEDED
        assert gripper.run(grip(40))[0] == ABORTED and not gripper.send(grip("nan")).accepted
        moving.cancel_goal_async()
        assert arm.finish(moving)[0] == CANCELED


@pytest.mark.parametrize(
    ("controller", "joint"),
    [("joint_trajectory_controller", PAN), ("gripper_controller", "gripper")],
)
def test_each_controller_has_its_topic(client, controller, joint):
    joints = client.record(JointState, "joint_states")
    publisher = client.connect(JointTrajectory, f"{controller}/joint_trajectory")
    timer = client.create_timer(1.0, lambda: publisher.publish(trajectory([joint], (0.4, [0.2]))))
    client.wait("arrival", lambda: joints and positions_of(joints[-1])[joint] == 0.2)
    timer.cancel()
    assert sum(map(bool, joints[-1].position)) == 1


def test_each_controller_publishes_the_state_of_its_joints(client):
    arm_states, gripper_states = (
        client.record(JointTrajectoryControllerState, f"{name}_controller/controller_state")
        for name in ("joint_trajectory", "gripper")
    )
    with arm_caller(client) as arm:
        assert arm.run(follow([PAN], (0.5, [0.2])))[0] == SUCCEEDED
    client.wait("its end", lambda: arm_states and arm_states[-1].feedback.positions[0] == 0.2)
    state = arm_states[-1]
    assert tuple(state.joint_names) == ulna.load("so101").joint_names
    assert list(state.reference.positions) == [0.2, 0, 0, 0, 0] and not any(state.error.positions)
    client.wait("the gripper's", lambda: gripper_states)
    assert list(gripper_states[-1].joint_names) == ["gripper"]


def test_parameters_rename_the_controllers_and_choose_kilteds_gripper_action():
    names = {"controller": "arm_controller", "gripper_controller": "hand"}
    with (
        graph(
            ServoBridge, robot="so101", gripper_action="ParallelGripperCommand", **names
        ) as client,
        gripper_caller(client, ParallelGripperCommand, "hand") as gripper,
    ):
        assert served(client) == {
            "arm_controller/follow_joint_trajectory",
            "hand/follow_joint_trajectory",
            "hand/gripper_cmd",
        }
        command = JointState(name=["gripper"], position=[0.5], velocity=[1.0], effort=[1.0])
        status, result = gripper.run(ParallelGripperCommand.Goal(command=command))
        assert (status, result.reached_goal, list(result.state.position)) == (
            SUCCEEDED,
            True,
            [0.5],
        )
        assert not gripper.send(ParallelGripperCommand.Goal()).accepted


@pytest.mark.parametrize(
    ("parameters", "actions"),
    [
        ({"robot": "scara"}, {"joint_trajectory_controller/follow_joint_trajectory"}),
        ({"robot": "so101", "controller": "", "gripper_controller": ""}, set()),
        ({"robot": "so101", "backend": "external"}, set()),
    ],
)
def test_only_what_the_bridge_drives_is_served(parameters, actions):
    with graph(ServoBridge, **parameters) as client:
        assert served(client) == actions


def test_a_bad_name_is_refused():
    with (
        pytest.raises(ulna.InputError, match="no controller's name"),
        graph(ServoBridge, robot="scara", controller="my arm"),
    ):
        pass


def test_without_control_msgs_the_bridge_runs_and_says_so_once(monkeypatch, capfd):
    monkeypatch.setitem(sys.modules, "control_msgs", None)
    with graph(ServoBridge, robot="so101") as client:
        joints = client.record(JointState, "joint_states")
        client.wait("joint states", lambda: len(joints) > 20)
        assert not served(client)
    assert capfd.readouterr().err.count("control_msgs is not installed") == 1

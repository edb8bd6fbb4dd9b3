"""The commands that a user types, as separate processes."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from tf2_msgs.msg import TFMessage

import ulna
from judges import REAL_ARMS, real_file
from motion_rig import Rig, twist
from ros_harness import graph, own_output, reran_without_shared_memory, stamped
from ulna_interfaces.action import SolveIK
from ulna_ros.conversions import seconds_of

EXAMPLE = Path(__file__).parents[3] / "examples" / "solve_and_move.py"
MODULE = [sys.executable, "-m", "ulna_bringup"]
LAUNCH = ["ros2", "launch", "ulna_bringup", "arm.launch.py"]
needs_ros2 = pytest.mark.skipif(
    not shutil.which("ros2"), reason="the ros2 command is not installed"
)
both_ways = pytest.mark.parametrize(
    "command",
    [pytest.param(MODULE, id="module"), pytest.param(LAUNCH, id="launch", marks=needs_ros2)],
)


def run(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def until_answered(client, goal):
    """DDS lists a killed server for a while yet, and a goal that is sent to it is lost."""
    client.patience = 2.0
    try:
        for _ in range(30):
            with contextlib.suppress(TimeoutError):
                return client.solve(goal)
        pytest.fail("the restarted server never answered")
    finally:
        client.patience = 30.0


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@contextlib.contextmanager
def bringup(command, *arguments):
    """A client, the bring-up's process, and its nodes' pids, once they all work."""
    with graph() as client:
        process = subprocess.Popen(
            [*command, *arguments, f"namespace:={client.get_namespace()}"],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            # A shell that ran the tests in the background would have had SIGINT ignored.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        try:
            pids = []
            while len(pids) < 6:
                line = process.stdout.readline()
                assert line, "the bring-up ended"
                pids += map(int, re.findall(r"pid \[?(\d+)", line))
            while "Ready: " not in line:
                line = process.stdout.readline()
                assert line, "the bring-up ended"
            poses = client.record(PoseStamped, "tool_pose")
            client.wait("tool_pose", lambda: poses)
            client.solve(SolveIK.Goal())
            yield client, process, pids
        finally:
            process.kill()
            process.wait()


@pytest.mark.parametrize("name", [None, "UR5", "Panda", "SO-101"])
def test_the_demo_reaches_its_goals(name):
    arguments = []
    if name:
        file, base, tip = REAL_ARMS[name]
        arguments = [f"robot:={real_file(file)}", f"base:={base}", f"tip:={tip}"]
    demo = run(sys.executable, "-m", "ulna_bringup.demo", *arguments)
    assert (demo.returncode, demo.stderr) == (0, ""), demo.stdout
    errors = re.findall(r"off by (\S+) m and (\S+) rad", demo.stdout)
    assert len(errors) == 3
    assert all(float(error) <= 2e-6 for pair in errors for error in pair)


def test_the_example_moves_one_of_two_arms():
    with (
        bringup(MODULE, "robot:=scara", "frame_prefix:=left/") as (left, *_),
        bringup(MODULE, "robot:=scara", "frame_prefix:=right/") as (right, *_),
    ):
        others = right.record(PoseStamped, "tool_pose", 1000)
        frames = right.record(TFMessage, "/tf")
        example = [sys.executable, EXAMPLE]
        remap = ["--ros-args", "-r", f"__ns:={left.get_namespace()}"]
        arrival = run(*example, "0.04", "0.1", "0.101", *remap)
        refusal = run(*example, "0.04", "0.1", "0.107", *remap)
        right.wait("the other arm's poses", lambda: len(others) >= 200)
    assert (arrival.returncode, own_output(arrival.stdout)[:7]) == (0, "Arrived"), arrival.stderr
    assert refusal.returncode == 1
    assert "6.0 mm" in refusal.stderr
    children = {item.child_frame_id for message in frames for item in message.transforms}
    assert children == {f"{side}/link{k}" for side in ("left", "right") for k in (1, 2)}
    assert all(pose.pose == others[0].pose for pose in others)


@both_ways
def test_ctrl_c_ends_every_node_cleanly_even_in_a_long_search(command):
    with bringup(command, "robot:=so101") as (client, process, pids):
        feedback = []
        impossible = stamped((0.2, 0.1, 0.1), (0.1, 0.7, 0.3, 0.2))
        client.send(SolveIK.Goal(target=impossible, solver="lm", timeout=600.0), feedback.append)
        client.wait("the search", lambda: len(feedback) >= 2)
        os.killpg(process.pid, signal.SIGINT)
        output = process.communicate(timeout=30)[0]
    assert process.returncode == 0
    assert not re.search("Traceback|ERROR|Exception", output), output
    assert not any(map(is_running, pids))


@both_ways
def test_no_node_outlives_a_killed_bringup(command):
    with bringup(command) as (client, process, pids):
        assert all(map(is_running, pids))
        process.kill()
        client.wait("the nodes to end", lambda: not any(map(is_running, pids)))


@both_ways
def test_each_node_is_killed_in_mid_move_and_restarted_and_nothing_jumps(command, request):
    if reran_without_shared_memory(request):
        return
    with bringup(command, "robot:=scara") as (client, process, pids):
        arm = Rig(client, ulna.load("scara"))
        for index, pid in enumerate(pids):
            name = Path(f"/proc/{pid}/comm").read_text().strip()
            # Without either of these two the arm stops, so their move is one that would take long.
            needed = name in ("motion_server", "servo_bridge")
            goal = [3.0 if needed else 1.2 * (index % 2 == 0), 1.5]
            _, result = arm.begin(arm.joint_goal(goal, speed_scale=0.02 if needed else 0.3))
            os.kill(pid, signal.SIGKILL)
            while not re.search(
                r"(restarted \(|started with )pid", line := process.stdout.readline()
            ):
                assert line, "the bring-up ended"
            if name != "motion_server":
                assert result().status in (("disabled", "silent") if needed else ("arrived",))
            arm.wait_for_rest()
            assert np.allclose(arm.q(), goal) != needed
            if name == "motion_server":
                until_answered(client, arm.joint_goal(goal, plan_only=True))

        # Each node finds the new bridge in its own time, and moves nothing until it has.
        held = arm.q()

        def jogs():
            for speed in (0, -0.0005):
                arm.stream(twist(speed, 0, 0))
                arm.watch(20)
            return (arm.q() != held).any()

        client.wait("velocity_controller to hear the bridge", jogs)
        arm.stream(None)
        arm.wait_for_rest()
        assert np.abs(arm.q() - held).max() < 0.1
        back = arm.joint_goal([0.5, 1.5], speed_scale=1.0)
        client.wait("motion_server to hear the bridge", lambda: client.solve(back).success)
        assert until_answered(client, SolveIK.Goal(target=stamped((0.04, 0.1, 0.101)))).success
    stamps = [seconds_of(state.header.stamp) for state in arm.joints]
    steps = np.abs(np.diff(arm.q(0), axis=0)).max(axis=1)
    assert (steps <= 3.01 * np.diff(stamps) + 1e-5).all() and steps.max() < 0.5


@both_ways
def test_a_bad_argument_is_reported_once_and_starts_no_node(command):
    failure = run(*command, "robot:=scara", "tip:=7")
    output = failure.stdout + failure.stderr
    assert failure.returncode == 1
    assert output.count("unknown link '7'") == 1, output
    assert not re.search("Traceback|pid", output)


@both_ways
def test_nodes_that_cannot_start_end_the_bringup_and_give_their_reason_once(command, tmp_path):
    (path := tmp_path / "all.yaml").write_text("/**: {ros__parameters: {max_age: -1.0}}")
    failure = run(*command, "robot:=scara", f"params_file:={path}")
    output = failure.stdout + failure.stderr
    assert failure.returncode == 1
    assert output.count("cannot start: max_age must be") == 1, output
    assert not re.search("Traceback|Ready", output)


def test_the_nodes_do_not_import_scipy():
    nodes = "ulna_ros.fk_publisher, ulna_ros.ik_server, ulna_ros.motion_server, ulna_hardware.servo_bridge"
    assert (
        run(sys.executable, "-c", f"import sys, {nodes}; print('scipy' in sys.modules)").stdout
        == "False\n"
    )

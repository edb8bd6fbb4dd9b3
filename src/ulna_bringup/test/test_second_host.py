"""The bridge on another host: a network namespace, joined to this test's own by one cable."""

import contextlib
import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest

from ros_harness import ON_HUMBLE, discovery
from ulna_ros.node import END_WITH_STDIN
from virtual_board import wait_for

JOYSTICK = """
import rclpy
from sensor_msgs.msg import JointState
from ulna_ros.node import run

def joystick():
    node = rclpy.create_node("joystick")
    publisher = node.create_publisher(JointState, "joint_jog_cmd", 1)
    node.create_timer(0.02, lambda: publisher.publish(JointState(name=["joint1"], velocity=[0.2])))
    return node

run(joystick)
"""


def ip(*words):
    return subprocess.run(["ip", *words], check=True, capture_output=True, text=True).stdout


@pytest.fixture
def hosts():
    names = [f"ulna-{os.getpid()}-{k}" for k in (1, 2)]
    if (
        not shutil.which("ip")
        or subprocess.run(["ip", "netns", "add", names[0]], capture_output=True).returncode
    ):
        pytest.skip("network namespaces need root and iproute2")
    try:
        ip("netns", "add", names[1])
        ip(*f"-n {names[0]} link add cable type veth peer name cable netns {names[1]}".split())
        for k, name in enumerate(names, start=1):
            ip("-n", name, "address", "add", f"10.77.0.{k}/24", "dev", "cable")
            for device in ("lo", "cable"):
                ip("-n", name, "link", "set", device, "up")
        # That takes up to a second, and DDS uses only the links that are up when it starts.
        wait_for(
            lambda: all("state UP" in ip("-n", name, "link", "show", "cable") for name in names)
        )
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


def test_the_arm_stops_when_the_link_is_cut_and_stays_when_it_is_back(hosts, tmp_path):
    memory = tmp_path / "bridge"

    def start(host, script, *settings):
        # Each host has shared memory of its own, or DDS would reach across through it.
        (shared := tmp_path / f"shm{host}").mkdir(exist_ok=True)
        on_host = [
            *f"ip netns exec {hosts[host]} sh -c".split(),
            'mount -B "$0" /dev/shm && exec "$@"',
            shared,
        ]
        words = [word for setting in ("robot:=scara", *settings) for word in ("-p", setting)]
        command = [*on_host, sys.executable, "-c", script, "--ros-args", *words]
        # Humble has no static peers.
        reach = discovery("SUBNET") if ON_HUMBLE else {"ROS_STATIC_PEERS": f"10.77.0.{2 - host}"}
        environment = os.environ | reach | {END_WITH_STDIN: "1"}
        stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, env=environment))

    def angles(seconds):
        end, seen = time.monotonic() + seconds, []
        while time.monotonic() < end:
            seen += np.fromfile(memory)[1:2].tolist() if memory.exists() else []
            time.sleep(0.01)
        return seen or [0.0]

    with contextlib.ExitStack() as stack:
        start(1, "from ulna_hardware.servo_bridge import main; main()", f"memory:={memory}")
        # A long timeout, so that a busy machine is not taken for a hand that has let go.
        start(0, "from ulna_ros.velocity_controller import main; main()", "timeout:=2.0")
        start(0, JOYSTICK)
        assert any(angles(0.1)[-1] > 0.05 for _ in range(600)), "the arm never moved"
        ip("-n", hosts[0], "link", "set", "cable", "down")
        at_the_cut = angles(0.02)[-1]
        held = angles(2.5)[-50:]
        # A stream leads by up to 0.2 s on a busy machine, runs on for 0.06 s, and then brakes.
        assert np.ptp(held) == 0 and held[-1] - at_the_cut < 0.2 * 0.3
        ip("-n", hosts[0], "link", "set", "cable", "up")
        assert set(angles(5)) == {held[-1]}

"""What `run` does for a node's process."""

import subprocess
import sys

import pytest

import ros_harness  # noqa: F401  (it keeps the traffic on this machine)

COUNT_AND_END = """
import gc, os, signal
from ulna_ros.node import ArmNode, run

def count():
    print(len(gc.get_objects()), gc.get_freeze_count())
    os.kill(os.getpid(), signal.SIGTERM)

def create():
    node = ArmNode("counter")
    node.create_timer(0.01, count)
    return node

raise SystemExit(run(create))
"""

END_WHILE_STARTING = """
import os, signal, sys, time, rclpy
from ulna_ros.node import ArmNode, run

def init(real=rclpy.init, **options):
    if sys.argv[1] == "init":
        os.kill(os.getpid(), signal.SIGTERM)
    real(**options)

def create():
    node = ArmNode("slow_starter")
    if sys.argv[1] == "create":
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(0.1)  # as a slow start would
    return node

rclpy.init = init
raise SystemExit(run(create))
"""


@pytest.mark.parametrize("during", ["init", "create"])
def test_a_signal_during_start_up_ends_the_node_quietly(during):
    command = [sys.executable, "-c", END_WHILE_STARTING, during]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=20)
    assert (ended.returncode, ended.stderr) == (0, "")


def test_a_garbage_collection_need_not_walk_what_start_up_made():
    command = [sys.executable, "-c", COUNT_AND_END, "--ros-args", "-p", "robot:=scara"]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert ended.returncode == 0, ended.stderr
    walked, spared = map(int, ended.stdout.split()[:2])
    assert walked < spared / 20

"""What `run` does for a node's process."""

import subprocess
import sys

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


def test_a_garbage_collection_need_not_walk_what_start_up_made():
    command = [sys.executable, "-c", COUNT_AND_END, "--ros-args", "-p", "robot:=scara"]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert ended.returncode == 0, ended.stderr
    walked, spared = map(int, ended.stdout.split()[:2])
    assert walked < spared / 20

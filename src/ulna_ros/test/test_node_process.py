"""What `run` does for a node's process."""

import contextlib
import fcntl
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import hangs
from ros_harness import own_output
from ulna_ros import leaving
from ulna_ros.node import END_WITH_STDIN, GRACE_SECONDS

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

HANG = """
import signal, sys, hangs
from ulna_ros.node import ArmNode, run

signal.signal(signal.SIGUSR1, lambda *_: None)
hangs.arrange(*sys.argv[1:])
raise SystemExit(run(lambda: ArmNode("hanger")))
"""
BOUND = GRACE_SECONDS + hangs.SLACK


@contextlib.contextmanager
def nodes(places, folder):
    """A process for each place at which to hang, once all are ready to."""
    environment = os.environ | {END_WITH_STDIN: "1"}
    with contextlib.ExitStack() as stack:
        started = {}
        for place in places:
            started[place] = process = subprocess.Popen(
                [sys.executable, "-c", HANG, place, folder],
                cwd=Path(hangs.__file__).parent,
                env=environment,
                stdin=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
                start_new_session=True,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
        assert hangs.comes_true(lambda: len(hangs.announced(folder)) == len(places), 120)
        yield started


def end(process, how):
    if how == "stdin":
        process.stdin.close()
    else:
        os.killpg(process.pid, getattr(signal, how))


@pytest.mark.parametrize("how", ["SIGINT", "SIGTERM", "stdin"])
@pytest.mark.parametrize(
    "places", ["init create callback spinning python", "destroy shutdown exit thread"]
)
def test_a_hung_node_is_killed_and_leaves_nothing_behind(places, how, tmp_path):
    with nodes(places.split(), tmp_path) as started:
        pids = [pid for process in started.values() for pid in hangs.family(process.pid)]
        for process in started.values():
            end(process, how)
        assert hangs.comes_true(lambda: not hangs.alive(pids), BOUND)
        statuses = {place: process.wait(hangs.SLACK) for place, process in started.items()}
        assert statuses == dict.fromkeys(started, -signal.SIGKILL)
        assert all("did not end within 4 s" in node.stderr.read() for node in started.values())


def test_a_node_that_hangs_after_a_crash_is_killed_with_no_signal(tmp_path):
    with nodes(["crash"], tmp_path) as started:
        assert started["crash"].wait(BOUND) == -signal.SIGKILL


def test_repeated_signals_do_not_put_the_end_off(tmp_path):
    with nodes(["callback"], tmp_path) as started:
        node = started["callback"]
        assert hangs.comes_true(lambda: node.send_signal(signal.SIGINT) or node.poll(), BOUND)


@pytest.mark.parametrize("how", ["SIGINT", "SIGTERM", "stdin"])
def test_a_sound_node_ends_by_itself_and_so_does_its_watchdog(how, tmp_path):
    with nodes(["nowhere"], tmp_path) as started:
        pids = hangs.family((node := started["nowhere"]).pid)
        end(node, how)
        assert (node.wait(BOUND), node.stderr.read()) == (0, "")
        assert hangs.comes_true(lambda: not hangs.alive(pids), hangs.SLACK)


def test_a_node_waits_for_another_to_leave_dds_but_not_for_ever(tmp_path):
    with nodes(["nowhere"], tmp_path) as started, Path(leaving.__file__).open("rb") as turn:
        fcntl.flock(turn, fcntl.LOCK_EX)
        began = time.monotonic()
        (node := started["nowhere"]).terminate()
        assert (node.wait(BOUND), node.stderr.read()) == (0, "")
        assert time.monotonic() - began > leaving.PATIENCE


LEAVE_IN_TURN = """
import rclpy
from pathlib import Path
from ulna_ros import leaving
from ulna_ros.motion_server import MotionServer

def report(*_):
    threads = [path.read_text() for path in Path("/proc/self/task").glob("*/comm")]
    print(len(list(node.publishers)), any(name.startswith("dds.udp") for name in threads))

rclpy.init()
node, leaving._acquire = MotionServer(), report
leaving.destroy_in_turn(node)
report()
"""


def test_a_node_stops_its_work_before_its_turn_and_leaves_dds_within_it():
    fast_dds = os.environ | {"RMW_IMPLEMENTATION": "rmw_fastrtps_cpp"}  # which names its threads
    command = [sys.executable, "-c", LEAVE_IN_TURN]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=60, env=fast_dds)
    assert own_output(ended.stdout).splitlines() == ["0 True", "0 False"], ended.stderr


def test_a_node_ends_cleanly_after_its_workspace_was_removed(tmp_path):
    gone = f"from ulna_ros import leaving; leaving.__file__ = {str(tmp_path / 'gone.py')!r}"
    command = [sys.executable, "-c", gone + COUNT_AND_END]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (ended.returncode, ended.stderr) == (0, "")


def test_other_signals_and_a_long_freeze_end_nothing(tmp_path):
    with nodes(["nowhere"], tmp_path) as started:
        (node := started["nowhere"]).send_signal(signal.SIGUSR1)
        time.sleep(0.5)
        node.send_signal(signal.SIGSTOP)
        time.sleep(GRACE_SECONDS + 0.5)
        node.send_signal(signal.SIGCONT)
        node.terminate()
        assert node.wait(BOUND) == 0


def test_a_node_whose_bringup_is_gone_already_ends(tmp_path):
    ended = subprocess.run(
        [sys.executable, "-c", HANG, "nowhere", tmp_path],
        cwd=Path(hangs.__file__).parent,
        env=os.environ | {END_WITH_STDIN: "1"},
        input=b"",
        timeout=60,
    )
    assert ended.returncode == 0


@pytest.mark.parametrize("during", ["init", "create"])
def test_a_signal_during_start_up_ends_the_node_quietly(during):
    command = [sys.executable, "-c", END_WHILE_STARTING, during]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (ended.returncode, ended.stderr) == (0, "")


def test_a_garbage_collection_need_not_walk_what_start_up_made():
    command = [sys.executable, "-c", COUNT_AND_END, "--ros-args", "-p", "robot:=scara"]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert ended.returncode == 0, ended.stderr
    walked, spared = map(int, own_output(ended.stdout).split()[:2])
    assert walked < spared / 20


SHUT_DOWN_ASLEEP = """
import threading, rclpy
from ulna_ros.node import ArmNode, run

def create():
    node = ArmNode("sleeper")
    # As rclpy's signal thread does, once the executor has woken and gone back to sleep.
    later = threading.Timer(0.5, rclpy.get_default_context().handle.shutdown)
    started = node.create_guard_condition(later.start)
    started.trigger()
    return node

raise SystemExit(run(create))
"""


def test_a_node_with_nothing_to_do_notices_that_ros_was_shut_down():
    command = [sys.executable, "-c", SHUT_DOWN_ASLEEP, "--ros-args", "-p", "use_sim_time:=true"]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=30)
    assert (ended.returncode, ended.stderr) == (0, "")

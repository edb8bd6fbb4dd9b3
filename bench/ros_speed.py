"""Round trips to ik_server beside bare rclpy servers, and each node's memory.

The whole bring-up runs throughout, so ik_server is also taking joint_states and TF.
Times are wall-clock medians, as a client in another process sees them.
"""

import contextlib
import itertools
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped
from std_srvs.srv import Trigger

import ulna
from method import report
from process_use import megabytes
from ulna_bringup.plan import plan_nodes
from ulna_bringup.processes import running
from ulna_interfaces.action import SolveIK
from ulna_interfaces.srv import GetIK
from ulna_ros.client import Client
from ulna_ros.conversions import pose_message
from ulna_ros.node import END_WITH_STDIN

ROBOT = "puma560"
GOAL_RATE = 20
SECONDS = 120
FIRST_GOALS = 20
WINDOW = 10 * GOAL_RATE


@contextlib.contextmanager
def bare_peer(server: str, namespace: str) -> Iterator[int]:
    """Runs one server or subscriber of ros_bare_peer.py, and yields its process id."""
    script = Path(__file__).with_name("ros_bare_peer.py")
    command = [sys.executable, str(script), server, "--ros-args", "-r", f"__ns:=/{namespace}"]
    environment = os.environ | {END_WITH_STDIN: "1"}
    with subprocess.Popen(command, stdin=subprocess.PIPE, env=environment) as process:
        yield process.pid


def milliseconds(call: Callable[[], Any]) -> float:
    """Returns the wall-clock time of one call, and exits if the call fails."""
    start = time.perf_counter()
    answer = call()
    elapsed = time.perf_counter() - start
    if not answer.success:
        sys.exit(f"A call failed: {answer.message}")
    return 1e3 * elapsed


def time_services(calls: list[Callable[[], Any]], rounds: int) -> list[float]:
    """Returns each call's median time in milliseconds.

    They run in alternating bursts, so that all see the same load. The first burst only warms up.
    """
    bursts = [
        [[milliseconds(call) for _ in range(50)] for call in calls] for _ in range(rounds + 1)
    ]
    return [float(value) for value in np.median(bursts[1:], axis=(0, 2))]


def time_goals(client: Client, targets: Iterator[PoseStamped], count: int) -> list[float]:
    """Sends goals to solve_ik at `GOAL_RATE`, and returns the milliseconds that each took."""
    client.solve(SolveIK.Goal(target=next(targets)))  # Waits for discovery.
    times, start = [], time.monotonic()
    for index in range(count):
        time.sleep(max(0.0, start + (index + 1) / GOAL_RATE - time.monotonic()))
        times.append(milliseconds(lambda: client.solve(SolveIK.Goal(target=next(targets)))))
    return times


def bench_service(ours: Client, bare: Client, targets: Iterator[PoseStamped], rounds: int) -> None:
    """Reports get_ik beside bare services."""
    get_ik, same_types, trigger = time_services(
        [
            lambda: ours.call(GetIK, "get_ik", GetIK.Request(target=next(targets))),
            lambda: bare.call(GetIK, "get_ik", GetIK.Request(target=next(targets))),
            lambda: bare.call(Trigger, "trigger", Trigger.Request()),
        ],
        rounds,
    )
    ratio = get_ik / same_types
    report("get_ik", f"{get_ik:.2f} ms")
    report(
        "  bare service, same messages",
        f"{same_types:.2f} ms",
        f"{ratio:.2f}×, at most 2×",
        ratio <= 2,
    )
    report("  bare service, empty request", f"{trigger:.2f} ms", f"{get_ik / trigger:.2f}×")


def bench_action(ours: Client, bare: Client, targets: Iterator[PoseStamped], seconds: int) -> None:
    """Reports solve_ik over a long run, beside a bare action's first goals."""
    first = median(time_goals(bare, targets, FIRST_GOALS))
    times = time_goals(ours, targets, seconds * GOAL_RATE)
    worst = max(median(times[i : i + WINDOW]) for i in range(0, len(times), WINDOW))
    report(f"solve_ik, {GOAL_RATE} a second for {seconds} s", f"{median(times):.2f} ms")
    report(f"  its worst {WINDOW // GOAL_RATE} s", f"{worst:.2f} ms")
    ratio = worst / first
    report(
        f"  bare action, first {FIRST_GOALS} goals",
        f"{first:.2f} ms",
        f"{ratio:.2f}×, at most 3×",
        ratio <= 3,
    )


def main() -> None:
    """Reports the round trips, and then each node's memory."""
    arm = ulna.load(ROBOT)
    poses = arm.fk(arm.random_q(np.random.default_rng(0), 1000))
    targets = itertools.cycle([PoseStamped(pose=pose_message(pose)) for pose in poses])
    name, bare_name = f"ulna_bench_{os.getpid()}", f"bare_bench_{os.getpid()}"
    plan = plan_nodes(
        {"robot": ROBOT, "namespace": name, "frame_prefix": f"{name}/", "rviz": "false"}
    )
    with (
        running(plan) as processes,
        bare_peer("get_ik", bare_name),
        bare_peer("trigger", bare_name),
        bare_peer("solve_ik", bare_name),
    ):
        rclpy.init(args=[])
        ours, bare = Client(name), Client(bare_name)
        bench_service(ours, bare, targets, rounds=40)
        bench_action(ours, bare, targets, SECONDS)
        for node, process in processes.items():
            size, own = (megabytes(process.pid, kind) for kind in ("VmHWM", "RssAnon"))
            report(
                f"{node}, peak resident memory",
                f"{size:.0f} MB",
                f"{own:.0f} MB its own; under 100 MB",
                size < 100,
            )
    rclpy.shutdown()

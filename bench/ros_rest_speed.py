"""The CPU time of a whole bring-up at rest, in bare rclpy nodes.

A bare node subscribes to the same joint_states, at the same time, and does nothing with them. Every
thread of every node counts, those of DDS too. Another program's driver is ros_driver_peer.py.
It is no part of the bring-up, so its own time does not count.
"""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import rclpy
from sensor_msgs.msg import JointState

from collision_judge import PLANNING_ARMS
from judges import real_file
from method import report
from process_use import cpu_seconds
from ros_speed import ROBOT, bare_peer
from ulna_bringup.plan import plan_nodes
from ulna_bringup.processes import running
from ulna_interfaces.action import MoveTo
from ulna_ros.client import Client
from ulna_ros.conversions import joint_state_message, seconds_of
from ulna_ros.fast_topics import take_waiting

RATES = (100, 500)  # joint states a second
TARGET = 3.0  # bare nodes
SETTLING, SECONDS = 6.0, 15.0
DRIVER = Path(__file__).with_name("ros_driver_peer.py")


def main() -> None:
    """Reports each rate with Ulna's own bridge, and with another program's driver."""
    rclpy.init(args=[])
    for backend in ("sim", "external"):
        for rate in RATES:
            measure(backend, rate)
    rclpy.shutdown()


def measure(backend: str, rate: int) -> None:
    """Brings an arm up, gives it one goal, leaves it alone, and reports what that costs."""
    name = f"ulna_bench_{os.getpid()}_{backend}_{rate}"
    arguments = {"robot": ROBOT, "namespace": name, "frame_prefix": f"{name}/", "rviz": "false"}
    if backend == "external":
        urdf, srdf, base, tip, _ = PLANNING_ARMS["UR5"]
        arguments |= {"robot": str(real_file(urdf)), "srdf": str(real_file(srdf))}
        arguments |= {"base": base, "tip": tip, "backend": backend, "enable": "true"}
        arguments |= {"controller": "joint_trajectory_controller"}
    plan = plan_nodes(arguments)
    with contextlib.ExitStack() as stack:
        if backend == "external":
            stack.enter_context(driver(name, rate))
        else:
            bridge = next(node for node in plan if node.executable == "servo_bridge")
            bridge.parameters["rate"] = float(rate)
        pids = {node: process.pid for node, process in stack.enter_context(running(plan)).items()}
        pids["bare"] = stack.enter_context(bare_peer("joint_states", name))
        held = use_and_count(name, plan_only=backend == "external")
        time.sleep(SETTLING)
        before = {node: cpu_seconds(pid) for node, pid in pids.items()}
        time.sleep(SECONDS)
        shares = {node: (cpu_seconds(pid) - before[node]) / SECONDS for node, pid in pids.items()}
    bare, total = shares.pop("bare"), sum(shares.values())
    source = "a UR5's driver" if backend == "external" else "servo_bridge"
    note = f"{total:.1%} of a core over {bare:.1%}, with {held:.0f} Hz heard; under {TARGET:g}×"
    met = total < TARGET * bare and held > 0.9 * rate  # a slower stream would be an easier one
    report(f"at rest, {source} at {rate} Hz", f"{total / bare:.2f}×", note, met)
    for node, share in shares.items():
        report(f"  {node}", f"{share / bare:.2f}×", f"{share:.1%} of a core")


def use_and_count(namespace: str, plan_only: bool) -> float:
    """Sends one goal, so that the nodes have been used, and returns the joint states' rate."""
    client = Client(namespace, patience=120)
    states = client.record(JointState, "joint_states", 1000)
    client.wait("the arm", lambda: states)
    turn = joint_state_message(states[-1].name[:1], [states[-1].position[0] + 0.1])
    goal = MoveTo.Goal(joints=turn, plan_only=plan_only)
    client.wait("a move", lambda: client.solve(goal).success)
    (queue,) = client.subscriptions
    take_waiting(queue)
    time.sleep(1.5)  # with no executor, which would fall behind
    states = take_waiting(queue)
    client.destroy_node()
    first, last = (seconds_of(states[k].header.stamp) for k in (0, -1))
    return (len(states) - 1) / (last - first)


@contextlib.contextmanager
def driver(namespace: str, rate: int) -> Iterator[None]:
    """Runs a UR5's driver, which publishes joint_states and its controller's state at `rate`."""
    options = [str(rate), "--ros-args", "-r", f"__ns:=/{namespace}"]
    with subprocess.Popen([sys.executable, DRIVER, *options]) as process:
        try:
            yield
        finally:
            process.terminate()

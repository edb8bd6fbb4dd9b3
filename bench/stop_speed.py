"""How soon a move of 10,000 steps starts, and how soon `stop` answers while it is in hand."""

import os
import time
from typing import Any

import numpy as np
import rclpy
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

import ulna
from method import report
from ulna.motion.steps import MAX_STEPS
from ulna_bringup.plan import plan_nodes
from ulna_bringup.processes import running
from ulna_interfaces.action import MoveTo
from ulna_interfaces.msg import MoveStep
from ulna_ros.client import Client
from ulna_ros.conversions import joint_state_message, seconds_of

ROBOT = "puma560"
SHARES = (0.05, 0.2, 0.4, 0.6, 0.8, 1.0)  # of the time to start, after which `stop` is called


def main() -> None:
    """Reports the time to start, the slowest answer to `stop`, and the gaps in joint_states."""
    arm, name = ulna.load(ROBOT), f"ulna_bench_{os.getpid()}"
    rows = (arm.home + 0.005 * (k % 2) + 5e-5 * k for k in range(MAX_STEPS))
    goal = MoveTo.Goal(
        steps=[MoveStep(joints=joint_state_message(arm.joint_names, q)) for q in rows]
    )
    plan = plan_nodes({"robot": ROBOT, "namespace": name, "frame_prefix": name, "rviz": "false"})
    with running(plan):
        rclpy.init(args=[])
        client = Client(name, patience=300)
        states = client.record(JointState, "joint_states", 10_000)
        client.wait("the nodes", lambda: len(states) > 300)

        def pause(seconds: float) -> None:
            end = time.monotonic() + seconds
            client.wait("a pause", lambda: time.monotonic() > end)

        def stop(handle: Any) -> float:
            answer, asked = handle.get_result_async(), time.monotonic()
            client.call(Trigger, "stop", Trigger.Request())
            seconds = time.monotonic() - asked
            client.outcome("the result", answer)
            client.call(Trigger, "enable", Trigger.Request())
            pause(0.5)
            return seconds

        client.call(Trigger, "enable", Trigger.Request())
        start, sent, first = states[-1].position, time.monotonic(), len(states)
        handle = client.send(goal)
        client.wait("motion", lambda: states[-1].position != start)
        starting = time.monotonic() - sent
        pause(2)
        answers = [stop(handle)]
        for share in SHARES:
            handle = client.send(goal)
            pause(share * starting)
            answers.append(stop(handle))
        gaps = np.diff([seconds_of(state.header.stamp) for state in states[first:]])
        client.destroy_node()
        rclpy.shutdown()
    report(f"a move of {MAX_STEPS:,} steps starts after", f"{starting:.1f} s")
    report(
        "  stop answers in, at worst", f"{1e3 * max(answers):.0f} ms", "100 ms", max(answers) < 0.1
    )
    report("  the longest gap in joint_states", f"{1e3 * gaps.max():.0f} ms")

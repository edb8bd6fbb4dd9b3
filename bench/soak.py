"""A long run of mixed goals, cancels and jogging. It fails if latency or memory grows."""

import argparse
import os
import sys
import time

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped, TwistStamped
from rclpy.signals import SignalHandlerOptions

import ulna
from process_use import megabytes
from ulna.values import Array
from ulna_bringup.plan import plan_nodes
from ulna_bringup.processes import check_alive, running
from ulna_interfaces.action import MoveTo, SolveIK
from ulna_interfaces.srv import GetIK
from ulna_ros.client import Client
from ulna_ros.conversions import pose_message, twist_message

ROBOT = "puma560"
MAX_GROWTH_MB, MAX_SLOWING = 3.0, 1.5


class Operator:
    """A client that uses an arm as a busy person would, and counts how its goals end."""

    def __init__(self, client: Client) -> None:
        self.client, self.arm, self.rng = client, ulna.load(ROBOT), np.random.default_rng(0)
        self.twists = client.connect(TwistStamped, "twist_cmd")
        self.outcomes: dict[str, int] = {}

    def target(self) -> PoseStamped:
        """Returns a random pose that the arm can reach, not far from home."""
        q = self.arm.home + 0.3 * (self.arm.random_q(self.rng) - self.arm.home)
        return PoseStamped(pose=pose_message(self.arm.fk(q)))

    def round(self) -> list[list[float]]:
        """Sends some IK goals, then a move that may be cancelled or displaced.

        Returns:
            For each IK goal, the milliseconds of solve_ik and of get_ik.
        """
        times = []
        for _ in range(5):
            stamps = [time.perf_counter()]
            self.client.solve(SolveIK.Goal(target=self.target()))
            stamps.append(time.perf_counter())
            self.client.call(GetIK, "get_ik", GetIK.Request(target=self.target()))
            times.append((1e3 * np.diff([*stamps, time.perf_counter()])).tolist())
            self.pause(0.05)

        path = str(self.rng.choice(["joint", "line"]))
        goals = [
            MoveTo.Goal(target=self.target(), path=path),
            SolveIK.Goal(target=self.target(), solver="annealing"),
        ]
        move, search = handles = [self.client.send(goal) for goal in goals]
        answers = [handle.get_result_async() for handle in handles]
        search.cancel_goal_async()
        self.pause(0.3)
        if (choice := self.rng.integers(3)) == 0:
            move.cancel_goal_async()
        elif choice == 1:
            twist = TwistStamped(twist=twist_message(self.rng.normal(0, 0.1, 6)))
            for _ in range(25):
                self.twists.publish(twist)
                self.pause(0.02)
            self.twists.publish(TwistStamped())
        for answer in answers:
            status = self.client.outcome("a result", answer).result.status
            self.outcomes[status] = self.outcomes.get(status, 0) + 1
        return times

    def pause(self, seconds: float) -> None:
        """Sleeps, and then takes in any messages that came meanwhile."""
        time.sleep(seconds)
        self.client.catch_up()


def yardstick() -> float:
    """Returns the CPU milliseconds of a fixed piece of work, to gauge the machine's speed."""
    start, matrix = time.thread_time(), np.eye(4)
    for step in range(1000):
        sorted(str(number) for number in range(step % 20))
        matrix = matrix @ matrix
    return 1e3 * (time.thread_time() - start)


def late_and_early(minutes: Array) -> tuple[Array, Array]:
    """Returns each column's least disturbed value in the last fifth and in the first."""
    window = max(len(minutes) // 5, 1)
    # The first minute is the warm-up.
    return minutes[-window:].min(axis=0), minutes[1 : 1 + window].min(axis=0)


def main() -> int:
    """Runs the soak, and returns 1 if latency or memory grew."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=30)
    minutes, name = max(parser.parse_args().minutes, 3), f"ulna_soak_{os.getpid()}"
    latency, pace, memory = [], [], []
    with running(
        plan_nodes({"robot": ROBOT, "namespace": name, "frame_prefix": f"{name}/", "rviz": "false"})
    ) as nodes:
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        operator = Operator(Client(name, patience=60.0, check=lambda: check_alive(nodes)))
        print("minute  solve_ik ms  get_ik ms  yardstick ms  own MB of", ", ".join(nodes))
        start = time.monotonic()
        for minute in range(1, minutes + 1):
            times, paces = [], []
            while time.monotonic() < start + 60 * minute:
                times += operator.round()
                paces.append(yardstick())
            latency.append(np.median(times, axis=0))
            pace.append(np.median(paces))
            memory.append([megabytes(node.pid, "RssAnon") for node in nodes.values()])
            row = [*latency[-1], pace[-1], *memory[-1]]
            print(f"{minute:6}", *(f"{value:10.2f}" for value in row), flush=True)
        rclpy.shutdown()

    by_the_clock = np.divide(*late_and_early(np.array(latency))).max()
    slowing = np.divide(*late_and_early(np.array(latency) / np.array(pace)[:, None])).max()
    growth = np.subtract(*late_and_early(np.array(memory))).max()
    print(f"Outcomes: {operator.outcomes}")
    print(f"Latency ×{slowing:.2f} against the yardstick, ×{by_the_clock:.2f} by the clock.")
    print(f"Memory {growth:+.1f} MB at most.")
    return int(slowing > MAX_SLOWING or growth > MAX_GROWTH_MB)


if __name__ == "__main__":
    sys.exit(main())

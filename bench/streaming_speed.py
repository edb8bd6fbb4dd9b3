"""The rate that velocity_controller holds, and its share of a core.

A UR5 with its meshes follows poses round a circle, which come at 100 Hz, and avoids collisions.
Periods are those of its trajectories, as DDS stamps each when it is sent.
"""

import os
import time
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from collision_judge import PLANNING_ARMS, planning_arm
from control_speed import START
from judges import real_file
from method import report
from process_use import cpu_seconds
from ulna import geometry
from ulna_bringup.plan import plan_nodes
from ulna_bringup.processes import running
from ulna_ros.client import Client
from ulna_ros.conversions import pose_message, trajectory_message
from ulna_ros.fast_topics import Throttle

MOST_OF_A_CORE = {100: None, 500: 0.5, 1000: 1.0}  # at each rate
SECONDS, RADIUS = 8.0, 0.05


def main() -> None:
    """Reports each rate of the controller."""
    rclpy.init(args=[])
    for rate, most in MOST_OF_A_CORE.items():
        measure(rate, most)
    rclpy.shutdown()


def measure(rate: int, most: float | None) -> None:
    """Reports one rate, for which `most` is the share of a core that it may take."""
    name, (urdf, srdf, base, tip, _) = f"ulna_bench_{os.getpid()}_{rate}", PLANNING_ARMS["UR5"]
    robot = {"robot": str(real_file(urdf)), "srdf": str(real_file(srdf)), "base": base, "tip": tip}
    plan = plan_nodes(robot | {"namespace": name, "frame_prefix": f"{name}/", "rviz": "false"})
    plan = [node for node in plan if node.executable in ("velocity_controller", "servo_bridge")]
    plan[0].parameters["rate"] = float(rate)
    with running(plan) as processes:
        stream = Stream(Client(name))
        stream.run(3.0)
        pids = [processes[node].pid for node in ("velocity_controller", "servo_bridge")]
        before = np.array([cpu_seconds(pid) for pid in pids])
        stamps = stream.run(SECONDS)
        own, bridge = ([cpu_seconds(pid) for pid in pids] - before) / SECONDS
        off_circle = stream.distance_from_circle()
        stream.client.destroy_node()
    periods = np.diff(stamps) * 1e-6
    held, late = 1e3 / periods.mean(), np.percentile(np.abs(periods - 1e3 / rate), 99)
    note = (
        f"{own:.0%} of a core, and the bridge {bridge:.0%}; 99% of periods within {late:.2f} ms; "
        f"{1e3 * off_circle:.1f} mm off the circle"
    )
    met = None if most is None else held > 0.98 * rate and own < most and off_circle < 0.003
    report(f"velocity_controller at {rate} Hz", f"{held:.0f} Hz", note, met)


class Stream:
    """A sender of poses. It reads without an executor, so as to leave the cores to the nodes."""

    def __init__(self, client: Client) -> None:
        self.client, self._arm = client, planning_arm("UR5")
        self._centre = self._arm.fk(START["UR5"])
        states = client.record(JointState, "joint_states", 1)
        start = dict(zip(self._arm.joint_names, START["UR5"], strict=True))
        client.wait("the bridge", lambda: states)
        client.connect(JointTrajectory, "joint_trajectory").publish(trajectory_message(start, 2.0))
        client.wait("the start", lambda: np.allclose(states[-1].position, START["UR5"]))
        self._states, self._poses = states, client.connect(PoseStamped, "pose_cmd")
        self._sent: Any = client.create_subscription(
            JointTrajectory, "joint_trajectory", print, 1000, callback_group=Throttle(np.inf)
        )

    def run(self, seconds: float) -> list[int]:
        """Sends poses for a while, and returns when each trajectory was sent, in nanoseconds."""
        stamps, start = [], time.monotonic()
        for due in start + np.arange(0, seconds, 0.01):
            time.sleep(max(due - time.monotonic(), 0))
            offset = RADIUS * np.array([np.cos(due), np.sin(due), 0])
            target = geometry.pose(offset) @ self._centre
            self._poses.publish(PoseStamped(pose=pose_message(target)))
            while taken := self._sent.handle.take_message(JointTrajectory, True):
                stamps.append(taken[1]["source_timestamp"])
        return stamps

    def distance_from_circle(self) -> float:
        """Returns the metres from the circle to the tool, as the bridge measures it now."""
        self.client.destroy_subscription(self._sent)
        count = len(self._states)
        self.client.wait("the joints", lambda: len(self._states) > count)
        x, y, z = (self._arm.fk(list(self._states[-1].position)) - self._centre)[:3, 3]
        return float(np.hypot(np.hypot(x, y) - RADIUS, z))

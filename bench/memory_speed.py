"""Each node's peak memory with real meshes, after a free move among obstacles.

The first bring-up of each arm prepares its shapes, and the second finds them in the cache.
"""

import os
import sys
import tempfile
from unittest import mock

import rclpy

import ulna
from collision_judge import PLANNING_ARMS, planning_arm
from judges import real_file
from method import report
from process_use import megabytes
from ulna_bringup.plan import plan_nodes
from ulna_bringup.processes import running
from ulna_interfaces.action import MoveTo
from ulna_interfaces.msg import ArmState, MoveStep
from ulna_interfaces.srv import SetObstacle
from ulna_ros.client import Client
from ulna_ros.conversions import joint_state_message, obstacle_message
from ulna_ros.node import LATCHED

POSTS = {
    f"post_{k}": ulna.Obstacle("box", (0.05, 0.05, 1), (-0.6, 0.1 * k, 0.5)) for k in range(10)
}


def work(client: Client, arm: ulna.Arm) -> None:
    """Puts up the posts, and moves past them."""
    states = client.record(ArmState, "arm_state", LATCHED)
    client.wait("the arm", lambda: states)
    more = [obstacle_message(name, post) for name, post in POSTS.items()]
    added = client.call(SetObstacle, "set_obstacle", SetObstacle.Request(more=more))
    arm.collider.set_obstacles(POSTS)
    goal = next(q for q in arm.random_q(0, 100) if arm.collider.is_clear(q))
    step = MoveStep(joints=joint_state_message(arm.joint_names, goal), path="free")
    moved = client.solve(MoveTo.Goal(steps=[step]))
    if moved.status == "collision":  # a node that has just started may hear of the posts late
        moved = client.solve(MoveTo.Goal(steps=[step]))
    if not (added.success and moved.status == "arrived"):
        sys.exit(f"A call failed: {added.message}; {moved.message}")


def bring_up(name: str, run: int) -> dict[str, float]:
    """Brings an arm up, and returns each node's peak resident memory in MB."""
    urdf, srdf, base, tip, _ = PLANNING_ARMS[name]
    namespace = f"ulna_bench_{os.getpid()}_{name}_{run}"
    robot = {"robot": str(real_file(urdf)), "srdf": str(real_file(srdf)), "base": base, "tip": tip}
    place = {"namespace": namespace, "frame_prefix": f"{namespace}/", "rviz": "false"}
    with running(plan_nodes(robot | place)) as processes:
        client = Client(namespace)
        client.patience = 60
        work(client, planning_arm(name))
        client.destroy_node()
        return {node: megabytes(process.pid, "VmHWM") for node, process in processes.items()}


def main() -> None:
    """Reports each node's memory for each arm."""
    rclpy.init(args=[])
    for name in PLANNING_ARMS:
        with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, ULNA_CACHE=cache):
            first, second = bring_up(name, 1), bring_up(name, 2)
        for node, size in second.items():
            note = f"{first[node]:.0f} MB when it prepares the shapes; under 100 MB"
            report(f"{name}, {node}", f"{size:.0f} MB", note, max(size, first[node]) < 100)
    rclpy.shutdown()

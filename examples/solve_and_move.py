"""Move the tool to a point: solve, publish the trajectory, and read tool_pose back.

make up
scripts/with-ros python examples/solve_and_move.py 0.4 0.1 -0.3
"""

import argparse
import math
import sys
import time
from collections.abc import Callable

import rclpy
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, PoseStamped
from rclpy.action import ActionClient
from rclpy.utilities import remove_ros_args
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from ulna_interfaces.action import SolveIK

parser = argparse.ArgumentParser(description="Move the tool to a point in the base frame.")
parser.add_argument("xyz", type=float, nargs=3, help="metres")
x, y, z = parser.parse_args(remove_ros_args()[1:]).xyz

rclpy.init()
node = rclpy.create_node("solve_and_move")
solve_ik = ActionClient(node, SolveIK, "solve_ik")
trajectories = node.create_publisher(JointTrajectory, "joint_trajectory", 10)
poses: list[PoseStamped] = []
node.create_subscription(PoseStamped, "tool_pose", poses.append, 10)


def wait(what: str, condition: Callable[[], object]) -> None:
    """Spins the node until the condition holds, or exits after 20 s."""
    deadline = time.monotonic() + 20
    while not condition():
        if time.monotonic() > deadline:
            sys.exit(f"Gave up waiting for {what}.")
        rclpy.spin_once(node, timeout_sec=0.1)


def distance() -> float:
    """The metres from the tool's last published position to the target."""
    tool = poses[-1].pose.position
    return math.dist((tool.x, tool.y, tool.z), (x, y, z))


def bridge_listens() -> bool:
    """Other nodes listen too, so one subscriber does not prove that the bridge will hear."""
    known = node.get_subscriptions_info_by_topic(trajectories.topic_name)
    matched = trajectories.get_subscription_count() >= len(known)
    return bool(matched and any(each.node_name == "servo_bridge" for each in known))


wait("the nodes; is `make up` running?", lambda: poses and solve_ik.server_is_ready())
wait("servo_bridge", bridge_listens)

goal = SolveIK.Goal(kind="position")
goal.target.pose.position = Point(x=x, y=y, z=z)
accepted = solve_ik.send_goal_async(goal)
wait("the goal to be accepted", accepted.done)
answer = accepted.result().get_result_async()
wait("the result", answer.done)
result = answer.result().result
if not result.success:
    sys.exit(f"Not solved, so the arm stays still: {result.message}")

at_rest = [0.0] * len(result.solution.name)
point = JointTrajectoryPoint(
    positions=result.solution.position, velocities=at_rest, time_from_start=Duration(sec=2)
)
trajectories.publish(JointTrajectory(joint_names=result.solution.name, points=[point]))
wait("the arm to arrive; see the topic arm_state", lambda: distance() < 1e-5)
print(f"Arrived, {distance():.1e} m from the goal.")
rclpy.shutdown()

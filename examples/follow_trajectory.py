"""Moves an SO-101 as any script for ros2_control would. It imports nothing of Ulna's.

Start the arm first, with `make up ROBOT=so101`.
"""

import sys
from typing import Any

import rclpy
from action_msgs.msg import GoalStatus
from builtin_interfaces.msg import Duration
from control_msgs.action import FollowJointTrajectory, GripperCommand
from rclpy.action import ActionClient
from trajectory_msgs.msg import JointTrajectoryPoint


def carry_out(node: Any, action_type: Any, name: str, goal: Any) -> Any:
    """Sends a goal and returns its result. It ends the script if the goal fails."""
    client = ActionClient(node, action_type, name)
    if not client.wait_for_server(timeout_sec=30):
        sys.exit(f"nothing serves {name}")
    sent = client.send_goal_async(goal)
    rclpy.spin_until_future_complete(node, sent)
    if not sent.result().accepted:
        sys.exit(f"{name} rejected the goal")
    ended = sent.result().get_result_async()
    rclpy.spin_until_future_complete(node, ended)
    if ended.result().status != GoalStatus.STATUS_SUCCEEDED:
        sys.exit(f"{name} failed: {ended.result().result}")
    return ended.result().result


def main() -> None:
    """Sends the arm along a trajectory, and then commands its gripper."""
    rclpy.init()
    node = rclpy.create_node("follow_trajectory")

    move = FollowJointTrajectory.Goal()
    move.trajectory.joint_names = ["shoulder_pan", "elbow_flex"]
    move.trajectory.points = [
        JointTrajectoryPoint(positions=[0.4, 0.2], time_from_start=Duration(sec=1)),
        JointTrajectoryPoint(positions=[0.0, 0.4], time_from_start=Duration(sec=2)),
    ]
    action = "joint_trajectory_controller/follow_joint_trajectory"
    print("arm:", carry_out(node, FollowJointTrajectory, action, move).error_string)

    for position in (1.2, 0.0):
        grip = GripperCommand.Goal()
        grip.command.position = position
        result = carry_out(node, GripperCommand, "gripper_controller/gripper_cmd", grip)
        print(f"gripper: at {result.position:.2f} rad" + ", on something" * result.stalled)
    rclpy.shutdown()


if __name__ == "__main__":
    main()

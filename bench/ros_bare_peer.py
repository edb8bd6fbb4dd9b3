"""What rclpy costs by itself: servers with default settings that answer at once, doing nothing."""

import sys
from typing import Any

from rclpy.action import ActionServer
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from ulna_interfaces.action import SolveIK
from ulna_interfaces.srv import GetIK
from ulna_ros.node import run


def succeed(handle: Any) -> SolveIK.Result:
    """Ends a goal at once, as a success."""
    handle.succeed()
    return SolveIK.Result(success=True)


def answer(_: Any, response: Any) -> Any:
    """Answers a request at once, as a success."""
    response.success = True
    return response


def create() -> Node:
    """Returns a node with the one server or subscription that the command line names.

    Each has a process of its own, so that none pays for another's place in the wait set.
    """
    node = Node(f"bare_{sys.argv[1]}")
    if sys.argv[1] == "solve_ik":
        ActionServer(node, SolveIK, "solve_ik", succeed)
    elif sys.argv[1] == "joint_states":
        node.create_subscription(JointState, "joint_states", lambda _: None, 10)
    else:
        node.create_service({"get_ik": GetIK, "trigger": Trigger}[sys.argv[1]], sys.argv[1], answer)
    return node


if __name__ == "__main__":
    sys.exit(run(create))

"""Pick and place as one move_to goal.

make up ROBOT=so101
scripts/with-ros python examples/pick_and_place.py
"""

import sys

import rclpy
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion
from sensor_msgs.msg import JointState

from ulna_interfaces.action import MoveTo
from ulna_interfaces.msg import MoveStep
from ulna_ros.client import Client

DOWN = Quaternion(x=1.0, w=0.0)  # the tool's z axis points at the table


def go(path: str, x: float, y: float, z: float) -> MoveStep:
    target = PoseStamped(pose=Pose(position=Point(x=x, y=y, z=z), orientation=DOWN))
    return MoveStep(target=target, kind="axis", path=path, speed=0.1 if path == "line" else 0.0)


def grip(opening: float) -> MoveStep:
    return MoveStep(joints=JointState(name=["gripper"], position=[opening]))


def visit(x: float, y: float, opening: float) -> list[MoveStep]:
    return [go("joint", x, y, 0.06), go("line", x, y, 0.02), grip(opening), go("line", x, y, 0.06)]


rclpy.init()
steps = [grip(0.8), *visit(0.2, 0.08, opening=0.1), *visit(0.2, -0.08, opening=0.8)]
result = Client(patience=60.0).solve(MoveTo.Goal(steps=steps))
print(result.message)
rclpy.shutdown()
sys.exit(0 if result.success else 1)

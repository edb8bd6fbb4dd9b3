"""Takes a part from a bin to a shelf, round both, as one move_to goal.

make up ROBOT=so101
scripts/with-ros python examples/bin_to_shelf.py
"""

import sys

import rclpy
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion
from sensor_msgs.msg import JointState

from ulna_interfaces.action import MoveTo
from ulna_interfaces.msg import MoveStep, Obstacle
from ulna_interfaces.srv import SetObstacle
from ulna_ros.client import Client

DOWN = Quaternion(x=1.0, w=0.0)  # the tool's z axis points at the table
BOXES = {  # the size and the centre of each, in metres
    "part": ((0.01, 0.01, 0.02), (0.2, 0.1, 0.01)),
    "bin_wall": ((0.15, 0.004, 0.08), (0.2, 0.02, 0.04)),
    "shelf": ((0.1, 0.1, 0.03), (0.2, -0.1, 0.014)),
}


def go(path: str, x: float, y: float, z: float) -> MoveStep:
    target = PoseStamped(pose=Pose(position=Point(x=x, y=y, z=z), orientation=DOWN))
    return MoveStep(target=target, kind="axis", path=path, speed=0.1 if path == "line" else 0.0)


def grip(opening: float) -> MoveStep:
    return MoveStep(joints=JointState(name=["gripper"], position=[opening]))


rclpy.init()
client = Client(patience=60.0)
for name, (size, (x, y, z)) in BOXES.items():
    box = Obstacle(name=name, shape="box", size=size, pose=Pose(position=Point(x=x, y=y, z=z)))
    answer = client.call(SetObstacle, "set_obstacle", SetObstacle.Request(obstacle=box))
    if not answer.success:
        sys.exit(answer.message)

pick = [grip(0.6), go("free", 0.2, 0.1, 0.025), grip(0.1), MoveStep(attach="part")]
place = [go("free", 0.2, -0.1, 0.055), grip(0.6), MoveStep(detach="part")]
result = client.solve(MoveTo.Goal(steps=[*pick, *place, go("line", 0.2, -0.1, 0.07)]))
print(result.message)
rclpy.shutdown()
sys.exit(0 if result.success else 1)

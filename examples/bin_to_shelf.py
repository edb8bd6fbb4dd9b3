"""A Panda takes a box from a bin to a shelf, over ROS. docs/robot.md says how to start it."""

from pathlib import Path

import ulna
import ulna_ros

HERE, DOWN = Path(__file__).parent, (3.14159, 0, 0)  # roll, pitch and yaw

with ulna_ros.connect() as robot:
    robot.world.add("bin", ulna.Obstacle("mesh", file=HERE / "bin.obj", pose=(0.45, -0.3, 0)))
    robot.world.add("shelf", ulna.Obstacle("mesh", file=HERE / "shelf.obj", pose=(0.5, 0.35, 0)))
    robot.world.add("box", ulna.Obstacle("box", (0.04, 0.04, 0.06), pose=(0.45, -0.3, 0.042)))
    robot.pick("box", ulna.geometry.pose((0.45, -0.3, 0.042), DOWN))
    robot.place("box", ulna.geometry.pose((0.45, 0.35, 0.292), DOWN))

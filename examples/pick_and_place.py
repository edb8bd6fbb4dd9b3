"""A simulated SO-101 moves a cube, with no ROS.

For a real one, add to `connect`: backend="feetech", port="/dev/ttyACM0", servos="follower.json".
"""

import ulna

with ulna.connect("so101") as robot:
    robot.enable()
    robot.world.add("cube", ulna.Obstacle("box", (0.02, 0.02, 0.02), pose=(0.2, 0.08, 0.01)))
    robot.pick("cube", ulna.Axis("-z", (0.2, 0.08, 0.01)))
    robot.place("cube", ulna.Axis("-z", (0.2, -0.08, 0.01)))
    robot.move("rest")
    print("The cube is at", robot.world.obstacles["cube"].origin[:3, 3].round(3))

# What Ulna needs to know of the tutorial's robot, beyond its URDF.
version: 1
urdf: cobot.urdf.xacro
tip_link: tool0
units: {length: mm, angle: deg}
joints:
  shoulder_pan_joint: {acceleration: 400}
  shoulder_lift_joint: {acceleration: 400, home: -90}
  elbow_joint: {acceleration: 400, home: 90, lower: -170, upper: 170}
  wrist_1_joint: {acceleration: 400, home: -90}
  wrist_2_joint: {acceleration: 400, home: -90}
  wrist_3_joint: {acceleration: 400}
gripper: {joint: finger, open: 40, closed: 0}
collisions:
  floor: 0

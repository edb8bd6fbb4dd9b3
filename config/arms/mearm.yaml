# A MeArm-like palletiser: three hobby servos and a gripper. Parallelograms keep its hand level.
version: 1
urdf: ../../urdf/mearm.urdf
tip_link: tool0
units: {length: mm, angle: deg}
joints:
  shoulder: {home: 90}
couplings:
  # The angle between the two links. Past either end, the rods lie against them.
  linkage: {sum: {elbow: 1, shoulder: -1}, lower: -145, upper: -35}
gripper: {joint: gripper, open: 40, closed: 0}

# The SO-101: five joints and a gripper.
version: 1
urdf: ../../urdf/so101.urdf
tip_link: gripper_frame_link
poses: ../poses/so101.yaml
gripper: {joint: gripper, open: 1.74533, closed: -0.174533}

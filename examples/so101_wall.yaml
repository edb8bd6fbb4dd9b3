# The SO-101 on a table, with a part on its right and a wall in front. See round_the_wall.csv.
# The bundled description has no meshes, so the arm collides as thin tubes along its links.
version: 1
urdf: ../urdf/so101.urdf
tip_link: gripper_frame_link
units: {length: mm, angle: deg}
gripper: {joint: gripper, open: 100, closed: -10}
collisions:
  floor: 0
  obstacles:
    wall: {box: [120, 10, 120], at: [250, 0, 60]}
    part: {cylinder: [10, 30], at: [217, -120, 15]}
  allow: [[part, floor]]

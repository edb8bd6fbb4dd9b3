version: 1
urdf: arm.urdf.xacro
xacro_args: {reach: 0.3}
base_link: base
tip_link: hand
units: {length: mm, angle: deg}
tool: [120, 0, 0]
joints:
  elbow: {lower: 0, upper: 160, velocity: 90, acceleration: 300, home: 90}
collisions:
  srdf: arm.srdf
  skip: [[base, hand]]
  check: [[upper, hand]]
  floor: -10
  obstacles:
    crate: {box: [200, 100, 50], at: [400, 300, 100]}
    post: {cylinder: [50, 1000], at: [0, 500, 500, 0, 0, 90]}
    lamp: {sphere: 100, at: [0, 0, 1000]}

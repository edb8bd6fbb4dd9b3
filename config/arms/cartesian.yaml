# Three prismatic joints along x, y and z.
version: 1
urdf: ../../urdf/cartesian.urdf
tip_link: tool0
units: {length: m, angle: deg}
joints:
  z: {home: -0.2}

# A desktop arm of two hobby servos.
version: 1
urdf: ../../urdf/scara.urdf
tip_link: tool0
units: {length: m, angle: deg}
joints:
  joint2: {home: 90}

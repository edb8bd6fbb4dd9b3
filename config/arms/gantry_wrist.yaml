# An x-y-z stage, then a z-y-z wrist with a tool offset.
version: 1
urdf: ../../urdf/gantry_wrist.urdf
tip_link: tool0
units: {length: m, angle: deg}
joints:
  z: {home: -0.2}
  wrist2: {home: -30}

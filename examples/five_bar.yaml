# A five-bar plotter. Try: ulna ik examples/five_bar.yaml --xyz 0.02 0.18 0 --degrees
version: 1
mechanism: closed_chain
urdf: five_bar.urdf
tip_link: pen
driven: [left, right]
closures:
  - {a: pen, b: right_end}
units: {angle: deg}
joints:
  left: {lower: 60, upper: 160, home: 120}
  right: {lower: 20, upper: 120, home: 60}
  # These need only be near. They choose the assembly with the pen away from the motors.
  left_elbow: {home: -70}
  right_elbow: {home: 70}

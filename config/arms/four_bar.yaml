# A four-bar linkage: ground 4, crank 1, coupler 3.5 and rocker 3, assembled open.
version: 1
mechanism: closed_chain
urdf: ../../urdf/four_bar.urdf
tip_link: coupler_end
driven: [crank]
closures:
  - {a: coupler_end, b: rocker_end}
units: {angle: deg}
joints:
  crank: {home: 60, jerk: 4500}
  coupler: {home: -25}
  rocker: {home: 100}

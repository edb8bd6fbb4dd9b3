# A turn and a slide in a plane. The tool is 0.2 m beyond the slide.
version: 1
convention: standard
units: {length: m, angle: deg}
tool: {xyz: [0, 0, 0.2], rpy: [-90, -90, 0]}
joints:
  - {a: 0, alpha: 90, d: 0, theta: q1 + 90, velocity: 120, jerk: 9600}
  - {a: 0, alpha: 0, d: q2, theta: 0, lower: -1, upper: 1, home: 0.4, velocity: 0.5, jerk: 40}

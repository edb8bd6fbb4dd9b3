# Turns about z and y, then a slide.
version: 1
convention: standard
units: {length: m, angle: deg}
joints:
  - {a: 0, alpha: -90, d: 0.3, theta: q1, lower: -180, upper: 180, velocity: 120, jerk: 9600}
  - {a: 0, alpha: 90, d: 0, theta: q2, lower: -180, upper: 180, home: 60, velocity: 120, jerk: 9600}
  - {a: 0, alpha: 0, d: q3, theta: 0, lower: 0.1, upper: 0.7, home: 0.4, velocity: 0.5, jerk: 40}

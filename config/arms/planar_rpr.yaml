# A turn, a slide and a turn in a plane.
version: 1
convention: standard
units: {length: m, angle: deg}
joints:
  - {a: 0, alpha: 90, d: 0, theta: q1 + 90, velocity: 120, jerk: 9600}
  - {a: 0, alpha: -90, d: q2, theta: 0, lower: -1, upper: 1, home: 0.5, velocity: 0.5, jerk: 40}
  - {a: 0.2, alpha: 0, d: 0, theta: q3 - 90, home: 45, velocity: 120, jerk: 9600}

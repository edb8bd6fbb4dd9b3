# A turn, a slide and a turn, in space.
version: 1
convention: standard
units: {length: m, angle: deg}
joints:
  - {a: 0, alpha: -90, d: 0.4, theta: q1, lower: -180, upper: 180, velocity: 120, jerk: 9600}
  - {a: 0, alpha: 90, d: q2, theta: 90, lower: 0.05, upper: 0.6, home: 0.3, velocity: 0.5, jerk: 40}
  - {a: 0.2, alpha: 0, d: 0, theta: q3, lower: -180, upper: 180, home: 60, velocity: 120, jerk: 9600}

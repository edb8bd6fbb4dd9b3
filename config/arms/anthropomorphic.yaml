# A six-joint arm with a spherical wrist and no shoulder offset.
version: 1
convention: standard
units: {length: m, angle: deg}
joints:
  - {a: 0, alpha: 90, d: 0, theta: q1, lower: -180, upper: 180, velocity: 120, jerk: 9600}
  - {a: 0.4, alpha: 0, d: 0, theta: q2, lower: -180, upper: 180, home: 60, velocity: 120, jerk: 9600}
  - {a: 0, alpha: 90, d: 0, theta: q3, lower: -180, upper: 180, home: 0, velocity: 120, jerk: 9600}
  - {a: 0, alpha: -90, d: 0.35, theta: q4, lower: -180, upper: 180, velocity: 120, jerk: 9600}
  - {a: 0, alpha: 90, d: 0, theta: q5, lower: -180, upper: 180, home: -45, velocity: 120, jerk: 9600}
  - {a: 0, alpha: 0, d: 0.1, theta: q6, lower: -180, upper: 180, velocity: 120, jerk: 9600}

# Lift, turn and reach, then a spherical wrist.
version: 1
convention: standard
units: {length: m, angle: deg}
joints:
  - {a: 0, alpha: 0, d: q1, theta: 0, lower: 0.15, upper: 0.8, home: 0.5, velocity: 0.5, jerk: 40}
  - {a: 0, alpha: 90, d: 0, theta: q2 + 90, lower: -180, upper: 180, velocity: 120, jerk: 9600}
  - {a: 0, alpha: 0, d: q3, theta: -90, lower: 0.15, upper: 0.8, home: 0.4, velocity: 0.5, jerk: 40}
  - {a: 0, alpha: -90, d: 0, theta: q4, lower: -180, upper: 180, velocity: 120, jerk: 9600}
  - {a: 0, alpha: 90, d: 0, theta: q5, lower: -120, upper: 120, home: 60, velocity: 120, jerk: 9600}
  - {a: 0, alpha: 0, d: 0.1, theta: q6, lower: -180, upper: 180, velocity: 120, jerk: 9600}

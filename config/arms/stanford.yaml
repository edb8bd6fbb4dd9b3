# The Stanford arm: five revolute joints and one prismatic.
version: 1
convention: standard
units: {length: m, angle: deg}
joints:
  - {a: 0, alpha: -90, d: 0.412, theta: q1, lower: -170, upper: 170, velocity: 120, jerk: 9600}
  - {a: 0, alpha: 90, d: 0.154, theta: q2, lower: -170, upper: 170, home: 75, velocity: 120, jerk: 9600}
  - {a: 0, alpha: 0, d: q3, theta: 0, lower: 0.3048, upper: 1.27, home: 0.6, velocity: 0.5, jerk: 40}
  - {a: 0, alpha: -90, d: 0, theta: q4, lower: -180, upper: 180, velocity: 120, jerk: 9600}
  - {a: 0, alpha: 90, d: 0, theta: q5, lower: -120, upper: 120, home: 60, velocity: 120, jerk: 9600}
  - {a: 0, alpha: 0, d: 0.263, theta: q6, lower: -180, upper: 180, velocity: 120, jerk: 9600}

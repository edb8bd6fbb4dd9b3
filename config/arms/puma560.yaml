# The PUMA 560, with its base frame at the shoulder and its tip at the wrist centre.
version: 1
convention: modified
units: {length: m, angle: deg}
joints:
  - {a: 0, alpha: 0, d: 0, theta: q1, lower: -160, upper: 160, velocity: 120, jerk: 9600}
  - {a: 0, alpha: -90, d: 0, theta: q2, lower: -225, upper: 45, home: -60, velocity: 120, jerk: 9600}
  - {a: 0.4318, alpha: 0, d: -0.1491, theta: q3, lower: -225, upper: 45, home: 0, velocity: 120, jerk: 9600}
  - {a: -0.0203, alpha: 90, d: -0.4318, theta: q4, lower: -135, upper: 135, velocity: 120, jerk: 9600}
  - {a: 0, alpha: -90, d: 0, theta: q5, lower: -100, upper: 100, home: 60, velocity: 120, jerk: 9600}
  - {a: 0, alpha: 90, d: 0, theta: q6, lower: -266, upper: 266, velocity: 120, jerk: 9600}

# Four unit links in a plane, with joints to spare.
version: 1
convention: standard
units: {length: m, angle: deg}
joints:
  - {a: 1, alpha: 0, d: 0, theta: q1, home: 30, velocity: 120, jerk: 9600}
  - {a: 1, alpha: 0, d: 0, theta: q2, home: 30, velocity: 120, jerk: 9600}
  - {a: 1, alpha: 0, d: 0, theta: q3, home: 30, velocity: 120, jerk: 9600}
  - {a: 1, alpha: 0, d: 0, theta: q4, home: 30, velocity: 120, jerk: 9600}

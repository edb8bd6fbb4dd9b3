version: 1
convention: standard
units: {length: mm, angle: deg}
base: [0, 0, 50]
tool: {xyz: [0, 0, 80], rpy: [0, 0, 90]}
joints:
  - {name: waist, a: 0, alpha: 90, d: 100, theta: q1, lower: -170, upper: 170, velocity: 120, acceleration: 360, effort: 12}
  - {name: elbow, a: 200, alpha: 0, d: 0, theta: q2 + 90, home: 30}
  - {name: slide, a: 0, alpha: 0, d: q3, theta: 0, lower: 0, upper: 150}

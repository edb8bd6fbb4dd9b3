# A small Delta robot. Its platform hangs below the base.
version: 1
mechanism: delta
units: {length: m, angle: deg}
base_radius: 0.1
platform_radius: 0.03
upper_arm: 0.1
forearm: 0.25
legs: {lower: -30, upper: 85, home: 20, velocity: 180, jerk: 14400}

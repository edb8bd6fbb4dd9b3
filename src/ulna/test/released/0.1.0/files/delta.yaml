version: 1
mechanism: delta
name: spider
units: {length: mm, angle: deg}
base_radius: 100
platform_radius: 30
upper_arm: 120
forearm: 250
legs: {lower: -30, upper: 85, home: 20, velocity: 180}

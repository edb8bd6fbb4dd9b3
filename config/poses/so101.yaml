# The SO-101's own named poses. One of the same name that you save takes its place.
version: 1
units: {length: mm, angle: deg}
poses:
  # Folded back over the base, short of the end stops, so that it hardly falls when released.
  rest: {shoulder_pan: 0, shoulder_lift: -90, elbow_flex: 80, wrist_flex: 60, wrist_roll: 0}

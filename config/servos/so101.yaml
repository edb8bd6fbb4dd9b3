# An SO-101 whose servos all read 2048 at the URDF's zero. No real one does until it is calibrated:
# run ulna-calibrate, and use the file that it writes.
version: 1
backend: feetech
servos:
  shoulder_pan: {id: 1, zero: 2048, direction: 1, counts_per_turn: 4096, range: [796, 3300]}
  shoulder_lift: {id: 2, zero: 2048, direction: 1, counts_per_turn: 4096, range: [910, 3186]}
  elbow_flex: {id: 3, zero: 2048, direction: 1, counts_per_turn: 4096, range: [946, 3150]}
  wrist_flex: {id: 4, zero: 2048, direction: 1, counts_per_turn: 4096, range: [967, 3129]}
  wrist_roll: {id: 5, zero: 2048, direction: 1, counts_per_turn: 4096, range: [259, 3901]}
  gripper: {id: 6, zero: 2048, direction: 1, counts_per_turn: 4096, range: [1934, 3186]}

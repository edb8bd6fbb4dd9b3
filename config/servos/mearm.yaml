# Four hobby servos on an Arduino. Counts are microseconds of pulse, ten for each degree.
# The base's, shoulder's and elbow's horns are fitted at 1500 µs, with the arm at home.
version: 1
backend: arduino
servos:
  base: {pin: 11, zero: 1500, direction: 1, counts_per_turn: 3600, range: [650, 2350]}
  shoulder: {pin: 10, zero: 600, direction: 1, counts_per_turn: 3600, range: [850, 2000]}
  elbow: {pin: 9, zero: 1500, direction: -1, counts_per_turn: 3600, range: [1350, 2150]}
  gripper: {pin: 6, zero: 1900, direction: -1, counts_per_turn: 3600, range: [1500, 1900]}

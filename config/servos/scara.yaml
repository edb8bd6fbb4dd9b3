# Two hobby servos on an Arduino. Counts are microseconds of pulse.
version: 1
backend: arduino
servos:
  joint1: {pin: 3, zero: 544, direction: 1, counts_per_turn: 3862, range: [544, 2475]}
  joint2: {pin: 5, zero: 500, direction: 1, counts_per_turn: 3950, range: [500, 2475]}

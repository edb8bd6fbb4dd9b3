# Three hobby servos on an Arduino. Counts are microseconds of pulse.
version: 1
backend: arduino
servos:
  leg1: {pin: 3, zero: 1200, direction: 1, counts_per_turn: 4000, range: [860, 2150]}
  leg2: {pin: 5, zero: 1200, direction: 1, counts_per_turn: 4000, range: [860, 2150]}
  leg3: {pin: 6, zero: 1200, direction: 1, counts_per_turn: 4000, range: [860, 2150]}

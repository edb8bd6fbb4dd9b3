version: 1
backend: feetech
baud: 500000
servos:
  joint1: {id: 1, zero: 2048, counts_per_turn: 4096, range: [796, 3300], homing_offset: -120}

version: 1
backend: arduino
pca9685_address: 0x41
pca9685_clock: 26000000
servos:
  joint1: {pin: 3, zero: 544, direction: 1, counts_per_turn: 3862, range: [544, 2475]}
  joint2: {channel: 0, zero: 1500, direction: -1, gear_ratio: 2, counts_per_turn: 4000, range: [600, 2400]}

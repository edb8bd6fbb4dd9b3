version: 1
mechanism: stewart
units: {length: mm}
base_points: [[193, -52], [193, 52], [-52, 193], [-141, 141], [-141, -141], [-52, -193]]
platform_points: [[85, -85], [85, 85], [31, 116], [-116, 31], [-116, -31], [31, -116]]
height: 250
legs: {lower: 230, upper: 340, velocity: 150}

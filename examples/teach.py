"""Move a limp SO-101 by hand, and it repeats that.

Usage: teach.py /dev/ttyACM0 follower.json
"""

import sys

import ulna

with ulna.connect("so101", backend="feetech", port=sys.argv[1], servos=sys.argv[2]) as robot:
    input("Hold the arm, which will go limp, and press Enter. ")
    robot.release()
    with robot.record("taught.csv"):
        input("Move it, and press Enter when it is still again. ")
    robot.enable()
    input("Let go, and press Enter to play it. ")
    robot.replay("taught.csv", squeeze=0.1)

"""An SO-101 follows a leader arm until Ctrl-C, within its limits and clear of itself.

mirror.py /dev/ttyACM1 leader.json /dev/ttyACM0 follower.json
"""

import sys
import time

import ulna

with (
    ulna.connect("so101", backend="feetech", port=sys.argv[1], servos=sys.argv[2]) as leader,
    ulna.connect("so101", backend="feetech", port=sys.argv[3], servos=sys.argv[4]) as follower,
):
    leader.release()
    follower.enable()
    follower.move(joints=leader.q.clip(follower.arm.lower, follower.arm.upper))
    while True:
        follower.servo(joints=leader.positions)
        time.sleep(0.02)

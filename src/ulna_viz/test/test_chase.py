from collections import deque

import numpy as np
import pytest

import ulna
from ulna.trajectory.limits import MotionLimits
from ulna_viz.chase import PATIENCE, Chase

ARM, GOAL, DT = ulna.load("scara"), np.array([0.3, -0.2]), 1 / 30


def chase(delay, response=1.0):
    """Where an arm ends that obeys so many seconds late, and when the chase was over."""
    chaser, q, now = Chase(MotionLimits.of(ARM.model, ARM.joint_names)), np.zeros(2), 0.0
    on_the_way = deque([np.zeros(2)] * round(delay / DT))
    chaser.begin(GOAL, now)
    while chaser.goal is not None:
        assert now < 20
        on_the_way.append(chaser.velocities(q, now))
        q, now = q + response * DT * on_the_way.popleft(), now + DT
    return q + response * DT * sum(on_the_way), now


@pytest.mark.parametrize("delay", np.arange(13) * DT)
def test_it_arrives_though_a_slow_machine_makes_it_overshoot(delay):
    assert chase(delay)[0] == pytest.approx(GOAL, abs=1e-4)


def test_it_soon_gives_up_on_an_arm_that_does_not_come():
    assert chase(0, response=0)[1] < PATIENCE + 3 * DT

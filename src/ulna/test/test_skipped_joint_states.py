"""What is known of another program's controller, if most joint states were never read."""

from types import SimpleNamespace

import pytest

from ulna.execution.foreign.remote import Offers, RemoteController

PERIOD, AHEAD = 0.002, 500.0  # the controller's cycle, and how far its clock is ahead


def controller_on_a_fake_clock():
    clock = SimpleNamespace(now=0.0)
    return clock, RemoteController("arm", "arm/joint_trajectory", None, lambda: clock.now)


def listen(clock, controller, cycles):
    for _ in range(cycles):
        clock.now += PERIOD
        controller.hear_joints(clock.now + AHEAD)


def poll(clock, controller, polls):
    for _ in range(polls):
        clock.now += 0.2
        for age in (0.17, 0.13, 0.09, 0.05, 0.01):
            controller.hear_joints(clock.now - age + AHEAD, age)


def test_its_time_and_its_cycle_survive_a_long_sleep_and_nothing_seems_late():
    clock, controller = controller_on_a_fake_clock()
    listen(clock, controller, 200)
    poll(clock, controller, 300)
    assert controller.clock.now() == pytest.approx(clock.now + AHEAD, abs=1e-9)
    listen(clock, controller, 1)
    assert controller.clock.delay == 0 and controller.clock.is_punctual
    assert controller.clock.period == pytest.approx(PERIOD)

    clock.now += 0.1  # a node that is awake does count a pause
    listen(clock, controller, 1)
    assert controller.clock.delay > 0.08
    poll(clock, controller, 300)  # and sleep does not make it forget
    listen(clock, controller, 1)
    assert controller.clock.delay > 0.08


def test_a_controller_that_falls_silent_during_a_sleep_is_found_inactive_as_soon():
    clock, controller = controller_on_a_fake_clock()
    controller.offers = Offers(state=True)
    poll(clock, controller, 2)
    assert not controller.inactive
    poll(clock, controller, 2)
    assert controller.inactive

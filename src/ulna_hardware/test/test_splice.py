import numpy as np
import pytest

import ulna
from ulna.control.commands import JointJog
from ulna.control.controller import VelocityController
from ulna_hardware.bridge import Bridge
from ulna_hardware.drivers.simulated import SimulatedServos
from ulna_hardware.follower import driven_limits
from ulna_hardware.trajectory import Waypoint

ARM = ulna.load("scara")


def stream(delays):
    """The commanded states each millisecond, when a jog's messages come this many ms late."""
    controller, arrivals, due = VelocityController(ARM), {}, 0
    for tick, delay in enumerate(delays):
        first = Waypoint(0.02, controller.q, controller.v)
        controller.step(JointJog(ARM, [np.sin(tick / 9) + 1, np.cos(tick / 5)]), 0.01)
        tail = controller.tail()
        due = max(due, 10 * tick + delay)
        arrivals.setdefault(due, []).append(
            [first, *map(Waypoint, tail.times + 0.03, tail.positions, tail.velocities)]
        )
    bridge = Bridge(SimulatedServos(ARM.model.home), driven_limits(ARM.model), ARM.model.home)
    bridge.enable()
    states = []
    for now in range(3000):
        for waypoints in arrivals.get(now, ()):
            assert bridge.follow(ARM.joint_names, waypoints, splice=True), bridge.message
        states.append(list(bridge.step(0.001).values()))
    assert not bridge.moving
    return np.array(states)


def resting(servos=SimulatedServos):
    bridge = Bridge(
        servos({"joint1": 1.0, "joint2": 1.0}), driven_limits(ARM.model), ARM.model.home
    )
    bridge.enable()
    bridge.step(0.01)
    return bridge


def offer(bridge, start, speed, epoch=0):
    points = [Waypoint(0.03, [start], [speed]), Waypoint(0.23, [start + 0.1 * speed], [0])]
    return bridge.follow(["joint1"], points, splice=True, epoch=epoch)


@pytest.mark.parametrize(
    ("start", "speed", "taken"),
    [(1, 0, True), (1.2, 1, True), (1.1, 0, False), (1.75, 0.9, False), (0.25, -0.9, False)],
)
def test_joints_at_rest_do_not_rush_to_a_start_that_is_far_away(start, speed, taken):
    bridge = resting()
    epoch = bridge.epoch
    assert offer(bridge, start, speed) == bridge.moving == taken == (bridge.epoch == epoch)
    assert taken or "joint1 at" in bridge.message
    assert bridge.enabled


def test_a_start_where_a_jammed_joint_is_measured_is_taken():
    class Jammed(SimulatedServos):
        def enable(self):
            return super().read()

        def read(self):
            return {"joint1": 0.4, "joint2": 1.0}

    assert offer(resting(Jammed), 0.4, 0)
    assert not offer(resting(Jammed), 0.2, 0)


def test_what_was_planned_before_a_stop_or_a_restart_is_refused():
    earlier, bridge = resting().epoch, resting()
    assert not offer(bridge, 1, 0, earlier)
    before_the_stop = bridge.epoch
    bridge.stop()
    bridge.enable()
    assert not offer(bridge, 1, 0, before_the_stop) and "planned before" in bridge.message
    assert offer(bridge, 1, 0, bridge.epoch)


def test_jitter_within_the_lead_changes_nothing():
    jitter = [0, *np.random.default_rng(0).integers(0, 19, 99)]
    assert np.abs(stream(jitter) - stream([0] * 100)).max() < 1e-9


def test_late_messages_are_caught_up_with_inside_the_limits():
    states = stream([150 * (tick % 30 == 20) for tick in range(100)])
    assert np.abs(np.diff(states[..., 1], axis=0)).max() <= 12 * 0.001 * (1 + 1e-6)
    assert np.abs(np.diff(states[..., 0], axis=0)).max() <= 3 * 0.001
    assert states[-1] == pytest.approx(stream([0] * 100)[-1], abs=1e-6)


@pytest.mark.parametrize("limit", [0.0, np.pi])
def test_a_gap_is_closed_toward_a_joint_limit_within_the_acceleration_limit(limit):
    rng, toward = np.random.default_rng(0), 1 if limit else -1
    for _ in range(20):
        servos = SimulatedServos({"joint1": limit - toward * 1.5, "joint2": 1.0})
        bridge = Bridge(servos, driven_limits(ARM.model), ARM.model.home)
        bridge.enable()
        bridge.follow(["joint1"], [Waypoint(0.9, [limit], [0.0])])
        state = [bridge.step(0.01) for _ in range(rng.integers(20, 50))][-1]["joint1"]
        # A sender that is ahead of the bridge, and brakes hard to end on the limit.
        room, braking = rng.uniform(0.05, 0.35), rng.uniform(5, 11.9)
        speed = np.sqrt(2 * braking * room)
        points = [
            Waypoint(0.03, [limit - toward * room], [toward * speed]),
            Waypoint(0.03 + speed / braking, [limit + toward * rng.choice([0, 5e-7])], [0.0]),
        ]
        assert bridge.follow(["joint1"], points, splice=True), bridge.message
        for dt in rng.choice([0.002, 0.01, 0.02, 0.1], 300, p=[0.2, 0.6, 0.15, 0.05]):
            before, state = state, bridge.step(dt)["joint1"]
            assert abs(state.velocity - before.velocity) <= 12 * dt + 1e-6
            expected = before.position + dt * (before.velocity + state.velocity) / 2
            assert abs(state.position - expected) <= 12 * dt**2 / 2 + 1e-6
        assert not bridge.moving and state == pytest.approx((limit, 0), abs=1e-12)

"""The controller's streamer and the bridge on a made-up clock, whose ticks come late."""

import numpy as np
import pytest

import ulna
from judges import REAL_ARMS, real_file
from ulna.control.commands import JointJog, Twist
from ulna.control.controller import VelocityController
from ulna_hardware.bridge import Bridge
from ulna_hardware.drivers.simulated import SimulatedServos
from ulna_hardware.follower import driven_limits
from ulna_hardware.trajectory import Waypoint
from ulna_ros.running import Running
from ulna_ros.scene import Scene
from ulna_ros.streamer import Streamer

PERIODS = [0.01, 0.02, 0.027, 0.03, 0.035, 0.045, 0.06, 0.08]


def jog(controller, start, command_at, period, seconds):
    """Each tick's time, and where the joints then are."""
    arm, names, now = controller.arm, controller.arm.joint_names, 0.0
    scene = Scene(arm, clock=lambda: now)
    running = Running(scene, controller.limits)
    streamer = Streamer(controller, scene, running, timeout=0.1)
    servos = SimulatedServos(dict(zip(names, start, strict=True)))
    bridge = Bridge(servos, driven_limits(arm.model), arm.model.home)
    bridge.enable()
    while (now := now + period) < seconds:
        states = bridge.step(period)
        scene.measure(names, q := [states[name].position for name in names])
        yield now, np.array(q)
        streamer.hear("stick", command_at(now), now)
        if sent := streamer.tick(now):
            running.sent(sent)
            points = map(Waypoint, sent.times - now, sent.positions, sent.velocities)
            ahead = [point for point in points if point.time > 0]
            assert bridge.follow(names, ahead, splice=True), bridge.message


@pytest.mark.parametrize("period", PERIODS)
@pytest.mark.parametrize("then", [0.0, -1.5], ids=["let go", "reversed"])
def test_late_ticks_do_not_stretch_the_braking(period, then):
    arm, speed, change = ulna.load("scara"), 1.5, 0.6

    def stick(now):
        return JointJog(arm, [speed if now < change else then, 0])

    rows = list(jog(VelocityController(arm), [0.1, 1], stick, period, 1.6))
    at_the_change = next(q[0] for now, q in rows if now >= change)
    # What was sent already may run for 0.1 s, and then joint1 brakes at 12 rad/s².
    assert 0 < max(q[0] for _, q in rows) - at_the_change <= 0.1 * speed + speed**2 / 24


@pytest.mark.parametrize("period", PERIODS)
def test_late_ticks_do_not_use_up_the_margin_to_an_obstacle(period):
    pytest.importorskip("coal")
    file, base, tip = REAL_ARMS["UR5"]
    arm = ulna.load(real_file(file), base, tip)
    arm.collider.add("floor", ulna.Obstacle("floor"))
    controller = VelocityController(arm, avoid_collisions=True)
    start = [0.3, -1.2, 1.5, -1.0, -1.2, 0.2]
    rows = list(jog(controller, start, lambda _: Twist((0, 0, -0.3)), period, 6))
    lowest = min((q for _, q in rows), key=lambda q: arm.fk(q)[2, 3])
    assert arm.fk(lowest)[2, 3] < 0.1
    arm.collider.add("floor", ulna.Obstacle("floor", (), (0, 0, 0.009 * arm.size)))
    assert not arm.collider.contact(lowest)

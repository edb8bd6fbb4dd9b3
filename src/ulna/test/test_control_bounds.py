"""Every bound holds in each step and each tail, the step is pure, and bad input is named."""

import copy
import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from judges import real_arm
from simulation import World
from streams import DT, READY, assert_within_limits, displaced, follow, wandering
from ulna import JointJog, Track, Twist, VelocityController
from ulna.trajectory.limits import Defaults
from ulna.trajectory.trajectory import Trajectory

SCARA = ulna.load("scara")


def random_command(arm, rng):
    linear, angular = rng.normal(size=(2, 3)) * 10.0 ** rng.integers(-2, 2)
    return [
        Twist(linear * arm.size, angular, str(rng.choice(["base", "tool", "cylindrical"]))),
        JointJog(arm, rng.normal(0, 3, arm.dof)),
        Track(arm.fk(arm.random_q(rng))),
        Track(displaced(arm.fk(arm.home), rng.normal(size=3) * arm.size, rng.normal(size=3))),
        None,
    ][rng.integers(5)]


def arm_and_defaults(name):
    """The bundled arms state their jerk. The Panda gets a low limit, and the last just one."""
    if name == "Panda":
        return real_arm(name), Defaults(jerk_time=0.3)
    if name == "one joint":
        model = real_arm("UR5").model.narrowed({})
        text = model.to_urdf().replace('velocity="3.15"', 'velocity="3.15" jerk="60"', 1)
        arm = ulna.load(text, "base_link", "tool0")
        assert np.isfinite(arm.max_jerk).sum() == 1
        return arm, None
    return ulna.load(name), None


ARMS = ["scara", "so101", "stanford", "puma560", "mearm", "Panda", "one joint"]


@pytest.mark.parametrize("dt", [0.001, 0.01, 0.05])
@pytest.mark.parametrize("name", ARMS)
def test_steps_and_tails_keep_every_limit_and_the_jerk(name, dt):
    (arm, defaults), rng = arm_and_defaults(name), np.random.default_rng(0)
    controller = VelocityController(arm, defaults=defaults)
    q, v, fine = [controller.q], [controller.v], min(dt, 0.002)
    for _ in range(25):
        command = random_command(arm, rng)
        for _ in range(math.ceil(rng.uniform(0.02, 0.7) / dt)):
            controller.step(command, dt)
            q.append(controller.q)
            v.append(controller.v)
        # The last steps and the tail, as a servo is told them: by cubics, sampled finely.
        last = len(q[-4:])
        steps = Trajectory(
            arm.joint_names, dt * np.arange(1 - last, 1), *np.array([q[-4:], v[-4:]])
        )
        whole = steps.then(controller.tail())
        rows = whole.sample(np.arange(whole.times[0], whole.duration + 3 * fine, fine))[0]
        assert_within_limits(np.clip(rows, arm.lower, arm.upper), controller.limits, fine)
        assert np.abs(rows - np.clip(rows, arm.lower, arm.upper)).max() < 1e-9
    assert_within_limits(np.array(q), controller.limits, dt)
    assert not arm.linkage.binds(np.array(q)).any()


@pytest.mark.parametrize("name", ["so101", "puma560"])
@pytest.mark.parametrize("jitter", [0.0, 0.004])
def test_the_servos_are_told_no_more_than_the_jerk_limit(name, jitter):
    """The streamer's steps are uneven and at times late, but the bridge samples evenly here."""
    arm, rng = ulna.load(name), np.random.default_rng(1)
    world = World(arm, jitter=jitter)
    for _ in range(12):
        if command := random_command(arm, rng):
            world.stream(command, 0.6)
        world.run(0.6)
    world.run(1)
    assert len(world.sent) > 200 and not world.jogger.streamer.moving
    played = None
    for _, _, trajectory in world.sent:
        if played and trajectory.times[0] > played.times[0]:
            played = played.between(played.times[0], trajectory.times[0]).then(trajectory)
        else:
            played = trajectory
        if len(played.times) > 12:
            played = played.knots(slice(-12, None))
        times = np.arange(played.times[0], played.duration, 0.005)
        rows = np.clip(played.sample(times)[0], arm.lower, arm.upper)
        assert_within_limits(rows, world.jogger.streamer.controller.limits, 0.005)
    world.assert_within_limits()


def test_a_twist_keeps_its_line_and_reaches_its_speed_under_a_jerk_limit():
    arm, velocity = real_arm("UR5"), np.array([-0.1, 0.15, 0.05])
    controller = VelocityController(arm, READY["UR5"], defaults=Defaults(jerk_time=0.2))
    rows = [controller.q]
    for command in [Twist(velocity)] * 100 + [None] * 60:
        controller.step(command, DT)
        rows.append(controller.q)
    points = arm.fk(np.array(rows))[:, :3, 3]
    assert np.linalg.norm(np.cross(points - points[0], velocity), axis=1).max() < 1e-5 * 0.19
    assert_allclose((points[100] - points[80]) / 0.2, velocity, rtol=1e-3)
    assert not controller.moving


def test_coasting_follows_the_tail():
    for seconds in (0.01, 0.04, 0.1, 0.2, 5):
        controller = VelocityController(arm := ulna.load("puma560"))
        for _ in range(12):
            controller.step(JointJog(arm, [1, -0.5, 0.3, 0, 1, 0]), DT)
        q, v, _ = controller.tail().sample(seconds)
        controller.coast(seconds)
        assert_allclose([controller.q, controller.v], [q, v], atol=1e-9)


def test_a_step_changes_neither_its_state_nor_the_law(instruction_set):
    arm, rng = real_arm("Panda"), np.random.default_rng(2)
    controller = VelocityController(arm, READY["Panda"], unwind=False)
    commands = [command for _ in range(10) for command in [random_command(arm, rng)] * 30]
    states = []
    for command in commands:
        states.append(controller.state)
        controller.step(command, DT)
    for k in rng.permutation(len(states) - 1):
        controller.state = states[k]
        controller.step(commands[k], DT)
        assert (controller.q == states[k + 1].q).all() and (controller.v == states[k + 1].v).all()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))])
def test_a_copy_goes_on_as_the_controller_does(clone):
    arm = real_arm("UR5")
    controller, stream = (
        VelocityController(arm, READY["UR5"]),
        wandering(arm, READY["UR5"], np.random.default_rng(0)),
    )
    follow(controller, stream[:90])
    twin = clone(controller)
    assert_allclose(follow(twin, stream[90:120]), follow(controller, stream[90:120]), atol=1e-9)


def test_the_joints_may_be_assigned():
    controller = VelocityController(SCARA)
    controller.q, controller.v = [1, 1], [0.1, 0]
    controller.step(JointJog(SCARA, [0.1, 0]), DT)
    assert_allclose(controller.q, [1.001, 1])


def spoiled(command, value):
    command.values[0] = value
    return command


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        ("up", "a command is a Twist"),
        (np.eye(4), "a command is a Twist"),
        (ulna.Position((0, 0, 0)), "a command is a Twist"),
        (0, "a command is a Twist"),
        (JointJog(ulna.load("so101"), np.ones(5)), "must have 2 values"),
        (spoiled(Twist((1, 0, 0)), math.nan), "NaN"),
        (spoiled(JointJog(SCARA, [1, 1]), math.inf), "joint1"),
        (spoiled(Track(np.eye(4)), 2.0), "no rotation"),
        (spoiled(Track((1, 2, 3)), math.nan), "NaN"),
        (Track(ulna.Position((0, 0, 0), "nose")), "unknown link 'nose'"),
        (Track([np.eye(4), np.eye(4)]), "one tip"),
    ],
)
def test_a_malformed_command_is_named_and_changes_nothing(command, reason):
    controller = VelocityController(SCARA)
    controller.step(Twist((0, 0.01, 0)), DT)
    before = controller.state
    with pytest.raises(ulna.InputError, match=reason):
        controller.step(command, DT)
    assert controller.state is before


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (("0.01",), "dt must be"),
        ((None,), "dt must be"),
        ((math.nan,), "dt must be"),
        ((0.07,), "dt must be"),
        ((DT, np.zeros(3)), "the measured joints"),
        ((DT, np.array([0, math.nan])), "the measured joints"),
    ],
)
def test_a_bad_step_is_named(arguments, reason):
    with pytest.raises(ulna.InputError, match=reason):
        VelocityController(SCARA).step(Twist((0, 0.01, 0)), *arguments)


@pytest.mark.parametrize(
    "target",
    [
        None,
        "up",
        [],
        (1, 2),
        np.eye(3),
        np.eye(3).tolist(),
        2 * np.eye(4),
        [np.eye(4), None],
        [[1, 2, 3], [1]],
        [ulna.Position((0, 0, 0))] * 17,
        {"x": 1},
    ],
)
def test_a_malformed_target_is_refused(target):
    with pytest.raises(ulna.InputError):
        Track(target)


def test_other_kinds_of_number_serve():
    controller = VelocityController(SCARA)
    assert (
        controller.step(Twist((0, 0.01, 0)), np.float32(0.01), SCARA.home.astype("f4")).scale == 1
    )
    with pytest.raises(ulna.InputError, match="seconds"):
        controller.coast(-1)


@pytest.mark.parametrize("jerk_time", [0.05, 0.15, 0.3, 0.6])
@pytest.mark.parametrize("name", READY)
def test_under_a_low_jerk_limit_a_twist_stops_on_its_line_at_the_edge_of_reach(name, jerk_time):
    arm = real_arm(name)
    for way in ((1, 0, 0), (0.6, 0.6, 0.5), (0.2, -0.3, 1)):
        controller = VelocityController(arm, READY[name], defaults=Defaults(jerk_time=jerk_time))
        rows, twist = [], Twist(0.5 * arm.size * np.array(way))
        for _ in range(800):
            controller.step(twist, DT)
            rows.append(controller.q)
        points = arm.fk(np.array(rows))[:, :3, 3] - arm.fk(READY[name])[:3, 3]
        assert np.linalg.norm(np.cross(points, way), axis=1).max() < 2e-3
        assert np.abs(controller.v).max() < 1e-3


def test_a_twist_is_not_held_at_a_limit_by_the_errors_of_an_earlier_one():
    """Random commands leave the MeArm against its limits in many ways."""
    arm, rng = ulna.load("mearm"), np.random.default_rng(0)
    controller = VelocityController(arm)
    for _ in range(150):
        fast, slow = (Twist(speed * rng.normal(size=3)) for speed in (0.2, 0.003))
        for _ in range(100):
            controller.step(fast, 0.015)
        for _ in range(30):
            before, pace = controller.q, controller.step(slow, 0.015)
        assert pace.scale < 1 or (controller.q != before).any()

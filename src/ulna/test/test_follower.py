import math

import numpy as np
import pytest

import ulna
from ros_harness import RIG
from ulna_hardware.bridge import Bridge
from ulna_hardware.drivers.simulated import SimulatedServos
from ulna_hardware.follower import driven_limits
from ulna_hardware.trajectory import State, Waypoint

MODEL = ulna.load(RIG["robot"], tip="tool").model
LIMITS = driven_limits(MODEL)
DT = 0.01


def bridge_at(**positions):
    servos = SimulatedServos(MODEL.home | positions)
    bridge = Bridge(servos, LIMITS, MODEL.home)
    bridge.enable()
    return bridge


@pytest.fixture
def bridge():
    return bridge_at()


def advance(bridge, seconds):
    return [bridge.step(DT) for _ in range(round(seconds / DT))]


def test_it_drives_the_independent_joints_with_a_default_speed_where_none_is_stated():
    speeds = {name: limits.velocity for name, limits in LIMITS.items()}
    assert speeds == {"turn": 1.0, "lift": 2.0, "grip": 0.1}


def test_points_without_velocities_are_joined_by_lines(bridge):
    assert bridge.follow(["lift"], [Waypoint(1.0, [0.5]), Waypoint(2.0, [-0.5])])
    assert advance(bridge, 0.5)[-1]["lift"] == pytest.approx((0.25, 0.5))
    assert advance(bridge, 1.0)[-1]["lift"] == pytest.approx((0.0, -1.0))
    assert advance(bridge, 0.6)[-1]["lift"] == (-0.5, 0.0)
    assert not bridge.moving


def test_points_with_velocities_are_joined_by_cubics(bridge):
    bridge.follow(["lift"], [Waypoint(1.0, [1.0], [0.0])])
    assert advance(bridge, 0.25)[-1]["lift"] == pytest.approx((5 / 32, 9 / 8))
    assert bridge.message == "accepted a trajectory"


def test_a_trajectory_that_is_too_fast_is_slowed_along_its_path(bridge):
    bridge.follow(["lift", "turn"], [Waypoint(0.0, [1.0, 8.0])])
    assert bridge.message == "slowed a trajectory to 8 s for the speed limit of turn"
    states = advance(bridge, 8.1)
    assert all(s["turn"].position == pytest.approx(8 * s["lift"].position) for s in states)
    assert states[-1]["turn"].position == 8.0


def test_a_replacement_starts_from_the_running_position_and_velocity(bridge):
    bridge.follow(["lift"], [Waypoint(1.0, [1.0], [0.0])])
    before = advance(bridge, 0.3)[-1]["lift"]
    bridge.follow(["lift"], [Waypoint(2.0, [0.0], [0.0])])
    assert bridge.step(1e-9)["lift"] == pytest.approx(before)


def test_a_gripper_command_interrupts_nothing(bridge):
    bridge.follow(["lift", "grip"], [Waypoint(1.0, [1.0, 0.04])])
    advance(bridge, 0.25)
    bridge.follow(["grip"], [Waypoint(0.2, [0.0])])
    state = advance(bridge, 0.25)[-1]
    assert (state["lift"].position, state["grip"].position) == pytest.approx((0.5, 0.0))


def test_stop_holds_until_enable_and_nothing_resumes(bridge):
    bridge.follow(["lift"], [Waypoint(1.0, [1.0])])
    held = State(advance(bridge, 0.3)[-1]["lift"].position)
    bridge.stop()
    assert not bridge.follow(["lift"], [Waypoint(1.0, [-1.0])])
    assert "not enabled" in bridge.message
    states = advance(bridge, 0.2)
    bridge.enable()
    assert {state["lift"] for state in states + advance(bridge, 0.2)} == {held}


def test_an_empty_trajectory_halts_without_disabling(bridge):
    bridge.follow(["lift"], [Waypoint(1.0, [1.0])])
    held = State(advance(bridge, 0.3)[-1]["lift"].position)
    assert bridge.follow([], [])
    assert (bridge.step(DT)["lift"], bridge.enabled, bridge.moving) == (held, True, False)


def test_a_later_start_is_waited_for_unless_it_is_from_another_clock(bridge):
    bridge.follow(["lift"], [Waypoint(1.0, [1.0])], delay=0.5)
    assert advance(bridge, 0.4)[-1]["lift"] == (0.0, 0.0)
    assert advance(bridge, 0.3)[-1]["lift"].position == pytest.approx(0.2)
    assert not bridge.follow(["lift"], [Waypoint(1.0, [1.0])], delay=3600)
    assert "3600 s ahead" in bridge.message


@pytest.mark.parametrize(("seconds", "position"), [(60.0, 0.1), (-60.0, 0.0)])
def test_a_jump_of_the_clock_is_no_jump_of_the_arm(bridge, seconds, position):
    bridge.follow(["lift"], [Waypoint(1.0, [1.0])])
    assert bridge.step(seconds)["lift"].position == pytest.approx(position)


def test_a_joint_outside_its_limit_may_move_only_inward():
    bridge = bridge_at(lift=1.05)
    assert not bridge.follow(["lift"], [Waypoint(1.0, [1.06])])
    assert bridge.follow(["lift"], [Waypoint(1.0, [0.95])])
    assert bridge.step(DT)["lift"].position == pytest.approx(1.049)


@pytest.mark.parametrize(
    ("names", "waypoints", "reason"),
    [
        ([], [Waypoint(1, [])], "names no joints"),
        (["knee"], [Waypoint(1, [0])], "'knee' is not a driven joint"),
        (["level"], [Waypoint(1, [0])], "'level' is not a driven joint"),
        (["lift", "lift"], [Waypoint(1, [0, 1])], "lift more than once"),
        (["lift"], [Waypoint(1, [0, 1])], "point 0 has 2 positions"),
        (["lift"], [Waypoint(1, [0], [0]), Waypoint(2, [0])], "point 1 has 1 positions and 0"),
        (["lift"], [Waypoint(1, [0.5]), Waypoint(2, [math.nan])], "gives lift the position nan"),
        (["lift"], [Waypoint(1, [0], [math.inf])], "gives lift the velocity inf"),
        (["lift"], [Waypoint(1, [0.5]), Waypoint(2, [1.1])], "point 1 puts lift at 1.1, outside"),
        (["lift"], [Waypoint(1, [0.5]), Waypoint(1, [0.6])], "times must rise"),
        (["lift"], [Waypoint(-1, [0.5])], "times must rise"),
        (["turn"], [Waypoint(9, [1e308], [-1e308])], "too large"),
    ],
)
def test_a_bad_trajectory_is_refused_whole(bridge, names, waypoints, reason):
    before = bridge.step(DT)
    assert not bridge.follow(names, waypoints)
    assert reason in bridge.message
    assert advance(bridge, 0.1)[-1] == before


def test_random_commands_never_break_a_limit(bridge):
    rng, states = np.random.default_rng(1), [bridge.step(DT)]
    for _ in range(300):
        names = list(rng.permutation(list(LIMITS))[: rng.integers(1, 4)])
        lower = [max(LIMITS[name].lower, -3) for name in names]
        upper = [min(LIMITS[name].upper, 3) for name in names]
        velocities = rng.choice([0, len(names)])
        waypoints = [
            Waypoint(time, rng.uniform(lower, upper), rng.normal(0, 3, velocities))
            for time in np.cumsum(rng.uniform(0, 0.5, rng.integers(1, 4)))
        ]
        assert bridge.follow(names, waypoints, delay=rng.choice([0, 0.05])), bridge.message
        states += advance(bridge, rng.uniform(0, 1))

    for name, limits in LIMITS.items():
        positions, velocities = np.array([state[name] for state in states]).T
        assert limits.lower <= positions.min() < positions.max() <= limits.upper
        assert np.abs(np.diff(positions)).max() <= limits.velocity * DT * (1 + 1e-9)
        assert np.abs(velocities).max() <= limits.velocity * (1 + 1e-9)

"""Force control against a simulated spring wall, on a fake clock."""

import math
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from judges import REAL_ARMS, real_file
from simulation import Servos, World
from ulna import ForceController, ForceSensor, Press, Touch, Twist, geometry
from ulna.execution.streamer import Streamer
from wall import BIAS, TOOL_CENTRE, TOOL_MASS, Wall

DOWN = (0, 0, -5)
Q = np.array([0.2, -1.3, 1.6, -1.87, -1.57, 0.3])
SENSOR = {"link": "tool0", "tool_mass": TOOL_MASS, "tool_centre": TOOL_CENTRE}
ARMS = {
    "ideal servos": {},
    "late servos": {"servos": {"delay": 0.02, "lag": 0.02}},
    "a busy computer": {"delay": (0.001, 0.008), "jitter": 0.003, "servos": {"lag": 0.01}},
    "ros2_control": {"external": True, "servos": {"lag": 0.02}},
    "sagging, noisy servos": {"servos": {"lag": 0.02, "sag": 0.003, "noise": 0.0005}},
}


@cache
def ur5():
    file, base, tip = REAL_ARMS["UR5"]
    return ulna.load(real_file(file), base, tip, tool=(0, 0, 0.1))


class Cell:
    """The nodes' logic over late links, with a UR5 above a wall and a sensor at 250 Hz."""

    def __init__(self, stiffness, arm="ideal servos", sensor=(), tare=True, **wall):
        settings = ARMS[arm] | {"servos": Servos(**ARMS[arm].get("servos", {}))}
        self.world = world = World(ur5(), Q, **settings)
        self.wall, self.silent = Wall(self.pose[:3, 3], stiffness, **wall), False
        self.force = ForceController(ur5(), ForceSensor(**SENSOR | dict(sensor)))
        jogger = world.jogger
        self.streamer = jogger.streamer = Streamer(
            ulna.VelocityController(ur5()),
            jogger.link,
            0.1,
            jogger.knows_the_follower,
            force=self.force,
        )
        self._sense()
        world.run(0.3)
        if tare:
            self.force.tare(world.q, jogger.clock())

    @property
    def pose(self):
        return ur5().fk(self.world.q)

    def _sense(self):
        world, jogger = self.world, self.world.jogger
        world.servos.run_to(world.now)
        reading = self.wall.reading(self.pose[:3, 3], ur5().fk(world.q, "tool0"))
        if not self.silent:
            world.send(None, jogger, "wrench", lambda: self.force.feel(reading, jogger.clock()))
        world.at(world.now + 0.004, self._sense)

    def run(self, command, seconds, until=lambda: False):
        """Streams until then, and no longer."""
        for _ in range(round(seconds / 0.1)):
            self.world.stream(command, 0.099)
            self.world.run(0.1)
            if until():
                return True
        return False

    def wipe(self, length=0.06, seconds=30, **options):
        press = Press(DOWN, ur5().fk(Q)[:3, 3] + (0, length, 0), **options)
        assert self.run(press, seconds, lambda: self.force.state == "holding"), self.streamer.pace

    def assert_stays_still(self, command):
        self.run(command, 0.3)
        before = self.world.q
        self.run(command, 0.5)
        assert_allclose(self.world.q, before, atol=1e-7)


@pytest.mark.parametrize("arm", ARMS)
@pytest.mark.parametrize("stiffness", [300, 5000, 50_000])
def test_it_wipes_a_line_holding_5_newtons_without_a_bounce(arm, stiffness):
    cell = Cell(stiffness, arm)
    start = cell.pose
    cell.wipe()
    forces, places = cell.wall.wipe()
    assert not cell.wall.has_bounced()
    assert np.abs(forces - 5).max() < 0.5
    assert np.abs(places[:, 0] - start[0, 3]).max() < 3e-4
    assert places[-1, 1] - start[1, 3] == pytest.approx(0.06, abs=1e-3)
    assert geometry.pose_error(cell.pose, start)[1] < 1e-3
    assert cell.world.now < 11
    cell.world.assert_within_limits()


@pytest.mark.parametrize(("stiffness", "tilt"), [(300, 10), (300, -10), (5000, 4), (50_000, -1)])
def test_it_follows_a_surface_that_slopes(stiffness, tilt):
    cell = Cell(stiffness, "late servos", tilt=tilt, friction=0.0)
    cell.wipe()
    assert not cell.wall.has_bounced()
    assert np.abs(cell.wall.wipe()[0] * cell.wall.normal[2] - 5).max() < 0.5


def test_a_steep_and_stiff_surface_takes_a_moment_to_learn():
    cell = Cell(50_000, "late servos", tilt=3)
    cell.wipe()
    errors = np.abs(cell.wall.wipe()[0] - 5)
    assert errors.max() < 0.8 and errors[len(errors) // 2 :].max() < 0.5
    assert not cell.wall.has_bounced() and max(cell.wall.forces) < 23


def test_it_calms_down_after_sliding_onto_something_much_harder():
    edge = ur5().fk(Q)[1, 3] + 0.01
    cell = Cell(lambda tip: 1000 * 30 ** np.clip((tip[1] - edge) / 0.01, 0, 1), "late servos")
    cell.wipe()
    assert np.abs(np.array(cell.wall.forces[-250:]) - 5).max() < 0.5


def test_a_twist_moves_the_other_axes_at_a_capped_speed_and_never_those_of_force():
    cell = Cell(5000, sensor={"max_speed": 0.03})
    cell.run(Press(DOWN, Twist((0, 5, -5))), 6)
    forces, places = cell.wall.wipe()
    assert np.abs(forces - 5).max() < 0.5
    speeds = np.linalg.norm(places[25:] - places[:-25], axis=1) / 0.1
    assert 0.029 < speeds.max() < 0.0315


@pytest.mark.parametrize(
    "options",
    [
        {"force": (0, 0, 5), "frame": "tool"},
        {"force": (0, 0, -5), "axes": "z"},
        {"force": (5, 0, 0), "frame": (1, 2, 3, 0, math.pi / 2, 0)},
    ],
)
def test_a_force_may_be_stated_in_any_frame(options):
    cell = Cell(2000)
    cell.run(Press(**options), 4)
    assert cell.force.state == "holding"
    assert cell.wall.forces[-1] == pytest.approx(5, abs=0.2)


def test_an_axis_whose_force_is_zero_gives_way_and_otherwise_stays():
    cell, give_way = Cell(2000), Press((0, 0, 0), axes="z")
    cell.assert_stays_still(give_way)
    start = cell.pose[2, 3]
    cell.wall.point[2] += 0.009  # 10 N
    cell.run(give_way, 3)
    assert cell.wall.forces[-1] < 0.7
    assert cell.pose[2, 3] - start == pytest.approx(0.005, abs=5e-4)


def test_a_moment_is_held_too():
    """Against a torsion spring about the vertical."""
    arm, force = ur5(), ForceController(ur5())
    controller, press = ulna.VelocityController(arm, Q), Press((0, 0, 0, 0, 0, 0.5))
    force.feel(np.zeros(6), 0.0)
    force.tare(Q, 0.0)
    for now in np.arange(1, 400) * 0.01:
        R = arm.fk(controller.q)[:3, :3]
        turned = geometry.rotation_vector_of(R @ arm.fk(Q)[:3, :3].T)
        force.feel([0, 0, 0, *R.T @ (-20 * turned)], now)
        controller.step(force.twist(press, controller.q, now), 0.01)
    assert_allclose(20 * turned, [0, 0, 0.5], atol=0.02)
    assert geometry.pose_error(arm.fk(controller.q), arm.fk(Q))[0] < 1e-5


@pytest.mark.parametrize("inverted", [False, True])
def test_the_tools_weight_and_the_bias_come_off_in_every_posture(inverted):
    arm, sign = ur5(), -1 if inverted else 1
    force = ForceController(arm, ForceSensor(**SENSOR, inverted=inverted))
    for now, q in enumerate(arm.random_q(0, 20)):
        tip = arm.fk(q)[:3, 3]
        wall = Wall(tip, 1000, gap=-0.003 * bool(now), noise=0, friction=0)
        force.feel(sign * wall.reading(tip, arm.fk(q, "tool0")), now)
        if not now:
            force.tare(q, now)
        assert_allclose(force.wrench(q, now), [0, 0, -3 * bool(now), 0, 0, 0], atol=1e-9)


@pytest.mark.parametrize("arm", ["ideal servos", "ros2_control"])
def test_a_guarded_move_ends_on_contact_and_stays_ended(arm):
    cell, touch = Cell(10_000, arm), Touch((0, 0, -0.005))
    assert cell.run(touch, 3, lambda: cell.streamer.pace.limit == "contact")
    cell.assert_stays_still(touch)
    assert 2 < cell.wall.forces[-1] < 9

    cell.world.run(0.3)  # a pause, and then it may back away from that contact
    cell.run(Touch((0, 0, 0.005)), 1)
    assert cell.wall.forces[-1] == 0 and not cell.streamer.pace.limit


@pytest.mark.parametrize("command", [Touch((0, 0, -0.005), reach=0.003), Press(DOWN, reach=0.003)])
def test_it_gives_up_where_there_is_nothing_to_touch(command):
    cell = Cell(1000, gap=1.0)
    assert cell.run(command, 2, lambda: cell.streamer.pace.limit == "no_contact")
    cell.assert_stays_still(command)
    assert ur5().fk(Q)[2, 3] - cell.pose[2, 3] == pytest.approx(0.003, abs=4e-4)


@pytest.mark.parametrize("arm", ["ideal servos", "ros2_control"])
def test_it_stops_when_the_sensor_goes_silent_and_does_not_resume_by_itself(arm):
    cell, press = Cell(1000, arm), Press(DOWN, Twist((0, 0.02, 0)))
    cell.run(press, 5)
    cell.silent, at = True, cell.pose[1, 3]
    cell.run(press, 0.3)
    assert cell.streamer.pace.limit == "no_wrench" and "silent" in cell.streamer.message
    cell.silent = False
    cell.assert_stays_still(press)
    assert cell.pose[1, 3] - at < 0.004


def test_it_stops_when_a_force_passes_its_limit_and_a_plain_jog_backs_out():
    cell, press = Cell(1000, sensor={"max_force": 12}), Press(DOWN)
    cell.run(press, 3)
    cell.wall.point[2] += 0.01
    cell.run(press, 0.1)
    assert cell.streamer.pace.limit == "force_limit"
    assert "past its limit of 12 N" in cell.streamer.message
    cell.assert_stays_still(press)
    cell.world.run(0.3)
    cell.run(Twist((0, 0, 0.02)), 1)
    assert cell.wall.forces[-1] == 0


def test_one_reading_past_a_limit_between_two_steps_is_enough():
    force, press = ForceController(ur5()), Press(DOWN)
    force.feel(BIAS, 0.0)
    force.tare(Q, 0.0)
    force.twist(press, Q, 0.01)
    force.feel(BIAS + 6 * np.eye(6)[4], 0.012)
    force.feel(BIAS, 0.014)
    with pytest.raises(ulna.MoveError, match="the torque is 6 N·m"):
        force.twist(press, Q, 0.02)


def test_a_sensor_that_is_wired_backward_ends_at_the_force_limit():
    cell = Cell(5000, sensor={"inverted": True, "max_force": 20})
    assert cell.run(Press(DOWN), 9, lambda: cell.streamer.pace.limit == "force_limit")
    assert max(cell.wall.forces) < 23


@pytest.mark.parametrize(
    ("tare", "command", "words"),
    [
        (False, Press(DOWN), "has not been tared"),
        (True, Press((0, 0, -0.5)), "outside the sensor's range"),
        (True, Press((0, 0, -60)), "outside the sensor's range"),
        (True, Touch((0, 0, -0.005), 80), "outside the sensor's range"),
    ],
)
def test_a_press_that_cannot_begin_leaves_a_move_alone(tare, command, words):
    cell = Cell(1000, tare=tare, gap=1)
    move = cell.world.goal(Q + 0.2)
    cell.world.run(0.1)
    cell.run(command, 0.2)
    assert cell.streamer.pace.limit == "refused" and words in cell.streamer.message
    assert cell.world.finish(move) == "arrived"


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Press((0, 0, 0)), "the force is zero"),
        (lambda: Press((1, 0, -5), axes="z"), "a part along x"),
        (lambda: Press((0, math.nan, 5)), "NaN"),
        (lambda: Press((0, 5)), "a force"),
        (lambda: Press(DOWN, frame="world"), "unknown frame"),
        (lambda: Press(DOWN, Twist((1, 0, 0), frame="cylindrical")), "base's frame"),
        (lambda: Press(DOWN, ulna.Axis("z")), "one 4×4 pose"),
        (lambda: Press(DOWN, approach_speed=0), "approach_speed"),
        (lambda: Touch(Twist(angular=(0, 0, 1))), "a direction"),
        (lambda: ForceSensor(tool_mass=-1), "tool_mass"),
        (lambda: ForceSensor(max_force=math.inf), "max_force"),
        (lambda: ForceController(ur5(), ForceSensor("forearm_link")), "must move with"),
        (lambda: ForceController(ur5()).feel([0, math.nan, 0], 0.0), "NaN"),
    ],
)
def test_bad_input_is_named(make, words):
    with pytest.raises(ulna.InputError, match=words):
        make()


def test_a_tare_needs_steady_readings_and_no_press():
    cell = Cell(1000, tare=False, noise=2.0)
    with pytest.raises(ulna.MoveError, match="the force varies"):
        cell.force.tare(Q, cell.world.jogger.clock())
    cell = Cell(1000)
    cell.run(Press(DOWN), 2)
    with pytest.raises(ulna.MoveError, match="while it guides"):
        cell.force.tare(Q, cell.world.jogger.clock())


def test_a_force_that_will_not_steady_ends_the_press():
    cell, press = Cell(1000), Press(DOWN, reach=0.01)
    cell.wall.noise = 4.0
    assert cell.run(press, 60, lambda: cell.streamer.pace.limit in ("unsteady", "force_limit"))
    assert cell.streamer.pace.limit == "unsteady"


def test_a_halting_script_gets_no_more_than_its_reach():
    cell, touch = Cell(1000, gap=1.0), Touch((0, 0, -0.005), reach=0.003)
    touch.id = 7
    for _ in range(6):
        cell.run(touch, 0.2)
        cell.world.run(0.4)
    assert ur5().fk(Q)[2, 3] - cell.pose[2, 3] < 0.0035


def test_ids_that_count_up_are_one_stream_all_the_same():
    def counted(time):
        touch = Touch((0, 0, -0.005), reach=0.003)
        touch.id = round(1000 * time)
        return touch

    cell = Cell(1000, gap=1.0)
    cell.run(counted, 3)
    assert cell.streamer.pace.limit == "no_contact"
    assert ur5().fk(Q)[2, 3] - cell.pose[2, 3] < 0.0035


def test_a_driver_that_freezes_counts_as_silent():
    cell = Cell(20_000)
    last = cell.wall.reading(cell.pose[:3, 3], ur5().fk(Q, "tool0"))
    cell.wall.reading = lambda *_: last
    assert cell.run(Touch((0, 0, -0.005)), 1, lambda: cell.streamer.pace.limit == "no_wrench")
    assert "keeps repeating" in cell.streamer.message

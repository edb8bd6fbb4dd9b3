"""A `Robot` that touches and presses on a spring wall, on a fake clock."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fake_time
import ulna
from ulna import ForceSensor, geometry
from wall import TOOL_CENTRE, TOOL_MASS, Wall

DOWN = (0, 0, -5)


def robot_above_a_wall(name, stiffness, **options):
    sensor = ForceSensor(tool_mass=TOOL_MASS, tool_centre=TOOL_CENTRE)
    robot = fake_time.connect(name, force_sensor=sensor, **options)
    if name == "so101":
        robot.move(ulna.Axis("-z", (0.2, 0, 0.05)))
    wall = Wall(robot.pose[:3, 3], stiffness)

    def sense():
        if not robot.clock._closing:
            robot.sensor.feed(wall.reading(robot.pose[:3, 3], robot.pose))

    robot.clock.on_tick = sense
    robot.sensor.tare()
    return robot, wall


@pytest.mark.parametrize(("name", "stiffness"), [("puma560", 20_000), ("so101", 500)])
def test_a_script_touches_and_then_wipes_two_lines(name, stiffness):
    robot, wall = robot_above_a_wall(name, stiffness)
    found = robot.touch("-z")[:3, 3]
    assert -0.005 < found[2] - wall.point[2] < 0
    assert robot.sensor.wrench[2] < -1.8
    robot.press(DOWN, np.add(found, (0, 0.03, 0)))
    robot.press(DOWN, np.add(found, (0.02, 0.03, 0)), seconds=0.5)
    assert_allclose(robot.pose[:2, 3], np.add(found[:2], (0.02, 0.03)), atol=3e-4)
    assert np.abs(wall.wipe()[0] - 5).max() < 0.5 and not robot.status.moving
    robot.move(ulna.Line(robot.pose[:3, 3] + (0, 0, 0.02)))
    assert_allclose(robot.sensor.wrench, 0, atol=0.2)


def test_a_script_stops_at_each_failure_and_may_then_go_on():
    robot, wall = robot_above_a_wall("puma560", 5000)
    with pytest.raises(ulna.MoveError, match=r"met nothing in 2.0 mm$") as failure:
        robot.touch("z", 0.002)
    assert failure.value.status == "no_contact" and not robot.status.moving
    robot.press(DOWN)
    with pytest.raises(ulna.MoveError, match="held back") as failure:
        robot.press(DOWN, (2, 0, 0), speed=0.1)
    assert failure.value.status in ("singularity", "position_limit")
    assert not wall.has_bounced()
    robot.clock.on_tick = lambda: None
    robot.clock.sleep(0.2)
    with pytest.raises(ulna.MoveError, match="silent"):
        robot.press(DOWN)


def test_a_robot_with_no_sensor_stays_still_and_says_why():
    robot = fake_time.connect("puma560")
    for call in (robot.sensor.tare, lambda: robot.touch("z"), lambda: robot.sensor.wrench):
        with pytest.raises(ulna.MoveError, match="no force sensor has been heard"):
            call()
    assert_allclose(robot.q, robot.arm.home)


def test_a_stop_ends_a_press():
    robot, _ = robot_above_a_wall("puma560", 300)
    sense = robot.clock.on_tick
    due = robot.clock.time + 1

    def stop_later():
        sense()
        if robot.clock.time > due and robot.status.enabled:
            robot.clock.switch_now("stop")

    robot.clock.on_tick = stop_later
    with pytest.raises(ulna.MoveError) as failure:
        robot.press(DOWN)
    assert failure.value.status == "disabled" and not robot.status.moving


@pytest.mark.parametrize("stiffness", [500, 5000])
def test_each_press_of_a_script_returns_with_its_own_force(stiffness):
    robot, wall = robot_above_a_wall("puma560", stiffness)
    for force in (5, 20, 2):
        robot.press((0, 0, -force), axes=np.array(["z"]))
        assert wall.forces[-1] == pytest.approx(force, rel=0.1)
    with pytest.raises(ulna.MoveError, match="still presses"):
        robot.sensor.tare()


def test_a_touch_along_a_surface_is_not_ended_by_that_surface():
    robot, _ = robot_above_a_wall("puma560", 2000)
    robot.press(DOWN)
    with pytest.raises(ulna.MoveError, match="met nothing"):
        robot.touch("y", 0.005)


def test_a_press_toward_an_orientation_that_the_arm_cannot_take_ends():
    robot, _ = robot_above_a_wall("so101", 500)
    with pytest.raises(ulna.MoveError, match="gets no nearer"):
        robot.press(DOWN, robot.pose @ geometry.pose(rpy=(0.05, 0.05, 0)))

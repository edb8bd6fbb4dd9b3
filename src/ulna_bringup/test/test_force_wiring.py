"""Force control and payloads over DDS. How well a force is held is tested on a fake clock."""

import contextlib
import time

import numpy as np
import pytest
from geometry_msgs.msg import WrenchStamped
from numpy.testing import assert_allclose
from sensor_msgs.msg import JointState

import ulna
import ulna_ros
from robot_rigs import bring_up
from ulna.dynamics import Load
from ulna.execution.frame_tracker import FrameTracker
from ulna.robot.connection import Request
from ulna_interfaces.msg import Press
from ulna_ros.conversions import positions_of, wrench_message
from ulna_ros.jog_messages import press_message
from ulna_ros.moves import payload_of
from ulna_ros.step_messages import move_goal
from ulna_ros.stream_commands import press_of
from wall import TOOL_CENTRE, TOOL_MASS, Wall

PUMA, TILT = ulna.load("puma560"), ulna.geometry.pose((0.4, 0.1, -0.3), (0.2, 0.3, 0.4))
COMMANDS = [
    ulna.Press((0, 3, -4)),
    ulna.Press((0, 0, 5, 0, 0.2, 0), TILT, axes="z rx ry", frame="tool", speed=0.03, reach=0.2),
    ulna.Press((0, 0, -5), TILT[:3, 3], frame=TILT, approach_speed=0.002),
    ulna.Press((0, 0, -5), ulna.Twist((0.01, 0, 0), frame="tool")),
    ulna.Touch(ulna.Twist((0, 0, 0.01), frame="tool"), 3.0, reach=0.02),
]


@pytest.mark.parametrize("command", COMMANDS, ids=range(len(COMMANDS)))
def test_a_command_asks_the_same_after_its_message(command):
    heard = press_of(FrameTracker(PUMA), press_message(command, PUMA.tip))
    assert type(heard) is type(command)
    assert_allclose(heard.motion.values, command.motion.values, atol=1e-12)
    assert heard.motion.order == command.motion.order
    for name in vars(command).keys() - {"motion", "axes", "frame"}:
        assert_allclose(*(np.array(getattr(c, name), float) for c in (heard, command)), atol=1e-12)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({}, "the force is zero"),
        ({"touch": 2.0}, "a direction"),
        ({"touch": 2.0, "axes": ["z"]}, "holds no force"),
        ({"axes": ["z"], "kind": "line"}, "unknown kind"),
        ({"axes": ["z"], "reach": -1.0}, "reach"),
    ],
)
def test_a_bad_message_is_named(fields, words):
    with pytest.raises(ulna.InputError, match=words):
        press_of(FrameTracker(PUMA), Press(**fields))


@pytest.mark.parametrize(
    "load", [None, Load(0), Load(1, (0, 0, 0.1), inertia=(1, 2, 3), link="link5")]
)
def test_a_payload_is_the_same_after_its_message(load):
    goal = move_goal(PUMA, Request([ulna.JointMove(PUMA.home)], payload=load))
    assert repr(payload_of(FrameTracker(PUMA), goal.payload)) == repr(load)


def test_a_payload_reaches_the_planner():
    with (
        bring_up(robot="so101") as client,
        ulna_ros.connect(client.get_namespace(), timeout=120) as robot,
    ):
        robot.payload = 1.0
        with pytest.raises(ulna.MoveError, match="shoulder_lift needs") as failure:
            robot.move((0.35, 0, 0.1))
        assert failure.value.status == "overloaded"


@contextlib.contextmanager
def sensing_robot():
    """A sensor on the wrist's link publishes at each joint state, until `wall.silent`."""
    settings = {"force.tool_mass": TOOL_MASS, "force.timeout": 2.0, "force.delay": 0.1}
    settings |= {f"force.tool_centre.{a}": x for a, x in zip("xyz", TOOL_CENTRE, strict=True)}
    wall = Wall(PUMA.fk(PUMA.home)[:3, 3], 500, gap=0.002)
    wall.silent = False
    with bring_up(robot="puma560", **settings) as client:
        publisher = client.create_publisher(WrenchStamped, "wrench", 10)

        def sense(state):
            q = PUMA.configuration(positions_of(state))
            reading = wall.reading(PUMA.fk(q)[:3, 3], PUMA.fk(q, "link6"))
            message = WrenchStamped(wrench=wrench_message(reading))
            message.header.frame_id = "link6"
            if not wall.silent:
                publisher.publish(message)

        client.create_subscription(JointState, "joint_states", sense, 1)
        with ulna_ros.connect(client.get_namespace(), timeout=120) as robot:
            yield robot, wall


def patiently(call):
    """Discovery takes its time, and a busy computer may cut a stream short."""
    deadline = time.monotonic() + 60
    while True:
        try:
            return call()
        except ulna.MoveError as error:
            if time.monotonic() > deadline or error.status in ("force_limit", "no_contact"):
                raise


def test_a_script_tares_touches_and_presses_by_a_published_sensor():
    with sensing_robot() as (robot, wall):
        with pytest.raises(ulna.MoveError, match=r"not been (tared|heard)"):
            robot.touch("-z")
        patiently(robot.sensor.tare)
        assert_allclose(patiently(lambda: robot.sensor.wrench), 0, atol=0.4)
        spot = patiently(lambda: robot.touch("-z"))[:3, 3]
        assert wall.forces[-1] > 1.7
        patiently(lambda: robot.press((0, 0, -5), np.add(spot, (0, 0.01, 0))))
        assert wall.forces[-1] == pytest.approx(5, abs=0.5)
        assert robot.pose[1, 3] == pytest.approx(spot[1] + 0.01, abs=5e-4)

        wall.silent = True
        with pytest.raises(ulna.MoveError) as failure:
            robot.press((0, 0, -5), seconds=60)
        assert failure.value.status == "no_wrench"


def test_a_script_may_feed_the_readings_itself():
    with (
        bring_up(robot="puma560", **{"force.timeout": 60.0}) as client,
        ulna_ros.connect(client.get_namespace(), timeout=120) as robot,
    ):

        def fed_and_tared():
            robot.sensor.feed((1, 2, 3))
            robot.sensor.tare()

        patiently(fed_and_tared)
        with pytest.raises(ulna.MoveError, match="met nothing"):
            patiently(lambda: robot.touch("z", 0.001))

"""Scripts with no ROS on models of real servos: the examples, and signals in mid-move."""

import itertools
import math
import runpy
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import fake_time
import ulna
from bus_model import servo_bus
from test_calibration import lerobot
from virtual_board import virtual_board, wait_for

EXAMPLES = Path(__file__).parents[3] / "examples"
MIDDLE = dict.fromkeys(range(1, 7), 2048)
NO_ROS = "import sys; sys.modules.update(rclpy=None, ulna_ros=None, ulna_interfaces=None); "


@pytest.fixture
def so101(tmp_path, monkeypatch):
    """Makes bus models whose servos hold LeRobot's offsets, in a folder with its calibration."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(ulna, "connect", connect := Connector())
    Path("arm.json").write_text(lerobot())

    def bus(name="bus"):
        (folder := tmp_path / name).mkdir()
        stack.append(model := servo_bus(folder, "feetech", MIDDLE, connect.now))
        made = model.__enter__()
        for servo in made.servos.values():
            servo.offset = -1200
            servo.position = 2048
        return made

    stack = []
    yield bus, connect.robots
    for model in reversed(stack):
        model.__exit__(None, None, None)


class Connector:
    def __init__(self):
        self.robots = []

    def __call__(self, *arguments, **options):
        self.robots.append(fake_time.connect(*arguments, **options))
        return self.robots[-1]

    def now(self):
        return self.robots[-1].clock.time if self.robots else 0.0


def run_example(name, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *arguments])
    runpy.run_path(str(EXAMPLES / name))


def test_pick_and_place_with_a_lerobot_calibration(so101):
    bus = so101[0]()
    with ulna.connect("so101", backend="feetech", port=bus.port, servos="arm.json") as robot:
        assert not any(servo.torque for servo in bus.servos.values())
        with pytest.raises(ulna.MoveError, match="not enabled"):
            robot.move("rest")
        robot.enable()
        assert bus.servos[1].p_gain == 16  # the bundled tuning
        assert robot.arm.upper[0] == pytest.approx(1100 * math.tau / 4096)
        robot.gripper.open()
        bus.servos[6].put_object(2300)
        robot.world.add("cube", ulna.Obstacle("box", (0.02, 0.02, 0.02), pose=(0.2, 0.08, 0.01)))
        robot.pick("cube", ulna.Axis("-z", (0.2, 0.08, 0.01)))
        assert robot.gripper.holding
        robot.place("cube", ulna.Axis("-z", (0.2, -0.08, 0.01)))
        robot.move("rest")
    assert bus.servos[2].position == pytest.approx(2000 - 1024, abs=1)
    assert all(servo.torque and not servo.error for servo in bus.servos.values())


def test_the_example_that_picks_and_places(so101, monkeypatch, capsys):
    run_example("pick_and_place.py", monkeypatch)
    assert "[ 0.2  -0.08  0.01]" in capsys.readouterr().out


def test_a_limp_arm_is_taught_by_hand_and_repeats_it_with_its_grip(so101, monkeypatch):
    bus, robots = so101[0](), so101[1]
    pan, jaw, hand = bus.servos[1], bus.servos[6], []
    jaw.position = 2800

    def person(prompt):
        if prompt.startswith("Move it"):
            assert not any(servo.torque for servo in bus.servos.values())
            for t in np.arange(0, 4, 0.02):
                pan.position = 2048 + round(400 * math.sin(math.pi * t / 4) ** 2)
                jaw.position = max(2800 - round(700 * math.sin(math.pi * t / 4) ** 2), 2400)
                robots[0].clock.sleep(0.02)
        elif prompt.startswith("Let go"):
            jaw.put_object(2400)
            robots[0].clock.on_tick = lambda: hand.append((pan.position, jaw.position, jaw.effort))

    monkeypatch.setattr("builtins.input", person)
    run_example("teach.py", monkeypatch, bus.port, "arm.json")
    pans, jaws, efforts = np.transpose(hand)
    assert pans.max() == pytest.approx(2448, abs=10) and pans[-1] == pytest.approx(2048, abs=10)
    assert jaws[pans.argmax()] == 2400 and efforts[pans.argmax()] < -0.15 and jaws[-1] > 2700
    assert np.sum(pans > 2100) / 100 == pytest.approx(3.06, rel=0.05) and not jaw.error


def test_a_follower_mirrors_its_leader_with_no_jump(so101, monkeypatch):
    leader, follower, robots = so101[0]("leader"), so101[0]("follower"), so101[1]
    leader.servos[1].position, leader.servos[6].position, pans = 2900, 2600, []

    def sleep(seconds):
        for robot in robots:
            robot.clock.sleep(seconds)
        pans.append(follower.servos[1].position)
        if len(pans) == 150:
            raise KeyboardInterrupt

    monkeypatch.setattr(time, "sleep", sleep)
    with pytest.raises(KeyboardInterrupt):
        run_example("mirror.py", monkeypatch, leader.port, "arm.json", follower.port, "arm.json")
    for number, servo in follower.servos.items():
        assert servo.position == pytest.approx(leader.servos[number].position, abs=4)
        assert servo.torque and not leader.servos[number].torque
    assert np.abs(np.diff(pans)).max() * math.tau / 4096 / 0.02 < 3.1


def test_a_second_connect_takes_the_port_as_a_notebooks_cell_would(so101):
    port = so101[0]().port
    first, second = (
        ulna.connect("so101", backend="feetech", port=port, servos="arm.json") for _ in "12"
    )
    second.enable()
    with pytest.raises(ulna.MoveError, match="closed"):
        first.enable()
    second.close()


def test_an_unplug_in_mid_move_raises_and_says_why(so101):
    bus, ticks = so101[0](), itertools.count()
    with ulna.connect("so101", backend="feetech", port=bus.port, servos="arm.json") as robot:
        robot.enable()
        robot.clock.on_tick = lambda: next(ticks) == 50 and bus.unplug()
        with pytest.raises(ulna.MoveError, match="is it unplugged"):
            robot.move("rest")
        robot.clock.sleep(1.5)
        with pytest.raises(ulna.MoveError, match="cannot tell where the arm is"):
            _ = robot.q


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"backend": "feetech"}, "port= in a script"),
        ({"backend": "feetech", "port": "nowhere"}, "there is no port nowhere"),
        ({"backend": "fetech"}, "Did you mean 'feetech'"),
        ({"backend": "arduino", "servos": "arm.json"}, "LeRobot calibrates bus servos"),
        ({"backend": "feetech", "servos": "none.json"}, "none.json: cannot be read"),
    ],
)
def test_what_cannot_be_reached_says_why(so101, options, words):
    with pytest.raises(ulna.UlnaError, match=words):
        ulna.connect("so101", **options)


@pytest.mark.parametrize(
    ("ending", "waits"), [(signal.SIGINT, True), (signal.SIGINT, False), (signal.SIGKILL, True)]
)
def test_a_signal_in_mid_move_leaves_the_arm_holding_still(tmp_path, ending, waits):
    with virtual_board(tmp_path) as board:
        script = f"{NO_ROS}import signal, time, ulna; "
        script += "signal.signal(2, signal.default_int_handler); "  # a background job ignores it
        script += f"robot = ulna.connect('scara', backend='arduino', port={board.port!r}); "
        script += f"robot.enable(); robot.move(joints=[3, 1], speed_scale=0.03, wait={waits}); "
        command = [sys.executable, "-c", script + "time.sleep(600)"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            try:
                wait_for(lambda: (board.last(3) or 0) > 650, 120)
                process.send_signal(ending)
                said = process.communicate(timeout=60)[1]
            finally:
                process.kill()
        assert ending == signal.SIGKILL or said.endswith("KeyboardInterrupt\n")
        ended = board.pulses()[-1][0]
        wait_for(lambda: board.pulses()[-1][0] > ended + 0.8, 120)
        held = [
            width for seconds, pin, width in board.pulses() if pin == 3 and seconds > ended + 0.2
        ]
    assert np.ptp(held) <= 4 and held[0] < 2000

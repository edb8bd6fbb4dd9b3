"""The driver against the compiled firmware on a simulated Uno."""

import math
import struct
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import pytest

import ulna
from ulna_hardware.drivers.arduino import ArduinoDriver
from ulna_hardware.drivers.arduino_link import ArduinoLink
from ulna_hardware.drivers.arduino_protocol import BAUD, Command, Result
from ulna_hardware.drivers.base import ERROR, HardwareError, LinkLostError
from ulna_hardware.servo_config import read_servo_config
from virtual_board import virtual_board, wait_for

SCARA = read_servo_config("scara")
GOAL = {"joint1": math.radians(42.804075), "joint2": math.radians(50.336553)}


def changed(config, **settings):
    """With other settings for joint1."""
    joint1 = replace(config.servos["joint1"], **settings)
    return replace(config, servos={**config.servos, "joint1": joint1})


PCA = replace(
    SCARA, servos={n: replace(s, pin=None, channel=s.pin) for n, s in SCARA.servos.items()}
)
BOTH = pytest.mark.parametrize(("config", "pin"), [(SCARA, 3), (PCA, 103)], ids=["pins", "pca9685"])


@contextmanager
def connected(tmp_path, config=SCARA, *options):
    with (
        virtual_board(tmp_path, "--reset-on-open", "never", *options) as board,
        closing(ArduinoDriver(config, board.port)) as driver,
    ):
        driver.connect()
        yield board, driver


def hold_goal(board, driver):
    driver.enable()
    driver.write(GOAL)
    wait_for(lambda: len(driver.read()) == 2 and len({pin for _, pin, _ in board.pulses()}) == 2)


def more_pulses(board, pin, count, meanwhile=lambda: None):
    start = len(board.widths(pin))
    wait_for(lambda: (meanwhile(), len(board.widths(pin)) >= start + count)[1])
    return board.widths(pin)[start:]


def spread(widths):
    return max(widths) - min(widths)


@pytest.mark.parametrize(
    ("config", "pin", "clock"), [(SCARA, 3, 25e6), (PCA, 103, 23e6), (PCA, 103, 27e6)]
)
def test_the_scara_goal_gives_its_pulses(tmp_path, config, pin, clock):
    config = replace(config, pca9685_clock=clock)
    with connected(tmp_path, config, "--pca9685-clock", clock) as (board, driver):
        hold_goal(board, driver)
        assert (board.last(pin), board.last(pin + 2)) == pytest.approx((1003, 1052), abs=4)
        assert driver.read() == pytest.approx(GOAL, abs=2e-4)


@BOTH
def test_a_servo_has_no_pulse_until_enabled_and_named(tmp_path, config, pin):
    with connected(tmp_path, config) as (board, driver):
        with pytest.raises(HardwareError, match="not enabled"):
            driver.write(GOAL)
        assert [driver.read() for _ in range(20)] == [{}] * 20
        assert driver.enable() == {}
        assert [driver.read() for _ in range(20)] == [{}] * 20
        assert board.pulses() == []
        driver.write({"joint1": GOAL["joint1"]})
        assert more_pulses(board, pin, 3, driver.read)[0] == pytest.approx(1003, abs=4)
        assert list(driver.read()) == ["joint1"] and board.last(pin + 2) is None

        driver.release()
        assert [driver.read() for _ in range(20)] == [{}] * 20
        count = len(board.pulses())
        assert [driver.read() for _ in range(20)] == [{}] * 20
        assert len(board.pulses()) == count


@BOTH
def test_it_stops_and_holds_when_the_host_goes_quiet(tmp_path, config, pin):
    with connected(tmp_path, replace(config, speeds={"joint1": 1.0})) as (board, driver):
        hold_goal(board, driver)
        driver.write({"joint1": 3.0})
        widths = more_pulses(board, pin, 25)
        assert 1050 < widths[-1] < 1300 and spread(widths[14:]) <= 1
        with pytest.raises(LinkLostError, match="heard nothing"):
            driver.write({"joint1": 3.0})
        assert driver.enable()["joint1"] == pytest.approx((widths[-1] - 544) / 614.66, abs=0.01)
        assert spread(widths[-1:] + more_pulses(board, pin, 5, driver.read)) <= 1


def test_the_board_itself_enforces_range_and_speed(tmp_path):
    with virtual_board(tmp_path) as board, closing(ArduinoLink(board.port, BAUD)) as link:
        link.handshake()
        link.ask(Command.BEGIN, bytes(3))
        assert (
            link.ask(Command.CONFIGURE, struct.pack("<BHHH", 3, 8000, 40000, 160)).result
            == Result.MALFORMED
        )
        link.ask(Command.CONFIGURE, struct.pack("<BHHH", 3, 8000, 9600, 160))
        link.ask(Command.ENABLE)
        for target, pulses in ((1, 3), (65535, 20)):
            link.ask(Command.MOVE, struct.pack("<BH", 3, target))
            more_pulses(board, 3, pulses, lambda: link.ask(Command.STATUS))
        widths = board.widths(3)
        assert (min(widths), max(widths)) == pytest.approx((1000, 1200), abs=1)
        assert max(after - before for before, after in pairwise(widths)) == pytest.approx(20, abs=1)


def test_twelve_servos_at_the_longest_pulse(tmp_path):
    pins = [*range(2, 13), 19]
    servos = {
        f"j{pin}": replace(SCARA.servos["joint1"], pin=pin, range=(300, 2700)) for pin in pins
    }
    with connected(tmp_path, replace(SCARA, servos=servos)) as (board, driver):
        driver.enable()
        driver.write(dict.fromkeys(servos, 9.0))
        more_pulses(board, 19, 10, driver.read)
        assert {pin for _, pin, _ in board.pulses()} == set(pins) and len(driver.read()) == 12
        assert all(abs(width - 2700) <= 1 for _, _, width in board.pulses())


@BOTH
def test_reopening_resumes_and_other_settings_move_nothing(tmp_path, config, pin):
    narrower = replace(changed(config, range=(1500, 2000)), pca9685_clock=26e6)
    with virtual_board(tmp_path) as board:
        with closing(ArduinoDriver(config, board.port)) as driver:
            driver.connect()
            hold_goal(board, driver)
        for again, tolerance in ((config, 0.005), (narrower, 0.07)):
            with closing(ArduinoDriver(again, board.port)) as driver:
                driver.connect()
                assert driver.enable() == pytest.approx(GOAL, abs=tolerance)
                more_pulses(board, pin, 5, driver.read)
        times = [seconds for seconds, on, _ in board.pulses() if on == pin]
        assert spread(board.widths(pin)) <= 1
        assert max(after - before for before, after in pairwise(times)) < 0.022


def test_a_board_that_resets_on_opening_holds_nothing(tmp_path):
    with connected(tmp_path, SCARA, "--reset-on-open", "always") as (board, driver):
        hold_goal(board, driver)
        driver.connect()
        assert driver.read() == {}


@BOTH
def test_a_brown_out_is_named_and_a_pca9685_holds_through_it(tmp_path, config, pin):
    with connected(tmp_path, config) as (board, driver):
        hold_goal(board, driver)
        board.reset()
        with pytest.raises(LinkLostError, match="brown-out"):
            wait_for(lambda: driver.write(GOAL))
        driver.connect()
        assert driver.read() == pytest.approx(GOAL if config is PCA else {}, abs=0.005)
        assert spread(board.widths(pin)) <= 1


def test_unplug_and_replug(tmp_path):
    with connected(tmp_path) as (board, driver):
        hold_goal(board, driver)
        board.unplug()
        assert board.process.returncode == 0 and not Path(board.port).is_symlink()
        with pytest.raises(LinkLostError, match="unplugged"):
            driver.read()
        before = board.pulses()
        board.replug()
        driver.connect()
        assert driver.read() == {} and board.pulses() == before


def test_a_pca9685_that_loses_power(tmp_path):
    with connected(tmp_path, PCA) as (board, driver):
        hold_goal(board, driver)
        board.switch_pca9685()
        with pytest.raises(LinkLostError, match="PCA9685 at 0x40"):
            wait_for(lambda: driver.write(GOAL))
        assert [health.subject for health in driver.health() if health.level == ERROR] == list(GOAL)
        with pytest.raises(HardwareError, match="SDA"):
            driver.connect()
        board.switch_pca9685()
        driver.connect()
        assert driver.read() == {}


def test_a_pin_that_the_board_lacks(tmp_path):
    with (
        pytest.raises(HardwareError, match=r"joint1: .* no pin 40"),
        connected(tmp_path, changed(SCARA, pin=40)),
    ):
        pass


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"pin": None, "id": 1}, "pin or a channel"),
        ({"pin": 13}, "blinks"),
        ({"pin": 5}, "same pin"),
        ({"range": (0, 4095)}, "300 to 2700"),
    ],
)
def test_a_file_that_no_board_could_follow(settings, message):
    with pytest.raises(ulna.InputError, match=message):
        ArduinoDriver(changed(SCARA, **settings), "")

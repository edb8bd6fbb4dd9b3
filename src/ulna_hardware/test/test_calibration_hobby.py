"""ulna-calibrate against the real firmware on a simulated board."""

import pytest

from ulna_hardware.calibration.cli import main
from ulna_hardware.servo_config import Servo, read_servo_config
from virtual_board import virtual_board, wait_for


@pytest.fixture
def board(tmp_path):
    with virtual_board(tmp_path) as board:
        yield board


def calibrate(board, out, monkeypatch, answers):
    monkeypatch.setattr("builtins.input", lambda question: next(answers))
    return main(["scara", "--port", board.port, "--out", str(out)])


def test_nudges_give_zero_direction_scale_and_range(board, tmp_path, monkeypatch, capsys):
    def person():
        yield ""
        assert board.pulses() == []
        yield from ("yes", "-", "+500", "at a guess", "at 90")
        seen = len(board.widths(3))
        wait_for(lambda: len(board.widths(3)) > seen + 20)  # long enough for the board to stop
        yield from ("+100", "+100", "at 72", "end", "-100", "-100", "-50", "end", "skip")

    assert calibrate(board, tmp_path / "arm.yaml", monkeypatch, person()) == 0
    servos = read_servo_config(tmp_path / "arm.yaml").servos
    assert servos["joint1"] == Servo(2500, (1450, 1700), 4000, -1, pin=3)
    assert servos["joint2"] == read_servo_config("scara").servos["joint2"]
    assert "FULL SPEED" in capsys.readouterr().out
    wait_for(lambda: abs(board.last(3) - 1450) <= 10)
    assert max(board.widths(3)) <= 1710
    assert board.last(5) is None


def test_no_pulse_without_a_yes(board, tmp_path, monkeypatch):
    assert calibrate(board, tmp_path / "arm.yaml", monkeypatch, iter(["", "", "no"])) == 2
    assert board.pulses() == []
    assert not (tmp_path / "arm.yaml").exists()

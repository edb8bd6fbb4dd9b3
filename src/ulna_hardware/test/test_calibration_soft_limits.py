"""Servos are calibrated against a joint's end stops, whatever its soft limits."""

import json

import pytest

import ulna
from moveit_rig import part, urdf
from ulna_hardware.backends import servos_for
from ulna_hardware.calibration.cli import main
from ulna_hardware.calibration.joint_words import reference
from ulna_hardware.servo_config import read_servo_config

LIMITS = """<limit lower="0.2" upper="2" velocity="1" effort="1"/>
  <safety_controller soft_lower_limit="0.5" soft_upper_limit="1" k_velocity="1"/>"""
ROBOT = urdf(part("gripper", "world", "jaw", LIMITS))
SERVOS = "backend: feetech\nservos: {gripper: {id: 1, zero: 0, counts_per_turn: 4096, range: %s}}"


def test_a_zero_is_found_from_the_end_stop(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    motor = {"id": 1, "drive_mode": 0, "homing_offset": 0, "range_min": 2000, "range_max": 3170}
    files = {
        "rig.urdf": ROBOT,
        "s.yaml": SERVOS % [0, 4095],
        "m.json": json.dumps({"gripper": motor}),
        "limits.yaml": "joint_limits: {gripper: {min_position: 0.6}}",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    words = "rig.urdf --joint-limits limits.yaml --servos s.yaml --from-lerobot m.json"
    assert main(words.split()) == 0
    servo = read_servo_config("s.yaml").servos["gripper"]
    assert servo.position(2000) == pytest.approx(0.2, abs=1e-3)
    model = ulna.load(ROBOT).model
    assert (model.limits("gripper").lower, reference(model, "gripper")) == (0.5, 0.2)


def test_a_servo_file_may_reach_past_the_soft_limits(tmp_path):
    arm, path = ulna.load(ROBOT), tmp_path / "s.yaml"
    path.write_text(SERVOS % [130, 1300])
    servo = servos_for(arm, "feetech", str(path)).servos["gripper"]
    assert arm.model.narrowed({"gripper": servo.limits}).limits("gripper").upper == 1
    path.write_text(SERVOS % [1000, 1300])
    with pytest.raises(ulna.InputError, match="soft limits; soft_limits:=false"):
        servos_for(arm, "feetech", str(path))

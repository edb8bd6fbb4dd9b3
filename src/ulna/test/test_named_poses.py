"""Named poses: their file, and who takes their names."""

import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import yaml

import ulna
from judges import real_file
from ulna.motion.waypoints import read_waypoints

BY_HAND = """\
# My poses
version: 1
units: deg
poses:
    up: {shoulder_lift: -20}   # for the camera

    # Careful with this one.
    low:
        shoulder_lift: 30
        elbow_flex: 0.5 rad

    # A gripper's.
    pinch: {gripper: 5}
# The end
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["so101", "cartesian", "stanford", "delta"])
def test_a_saved_pose_is_there_for_the_next_program(name):
    arm, names = ulna.load(name), ["a", "no", "null", "1e3", "a: b # c", 'ü "x"', "<b>"]
    rows = arm.random_q(0, len(names))
    for pose, q in zip(names, rows, strict=True):
        arm.poses.save(pose, q)
    again = ulna.load(name)
    assert again.poses.file == Path(f"{arm.model.name}-poses.yaml").absolute()
    assert [again.configuration(again.poses[pose]) for pose in names] == pytest.approx(
        rows, abs=1e-6
    )
    assert yaml.safe_load(again.poses.file.read_text())["version"] == 1


def test_saving_changes_only_its_own_lines_and_an_edit_counts_at_once(write):
    poses = ulna.load("so101", poses=(file := write("mine.yaml", BY_HAND))).poses
    assert poses["low"] == pytest.approx({"shoulder_lift": math.radians(30), "elbow_flex": 0.5})
    poses.save("up", {"shoulder_lift": -math.pi / 4})
    poses.save("low", {"wrist_flex": math.pi / 2, "gripper": 1.0})
    poses.save("new", {"gripper": 0.0})
    assert file.read_text() == (
        BY_HAND.replace("-20", "-45")
        .replace("\n        shoulder_lift: 30\n        elbow_flex: 0.5 rad", " {wrist_flex: 90}")
        .replace("# The end", "    new: {gripper: 0}\n# The end")
    )
    file.write_text("poses: {rest: {wrist_roll: 1}}")
    assert dict(poses).keys() == {"home", "rest"} and poses["rest"] == {"wrist_roll": 1}
    poses.save("more", {"wrist_roll": 2})  # which needs another layout
    assert list(poses) == ["home", "rest", "more"] and poses["rest"] == pytest.approx(
        {"wrist_roll": 1}
    )
    assert Path("mine.yaml.1.bak").read_text() == "poses: {rest: {wrist_roll: 1}}"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("version: 2\nposes:", "line 1: version: this Ulna reads up to version 1"),
        ("poses:\n  a: {elbow: 1}", "line 2: elbow: unknown independent joint"),
        ("poses:\n  a: {gripper: 90}", "line 2: gripper: the unit of 90 is ambiguous"),
        ("poses:\n  a: {gripper: wide}", "line 2: gripper: cannot read"),
        ("poses:\n  a: {gripper: }", "line 2: gripper"),
        ("poses:\n  a: [1, 2]", "line 2: a: must hold"),
        ("poses:\n  a:\n", "line 2: a: it names no joint"),
        ("poses:\n  a: {gripper: 1}\n  a: {gripper: 0}", "line 3: the key 'a' is repeated"),
        ("poses:\n  a: {gripper: 1", "broken YAML"),
        ("poses:\n" + "".join(f"  p{k}: {{gripper: 0}}\n" for k in range(1001)), "1,000 poses"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_file_names_its_line_and_is_never_overwritten(write, text, words):
    poses = ulna.load("so101", poses=(file := write("bad.yaml", text))).poses
    for use in (lambda: poses["rest"], lambda: poses.save("b", [0] * 5)):
        with pytest.raises(ulna.DescriptionError, match=words):
            use()
    assert file.read_text() == text


def test_a_crash_in_mid_save_loses_nothing(write):
    file = write("mine.yaml", BY_HAND)
    script = "import os, ulna; os.fsync = lambda _: os._exit(9); "
    script += "ulna.load('so101', poses='mine.yaml').poses.save('x', [0] * 5)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9
    full = mock.patch("os.fsync", side_effect=OSError(28, "No space left on device"))
    with full, pytest.raises(ulna.DescriptionError, match="No space left"):
        ulna.load("so101", poses=file).poses.save("x", [0] * 5)
    assert file.read_text() == BY_HAND


def test_two_that_save_at_once_both_keep_their_poses():
    with ThreadPoolExecutor(4) as threads:
        arms = [ulna.load("scara") for _ in range(4)]
        list(threads.map(lambda k: arms[k % 4].poses.save(f"p{k}", [0.1, 0.2]), range(40)))
    assert len(ulna.load("scara").poses) == 41


def test_an_srdfs_states_count_and_never_move_a_gripper_with_the_arm():
    arm = ulna.load(real_file("panda.urdf"), tip="panda_hand_tcp", srdf=real_file("panda.srdf"))
    assert "panda_finger_joint1" in arm.named_states["default"]
    assert arm.poses["default"] == arm.own_entries(arm.named_states["default"])
    arm.poses.save("default", arm.home)
    assert list(arm.poses["default"].values()) == pytest.approx(arm.home, abs=1e-6)


def test_a_config_names_the_file_and_a_bundled_one_is_never_written(write):
    rows = "joints:\n  - {a: 0.2, alpha: 0, d: 0, theta: 0}\n"
    arm = ulna.load(write("cell/arm.yaml", f"convention: standard\nposes: p.yaml\n{rows}"))
    assert arm.poses.file == Path("cell/p.yaml").absolute()
    assert arm.rebuilt(arm.model).poses.file == arm.poses.file
    so101 = ulna.load("so101")
    assert so101.is_clear(so101.poses["rest"]) and so101.poses.file.parent == Path.cwd()


def test_waypoint_files_take_their_names(write, command):
    write("mine.yaml", BY_HAND)
    arm = ulna.load("so101", poses="mine.yaml")
    file = write("job.csv", "move,pose\nfree,rest\njoint,up\ngripper,pinch\n")
    plan = ulna.plan_motion(arm, read_waypoints(file, arm))
    assert plan.trajectory.positions[-1] == pytest.approx(np.radians([0, -20, 80, 60, 0, 5]))
    assert "Planned" in command("path so101 job.csv --poses mine.yaml")
    for row, words in [
        ("joint,rst,", "line 2: unknown pose 'rst'. Did you mean 'rest'"),
        ("gripper,rest,", "a gripper row cannot move"),
        ("joint,rest,1", "not both"),
        ("line,rest,", "only a joint, gripper or free row does"),
    ]:
        with pytest.raises(ulna.DescriptionError, match=words):
            read_waypoints(write("bad.csv", f"move,pose,wrist_roll\n{row}\n"), arm)

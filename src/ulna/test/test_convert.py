"""A derived DH table, written and read back, is the same arm."""

import json
from pathlib import Path

import numpy as np
import pytest

import ulna
from judges import random_urdf, real_arm
from ulna.analysis import dh_table, dh_text
from ulna.model.serial import JointAxis


def check_round_trips(arm, write):
    q = arm.random_q(0, 20)
    for convention in ("standard", "modified"):
        for kind in ("yaml", "csv"):
            text = dh_text(dh_table(arm, convention), kind, degrees=kind == "csv")
            back = ulna.load(write(f"arm.{kind}", text))
            assert np.abs(back.fk(q) - arm.fk(q)).max() < 1e-9
            assert back.joint_names == arm.joint_names
            for key in ("lower", "upper", "max_velocity", "max_effort", "home"):
                assert getattr(back, key) == pytest.approx(getattr(arm, key), rel=1e-13)


@pytest.mark.parametrize("name", ["UR5", "Panda", "SO-101", "Jaco"])
def test_real_arms(name, write):
    check_round_trips(real_arm(name), write)


@pytest.mark.parametrize("seed", range(8))
def test_random_arms(seed, write):
    rng = np.random.default_rng(seed)
    check_round_trips(ulna.load(random_urdf(rng, 7), *["l0", "l7"][:: (-1) ** seed]), write)
    # On a grid, axes are often parallel, opposed, crossing or the same line.
    joints = [
        JointAxis(str(rng.choice(["x", "z", "-z", "y"])), 0.2 * rng.integers(-1, 2, 3), type=kind)
        for kind in rng.choice(["revolute", "revolute", "prismatic"], 7).tolist()
    ]
    check_round_trips(ulna.Arm.from_axes(joints, tool=(0.1, 0, 0.1)), write)


@pytest.mark.parametrize("tilt", [1e-12, 1e-10, 1e-8, 1e-5, 1e-2])
def test_nearly_parallel_axes(tilt, write):
    arm = ulna.Arm.from_axes([("z", (0, 0, 0)), ((tilt, 0, 1), (0.4, 0.1, 0))], tool=(0.3, 0, 0))
    check_round_trips(arm, write)


def test_a_textbook_table_comes_back():
    rows = dh_table(ulna.load("planar_3r")).rows
    assert [(r.a, r.alpha, r.d, r.theta) for r in rows] == [(a, 0, 0, 0) for a in (0.5, 1, 0.5)]


def test_odd_names_are_kept_and_never_run(write):
    names = ["a, b", "# é: 'x'", "null", "1", "'s", '<a b="&">']
    check_round_trips(ulna.Arm.from_axes([JointAxis("z", (1, 0, 0), name=n) for n in names]), write)
    arm = ulna.Arm.from_axes([JointAxis("z", name="=1+1")])
    assert "revolute,'=1+1," in dh_text(dh_table(arm), "csv")


def test_the_command(command):
    command("convert stanford arm.csv --convention modified --degrees")
    command("convert arm.csv arm.urdf")
    arm = ulna.load("stanford")
    q = arm.random_q(0)
    assert ulna.load("arm.urdf", tip="tool0").fk(q) == pytest.approx(arm.fk(q), abs=1e-9)
    assert json.loads(command("convert scara --json"))["table"]["rows"][0]["a"] == pytest.approx(
        0.059
    )
    assert "must end in" in command("convert scara arm.txt", 2)
    assert "--force" in command("convert scara arm.urdf", 2)
    assert ulna.load("arm.urdf").dof == 6
    command("convert scara arm.urdf --force")
    assert ulna.load("arm.urdf").dof == 2
    assert "being converted" in command("convert arm.csv arm.csv", 2)
    assert not Path("arm.txt").exists()


@pytest.mark.parametrize("seed", range(6))
def test_mimic_joints(seed, write):
    urdf = random_urdf(np.random.default_rng(seed), 4, kinds=["revolute", "prismatic"])
    mimic = f'<mimic joint="j1" multiplier="{(1, -1, 0.5)[seed % 3]}" offset="0.05"/>'
    arm = ulna.load(urdf.replace('<child link="l3"/>', f'<child link="l3"/>{mimic}'))
    assert arm.dof == 3
    check_round_trips(arm, write)


def test_a_joint_that_mimics_a_later_one_is_refused():
    urdf = random_urdf(np.random.default_rng(0), 2, kinds=["revolute"])
    arm = ulna.load(urdf.replace('<child link="l1"/>', '<child link="l1"/><mimic joint="j2"/>'))
    with pytest.raises(ulna.InputError, match="j1 mimics j2, which is not before it"):
        dh_table(arm)

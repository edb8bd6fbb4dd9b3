import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from ulna import geometry

PUMA = ulna.load("puma560")


def test_info(command):
    assert "puma560" in command("info")
    assert "2 joints from base_link to tool0" in command("info scara")
    joints = json.loads(command("info planar_rp --json --degrees"))["joints"]
    assert [(joint["upper"], joint["unit"]) for joint in joints] == [(None, "deg"), (1, "m")]


def test_fk_takes_numbers_as_people_type_them(command):
    for q in ("90 -45 --degrees", "pi/2 -45deg", "joint2=-pi/4 joint1=90°"):
        printed = json.loads(command(f"fk planar_2r {q} --json --jacobian"))
        assert_allclose(printed["xyz"], [0.5**0.5, 1 + 0.5**0.5, 0])
        assert np.shape(printed["jacobian"]) == (6, 2)
    assert "0.059000  0.060000" in command("fk scara")


@pytest.mark.parametrize("turn", ["--rpy 0 0 -pi/2", "--quaternion 0 0 -0.707 0.707"])
def test_ik_takes_an_orientation_either_way(command, turn):
    q = json.loads(command(f"ik puma560 --xyz 400mm 0.1 -3e-1 {turn} --json"))["q"]
    assert_allclose(PUMA.fk(q), geometry.pose((0.4, 0.1, -0.3), (0, 0, -np.pi / 2)), atol=1e-6)


def test_a_failed_solve_exits_non_zero_and_says_why(command):
    assert "6.0 mm above the plane" in command("ik scara --xyz 0.04 0.1 0.107", status=1)
    assert (
        json.loads(command("ik scara --xyz 1 0 0.101 --json", status=1))["status"] == "out_of_reach"
    )


def test_ik_states_every_goal_and_joint_rule(command):
    def solve(name, line):
        return np.array(json.loads(command(f"ik {name} {line} --json"))["q"])

    pen = ulna.load("so101").fk(solve("so101", "--xyz 0.2 0 0.05 --direction -z --angle 0.2"))
    assert_allclose([*pen[:3, 3], pen[2, 2]], [0.2, 0, 0.05, -np.cos(0.2)], atol=1e-6)
    assert_allclose(PUMA.fk(solve("puma560", "--rpy 0 0 0"))[:3, :3], np.eye(3), atol=1e-6)

    four = ulna.load("planar_4r")
    q = solve(
        "planar_4r", "--xyz 2 0 0 --free y --and --link link3 --xyz 0 1.5 0 --plane y --weight 2"
    )
    assert_allclose([four.fk(q)[0, 3], four.fk(q, "link3")[1, 3]], [2, 1.5], atol=1e-6)
    rules = "--lock joint1=10 --limit joint2 20 25 --joint-weight joint3=2 --prefer manipulability"
    q = solve("planar_4r", f"--xyz 2 1 0 {rules} --degrees")
    assert q[0] == pytest.approx(10) and 20 - 1e-9 <= q[1] <= 25 + 1e-9


def test_every_branch_and_the_structure(command):
    assert "joint4, joint5 and joint6 meet in a point" in command("info puma560")
    assert json.loads(command("info puma560 --json"))["structure"]["most_solutions"] == 8
    line = "ik scara --xyz 0.04 0.1 0.101 --outside-limits --degrees"
    assert "-50.336553  outside the limits" in command(line)
    assert json.loads(command(f"{line} --json"))["within_limits"] == [True, False]
    assert "beyond the reach" in command("ik scara --xyz 1 0 0.101 --all", status=1)
    assert "joint3 may be from" in command("ik planar_3r --xyz 1.9 0 0 --sweep")


def test_compare(command):
    scores = json.loads(command("compare planar_3r --count 3 --solvers lm ccd --json"))["solvers"]
    assert [(score["solver"], score["solved"]) for score in scores] == [("lm", 1), ("ccd", 1)]
    assert "annealing" in command("compare scara --count 1")


def test_a_database_is_built_by_a_command_and_not_replaced_unasked(command):
    command("database puma560 puma.npz --samples 100")
    assert "--force" in command("database scara puma.npz", status=2)
    assert "Solved by database" in command(
        "ik puma560 --xyz 0.4 0 0 --solver database --option path=puma.npz"
    )


def test_a_plot_is_saved_where_there_is_no_screen(command):
    pytest.importorskip("matplotlib")
    command("ik planar_4r --xyz 2 1 0 --solver ccd --plot")
    command("ik puma560 --xyz 2 1 0 --solver lm --max-iterations 30 --plot", status=1)
    assert [Path(name).read_bytes()[:4] for name in ("ik.png", "ik-2.png")] == [b"\x89PNG"] * 2


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("info nothing.urdf", "nothing.urdf: no such file"),
        ("fk scara 1", "must have 2 values"),
        ("fk scara nan 0", "cannot read 'nan'"),
        ("ik scara", "give the goal"),
        ("ik puma560 --xyz 0 0 0 --quaternion 0 0 0 0", "quaternion is zero"),
        ("ik puma560 --rpy 0 0 0 --direction z", "both --rpy and --direction"),
    ],
)
def test_bad_input_gets_one_line(command, line, reason):
    printed = command(line, status=2)
    assert reason in printed
    assert printed.count("\n") == 1

import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest

import ulna
from ulna.motion.steps import Arc, JointMove, Line, PoseMove
from ulna.motion.waypoints import read_waypoints
from ulna.trajectory.files import write_trajectory
from ulna.trajectory.trajectory import Trajectory

EXAMPLES = Path(__file__).resolve().parents[3] / "examples"


def test_every_kind_of_row_is_read(write):
    text = """Shelf 3
units: mm deg
Move;X;Y;Z;Roll;Pitch;Yaw;Direction;Via X;Via Y;Via Z;Elbow flex;Gripper (rad);Speed (cm/s);Speed scale
joint;;;;;;;;;;;45;;;0,5
Gripper;;;;;;;;;;;;0,25;;
pose;200;0;50,5;0;0;90;;;;;;;;
line;0,2 m;0;20;;;;-z;;;;;;4;
arc;200;40;20;;;;;210;20;20;;;50 mm/s;
"""
    joint, grip, pose, line, arc = steps = read_waypoints(write("w.csv", text), ulna.load("so101"))
    assert list(map(type, steps)) == [JointMove, JointMove, PoseMove, Line, Arc]
    assert (joint.joints, joint.speed_scale) == ({"elbow_flex": math.pi / 4}, 0.5)
    assert grip.joints == {"gripper": 0.25}
    assert pose.target.position == pytest.approx([0.2, 0, 0.0505])
    assert pose.target.rotation[:, 0] == pytest.approx([0, 1, 0])
    assert line.target.direction.tolist() == [0, 0, -1]
    assert (line.speed, arc.speed) == pytest.approx((0.04, 0.05))
    assert arc.via == pytest.approx([0.21, 0.02, 0.02])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("move,x,y,z\nline,200,0,50", "line 2: x: the unit of 200 is ambiguous"),
        ("move,x (mm),y (mm),z (mm),speed\nline,200,0,50,5", "speed: has no unit"),
        ("move,x (deg),y,z\nline,1,0,0", "x: cannot be in deg"),
        ("move,x,y,z\nline,0.2,,0.1", "y is empty"),
        ("move,x,y,z\nlien,0.2,0,0.1", "unknown move 'lien'"),
        ("move,x,y,z\narc,0.2,0,0.1", "an arc needs via_x"),
        ("move,x,y,z,gripper\nline,0.2,0,0.1,1", "a line row takes no gripper"),
        ("move,elbow_flex\ngripper,1", "make it a joint row"),
        ("move,griper\ngripper,1", "Did you mean 'gripper'"),
        ("move,gripper,speed_scale\ngripper,1,50", "line 2: speed_scale is a share"),
        ("version: 2\nmove,gripper\ngripper,1", "up to version 1"),
        ("move,gripper\n", "1 to 10,000 rows"),
        ("move,gripper\n" + "gripper,1\n" * 10_001, "1 to 10,000 rows"),
    ],
    ids=lambda value: value[:30],
)
def test_a_doubtful_file_is_refused_with_its_cause(write, text, cause):
    with pytest.raises(ulna.DescriptionError, match=cause):
        read_waypoints(write("w.csv", text), ulna.load("so101"))


def test_joint_names_stay_text_in_a_spreadsheet(tmp_path):
    zeros = np.zeros((2, 2))
    write_trajectory(
        tmp_path / "t.csv", Trajectory(("=1+1", "a,b"), np.arange(2.0), zeros, zeros), np.eye(2, 3)
    )
    header = next(csv.reader((tmp_path / "t.csv").read_text().splitlines()))
    assert header[:4] == ["time", "'=1+1", "a,b", "'=1+1_velocity"]


def test_the_command_plans_saves_and_plots(command, write):
    write("w.csv", (EXAMPLES / "pick_and_place.csv").read_bytes())
    line = "path so101 w.csv --start gripper=0.2 --work 10mm 0 0 --out t.csv --plot t.png --json"
    report, table = json.loads(command(line)), np.genfromtxt("t.csv", delimiter=",", names=True)
    assert table["time"].tolist() == report["times"]
    assert table["gripper"][[0, -1]] == pytest.approx([0.2, math.pi / 3])
    assert list(table[-1])[-3:] == pytest.approx([0.21, 0.04, 0.05], abs=1e-6)
    assert Path("t.png").read_bytes().startswith(b"\x89PNG")


def test_a_refused_path_writes_nothing(command, write):
    write("w.csv", (EXAMPLES / "scara_outline.csv").read_bytes())
    assert "Planned" in command("path scara w.csv")
    assert "out_of_reach): step 1" in command("path scara w.csv --work 0 0 5mm --out t.csv", 1)
    assert not Path("t.csv").exists()
    assert "would replace the waypoint file" in command("path scara w.csv --out w.csv", 2)

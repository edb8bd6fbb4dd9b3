import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest

import ulna
from shapes import joint, link, robot
from ulna.motion.steps import Arc, Attach, Detach, FreeMove, JointMove, Line, PoseMove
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
    joints, grip, pose, line, arc = steps = read_waypoints(write("w.csv", text), ulna.load("so101"))
    assert list(map(type, steps)) == [JointMove, JointMove, PoseMove, Line, Arc]
    assert (joints.joints, joints.speed_scale) == ({"elbow_flex": math.pi / 4}, 0.5)
    assert grip.joints == {"gripper": 0.25}
    assert pose.target.position == pytest.approx([0.2, 0, 0.0505])
    assert pose.target.rotation[:, 0] == pytest.approx([0, 1, 0])
    assert line.target.direction.tolist() == [0, 0, -1]
    assert (line.speed, arc.speed) == pytest.approx((0.04, 0.05))
    assert arc.via == pytest.approx([0.21, 0.02, 0.02])


def test_free_moves_and_handling_are_read(write):
    text = """units: mm deg
Move;X;Y;Z;Roll;Pitch;Yaw;Direction;Max tilt;Object;Elbow flex;Speed
free;200;0;50,5;;;;;;;;40
Attach;;;;;;;;;Bolt 1.250;;
free;200;0;50;;;;-z;15;;;
free;200;0;50;0;90;0;;0,1 rad;;;
detach;;;;;;;;;Bolt 1.250;;
free;;;;;;;;;;45;
"""
    steps = read_waypoints(write("w.csv", text), ulna.load("so101"))
    assert list(map(type, steps)) == [FreeMove, Attach, FreeMove, FreeMove, Detach, FreeMove]
    plain, attach, down, level, detach, joints = steps
    assert [*plain.target.position, plain.speed] == pytest.approx([0.2, 0, 0.0505, 0.04])
    assert plain.keep is None and attach.name == detach.name == "Bolt 1.250"
    assert [*down.keep.direction, down.keep.angle] == pytest.approx([0, 0, -1, math.pi / 12])
    assert [*level.keep.direction, level.keep.angle] == pytest.approx([1, 0, 0, 0.1])
    assert joints.joints == {"elbow_flex": math.pi / 4}


def test_the_cone_of_a_row_of_joints_does_not_turn_with_the_work_frame(write):
    arm, work = ulna.load("anthropomorphic"), (0, 0, 0, 1.0, 0.5, 0)
    goal = arm.home + 0.05
    text = f"move,max_tilt,{','.join(arm.joint_names)}\nfree,0.4,{','.join(map(str, goal))}"
    (step,) = read_waypoints(write("w.csv", text), arm, work=work)
    in_base = ulna.geometry.pose(rpy=work[3:])[:3, :3] @ step.keep.direction
    assert in_base == pytest.approx(arm.fk(goal)[:3, 2])
    assert ulna.plan_motion(arm, step, work=work)


def test_a_joint_keeps_a_column_that_has_its_name(write):
    arm = ulna.load(robot(link("a"), link("b"), joint("object", "a", "b")))
    (step,) = read_waypoints(write("w.csv", "move,object\njoint,0.5"), arm)
    assert step.joints == {"object": 0.5}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("move,object\nattach,", "line 2: an attach row needs a name in the column `object`"),
        ("move,object,x,y,z\nattach,part,0.2,0,0.1", "an attach row takes no x, y"),
        ("move,object,speed\ndetach,part,0.1", "takes no speed; nothing moves in it"),
        ("move,object,gripper\ngripper,part,1", "a gripper row takes no object"),
        ("move,speed\nfree,0.1", "a target or joints' positions, and has neither"),
        ("move,x,y,z,elbow_flex\nfree,0.2,0,0.1,1", "a target or joints' positions, not both"),
        ("move,gripper\nfree,1", "a free row cannot move gripper"),
        ("move,x,y,z,max_tilt\nfree,0.2,0,0.1,0.2", "max_tilt needs a direction"),
        ("move,elbow_flex,max_tilt\nfree,1,0.2", "max_tilt needs all the arm's joints"),
        ("move,direction,max_tilt\nfree,-z,0", "max_tilt must be from"),
        ("move,direction,max_tilt\nfree,-z,200 deg", "max_tilt must be from .* not 200"),
        ("move,direction,max_tilt\nfree,-z,20", "max_tilt: the unit of 20 is ambiguous"),
        ("move,direction,max_tilt\nline,-z,0.2", "takes no max_tilt; only a free row does"),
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


def test_spline_rows_in_a_row_are_one_step_until_their_pace_changes(write):
    text = """units: mm deg
move,x,y,z,joint1,joint2,speed,blend,time (s),tolerance
line,0,80,101,,,,2,,
spline,10,85,101,,,30,,,0.1
spline,0,90,101,,,,0,,
spline,-10,85,101,,,30,1,,
spline,-10,80,101,,,25,,,
spline,0,80,101,,,20,,,
spline,,,,40,90,,,1.5,0.5
spline,,,,50,80,,,2.5 s,
"""
    arm = ulna.load("scara")
    line, first, second, third, joints = steps = read_waypoints(write("w.csv", text), arm)
    assert (line.blend, first.blend, second.blend) == (0.002, 0.001, None)
    assert [len(spline.targets) for spline in (first, second, third)] == [3, 1, 1]
    assert (first.speed, first.tolerance, third.speed) == pytest.approx((0.03, 1e-4, 0.02))
    assert np.degrees(joints.rows) == pytest.approx(np.array([[40, 90], [50, 80]]))
    assert (joints.times, joints.tolerance) == ([1.5, 2.5], math.radians(0.5))
    plan = ulna.plan_motion(arm, steps)
    assert plan.step_ends[-1] - plan.step_ends[-2] == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("spline,,,,1,1,1,\nspline,,,,1,2,,", "line 3: either every point"),
        ("spline,,,,1,1,2,\nspline,,,,1,2,2,", "line 3: a spline's times must rise"),
        ("spline,,,,1,1,1,\nspline,,,,1,2,2,,0.1", "state its tolerance in its first point"),
        ("spline,,,,1,,,", "needs every joint, but joint2 is empty"),
        ("spline,0,0.1,0.1,1,1,,", "not both"),
        ("line,0,0.1,0.1,,,1,", "takes no time; only a spline row does"),
        ("line,0,0.1,0.1,,,,-1", "blend must be"),
    ],
)
def test_bad_spline_rows_are_named(write, rows, cause):
    file = write("w.csv", f"move,x,y,z,joint1,joint2,time,blend,tolerance\n{rows}\n")
    with pytest.raises(ulna.DescriptionError, match=cause):
        read_waypoints(file, ulna.load("scara"))

"""Measurement files, from the poses that are suggested to the fit that they give."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fake_time
import ulna
from true_arms import Truth, nominal, table
from ulna import fitting, geometry


def test_each_way_to_head_a_file_reads_the_same(write):
    arm = nominal("so101")
    q, T = Truth("so101").rows(4, True)
    xyz, names = T[:, :3, 3], ",".join(arm.joint_names)
    rpy, xyzw, vectors = (
        np.array(list(map(f, T)))
        for f in (geometry.rpy_of, geometry.quaternion_of, geometry.rotation_vector_of)
    )
    numbered = ",".join(f"J{i} (deg)" for i in range(1, 6))
    for headings, columns in (
        (f"{names},x,y,z,roll,pitch,yaw", [q, xyz, rpy]),
        (
            f"{numbered},X [mm],y_mm,z (mm),qw,qx,qy,qz",
            [np.degrees(q), 1e3 * xyz, np.roll(xyzw, 1, 1)],
        ),
        (
            f"time (s),{names},gripper,tvec_x,tvec_y,tvec_z,rvec_x,rvec_y,rvec_z",
            [q[:, :1], q, q[:, :1], xyz, vectors],
        ),
        (
            "units: cm deg\nq1,q2,q3,q4,q5,x,y,z,roll,pitch,yaw",
            [np.degrees(q), 100 * xyz, np.degrees(rpy)],
        ),
    ):
        file = write("rows.csv", table(headings, np.hstack(columns)))
        read = fitting.read_measurements(file, arm.model, arm.joint_names)
        assert_allclose(read.q, q, atol=1e-8)
        assert_allclose(read.measured, T, atol=1e-8)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("q1,x,y,z\n0,0,0,0", "no header row"),
        ("q1,q2,x,y\n0,0,0,0", "no column for z"),
        ("q1,q2,x,y,z,rx,ry,rz\n0,0,0,0,0,0,0,0", "rotation vector or of Euler"),
        ("q1,q2,x,y,z,qx,qy,qz,qw\n0,0,0,0,0,0,0,0,0", "line 2: the quaternion's length is 0"),
        ("q1,q2,x,y,z\n0,45,0,0,0", "line 2: joint2: the unit of 45 is ambiguous"),
        ("q1,q2,x,y,z\n0,0,0,,0", "line 2: y: the cell is empty"),
        ("q1,q2,x (deg),y,z\n0,0,0,0,0", "x cannot be in deg"),
        ("q1,q2,x,y,z\n0,0,,,", "no measurements yet"),
        ("version: 2\nq1,q2,x,y,z\n0,0,0,0,0", "version"),
        pytest.param("q1,q2,x,y,z" + "\n0,0,0,0,0" * 10_001, "1 to 10,000 rows", id="too long"),
    ],
)
def test_a_flaw_in_a_file_is_named(write, text, named):
    arm = nominal("scara")
    with pytest.raises(ulna.DescriptionError, match=named):
        fitting.read_measurements(write("rows.csv", text), arm.model, arm.joint_names)


def test_from_suggested_poses_to_a_config_that_the_other_commands_take(command, tmp_path):
    command("fit so101 --suggest 25 --degrees --out rows.csv")
    assert "exists" in command("fit so101 --suggest 25 --out rows.csv", status=2)
    note, heading, *rows = (tmp_path / "rows.csv").read_text().splitlines()
    q = np.radians([[float(cell) for cell in row.split(",")[:5]] for row in rows])
    truth = Truth("so101", only={"shoulder_pan": 0.03, "elbow_flex": -0.05})
    seen = truth.rows(25, noise=2e-5, frame=np.eye(4), marker=np.eye(4), q=q)[1]
    seen[6] += 0.01
    filled = [row[:-2] + ",".join(map(str, 1e3 * p)) for row, p in zip(rows, seen, strict=True)]
    (tmp_path / "rows.csv").write_text("\n".join([note, heading, *filled[:-1], rows[-1]]))

    line = "fit so101 rows.csv --frame base_link --out mine.yaml"
    printed = command(f"{line} --plot fit.png")
    assert "line 9." in printed and "elbow_flex.zero" in printed
    assert (tmp_path / "fit.png").stat().st_size > 10_000
    assert "--force replaces it" in command(line, status=2)
    assert json.loads(command(f"{line} --force --json"))["after"] < 2e-4
    xyz = json.loads(command("fk mine.yaml 0 0 0 0 0 --json"))["xyz"]
    assert_allclose(xyz, truth.judge.fk(np.zeros(5))[:3, 3], atol=1e-4)
    robot = fake_time.connect("mine.yaml")
    robot.move(ulna.Axis("-z", (0.2, 0, 0.05)))
    robot.gripper.open()
    assert_allclose(truth.judge.fk(robot.q)[:3, 3], (0.2, 0, 0.05), atol=1e-4)
    robot.move("rest")
    assert "poses: so101\n" in (tmp_path / "mine.yaml").read_text()

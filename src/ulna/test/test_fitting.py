"""Fitting geometry. The true arm is a URDF with seeded errors, and Pinocchio measures it."""

import json
import math
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fake_time
import ulna
from judges import REAL_ARMS, Judge, random_urdf, reaches, real_arm, words
from ulna import fitting, geometry
from ulna.geometry import inverse, pose
from ulna.saving import save_arm

pytestmark = pytest.mark.filterwarnings(
    "ignore:the fitted axes are tilted", "ignore:the tool takes"
)
SQUARE = ("base", "tool", "zeros", "lengths")
FRAME, MARKER = (
    pose((2.0, -1.0, 0.5), (0.3, -2.0, 2.5)),
    pose((0.03, -0.02, 0.08), (1.0, 2.0, -0.7)),
)
ARMS = ["UR5", "Panda", "so101", "stanford", "gantry_wrist", "planar_3r", "mearm", "random"]


@cache
def nominal(name):
    if name == "random":
        return ulna.load(random_urdf(np.random.default_rng(3), 8), "l0", "l8")
    return real_arm(name) if name in REAL_ARMS else ulna.load(name)


class Truth:
    """An arm whose every moving joint is off by about a thousandth of its size, or `error`."""

    def __init__(self, name, seed=0, error=1e-3, only=None):
        self.arm, self.rng = arm, rng = nominal(name), np.random.default_rng(seed)
        robot = ElementTree.fromstring(arm.model.to_urdf())
        for element in robot.findall("joint"):
            joint = arm.model.joints[element.get("name")]
            if joint.moves:
                T = joint.origin @ pose(rng.normal(0, error * arm.size, 3), rng.normal(0, error, 3))
                T = T if only is None else joint.transform(only.get(joint.name, 0.0))
                element.find("origin").attrib = {
                    "xyz": words(T[:3, 3]),
                    "rpy": words(geometry.rpy_of(T)),
                }
        self.judge = Judge(ElementTree.tostring(robot, "unicode"), arm)

    def rows(self, count, poses=False, noise=0.0, frame=FRAME, marker=MARKER, q=None):
        q = self.arm.random_q(self.rng, count) if q is None else q
        seen = np.array([inverse(frame) @ self.judge.fk(row) @ marker for row in q])
        seen = np.array([T @ pose(*self.rng.normal(0, noise, (2, 3))) for T in seen])
        return q, seen if poses else seen[:, :3, 3]


def misses(arm, q, measured):
    points = measured if measured.ndim == 2 else measured[:, :3, 3]
    return np.linalg.norm(arm.fk(q)[:, :3, 3] - points, axis=1)


@pytest.mark.parametrize("poses", [False, True])
@pytest.mark.parametrize("name", ARMS)
def test_exact_rows_in_an_unknown_frame_give_the_true_arm(name, poses):
    truth = Truth(name)
    fit = ulna.fit_geometry(truth.arm, *truth.rows(40, poses))
    q, unseen = truth.rows(30, poses)
    assert fit.before > 1e-5 and fit.after < 1e-7 and not fit.outliers
    assert misses(fit.arm, q, unseen).max() < 1e-7
    if poses:
        assert_allclose(fit.arm.fk(q), unseen, atol=1e-6)
    assert_allclose(fit.in_own_base().fk(q), fit.frame @ fit.arm.fk(q), atol=1e-12)


@pytest.mark.parametrize(
    ("name", "turning", "sliding"), [("UR5", 6, 0), ("Panda", 7, 0), ("stanford", 5, 1)]
)
def test_as_many_parameters_are_told_as_the_theory_allows(name, turning, sliding):
    """Everett's count is 4R + 2P + 6, less three for a point. The frames have 12, or 9."""
    truth = Truth(name)
    for poses in (False, True):
        fit = ulna.fit_geometry(truth.arm, *truth.rows(40, poses))
        assert len(fit.changes) == 4 * turning + 2 * sliding - 6 and not fit.undetermined
        assert f"{truth.arm.joint_names[0]}.zero" in fit.redundant


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["UR5", "Panda", "stanford", "so101"])
def test_noisy_rows_with_a_few_bad_ones_fit_to_the_noise(name, seed):
    truth, noise = Truth(name, seed, 3e-3), 1e-4
    q, measured = truth.rows(60, poses=seed == 2, noise=noise)
    points = measured[:, :3, 3] if seed == 2 else measured
    points[[3, 17, 40, 41]] += [(0.002, 0, 0), (0, 0.02, 0), (0.3, 0.2, 0), (0, 0, 90)]
    fit = ulna.fit_geometry(truth.arm, q, measured)
    assert fit.outliers == (3, 17, 40, 41) and len(fit.errors_after) == 56
    assert misses(fit.arm, *truth.rows(100)).mean() < 1.2 * noise
    assert 1.3 * noise < fit.after < 2.6 * noise < fit.before / 3


def test_known_zeros_are_found_within_their_stated_doubt():
    zeros = {"shoulder_lift": 0.06, "elbow_flex": -0.09, "wrist_flex": 0.04}
    truth = Truth("so101", only=zeros)
    q, measured = truth.rows(20, noise=5e-4)  # a ruler
    in_base = truth.rows(10, frame=np.eye(4), marker=np.eye(4))
    assert ulna.fit_geometry(truth.arm, *in_base, parts=["zeros"]).after < 1e-7
    for parts in (("base", "tool", "zeros"), None):
        fit = ulna.fit_geometry(truth.arm, q, measured, parts=parts)
        for joint, zero in zeros.items():
            value, deviation, is_angle = fit.changes[f"{joint}.zero"]
            assert abs(value - zero) < 3 * deviation < 0.03 and is_angle
        assert misses(fit.arm, *truth.rows(100)).mean() < 8e-4


def test_a_five_joint_arm_gets_tilts_only_from_rows_that_show_them_and_then_says_the_cost():
    down = ulna.Axis("-z", (0.2, 0.05, 0.05))
    truth = Truth("so101", error=2e-3)
    by_ruler = truth.rows(30, noise=1e-3, frame=np.eye(4), marker=np.eye(4))
    by_tracker = truth.rows(30, noise=1e-5, frame=np.eye(4), marker=np.eye(4))
    for rows, parts in ((by_ruler, None), (by_tracker, SQUARE)):
        for frame in (None, "base_link"):
            assert (
                ulna.fit_geometry(truth.arm, *rows, frame=frame, parts=parts).in_own_base().ik(down)
            )
    with pytest.warns(ulna.DescriptionWarning, match="may no longer point exactly down"):
        tilted = ulna.fit_geometry(truth.arm, *by_tracker).in_own_base()
    assert not tilted.ik(down) and tilted.ik(down, orientation_tolerance=0.02)


def test_it_invents_no_errors_from_noise_and_says_so_of_few_rows():
    truth = Truth("UR5", error=0)
    fit = ulna.fit_geometry(truth.arm, *truth.rows(8, noise=1e-3))
    assert misses(fit.arm, *truth.rows(100)).mean() < 2.5e-3
    assert fit.undetermined and fit.after > 0.7 * fit.before


def test_a_joint_that_never_moved_is_named_and_left_as_described():
    truth = Truth("UR5")
    q = truth.arm.random_q(0, 50)
    q[:, 2] = 1.0
    fit = ulna.fit_geometry(truth.arm, *truth.rows(50, noise=1e-5, q=q))
    assert len(fit.undetermined) == 4 and not set(fit.undetermined) & set(fit.changes)
    assert misses(fit.arm, *truth.rows(100)).max() < 0.01  # and nothing wild away from its rows


def test_a_stated_frame_puts_the_bases_error_into_the_arm():
    truth, arm = Truth("UR5"), nominal("UR5")
    rows = truth.rows(40, frame=arm.fk(arm.home, "base"), marker=np.eye(4))
    fit = ulna.fit_geometry(arm, *rows, frame="base")
    q, in_base = truth.rows(20, frame=np.eye(4), marker=np.eye(4))
    assert misses(fit.in_own_base(), q, in_base).max() < 1e-7
    assert fit.before == pytest.approx(
        misses(fitting.fitted_arm.with_base(arm, "base"), *rows).mean()
    )
    assert (fit.arm.base, fit.arm.tip) == ("base", "tool0")
    with pytest.raises(ulna.InputError, match=r"not in the stated frame, but .* 1[78]\d\.\d°"):
        ulna.fit_geometry(arm, *rows, frame="base_link")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("in_hand", [False, True])
def test_hand_eye_calibration_finds_the_camera_and_the_target(in_hand, seed):
    truth = Truth("Panda", seed, error=0)
    rng = truth.rng
    frame, marker = (pose(rng.normal(0, size, 3), rng.uniform(-3, 3, 3)) for size in (0.6, 0.1))
    near_home = truth.arm.home + rng.uniform(-0.4, 0.4, (15, 7)) + 0.5
    q, seen = truth.rows(15, True, frame=frame, marker=marker, q=near_home)
    seen = np.linalg.inv(seen) if in_hand else seen
    seen = [T @ pose(rng.normal(0, 3e-4, 3), rng.normal(0, 2e-3, 3)) for T in seen]
    fit = ulna.fit_geometry(truth.arm, q, seen, eye_in_hand=in_hand, parts=("base", "tool"))
    for found, true in ((fit.frame, frame), (fit.marker, marker)):
        assert (np.array(geometry.pose_error(found, true)) < (0.003, 0.004)).all()
    assert not fit.changes
    assert_allclose(fit.in_own_base(keep_tool=True).fk(q), truth.arm.fk(q), atol=1e-12)
    assert ("marker" in fit.in_own_base().model.links) == in_hand


def test_a_camera_in_hand_fits_the_links_too():
    truth = Truth("UR5")
    q, seen = truth.rows(30, True)
    fit = ulna.fit_geometry(truth.arm, q, np.linalg.inv(seen), eye_in_hand=True)
    assert fit.after < 1e-7
    with pytest.warns(ulna.DescriptionWarning, match="turned by 14"):
        fit.in_own_base(keep_tool=False)


def test_what_a_config_cannot_hold_is_refused_or_named(tmp_path):
    with pytest.raises(ulna.InputError, match="serial"):
        save_arm(ulna.load("stewart"), tmp_path / "platform.yaml")
    with pytest.warns(ulna.DescriptionWarning, match="cannot name so101.yaml"):
        save_arm(ulna.load("so101", poses=tmp_path / "mine.yaml"), tmp_path / "arm.yaml")


@pytest.mark.parametrize("name", ["UR5", "Panda", "puma560", "so101", "stanford", "scara"])
def test_ik_and_ik_all_solve_every_reachable_pose_of_a_fitted_arm(name):
    truth = Truth(name)
    arm = ulna.fit_geometry(truth.arm, *truth.rows(40, True, 1e-5)).arm
    rows = arm.random_q(1, 300)
    for q in rows:
        assert reaches(arm, arm.ik(target := arm.fk(q)).q, target, 2e-6)
    for q in rows[: 8 if arm.dof == 7 else 60]:
        every = arm.ik_all(target := arm.fk(q))
        assert len(every) and all(reaches(arm, row, target, 2e-6) for row in every.q)
        turns = (every.q - q + math.pi) % math.tau - math.pi
        assert arm.dof == 7 or np.abs(turns).max(axis=1).min() < 1e-3


def test_suggested_poses_are_clear_and_tell_more_than_random_ones():
    arm = nominal("UR5")
    suggested, errors = fitting.suggest_poses(arm, 14), []
    assert arm.is_clear(suggested).all() and (arm.fk(suggested)[:, 2, 3] > -0.006).all()
    for seed in range(5):
        truth = Truth("UR5", seed)
        test = truth.rows(60)
        for q in (suggested, None):
            rows = truth.rows(14, noise=5e-5, q=q)
            errors.append(ulna.fit_geometry(arm, *rows, check=test).after)
    assert np.mean(errors[::2]) < 0.8 * np.mean(errors[1::2])


def test_measurements_that_are_not_of_this_arm_are_refused_with_the_likely_cause():
    truth = Truth("UR5")
    q, poses = truth.rows(30, True)
    points = poses[:, :3, 3]
    for rows, options, named in (
        ((q, 1000 * points), {}, "in metres"),
        ((q, 2.54 * points), {}, "do not fit this arm"),
        ((np.degrees(q), points), {}, "in radians"),
        ((q * (1, 1, -1, 1, 1, 1), points), {}, "Does elbow_joint turn the other way"),
        ((q[:, ::-1], points), {}, "order of the joints"),
        ((q, np.linalg.inv(poses)), {}, "in hand"),
        ((q[:5], points[:5]), {}, "6 different poses"),
        ((q[[0] * 30], points), {}, "these are 1"),
        ((q, points[:-1]), {}, r"positions \(30, 3\)"),
        ((q, points * math.nan), {}, "NaN"),
        ((q, 2 * poses), {}, "measurement 0"),
        ((q, points), {"eye_in_hand": True}, "whole poses"),
        ((q, points), {"frame": "forearm_link"}, "stand still"),
        ((q, points), {"parts": ["sizes"]}, "unknown part"),
        ((q, points), {"check": (q, poses)}, "same kind"),
    ):
        with pytest.raises(ulna.InputError, match=named):
            ulna.fit_geometry(truth.arm, *rows, **options)
    with pytest.raises(ulna.InputError, match="serial"):
        ulna.fit_geometry(delta := ulna.load("delta"), delta.random_q(0, 30), points)


CONFIG = """
urdf: {urdf}
tip_link: gripper_frame_link
tool: [0, 0, 0.04]
poses: taught.yaml
joints: {{elbow_flex: {{home: 0.3, velocity: 1.5}}}}
gripper: {{joint: gripper, open: 1.5, closed: 0, holding_effort: 0.2}}
collisions:
  floor: -0.01
  obstacles: {{post: {{cylinder: [0.02, 0.3], at: [0.2, 0.1, 0.1, 0.1, 0, 0]}}}}
  held: {{pad: {{box: [0.03, 0.03, 0.01], at: [0, 0, 0.01]}}}}
  allow: [[pad, floor]]
  {more}
"""


@pytest.mark.parametrize("keep_tool", [False, True])
@pytest.mark.parametrize("more", ["", "tool: {sphere: 0.02}"])
def test_a_saved_config_is_the_fitted_arm_with_all_that_its_own_config_said(
    write, tmp_path, more, keep_tool
):
    urdf = write("so101.urdf", nominal("so101").model.source)
    arm = ulna.load(write("arm.yaml", CONFIG.format(urdf=urdf, more=more)))
    arm.poses.save("wave", dict.fromkeys(arm.joint_names, 0.2))
    fit = ulna.fit_geometry(arm, *Truth("so101").rows(30))
    (folder := tmp_path / "elsewhere").mkdir()
    fit.save(folder / "fitted.yaml", keep_tool=keep_tool)
    own, saved = fit.in_own_base(keep_tool), ulna.load(folder / "fitted.yaml")

    q = arm.random_q(0, 40)
    assert_allclose(saved.fk(q), own.fk(q), atol=1e-9)
    marker = "marker" if keep_tool else None
    as_measured = ulna.load(folder / "fitted.yaml", "measuring_frame").fk(q, marker)
    assert_allclose(as_measured, fit.arm.fk(q), atol=1e-9)
    assert saved.gripper == arm.gripper and saved.poses["wave"] == arm.poses["wave"]
    assert_allclose([saved.home, saved.max_velocity], [arm.home, arm.max_velocity])
    assert saved.collider.world.allowed == arm.collider.world.allowed
    for row in q:
        described, *fitted = (each.clearance(row).distance for each in (arm, own, saved))
        assert fitted[1] == pytest.approx(fitted[0], abs=0.004)
        assert fitted[0] == pytest.approx(described, abs=0.004) or not (more or keep_tool)
        assert keep_tool or fit.arm.clearance(row).distance == pytest.approx(fitted[0], abs=1e-4)


def test_a_saved_urdf_is_the_fitted_arm_to_pinocchio_and_replaces_nothing_unasked(tmp_path):
    truth, file = Truth("UR5"), tmp_path / "ur5.urdf"
    fit = ulna.fit_geometry(truth.arm, *truth.rows(30))
    file.write_text("mine")
    with pytest.raises(ulna.InputError, match="exists"):
        fit.save(file)
    fit.save(file, replace=True)
    assert (tmp_path / "ur5.urdf.1.bak").read_text() == "mine"
    judge, (q, seen) = Judge(file.read_text(), fit.arm), truth.rows(5)
    assert_allclose([judge.fk(row)[:3, 3] for row in q], seen, atol=1e-7)
    assert_allclose(ulna.load(file, "measuring_frame", "tool").fk(q)[:, :3, 3], seen, atol=1e-7)


def table(headings, rows):
    return "\n".join([headings, *(",".join(f"{x:.9f}" for x in row) for row in rows)])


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


def touches(arm, offset, spot, tilts):
    aims = [(math.sin(x), math.sin(y), -1) for x, y in tilts]
    found = [arm.ik(ulna.Axis(aim, spot, offset=offset)) for aim in aims]
    assert all(found)
    return np.array([each.q for each in found])


def test_four_touches_give_the_tools_point(command, write):
    arm, offset, spot = nominal("UR5"), (0.02, -0.01, 0.12), (0.45, 0.1, 0.1)
    q = touches(arm, offset, spot, [(0, 0), (0.6, 0), (-0.3, 0.5), (-0.3, -0.5)])
    found = fitting.fit_tool_point(arm, q)
    assert_allclose([found.offset, found.spot], [offset, spot], atol=1e-5)
    rough = fitting.fit_tool_point(arm, q + np.random.default_rng(0).normal(0, 5e-4, q.shape))
    assert np.linalg.norm(rough.offset - offset) < 4 * rough.deviation < 0.004

    write("ur5.urdf", arm.model.to_urdf(absolute_meshes=True))
    write("touches.csv", table("q1,q2,q3,q4,q5,q6", q))
    assert "--tool 0.02000 -0.01000 0.12000" in command(
        "fit ur5.urdf touches.csv --tool-point --out pen.yaml"
    )
    assert_allclose(ulna.load("pen.yaml").fk(q)[:, :3, 3], [spot] * 4, atol=1e-5)
    pen = ulna.load("pen.yaml")
    pen.collider.add("pea", ulna.Obstacle("sphere", 0.003, pose=spot))
    assert not pen.is_clear(q[0])  # it collides as a rod
    with pytest.raises(ulna.InputError, match="not of one spot"):
        fitting.fit_tool_point(arm, arm.random_q(0, 4))
    with pytest.raises(ulna.InputError, match="too much alike"):
        fitting.fit_tool_point(arm, q[0] + np.outer([0, 0.5, 1, 1.5], np.eye(6)[5]))


def test_a_flat_arm_tells_its_tools_point_but_for_the_height():
    arm, offset = nominal("planar_3r"), (0.1, 0.05, 0)
    spot = arm.fk([0.5, 1.5, 0])[:3, 3]
    q = [arm.ik(ulna.Pose(pose(spot, (0, 0, yaw)), offset=offset)).q for yaw in (1.2, 1.7, 2.2)]
    found = fitting.fit_tool_point(arm, q)
    assert_allclose([found.offset, np.abs(found.free_axis)], [offset, (0, 0, 1)], atol=1e-5)
    with pytest.raises(ulna.InputError, match="cannot turn its tool"):
        fitting.fit_tool_point(nominal("cartesian"), np.zeros((4, 3)))


def test_three_saved_poses_give_a_work_frame(command):
    arm, sheet = ulna.load("so101"), pose((0.18, -0.05, 0.02), (0.05, -0.1, 0.4))
    for name, point in (("corner", (0, 0, 0)), ("edge", (0.08, 0, 0)), ("side", (0.03, 0.06, 0))):
        q = arm.ik(geometry.place(sheet, point)).q
        arm.poses.save(name, dict(zip(arm.joint_names, q, strict=True)))
    found = json.loads(command("fit so101 corner edge side --work-frame --json"))
    assert_allclose(found["matrix"], sheet, atol=2e-4)
    assert "three touches" in command("fit so101 corner edge --work-frame", status=2)
    with pytest.raises(ulna.InputError, match="nearly in a line"):
        fitting.work_frame((0, 0, 0), (0.1, 0, 0), (0.2, 0.001, 0))

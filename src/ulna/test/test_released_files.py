"""A stored file of each released format opens whole, with the values that it states."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from promises import RELEASES
from ulna.geometry import pose
from ulna.ik.samples import Samples
from ulna.motion.waypoints import read_waypoints

FILES = RELEASES / "0.1.0" / "files"


def close(found, expected):
    assert_allclose(found, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", ["dh.yaml", "dh.csv"])
def test_a_dh_table(name):
    arm = ulna.load(FILES / name)
    assert (arm.joint_names, arm.base, arm.tip) == (
        ("waist", "elbow", "slide"),
        "base_link",
        "tool0",
    )
    close(arm.lower, [np.radians(-170), -np.inf, 0])
    close(arm.upper, [np.radians(170), np.inf, 0.15])
    close(arm.home, [0, np.radians(30), 0])
    close(arm.max_velocity, [np.radians(120), np.inf, np.inf])
    close(arm.max_acceleration, [2 * np.pi, np.inf, np.inf])
    close(arm.max_effort, [12, np.inf, np.inf])
    waist = pose((0, 0, 0.15), (np.pi / 2, 0, 0.3))
    elbow = pose(rpy=(0, 0, 0.4 + np.pi / 2)) @ pose((0.2, 0, 0))
    close(arm.fk([0.3, 0.4, 0.05]), waist @ elbow @ pose((0, 0, 0.13), (0, 0, np.pi / 2)))


def test_a_robot_config():
    arm = ulna.load(FILES / "config.yaml")
    assert (arm.joint_names, arm.base) == (("shoulder", "elbow"), "base")
    close([arm.lower, arm.upper, arm.home], [[-2, 0], [2, np.radians(160)], [0, np.pi / 2]])
    close([arm.max_velocity, arm.max_acceleration], [[3, np.pi / 2], [7, np.radians(300)]])
    close(arm.fk(arm.home), pose((0.3, 0.12, 0), (0, 0, np.pi / 2)))

    settings = arm.collision_settings
    assert settings.skip == {frozenset(("base", "hand")), frozenset(("base", "finger"))}
    assert settings.check == {frozenset(("upper", "hand"))}
    obstacles = {
        "crate": ("box", (0.2, 0.1, 0.05), pose((0.4, 0.3, 0.1))),
        "post": ("cylinder", (0.05, 1), pose((0, 0.5, 0.5), (0, 0, np.pi / 2))),
        "lamp": ("sphere", (0.1,), pose((0, 0, 1))),
        "floor": ("floor", (), pose((0, 0, -0.01))),
    }
    assert settings.obstacles.keys() == obstacles.keys()
    for name, (shape, size, place) in obstacles.items():
        assert settings.obstacles[name].shape == shape
        close(settings.obstacles[name].size, size)
        close(settings.obstacles[name].pose, place)


def test_a_delta():
    arm = ulna.load(FILES / "delta.yaml")
    assert isinstance(arm, ulna.parallel.Delta) and arm.model.name == "spider"
    close(
        [arm.base_radius, arm.platform_radius, arm.upper_arm, arm.forearm], [0.1, 0.03, 0.12, 0.25]
    )
    legs = np.degrees([arm.lower, arm.upper, arm.home, arm.max_velocity])
    close(legs.T, [[-30, 85, 20, 180]] * 3)
    close(arm.fk([0, 0, 0])[:3, 3], [0, 0, -np.sqrt(0.25**2 - 0.19**2)])


def test_a_stewart_platform():
    arm = ulna.load(FILES / "stewart.yaml")
    assert isinstance(arm, ulna.parallel.Stewart)
    base = [[193, -52], [193, 52], [-52, 193], [-141, 141], [-141, -141], [-52, -193]]
    platform = [[85, -85], [85, 85], [31, 116], [-116, 31], [-116, -31], [31, -116]]
    close(arm.base_points[:, :2] * 1000, base)
    close(arm.platform_points[:, :2] * 1000, platform)
    close(np.transpose([arm.lower, arm.upper, arm.max_velocity]), [[0.23, 0.34, 0.15]] * 6)
    close(arm.fk(arm.home), pose((0, 0, 0.25)))


def test_a_closed_chain():
    arm = ulna.load(FILES / "four_bar.yaml")
    assert (arm.joint_names, arm.tip) == (("crank",), "coupler_end")
    close(arm.home, [np.pi / 3])
    tip = arm.fk([0.0])[:3, 3]  # 3.5 from the crank's end and 3 from the rocker's foot
    close(tip, [1 + 3.5**2 / 6, np.sqrt(3.5**2 - (3.5**2 / 6) ** 2), 0])


def test_waypoints():
    steps = read_waypoints(FILES / "waypoints.csv", ulna.load(FILES / "config.yaml"))
    assert [(type(step), step.speed, step.speed_scale) for step in steps] == [
        (ulna.JointMove, None, 0.25),
        (ulna.PoseMove, None, None),
        (ulna.JointMove, None, None),
        (ulna.Line, pytest.approx(0.04), None),
        (ulna.Arc, pytest.approx(0.1), None),
    ]
    tuck, over, grip, line, arc = steps
    assert tuck.joints == {"elbow": pytest.approx(np.radians(20))}
    assert grip.joints == {"grip": pytest.approx(0.01)}
    targets = [over.target, line.target, arc.target]
    assert [type(target) for target in targets] == [ulna.Pose, ulna.Axis, ulna.Position]
    close(
        [target.position for target in targets],
        [[0.2, -0.04, 0.05], [0.2, -0.04, 0.03], [0.2, 0.04, 0.03]],
    )
    close(over.target.rotation, [[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    close([line.target.direction, arc.via], [[0, 0, -1], [0.2, 0, 0.05]])


def test_an_ik_database(tmp_path):
    """It was made by `ulna database dh.yaml database.npz --samples 16`."""
    arm, path = ulna.load(FILES / "dh.yaml"), shutil.copy(FILES / "database.npz", tmp_path)
    samples = Samples.load(path, arm)
    with np.load(FILES / "database.npz") as stored:
        assert stored["q"].shape == (16, 3)
        close(samples.q, stored["q"])
        close(samples.poses, stored["poses"])
    options = {"path": str(path), "neighbours": 1}
    found = arm.ik(arm.fk(samples.q[5]), solver="database", solver_options=options)
    assert found.success and found.iterations <= 1
    close(arm.fk(found.q), arm.fk(samples.q[5]))

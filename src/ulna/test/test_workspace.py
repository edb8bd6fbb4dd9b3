import json
import math
from pathlib import Path

import numpy as np
import pytest

import ulna
from judges import real_arm
from ulna.analysis.posture import branch_names
from ulna.analysis.workspace import joint_grid, workspace
from ulna.analysis.workspace_branches import _from_random_starts


def planar(*lengths):
    return ulna.Arm.from_dh([(a, 0, 0, 0) for a in lengths], "standard")


def shell():
    rows = [(0, math.pi / 2, 0, 0), (1, 0, 0, 0), (0.5, 0, 0, 0)]
    return ulna.Arm.from_dh(rows, "standard")


def radii(space):
    return np.linalg.norm(space.arm.fk(space.singular_q)[:, :3, 3], axis=1)


@pytest.mark.parametrize(("a", "b"), [(1, 0.6), (0.03, 0.1), (2, 0.2)])
def test_two_unequal_links_fill_a_ring(a, b):
    space = workspace(planar(a, b))
    assert space.measure == pytest.approx(4 * math.pi * a * b, rel=0.01)
    assert np.allclose(space.arm.fk(space.q)[:, :3, 3], space.points, atol=2e-6)


def test_a_ring_has_two_branches_and_singular_rims():
    space = workspace(planar(1, 0.6), cells=40)
    assert (space.solutions == 2).all()
    assert [reached.all() for reached in space.branches.values()] == [True, True]
    assert set(radii(space).round(4)) == {0.4, 1.6}
    assert np.allclose(space.manipulability, 0.6 * np.abs(np.sin(space.q[:, 1])), atol=1e-4)


def test_limits_cut_the_ring():
    model = planar(1, 0.6).model.narrowed({"joint1": (0, 2), "joint2": (0, math.pi / 2)})
    space = workspace(ulna.Arm(model, tip="tool0"))
    assert space.measure == pytest.approx(2 * 0.6, rel=0.01)  # ∫∫ a b sin q2
    assert list(space.branches) == ["elbow+"]


def test_a_ring_in_a_tilted_plane():
    base = ulna.geometry.pose((1, 2, 3), (0.4, 0.7, 0))
    arm = ulna.Arm.from_dh([(1, 0, 0, 0), (0.6, 0, 0, 0)], "standard", base=base)
    assert workspace(arm).measure == pytest.approx(2.4 * math.pi, rel=0.01)


def test_a_shell_and_its_slice():
    assert workspace(shell()).measure == pytest.approx(math.pi * 4 / 3 * 3.25, rel=0.01)
    cut = workspace(shell(), slice=("z", 1.0), cells=100)
    assert cut.measure == pytest.approx(math.pi * 1.25, rel=0.01)
    assert np.median(cut.solutions) == len(cut.branches) == 4
    assert np.allclose(cut.arm.fk(cut.singular_q)[:, 2, 3], 1, atol=1e-4)
    assert np.isclose(radii(cut), 1.5, atol=1e-4).sum() > 100


def test_three_links_are_dexterous_in_a_narrower_ring_and_sweep_the_wrists_ring():
    arm = planar(1, 0.7, 0.2)
    dexterous = workspace(arm, dexterous=True, cells=100)
    assert dexterous.measure == pytest.approx(math.pi * (1.5**2 - 0.5**2), rel=0.015)
    swept = workspace(arm, heading=True)
    assert swept.measure == pytest.approx(math.tau * 2.8 * math.pi, rel=0.01)
    assert np.allclose(swept.region.coordinates(arm.fk(swept.q)), swept.coordinates, atol=1e-5)


def test_the_ur5s_workspace_agrees_with_ik_on_random_points():
    arm = real_arm("UR5")
    points = np.random.default_rng(0).uniform(-1.1, 1.1, (20_000, 3))
    share = arm.ik_batch(points, max_iterations=300).success.mean()
    assert workspace(arm).measure == pytest.approx(share * 2.2**3, rel=0.03)


@pytest.mark.parametrize("name", ["UR5", "puma560"])
def test_each_solution_has_a_branch_of_its_own(name):
    arm = real_arm(name) if name == "UR5" else ulna.load(name)
    space = workspace(arm, orientation=ulna.geometry.rotation_from_rpy((3, 0.3, 0.2)), cells=10)
    assert (sum(space.branches.values()) == space.solutions).all()
    every = arm.ik_all(arm.fk(space.q[len(space.q) // 2]), outside_limits=True)
    assert len(set(branch_names(arm, every.q))) == len(every)


def test_random_starts_count_as_the_closed_form_does():
    space = workspace(shell(), cells=9)
    rows, _ = _from_random_starts(space.arm, space.points, space.q)
    assert (np.bincount(rows) == space.solutions).mean() > 0.97


def test_one_joint_reaches_no_area():
    space = workspace(planar(1))
    assert space.thin
    assert space.measure == 0


def test_the_first_joint_draws_circles():
    distances = np.linalg.norm(joint_grid(planar(1, 0.6))["joint1"][..., :3, 3], axis=2)
    assert np.ptp(distances, axis=1).max() < 1e-12
    assert (distances.min(), distances.max()) == pytest.approx((0.4, 1.6))


@pytest.mark.parametrize(
    "line",
    [
        "planar_2r --colour branch --singular --joint-grid",
        "planar_2r --heading --joint-grid",
        "planar_3r --heading --colour solutions",
        "puma560 --slice z 9",
        "scara",
    ],
)
def test_the_command_draws(command, line):
    found = json.loads(command(f"workspace {line} --cells 10 --points --plot w.png"))
    assert len(found["coordinates"]) == found["count"]
    assert Path("w.png").stat().st_size > 5000


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("planar_2r --slice z 0", "in a plane already"),
        ("puma560 --heading", "turns in a plane"),
        ("puma560 --cells 6 --colour solutions", "hold the tool's orientation"),
        ("puma560 --cells 1000", "at most 158"),
        ("puma560 --slice w 0", "must be x, y, z"),
        ("cartesian --dexterous", "never turns"),
    ],
)
def test_the_command_refuses(command, line, cause):
    assert cause in command(f"workspace {line}", 2)


@pytest.mark.parametrize("name", ["delta", "stewart"])
def test_a_parallel_mechanism_fits_its_grid_and_reaches_every_cell(name):
    space = workspace(ulna.load(name), cells=12)
    indices = space.grid.indices(space.grid.cells_at(space.coordinates))
    assert ((indices > 0) & (indices < np.array(space.grid.shape) - 1)).all()
    assert np.allclose(space.arm.fk(space.q)[:, :3, 3], space.points, atol=1e-5)
    with pytest.raises(ulna.InputError, match="needs a serial chain"):
        _ = space.singular_q

"""Fitting geometry. The true arm is a URDF with seeded errors, and Pinocchio measures it."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from judges import reaches
from true_arms import Truth, nominal
from ulna import fitting, geometry
from ulna.geometry import pose

pytestmark = pytest.mark.filterwarnings(
    "ignore:the fitted axes are tilted", "ignore:the tool takes"
)
SQUARE = ("base", "tool", "zeros", "lengths")
ARMS = ["UR5", "Panda", "so101", "stanford", "gantry_wrist", "planar_3r", "mearm", "random"]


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

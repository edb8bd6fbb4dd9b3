import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import ulna
from ulna import geometry

ROTATIONS = [
    *Rotation.random(200, 0),
    *Rotation.from_rotvec([[0, 0, 0], [1e-12, 0, 0], [math.pi, 0, 0], [0, 0, math.pi - 1e-9]]),
    *Rotation.from_euler("xyz", [[0.3, math.pi / 2, 1], [0.3, -math.pi / 2 + 1e-9, 1]]),
]


def test_each_form_of_a_rotation_leads_back_to_it():
    for rotation in ROTATIONS:
        R = rotation.as_matrix()
        assert_allclose(Rotation.from_euler("xyz", geometry.rpy_of(R)).as_matrix(), R, atol=1e-14)
        assert_allclose(Rotation.from_quat(geometry.quaternion_of(R)).as_matrix(), R, atol=1e-14)
        assert_allclose(
            Rotation.from_rotvec(geometry.rotation_vector_of(R)).as_matrix(), R, atol=1e-14
        )
        assert_allclose(geometry.rotation_from_rpy(geometry.rpy_of(R)), R, atol=1e-14)
        assert_allclose(geometry.rotation_from_quaternion(3 * rotation.as_quat()), R, atol=1e-14)
        assert_allclose(geometry.rotation_from_vector(rotation.as_rotvec()), R, atol=1e-14)


def test_the_inverse_undoes_a_pose_and_the_error_measures_it():
    T = geometry.pose((3, 0, 4), rpy=(0, 0.25, 0))
    assert_allclose(geometry.inverse(T) @ T, np.eye(4), atol=1e-15)
    assert geometry.pose_error(T, np.eye(4)) == pytest.approx((5, 0.25))


def test_a_rounded_rotation_becomes_the_nearest_true_one():
    T = geometry.pose((1, 2, 3), rpy=(0.3, 0.4, 0.5))
    exact = geometry.as_pose(T.round(3), "it")
    assert_allclose(exact[:3, :3] @ exact[:3, :3].T, np.eye(3), atol=1e-14)
    assert_allclose(exact, T, atol=1e-3)


@pytest.mark.parametrize(
    ("matrix", "reason"),
    [
        (np.diag([1, 1, 2, 1]), "no rotation: it scales"),
        (np.diag([1, 1, -1, 1]), "no rotation: it mirrors"),
        (geometry.pose((1, 2, 3)).T, "transposed"),
        (np.full((4, 4), np.nan), "NaN at index 0, 0"),
        (np.eye(3), "4×4"),
        ("pose", "real numbers"),
    ],
)
def test_what_is_no_pose_is_named(matrix, reason):
    with pytest.raises(ulna.InputError, match=reason):
        geometry.as_pose(matrix, "it")


@pytest.mark.parametrize(("xyzw", "reason"), [((0, 0, 0, 0), "zero"), ((0, np.nan, 0, 1), "NaN")])
def test_a_bad_quaternion_is_refused_by_name(xyzw, reason):
    with pytest.raises(ulna.InputError, match=f"quaternion.*{reason}"):
        geometry.pose(quaternion=xyzw)

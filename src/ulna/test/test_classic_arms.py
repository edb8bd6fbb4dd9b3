"""Figures for the bundled arms, worked out apart from Ulna with plain matrix products."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from judges import real_arm
from ulna import geometry

SIX = np.radians([20, -30, 40, 50, 60, 70])


def test_scara():
    arm = ulna.load("scara")
    assert_allclose(np.degrees([arm.lower, arm.upper, arm.home]), [[0, 0], [180, 180], [0, 90]])
    assert np.linalg.det(arm.jacobian(arm.home)[:2]) == pytest.approx(0.00354)
    assert_allclose(np.degrees(arm.ik((0.040, 0.100, 0.101)).q), [42.804075, 50.336553], atol=2e-3)

    above = arm.ik((0.040, 0.100, 0.107))
    assert (above.success, above.status) == (False, ulna.Status.OUT_OF_REACH)
    assert above.message == "6.0 mm above the plane this arm moves in"
    assert above.position_error == pytest.approx(0.006)
    assert_allclose(np.degrees(above.q), [42.804075, 50.336553], atol=1e-5)


def test_planar_3r():
    arm, q = ulna.load("planar_3r"), np.radians([90, 45, 90])
    assert_allclose(
        arm.fk(q), geometry.pose((-1.060660, 0.853553, 0), np.radians([0, 0, 225])), atol=1e-6
    )
    rows = [[-0.853553, -0.353553, 0.353553], [-1.060660, -1.060660, -0.353553]]
    assert_allclose(arm.jacobian(q)[:2], rows, atol=1e-6)


def test_rpr():
    arm, q = ulna.load("rpr"), [np.radians(30), 0.3, np.radians(60)]
    assert_allclose(arm.fk(q)[:3, 3], [-0.236603, 0.409808, 0.3], atol=1e-6)
    columns = [
        (-0.409808, -0.236603, 0, 0, 0, 1),
        (-0.5, 0.866025, 0, 0, 0, 0),
        (-0.05, 0.086603, 0.173205, 0.866025, 0.5, 0),
    ]
    assert_allclose(arm.jacobian(q).T, columns, atol=1e-6)


def test_anthropomorphic():
    assert_allclose(
        ulna.load("anthropomorphic").fk(SIX)[:3, 3], [0.464995, 0.098645, -0.584257], atol=1e-6
    )


def test_puma560():
    arm = ulna.load("puma560")
    assert_allclose(arm.fk(np.zeros(6)), geometry.pose((0.4115, -0.1491, -0.4318)), atol=1e-12)
    rows = [
        [-0.864158, -0.341247, 0.369839, 0.313148],
        [0.467668, -0.273270, 0.840601, -0.044692],
        [-0.185786, 0.899374, 0.395739, -0.205815],
    ]
    assert_allclose(arm.fk(SIX)[:3], rows, atol=1e-6)
    assert abs(np.linalg.det(arm.jacobian(SIX))) == pytest.approx(0.0331466, abs=1e-7)
    assert arm.manipulability(SIX) == pytest.approx(0.0331466, abs=1e-7)


def test_so101_has_the_published_geometry():
    arm, real = ulna.load("so101"), real_arm("SO-101")
    q = real.random_q(0, 20)
    assert arm.joint_names == real.joint_names
    assert_allclose([arm.lower, arm.upper], [real.lower, real.upper])
    assert_allclose(arm.fk(q), real.fk(q), atol=3e-5)

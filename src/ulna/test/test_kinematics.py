import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ulna
from judges import (
    REAL_ARMS,
    SERIAL_ARMS,
    Judge,
    numerical_jacobian,
    random_urdf,
    real_arm,
    real_file,
    real_judge,
)
from ulna import geometry

PUMA = ulna.load("puma560")


def assert_agrees(arm, judge, link=None, count=21):
    q = arm.random_q(1, count)
    for many, one, truth in (
        (arm.fk(q, link), arm.fk, judge.fk),
        (arm.jacobian(q, link), arm.jacobian, judge.jacobian),
    ):
        expected = [truth(row, link) for row in q]
        assert_allclose([one(row, link) for row in q], expected, rtol=0, atol=1e-12)
        assert_allclose(many, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("name", REAL_ARMS)
def test_real_arms_agree_with_pinocchio_on_every_link(name, instruction_set):
    arm, judge = real_arm(name), real_judge(name)
    for joint, _ in arm.model.path(arm.base, arm.tip):
        assert_agrees(arm, judge, joint.child, 9)


def test_random_arms_agree_with_pinocchio(instruction_set):
    rng = np.random.default_rng(0)
    for count in (1, 2, 3, 5, 8, 13, 30):
        arm = ulna.load(urdf := random_urdf(rng, count))
        assert_agrees(arm, Judge(urdf, arm))


@pytest.mark.parametrize("name", SERIAL_ARMS)
def test_a_bundled_arm_survives_being_written_as_urdf(name):
    arm = ulna.load(name)
    again = ulna.load(urdf := arm.model.to_urdf(), tip=arm.tip)
    assert_agrees(arm, Judge(urdf, arm), count=3)
    assert_allclose(again.fk(arm.home), arm.fk(arm.home), atol=1e-14)
    assert_array_equal([again.lower, again.upper], [arm.lower, arm.upper])


def test_a_chain_may_run_up_one_branch_and_down_another():
    path = real_file("baxter.urdf")
    arm, whole = (
        ulna.load(path, "left_gripper", "right_gripper"),
        ulna.load(path, tip=["left_gripper", "right_gripper"]),
    )
    q = arm.random_q(0)
    both = whole.configuration(dict(zip(arm.joint_names, q, strict=True)))
    expected = geometry.inverse(whole.fk(both, "left_gripper")) @ whole.fk(both, "right_gripper")
    assert_allclose(arm.fk(q), expected, atol=1e-12)
    assert_allclose(arm.jacobian(q), numerical_jacobian(arm.fk, q), atol=1e-8)


def test_a_tool_moves_the_tip():
    tooled = ulna.load("puma560", tool=(0, 0.1, 0.2, 0.3, 0, 0))
    q = PUMA.random_q(0)
    assert_allclose(
        tooled.fk(q), PUMA.fk(q) @ geometry.pose((0, 0.1, 0.2), (0.3, 0, 0)), atol=1e-14
    )


def test_arms_built_in_code():
    by_rows = ulna.Arm.from_dh([(0.3, 0, 0, 0), ulna.DHRow(a=0.2, lower=-1, upper=1)], "standard")
    by_axes = ulna.Arm.from_axes([("z", (0, 0, 0)), ((0, 0, 5), (0.3, 0, 0))], tool=(0.2, 0, 0))
    assert_allclose(by_rows.fk([0.4, 0.5]), by_axes.fk([0.4, 0.5]), atol=1e-15)
    assert_allclose(by_axes.fk([0, np.pi / 2])[:3, 3], [0.3, 0.2, 0], atol=1e-15)
    assert by_rows.upper.tolist() == [np.inf, 1]


def test_any_layout_of_numbers_gives_the_same_answer():
    whole = np.arange(24).reshape(4, 6) % 3
    expected = PUMA.fk(whole.astype(float))
    unaligned = np.frombuffer(b"\0" + whole.astype(float).tobytes(), offset=1).reshape(4, 6)
    for given in (
        whole,
        whole.tolist(),
        unaligned,
        *(np.asfortranarray(whole, t) for t in ("f4", ">f8", "f8")),
    ):
        assert_array_equal(PUMA.fk(given), expected)
        assert_allclose(PUMA.fk(given[1]), expected[1], atol=1e-15)
    assert PUMA.fk(np.empty((0, 6))).shape == (0, 4, 4)
    assert PUMA.jacobian(np.zeros((2, 3, 6))).shape == (2, 3, 6, 6)


def test_a_batch_does_not_depend_on_the_threads():
    q = PUMA.random_q(0, 40_001)
    assert_array_equal(PUMA.fk(q, threads=1), PUMA.fk(q, threads=3))


@pytest.mark.parametrize(
    ("q", "reason"),
    [
        ([0] * 5, r"6 values \(joint1, .*shape \(5,\)"),
        ([0, 0, np.nan, 0, 0, 0], "NaN for joint3"),
        ([[0] * 6, [0, np.inf, 0, 0, 0, 0]], "inf, which is too large, for joint2 at index 1"),
        ([10**400] * 6, "real numbers"),
        (["a"] * 6, "real numbers"),
        (np.zeros(6, complex), "real numbers"),
        (None, "real numbers"),
    ],
)
def test_a_bad_configuration_is_named(q, reason):
    for method in (PUMA.fk, PUMA.jacobian):
        with pytest.raises(ulna.InputError, match=reason):
            method(q)


def test_an_unknown_link_lists_the_known():
    with pytest.raises(ulna.UnknownNameError, match="Did you mean 'link3'"):
        PUMA.fk(PUMA.home, "link_3")


def test_an_arm_can_be_pickled():
    assert_array_equal(pickle.loads(pickle.dumps(PUMA)).fk(PUMA.home), PUMA.fk(PUMA.home))


def test_importing_loads_nothing_heavy():
    heavy = "{'scipy', 'matplotlib', 'rclpy', 'xacro', 'yaml', 'tqdm', 'coal', 'sympy', 'toppra'}"
    script = f"import sys, ulna; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"

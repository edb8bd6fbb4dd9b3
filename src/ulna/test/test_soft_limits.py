"""Soft limits can be declined, are written back, and refuse no file that is older than they are."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from judges import Judge
from moveit_rig import LIMIT, part, urdf
from ulna.ik.samples import Samples

SAFETY = '<safety_controller soft_lower_limit="-1" soft_upper_limit="1" k_velocity="1"/>'
SOFT = urdf(
    part("j1", "world", "a", LIMIT + SAFETY),
    part("j2", "a", "b", LIMIT + SAFETY),
    part("bolt", "b", "tool0", "", "fixed"),
    part("jaw", "b", "finger", LIMIT + SAFETY),
)
HARD = SOFT.replace(SAFETY, "")


@pytest.fixture
def config(write):
    write("rig.urdf", SOFT)
    return lambda text: write("rig.yaml", f"urdf: rig.urdf\ntip_link: tool0\n{text}")


def test_they_can_be_declined(config, command):
    assert ulna.load(config("")).upper[0] == 1
    assert ulna.load(config(""), soft_limits=False).upper[0] == 2
    assert ulna.load(config("soft_limits: false")).upper[0] == 2
    assert ulna.load(config("soft_limits: false"), soft_limits=True).upper[0] == 1
    assert json.loads(command("info rig.urdf --no-soft-limits --json"))["joints"][0]["upper"] == 2
    with pytest.raises(ulna.DescriptionError, match="line 3: soft_limits: must be true or false"):
        ulna.load(config("soft_limits: sometimes"))
    with pytest.raises(ulna.InputError, match="must be True, False or None"):
        ulna.load(SOFT, soft_limits="false")


def test_a_configs_range_replaces_them(config):
    arm = ulna.load(config("joints: {j1: {upper: 1.5, home: 1.4}}"))
    assert (arm.lower[0], arm.home[0], arm.upper[0]) == (-1, 1.4, 1.5)
    with pytest.warns(ulna.DescriptionWarning, match="j1 lies beyond its soft limits"):
        arm = ulna.load(config("joints: {j1: {lower: 1.5}}"))
    assert (arm.lower[0], arm.upper[0], arm.upper[1]) == (1.5, 2, 1)


def test_a_home_or_a_grippers_position_beyond_them_stops_at_them(config):
    with pytest.warns(ulna.DescriptionWarning, match="line 3: home .* a soft limit of j1"):
        assert ulna.load(config("joints: {j1: {home: -1.5}}")).home[0] == -1
    with pytest.warns(ulna.DescriptionWarning, match="open .* a soft limit of jaw"):
        gripper = ulna.load(config("gripper: {joint: jaw, open: 2, closed: 0}")).gripper
    assert (gripper.open_position, gripper.closed_position) == (1, 0)
    for text in ("joints: {j1: {home: 2.1}}", "gripper: {joint: jaw, open: 2.1, closed: 0}"):
        with pytest.raises(ulna.DescriptionError, match=r"120\.3"):
            ulna.load(config(text))


@pytest.mark.parametrize(
    ("text", "limit", "soft"),
    [
        ("", [-2, 2], [-1, 1]),
        ("joints: {j1: {upper: 0.5}}", [-2, 0.5], [-1, 1]),
        ("joints: {j1: {upper: 1.5}}", [-2, 1.5], [-1, 1.5]),
        ("soft_limits: false", [-2, 2], [-2, 2]),
    ],
)
def test_urdf_states_both_ranges(config, text, limit, soft):
    arm = ulna.load(config(text))
    joint = ElementTree.fromstring(written := arm.model.to_urdf()).find("joint")
    ends = ("lower", "upper")
    assert [float(joint.find("limit").get(end)) for end in ends] == limit
    assert [float(joint.find("safety_controller").get(f"soft_{end}_limit")) for end in ends] == soft
    assert ulna.load(written).model.limits("j1") == arm.model.limits("j1")


def test_a_newer_urdf_with_flaws_is_written_as_version_1():
    turned = '<origin xyz="0.3 0 0" quat_xyzw="0 0 0.6 0.8"/>'
    source = urdf(
        part("j", "world", "a").replace('<origin xyz="0.3 0 0"/>', turned),
        part("bolt", "a", "tool0", "", "fixed"),
        part("crossed", "a", "b", '<limit lower="1" upper="0" velocity="0"/>'),
        part("orphan", "a", "c", LIMIT + '<mimic joint="gone"/>'),
        attributes='version="1.1"',
    )
    with pytest.warns(ulna.DescriptionWarning):
        arm = ulna.load(source, tip="tool0")
    robot = ElementTree.fromstring(text := arm.model.to_urdf())
    assert robot.get("version") == "1.0" and "quat_xyzw" not in text
    assert [joint.get("type") for joint in robot.findall("joint")] == ["revolute", *["fixed"] * 3]
    assert_allclose(Judge(text, arm).fk([0])[:3, 3], [0.3 + 0.3 * 0.28, 0.3 * 0.96, 0], atol=1e-12)


@pytest.mark.parametrize("count", [1, 400])
def test_a_database_made_without_them_is_taken_and_answers_within_them(tmp_path, count):
    before, arm = ulna.load(HARD), ulna.load(SOFT)
    Samples.build(before, count).save(path := tmp_path / "old.npz")
    stored = path.read_bytes()
    assert np.abs(Samples.load(path, arm).q).max() <= 1
    options = {"solver": "database", "solver_options": {"path": str(path)}}
    found = arm.ik(before.fk([0.9, -0.5]), **options)
    assert_allclose(found.q, [0.9, -0.5], atol=1e-5)
    found = arm.ik(before.fk([1.5, -0.5]), max_iterations=200, **options)
    assert not found.success and np.abs(found.q).max() <= 1
    assert path.read_bytes() == stored


@pytest.mark.parametrize("upper", ["3", "0.5"])
def test_a_database_with_other_limits_is_still_refused(tmp_path, upper):
    other = ulna.load(HARD.replace('upper="2"', f'upper="{upper}"'))
    Samples.build(other, 5).save(tmp_path / "other.npz")
    with pytest.raises(ulna.DescriptionError, match="limits of j1 differ"):
        Samples.load(tmp_path / "other.npz", ulna.load(SOFT))


def test_a_database_made_while_a_mimics_placeholder_held_its_leader_is_taken(tmp_path):
    level = '<limit lower="0" upper="0" velocity="1" effort="1"/><mimic joint="j2"/>'
    arm = ulna.load(
        urdf(part("j1", "world", "a"), part("j2", "a", "b"), part("m", "b", "c", level))
    )
    held = arm.rebuilt(arm.model.narrowed({"j2": (0, 0)}))
    Samples.build(held, 50).save(path := tmp_path / "old.npz")
    found = arm.ik(arm.fk([0.4, 0.7]), solver="database", solver_options={"path": str(path)})
    assert_allclose(found.q, [0.4, 0.7], atol=1e-5)

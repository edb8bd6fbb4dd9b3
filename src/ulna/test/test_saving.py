"""Saving a fitted arm as a config or a URDF."""

import pytest
from numpy.testing import assert_allclose

import ulna
from judges import Judge
from true_arms import Truth, nominal
from ulna.saving import save_arm

pytestmark = pytest.mark.filterwarnings(
    "ignore:the fitted axes are tilted", "ignore:the tool takes"
)


def test_what_a_config_cannot_hold_is_refused_or_named(tmp_path):
    with pytest.raises(ulna.InputError, match="serial"):
        save_arm(ulna.load("stewart"), tmp_path / "platform.yaml")
    with pytest.warns(ulna.DescriptionWarning, match="cannot name so101.yaml"):
        save_arm(ulna.load("so101", poses=tmp_path / "mine.yaml"), tmp_path / "arm.yaml")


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

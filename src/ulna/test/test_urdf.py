import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from judges import numerical_jacobian, real_file, real_files
from urdf_parts import LIMIT, joint, robot

FIRST = joint("j", "a", "b")


@pytest.mark.parametrize(
    ("second", "reason"),
    [
        (joint("k", "b", "d"), "joint 'k': unknown link 'd'"),
        (joint("k", "b", "c", LIMIT + '<axis xyz="0 0 0"/>'), "joint 'k': the axis is zero"),
        (
            joint("k", "b", "c", '<limit lower="1" upper="-1"/>'),
            "joint 'k': the limits are crossed",
        ),
        (joint("k", "b", "c", LIMIT + '<origin xyz="0 nan 0"/>'), "3 finite numbers"),
        (joint("k", "b", "c", LIMIT + '<origin xyz="0,1 0 0"/>'), "no commas"),
        (joint("k", "b", "c", ""), "needs a <limit>"),
        (joint("k", "b", "c", kind="ball"), "unknown joint type 'ball'"),
        (joint("k", "b", "c", LIMIT + '<mimic joint="x"/>'), "mimics 'x', which does not exist"),
        (joint("k", "b", "c", LIMIT + '<mimic joint="k"/>'), "follows it in turn"),
        (joint("k", "c", "b"), "cycle"),
        (joint("j", "b", "c"), "two joints are called 'j'"),
        ("<joint name=k>", "broken XML"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(write, second, reason):
    with pytest.raises(ulna.DescriptionError, match=f"arm.urdf, line 4: .*{reason}"):
        ulna.load(write("arm.urdf", robot(FIRST, second)))


def test_a_ring_of_joints_is_a_cycle():
    with pytest.raises(ulna.DescriptionError, match="form a cycle"):
        ulna.load(robot(FIRST, joint("k", "b", "c"), joint("l", "c", "a")))


def test_the_tip_is_the_evident_one_or_the_error_lists_the_candidates():
    assert ulna.load(real_file("ur5_robot.urdf")).tip == "tool0"
    with pytest.raises(ulna.DescriptionError, match="Candidates: b, c"):
        ulna.load(robot(FIRST, joint("k", "a", "c")))
    with pytest.raises(ulna.UlnaError, match="unknown link 'hand'"):
        ulna.load("scara", tip="hand")


def test_an_axis_is_normalised():
    arm = ulna.load(
        robot(joint("j", "a", "b", LIMIT + '<axis xyz="0 3 4"/>', "prismatic"), links="ab")
    )
    assert_allclose(arm.fk([1])[:3, 3], [0, 0.6, 0.8])


def test_a_mimic_joint_is_folded_into_fk_the_jacobian_the_limits_and_ik():
    follower = LIMIT + '<origin xyz="0 1 0"/><mimic joint="j" multiplier="-2.5" offset="0.25"/>'
    arm = ulna.load(robot(FIRST, joint("k", "b", "c", follower)), tool=(0, 1, 0))
    assert arm.joint_names == ("j",)
    assert_allclose([arm.lower[0], arm.upper[0], arm.max_velocity[0]], [-0.3, 0.5, 0.8])
    q = np.array([0.4])
    assert_allclose(arm.fk(q)[1:3, 3], [np.cos(0.4) + np.cos(-0.35), np.sin(0.4) + np.sin(-0.35)])
    assert_allclose(arm.jacobian(q), numerical_jacobian(arm.fk, q), atol=1e-8)
    assert_allclose(arm.ik(arm.fk(q)).q, q, atol=1e-6)


def test_a_missing_mesh_blocks_nothing_and_is_written_back():
    mesh = '<link name="b"><visual><geometry><mesh filename="package://gone/b.stl"/></geometry></visual></link>'
    arm = ulna.load(robot(mesh, FIRST, links="a"))
    assert "package://gone/b.stl" in arm.model.to_urdf(absolute_meshes=True)


def test_xacro_takes_arguments_and_finds_a_package_outside_any_workspace(write):
    write("checkout/package.xml", "<package><name>my_arm</name></package>")
    write(
        "checkout/parts/reach.xacro",
        '<robot><xacro:property name="reach" value="$(arg reach)"/></robot>',
    )
    head = '<xacro:arg name="reach" default="1"/><xacro:include filename="$(find my_arm)/parts/reach.xacro"/>'
    body = joint("j", "a", "b", LIMIT + '<origin xyz="${2 * reach} 0 0"/>')
    path = write("checkout/urdf/arm.urdf.xacro", robot(head, body, links="ab"))
    assert ulna.load(path).fk([0])[0, 3] == 2
    assert ulna.load(path, xacro_args={"reach": 0.25}).fk([0])[0, 3] == 0.5


def test_xacro_finds_a_package_in_the_sourced_workspace(write, tmp_path, monkeypatch):
    write("install/share/parts/j.xacro", f"<robot>{FIRST}</robot>")
    path = write(
        "elsewhere/arm.xacro",
        robot('<xacro:include filename="$(find parts)/j.xacro"/>', links="ab"),
    )
    with pytest.raises(ulna.DescriptionError, match=r"\$\(find parts\): no such package"):
        ulna.load(path)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "install"))
    assert ulna.load(path).joint_names == ("j",)


def test_a_config_gives_a_urdf_its_tip_tool_and_limits(write):
    write("arm.urdf", robot(FIRST, joint("k", "a", "c")))
    config = "urdf: arm.urdf\ntip_link: c\nunits: mm deg\ntool: [0, 0, 50]\njoints:\n  k: {upper: 30, home: 10}"
    arm = ulna.load(write("arm.yaml", config))
    assert_allclose([arm.upper[0], arm.home[0], arm.fk([0])[2, 3]], [np.pi / 6, np.pi / 18, 0.05])


@pytest.mark.filterwarnings("ignore::ulna.DescriptionWarning")
def test_every_example_robot_loads_or_is_refused_for_a_true_reason():
    refused = {}
    for path in (path for path in real_files() if path.suffix == ".urdf"):
        try:
            model = ulna.formats.description.read_description(path).model
            moved = [joint.child for joint in model.joints.values() if joint.moves]
            if moved:
                arm = ulna.load(path, tip=moved[-1])
                assert_allclose(arm.fk(arm.home), model.link_pose(arm.tip, {}), atol=1e-12)
        except ulna.DescriptionError as error:
            refused[path.name] = error.reason
    assert refused == {"ur3.urdf": "the robot has no links"}

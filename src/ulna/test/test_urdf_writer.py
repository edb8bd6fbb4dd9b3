"""A model's URDF says what the model says, and keeps all else that its file had."""

import pickle
from collections import Counter
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from judges import SERIAL_ARMS, Judge, random_urdf, real_files
from moveit_rig import ARM, LIMIT, part, urdf
from ulna.formats.description import read_description
from ulna.formats.xml_tree import parse_xml
from ulna.trajectory.limits import MotionLimits

pytestmark = pytest.mark.filterwarnings("ignore::ulna.DescriptionWarning")

LOOKS = """<visual name="skin"><geometry><mesh filename="../meshes/a.stl"/></geometry>
  <material name="wood"/></visual><contact><lateral_friction value="1"/></contact>"""
RICH = '\n<?xml version="1.0" encoding="latin-1"?><!-- © someone -->' + urdf(
    '<material name="wood"><texture filename="../meshes/wood.png"/></material>',
    part(
        "j",
        "world",
        "a",
        LIMIT + '<dynamics damping="0.7" K="7000"/><calibration rising="0.1"/>'
        '<safety_controller k_velocity="4" soft_lower_limit="-2" soft_upper_limit="2"/>',
        shapes=LOOKS,
    ),
    '<transmission name="t"><type>Simple</type><joint name="j"/></transmission>',
    '<ros2_control name="c"><joint name="j"><param name="é">1 &lt; 2</param></joint></ros2_control>',
    '<gazebo reference="a"><material>Gazebo/Red</material><sensor:camera a:b="c"/></gazebo>',
    attributes='maker="me"',
)


def contents(text):
    """Counts each element and attribute, by the tags above it."""

    def below(element, above):
        yield (place := (*above, element.tag))
        yield from ((*place, f"@{name}") for name in element.attributes)
        for child in element.children:
            yield from below(child, place)

    return Counter(below(parse_xml(text, "text"), ()))


def written(model, **options):
    """Parsed strictly, once urdfdom has taken it."""
    pytest.importorskip("pinocchio").buildModelFromXML(text := model.to_urdf(**options))
    return ElementTree.fromstring(text)


def limits_of(model):
    return {name: joint.limits for name, joint in model.joints.items() if joint.moves}


def test_nothing_is_dropped_and_the_models_changes_are_there(write):
    write("urdf/rig.urdf", RICH)
    texture, mesh = write("meshes/wood.png", "x"), write("meshes/a.stl", "x")
    config = "urdf: urdf/rig.urdf\ntool: [0, 0, 0.1]\njoints: {j: {upper: 1, jerk: 4}}"
    model = pickle.loads(pickle.dumps(ulna.load(write("c.yaml", config)).model))
    assert not contents(RICH) - contents(model.to_urdf())
    assert "<!-- © someone -->" in model.to_urdf()
    assert written(model).find("material/texture").get("filename") == "../meshes/wood.png"

    robot = written(model, absolute_meshes=True)
    assert robot.find("material/texture").get("filename") == f"file://{texture}"
    assert robot.find("link/visual[@name='skin']//mesh").get("filename") == f"file://{mesh}"
    assert robot.find("link/visual/material").attrib == {"name": "wood"}
    assert robot.find("joint/dynamics").attrib == {"damping": "0.7", "K": "7000"}
    assert robot.findtext("ros2_control/joint/param") == "1 < 2"
    assert robot.find("joint[@name='tool_joint']/origin").get("xyz") == "0.0 0.0 0.1"
    assert ulna.load(model.to_urdf()).model.limits("j") == ulna.Limits(-2, 1, 1, effort=5, jerk=4)


def test_generated_shapes_and_a_new_type_and_colour_are_written():
    model = ulna.load(urdf(part("j", "world", "a", "", "continuous", ""))).model
    assert written(model).find("joint/limit") is None  # a wheel stays free
    robot = written(model.narrowed({"j": (-1, 1)}))
    assert robot.find("joint").get("type") == "revolute" and robot.findall("link/visual")

    model = ulna.load(RICH).model
    link = model.links["a"]
    red = replace(link, visuals=(replace(link.visuals[0], colour=(1, 0, 0, 1)),))
    text = model.changed(links=[model.links["world"], red]).to_urdf()
    assert ulna.load(text).model.links["a"].visuals[0].colour == (1, 0, 0, 1)


@pytest.mark.parametrize(
    "source",
    [
        *SERIAL_ARMS,
        ARM.replace('velocity="1"', 'velocity="0"').replace('"0.1" effort="5"', '"-1"'),
        urdf(
            part("j", "world", "a", '<limit effort="0" velocity="0"/>', "continuous"),
            part("k", "a", "b", '<limit effort="0" velocity="0"/>', "fixed"),
        ),
    ],
    ids=lambda source: source[:15],
)
def test_the_speed_stated_is_the_one_that_moves_keep_to_and_reads_back_as_before(source):
    model = ulna.load(source).model
    robot, names = written(model), model.independent_joints
    assert all(float(limit.get("velocity")) > 0 for limit in robot.iter("limit"))
    speeds = [float(robot.find(f"joint[@name='{name}']/limit").get("velocity")) for name in names]
    assert (speeds >= MotionLimits.of(model, names).velocity).all()
    unstated = [np.isinf(model.limits(name).velocity) for name in names]
    assert_allclose(np.array(speeds)[unstated], MotionLimits.of(model, names).velocity[unstated])
    assert limits_of(read_description(model.to_urdf()).model) == limits_of(model)


def test_a_stand_in_that_someone_edits_is_a_limit():
    text = ulna.load(ARM.replace('velocity="1"', 'velocity="0"')).model.to_urdf()
    edited = text.replace(' velocity="1.0"', ' velocity="0.3"', 1)
    assert ulna.load(edited).max_velocity.tolist() == [0.3, np.inf, np.inf]


def test_what_urdfdom_would_refuse_is_mended_or_set_aside():
    shapes = """<visual><geometry><plane/></geometry></visual>
      <collision name="c"><geometry><capsule radius="0.1" length="0.3"/></geometry></collision>"""
    inside = '<limit lower="−1" upper="1 " velocity="1"/><dynamics/><calibration rising="up"/>'
    grey = '<material name="m"><color rgba="0.5 0.5 0.5 1"/></material>'
    source = urdf(grey, grey, part("j", "world", "a", inside, shapes=shapes))
    model = ulna.load(source).model
    robot = written(model)
    cylinder = robot.find("link/collision[@name='c']/geometry")[0]
    assert (cylinder.tag, float(cylinder.get("length"))) == ("cylinder", 0.5)
    aside = [wrapper[0].tag for wrapper in robot.iter("ulna_set_aside")]
    assert aside == ["material", "visual", "capsule", "calibration"]
    again = ulna.load(model.to_urdf()).model
    assert [s.geometry for s in again.links["a"].collisions] == [
        model.links["a"].collisions[0].geometry
    ]


def test_a_collision_that_was_set_aside_is_not_forgotten():
    shapes = "<collision><geometry><plane/></geometry></collision>"
    text = ulna.load(
        urdf(part("j", "world", "a", shapes=shapes), part("k", "a", "b"))
    ).model.to_urdf()
    with pytest.warns(ulna.DescriptionWarning, match="'a' has a <collision> that is set aside"):
        ulna.load(text)


def test_couplings_are_kept(write):
    write("rig.urdf", ARM)
    entry = "{sum: {j2: 1, j1: -0.5}, lower: -1, upper: 1.5, jerk: 4}"
    model = ulna.load(write("c.yaml", f"urdf: rig.urdf\ncouplings:\n  rod: {entry}")).model
    assert len(written(model).findall("ulna_coupling")) == 1
    write("rig.urdf", text := ulna.load(model.to_urdf()).model.to_urdf())
    (rod,) = ulna.load(text).model.couplings
    assert (rod.name, rod.terms) == ("rod", {"j2": 1, "j1": -0.5})
    assert rod.limits == ulna.Limits(-1, 1.5, jerk=4)
    config = write("c.yaml", "urdf: rig.urdf\ncouplings: {rod: {sum: {j1: 1, j3: 1}, upper: 1}}")
    assert [coupling.limits.upper for coupling in ulna.load(config).model.couplings] == [1]
    with pytest.raises(ulna.DescriptionError, match=r"coupling 'rod'.*'j9'"):
        ulna.load(text.replace('term joint="j2"', 'term joint="j9"'))


@pytest.mark.parametrize("seed", range(10))
def test_a_random_arm_reads_back_the_same(seed):
    rng = np.random.default_rng(seed)
    source = random_urdf(rng, 7).replace('velocity="1"', 'velocity="0"', seed % 4)
    arm = ulna.load(source, tool=rng.normal(size=6))
    arm = arm.rebuilt(arm.model.narrowed({arm.joint_names[-1]: sorted(rng.normal(0, 0.02, 2))}))
    again = ulna.load(text := arm.model.to_urdf(), tip=arm.tip)
    assert limits_of(again.model) == limits_of(arm.model)
    assert contents(again.model.to_urdf()) == contents(text)
    for q in arm.random_q(seed, 3):
        assert_allclose([again.fk(q), Judge(text, arm).fk(q)], [arm.fk(q)] * 2, atol=1e-12)


def test_no_element_of_a_real_file_is_lost():
    paths = [path for path in real_files() if path.name.startswith(("pa", "ur5", "baxter", "so1"))]
    models = [read_description(path).model for path in paths if path.suffix == ".urdf"]
    assert len(models) > 4
    for model in models:
        assert not contents(model.source) - contents(model.to_urdf(absolute_meshes=True))
        assert written(model).get("name") == model.name

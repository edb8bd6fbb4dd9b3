"""MoveIt's joint_limits.yaml, and the limits in a robot config."""

import math
from dataclasses import replace

import pytest

import ulna
from moveit_rig import ARM, part, urdf

pytestmark = pytest.mark.filterwarnings("error::ulna.DescriptionWarning")

OWN = ulna.Limits(-2, 2, velocity=1, effort=5)


@pytest.fixture
def limited(write):
    def limited(entry, joint="j1", top=""):
        path = write("limits.yaml", f"{top}\njoint_limits:\n  {joint}: {{{entry}}}")
        return ulna.load(ARM, joint_limits=path).model

    return limited


@pytest.mark.parametrize(
    ("entry", "changed"),
    [
        ("has_velocity_limits: true, max_velocity: 0.5", {"velocity": 0.5}),
        ("has_acceleration_limits: True, max_acceleration: 15", {"acceleration": 15}),
        ("has_jerk_limits: yes, max_jerk: 7.5e+3", {"jerk": 7500}),
        ("has_deceleration_limits: true, max_deceleration: -3", {"deceleration": 3}),
        ("max_deceleration: 3, max_effort: !!float 4", {"deceleration": 3, "effort": 4}),
        ("has_acceleration_limits: false, max_acceleration: 9", {}),
        ("has_velocity_limits: true, max_velocity: 0, max_jerk: .inf", {}),
        ("min_position: -1", {"lower": -1}),
        ("has_position_limits: false, min_position: 0, max_position: 0", {}),
        ("has_position_limits: false, min_position: 0, max_position: 1", {"lower": 0, "upper": 1}),
        (
            "max_velocity: &v !degrees 45.0, max_position: *v, min_position: !radians -pi/2",
            {"velocity": math.pi / 4, "upper": math.pi / 4, "lower": -math.pi / 2},
        ),
        ("max_velocity: !degrees 1, max_position: 1", {"velocity": math.pi / 180, "upper": 1}),
        ("max_velocity: deg(45)", {"velocity": math.pi / 4}),
    ],
)
def test_an_entry(limited, entry, changed):
    assert vars(limited(entry).limits("j1")) == pytest.approx(vars(replace(OWN, **changed)))


@pytest.mark.parametrize(
    ("entry", "words", "changed"),
    [
        ("has_velocity_limits: false, max_velocity: 0", "still count: j1 velocity", {}),
        ("max_velocity: 3", r"looser .* j1 velocity 3 \(was 1\)", {"velocity": 3}),
        ("min_position: -1, max_position: 90", "cut short .*: j1", {"lower": -1}),
        ("has_jerk_limits: true", "have no value: j1 jerk", {}),
        ("max_velocty: 0.1", "passed over: j1.max_velocty", {}),
        ("}\n  wheel: {max_velocity: 1", "lacks these joints: wheel", {}),
    ],
)
def test_no_limit_is_lifted_or_left_out_in_silence(limited, entry, words, changed):
    with pytest.warns(ulna.DescriptionWarning, match=words):
        assert limited(entry).limits("j1") == replace(OWN, **changed)


def test_a_default_scaling_factor_is_no_limit(limited):
    with pytest.warns(ulna.DescriptionWarning, match="speed_scale .*default_velocity_scaling"):
        assert limited("", top="default_velocity_scaling_factor: 0.1").limits("j1") == OWN


@pytest.mark.parametrize(
    ("entry", "joint", "words"),
    [
        ("max_velocity: fast", "j1", "line 3: max_velocity: cannot read 'fast'"),
        ("max_velocity: nan", "j1", "cannot read"),
        ("max_velocity: -1", "j1", "above zero"),
        ("has_velocity_limits: maybe", "j1", "true or false"),
        ("min_position: 1, max_position: -1", "j1", "crossed"),
        ("max_velocity: !rpm 3", "j1", "cannot take !rpm"),
        ("max_position: !degrees 1", "grip", "cannot take !degrees"),
        ("max_velocity: 1", "left_j1", "is for the joints left_j1, but rig has j1"),
    ],
)
def test_a_bad_entry(limited, entry, joint, words):
    with pytest.raises(ulna.DescriptionError, match=words):
        limited(entry, joint)


@pytest.mark.parametrize(
    "text",
    [
        "/**: {ros__parameters: {robot_description_planning: {joint_limits: ENTRIES}}}",
        "move_group: {ros__parameters: {robot_description_planning.joint_limits: ENTRIES}}",
        "a: {joint_limits: ENTRIES}\nb: {joint_limits: ENTRIES}",
    ],
)
def test_ros_parameter_files(write, text):
    path = write("limits.yaml", text.replace("ENTRIES", "{j2: {max_velocity: 0.5}, bolt: {}}"))
    assert ulna.load(ARM, joint_limits=path).max_velocity.tolist() == [1, 0.5, 1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("j1: {limit: {velocity: 1}}", "not in MoveIt's format"),
        ("a: {joint_limits: {j1: {}}}\nb: {joint_limits: {j2: {}}}", "second, different"),
    ],
)
def test_other_files_are_refused(write, text, words):
    with pytest.raises(ulna.DescriptionError, match=words):
        ulna.load(ARM, joint_limits=write("limits.yaml", text))


def test_a_mimics_limit_binds_its_leader(limited):
    assert limited("max_acceleration: 0.5", "grip2").limits("grip").acceleration == 0.5


def test_a_continuous_joint_takes_a_range_only_if_that_is_switched_on(write):
    robot = urdf(part("j", "world", "a", "", "continuous"))
    for switch, upper in (("true", 3), ("false", math.inf)):
        entry = f"has_position_limits: {switch}, min_position: -3, max_position: 3"
        path = write("limits.yaml", f"joint_limits: {{j: {{{entry}}}}}")
        assert ulna.load(robot, joint_limits=path).upper[0] == upper


def test_the_urdf_comes_first_then_the_file_then_the_config(write, command):
    write("rig.urdf", ARM)
    write("a.yaml", "joint_limits: {j1: {max_velocity: 0.5}, j2: {max_velocity: 0.5}}")
    other = write("b.yaml", "joint_limits: {j3: {max_velocity: 0.123}}")
    joints = "joints: {j2: {velocity: 0.7, deceleration: 2, jerk: 3}}"
    config = write("c.yaml", f"urdf: rig.urdf\njoint_limits: a.yaml\n{joints}")
    arm = ulna.load(config)
    assert arm.max_velocity.tolist() == [0.5, 0.7, 1]
    assert arm.model.limits("j2") == replace(OWN, velocity=0.7, deceleration=2, jerk=3)
    assert ulna.load(config, joint_limits=other).max_velocity.tolist() == [1, 0.7, 0.123]
    assert "0.123" in command("info rig.urdf --joint-limits b.yaml --json")


def test_a_dh_table_and_a_mechanism_take_limits(write):
    write("a.yaml", "joint_limits: {joint1: {max_jerk: 8}}")
    table = "convention: standard\njoint_limits: a.yaml\njoints: [{a: 1, alpha: 0, d: 0, theta: 0}]"
    assert ulna.load(write("dh.yaml", table)).model.limits("joint1").jerk == 8
    sizes = "base_radius: 0.1\nplatform_radius: 0.03\nupper_arm: 0.12\nforearm: 0.25"
    delta = ulna.load(write("d.yaml", f"mechanism: delta\n{sizes}\nlegs: {{deceleration: 2}}"))
    assert delta.model.limits(delta.joint_names[0]).deceleration == 2


@pytest.mark.parametrize("robot", [ARM, "so101", "delta", "four_bar"], ids=lambda text: text[:8])
def test_values_are_only_for_a_dh_table(robot):
    with pytest.raises(ulna.UlnaError, match=r"values \(L1\) are for the names in a DH table"):
        ulna.load(robot, values={"L1": 0.3})

"""Newer URDF, soft limits, the limits of mimic joints, and flaws outside the chain."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import ulna
from ulna.model.link import Box, Cylinder
from urdf_parts import LIMIT, fixed, joint, limit, load_quietly, load_with_warnings, robot

QUARTER_TURN = f'quat_xyzw="0 0 {0.5**0.5} {0.5**0.5}"'


def one_joint(inside, kind="revolute", version=None):
    return robot(joint("j", "a", "b", inside, kind), fixed("b", "c", "1 0 0"), version=version)


def with_link(inside):
    return robot(f'<link name="b">{inside}</link>', joint("j", "a", "b"), links="a", version="1.1")


def test_a_quaternion_turns_a_joint():
    arm = load_quietly(one_joint(f"{LIMIT}<origin {QUARTER_TURN}/>", version="1.1"))
    assert_allclose(arm.fk([0])[:3, 3], [0, 1, 0], atol=1e-12)


def test_a_quaternion_of_any_length_turns_every_kind_of_origin():
    for xyzw in np.random.default_rng(0).normal(size=(10, 4)):
        origin = f'<origin quat_xyzw="{" ".join(map(str, xyzw))}"/>'
        shape = f'{origin}<geometry><sphere radius="1"/></geometry>'
        inside = (
            f"<visual>{shape}</visual><collision>{shape}</collision><inertial>{origin}</inertial>"
        )
        link = load_quietly(with_link(inside)).model.links["b"]
        mount = load_quietly(one_joint(LIMIT + origin, version="1.2")).model.joints["j"]
        for part in (mount, *link.visuals, *link.collisions, link.inertial):
            assert_allclose(part.origin[:3, :3], Rotation.from_quat(xyzw).as_matrix(), atol=1e-12)


@pytest.mark.parametrize(("version", "doubt"), [(None, 'version="1.1"'), ("1.7", "is unknown")])
def test_a_quaternion_is_read_under_any_version_with_a_warning(version, doubt):
    arm, (said,) = load_with_warnings(
        one_joint(f"{LIMIT}<origin {QUARTER_TURN}/>", version=version)
    )
    assert doubt in said
    assert_allclose(arm.fk([0])[:3, 3], [0, 1, 0], atol=1e-12)


@pytest.mark.parametrize(
    ("inside", "reason"),
    [
        (f'{LIMIT}<origin rpy="0 0 0" {QUARTER_TURN}/>', "both rpy and quat_xyzw"),
        (f'{LIMIT}<origin quat_xyzw="0 0 0 0"/>', "the quaternion is zero"),
        (f'{LIMIT}<origin quat_xyzw="0 0 1"/>', "4 finite numbers"),
        ('<limit upper="1"/>', "needs both lower and upper"),
    ],
)
def test_what_the_newer_versions_forbid_is_refused(inside, reason):
    with pytest.raises(ulna.DescriptionError, match=f"line 3: joint 'j': .*{reason}"):
        ulna.load(one_joint(inside, version="1.2"))


@pytest.mark.parametrize(
    ("stated", "rates"),
    [
        ('acceleration="5" deceleration="4" jerk="60"', (5, 4, 60)),
        ('deceleration="-4" jerk="0"', (math.inf, 4, math.inf)),
        ('deceleration="-1" jerk="-1"', (math.inf,) * 3),
    ],
)
def test_the_rates_of_urdf_1_2_are_kept(stated, rates):
    text = one_joint(f'<limit lower="0" upper="1" {stated}/>', version="1.2")
    limits = load_quietly(text).model.limits("j")
    assert (limits.acceleration, limits.deceleration, limits.jerk) == rates


@pytest.mark.parametrize("turn", ['ryp="0 0 1"', 'quat_wxyz="0 1 0 0"'])
def test_an_origins_unknown_attribute_is_named(turn):
    _, (said,) = load_with_warnings(one_joint(f"<origin {turn}/>", "continuous"))
    assert f"line 3: <origin {turn.partition('=')[0]}> is ignored" in said


def soft(lower, upper):
    ends = {"soft_lower_limit": lower, "soft_upper_limit": upper}
    stated = " ".join(f'{name}="{end}"' for name, end in ends.items() if end is not None)
    return f'<safety_controller {stated} k_velocity="1"/>'


@pytest.mark.parametrize("kind", ["revolute", "prismatic"])
@pytest.mark.parametrize(
    ("stated", "kept"),
    [
        ((-1, 1), (-1, 1)),
        ((0, 3), (0, 2)),
        ((None, 1), (-2, 1)),
        ((-3, 3), (-2, 2)),
        ((0, 0), (-2, 2)),
        ((None, None), (-2, 2)),
    ],
)
def test_soft_limits_narrow_a_joint_unless_declined(kind, stated, kept):
    text = one_joint(limit(-2, 2) + soft(*stated), kind)
    arm, declined = load_quietly(text), load_quietly(text, soft_limits=False)
    assert (arm.lower[0], arm.upper[0]) == kept
    assert arm.model.joints["j"].hard_range == (None if kept == (-2, 2) else (-2, 2))
    assert (*declined.lower, *declined.upper, declined.model.joints["j"].hard_range) == (
        -2,
        2,
        None,
    )


@pytest.mark.parametrize("stated", [(1, -1), (1, 1), (3, 4), (2, 4), ("low", 1)])
def test_soft_limits_that_make_no_sense_are_ignored_with_a_warning(stated):
    arm, (said,) = load_with_warnings(one_joint(limit(-2, 2) + soft(*stated)))
    assert (arm.lower[0], arm.upper[0]) == (-2, 2)
    assert "line 3: joint 'j': its soft limits are ignored" in said


def test_a_continuous_joint_has_no_soft_limits():
    assert load_quietly(one_joint(soft(-1, 1), "continuous")).upper[0] == math.inf


def followed(own, multiplier=-1, offset=0, leader=None):
    rule = f'<mimic joint="j" multiplier="{multiplier}" offset="{offset}"/>'
    return robot(
        joint("j", "a", "b", leader or limit(0, 1.5)),
        joint("k", "b", "c", own + rule + '<origin xyz="0 1 0"/>'),
    )


@pytest.mark.parametrize("own", [limit(0, 0), limit(1, 1), '<limit velocity="0" effort="0"/>', ""])
@pytest.mark.parametrize("offset", [0, 2])
def test_placeholder_limits_on_a_mimic_joint_narrow_nothing(own, offset):
    arm = load_quietly(followed(own, offset=offset), tool=(0, 1, 0))
    assert (arm.lower[0], arm.upper[0]) == (0, 1.5)
    assert_allclose(arm.ik(arm.fk([1.2])).q, [1.2], atol=1e-5)


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        (followed(limit(0, 1.6)), (0, 1.5)),  # as on Robotiq's grippers
        (followed(limit(0.2, 1)), (0.2, 1)),
        (followed(limit(-0.25, 0.5), -0.25, leader=limit(-1, 2)), (-1, 2)),  # as on an IRB 6700
    ],
)
def test_a_mimic_joints_limits_with_the_wrong_sign_are_mirrored(text, kept):
    arm, (said,) = load_with_warnings(text)
    assert (arm.lower[0], arm.upper[0]) == kept
    assert "wrong sign" in said


def test_a_mimic_joints_true_limits_hold():
    assert load_quietly(followed(limit(-0.5, 1))).upper[0] == 0.5
    assert load_quietly(followed(limit(-2, 2) + soft(-0.7, 0))).upper[0] == 0.7
    with pytest.raises(ulna.DescriptionError, match="line 4: joint 'k' is outside its limits"):
        ulna.load(followed(limit(3, 4)))


@pytest.mark.filterwarnings("ignore::ulna.DescriptionWarning")
def test_no_limits_beside_the_chain_and_no_soft_limits_freeze_or_refuse_an_arm():
    random = np.random.default_rng(1)
    ends = [-2, -1, -0.5, 0, 0, 0.5, 1, 2]
    for _ in range(150):
        joints = [joint("j", "a", "b", limit(-0.5, 1) + soft(*random.choice(ends, 2)))]
        for name, leader in (("c", "j"), ("d", random.choice(["j", "c"]))):
            factor, offset = random.choice(ends, 2)
            rule = f'<mimic joint="{leader}" multiplier="{factor}" offset="{offset}"/>'
            own = limit(*random.choice(ends, 2)) + soft(*random.choice(ends, 2))
            joints.append(joint(name, "a", name, own + rule))
        arm = ulna.load(robot(*joints, links="abcd"), tip="b")
        assert -0.5 <= arm.lower[0] < arm.upper[0] <= 1


def test_a_joint_that_cannot_move_is_named():
    assert "keep j from moving" in load_with_warnings(one_joint(limit(0, 0)))[1][0]


FLAWS = [
    (limit(0, -0.02) + '<mimic joint="f" multiplier="-1"/>', "prismatic", "crossed"),
    (limit(1, -1), "revolute", "crossed"),
    ("", "revolute", "needs a <limit>"),
    (LIMIT + '<axis xyz="0 0 0"/>', "revolute", "the axis is zero"),
    (LIMIT + '<mimic joint="gone"/>', "revolute", "does not exist"),
    (LIMIT + '<mimic joint="tool0_mount"/>', "revolute", "is fixed"),
    (LIMIT + '<mimic joint="bad"/>', "revolute", "follows it in turn"),
    (LIMIT + "<mimic/>", "revolute", "has no joint"),
    (LIMIT + '<origin xyz="0 O 0"/>', "fixed", "3 finite numbers"),
    (limit(0, "${pi}"), "revolute", "ends in .xacro"),
    ("", "floating", "not supported"),
    ("", "planar", "not supported"),
    (LIMIT, "ball", "unknown joint type"),
    (LIMIT, "", "has no type"),
]


@pytest.mark.parametrize(("inside", "kind", "reason"), FLAWS)
def test_a_flaw_refuses_only_a_chain_that_holds_it(write, inside, kind, reason):
    text = robot(
        joint("bad", "hand", "right_finger", inside, kind),
        joint("f", "hand", "left_finger", limit(0, 0.02), "prismatic"),
        joint("j", "a", "b"),
        joint("k", "b", "hand"),
        fixed("hand", "tool0"),
        links=["a", "b", "hand", "left_finger", "right_finger", "tool0"],
    )
    path = write("arm.urdf", text)
    for tip in ("tool0", None):
        arm, (said,) = load_with_warnings(path, tip=tip)
        assert (arm.tip, arm.joint_names) == ("tool0", ("j", "k"))
        assert "arm.urdf, line 3: joint 'bad'" in said
        assert reason in said
        assert not arm.model.joints["bad"].moves
    with pytest.raises(ulna.DescriptionError, match=f"arm.urdf, line 3: joint 'bad'.*{reason}"):
        ulna.load(path, tip="right_finger")


@pytest.mark.parametrize(("inside", "kind", "reason"), FLAWS[1:5] + FLAWS[6:])
def test_the_default_tip_does_not_stop_short_of_a_flaw(inside, kind, reason):
    parts = joint("j", "a", "b"), fixed("b", "camera"), joint("bad", "b", "c", inside, kind)
    with pytest.raises(ulna.DescriptionError, match=reason):
        ulna.load(robot(*parts, links=[*"abc", "camera"]))


def test_a_flaw_in_the_leader_of_a_joint_in_the_chain_refuses_it():
    text = robot(
        joint("crank", "a", "d", limit(1, -1)),
        joint("j", "a", "b"),
        joint("k", "b", "c", LIMIT + '<mimic joint="crank"/>'),
        links="abcd",
    )
    with pytest.raises(ulna.DescriptionError, match="line 3: joint 'crank': the limits are"):
        ulna.load(text, tip="c")
    assert "holds crank, k fixed" in load_with_warnings(text, tip="b")[1][0]


def test_an_arm_on_a_floating_base_loads_from_that_base():
    text = robot(joint("free", "world", "a", "", "floating"), joint("j", "a", "b"), links="ab")
    with pytest.raises(ulna.DescriptionError, match="take a for the base"):
        ulna.load(text)
    assert load_with_warnings(text, base="a")[0].joint_names == ("j",)


BOX = '<geometry><box size="1 1 1"/></geometry>'


@pytest.mark.parametrize(
    "flawed",
    [
        '<visual><geometry><box size="1 1"/></geometry></visual>',
        "<visual><geometry><mesh/></geometry></visual>",
        f'<visual>{BOX}<material name="m"><color rgba="red"/></material></visual>',
        '<inertial><mass value="1,5"/></inertial>',
    ],
)
def test_a_flaw_in_looks_or_mass_is_only_a_warning(flawed):
    arm, (said,) = load_with_warnings(with_link(f"{flawed}<collision>{BOX}</collision>"))
    link = arm.model.links["b"]
    assert "line 3: link 'b'" in said
    assert (link.collisions[0].geometry, link.collision_flaws) == (Box((1, 1, 1)), ())


@pytest.mark.parametrize(
    "inside",
    [
        '<geometry><cone radius="1" length="1"/></geometry>',
        "<geometry><box/></geometry>",
        '<geometry><sphere radius="-1"/></geometry>',
        '<box size="1 1 1"/>',
        f'<origin xyz="1 2"/>{BOX}',
    ],
)
def test_a_collision_shape_is_never_dropped_silently(inside):
    arm, (said,) = load_with_warnings(with_link(f"<collision>{inside}</collision>"))
    (flaw,) = arm.model.links["b"].collision_flaws
    assert said == f"{flaw}. This <collision> is left out"
    with pytest.raises(ulna.DescriptionError, match="line 3: link 'b'"):
        arm.clearance([0])


@pytest.mark.parametrize("tag", ["capsule", "drake:capsule"])
def test_a_capsule_is_held_by_a_cylinder(tag):
    text = with_link(f'<collision><geometry><{tag} radius="1" length="3"/></geometry></collision>')
    assert load_quietly(text).model.links["b"].collisions[0].geometry == Cylinder(1, 5)

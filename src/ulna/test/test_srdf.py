"""An SRDF's pairs, groups and states mean what they do in MoveIt."""

import json

import pytest

import ulna
from judges import real_file
from moveit_rig import ARM, TWO_ARMS, limb, part, urdf
from ulna.collision.settings import CollisionSettings

pytestmark = pytest.mark.filterwarnings("error::ulna.DescriptionWarning")

CHAIN = '<group name="arm"><chain base_link="base" tip_link="fore"/></group>'
HAND = '<group name="hand"><link name="finger"/><link name="thumb"/></group>'


@pytest.fixture
def srdf(write):
    def srdf(*tags, name="rig.srdf"):
        namespace = 'xmlns:xacro="http://www.ros.org/wiki/xacro"'
        return write(name, f'<robot name="rig" {namespace}>{"".join(tags)}</robot>')

    return srdf


def group(name, joints):
    members = "".join(f'<joint name="{joint}"/>' for joint in joints.split())
    return f'<group name="{name}">{members}</group>'


def state(name, of, **joints):
    members = "".join(f'<joint name="{key}" value="{x}"/>' for key, x in joints.items())
    return f'<group_state name="{name}" group="{of}">{members}</group_state>'


def pair(verb, a, b):
    return f'<{verb}_collisions link1="{a}" link2="{b}"/>'


def checked(arm):
    return {frozenset(pair) for pair in arm.collider.pairs}


@pytest.mark.parametrize("name", ["rig.srdf.xacro", "rig.srdf"])
def test_xacro_is_expanded(srdf, name):
    macro = f'<xacro:macro name="m">{pair("disable", "base", "hand")}</xacro:macro><xacro:m/>'
    plain, arm = ulna.load(ARM), ulna.load(ARM, srdf=srdf(macro, name=name))
    assert checked(plain) - checked(arm) == {frozenset(("base", "hand"))}


def test_xacro_takes_the_arguments_of_a_config_and_of_the_caller(write):
    write(
        "a.xacro",
        '<robot name="$(arg side)" xmlns:xacro="x"><xacro:arg name="side" default="l"/>'
        '<group name="arm"><joint name="$(arg side)_j1"/></group></robot>',
    )
    write("two.urdf", TWO_ARMS)
    config = "urdf: two.urdf\nsrdf: a.xacro\ngroup: arm\n"
    assert ulna.load(write("a.yaml", config)).tip == "l_upper"
    right = write("b.yaml", config + "xacro_args: {side: r}")
    assert ulna.load(right).tip == "r_upper"
    assert ulna.load(right, xacro_args={"side": "l"}).tip == "l_upper"


def test_xacro_that_cannot_be_expanded_gives_its_plain_tags(srdf):
    path = srdf('<xacro:include filename="$(find gone)/a"/>', pair("disable", "base", "hand"))
    with pytest.warns(ulna.DescriptionWarning, match="cannot be expanded.*gone"):
        assert ulna.load(ARM, srdf=path).collision_settings.skip == {frozenset(("base", "hand"))}


def test_disabling_overrules_enabling_which_overrules_a_default(srdf):
    path = srdf(
        '<disable_default_collisions link=" base "/>',
        pair("disable", "finger", "base"),
        pair("enable", "base", "finger"),
        pair("enable", "base", "hand"),
    )
    arm = ulna.load(ARM, srdf=path)
    assert {p for p in checked(arm) if "base" in p} == {frozenset(("base", "hand"))}
    assert frozenset(("upper", "finger")) in checked(arm)
    assert ulna.load(ARM).collision_settings.with_srdf(path) == arm.collision_settings
    with pytest.warns(ulna.DescriptionWarning, match="needs a robot"):
        CollisionSettings().with_srdf(path)


@pytest.mark.parametrize(
    ("tags", "base", "tips", "dof"),
    [
        (CHAIN, "base", ["fore"], 2),
        (group("arm", "virtual j3 j1 j2"), "base", ["hand"], 3),
        (group("arm", "mount j1 j2 j3 bolt"), "world", ["tool0"], 3),
        ('<group name="arm"><link name="fore"/><link name="hand"/></group>', "upper", ["hand"], 2),
        (group("arm", "j3 grip grip2"), "fore", ["finger"], 2),
        (
            group("arm", "j1 j2 j3")
            + HAND
            + '<end_effector name="e" group="hand" parent_link="tool0" parent_group="arm"/>',
            "base",
            ["tool0"],
            3,
        ),
        (
            '<group name="arm"><group name="a"/><joint name="j3"/></group>'
            '<group name="a"><group name="arm"/><link name="fore"/></group>',
            "upper",
            ["hand"],
            2,
        ),
    ],
)
def test_a_group_gives_the_base_and_the_tip(srdf, tags, base, tips, dof):
    arm = ulna.load(ARM, srdf=srdf(tags), group="arm")
    assert (arm.base, list(arm.tips), arm.dof) == (base, tips, dof)
    assert arm.rebuilt(arm.model).groups["arm"].joints == arm.joint_names


def test_a_group_of_two_arms_is_a_tree_and_neither_is_evident(srdf):
    both = '<group name="both"><group name="left"/><group name="right"/></group>'
    path = srdf(group("left", "l_j1 l_j2"), group("right", "r_j1 r_j2"), both)
    arm = ulna.load(TWO_ARMS, srdf=path, group="both")
    assert (arm.base, arm.tips, arm.dof) == ("world", ("l_fore", "r_fore"), 4)
    with pytest.raises(ulna.DescriptionError, match="groups: left, right, both"):
        ulna.load(TWO_ARMS, srdf=path)


def test_a_group_is_taken_unasked_only_where_the_model_has_no_evident_tip(srdf):
    arm = ulna.load(ARM, srdf=srdf(CHAIN))
    assert (arm.base, arm.tip) == ("world", "tool0")
    path = srdf(
        group("all", "r_j1 r_j2 r_j3 r_grip"), group("arm", "r_j1 r_j2 r_j3"), group("g", "r_grip")
    )
    arm = ulna.load(TWO_ARMS, srdf=path)
    assert (arm.base, arm.tip) == ("r_base", "r_hand")


def test_arguments_overrule_a_config_and_links_overrule_a_group(write, srdf):
    srdf(CHAIN, group("wrist", "j3"))
    write("rig.urdf", ARM)
    path = write(
        "c.yaml", "urdf: rig.urdf\ncollisions: {srdf: rig.srdf}\ngroup: arm\ntip_link: hand"
    )
    assert ulna.load(path).joint_names == ("j1", "j2", "j3")
    assert ulna.load(path, group="wrist").joint_names == ("j3",)
    assert ulna.load(path, "upper", group="wrist").joint_names == ("j2", "j3")


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("arn", "unknown group 'arn'. Choose from: arm, gaps"),
        ("gaps", "leaves out j2"),
        ("other", "no joint that moves: the robot lacks a, b"),
    ],
)
def test_a_group_that_is_no_arm_is_refused(srdf, name, reason):
    with pytest.raises(ulna.InputError, match=reason):
        ulna.load(ARM, srdf=srdf(CHAIN, group("gaps", "j1 j3"), group("other", "a b")), group=name)


def test_bad_arguments_and_files(srdf, write):
    with pytest.raises(ulna.InputError, match="needs an SRDF"):
        ulna.load(ARM, group="arm")
    with pytest.raises(ulna.DescriptionError, match="is not an SRDF"):
        ulna.load(ARM, srdf=write("rig.urdf", ARM))
    with pytest.raises(ulna.DescriptionError, match="limit of 1000"):
        ulna.load(ARM, srdf=srdf(CHAIN * 1001))
    with pytest.warns(ulna.DescriptionWarning, match="names no link or joint of rig"):
        ulna.load(ARM, srdf=srdf(pair("disable", "a", "b")))


def test_states_keep_their_order_and_hold_only_joints_that_can_be_commanded(srdf):
    path = srdf(
        CHAIN,
        state("up", "arm", virtual="0 0 0 0 0 0 1", j2=1, j1=" -0.5 ", bolt=0),
        state("open", "hand", grip=0.04, grip2=0.04),
        state("elsewhere", "other", wheel=1),
        state("up", "hand", grip=0.01),
        state("far", "arm", j1=2.0004),
    )
    arm = ulna.load(ARM, srdf=path)
    assert list(arm.named_states.items()) == [
        ("up", {"j2": 1, "j1": -0.5, "grip": 0.01}),
        ("open", {"grip": 0.04}),
        ("far", {"j1": 2}),
    ]
    assert arm.rebuilt(arm.model.narrowed({"j3": (0, 1)})).named_states == arm.named_states


@pytest.mark.parametrize("order", [1, -1])
def test_the_state_of_the_arms_own_group_wins(srdf, order):
    robot = urdf(part("lift", "world", "torso"), limb("l_", "torso"), limb("r_", "torso"))
    states = [state("home", "left", lift=1, l_j1=0.1), state("home", "right", lift=-1, r_j1=0.2)]
    path = srdf(group("left", "lift l_j1"), group("right", "lift r_j1"), *states[::order])
    for name, lift in (("left", 1), ("right", -1)):
        found = ulna.load(robot, srdf=path, group=name).named_states
        assert found == {"home": {"lift": lift, "l_j1": 0.1, "r_j1": 0.2}}


@pytest.mark.parametrize(
    ("joints", "words", "kept"),
    [
        ({"j1": 90}, "left out: j1 is at .* outside its limits", None),
        ({"j1": "pi/2"}, "'pi/2', which is not a number", None),
        ({"j1": "nan"}, "not a number", None),
        ({"j1": 2.05}, "outside its limits, so it goes to", {"j1": 2}),
        ({"j1": 1, "jj2": 1}, "lacks jj2", {"j1": 1}),
    ],
)
def test_a_doubtful_state_is_a_warning(srdf, joints, words, kept):
    with pytest.warns(ulna.DescriptionWarning, match=words):
        arm = ulna.load(ARM, srdf=srdf(CHAIN, state("s", "arm", **joints)))
    assert arm.named_states.get("s") == kept


def test_a_passive_joint_that_the_arm_drives_is_named(srdf):
    driven = ulna.load(ARM).joint_names[0]
    with pytest.warns(ulna.DescriptionWarning, match=f"calls {driven} passive"):
        ulna.load(ARM, srdf=srdf(CHAIN, f'<passive_joint name="{driven}"/>'))


def test_a_real_srdf():
    arm = ulna.load(real_file("xarm7.urdf"), srdf=real_file("xarm7.srdf"), group="xarm7")
    assert (arm.dof, arm.tip, list(arm.named_states)) == (7, "link_eef", ["home", "hold-up"])


def test_the_command_takes_a_group(command, write, srdf):
    write("rig.urdf", ARM)
    srdf(CHAIN)
    printed = command("info rig.urdf --srdf rig.srdf --group arm --json")
    assert json.loads(printed)["base"] == "base"


def test_the_command_shows_what_moveits_files_gave(command, write, srdf):
    write("rig.urdf", ARM)
    write("limits.yaml", "joint_limits: {j2: {max_acceleration: 3.25}}")
    srdf(CHAIN + '<group_state name="ready" group="arm"><joint name="j1" value="1"/></group_state>')
    line = "info rig.urdf --srdf rig.srdf --joint-limits limits.yaml"
    printed, fields = command(line), json.loads(command(f"{line} --json"))
    assert "Groups: arm" in printed and "Named states: ready" in printed
    assert "3.25" in printed and "jerk" not in printed
    assert (fields["named_states"], fields["joints"][1]["acceleration"]) == (["ready"], 3.25)

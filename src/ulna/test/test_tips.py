"""The tip that an arm gets when none is named."""

import random
import re

import pytest

import ulna
from judges import real_file
from urdf_parts import LIMIT, fixed, joint, load_with_warnings, robot


def tree(*lines, seed=None):
    """Each line is a chain from a link. `-x` is fixed, `j:x` turns, and `j=k:x` mimics k.

    `j|x` turns about its link's own length, and the others across it.
    """
    joints, links = [], {}
    for line in lines:
        parent, *steps = line.split()
        links[parent] = None
        for step in steps:
            name, leader, how, child = re.fullmatch(r"(\w*)=?(\w*)([-:|])(\w+)", step).groups()
            inside = (
                f'{LIMIT}<origin xyz="0 0 0.1"/><axis xyz="0 {int(how == ":")} {int(how == "|")}"/>'
            )
            inside += f'<mimic joint="{leader}"/>' if leader else ""
            moving = joint(name, parent, child, inside)
            joints.append(fixed(parent, child, "0 0 0.05") if how == "-" else moving)
            parent, links[child] = child, None
    if seed is not None:
        random.Random(seed).shuffle(joints)
    return robot(*joints, links=links)


ARM = "base j1:l1 j2:l2 j3:l3"
ROBOTIQ = [
    "l3 -coupling -palm f:left_knuckle -left_outer a=f:left_pad",
    "palm b=f:right_knuckle -right_outer c=f:right_pad",
    "palm d=f:left_inner",
]
TWO_FINGERS = ["l3 -hand f:left_finger", "hand g=f:right_finger"]


@pytest.mark.parametrize(
    ("lines", "tip", "last"),
    [
        # One jaw.
        (["l3 -hand gripper:jaw"], "hand", "j3"),
        (["l3 wrist_roll|gripper gripper:jaw -jaw_tip"], "gripper", "wrist_roll"),
        (["l3 Wrist_Roll|Fixed_Jaw Jaw:Moving_Jaw"], "Fixed_Jaw", "Wrist_Roll"),
        (["l3 -gripperStator jointGripper:gripperMover"], "gripperStator", "j3"),
        (["l3 j4|gripper_static j5:gripper_moving"], "gripper_static", "j4"),
        (["l3 gripper_joint:l4"], "l3", "j3"),
        (["l3 -tool0 -hand j4:finger j5:finger_end"], "tool0", "j3"),
        (["l3 -hand gripper:jaw -tcp"], "hand", "j3"),
        # A last wrist joint.
        (["l3 j4:gripper_link"], "gripper_link", "j4"),
        (["l3 gripper_roll:gripper"], "gripper", "gripper_roll"),
        (["l3 gripper_joint|gripper"], "gripper", "gripper_joint"),
        (["l3 l3_to_gripper:gripper"], "gripper", "l3_to_gripper"),
        (["l3 gripper_joint:gripper -tool0"], "tool0", "gripper_joint"),
        (["l3 gripper:l4 f:finger1", "l4 g:finger2"], "l4", "gripper"),
        (["l3 -camera", "l3 j4:l4"], "l4", "j4"),
        (["l3 -wrist_flange j4:l4", "l3 -camera"], "l4", "j4"),
        (["l3 camera_tilt:camera", "l3 j4:l4"], "l4", "j4"),
        # Several fingers.
        (TWO_FINGERS, "hand", "j3"),
        ([*TWO_FINGERS, "hand -camera -camera_optical", "l2 -cable"], "hand", "j3"),
        ([*TWO_FINGERS, "hand -grasp_frame"], "grasp_frame", "j3"),
        ([*TWO_FINGERS, "hand -ee_link -gripper_ee", "l1 -flange"], "gripper_ee", "j3"),
        ([*TWO_FINGERS, "left_finger -left_tcp", "right_finger -right_tcp"], "hand", "j3"),
        (["l3 j4:l4", "l3 j5:l5"], "l3", "j3"),
        ([f"l3 f{i}:finger{i} g{i}:end{i}" for i in range(3)], "l3", "j3"),
        (ROBOTIQ, "palm", "j3"),
        ([*ROBOTIQ, "l3 -flange -tool0"], "tool0", "j3"),
        # Things beside the arm.
        (["l1 a=j2:sleeve b=j2:rod", "l3 -end"], "end", "j3"),
        (["l3 a=j3:piston", "l3 -end"], "end", "j3"),
        (["l3 crank:crank", "l3 j4:l4 a=crank:l5"], "l5", "crank"),
        (["l3 -l3_sc", "l3 -l8", "l2 -l2_sc"], "l8", "j3"),
        (
            ["base a:left_wheel", "base b:right_wheel", "l1 c:neck d:head", *TWO_FINGERS],
            "hand",
            "j3",
        ),
    ],
)
def test_an_arm_with_one_gripper_needs_no_tip(lines, tip, last):
    for seed in range(4):  # the order of a file says nothing
        arm = ulna.load(tree(ARM, *lines, seed=seed))
        assert (arm.tip, arm.joint_names[-1]) == (tip, last)


def arm_on(parent, side):
    chain = f"{parent} {side}1:{side}_a {side}2:{side}_b {side}3:{side}_hand"
    return [f"{chain} {side}f:{side}_finger1", f"{side}_hand {side}g:{side}_finger2"]


@pytest.mark.parametrize(
    ("lines", "candidates"),
    [
        ([*arm_on("base", "l"), *arm_on("base", "r")], "l_hand, r_hand"),
        ([ARM, *arm_on("l3", "l"), *arm_on("l3", "r"), "l3 n:head"], "l_hand, r_hand"),
        (["base a:hip1 b:shin1 -foot1", "base c:hip2 d:shin2 -foot2"], "foot1, foot2"),
        (["palm a:finger1 b:end1", "palm c:finger2 d:end2"], "end1, end2"),
        ([ARM, "l3 -pen_tcp", "l3 -cup_tcp"], "pen_tcp, cup_tcp"),
        ([ARM, "l3 j4|l4", "l3 j5:l5"], "l4, l5"),
    ],
)
def test_a_robot_with_several_ends_lists_them(lines, candidates):
    with pytest.raises(ulna.DescriptionError, match=f"Candidates: {candidates}$"):
        ulna.load(tree(*lines))


def test_a_gripper_joint_that_swings_half_a_turn_is_a_wrist():
    text = tree(ARM, "l3 gripper_joint:gripper").replace('"-1" upper="1"', '"-1.57" upper="1.57"')
    assert ulna.load(text).dof == 4


def test_a_finger_on_its_own_is_the_arm():
    assert ulna.load(tree("base a:finger1 b:finger2 c:finger3 -fingertip")).dof == 3
    assert ulna.load(tree(ARM, "l3 gripper:jaw"), base="l3").joint_names == ("gripper",)


@pytest.mark.parametrize(
    ("file", "tip", "dof"),
    [
        ("z1.urdf", "gripperStator", 6),
        ("so100.urdf", "gripper", 5),
        ("panda.urdf", "panda_hand_tcp", 7),
        ("kinova.urdf", "j2s6s200_end_effector", 6),
        ("tiago.urdf", "hand_tool_link", 8),
    ],
)
def test_real_arms(file, tip, dof):
    arm, _ = load_with_warnings(real_file(file))
    assert (arm.tip, arm.dof) == (tip, dof)

import math
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from ros_harness import RIG
from ulna.execution.frame_tracker import FrameTracker

ARM = ulna.load(RIG["robot"], base="base", tip="tool")
UNTURNED = (0, 0, 0, 1)
QUARTER_TURN = (0, 0, math.sqrt(0.5), math.sqrt(0.5))


@pytest.fixture
def clock():
    return SimpleNamespace(now=0.0)


@pytest.fixture
def scene(clock):
    return FrameTracker(ARM, clock=lambda: clock.now)


def test_joint_states_are_matched_by_name_and_merged(scene):
    assert scene.measure(["wheel", "lift"], [9.0, 0.2], [0.0, math.nan]) == {"lift"}
    scene.measure(["grip", "turn", "lift"], [0.01, 7.0, math.nan])
    assert_allclose(scene.configuration({}), [7.0, 0.2])
    assert_allclose(scene.configuration({"lift": -0.5}), [7.0, -0.5])


def test_a_joint_state_whose_lengths_differ_changes_nothing(scene):
    with pytest.raises(ulna.InputError, match="2 joint names have 1 positions"):
        scene.measure(["turn", "lift"], [0.3])
    assert_allclose(scene.configuration({}), ARM.home)


def test_a_link_needs_only_the_joints_that_move_it(scene, clock):
    assert_allclose(scene.frame_pose("floor")[:3, 3], [0, 0, -0.5])
    scene.measure(["turn", "lift"], [0.3, 0.4])
    assert_allclose(scene.frame_pose("tool"), ARM.fk([0.3, 0.4]), atol=1e-12)
    with pytest.raises(ulna.InputError, match="no position of grip"):
        scene.frame_pose("finger")
    clock.now = 1.5
    with pytest.raises(ulna.InputError, match="no position of lift, turn"):
        scene.frame_pose("tool")


def test_a_frame_that_hangs_from_a_moving_link(scene):
    scene.measure(["turn", "lift"], [math.pi / 2, 0.0])
    scene.place("camera", "tool", (0.1, 0, 0), QUARTER_TURN, static=True)
    scene.place("/marker", "camera", (0.2, 0, 0), UNTURNED)
    assert_allclose(scene.frame_pose("marker")[:3, 3], [-0.2, 0.6, 0.1], atol=1e-12)


def test_a_frame_that_shares_an_ancestor_with_the_arm(scene):
    scene.place("floor", "map", (1, 0, 0), QUARTER_TURN, static=True)
    scene.place("table", "map", (1, 2, 0.7), UNTURNED, static=True)
    assert_allclose(scene.frame_pose("table")[:3, 3], [2, 0, 0.2], atol=1e-12)


def test_the_model_outranks_tf_for_the_arms_own_links(scene):
    scene.place("base", "map", (5, 5, 5), UNTURNED, static=True)
    scene.place("cup", "base", (0.1, 0, 0), UNTURNED)
    assert_allclose(scene.frame_pose("cup")[:3, 3], [0.1, 0, 0])
    with pytest.raises(ulna.InputError, match="unknown frame 'map'"):
        scene.frame_pose("map")


def test_only_static_frames_outlast_their_publisher(scene, clock):
    scene.place("table", "base", (1, 0, 0), UNTURNED, static=True)
    scene.place("cup", "table", (0, 1, 0), UNTURNED)
    clock.now = 60.0
    assert_allclose(scene.frame_pose("table")[:3, 3], [1, 0, 0])
    with pytest.raises(ulna.InputError, match=r"'cup' was last seen on TF 60\.0 s ago"):
        scene.frame_pose("cup")


def test_broken_tf_is_named(scene):
    scene.place("a", "b", (0, 0, 0), UNTURNED)
    scene.place("b", "a", (0, 0, 0), UNTURNED)
    scene.place("flat", "base", (0, 0, 0), (0, 0, 0, 0))
    with pytest.raises(ulna.InputError, match="cycle: a -> b -> a"):
        scene.frame_pose("a")
    with pytest.raises(ulna.InputError, match=r"'flat' on TF.*quaternion"):
        scene.frame_pose("flat")


def test_a_prefix_keeps_another_arms_frames_apart():
    scene = FrameTracker(ARM, prefix="left/")
    scene.place("ours", "left/base", (0, 0, 1), UNTURNED, static=True)
    scene.place("theirs", "base", (0, 0, 1), UNTURNED, static=True)
    assert_allclose(scene.frame_pose("left/base"), np.eye(4))
    assert_allclose(scene.frame_pose("ours")[:3, 3], [0, 0, 1])
    with pytest.raises(ulna.InputError, match="unknown frame 'theirs'"):
        scene.frame_pose("theirs")

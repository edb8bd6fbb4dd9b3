"""A tracked goal is best effort: limits, then position, then orientation, then posture."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import ulna
from judges import Judge, real_arm, real_file, real_judge
from streams import DT, READY, displaced, follow, through, wandering
from ulna import Track, Twist, VelocityController, geometry
from ulna.control.bounds.elbow import find_elbow

SCARA = ulna.load("scara")


def controller_for(name, **options):
    return VelocityController(real_arm(name), READY[name], **options)


def errors(name, q, target):
    """Metres and radians, by Pinocchio."""
    return geometry.pose_error(real_judge(name).fk(q), target)


def test_the_so101_goes_sideways_although_its_wrist_is_at_its_limit():
    arm, judge = real_arm("SO-101"), real_judge("SO-101")
    start = np.array([0, -0.3, 0.4, 1.4, 0])
    controller = VelocityController(arm, start)
    tilted = displaced(arm.fk(start), turn=(0, math.radians(29), 0))
    follow(controller, [tilted], hold=2)
    target = displaced(tilted, (0, 0.08, 0))
    follow(controller, [target], hold=2)
    metres, radians = geometry.pose_error(judge.fk(controller.q), target)
    assert metres < 1e-6 and abs(controller.q[0]) > 0.3
    assert controller.q[3] == pytest.approx(arm.upper[3], abs=1e-3)

    pace, shortfall = controller.step(Track(target), DT), controller.shortfall
    assert pace == (0, "position_limit", "wrist_flex") and not controller.moving
    assert shortfall[:2] == (0, pytest.approx(radians, abs=1e-4))
    assert shortfall.message == (
        f"gripper_frame_link gives up {math.degrees(radians):.1f}° of its orientation: "
        "wrist_flex is at its limit"
    )


@pytest.mark.parametrize(
    "way", [(1, 0, 0), (0.3, 1, 0), (-0.2, -0.5, 1), (-1.6, 0.3, 0), (0, 0, -1.4)]
)
def test_the_panda_comes_back_when_its_target_does(way):
    controller, start = controller_for("Panda"), real_arm("Panda").fk(READY["Panda"])
    stream = through(start, [np.zeros(6), (*way, 0, 0, 0), np.zeros(6)], 3)
    follow(controller, stream[: len(stream) // 2], hold=1)
    assert controller.shortfall.position > 0.1
    follow(controller, stream[len(stream) // 2 :], hold=2)
    assert max(errors("Panda", controller.q, start)) < 1e-5
    assert controller.shortfall == (0, 0, "")


def test_the_pandas_spare_joint_does_not_drift_on_a_long_stream():
    controller, start = controller_for("Panda"), real_arm("Panda").fk(READY["Panda"])
    angles = np.linspace(0, 2 * np.pi, 150)
    loop = np.c_[np.cos(angles) - 1, 2 * np.sin(angles), np.sin(2 * angles)]
    lap = displaced(start, 0.1 * loop, 0.3 * loop[:, ::-1])
    ends = np.array([follow(controller, lap)[-1] for _ in range(40)])
    assert np.ptp(ends[3:], axis=0).max() < 1e-3
    follow(controller, [start], hold=2)
    assert np.abs(controller.q - READY["Panda"]).max() < 0.1


def test_a_spare_joint_that_begins_by_its_limit_leaves_it():
    arm, start = real_arm("Panda"), np.array([2.85, 0.1, -2, -2, 0, 2, 0])
    controller, angles = VelocityController(arm, start), np.linspace(0, 6 * np.pi, 400)
    follow(
        controller, displaced(arm.fk(start), 0.05 * np.c_[np.sin(angles), 0 * angles, 0 * angles])
    )
    assert arm.upper[0] - controller.q[0] > 0.3


@pytest.mark.parametrize("name", ["scara", "mearm", "planar_3r"])
def test_a_turn_that_the_arm_cannot_make_is_reported(name):
    arm = ulna.load(name)
    controller = VelocityController(arm, arm.random_q(1))
    start, pose = controller.q, arm.fk(controller.q)
    assert controller.step(Twist(angular=(0.5, 0, 0)), DT) == (0, "unreachable", "")
    assert controller.shortfall[:2] == (0, 0.5) and "28.6°/s of its turn" in controller.shortfall[2]
    target = displaced(pose, turn=(0.4, 0, 0))
    follow(controller, [target], hold=0.5)
    assert controller.step(Track(target), DT) == (0, "unreachable", "")
    assert controller.shortfall[:2] == (0, pytest.approx(0.4))
    assert_allclose(controller.q, start, atol=1e-9)


def test_a_five_joint_arm_reports_the_share_of_a_turn_that_it_makes():
    controller = VelocityController(arm := real_arm("SO-101"), [0, -0.3, 0.4, 0.6, 0])
    for _ in range(20):
        pace = controller.step(Twist(angular=(0, 0, 0.1)), DT)
    made = (arm.jacobian(controller.q) @ controller.v)[5] / 0.1
    assert pace == (pytest.approx(made, abs=0.01), "unreachable", "") and 0.1 < made < 0.9
    assert controller.step(Twist(angular=(0, 0.1, 0)), DT) == (1, "", "")


@pytest.mark.parametrize("name", READY)
def test_streams_that_leave_the_reach_and_the_limits_end_at_their_last_position(name):
    arm, judge, misses, left = real_arm(name), real_judge(name), [], 0
    for seed in range(100):
        controller = controller_for(name)
        stream = wandering(arm, READY[name], np.random.default_rng(seed))
        left += not arm.ik_batch(stream[::20]).success.all()
        follow(controller, stream, hold=4)
        misses.append(geometry.pose_error(judge.fk(controller.q), stream[-1])[0])
    assert left >= 90 and np.sum(np.array(misses) < 1e-3) >= 99


@pytest.mark.parametrize("name", READY)
def test_out_of_reach_the_tool_rests_at_the_nearest_point_and_slides_along_the_edge(name):
    arm, judge, controller = real_arm(name), real_judge(name), controller_for(name)
    for heading in (0.3, 0.6, 0.9):
        point = 1.3 * arm.size * np.array([math.cos(heading), math.sin(heading), 0.3])
        follow(controller, [ulna.Position(point)], hold=4)

        def distance(q, point=point):
            return np.linalg.norm(judge.fk(q)[:3, 3] - point)

        best = minimize(distance, controller.q, bounds=np.c_[arm.lower, arm.upper])
        assert distance(controller.q) < best.fun + 1e-3 and not controller.moving
        assert controller.step(Track(ulna.Position(point)), DT)[:2] == (0, "singularity")
        assert controller.shortfall.position == pytest.approx(distance(controller.q), abs=1e-6)
        assert "edge of reach" in controller.shortfall.message
    # An orientation that pulls the other way keeps a little of the reach for itself.
    follow(controller, [displaced(arm.fk(READY[name]), point - arm.fk(READY[name])[:3, 3])], hold=5)
    assert distance(controller.q) < best.fun + 0.01 * arm.size


@pytest.mark.parametrize("name", READY)
def test_the_orientation_gives_way_to_the_position_and_is_the_best_that_is_left(name):
    arm, judge, rng, bent = real_arm(name), real_judge(name), np.random.default_rng(4), 0
    reach = arm.fk(READY[name])
    for _ in range(6):
        controller = controller_for(name)
        outward = {"UR5": 0.3, "Panda": 0.35, "SO-101": 0.03}[name] * np.array([1, 0.3, 0])
        target = displaced(reach, outward, rng.normal(0, 0.8, 3))
        follow(controller, [target], hold=6)
        metres, radians = geometry.pose_error(judge.fk(controller.q), target)
        assert metres < 1e-4
        best = minimize(
            lambda q, target=target: geometry.pose_error(judge.fk(q), target)[1] ** 2,
            controller.q,
            bounds=np.c_[
                np.maximum(arm.lower, controller.q - 0.2), np.minimum(arm.upper, controller.q + 0.2)
            ],
            constraints={"type": "eq", "fun": lambda q, t=target: (judge.fk(q) - t)[:3, 3]},
        )
        assert radians < math.sqrt(best.fun) + 0.02
        bent += radians > 0.05
    assert bent >= 2


def test_a_fast_turn_does_not_hold_up_the_position():
    start = real_arm("UR5").fk(READY["UR5"])
    gaps = []
    for turn in (0, 2.5):
        target = displaced(start, (0.02, 0.02, 0), turn * start[:3, 2])
        gaps.append(errors("UR5", follow(controller_for("UR5"), [target], 1.0)[-1], target)[0])
    assert gaps[0] < 1e-5 and gaps[1] < 2e-3


@pytest.mark.parametrize(
    ("name", "joint", "stretch"),
    [("UR5", 2, 0.0), ("Panda", 3, -0.467), ("SO-101", 2, -1.289), ("scara", 1, 0.0)],
)
def test_the_elbow_is_found(name, joint, stretch):
    arm = real_arm(name) if name in READY else ulna.load(name)
    assert find_elbow(arm, arm.chain()) == (joint, pytest.approx(stretch, abs=1e-3))


def test_an_arm_with_a_slide_for_a_forearm_has_no_elbow():
    arm = ulna.load("stanford")
    assert find_elbow(arm, arm.chain()) is None


@pytest.mark.parametrize("side", [1, -1])
def test_the_elbow_comes_back_on_the_side_that_it_left(side):
    arm, rng = real_arm("UR5"), np.random.default_rng(0)
    start = READY["UR5"] * [1, side, side, 1, 1, 1]
    for _ in range(10):
        controller, pose = VelocityController(arm, start), arm.fk(start)
        out = [(*(pose[:3, 3] + rng.normal(0, 0.2, 3)), *rng.normal(0, 0.4, 3)) for _ in range(2)]
        q = follow(controller, through(pose, [np.zeros(6), *out, np.zeros(6)], 1.5), hold=2)
        assert 0 < (side * q[:, 2]).min() < 0.1
        assert controller.q[2] == pytest.approx(start[2], abs=1e-4) or abs(q[:, 4]).min() < 0.1


@pytest.mark.parametrize("name", ["scara", "planar_2r"])
def test_an_arm_that_is_exactly_stretched_bends_to_a_target_on_its_own_line(name):
    controller = VelocityController(arm := ulna.load(name), [1, 0])
    target = arm.fk(controller.q)[:3, 3] * (0.8, 0.8, 1)
    follow(controller, [target], hold=3)
    assert_allclose(arm.fk(controller.q)[:3, 3], target, atol=1e-6)


def dead_end(**options):
    """The SO-101 has reached over its own back, and its target is in front again."""
    arm = real_arm("SO-101")
    controller = controller_for("SO-101", **options)
    controller.step(None, DT)
    controller.q[:] = (
        arm.upper[0],
        -1.25,
        -1.26,
        arm.lower[3],
        0,
    )  # which leaves the anchor as it is
    return controller, Track(arm.fk(READY["SO-101"]))


def test_in_a_dead_end_it_unwinds_gently_and_says_so():
    controller, track = dead_end()
    paces, words, speeds = [], [], []
    for _ in range(500):
        paces.append(controller.step(track, DT))
        if paces[-1].limit == "unwinding":
            words.append(controller.shortfall.message)
            speeds.append(np.abs(controller.v).max())
    assert paces[0].limit == "position_limit" and paces[-1] == (1, "", "")
    assert 1 < max(speeds) <= 2 and re.search(
        r"is [\d.]+ mm from its position: .* unwinding", words[0]
    )
    assert_allclose(controller.q, READY["SO-101"], atol=1e-5)


def test_it_does_not_swing_over_for_a_target_just_past_a_limit():
    arm = real_arm("SO-101")
    start = np.array([arm.upper[0] - 0.05, -0.9, -0.6, 0.3, 0])
    target = arm.fk(start + np.array([0.08, 0, 0, 0, 0]))[:3, 3]
    assert arm.ik(target), "it could reach there backward"
    q = follow(controller := VelocityController(arm, start), [target], hold=3)
    assert q[:, 0].min() > 1.5 and controller.shortfall.position < 0.01


def test_it_stops_unwinding_when_the_stream_stops():
    controller, track = dead_end()
    while controller.step(track, DT).limit != "unwinding" or np.abs(controller.v).max() < 1:
        pass
    for _ in range(10):
        controller.step(None, DT)
    assert not controller.moving


def test_with_unwinding_off_it_stays_still_and_says_why():
    controller, track = dead_end(unwind=False)
    for _ in range(600):
        pace = controller.step(track, DT)
    assert pace == (0, "position_limit", "shoulder_pan") and not controller.moving
    assert controller.shortfall.position > 0.2


@pytest.mark.parametrize("name", READY)
def test_an_axis_is_tracked(name):
    judge, controller = real_judge(name), controller_for(name)
    point = judge.fk(controller.q)[:3, 3] * (0.7, 0.9, 0.6)
    follow(controller, [ulna.Axis("-z", point)], hold=3)
    assert_allclose(judge.fk(controller.q)[:3, 2:], np.c_[(0, 0, -1), point], atol=1e-5)
    follow(controller, [ulna.Axis("-z", point, angle=0.4)], hold=3)
    assert_allclose(judge.fk(controller.q)[2, 2:], (-math.cos(0.4), point[2]), atol=1e-5)


def test_every_other_kind_of_goal_is_tracked():
    arm, start = real_arm("Panda"), real_arm("Panda").fk(READY["Panda"])
    target = displaced(start, (0.1, -0.1, 0.05), (0.3, 0.2, -0.4))
    for goal in (
        ulna.Orientation(target),
        ulna.Axis(-start[:3, 2]),  # a half turn away
        ulna.Plane((0, 0, 0.3), "z"),
        ulna.Pose(target, free="x rz", offset=(0, 0, 0.1)),
        ulna.Pose(target, free="rx ry"),
        [ulna.Pose(target), ulna.Position((0, 0.1, 0), "panda_link4", free="x z")],
    ):
        controller = controller_for("Panda")
        follow(controller, [goal], hold=5)
        assert arm.problem(goal, controller.q).at(controller.q).cost < 1e-10, goal


def test_two_arms_track_two_goals_and_the_one_that_falls_short_is_named():
    file = real_file("baxter.urdf")
    arm = ulna.load(file, tip=["left_gripper", "right_gripper"])
    judge, start = Judge(file.read_text(), arm), np.array([0, -0.5, 0, 1.3, 0, 0.7, 0] * 2)
    controller = VelocityController(arm, start)
    left, right = (displaced(arm.fk(start, tip), (0.05, 0, 0.1), (0, 0.2, 0)) for tip in arm.tips)
    follow(controller, [[left, right]], hold=3)
    for tip, target in zip(arm.tips, (left, right), strict=True):
        assert_allclose(judge.fk(controller.q, tip), target, atol=1e-5)

    far = ulna.Position(right[:3, 3] + (1, 0, 0), "right_gripper")
    lower = displaced(left, (0, 0, -0.1))
    follow(controller, [[far, ulna.Pose(lower, "left_gripper")]], hold=5)
    assert controller.shortfall.message.startswith("right_gripper gives up")
    assert max(geometry.pose_error(judge.fk(controller.q, "left_gripper"), lower)) < 1e-3
    with pytest.raises(ulna.InputError, match="a target for each of left_gripper, right_gripper"):
        controller.step(Track([far, left]), DT)


@pytest.mark.parametrize("name", ["delta", "stewart"])
def test_a_closed_chain_tracks_out_of_reach_and_back(name):
    controller = VelocityController(arm := ulna.load(name))
    home, there = arm.fk(arm.home), arm.fk(arm.home + 0.03 * arm.random_q(0))
    follow(controller, [displaced(home, (0, 0, 0.8 * arm.size * np.sign(home[2, 3])))], hold=1.2)
    assert controller.shortfall.position > 0
    follow(controller, [there], hold=2.5)
    assert max(geometry.pose_error(arm.fk(controller.q), there)) < 1e-4


def test_chosen_axes_are_all_that_is_tracked_or_judged():
    arm = ulna.load("planar_3r")
    controller = VelocityController(arm, [0.3, 0.8, 0.5], axes="x y")
    target = displaced(arm.fk(controller.q), (-0.1, 0.1, 0.5), (1, 1, 0))
    follow(controller, [target], hold=3)
    assert controller.step(Track(target), DT) == (1, "", "")
    assert_allclose(arm.fk(controller.q)[:2, 3], target[:2, 3], atol=1e-6)


@pytest.mark.parametrize("name", ["UR5", "Panda"])
def test_a_bare_position_holds_the_orientation_and_a_position_goal_frees_it(name):
    start = real_arm(name).fk(READY[name])
    target = displaced(start, (-0.08, 0.2, -0.04))
    q = follow(controller_for(name), [target[:3, 3]], hold=3)
    assert max(errors(name, q[-1], target)) < 1e-6
    assert max(errors(name, row, start)[1] for row in q[::5]) < 0.01
    q = follow(controller_for(name), [ulna.Position(target[:3, 3])], hold=3)
    assert errors(name, q[-1], target)[0] < 1e-6 < 0.1 < errors(name, q[-1], target)[1]


@pytest.mark.parametrize("dt", [0.002, 0.01])
@pytest.mark.parametrize("name", ["so101", "puma560", "stanford", "planar_3r", "cylindrical_wrist"])
def test_the_arm_comes_to_rest_for_any_goal_that_stands_still_out_of_reach(name, dt):
    arm, rng = ulna.load(name), np.random.default_rng(0)
    for _ in range(5):
        way = rng.normal(size=3)
        pose = displaced(np.eye(4), 1.5 * arm.size * way / np.linalg.norm(way), rng.normal(size=3))
        for goal in (pose, pose[:3, 3], ulna.Plane(pose[:3, 3], way), ulna.Axis(-way, pose[:3, 3])):
            controller, track = VelocityController(arm), Track(goal)
            for _ in range(round(14 / dt)):
                controller.step(track, dt)
            assert not controller.moving, goal


def test_a_five_bar_that_is_led_to_a_singularity_can_still_brake_and_come_back():
    arm = ulna.load(Path(__file__).parents[3] / "examples" / "five_bar.yaml")
    controller = VelocityController(arm, [2.271006242138276, 2.049968097350361])
    start = arm.fk(controller.q)[:3, 3]
    follow(controller, [(0.0905, 0.1482, -0.0314)], hold=2.5)
    assert arm.assembles(controller.tail().positions[-1])
    follow(controller, [start], hold=3)
    assert_allclose(arm.fk(controller.q)[:3, 3], start, atol=1e-5)

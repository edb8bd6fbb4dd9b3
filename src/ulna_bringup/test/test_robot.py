"""One set of tests for `Robot`: in this process and over ROS, on each kind of servo.

Finer points of its logic are tested on a fake clock, in the library's own tests.
"""

import contextlib

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from fake_time import following_error
from robot_rigs import Rig

RIGS = [(way, servos) for way in ("local", "ros") for servos in ("sim", "arduino", "bus")]
START = [0.0, 0.0, 0.2, 1.3, 0.0]  # pointing nearly down
CUBE, PLACE = (0.2, 0.04, 0.01), (0.2, -0.04, 0.01)
NEAR = 0.015  # radians: what pulses and encoders resolve


@pytest.fixture(scope="module", params=RIGS, ids="-".join)
def running(request, tmp_path_factory):
    with contextlib.ExitStack() as stack:
        yield Rig(stack, tmp_path_factory.mktemp("robot"), *request.param)


@pytest.fixture
def rig(running):
    robot = running.robot
    robot.enable()
    if running.jaw:
        running.jaw.remove_object()
    for name in [*robot.world.obstacles, *robot.world.held]:
        robot.world.remove(name)
    robot.move(ulna.JointMove(START))
    return running


def failure(status, words, act, *arguments, **options):
    with pytest.raises(ulna.MoveError, match=words) as raised:
        act(*arguments, **options)
    assert raised.value.status == status, raised.value


def slow_turn(rig):
    """A move that is under way, and would last half a minute."""
    motion = rig.robot.move({"shoulder_pan": 1.5}, speed_scale=0.015, wait=False)
    rig.wait(lambda: motion.progress > 0 and rig.robot.q[0] > 0.01)
    assert not motion.done and not motion.wait(timeout=0.01)
    return motion


def test_each_kind_of_goal(rig):
    robot, arm = rig.robot, rig.robot.arm
    assert robot.move((0.22, 0.03, 0.08)).status == "arrived"
    assert_allclose(robot.pose[:3, 3], (0.22, 0.03, 0.08), atol=2e-3)
    assert_allclose(arm.fk(rig.truth()[:5])[:3, 3], (0.22, 0.03, 0.08), atol=5e-3)

    down = [ulna.Axis("-z", (0.2, y, 0.06)) for y in (0.02, 0.0, -0.02)]
    steps = [ulna.PoseMove(down[0]), ulna.Line(down[1]), ulna.Spline(down[1:])]
    assert 0.04 / 0.15 < robot.move(steps, speed=0.15).duration < 3
    assert_allclose(robot.pose[:3, 2:], [(0, 0.2), (0, -0.02), (-1, 0.06)], atol=5e-3)

    robot.gripper.move(0.4)
    assert robot.gripper.position == pytest.approx(0.4, abs=NEAR) and not robot.gripper.holding
    assert rig.truth()[5] == pytest.approx(0.4, abs=NEAR)


def test_a_refused_move_raises_and_nothing_moves(rig):
    robot, before = rig.robot, rig.truth()
    failure("out_of_reach", "step 2", robot.move, [ulna.Line((0.2, 0, 0.1)), ulna.Line((2, 0, 0))])
    robot.world.add("wall", ulna.Obstacle("box", (0.1, 0.01, 0.1), pose=(0.2, 0.08, 0.05)))
    failure("collision", "would hit wall", robot.move, ulna.JointMove({"shoulder_pan": -1.0}))
    assert not robot.arm.is_clear(robot.arm.ik((0.2, 0.08, 0.05)).q)
    with pytest.raises(ulna.UnknownNameError, match="Choose from: home, rest"):
        robot.move("nowhere")
    with pytest.raises(ulna.InputError, match="NaN"):
        robot.move((0.2, float("nan"), 0.1))
    with pytest.raises(ulna.InputError, match="cloud"):
        robot.world.remove("cloud")
    assert_allclose(rig.assert_still(), before, atol=NEAR)


def test_cancel_and_stop_return_with_the_arm_at_rest(rig):
    robot, motion = rig.robot, slow_turn(rig)
    motion.cancel()
    assert motion.status == "cancelled" and rig.assert_still()[0] < 1 and robot.status.enabled
    failure("cancelled", "cancelled", motion.wait)

    robot.move(joints=START)
    motion = slow_turn(rig)
    robot.stop()
    assert motion.status == "disabled" and rig.assert_still()[0] < 1
    failure("disabled", "not enabled", robot.move, "rest")
    failure("disabled", "not enabled", robot.jog, (0, 0, 0.01))


def test_an_exception_in_a_with_block_brakes_the_arm_and_leaves_it_holding(rig):
    with pytest.raises(ZeroDivisionError), rig.robot as robot:
        motion = slow_turn(rig)
        raise ZeroDivisionError
    assert motion.status == "cancelled"
    failure("silent", "closed", robot.move, joints=START)
    assert not rig.bus or all(servo.torque for servo in rig.bus.servos.values())
    before = rig.assert_still() if rig.servos != "sim" else None

    rig.connect()
    assert before is None or np.abs(rig.assert_still() - before).max() < NEAR
    assert rig.assert_still()[0] < 1


def test_pick_and_place(rig):
    robot = rig.robot
    robot.world.add("table", ulna.Obstacle("floor"))
    robot.world.add("cube", ulna.Obstacle("box", (0.02, 0.02, 0.02), pose=CUBE))
    failure("missed", "close on nothing", robot.pick, "cube", ulna.Axis("-z", PLACE))
    robot.gripper.move(0.6)
    if rig.jaw:
        rig.jaw.put_object(2200)
    robot.pick("cube", ulna.Axis("-z", CUBE), opening=0.6, speed=0.2)
    assert list(robot.world.held) == ["cube"] and robot.gripper.holding == bool(rig.jaw)
    assert not rig.jaw or rig.jaw.effort == pytest.approx(-0.25, abs=0.01)
    robot.place("cube", ulna.Axis("-z", PLACE), opening=0.6, speed=0.2)
    assert not robot.world.held and not robot.gripper.holding
    assert_allclose(robot.world.obstacles["cube"].origin[:3, 3], PLACE, atol=2e-3)

    if rig.jaw:  # which is the only one that can feel that the cube is not really there
        rig.jaw.remove_object()
        grasp = ulna.Axis("-z", PLACE)
        failure("missed", "closed on nothing", robot.pick, "cube", grasp, opening=0.6, speed=0.2)
        assert not robot.world.held and robot.pose[2, 3] < 0.015


def test_a_saved_pose(rig):
    robot = rig.robot
    assert robot.save_pose("over the table") == rig.folder / "poses.yaml"
    robot.move({"shoulder_pan": 0.2, "gripper": 0.3})
    robot.move("over the table")
    assert_allclose(rig.truth(), [*START, 0.3], atol=NEAR)
    assert list(robot.poses) == ["home", "rest", "over the table"]


def test_streams_move_the_arm_until_the_calls_stop(rig):
    robot = rig.robot

    def stream(send, is_there):
        rig.wait(lambda: (send(), rig.pause(0.015), is_there())[-1])

    height = robot.pose[2, 3]
    stream(lambda: robot.jog((0, 0, 0.05)), lambda: robot.pose[2, 3] > height + 0.01)
    target = np.array([0.22, 0.02, 0.05])
    stream(lambda: robot.servo(target), lambda: np.abs(robot.pose[:3, 3] - target).max() < 2e-3)
    joints = {"wrist_roll": 0.3, "gripper": 0.8}
    stream(
        lambda: robot.servo(joints=joints),
        lambda: max(abs(robot.positions[name] - x) for name, x in joints.items()) < 0.02,
    )
    stream(lambda: robot.jog({"shoulder_pan": 0.3}), lambda: robot.q[0] > 0.05)
    rig.pause(0.5)
    rig.wait(lambda: not robot.status.moving)
    assert rig.assert_still()[0] < 1


def test_a_replay_follows_its_recording(rig):
    robot, wave, again = rig.robot, rig.folder / "wave.csv", rig.folder / "again.csv"
    robot.gripper.move(0.2)
    with robot.record(wave):
        opening = robot.move({"gripper": 0.9}, speed_scale=0.2, wait=False)
        robot.move({"shoulder_pan": 0.4, "wrist_flex": 1.0}, speed_scale=0.08)
        opening.wait()
        robot.move(ulna.JointMove([*START[:4], 0.1]), speed_scale=0.3)
    robot.move({"wrist_roll": 0.0, "gripper": 0.2})
    with robot.record(again):
        robot.replay(wave)
    recorded, played = (np.loadtxt(f, delimiter=",", skiprows=2) for f in (wave, again))
    assert following_error(recorded[:, 1:6], played[:, 1:6]) < 0.04
    assert_allclose(rig.truth(), recorded[-1, 1:], atol=0.04)
    if rig.is_faked:  # on a busy machine the recording itself may have pauses and leaps
        assert following_error(recorded[:, 1:], played[:, 1:]) < 0.04
        away = [np.ptp(rows[rows[:, 1] > 0.02, 0]) for rows in (recorded, played)]
        assert away[1] == pytest.approx(away[0], rel=0.05)

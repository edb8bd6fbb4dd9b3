"""Recordings and their replay, on a fake clock."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from fake_time import connect, following_error, logged
from judges import ur5_with_a_finger
from simulation import Servos, World
from test_robot_logic import assert_within_limits
from ulna.formats.recording import read_recording
from ulna.trajectory.limits import MotionLimits

NAMES = "shoulder_pan,shoulder_lift,elbow_flex,wrist_flex,wrist_roll,gripper"
STEP = 2 * np.pi / 4096  # of an encoder


@pytest.fixture
def robot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with connect("so101") as robot:
        yield robot


def by_hand(seed, seconds=6.0, in_mid_motion=False):
    """A wave with a tremor, read by an encoder at uneven times."""
    rng = np.random.default_rng(seed)
    times = np.append(0, np.cumsum(rng.uniform(0.016, 0.024, round(50 * seconds))))
    t = (times + rng.normal(0, 0.001, len(times)))[:, None]
    q = sum(
        rng.uniform(0.05, 0.3, 6) * np.sin(rng.uniform(0.3, 3.5, 6) * t + rng.uniform(0, 6, 6))
        for _ in range(2)
    )
    if not in_mid_motion:
        q *= np.sin(np.pi / 2 * (np.minimum(t, times[-1] - t) / 1.2).clip(0, 1)) ** 2
    q += 0.003 * np.sin(55 * t) + (0, 0, 0, 0, 0, 0.8)
    return times, STEP * np.round(q / STEP)


def saved(times, rows, file="wave.csv"):
    np.savetxt(
        file, np.column_stack([times, rows]), "%.6f", ",", header=f"time,{NAMES}", comments=""
    )
    return file


def replayed(robot, times, rows, **options):
    """From the recording's start: the seconds that it takes, and the joints on the way."""
    robot.move(dict(zip(NAMES.split(","), rows[0], strict=True)))
    since = robot.clock.time
    robot.replay(saved(times, rows), **options)
    clock, played = logged(robot, since)
    return clock[-1] - since, played


@pytest.mark.parametrize("seed", range(8))
def test_a_wave_by_hand_is_followed_at_its_own_pace_or_a_share_of_it(robot, seed):
    times, rows = by_hand(seed, 10, in_mid_motion=seed == 7)
    pace = 0.5 if seed == 6 else 1.0
    seconds, played = replayed(robot, times, rows, pace=pace)
    assert seconds == pytest.approx(times[-1] / pace, rel=0.05 if seed != 7 else 0.07)
    assert following_error(rows, played) < 0.04
    assert_allclose(played[-1], rows[-1], atol=0.02)
    assert_within_limits(robot)


def test_a_recording_of_the_arm_at_its_limits_is_played_nearly_as_fast(robot):
    with robot.record("fast.csv") as recorder:
        for q in np.random.default_rng(0).uniform(-0.8, 0.8, (8, 5)):
            robot.move(ulna.JointMove(q), speed_scale=1.0)
    recording = read_recording("fast.csv", robot.arm.model, robot.arm.joint_names)
    assert recording.times[-1] == pytest.approx(recorder.seconds, abs=1e-4)
    assert np.diff(recording.times) == pytest.approx(0.02, abs=1e-4)
    seconds, played = replayed(robot, recording.times, recording.positions)
    assert seconds == pytest.approx(recorder.seconds, rel=0.05)
    assert following_error(recording.positions, played) < 0.04


def test_only_the_part_that_is_too_fast_is_slowed(robot):
    times = np.arange(0, 8, 0.02)
    rows = np.zeros((len(times), 6))
    rows[:, 0] = 0.5 * np.tanh((times - 4) / 0.05)  # a flick at 10 rad/s
    rows[:, 4] = 0.5 * np.sin(np.pi * times / 8) ** 2
    seconds, played = replayed(robot, times, rows)
    assert 8.3 < seconds < 9.5 and following_error(rows, played) < 0.04
    assert_within_limits(robot)


def test_it_goes_round_an_obstacle_to_the_start_and_checks_all_before_it_moves(robot):
    times, rows = (
        np.array([0, 1, 2.0]),
        np.array([[pan, 0, 0.2, 1.3, 0, 0] for pan in (0.6, 1, 0.6)]),
    )
    robot.move(joints=[-0.6, 0, 0.2, 1.3, 0])
    robot.world.add("wall", ulna.Obstacle("box", (0.12, 0.01, 0.1), pose=(0.24, 0, 0.05)))
    robot.world.add("ball", ulna.Obstacle("sphere", 0.01, pose=robot.arm.fk(rows[1, :5])[:3, 3]))
    since = robot.clock.time
    with pytest.raises(ulna.MoveError, match=r"joint spline.*would hit ball"):
        robot.replay(saved(times, rows))
    with pytest.raises(ulna.MoveError, match=r"line 3: shoulder_pan is at 171\.9°"):
        robot.replay(saved(times, rows * [[1], [3], [1]], "far.csv"))
    assert not np.ptp(logged(robot, since)[1], axis=0).any()
    robot.world.remove("ball")
    robot.replay("wave.csv")
    assert robot.arm.is_clear(logged(robot, since)[1][:, :5]).all()


def test_a_rest_on_the_end_stops_is_played_at_the_limit(robot):
    times = np.arange(0, 4, 0.02)
    rows = np.zeros((len(times), 6))
    rows[:, 0] = np.minimum(1.5 + 0.7 * np.sin(np.pi * times / 4) ** 2, robot.arm.upper[0] + 0.06)
    _, played = replayed(robot, times, rows)
    assert played[:, 0].max() == pytest.approx(robot.arm.upper[0] - 0.02, abs=0.02)


def test_the_gripper_may_be_left_out_or_squeezed(robot):
    times, rows = by_hand(0, 3)
    robot.replay(saved(times, rows), gripper=False)
    assert not logged(robot)[1][:, 5].any()
    robot.replay("wave.csv", squeeze=0.2)
    assert robot.gripper.position == pytest.approx(rows[-1, 5] - 0.2, abs=0.01)


def test_a_cancel_stops_the_gripper_with_the_arm(robot):
    motion = robot.replay(saved(*by_hand(1)), wait=False)
    robot.clock.sleep(3)
    motion.cancel()
    since = robot.clock.time
    robot.clock.sleep(1)
    assert not np.ptp(logged(robot, since)[1], axis=0).any()


def with_gripper(arm, start, end, seconds=3.0):
    names = [*arm.joint_names, *arm.other_positions(arm.model.home)]
    shares = np.sin(np.linspace(0, np.pi / 2, 50))[:, None] ** 2
    rows = np.array(start) + shares * np.subtract(end, start)
    return ulna.JointSpline(rows, joint_names=names, times=np.linspace(0, seconds, 50))


def test_the_gripper_waits_for_an_arm_that_is_held_up():
    arm, servos = ulna.load("so101"), Servos()
    servos.walls[0] = -1, 0.1
    world = World(arm, servos=servos)
    move = world.goal([with_gripper(arm, [0] * 6, [1.5, 0, 0, 0, 0, 1.5])])
    assert world.finish(move) == "stalled" and servos.q[5] < 0.5
    world.assert_within_limits()


@pytest.mark.parametrize("seed", range(4))
def test_late_messages_never_swing_the_gripper_past_its_track(seed):
    arm = ulna.load("so101")
    world = World(arm, seed=seed, delay=(0.1, 0.2), jitter=0.04)
    move = world.goal([with_gripper(arm, [0] * 6, [1.0, 0, 0, 0, 0, 0.7])])
    assert world.finish(move) == "arrived"
    world.run(1)
    gripper = np.array([q[5] for _, q in world.commands])
    assert np.diff(gripper).min() > -1e-9 and gripper[-1] == pytest.approx(0.7, abs=0.005)


@pytest.mark.parametrize("kind", ["action", "trajectory", "shared"])
def test_a_gripper_under_ros2_control_goes_with_the_arm_if_it_has_its_own_controller(
    tmp_path, kind
):
    arm, start = ulna.load(ur5_with_a_finger(tmp_path)), [0.3, -1.2, 1.5, -1.0, -1.2, 0.2]
    world = World(arm, start, external={"gripper": kind})
    move = world.goal([with_gripper(arm, [*start, 0.04], [1.3, *start[1:], 0.01])])
    if kind == "shared":
        assert world.finish(move) == "refused" and "shares the arm's" in move.outcome.message
        return
    world.run(10, lambda: world.q[0] > 0.8)
    assert world.manager.finger_q == pytest.approx(0.025, abs=0.005)
    assert world.finish(move) == "arrived"
    assert world.manager.finger_q == pytest.approx(0.01, abs=0.0016)


@pytest.mark.parametrize("seed", range(20))
def test_any_spline_that_may_slow_has_a_plan_within_the_limits(seed):
    rng, arm = np.random.default_rng(seed), ulna.load(["so101", "puma560", "cartesian"][seed % 3])
    count = int(rng.integers(3, 60))
    steps = rng.normal(0, 10 ** rng.uniform(-3, -0.5), (count, arm.dof)) * arm.joint_scale
    rows = np.clip(arm.random_q(rng) + steps.cumsum(axis=0), arm.lower, arm.upper)
    times = np.append(0, rng.uniform(0.01, 0.2, count - 1).cumsum())
    plan = ulna.plan_motion(arm, ulna.JointSpline(rows, times=times, slow_to_fit=True), rows[0])
    assert plan, plan.message
    limits, dt = MotionLimits.of(arm.model, arm.joint_names), 0.002
    q = plan.trajectory.sample(np.arange(0, plan.trajectory.duration, dt))[0]
    for order, most in enumerate((limits.velocity, limits.acceleration, limits.jerk), 1):
        assert (np.abs(np.diff(q, order, axis=0)) / dt**order <= 1.001 * most).all()
    assert plan.trajectory.duration >= times[-1] - 1e-9


def test_an_older_recording_is_kept_and_a_running_one_is_ended_for_its_replay(robot):
    Path("wave.csv").write_text("precious")
    recorder = robot.record("wave.csv")
    robot.move({"wrist_roll": 0.3})
    robot.replay("wave.csv")
    assert not recorder.running and Path("wave.csv.1.bak").read_text() == "precious"
    assert robot.record("short.csv", 0.5).seconds == pytest.approx(0.5, abs=0.03)
    with pytest.raises(ulna.DescriptionError, match="cannot be written"):
        robot.record("no/such/folder.csv")


def test_a_full_disk_is_reported(robot):
    with pytest.raises(ulna.DescriptionError, match="was cut short: No space left"):
        robot.record("/dev/full", 0.2)


def test_a_recording_as_a_spreadsheet_saves_it(write):
    arm = ulna.load("stanford")
    heading = ";".join(
        f"{n} ({'mm' if s else 'deg'})" for n, s in zip(arm.joint_names, arm.slides, strict=True)
    )
    file = write(
        "r.csv", f"\ufeffTime [s];{heading};note\r\n7,5;90;0;500;0;0;0;a\r\n8;45,5;0;0;0;0;0;\r\n"
    )
    recording = read_recording(file, arm.model, arm.joint_names)
    assert recording.times.tolist() == [0, 0.5]
    assert_allclose(recording.positions[:, :3], [(np.pi / 2, 0, 0.5), (np.radians(45.5), 0, 0)])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,joint1\n0,0\n1,1", "line 1: has no column for joint2"),
        ("time,joint1,joint2,jaw\n0,0,0,0\n1,1,1,1", "unknown column 'jaw'"),
        ("time,joint1,joint2\n0,0,0", "2 to 100,000 rows"),
        ("time,joint1,joint2\n0,0,0\n#REF!,0,0\n1,1,1", "line 3: time"),
        ("time,joint1,joint2\n0,0,0\n0,1,1", "line 3: times must rise"),
        ("time,joint1,joint2\n0,0,0\n1,1", "line 3: joint2: the cell is empty"),
        ("time,joint1,joint2\n0,0,0\n1,nan,1", "line 3: joint1"),
        ("time,joint1,joint2\n0,0,0\ninf,1,1", "line 3: time"),
        ("time,joint1,joint2\n0,0,0\n1,90,1", "line 3: joint1: the unit of 90 is ambiguous"),
        ("time,joint1 (mm),joint2\n0,0,0\n1,1,1", "joint1 cannot be in mm"),
        ("time,joint1,joint2\n0,0,0\n5000,1,1", "Are its times in seconds"),
        ("# version: 2\ntime,joint1,joint2\n0,0,0\n1,1,1", "up to version 1"),
    ],
)
def test_a_bad_recording_names_its_line(write, text, words):
    arm = ulna.load("scara")
    with pytest.raises(ulna.DescriptionError, match=words):
        read_recording(write("r.csv", text), arm.model, arm.joint_names)

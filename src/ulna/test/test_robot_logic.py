"""The logic of a `Robot` in this process, on a fake clock."""

import contextlib
import gc
import itertools
import os
import pty
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from fake_time import connect, logged
from judges import real_file
from ulna.cli.jog import RobotControls
from ulna.execution.driver import SimulatedServos
from ulna.robot.keyboard import KeyboardJog
from ulna.trajectory.limits import MotionLimits

EXAMPLES = Path(__file__).parents[3] / "examples"
CUBE, PLACE = (0.2, 0.08, 0.01), (0.2, -0.08, 0.01)
WALL = ulna.Obstacle("box", (0.12, 0.01, 0.1), pose=(0.24, 0, 0.05))


@pytest.fixture
def robot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with connect("so101") as robot:
        yield robot


def down(xyz):
    return ulna.Axis("-z", xyz)


def assert_within_limits(robot):
    times, q = logged(robot)
    limits = MotionLimits.of(robot.arm.model, list(robot.positions))
    v = np.diff(q, axis=0) / np.diff(times)[:, None]
    assert (np.abs(v) <= 1.001 * limits.velocity).all()
    assert (np.abs(np.diff(v, axis=0)) / 0.01 <= 1.01 * limits.acceleration).all()


@pytest.mark.parametrize("name", ["puma560", "scara", "mearm", "delta", "cartesian"])
def test_each_kind_of_arm_goes_to_a_point_and_home(name):
    with connect(name) as robot:
        arm = robot.arm
        target = arm.fk(np.clip(arm.home + 0.1 * arm.joint_scale, arm.lower, arm.upper))[:3, 3]
        robot.move(target)
        assert_allclose(robot.pose[:3, 3], target, atol=1e-5)
        robot.move("home")
        assert_allclose(robot.q, arm.home, atol=1e-9)


def test_a_target_is_reached_round_an_obstacle(robot):
    robot.move(down((0.2, -0.1, 0.04)))
    robot.world.add("wall", WALL)
    since = robot.clock.time
    with pytest.raises(ulna.MoveError, match="would hit wall"):
        robot.move(ulna.PoseMove(down((0.2, 0.1, 0.04))))
    robot.move(down((0.2, 0.1, 0.04)))
    assert robot.arm.is_clear(logged(robot, since)[1][:, :5]).all()
    assert_within_limits(robot)


def test_an_arm_that_starts_in_contact_may_still_leave_it(robot):
    robot.move(down(CUBE))
    robot.world.add("cube", ulna.Obstacle("box", (0.02, 0.02, 0.02), pose=CUBE))
    robot.move(down((0.2, 0.08, 0.05)))
    assert robot.arm.is_clear(robot.q)


def test_an_obstacle_that_turns_up_brakes_a_move(robot):
    robot.move(down((0.2, -0.1, 0.04)))
    motion = robot.move(ulna.Line(down((0.2, 0.1, 0.04))), speed=0.05, wait=False)
    robot.clock.sleep(0.5)
    robot.world.add("wall", WALL)
    with pytest.raises(ulna.MoveError, match="the obstacles changed"):
        motion.wait()
    assert robot.pose[1, 3] < -0.05


def test_a_failure_that_nobody_waited_for_stops_the_script_at_its_next_move(robot):
    motion = robot.move((2, 0, 0), wait=False)
    robot.clock.sleep(0.1)
    assert motion.status == "out_of_reach"
    with pytest.raises(ulna.MoveError, match="the move before this one failed"):
        robot.move("rest")
    assert not robot.q.any() and robot.move("rest").status == "arrived"


def test_a_newer_move_or_stream_takes_the_arm_and_that_is_no_failure(robot):
    first = robot.move({"shoulder_pan": 1.5}, wait=False)
    robot.clock.sleep(0.4)
    second = robot.move({"shoulder_pan": -1.5}, wait=False)
    robot.clock.sleep(0.8)
    for _ in range(50):
        robot.jog({"wrist_roll": 0.5})
        robot.clock.sleep(0.02)
    robot.move({"wrist_flex": 0.5})
    assert (first.status, second.status) == ("displaced", "displaced")
    assert_within_limits(robot)


def test_a_newer_move_that_is_refused_or_cancelled_leaves_the_arm_at_rest(robot):
    for newer in (lambda: robot.move((2, 0, 0)), lambda: robot.move("rest", wait=False).cancel()):
        older = robot.move({"shoulder_pan": 1.5}, speed_scale=0.1, wait=False)
        robot.clock.sleep(0.5)
        with contextlib.suppress(ulna.MoveError):
            newer()
        assert older.status == "displaced" and not robot.status.moving


def test_a_jog_goes_on_after_a_stop_and_an_enable(robot):
    for _ in range(2):
        before = robot.q[0]
        for _ in range(20):
            robot.jog({"shoulder_pan": 0.5})
            robot.clock.sleep(0.02)
        assert robot.q[0] > before + 0.1
        robot.stop(), robot.enable()


def test_ctrl_c_in_any_call_that_waits_brakes_a_move_that_runs_beside_it(robot):
    motion, ticks = (
        robot.move({"shoulder_pan": 1.5}, speed_scale=0.1, wait=False),
        itertools.count(),
    )
    robot.clock.on_tick = lambda: next(ticks) == 50 and signal.raise_signal(signal.SIGTERM)
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            robot.record("r.csv", 5)
    finally:
        signal.signal(signal.SIGTERM, handler)
    assert motion.status == "cancelled" and not robot.status.moving


def test_the_real_so101_picks_although_its_angles_are_rounded():
    with connect(real_file("so101.urdf"), tip="gripper_frame_link") as robot:
        robot.world.add("cube", ulna.Obstacle("box", (0.02, 0.02, 0.02), pose=CUBE))
        robot.pick("cube", down(CUBE))
        robot.place("cube", down(PLACE))
        assert_allclose(robot.world.obstacles["cube"].origin[:3, 3], PLACE, atol=1.1e-3)


@pytest.mark.parametrize("after", [0.0, 0.01, 0.03, 0.5])
def test_ctrl_c_is_raised_once_the_arm_rests(robot, after):
    due = [robot.clock.time + after]

    def interrupt():
        if due and robot.clock.time >= due[0]:
            due.clear()
            raise KeyboardInterrupt

    robot.clock.on_tick = interrupt
    with pytest.raises(KeyboardInterrupt):
        robot.move({"shoulder_pan": 1.5})
    q = robot.q
    robot.clock.sleep(3)
    assert tuple(robot.q) == tuple(q) and q[0] < 1
    assert robot.move("rest").status == "arrived"
    assert_within_limits(robot)


def test_a_stream_brakes_when_its_calls_stop_and_says_what_holds_it_back(robot):
    robot.move(down((0.2, -0.06, 0.04)))
    robot.world.add("wall", WALL)
    for _ in range(150):
        status = robot.jog(ulna.Twist((0, 0.05, 0)))
        robot.clock.sleep(0.02)
    assert status.limit == "collision" and "wall" in status.message
    robot.jog((0, -0.05, 0))
    robot.clock.sleep(0.5)
    assert not robot.status.moving and robot.arm.is_clear(logged(robot)[1][-300:, :5]).all()


def test_a_work_frame_moves_every_kind_of_target(robot):
    def steps(frame):
        at = [ulna.geometry.place(frame, (0.2, y, 0.06)) for y in (-0.04, -0.02, 0, 0.02)]
        via = ulna.geometry.place(frame, (0.205, -0.01, 0.06))
        ends = [ulna.FreeMove(down(at[0])), ulna.Line(down(at[1])), ulna.Arc(via, down(at[2]))]
        return [*ends, ulna.Spline([down(at[3])])]

    work = ulna.geometry.pose((0.01, 0, 0), (0, 0, 0.3))
    stated = robot.move(steps(np.eye(4)), work=work), robot.q
    robot.move("home")
    assert robot.move(steps(work)).duration == pytest.approx(stated[0].duration, rel=1e-3)
    assert_allclose(robot.q, stated[1], atol=1e-4)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda r: r.move(), "either a goal or joints"),
        (lambda r: r.move([0.1] * 5), "give joints="),
        (lambda r: r.move({"elbow": 1}), "Did you mean|Choose from"),
        (lambda r: r.move([ulna.Line(CUBE), "rest"]), "step 2: must be a JointMove"),
        (lambda r: r.move("rest", speed=-1), "speed must be"),
        (lambda r: r.move([]), "1 to 10,000 steps"),
        (lambda r: r.jog((1, 2)), "3 or 6 numbers"),
        (lambda r: r.jog({"gripper": float("inf")}), "too large"),
        (lambda r: r.jog({}), "names no joint"),
        (lambda r: r.servo(), "either a target or joints"),
        (lambda r: r.servo(ulna.Position(CUBE, "paw")), "unknown link"),
        (lambda r: r.pick("egg", down(CUBE)), "unknown obstacle 'egg'"),
        (lambda r: r.place("egg", down(CUBE)), "unknown held object"),
        (lambda r: r.save_pose(""), "printable"),
        (lambda r: r.save_pose("<<"), "YAML keeps"),
        (lambda r: r.record("x.csv", 1e5), "1800 s at most"),
        (lambda r: r.replay("x.csv", pace=2), "at most 1"),
        (lambda _: ulna.connect("so101", port="/dev/null"), "backend"),
        (lambda _: ulna.connect("so101", backend="external"), "ulna_ros.connect"),
        (lambda _: ulna.connect(ulna.load("so101"), tip="x"), "loaded already"),
        (lambda _: connect("scara").gripper, "has no gripper"),
        (lambda _: connect("scara", avoid_collisions=False).world.add("w", WALL), "is off"),
    ],
)
def test_bad_input_is_named_and_moves_nothing(robot, call, words):
    with pytest.raises(ulna.InputError, match=words):
        call(robot)
    robot.clock.sleep(0.2)
    assert not robot.q.any()


@pytest.mark.parametrize("seed", range(6))
def test_pick_and_place_go_round_a_wall(robot, seed):
    rng = np.random.default_rng(seed)
    start, end = (
        (rng.uniform(0.16, 0.22), side * rng.uniform(0.08, 0.13), 0.01) for side in (1, -1)
    )
    robot.move(down((0.18, 0.12, 0.06)))
    robot.world.add("table", ulna.Obstacle("floor"))
    robot.world.add("wall", WALL)
    robot.world.add("cube", ulna.Obstacle("box", (0.02, 0.02, 0.02), pose=start))
    robot.pick("cube", down(start))
    with pytest.raises(ulna.InputError, match="held already"):
        robot.pick("cube", down(start))
    touches = []
    robot.clock.on_tick = lambda: touches.append(robot.arm.collider.contact(robot.positions))
    robot.place("cube", down(end))
    robot.clock.on_tick = lambda: None
    # Only the fingers touch it, once it has been let go.
    assert {pair and pair[1] for pair in touches} <= {None, "cube"} and not touches[-1]
    assert_allclose(robot.world.obstacles["cube"].origin[:3, 3], end, atol=1.1e-3)
    assert_within_limits(robot)


def test_nothing_moves_if_only_the_end_of_a_pick_is_blocked(robot):
    robot.world.add("cube", ulna.Obstacle("box", (0.02, 0.02, 0.02), pose=CUBE))
    with pytest.raises(ulna.MoveError, match=r"step 6 \(line\)"):
        robot.pick("cube", down(CUBE), lift=0.5)
    assert not logged(robot)[1].any() and not robot.world.held


def test_a_pandas_fingers_close_to_the_box_and_its_palm_may_not_touch():
    files = {"srdf": real_file("panda.srdf"), "tip": "panda_hand_tcp"}
    with connect(real_file("panda.urdf"), **files) as robot:
        robot.world.add("box", ulna.Obstacle("box", (0.04, 0.04, 0.2), pose=(0.45, 0, 0.1)))
        too_deep, top = (ulna.geometry.pose((0.45, 0, z), (np.pi, 0, 0)) for z in (0.1, 0.18))
        with pytest.raises(ulna.MoveError, match="panda_hand would hit box"):
            robot.pick("box", too_deep)
        robot.pick("box", top)
        assert robot.gripper.position == pytest.approx(0.02 - 0.002, abs=5e-4)
        assert robot.pose[2, 3] > 0.25


def test_a_driver_that_crashes_ends_the_robot_with_the_reason(monkeypatch):
    robot = ulna.connect("scara")
    motion = robot.move({"joint1": 2.0}, speed_scale=0.01, wait=False)
    monkeypatch.setattr(SimulatedServos, "write", lambda *_: 1 / 0)
    with pytest.raises(ulna.MoveError, match="ZeroDivisionError"):
        motion.wait()
    robot.close()


def test_a_robot_that_is_dropped_finishes_its_move_and_then_ends():
    robot = ulna.connect("scara")
    connection = robot._connection
    robot.move({"joint1": 0.2}, wait=False)
    del robot
    deadline = time.monotonic() + 60
    while not connection.over and time.monotonic() < deadline:
        gc.collect()
        time.sleep(0.05)
    assert connection.over and connection.reading[1]["joint1"] == pytest.approx(0.2)


def test_the_keyboard_jogs_a_robot(robot):
    keyboard = KeyboardJog(RobotControls(robot), robot.clock.now)

    def hold(key):
        for _ in range(25):
            keyboard.press(key)
            line = keyboard.step()
            robot.clock.sleep(0.02)
        return line

    robot.move(down((0.2, 0, 0.05)))
    assert "the tool is at 200.0, 0.0, 6" in hold("r")
    hold("g")
    assert robot.gripper.position > 0.1
    keyboard.press(" ")
    q = robot.q
    assert "waiting for enable" in hold("r") and tuple(robot.q) == tuple(q)
    keyboard.press("e")
    hold("r")
    assert robot.pose[2, 3] > 0.07


def test_ulna_jog_in_a_terminal():
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "ulna", "jog", "cartesian"]
    with subprocess.Popen(command, stdin=theirs, stdout=subprocess.PIPE) as process:
        seen = b""
        while len(places := {line.strip() for line in seen.split(b"\r")[1:-1]}) < 3:
            os.write(ours, b"w")
            seen += (more := process.stdout.read1())
            assert more, seen
        os.write(ours, b"q")
        process.communicate(timeout=60)
    assert process.returncode == 0 and all(b"the tool is at" in line for line in places)
    os.close(ours), os.close(theirs)


def test_ulna_run(command, write, monkeypatch):
    def faked(*arguments, **options):
        robots.append(connect(*arguments, **options))
        return robots[-1]

    monkeypatch.setattr(ulna, "connect", faked)

    def last_pose():
        return robots[-1].arm.fk(logged(robots[-1])[1][-1, :5])

    robots, job = [], EXAMPLES / "pick_and_place.csv"
    assert command(f"run so101 {job} --work 10mm 0 0").startswith("Done")
    assert_allclose(last_pose()[:3, 3], (0.21, 0.04, 0.05), atol=1e-5)
    command(f"path so101 {job} --speed-scale 0.5 --out planned.csv")
    assert command("run so101 planned.csv --pace 0.8").startswith("Done")
    assert_allclose(last_pose()[:3, 3], (0.2, 0.04, 0.05), atol=1e-5)

    write("far.csv", "move,x,y,z\nline,0.3,0,0.2\nline,2,0,0\n")
    assert "Failed (out_of_reach): step 2" in command("run so101 far.csv", 1)
    assert not logged(robots[-1])[1].any()
    assert "--pace is not for a waypoint file" in command("run so101 far.csv --pace 0.5", 2)
    assert "needs a terminal" in command("jog so101", 2)

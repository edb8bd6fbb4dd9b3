"""The logic that the page and the RViz marker share, on a fake clock."""

import asyncio
import json
import math
import re

import numpy as np
import pytest

import ulna
from pendant_rig import WALL, Bench, assert_still, off_line
from ulna import geometry
from ulna.execution.driver import HardwareError
from ulna.pendant.chase import Chase
from ulna.pendant.drawing import body
from ulna.pendant.floor import Floor
from ulna.pendant.overlays import Overlays
from ulna.pendant.web.pages import Page, Pages
from ulna.trajectory.limits import Defaults, MotionLimits


def test_a_typed_position_is_where_the_handle_and_the_arm_go():
    bench = Bench("so101")
    bench.pendant.put_tool(geometry.pose((-0.1, 0.05, -0.1)) @ bench.ghost.target)
    wanted = bench.ghost.target[:3, 3]
    assert wanted == pytest.approx(bench.robot.pose[:3, 3] + (-0.1, 0.05, -0.1), abs=1e-5)
    bench.settle()
    assert bench.robot.pose[:3, 3] == pytest.approx(wanted, abs=1e-4)
    assert [state.value for state in dict.fromkeys(bench.states)] == ["ready", "moving"]


def test_joints_that_would_collide_show_the_reason_and_the_arm_stays():
    bench = Bench("so101")
    bench.set_joints(shoulder_lift=90)
    bench.settle()
    bench.set_joints(elbow_flex=80)
    assert " would hit " in bench.ghost.problem
    assert_still(bench)
    with pytest.raises(ulna.InputError, match=r"elbow_flex goes from -96\.8° to 96\.8°"):
        bench.set_joints(elbow_flex=100)


@pytest.mark.parametrize("nudge", ["step_joint", "put_joint"])
@pytest.mark.parametrize("gap", ["stop", "follow off", "obstacle", "red", "red, then green"])
def test_a_nudge_is_a_small_move_whatever_target_was_left_behind(gap, nudge):
    bench = Bench("so101")
    pendant = bench.pendant
    if gap == "stop":
        pendant.stop()
    elif gap == "follow off":
        pendant.set_follow(False)
    else:
        bench.robot.world.add("wall", WALL)
    bench.run(0.2)
    bench.set_joints(shoulder_pan=25 if "red" in gap else 110)
    bench.settle()
    assert bool(bench.ghost.problem) == ("red" in gap)
    if "green" in gap:
        bench.robot.world.remove("wall")
        bench.run(0.1)
        assert "can be reached now" in bench.note
    pendant.enable()
    pendant.set_follow(True)
    assert_still(bench)
    before = bench.q
    getattr(pendant, nudge)(4, math.radians(5))
    bench.settle()
    assert np.degrees(bench.q - before) == pytest.approx([0, 0, 0, 0, 5], abs=0.01)


def test_a_joint_that_is_set_beside_a_red_ghost_leaves_the_others_to_their_last_good_target():
    bench = Bench("so101")
    bench.pendant.put_joint(0, 1.0)
    bench.pendant.put_tool(geometry.pose((-2, 0, 1)))
    bench.run(0.1)
    bench.pendant.put_joint(4, 0.1)
    bench.settle()
    assert bench.q == pytest.approx([1, 0, 0, 0, 0.1], abs=1e-4)


def test_a_sagging_arm_sinks_no_further_with_each_move(monkeypatch):
    bench = Bench("so101", follow=False)
    driver, read = bench.servos, bench.servos.read
    monkeypatch.setattr(driver, "measures", True)
    monkeypatch.setattr(driver, "read", lambda: {name: x + 0.02 for name, x in read().items()})
    for _ in range(3):
        bench.run(1)
        bench.pendant.reset_target()
        bench.pendant.step_joint(0, 0.1)
        bench.pendant.move_here("joint")
        bench.settle()
    assert bench.q - 0.02 == pytest.approx([0.3, 0, 0, 0, 0], abs=1e-6)


def test_an_arm_that_moves_while_it_is_not_enabled_is_not_called_stopped(monkeypatch):
    bench = Bench("so101")
    bench.pendant.stop()
    bench.run(2.5)
    clock, still = bench.robot.clock, bench.servos.read()
    monkeypatch.setattr(bench.servos, "read", lambda: still | {"wrist_roll": clock.now() % 1})
    bench.run(0.2)
    assert bench.pendant.condition == ("moving", "It is not enabled. Waiting for enable.")


def test_a_drag_that_was_stopped_moves_nothing_even_after_an_enable():
    bench = Bench("so101")
    bench.drag((-0.1, 0.1, 0), let_go=False)
    bench.pendant.stop()
    bench.settle()
    bench.pendant.enable()
    bench.run(0.5)
    bench.pendant.drag(geometry.pose((0, -0.2, 0)) @ bench.ghost.target)
    assert_still(bench)
    bench.pendant.let_go()
    assert_still(bench)
    assert bench.ghost.q == pytest.approx(bench.q)


@pytest.mark.parametrize("follow", [True, False])
def test_a_stop_and_an_enable_between_two_ticks_end_the_move(follow):
    bench = Bench("so101", follow)
    bench.set_joints(shoulder_pan=100)
    if not follow:
        bench.pendant.move_here("joint")
    bench.run(0.3)
    bench.robot.stop()
    bench.robot.enable()
    assert_still(bench)
    assert bench.q[0] < 1 and "cut short" in bench.note


def test_stopped_is_said_beside_the_targets_problem_and_after_next_solution():
    bench = Bench("puma560", follow=False)
    bench.drag((3, 0, 0))
    bench.pendant.stop()
    bench.run(0.1)
    assert (bench.state, bench.ghost.problem) == ("stopped", "out of reach")
    bench.pendant.reset_target()
    bench.pendant.next_solution()
    bench.run(0.1)
    assert bench.state == "stopped" and re.fullmatch(r"Solution \d of \d\.", bench.note)
    bench.pendant.note.attempt(lambda: bench.pendant.move_here("joint"))
    assert bench.note == "The arm is stopped; enable it first."
    bench.pendant.enable()
    assert_still(bench)


@pytest.mark.parametrize("name", ["so101", "scara", "UR5", "Panda", "planar_3r", "delta"])
def test_a_line_is_straight_and_ends_on_the_ghost(name):
    bench, rng = Bench(name, follow=False, avoid_collisions=False), np.random.default_rng(3)
    arrivals = 0
    for _ in range(3):
        change = rng.uniform(-0.35, 0.35, bench.arm.dof) * bench.arm.joint_scale
        bench.pendant.put_joints(
            goal := np.clip(bench.q + change, bench.arm.lower, bench.arm.upper)
        )
        bench.pendant.move_here("line")
        way = bench.settle()
        if bench.note:  # such as where the line leaves the limits
            assert not np.ptp(way, axis=0).any()
            continue
        arrivals += 1
        assert bench.q == pytest.approx(goal, abs=1e-4)
        assert off_line(bench.arm.fk(way)[:, :3, 3]) < 3e-4 * bench.arm.size
    assert arrivals >= 2


def test_a_line_to_another_branch_is_refused():
    bench = Bench("UR5", follow=False)
    bench.pendant.step_tool("x", -0.05, of_tool=False)
    bench.pendant.next_solution()
    bench.pendant.move_here("line")
    assert_still(bench)
    assert bench.note.startswith("The arm did not get there: the target is on another solution")


@pytest.mark.parametrize("seed", range(6))
def test_following_arrives_however_late_the_ticks_are(seed):
    bench, rng = Bench("so101"), np.random.default_rng(seed)
    bench.period = lambda: rng.choice([0.03, 0.15, 0.4, 1.5], p=[0.4, 0.3, 0.2, 0.1])
    bench.set_joints(shoulder_pan=80, elbow_flex=-40)
    goal = bench.ghost.q
    bench.settle()
    assert bench.q == pytest.approx(goal, abs=1e-4) and not bench.note


def test_following_says_so_if_the_arm_does_not_come(monkeypatch):
    bench = Bench("so101")
    driver, commands = bench.servos, []
    monkeypatch.setattr(driver, "measures", True)
    monkeypatch.setattr(driver, "write", lambda told: commands.append(told["shoulder_pan"]))
    bench.set_joints(shoulder_pan=80)
    bench.settle()
    assert bench.state == "fault"
    assert re.match("The arm stopped short of the target: .*stalled", bench.note)
    assert np.diff(commands[int(np.argmax(commands)) :]).max() < 1e-9  # it pushed only once


@pytest.mark.parametrize(("furthest", "is_held"), [(0.9, True), (1.1, False)])
def test_an_arm_that_lags_after_swinging_past_its_goal_is_not_held(furthest, is_held):
    arm = ulna.load("planar_2r")
    limits = MotionLimits.of(arm.model, arm.joint_names, Defaults())
    chase = Chase(np.array([1.0, 0]), limits, lambda: 0.0)
    for position, is_lagging in ((0, False), (0.95, True), (furthest, True), (0.9, False)):
        chase.velocities(np.array([position, 0]), is_lagging)
    assert chase.is_held == is_held


def test_following_does_not_fight_a_program_that_takes_the_arm():
    bench = Bench("so101")
    bench.set_joints(shoulder_pan=100)
    bench.run(0.2)
    other = bench.robot.move(ulna.JointMove({"shoulder_pan": -1.0}), wait=False)
    bench.settle()
    assert (other.status, bench.q[0]) == ("arrived", pytest.approx(-1.0))
    assert "something else took the arm" in bench.note
    assert bench.ghost.q == pytest.approx(bench.q)


@pytest.mark.parametrize("count", [1, 3, 10, 40])
def test_a_drag_past_a_crate_ends_on_the_ghost_or_in_plain_words(count):
    bench = Bench("UR5")
    bench.robot.world.add("crate", ulna.Obstacle("box", (0.06, 0.3, 0.5), (0.3, -0.25, 0.25)))
    bench.drag((-0.53, -0.55, -0.17), count)
    way = bench.settle()
    assert not bench.ghost.problem
    assert re.fullmatch(
        r'The arm stopped short of the target: on the way, \w+ would hit crate\. Try "Move here, avoiding obstacles"\.',
        bench.note,
    )
    bench.pendant.move_here("free")
    assert bench.arm.is_clear(np.concatenate([way, bench.settle()])).all()
    assert bench.q == pytest.approx(bench.ghost.q) and not bench.note


def test_a_ghost_turns_red_when_an_obstacle_comes_and_green_when_it_goes():
    bench = Bench("so101", follow=False)
    bench.set_joints(shoulder_pan=25)
    for obstacle in (WALL, None):
        bench.pendant.set_obstacle("wall", obstacle)
        bench.run(0.1)
        assert bench.ghost.problem.endswith("would hit wall") == bool(obstacle)


@pytest.mark.parametrize("checks", [True, False])
def test_a_target_below_the_drawn_floor_gets_a_warning(checks):
    bench = Bench("so101", follow=False, avoid_collisions=checks)
    bench.drag((-0.15, 0, -0.15))
    assert not bench.pendant.target.warning
    bench.drag((0, 0, -0.1))
    assert "below the floor" in bench.pendant.target.warning and not bench.ghost.problem


def test_a_links_shape_counts_against_the_floor_and_not_only_its_frame():
    bench = Bench("UR5", follow=False)
    pose = geometry.pose((0.5, 0.1, 0.02), (0, math.pi / 2, 0))  # the wrist is 38 mm in radius
    bench.pendant.put_tool(pose)
    assert not bench.ghost.problem and "below the floor" in bench.pendant.target.warning


@pytest.mark.parametrize("name", ulna.bundled_arms())
def test_no_arm_starts_with_a_warning_and_one_that_hangs_has_no_floor(name):
    floor = Floor(arm := ulna.load(name), checks_collisions=True)
    assert not floor.warning(arm.home)
    assert (floor.height is None) == (arm.fk(arm.home)[2, 3] < -0.1 * arm.size)


@pytest.mark.parametrize("of_tool", [False, True])
def test_steps_are_along_and_about_the_chosen_frames_axes(of_tool):
    bench = Bench("UR5", follow=False)
    bench.set_joints(wrist_1_joint=-60, wrist_3_joint=30)
    for k, axis in enumerate(["x", "y", "z", "rx", "ry", "rz"]):
        before = bench.ghost.target
        bench.pendant.step_tool(axis, 0.02, of_tool)
        after = bench.arm.fk(bench.ghost.q)
        turn = geometry.rotation_vector_of(after[:3, :3] @ before[:3, :3].T)
        frame = before[:3, :3] if of_tool else np.eye(3)
        twist = np.r_[(after - before)[:3, 3] @ frame, turn @ frame]
        assert twist == pytest.approx(0.02 * np.eye(6)[k], abs=2e-5)


def test_an_arm_with_few_joints_offers_its_own_axes_and_says_what_it_cannot_turn():
    assert Bench("scara").pendant.target.axes(of_tool=False) == ["x", "y"]
    assert Bench("planar_3r").pendant.target.axes(of_tool=True) == ["x", "y", "rz"]
    bench = Bench("so101", follow=False)
    bench.pendant.step_tool("rz", 0.3, of_tool=False)
    assert re.fullmatch(r"This arm can only turn to within 1\d\.\d° of that\.", bench.note)


def test_a_grippers_target_waits_for_a_move_unless_the_arm_follows():
    bench = Bench("so101", follow=False)
    bench.pendant.put_gripper("gripper", 1.0)
    bench.settle()
    assert bench.robot.gripper.position == 0 and Overlays(bench.pendant).items()["ghost"]
    bench.pendant.move_here("joint")
    bench.settle()
    assert bench.robot.gripper.position == pytest.approx(1.0) and not bench.pendant.target.grippers
    bench.pendant.set_follow(True)
    bench.set_joints(shoulder_pan=40)
    bench.pendant.put_gripper("gripper", 0.5)
    bench.settle()
    assert [bench.q[0], bench.robot.gripper.position] == pytest.approx([0.698, 0.5], abs=1e-3)


def test_leaving_brakes_the_move():
    bench = Bench("so101")
    bench.drag((-0.2, 0.3, 0), count=1, let_go=False)
    bench.run(0.1)
    bench.pendant.leave()
    bench.settle()
    assert abs(bench.q[0]) < 0.5 and not bench.pendant.target.dragging
    assert bench.ghost.q == pytest.approx(bench.q) and bench.state == "ready"


def test_lost_servos_are_a_fault_and_a_lost_connection_is_said_too(monkeypatch):
    def fail():
        raise HardwareError("servo 3 is too hot")

    bench = Bench("so101")
    monkeypatch.setattr(bench.servos, "read", fail)
    bench.run(0.1)
    assert bench.pendant.condition == ("fault", "No link: servo 3 is too hot.")

    bench = Bench("so101")
    bench.robot.close()
    bench.pendant.tick()
    assert bench.pendant.condition == ("disconnected", "The robot has been closed.")


def test_joints_that_go_unmeasured_are_said_to_but_a_pause_of_the_computer_is_not(monkeypatch):
    bench = Bench("so101")
    bench.robot.clock.time += 5
    assert bench.state == "ready"
    monkeypatch.setattr(bench.robot.clock, "_measured", lambda *_: None)
    bench.run(1.2)
    assert bench.pendant.condition == ("disconnected", "The joints are not being measured.")


def test_no_face_of_the_ghost_lies_in_one_of_the_arms():
    bench = Bench("so101", follow=False)
    bench.pendant.grab()
    ghost = Overlays(bench.pendant).items()["ghost"]
    own = body(bench.arm, bench.q, {}, ghost[0].colour)
    for a, b in zip(ghost, own, strict=True):
        gaps = np.abs((a.pose - b.pose)[:3, 3]) / bench.arm.size
        assert gaps.min() > 5e-4 and gaps.max() < 2e-3


def test_a_stop_overtakes_what_waits_but_the_end_of_a_drag_is_kept():
    async def messages():
        pages.post(lambda: done.append("let go"))
        for name in ("enable", "stop", "teach"):
            yield json.dumps({"do": name})

    async def listen():
        await pages._listen(Page(), messages())

    pytest.importorskip("websockets")
    done = []
    pages = Pages(lambda _, message: done.append(message["do"]), lambda: done.append("!"), None)
    asyncio.run(listen())
    for request in pages.requests():
        request()
    assert done == ["!", "let go", "stop", "teach"]

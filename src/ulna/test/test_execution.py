"""Goals and streams on a fake clock, against arms and links that misbehave in known ways."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from judges import REAL_ARMS, real_arm, real_file
from ros2_control_model import Message
from simulated_ros2_control import TOPIC_ONLY
from simulation import Servos, World
from ulna.execution.legs import MOST_KNOTS
from ulna.execution.move import Criteria, Move
from ulna.trajectory.validation import Point

SCARA, SO101 = ulna.load("scara"), ulna.load("so101")
START, FAR = [0.2, 1.0], [3.0, 1.7]
READY = np.array([0.3, -1.2, 1.5, -1.0, -1.2, 0.2])
either_follower = pytest.mark.parametrize("external", [False, True], ids=["bridge", "controller"])


def under_way(seconds=0.6, **settings):
    world = World(SCARA, START, **settings)
    move = world.goal(FAR, speed_scale=0.5)
    world.run(seconds)
    return world, move


def assert_stays(world, atol=0.0):
    """Nothing moves any more, even when whatever held the arm has let go."""
    q, world.servos.paused, world.servos.walls = world.q, False, {}
    if world.external:
        world.manager.arm.speed_scaling = 1
    world.run(3)
    assert_allclose(world.q, q, rtol=0, atol=atol)


@pytest.mark.parametrize(
    "servos",
    [{"speed": 0.75}, {"speed": 0.05}, {"lag": 0.3}, {"delay": 0.3}, {"sag": 0.03, "noise": 0.002}],
    ids=str,
)
@pytest.mark.parametrize("jitter", [0, 0.05], ids=["idle", "busy"])
@either_follower
def test_a_slow_arm_arrives_late(servos, jitter, external):
    world = World(SCARA, START, Servos(**servos), jitter=jitter, external=external)
    # Nothing can make another program's controller wait for one joint, so there both go as far.
    far = [2.2, 3.0] if external else FAR
    move = world.goal(far, speed_scale=0.5)
    assert world.finish(move, 90) == "arrived", move.outcome
    assert_allclose(world.q, far, atol=0.04)
    assert_stays(world, atol=0.002)
    if not external:
        world.assert_within_limits()


@pytest.mark.parametrize("scaling", [0.05, 0.5, 2])
def test_a_controller_that_plays_at_another_speed_arrives_by_a_path_that_doubles_back(scaling):
    world = World(SCARA, START, external=True)
    world.manager.arm.speed_scaling = scaling
    move = world.goal([ulna.JointMove(q) for q in ([1.2, 1], START, [1.2, 1], [0.7, 1])])
    assert world.finish(move, 90) == "arrived"
    assert_allclose(world.q, [0.7, 1], atol=1e-3)
    assert len(world.sent) == 1


@pytest.mark.parametrize("then", ["cancel", "stop", "stall"])
@pytest.mark.parametrize("paused", [False, True], ids=["half speed", "paused"])
def test_a_brake_starts_where_the_arm_is_and_not_where_the_plan_has_got_to(then, paused):
    world = World(real_arm("UR5"), READY, external=True, period=0.008)
    model, goal = world.manager.arm, READY + np.array([3, 0.3, 0, 0, 0, 0])
    model.speed_scaling = 0.5
    move = world.goal(goal, speed_scale=0.5)
    world.run(1.5)
    model.speed_scaling = 0 if paused or then == "stall" else 0.5
    world.run(0.3)
    since, q = world.now, world.q
    {"cancel": move.cancel, "stop": world.bridge.stop, "stall": lambda: None}[then]()
    assert (
        world.finish(move) == {"cancel": "cancelled", "stop": "disabled", "stall": "stalled"}[then]
    )
    assert np.abs(world.q - q).max() < (0.12 if model.speed_scaling else 1e-3)
    assert_stays(world, atol=1e-3)
    world.assert_within_limits(since)
    assert world.q[1] - READY[1] == pytest.approx((world.q[0] - READY[0]) / 10, abs=1e-4)


def test_the_commands_wait_for_a_slow_servo_so_that_a_cancel_stops_it_soon():
    world, move = under_way(2.0, servos=Servos(speed=0.75))
    q = world.q
    move.cancel()
    assert world.finish(move) == "cancelled" and 0 < world.q[0] - q[0] < 0.3
    assert_stays(world)
    world.assert_within_limits()


@either_follower
def test_a_pause_that_is_shorter_than_the_stated_time_is_no_stall(external):
    world, move = under_way(external=external)
    world.servos.paused = not external
    if external:
        world.manager.arm.speed_scaling = 0
    world.run(1.8)
    world.servos.paused = False
    if external:
        world.manager.arm.speed_scaling = 1
    assert world.finish(move) == "arrived"


@pytest.mark.parametrize("by", ["a goal", "a cancelled goal", "a stream", "an outsider"])
def test_a_blocked_joints_command_is_taken_back_so_that_it_does_not_jump_when_freed(by):
    world = World(SCARA, START, Servos(lag=0.03, sag=0.02))
    world.servos.walls[0] = 0, 0.7
    if by == "a stream":
        world.stream(ulna.JointJog(SCARA, [1, 0]), 1.5)
    elif by == "an outsider":
        world.publish(["joint1"], [Point(2.0, [3.0])])
    else:
        move = world.goal(FAR)
        if by == "a cancelled goal":
            world.at(1.0, move.cancel)
        assert world.finish(move) == ("stalled" if by == "a goal" else "cancelled")
        assert by != "a goal" or "joint1 is" in move.outcome.message
        assert_stays(world, atol=0.002)
    world.run(4)
    assert_stays(world, atol=0.002)
    assert world.q[0] == pytest.approx(0.7, abs=0.002)
    world.assert_within_limits()


def test_an_arm_that_ends_short_of_its_goal_has_not_arrived():
    world = World(SCARA, START)
    world.servos.walls[0] = 0, 0.9
    move = world.goal([1.0, 1.0])
    assert world.finish(move) == "stalled" and "5.7" in move.outcome.message
    assert move.outcome.message.endswith("short of its goal")


def test_a_gripper_in_a_list_stops_on_its_object_and_keeps_its_grip():
    world = World(SO101)
    world.servos.walls[5] = 0.6, 9
    world.servos.q[5] = 1.2
    steps = [{"gripper": 1.2}, {"gripper": 0.0}, {"shoulder_pan": 0.5}]
    assert world.finish(world.goal([*map(ulna.JointMove, steps)])) == "arrived"
    world.run(5)
    assert (world.servos.q[5], world.commands[-1][1][5]) == pytest.approx((0.6, 0.525))
    assert world.server.link.holding == {"gripper"}


def test_a_grippers_goal_and_a_list_take_turns_with_the_gripper():
    world = World(SO101)
    listed = world.goal([ulna.JointMove({"shoulder_pan": 0.3}), ulna.JointMove({"gripper": 0.3})])
    world.run(0.1)
    alone = world.goal([ulna.JointMove({"gripper": 1.2})])
    assert (world.finish(alone), world.servos.q[5]) == ("arrived", 1.2)
    assert (world.finish(listed), world.servos.q[5]) == ("arrived", 0.3)
    world.assert_within_limits()


@pytest.mark.parametrize("nudge", [0.005, 0.1, 0.3])
@pytest.mark.parametrize("first", ["move", "jog"])
@pytest.mark.parametrize("then", ["move", "jog"])
def test_after_another_program_has_moved_the_arm_the_next_motion_starts_from_there(
    nudge, first, then
):
    def act(kind):
        if kind == "move":
            assert (
                world.finish(world.goal([ulna.JointMove({"joint1": world.q[0] + 0.2})]))
                == "arrived"
            )
        else:
            world.stream(ulna.JointJog(SCARA, [0.5, 0]), 0.4)
        world.run(1.5)

    world = World(SCARA, START, external=True)
    act(first)
    world.manager.arm.on_topic(Message(world.names, [0.5], [world.q + np.array([0, nudge])]), 0)
    world.run(1)
    since = world.now
    act(then)
    assert_allclose(world.commanded(since)[1][:, 1], 1 + nudge, atol=1e-9)
    assert world.q[0] > 0.55


def test_a_list_does_not_pull_back_an_arm_that_was_moved_between_two_of_its_legs():
    world = World(SCARA, START, external=True)
    tenure = world.server.link.take(SCARA.joint_names, max_lead=0.25, tolerance=0.04)
    tenure.follow(ulna.plan_motion(SCARA, ulna.JointMove(FAR), [0.6, 1.0]).trajectory)
    assert tenure.ending.status == "displaced" and not world.sent


@either_follower
def test_a_sagging_arm_does_not_sink_with_each_jog_and_move(external):
    world = World(SCARA, START, Servos(lag=0.02, sag=0.015), external=external)
    heights = []
    for _ in range(4):
        world.stream(ulna.JointJog(SCARA, [0.5, 0]), 0.2)
        world.run(1.2)
        assert world.finish(world.goal([ulna.JointMove({"joint1": 0.5})])) == "arrived"
        world.run(0.5)
        heights.append(world.q[1])
    assert np.ptp(heights) < 1e-9


def test_a_trajectory_that_the_bridge_refuses_leaves_the_move_running_and_cancellable():
    world, move = under_way()
    world.publish(["joint1"], [Point(1.0, [math.pi + 0.01])])
    world.run(0.3)
    assert not move.outcome and "outside its limits" in world.bridge.follower.message
    move.cancel()
    assert world.finish(move) == "cancelled" and world.q[0] < 1.7
    assert_stays(world)


@pytest.mark.parametrize("points", [[], [Point(1.0, [1.0])]], ids=["empty", "partial"])
def test_a_trajectory_that_a_controller_ignores_leaves_the_move_running(points):
    world, move = under_way(external=True)
    world.publish(["joint1"], points)
    assert world.finish(move) == "arrived"


@either_follower
def test_a_trajectory_from_outside_that_is_taken_displaces_a_move(external):
    world, move = under_way(external=external)
    world.publish(SCARA.joint_names, [Point(1.0, [0.5, 2.0])])
    assert world.finish(move, 0.1) == "displaced" and "outside Ulna" in move.outcome.message
    world.run(2)
    assert tuple(world.q) == (0.5, 2.0)
    if not external:
        world.assert_within_limits()


def test_a_bridge_that_was_frozen_does_not_run_the_rest_of_a_goal_that_failed():
    world, move = under_way()
    world.freeze(world.bridge, 2.0)
    assert world.finish(move, 1.9) == "silent"
    assert_stays(world)
    assert world.finish(world.goal(START)) == "arrived"


def test_an_arm_that_is_not_measured_is_sent_nowhere_on_a_guess():
    world, move = under_way(external={"offers": TOPIC_ONLY})
    world.lose = lambda topic: topic == "joints"
    assert world.finish(move) == "silent"
    world.run(2)
    world.bridge.stop()
    world.run(3)
    assert "may not be holding" in world.bridge.arm.message
    assert np.diff(world.commanded()[1][:, 0]).min() >= 0
    world.assert_within_limits()


@pytest.mark.parametrize("lag", [0.03, 0.1])
def test_a_brake_does_not_pull_a_controllers_command_back_to_an_arm_that_lags(lag):
    world, move = under_way(1.0, external=True, servos=Servos(lag=lag))
    move.cancel()
    assert world.finish(move) == "cancelled"
    assert np.diff(world.commanded()[1][:, 0]).min() > -1e-4
    world.assert_within_limits()


def test_an_arm_that_a_controller_takes_off_its_path_has_stalled():
    world, move = under_way(external=True, servos=Servos(speed=0.3))
    assert world.finish(move) == "stalled" and "joint2 has left its path" in move.outcome.message


def test_slow_joint_states_do_not_make_the_next_goal_brake_an_arm_that_has_arrived():
    world = World(SCARA, START, external=True)
    world.lose = lambda topic: topic == "joints" and round(world.now * 100) % 30 > 0
    for goal in (FAR, START):
        assert world.finish(world.goal(goal)) == "arrived"
    assert world.commanded()[1][:, 0].max() == pytest.approx(FAR[0])


def test_a_link_too_slow_for_a_lease_ends_the_goal_and_moves_nothing():
    world = World(SCARA, START, delay=(0.3, 0.3))
    move = world.goal(FAR)
    assert world.finish(move, 10) == "silent" and "in time" in move.outcome.message
    assert tuple(world.q) == tuple(START)


@either_follower
def test_a_clock_that_is_set_back_disturbs_neither_a_move_nor_a_jog(external):
    def set_back():
        for party in (*world.owners, world.bridge):
            party.offset -= 100

    world, move = under_way(external=external)
    set_back()
    assert world.finish(move) == "arrived"
    world.stream(ulna.JointJog(SCARA, [-0.5, 0]), 2)
    world.at(world.now + 1, set_back)
    world.run(3)
    assert world.q[0] == pytest.approx(2, abs=0.1) and not world.jogger.streamer.moving


def test_a_jog_gives_way_to_any_outside_trajectory_for_a_controllers_joints():
    world = World(SCARA, START, external=True)
    world.stream(ulna.JointJog(SCARA, [0.5, 0]), 3)
    world.run(1)
    world.publish(["joint1"], [Point(1.0, [1.0])])
    world.run(2)
    assert world.jogger.streamer.pace.limit == "displaced" and world.q[0] < 0.8


@pytest.mark.parametrize("frozen", ["bridge", "server"])
def test_a_short_freeze_only_delays_a_move(frozen):
    world, move = under_way()
    world.freeze(getattr(world, frozen), 0.8 if frozen == "bridge" else 1.8)
    assert world.finish(move) == "arrived"
    world.assert_within_limits()


@pytest.mark.parametrize("why", ["a lost brake", "a dead owner"])
def test_a_long_path_does_not_run_on_without_its_owner(why):
    world, move = under_way(0.4)
    q = world.q
    if why == "a lost brake":
        world.lose = lambda topic: topic == "lease"
        move.cancel()
        assert world.finish(move) == "cancelled"
        assert_stays(world)
    else:
        world.server.restart()
        world.run(5)
    assert world.q[0] - q[0] < 1.5 * 0.5 + 0.15  # the lease, and then the brake
    world.assert_within_limits()


def test_a_brake_that_a_controller_missed_is_sent_again():
    world = World(SCARA, START, external=True)
    move = world.goal(FAR, speed_scale=0.1)
    world.run(1)
    world.lose = lambda topic: topic == "trajectory" and world.now < 1.3
    move.cancel()
    assert world.finish(move) == "cancelled" and world.q[0] < 0.9
    assert_stays(world, atol=1e-3)


def test_a_bridge_that_is_back_at_once_is_not_hurried_along_the_old_move():
    world, move = under_way()
    world.bridge.restart()
    assert world.finish(move) == "disabled" and "restarted" in move.outcome.message
    assert_stays(world)
    assert world.q[0] < 1.1 and world.finish(world.goal(FAR)) == "arrived"


def test_a_long_move_is_sent_in_short_messages_and_followed_exactly():
    world = World(SCARA, START, loss=0.1, period=0.02)
    move = world.goal(FAR, speed_scale=0.02)
    assert world.finish(move) == "arrived" and move.plan.trajectory.duration > 45
    assert max(len(trajectory.times) for *_, trajectory in world.sent) < 250
    speeds = np.diff(world.commanded(2)[1][:2000, 0]) / 0.02
    assert_allclose(speeds, 0.06, rtol=0.01)


@either_follower
def test_hundreds_of_steps_are_sent_in_short_messages(external):
    world = World(SCARA, START, external=external, period=0.02)
    move = world.goal([ulna.JointMove([0.2 + 0.003 * k, 1 + 0.01 * (k % 2)]) for k in range(600)])
    steps = set()
    assert world.run(200, lambda: steps.add(move.step) or move.outcome) and move.succeeded
    assert max(len(trajectory.times) for *_, trajectory in world.sent) <= MOST_KNOTS + 1
    assert len(steps) > 500 and move.step == 599


def test_a_flood_of_goals_is_answered_and_none_of_their_trajectories_is_refused():
    world, moves = World(SCARA, START, planning_time=0.03, delay=(0, 0.02)), []
    for k in range(150):
        moves.append(world.goal([0.2 + 0.3 * (k % 7), 1 + 0.2 * (k % 3)]))
        world.run(world.rng.expovariate(15))
        assert "refused" not in world.bridge.follower.message
    assert world.finish(moves[-1]) == "arrived"
    assert {move.outcome.status for move in moves} <= {"arrived", "displaced"}
    world.assert_within_limits()


def test_a_goal_that_was_slow_to_read_does_not_take_the_arm_from_a_newer_one():
    world = World(SCARA, START, planning_time=1.0)
    older = world.goal(FAR)
    world.run(0.05)
    world.planning_time = 0.0
    newer = world.goal([1, 1])
    assert (world.finish(newer), world.finish(older)) == ("arrived", "displaced")
    assert_stays(world)


def test_a_goal_that_cannot_be_met_disturbs_nothing():
    world, move = under_way()
    broken = Move(lambda: 1 / 0)
    world.server.executor.start(broken)
    assert (world.finish(broken), world.finish(world.goal([9, 9]))) == ("refused", "joint_limits")
    assert "ZeroDivisionError" in broken.outcome.message and world.finish(move) == "arrived"


@either_follower
def test_a_stream_and_a_goal_take_the_arm_from_each_other(external):
    world, move = under_way(external=external)
    world.stream(ulna.JointJog(SCARA, [0, 0.3]), 6)
    assert world.finish(move) == "displaced"
    assert move.outcome.message == "velocity_controller took the arm"
    world.run(1.5)
    assert world.q[0] < 1.3 and world.q[1] > 1.4
    assert world.finish(world.goal(START)) == "arrived"
    assert world.jogger.streamer.pace.limit == "displaced"
    assert_stays(world)  # a stream that merely continues claims nothing
    if not external:
        world.assert_within_limits()


def test_a_long_stall_timeout_waits_for_a_long_pause():
    world, move = under_way(external=True, criteria=Criteria(stall_timeout=60))
    world.manager.arm.speed_scaling = 0
    world.run(10)
    world.manager.arm.speed_scaling = 1
    assert world.finish(move) == "arrived"


@pytest.mark.parametrize("seed", range(6))
def test_a_jog_up_to_a_limit_ends_on_it_and_is_never_refused(seed):
    world = World(SO101, seed=seed, jitter=0.002 * (seed % 3), period=0.01)
    j, speed, refusals = seed % 5, [9, 0.6, 1.0][seed % 3], set()
    for side, limit in ((1, SO101.upper[j]), (-1, SO101.lower[j])):
        world.stream(ulna.JointJog(SO101, side * speed * np.eye(5)[j]), 10)
        world.run(10.5, lambda: refusals.add(world.bridge.follower.message))
        assert world.q[j] == pytest.approx(limit, abs=1e-4)
    assert not [message for message in refusals if "refused" in message]
    world.assert_within_limits()


def jog_speeds(**settings):
    world = World(SCARA, START, **settings)
    world.stream(ulna.JointJog(SCARA, [0.5, 0]), 4)
    world.run(5)
    world.assert_within_limits()
    times, q = world.commanded(1.5)
    return (np.diff(q[:, 0]) / np.diff(times))[times[1:] < 3.9]


@pytest.mark.parametrize("delay", [(0, 0.01), (0.05, 0.06)], ids=str)
def test_a_jog_is_steady_over_a_slow_or_uneven_link(delay):
    assert_allclose(jog_speeds(delay=delay), 0.5, rtol=1e-4)


def test_a_halting_stream_over_a_slow_link_asks_for_the_arm_once_and_moves_it():
    leases = []
    world = World(
        SCARA, START, delay=(0.06, 0.06), lose=lambda t: t == "lease" and leases.append(t)
    )
    world.run(0.2)
    for _ in range(20):
        world.stream(ulna.JointJog(SCARA, [0.5, 0]), 0.01)
        world.run(0.15)
    assert world.q[0] > 0.7 and len(leases) <= 31


PERIODS = [0.01, 0.02, 0.027, 0.03, 0.035, 0.045, 0.06, 0.08]


@pytest.mark.parametrize("period", PERIODS)
@pytest.mark.parametrize("then", [0.0, -1.5], ids=["let go", "reversed"])
def test_late_ticks_do_not_stretch_the_braking(period, then):
    world, speed, change = World(SCARA, [0.1, 1], period=period), 1.5, 1.0
    world.stream(lambda now: ulna.JointJog(SCARA, [speed if now < change else then, 0]), 2)
    world.run(2.5)
    times, q = world.commanded()
    # What was sent already may run for a tick and 0.1 s, and then joint1 brakes at 12 rad/s².
    overrun = q[:, 0].max() - np.interp(change, times, q[:, 0])
    assert 0 < overrun <= (0.1 + period) * speed + speed**2 / 24
    world.assert_within_limits()


@pytest.mark.parametrize("period", PERIODS)
def test_late_ticks_do_not_use_up_the_margin_to_an_obstacle(period):
    file, base, tip = REAL_ARMS["UR5"]
    arm = ulna.load(real_file(file), base, tip)
    arm.collider.add("floor", ulna.Obstacle("floor"))
    world = World(arm, READY, period=period, controller_options={"avoid_collisions": True})
    world.stream(ulna.Twist((0, 0, -0.3)), 6)
    world.run(6)
    lowest = min(world.commanded()[1], key=lambda q: arm.fk(q)[2, 3])
    assert arm.fk(lowest)[2, 3] < 0.1
    arm.collider.add("floor", ulna.Obstacle("floor", (), (0, 0, 0.009 * arm.size)))
    assert not arm.collider.contact(lowest)

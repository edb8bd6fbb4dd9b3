"""Moves in a world that changes, on the fake clock. The arm is a gantry, so sizes can be read off."""

from concurrent.futures import Future

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from simulation import Servos, World
from ulna import Attach, Detach, FreeMove, JointMove, Obstacle
from ulna.control.commands import Twist
from ulna.execution.keeper import OwnKeeper


def slide(name, parent, child, axis, upper, lower=0.0, speed=0.5, more=""):
    return f"""<joint name="{name}" type="prismatic"><parent link="{parent}"/><child link="{child}"/>
      <axis xyz="{axis}"/><limit lower="{lower}" upper="{upper}" velocity="{speed}" effort="20"/>
      {more}</joint>"""


def block(name, size, xyz):
    return f"""<link name="{name}"><collision><origin xyz="{xyz}"/>
      <geometry><box size="{size}"/></geometry></collision></link>"""


# The joints are the tip's x, y and z. Each finger is 4 mm thick, and stands `grip` from the tip.
GANTRY = f"""<robot name="gantry"><link name="base"/><link name="bridge"/><link name="carriage"/>
  {block("hand", "0.02 0.02 0.02", "0 0 0.06")}
  {block("left", "0.02 0.004 0.05", "0 0.003 0.02")}
  {block("right", "0.02 0.004 0.05", "0 -0.003 0.02")}
  {slide("x", "base", "bridge", "1 0 0", 1, -0.1)}
  {slide("y", "bridge", "carriage", "0 1 0", 0.5, -0.5)}
  {slide("z", "carriage", "hand", "0 0 1", 0.5, -0.1)}
  {slide("grip", "hand", "left", "0 1 0", 0.04, speed=0.05)}
  {slide("twin", "hand", "right", "0 -1 0", 0.04, speed=0.05, more='<mimic joint="grip"/>')}
</robot>"""
START, FAR, GRIP = (0.0, 0.0, 0.2), (0.8, 0.0, 0.2), 3
PART = Obstacle("box", (0.02, 0.03, 0.06), (0.2, 0, 0.0))  # it hangs 25 mm below the fingers


def go(x, y, z, speed_scale=None):
    return JointMove([x, y, z], speed_scale=speed_scale)


def grip(opening):
    return JointMove({"grip": opening})


def post(x, y, z=0.22):
    """A wire that a finger meets if it passes at this y."""
    return Obstacle("box", (0.001, 0.001, 0.02), (x, y, z))


PICK = [grip(0.03), go(0.2, 0, 0.2), go(0.2, 0, 0), grip(0.0), Attach("part"), go(0.2, 0, 0.2)]
PLACE = [go(*FAR, 0.3), go(0.8, 0, 0), grip(0.03), Detach("part"), go(*FAR)]


def gantry(obstacles=None, opening=None, **settings):
    arm = ulna.load(GANTRY, "base", "hand")
    arm.collider.set_obstacles(obstacles or {})
    world = World(arm, START, **{"avoid_collisions": True} | settings)
    if opening is not None:
        assert world.finish(world.goal([grip(opening)])) == "arrived"
    return world


def picking(steps, obstacles=None, **settings):
    """The part stops the fingers, once they have opened."""
    world = gantry({"part": PART, **(obstacles or {})}, **settings)
    move = world.goal(steps)
    assert world.run(10, lambda: world.servos.q[GRIP] > 0.02), move.outcome
    world.servos.walls[GRIP] = (0.014, 1.0)
    return world, move


class SlowKeeper(OwnKeeper):
    """It answers after `delay`, and its change is heard as long after that."""

    def __init__(self, delay=0.2, refusal="", found=True):
        self.delay, self.refusal, self.found, self.asked = delay, refusal, found, []

    def serve(self, world):
        super().__init__(world.arm)
        self.world = world

    def reachable(self):
        return self.found

    def apply(self, step, positions):
        world, answer, change = self.world, Future(), super().apply
        self.asked.append(step)
        world.at(world.now + self.delay, lambda: answer.set_result(self.refusal))
        if not self.refusal:
            world.at(world.now + 2 * self.delay, lambda: change(step, positions))
        return answer


@pytest.mark.parametrize("planning_time", [0.0, 0.15])
def test_a_part_is_held_from_its_attach_to_its_detach(planning_time):
    keeper = SlowKeeper()
    world, move = picking(
        PICK + PLACE, keeper=keeper, planning_time=planning_time, servos=Servos(lag=0.03)
    )
    keeper.serve(world)
    collider = world.arm.collider
    assert world.run(30, lambda: collider.held), move.outcome
    assert_allclose(world.q, (0.2, 0, 0), atol=1e-3)
    assert move.step == 4
    assert world.run(30, lambda: not collider.held), move.outcome
    assert_allclose(world.q, (0.8, 0, 0), atol=1e-3)
    assert world.finish(move) == "arrived"
    assert_allclose(collider.obstacles["part"].origin[:3, 3], (0.8, 0, 0), atol=1e-3)
    world.assert_within_limits()


def test_neither_a_plan_nor_a_move_that_ends_early_attaches():
    world = gantry({"part": PART})
    assert world.finish(world.goal(PICK, plan_only=True)) == "planned"
    move = world.goal(PICK)
    assert world.run(10, lambda: move.step == 2)
    move.cancel()
    assert world.finish(move) == "cancelled"
    world.run(1)
    assert list(world.arm.collider.obstacles) == ["part"]


def test_a_cancel_waits_for_an_attach_that_has_been_asked_for():
    keeper = SlowKeeper()
    world, move = picking(PICK, keeper=keeper)
    keeper.serve(world)
    assert world.run(30, lambda: keeper.asked)
    move.cancel()
    assert world.finish(move) == "cancelled"
    assert "part" in world.arm.collider.held
    assert_allclose(world.q, (0.2, 0, 0), atol=1e-6)


@pytest.mark.parametrize(
    ("settings", "status", "words"),
    [
        ({"refusal": "no room"}, "refused", "step 5 (attach): no room"),
        ({"delay": 100}, "silent", "part may be held or not"),
    ],
)
def test_an_attach_that_fails_ends_the_move_there(settings, status, words):
    keeper = SlowKeeper(**settings)
    world, move = picking(PICK, keeper=keeper)
    keeper.serve(world)
    assert world.finish(move) == status
    assert words in move.outcome.message
    assert_allclose(world.q, (0.2, 0, 0), atol=1e-6)


def test_with_no_keeper_nothing_moves():
    world = gantry({"part": PART}, keeper=SlowKeeper(found=False))
    assert world.finish(move := world.goal(PICK)) == "silent"
    assert "need ik_server" in move.outcome.message and not world.sent


@pytest.mark.parametrize("step", [FreeMove(joints=FAR), Attach("part"), Detach("part")])
def test_these_steps_need_the_checks(step):
    world = gantry({"part": PART}, avoid_collisions=False)
    assert world.finish(move := world.goal([step])) == "refused"
    assert move.outcome.message.endswith("needs collision checking, which is off")


def test_a_goal_of_an_attach_alone_sends_nothing():
    world = gantry({"part": PART})
    assert world.finish(world.goal([Attach("part")])) == "arrived"
    assert "part" in world.arm.collider.held and not world.sent


def test_a_free_move_goes_round_a_wall():
    world = gantry({"wall": Obstacle("box", (0.01, 0.3, 0.3), (0.4, 0, 0.2))})
    assert world.finish(world.goal(FAR)) == "collision"
    assert world.finish(world.goal([FreeMove(joints=FAR)])) == "arrived"
    assert world.arm.is_clear(world.commanded()[1][:, :3]).all()


@pytest.mark.parametrize("step", [1, 6])
def test_a_new_bar_that_only_the_part_would_hit_ends_the_move(step):
    world, move = picking(PICK + PLACE)
    assert world.run(30, lambda: move.step == step)
    world.arm.collider.add("bar", Obstacle("box", (0.01, 0.2, 0.01), (0.6, 0, 0.175)))
    assert world.finish(move) == "collision"
    assert move.outcome.message == "the obstacles changed, and part would hit bar"
    assert move.step == step


@pytest.mark.parametrize("step", range(1, 11))
def test_a_change_out_of_the_way_ends_nothing(step):
    world, move = picking(PICK + PLACE)
    assert world.run(30, lambda: move.step >= step)
    world.arm.collider.add("post", post(0.5, 0.3))
    assert world.finish(move) == "arrived", move.outcome


def test_a_part_that_is_removed_before_its_attach_ends_the_move():
    world, move = picking(PICK)
    world.arm.collider.remove("part")
    assert world.finish(move) == "refused"
    assert "step 5 cannot be done: unknown obstacle 'part'" in move.outcome.message


def test_the_rest_is_checked_with_the_goals_tool():
    for shape, status in (("rod", "collision"), ("none", "arrived")):
        world = gantry()
        move = world.goal(FAR, tool=(0, 0, -0.1), tool_shape=shape, speed_scale=0.3)
        world.run(0.5)
        world.arm.collider.add("post", post(0.6, 0, 0.12))
        assert world.finish(move) == status


def test_the_rest_is_checked_with_the_openings_that_are_planned():
    for y, status in ((0.033, "collision"), (0.003, "arrived")):
        world = gantry()
        move = world.goal([go(0.3, 0, 0.2, 0.3), grip(0.03), go(*FAR)])
        world.run(0.5)
        world.arm.collider.add("post", post(0.6, y))
        assert world.finish(move) == status


def test_fingers_that_stop_short_are_checked_where_they_are():
    world = gantry({"post": post(0.6, 0.023)}, opening=0.04)
    world.servos.walls[GRIP] = (0.02, 1.0)
    assert world.finish(move := world.goal([grip(0.0), go(*FAR)])) == "collision"
    assert move.outcome.message == "with the gripper where it really is, left would hit post"
    assert_allclose(world.q, START)


def test_a_step_of_arm_and_gripper_is_checked_as_it_is_run():
    """The fingers open first, and not on the way."""
    world = gantry({"post": post(0.1, 0.043)})
    move = world.goal([JointMove({"x": 0.8, "grip": 0.04})])
    assert world.finish(move) == "collision" and not world.sent


@pytest.mark.parametrize("after", np.arange(0.02, 0.4, 0.04).tolist())
def test_a_change_while_it_plans_is_not_missed(after):
    world = gantry(planning_time=0.15)
    move = world.goal(FAR, speed_scale=0.2)
    world.run(after)
    world.arm.collider.add("post", post(0.5, 0.003))
    assert world.finish(move) == "collision"
    assert world.q[0] < 0.1


@pytest.mark.parametrize("y", [0.043, 0.0217])
def test_a_grippers_goal_that_would_spoil_a_move_is_refused(y):
    """The second post is clear of the fingers at both ends of their way."""
    world = gantry({"post": post(0.6, y)})
    move = world.goal(FAR, speed_scale=0.3)
    world.run(0.5)
    assert world.finish(opening := world.goal([grip(0.04)])) == "collision"
    assert opening.outcome.message.endswith("left would hit post")
    assert world.finish(world.goal([grip(0.015)])) == "arrived"
    assert world.run(10, lambda: world.q[0] > 0.63)
    assert world.finish(world.goal([grip(0.04)])) == "arrived"
    assert world.finish(move) == "arrived"


def test_a_post_that_the_commands_have_passed_counts_until_the_arm_has():
    world = gantry({"post": post(0.3, 0.043)}, servos=Servos(speed=0.05))
    move = world.goal(FAR)
    assert world.run(30, lambda: world.commands[-1][1][0] > 0.33)
    assert world.q[0] < 0.25
    assert world.finish(world.goal([grip(0.04)])) == "collision"
    assert world.finish(move) == "arrived"


@pytest.mark.parametrize("delay", [0.0, 0.05, 0.1, 0.3])
@pytest.mark.parametrize("gripper_first", [True, False])
def test_of_two_goals_that_conflict_one_is_refused(delay, gripper_first):
    world = gantry({"post": post(0.6, 0.043)}, planning_time=0.03)
    first, second = ([grip(0.04)], FAR)[:: 1 if gripper_first else -1]
    moves = [world.goal(first)]
    world.run(delay)
    moves.append(world.goal(second))
    assert sorted(map(world.finish, moves)) == ["arrived", "collision"]
    rows = world.commanded()[1]
    assert all(world.arm.is_clear(dict(zip(world.names, q, strict=True))) for q in rows)


def test_a_gripper_that_something_else_opens_ends_the_move():
    world = gantry({"post": post(0.6, 0.043)})
    move = world.goal(FAR, speed_scale=0.2)
    world.run(0.5)
    world.servos.walls[GRIP] = (0.04, 0.04)
    assert world.finish(move) == "collision"
    assert move.outcome.message == "with grip where it is now, left would hit post"


def test_a_world_that_cannot_be_read_stops_moves_until_one_can():
    world = gantry()
    news, move = world.server.news, world.goal(FAR, speed_scale=0.2)
    world.run(0.5)
    news.end_reading("shelf.stl: no such file")
    for each in (move, world.goal(START), world.goal(START, plan_only=True)):
        assert world.finish(each) == "refused"
        assert each.outcome.message.endswith("cannot be read: shelf.stl: no such file")
    assert world.q[0] < 0.1
    news.end_reading()
    assert world.finish(world.goal(FAR)) == "arrived"


def test_a_slow_mesh_stops_a_move_and_has_a_new_goal_wait():
    world = gantry()
    news, move = world.server.news, world.goal(FAR, speed_scale=0.2)
    news_at = world.now + 0.5
    world.at(news_at, news.begin_reading)
    assert world.finish(move) == "refused" and 1 < world.now - news_at < 2
    move, q = world.goal(FAR), world.q
    world.run(5)
    assert not move.outcome and (world.q == q).all()
    news.end_reading()
    assert world.finish(move) == "arrived"


def test_a_world_that_cannot_be_read_stops_a_jog():
    world = gantry()
    world.stream(Twist((0.05, 0, 0)), 4)
    world.run(1)
    world.jogger.news.end_reading("shelf.stl: no such file")
    world.run(3.5)
    world.stream(Twist((0.05, 0, 0)), 1)
    world.run(1)
    assert 0.03 < world.q[0] < 0.07
    assert "shelf.stl" in world.jogger.streamer.message
